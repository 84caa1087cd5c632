import type { FormEntry, FormValue, JsonSchema } from "../../protocol.js";
import { constantOf, entriesOf, isConstant, memberOf, typeOf } from "./values.js";

/** Bounds the steps through `$ref`, since a type may be an option of itself. */
const MAX_DEPTH = 16;
/** A required object that is missing stands for its fields, down to this depth. */
export const MAX_BLANK_DEPTH = 6;

/** What a value may be: the schemas behind references, unions and intersections, each with the outer one's notes. */
export function optionsOf(schema: JsonSchema, root: JsonSchema, depth = 0): JsonSchema[] {
  const { $ref, anyOf, oneOf, allOf, ...own } = schema;
  const open = (inner: JsonSchema): JsonSchema[] => optionsOf(inner, root, depth + 1);
  if (depth > MAX_DEPTH) return [own];
  const target = $ref === "#" ? root : root.$defs?.[$ref?.replace("#/$defs/", "") ?? ""];
  const types = typeof own.type === "object" ? own.type.map((type) => ({ type })) : undefined;
  const options = target ? [target] : (anyOf ?? oneOf);
  if (options?.length) return options.flatMap(open).map((option) => ({ ...option, ...own }));
  if (types && !own.enum) return types.map((type) => ({ ...own, ...type }));
  if (allOf === undefined) return [own];
  const parts = allOf.flatMap((part) => open(part).slice(0, 1));
  const properties = Object.fromEntries(parts.flatMap((part) => Object.entries(part.properties ?? {})));
  return [
    { ...Object.assign({}, ...parts), ...own, properties, required: parts.flatMap((part) => part.required ?? []) },
  ];
}

export function typeOfSchema({ type }: JsonSchema): string | undefined {
  return type === "integer" ? "number" : typeof type === "string" ? type : undefined;
}

/** All values of a schema, if they are few. */
export function choicesOf(schema: JsonSchema): readonly unknown[] | undefined {
  if (schema.const !== undefined) return [schema.const];
  if (schema.type === "null") return [null];
  return schema.enum ?? (schema.type === "boolean" ? [true, false] : undefined);
}

/** The fields whose fixed value tells one option of a union from the others. */
export function tagsOf(schema: JsonSchema): [key: string, constant: unknown][] {
  return Object.entries(schema.properties ?? {}).flatMap(([key, field]) =>
    field.const === undefined ? [] : [[key, field.const]],
  );
}

/** How well a value fits an option, or -1 if it is of another kind. */
export function fitOf(option: JsonSchema, value: FormValue): number {
  const choices = choicesOf(option);
  if (choices) return choices.some((choice) => isConstant(value, choice)) ? 1 : -1;
  const type = typeOfSchema(option);
  if (type === undefined || typeOf(value) === "secret") return 0;
  if (type !== typeOf(value) || tagsOf(option).some(([key, tag]) => !isConstant(memberOf(value, key), tag))) return -1;
  return entriesOf(value).filter(({ key }) => Object.hasOwn(option.properties ?? {}, key)).length;
}

export function labelOf(option: JsonSchema): string {
  const constants = choicesOf(option) ?? tagsOf(option).map(([, tag]) => tag);
  const fields = option.properties && `{ ${Object.keys(option.properties).join(", ")} }`;
  return option.title ?? (constants.map(String).join(" or ") || (fields ?? typeOfSchema(option) ?? "JSON"));
}

/** A value to start from. An object keeps those fields of `old` that no other option claims. */
export function blankOf(
  schema: JsonSchema,
  root: JsonSchema,
  old?: FormValue,
  others: readonly JsonSchema[] = [],
): FormValue {
  const choices = choicesOf(schema);
  if (choices) return constantOf(choices[0]);
  const type = typeOfSchema(schema);
  if (type === "array") return { kind: "array", items: [] };
  if (type !== "object") return { kind: type === "string" || type === "number" ? type : "json", text: "" };
  const has = (option: JsonSchema, key: string): boolean => Object.hasOwn(option.properties ?? {}, key);
  const tags = tagsOf(schema).map(([key, tag]) => ({ key, value: constantOf(tag) }));
  const kept = entriesOf(old)
    .filter(({ key }) => !tags.some((tag) => tag.key === key))
    .filter(({ key }) => has(schema, key) || !others.some((other) => has(other, key)));
  return { kind: "object", entries: withRequired([...tags, ...kept], schema, root) };
}

/** An object's entries, and an empty list or object for each required one that it lacks: the form shows no difference. */
export function withRequired(
  entries: readonly FormEntry[],
  schema: JsonSchema,
  root: JsonSchema,
  depth = 0,
): FormEntry[] {
  const blanks = Object.entries(schema.properties ?? {}).flatMap(([key, member]) => {
    const isLacking = schema.required?.includes(key) && !entries.some((entry) => entry.key === key);
    const value = isLacking ? requiredBlankOf(member, root, depth + 1) : undefined;
    return value ? [{ key, value }] : [];
  });
  return [...entries, ...blanks];
}

/** What a required list or object is while nothing is typed in it. */
export function requiredBlankOf(schema: JsonSchema, root: JsonSchema, depth = 0): FormValue | undefined {
  const [only, ...others] = optionsOf(schema, root);
  if (only === undefined || others.length > 0 || only.default !== undefined || depth >= MAX_BLANK_DEPTH)
    return undefined;
  if (only.type === "array") return { kind: "array", items: [] };
  return only.type === "object" ? { kind: "object", entries: withRequired([], only, root, depth) } : undefined;
}
