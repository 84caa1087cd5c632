import { fieldsOf, isPlainObject, type PlainObject, setField } from "../../shape/index.js";

/** Stands in an envelope's `json` for a value that `meta` gives a type. */
class Annotated {
  constructor(
    readonly type: unknown,
    readonly json: unknown,
  ) {}
}

type Slot = readonly [holder: PlainObject, key: string];

/**
 * Marks what `meta` annotates in the `json` of an envelope, and fills in its references. superjson's own reader trusts
 * each path: one may give an array a billion holes, and each that leads into a Set builds that Set again.
 */
export function applyMeta(envelope: PlainObject): void {
  const { values, referentialEqualities, v = 0 } = (envelope.meta ?? {}) as PlainObject;
  const root: Slot = [envelope, "json"];
  // Before version 1, a path could escape only a dot.
  const escapes = (v as number) < 1 ? /\\(\.)/g : /\\([.\\])/g;
  const separators = new RegExp(`${escapes.source}|\\.|$`, "g");

  /** A path to nothing, as an edit by hand may leave one, has no slot. */
  const slotAt = (start: Slot, path: string): Slot | undefined => {
    let [slot, from] = [start, 0];
    for (const { index, 1: escaped } of path.matchAll(separators)) {
      if (escaped) continue;
      const [holder, key] = [jsonAt(slot), path.slice(from, index).replace(escapes, "$1")];
      if (typeof holder !== "object" || !Object.prototype.propertyIsEnumerable.call(holder ?? {}, key))
        return undefined;
      [slot, from] = [[holder as PlainObject, key], index + 1];
    }
    return slot;
  };
  const annotate = (slot: Slot, tree: unknown): void => {
    const [type, members] = Array.isArray(tree) ? tree : [undefined, tree];
    for (const [path, subtree] of fieldsOf(members ?? {})) {
      const member = slotAt(slot, path);
      if (member) annotate(member, subtree);
    }
    if (Array.isArray(tree)) setField(...slot, new Annotated(type, jsonAt(slot)));
  };
  const copy = (source: Slot | undefined, paths: unknown): void => {
    for (const path of paths as string[]) {
      const target = slotAt(root, path);
      if (target) setField(...target, source?.[0][source[1]]);
    }
  };

  annotate(root, values);
  const [rootPaths, others] = Array.isArray(referentialEqualities)
    ? referentialEqualities
    : [[], referentialEqualities];
  copy(root, rootPaths);
  for (const [path, paths] of fieldsOf(others ?? {})) copy(slotAt(root, path), paths);
}

/** Turns what `applyMeta` has marked into its type, from the inside out and in place. */
export function withTypes(value: unknown, convert: (json: unknown, type: unknown) => unknown): unknown {
  if (value instanceof Annotated) return convert(withTypes(value.json, convert), value.type);
  if (Array.isArray(value)) for (const [index, item] of value.entries()) value[index] = withTypes(item, convert);
  if (isPlainObject(value)) for (const [key, field] of fieldsOf(value)) setField(value, key, withTypes(field, convert));
  return value;
}

function jsonAt([holder, key]: Slot): unknown {
  const value = holder[key];
  return value instanceof Annotated ? value.json : value;
}
