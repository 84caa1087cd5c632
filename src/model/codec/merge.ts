import type { $ZodType } from "zod/v4/core";
import { reviveBigints } from "./bigints.js";
import { withoutSpelling } from "./json.js";
import { pairItems } from "./pair-items.js";
import { type Fields, isPlainObject, isSame, own } from "./values.js";
import { alternativesOf, attempt, defOf, innerOf, memberOf, typeAt } from "./zod-types.js";

/** The type at one place of a document. */
interface Place {
  readonly type: $ZodType | undefined;
  /** Whether the change picked another option of a union, here or further up. */
  readonly isSwitched: boolean;
  /** Whether the stored value is invalid and was read as a `catch` value. */
  readonly isCaught?: boolean;
}

/**
 * Applies a change to a stored document. `before` is the document as the type sees it and `after` is the changed
 * value, both in stored form. What `stored` has beyond `before` is unknown to the type, and is kept.
 */
export function merge(type: $ZodType, stored: unknown, before: unknown, after: unknown): unknown {
  return mergeAt({ type, isSwitched: false }, stored, before, after);
}

function mergeAt(outer: Place, stored: unknown, before: unknown, after: unknown): unknown {
  if (stored === undefined) return after;
  const place = narrow(outer, stored, before, after);
  if (!place.isCaught) {
    if (isPlainObject(stored) && isPlainObject(before) && isPlainObject(after)) {
      return mergeFields(place, stored, before, after);
    }
    if (Array.isArray(stored) && Array.isArray(before) && Array.isArray(after)) {
      return mergeItems(place, stored, before, after);
    }
    if (stored instanceof Set && before instanceof Set && after instanceof Set) {
      return new Set(mergeItems(place, [...stored], [...before], [...after]));
    }
    if (stored instanceof Map && before instanceof Map && after instanceof Map) {
      const values = member(place, 0);
      return new Map([...after].map(([key, item]) => [key, mergeAt(values, stored.get(key), before.get(key), item)]));
    }
  }
  // An untouched value keeps its stored spelling.
  return !place.isSwitched && isSame(before, after) ? stored : after;
}

function mergeFields(place: Place, stored: Fields, before: Fields, after: Fields): Fields {
  const fields = new Map(Object.entries(stored));
  for (const key of fields.keys()) {
    // A field that only the new option knows would show up in a value that the caller did not give it to.
    const isKnown = own(before, key) !== undefined || (place.isSwitched && claims(place.type, key));
    if (isKnown && own(after, key) === undefined) fields.delete(key);
  }
  for (const [key, value] of Object.entries(after)) {
    if (value !== undefined || !fields.has(key)) {
      fields.set(key, mergeAt(member(place, key), own(stored, key), own(before, key), value));
    }
  }
  return Object.fromEntries(fields);
}

function mergeItems(place: Place, stored: unknown[], before: unknown[], after: unknown[]): unknown[] {
  // A codec dropped items, so positions say nothing.
  if (stored.length > before.length) return isSame(before, after) ? stored : after;
  const origins = place.type && defOf(place.type).type === "tuple" ? [...after.keys()] : pairItems(before, after);
  return after.map((item, index) => {
    const origin = origins[index];
    return origin === undefined ? item : mergeAt(member(place, index), stored[origin], before[origin], item);
  });
}

function member({ type, isSwitched }: Place, key: PropertyKey): Place {
  return { type: type && typeAt(type, [key]), isSwitched };
}

function claims(type: $ZodType | undefined, key: string): boolean {
  return type !== undefined && alternativesOf(type).some((container) => memberOf(container, key) !== undefined);
}

/** Goes through wrappers, and through unions to the option that `after` has. */
function narrow(place: Place, stored: unknown, before: unknown, after: unknown): Place {
  if (place.type === undefined) return place;
  const def = defOf(place.type);
  const enter = (type: $ZodType | undefined, isSwitched = place.isSwitched): Place =>
    narrow({ type, isSwitched }, stored, before, after);
  if (def.type === "union") {
    const [was, is] = [before, after].map((value) => def.options.find((option) => attempt(option, value)));
    return enter(is, place.isSwitched || was !== is);
  }
  if (def.type === "intersection") {
    return { type: place.type, isSwitched: enter(def.left).isSwitched || enter(def.right).isSwitched };
  }
  if (def.type === "catch" && !attempt(def.innerType, reviveBigints(def.innerType, withoutSpelling(stored)))) {
    return { ...place, isCaught: true };
  }
  const inner = innerOf(place.type);
  return inner ? enter(inner) : place;
}
