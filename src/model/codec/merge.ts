import type { $ZodType } from "zod/v4/core";
import { pairItems } from "./pair-items.js";
import { type Fields, isPlainObject, isSame, own } from "./values.js";
import { attempt, defOf, innerOf, typeAt } from "./zod-types.js";

/**
 * Applies a change to a stored document. `before` is the document as the type sees it and `after` is the changed
 * value, both in stored form. What `stored` has beyond `before` is unknown to the type, and is kept.
 */
export function merge(type: $ZodType | undefined, stored: unknown, before: unknown, after: unknown): unknown {
  if (stored === undefined) return after;
  const shared = type && sharedVariant(type, before, after);
  if (type && !shared) return after;
  const member = (key: PropertyKey): $ZodType | undefined => shared && typeAt(shared, [key]);

  if (isPlainObject(stored) && isPlainObject(before) && isPlainObject(after)) {
    return mergeFields(member, stored, before, after);
  }
  const mergeItems = (storedItems: unknown[], beforeItems: unknown[], afterItems: unknown[]): unknown[] => {
    if (storedItems.length > beforeItems.length) return isSame(beforeItems, afterItems) ? storedItems : afterItems;
    const isTuple = shared !== undefined && defOf(shared).type === "tuple";
    const origins = isTuple ? [...afterItems.keys()] : pairItems(beforeItems, afterItems);
    return afterItems.map((item, index) => {
      const origin = origins[index];
      return origin === undefined ? item : merge(member(index), storedItems[origin], beforeItems[origin], item);
    });
  };
  if (Array.isArray(stored) && Array.isArray(before) && Array.isArray(after)) return mergeItems(stored, before, after);
  if (stored instanceof Set && before instanceof Set && after instanceof Set) {
    return new Set(mergeItems([...stored], [...before], [...after]));
  }
  if (stored instanceof Map && before instanceof Map && after instanceof Map) {
    return new Map(Array.from(after, ([key, item]) => [key, merge(member(0), stored.get(key), before.get(key), item)]));
  }
  // An untouched value keeps its stored spelling.
  return isSame(before, after) ? stored : after;
}

function mergeFields(
  member: (key: string) => $ZodType | undefined,
  stored: Fields,
  before: Fields,
  after: Fields,
): Fields {
  const fields = new Map(Object.entries(stored));
  for (const key of Object.keys(before)) {
    if (before[key] !== undefined && own(after, key) === undefined) fields.delete(key);
  }
  for (const [key, value] of Object.entries(after)) {
    if (value !== undefined || !fields.has(key)) {
      fields.set(key, merge(member(key), own(stored, key), own(before, key), value));
    }
  }
  return Object.fromEntries(fields);
}

/** The type of both values, without wrappers. There is none if they are different options of a union. */
function sharedVariant(type: $ZodType, before: unknown, after: unknown): $ZodType | undefined {
  const def = defOf(type);
  if (def.type === "union") {
    const [first, second] = [before, after].map((value) => def.options.find((option) => attempt(option, value)));
    if (first !== second) return undefined;
    return first ? sharedVariant(first, before, after) : type;
  }
  if (def.type === "intersection") {
    return sharedVariant(def.left, before, after) && sharedVariant(def.right, before, after) && type;
  }
  const inner = innerOf(type);
  return inner ? sharedVariant(inner, before, after) : type;
}
