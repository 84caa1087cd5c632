import type { FieldPath } from "../problems.js";
import type { Shape } from "../shape.js";
import { fieldsOf, isPlainObject, isSame, type PlainObject, setField } from "../values.js";

/** The node, variable or code that holds a value. Only a node has a path, and a zxid above 0. */
export interface Origin {
  readonly layer: string;
  readonly path: string | undefined;
  readonly zxid: bigint;
  readonly variable?: string;
  /** The line of a document on which the key with these nested names stands. */
  readonly lineOf?: ((names: readonly string[]) => number | undefined) | undefined;
}

/** Text with an origin of its own, and perhaps with children: a node of a tree, or a variable. */
export abstract class Branch {
  /** What `textFor` gives for text that is not meant for the type, such as the description of a directory. */
  static readonly NO_VALUE: unique symbol = Symbol("no value");
  abstract readonly origin: Origin;
  abstract readonly children: ReadonlyMap<string, Branch>;
  abstract readonly hasData: boolean;
  /** The text, or `undefined` if there is none. Throws a `ZkError` if it cannot be read. */
  abstract readonly text: string | undefined;
  /** The text as a value of this type. */
  abstract textFor(shape: Shape): string | undefined | typeof Branch.NO_VALUE;
}

/** One stored name, with its value as the format gives it: a mapping, a list, a scalar or a `Branch`. */
export interface Place {
  readonly parent: Place | undefined;
  readonly name: string;
  readonly raw: unknown;
  readonly origin: Origin;
}

/** The names that lead to a place, from the top of its document or tree. */
export function namesOfPlace(place: Place): string[] {
  return place.parent ? [...namesOfPlace(place.parent), place.name] : [];
}

/** The members of a stored value, by name. A scalar has none. */
export function rawMembersOf(raw: unknown): [string, unknown][] {
  if (raw instanceof Branch) return [...raw.children];
  if (Array.isArray(raw)) return Array.from(raw, (item, index) => [String(index), item]);
  return isPlainObject(raw) ? fieldsOf(raw) : [];
}

/** A bound value, in which each part knows where it is stored. Maps keep a key such as `__proto__` ordinary. */
export type Entry = {
  readonly place: Place;
  /** Set under a record's key that stands for its other spellings too, as that of a variable or of Spring does. */
  readonly keyFrom?: "variable" | "spring" | undefined;
} & (
  | { readonly kind: "object" | "array"; readonly members: ReadonlyMap<string, Entry> }
  | { readonly kind: "scalar"; readonly value: unknown; readonly members?: undefined }
);

/** An entry's value, in new objects and arrays. */
export function plainValue(entry: Entry): unknown {
  if (entry.kind === "scalar") return entry.value;
  if (entry.kind === "array") return Array.from(entry.members.values(), plainValue);
  const object: PlainObject = {};
  for (const [key, member] of entry.members) setField(object, key, plainValue(member));
  return object;
}

/** Whether two entries hold equal values, wherever those were set. */
export function isSameEntry(a: Entry, b: Entry | undefined): boolean {
  if (a === b) return true;
  if (a.kind === "scalar") return b?.kind === "scalar" && isSame(a.value, b.value);
  if (b?.kind !== a.kind || b.members.size !== a.members.size) return false;
  for (const [key, member] of a.members) if (!isSameEntry(member, b.members.get(key))) return false;
  return true;
}

export function entryAt(root: Entry | undefined, field: FieldPath): Entry | undefined {
  return field.reduce<Entry | undefined>((entry, key) => entry?.members?.get(String(key)), root);
}

/** The place of the part that was written last. */
export function newestPlace(entry: Entry): Place {
  let newest: Place | undefined;
  for (const member of entry.members?.values() ?? []) {
    const place = newestPlace(member);
    if (!newest || place.origin.zxid > newest.origin.zxid) newest = place;
  }
  return newest && newest.origin !== entry.place.origin && newest.origin.zxid >= entry.place.origin.zxid
    ? newest
    : entry.place;
}
