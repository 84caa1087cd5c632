import type { Shape } from "../shape.js";
import { isPlainObject } from "../values.js";

/**
 * Whether binding JSON would surely give the value as it is: no key may be another spelling, and no string is one that
 * `z.coerce` would misread.
 * Nearly all JSON passes, and asking takes a small part of the time that binding does.
 */
export function isBoundAsStored(shape: Shape | undefined, value: unknown): boolean {
  if (!shape || shape.isAny) return true;
  if (typeof value !== "object")
    return typeof value !== "string" || !shape.coerces || !(shape.forgives || shape.takes("boolean"));
  if (Array.isArray(value)) {
    const { item } = shape;
    return value.every((each, index) => isBoundAsStored(item ?? shape.member(String(index)), each));
  }
  if (!isPlainObject(value)) return true;
  for (const key in value) {
    const field = shape.field(key);
    const member = field ?? shape.member(key);
    if (!isBoundAsStored(member, value[key])) return false;
    if (field || shape.declared.has(key) || (member?.takesScalar && shape.declared.size === 0)) continue;
    if (/[.[]/.test(key) || shape.keysLike(key).length > 0) return false;
  }
  return true;
}
