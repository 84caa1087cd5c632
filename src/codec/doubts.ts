import { entriesOf, type FieldPath, fingerprint, isPlainObject } from "../shape/index.js";

/** Where in `root` the first of these objects is. */
export function fieldOfAny(root: unknown, objects: ReadonlySet<unknown>): FieldPath | undefined {
  if (objects.has(root)) return [];
  for (const [key, member] of entriesOf(root)) {
    const field = fieldOfAny(member, objects);
    if (field) return [typeof key === "number" ? key : String(key), ...field];
  }
  return undefined;
}

/**
 * Whether any of these objects of `document` has a comment in YAML or properties. Each format has its own rules for
 * whose a comment is, so this asks `print` for the text with and without them, and counts the signs that start one.
 */
export function haveComments(
  document: unknown,
  objects: ReadonlySet<unknown>,
  print: (document: unknown) => string,
): boolean {
  const signsIn = (text: string): number => text.replace(/[^#!]+/g, "").length;
  const without = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.filter((item) => !objects.has(item)).map(without);
    if (!isPlainObject(value)) return value;
    const fields = Object.entries(value).filter(([, field]) => !objects.has(field));
    return Object.fromEntries(fields.map(([key, field]) => [key, without(field)]));
  };
  const rest = without(document);
  const inValues = signsIn(fingerprint(document)) - signsIn(fingerprint(rest));
  return signsIn(print(document)) - signsIn(print(rest)) > inValues;
}
