// Bytes and URLs cannot be frozen. A copy of the whole for each reader, as a model's cache gives, would cost a config
// the identity of its parts.
import { inspect } from "node:util";
import { isUint8Array } from "../../common/index.js";
import { entriesOf, freeze, isContainer, isPlainObject } from "../../shape/index.js";

const guarded = new WeakMap<object, object>();

/**
 * A frozen value as readers get it: each read of a field with bytes or a URL gives a copy. An object or array always
 * gives the same result.
 */
export function forReaders(value: unknown): unknown {
  const known = guarded.get(value as object);
  if (known || !isChangeable(value)) return known ?? value;
  if (!Array.isArray(value) && !isPlainObject(value)) return freeze(value).value;
  // A log would show only that there is a getter. The mask of a value with secrets takes the place of this.
  const fields: PropertyDescriptorMap = {
    [inspect.custom]: { value: () => value },
    ...Object.getOwnPropertyDescriptors<object>(value),
  };
  for (const [key, member] of Object.entries(value)) {
    if (isChangeable(member)) fields[key] = { enumerable: true, get: () => forReaders(member) };
  }
  const empty = Array.isArray(value) ? [] : Object.create(Object.getPrototypeOf(value));
  const result = Object.freeze(Object.defineProperties(empty, fields));
  guarded.set(value, result);
  return result;
}

function isChangeable(root: unknown): boolean {
  // A transform may give a cycle.
  const parts = new Set([root]);
  for (const part of parts) {
    if (isContainer(part)) {
      for (const [, member] of entriesOf(part)) if (typeof member === "object") parts.add(member);
    } else if (isUint8Array(part) || part instanceof URL) return true;
  }
  return false;
}
