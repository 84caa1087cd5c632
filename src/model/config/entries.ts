import type { FieldPath } from "../codec/index.js";
import { isPlainObject } from "../codec/values.js";

/** Where a value was set. Values given in code have no path, and a zxid of 0. */
export interface Origin {
  readonly layer: string;
  readonly path: string | undefined;
  readonly zxid: bigint;
}

/** A value that knows the origin of each of its parts. Maps keep a key such as `__proto__` ordinary. */
export type Entry =
  | { readonly kind: "object" | "array"; readonly origin: Origin; readonly members: ReadonlyMap<string, Entry> }
  | { readonly kind: "scalar"; readonly origin: Origin; readonly value: unknown; readonly members?: undefined };

export function entryOf(value: unknown, origin: Origin): Entry {
  const isArray = Array.isArray(value);
  if (!isArray && !isPlainObject(value)) return { kind: "scalar", origin, value };
  const fields = Object.entries(value).filter(([, field]) => isArray || field !== undefined);
  const members = new Map(fields.map(([key, field]) => [key, entryOf(field, origin)]));
  return { kind: isArray ? "array" : "object", origin, members };
}

/** Objects merge key by key. Anything else replaces what is below it. */
export function overlay(below: Entry | undefined, above: Entry): Entry {
  if (below?.kind !== "object" || above.kind !== "object") return above;
  const members = new Map(below.members);
  for (const [key, member] of above.members) members.set(key, overlay(members.get(key), member));
  return { ...above, members };
}

/** The plain value, in objects and arrays of its own. */
export function plainValue(entry: Entry): unknown {
  if (entry.kind === "scalar") return entry.value;
  if (entry.kind === "array") return Array.from(entry.members.values(), plainValue);
  return Object.fromEntries(Array.from(entry.members, ([key, member]) => [key, plainValue(member)]));
}

export function entryAt(root: Entry | undefined, field: FieldPath): Entry | undefined {
  return field.reduce<Entry | undefined>((entry, key) => entry?.members?.get(String(key)), root);
}

/** The origin of the part that was written last. */
export function newestOrigin(entry: Entry): Origin {
  return newest([...Array.from(entry.members?.values() ?? [], newestOrigin), entry.origin]) ?? entry.origin;
}

/** The first of those with the highest zxid. */
export function newest<T extends { readonly zxid: bigint }>(items: readonly T[]): T | undefined {
  return items.reduce<T | undefined>((best, item) => (best && best.zxid >= item.zxid ? best : item), undefined);
}
