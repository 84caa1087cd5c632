import { freeze, isPlainObject, isSame, mapFields, own } from "../../shape/index.js";

/**
 * `value`, in which each part that equals its counterpart in `before` is that counterpart. So it is `before` itself if
 * nothing differs. An instance of a class may have private fields, and equals only itself.
 */
export function withSameParts(value: unknown, before: unknown, ancestors = new Set<unknown>()): unknown {
  if (typeof value !== "object" || Object.is(value, before) || ancestors.has(value)) return value;
  const areLists = Array.isArray(value) && Array.isArray(before);
  if (!areLists && !(isPlainObject(value) && isPlainObject(before))) {
    return isSame(value, before) && freeze(value).comparable ? before : value;
  }
  const [fields, old] = [value, before] as [Record<string, unknown>, Record<string, unknown>];
  ancestors.add(value);
  const parts = mapFields(fields, (part, key) => withSameParts(part, own(old, key), ancestors));
  ancestors.delete(value);
  const isWithin = (a: typeof parts, b: typeof parts): boolean =>
    Object.keys(a).every((key) => Object.is(a[key], own(b, key)));
  if (isWithin(parts, old) && isWithin(old, parts) && (!areLists || value.length === before.length)) return before;
  if (isWithin(parts, fields)) return value;
  return Object.freeze(areLists ? Object.assign(value.slice(), parts) : parts);
}
