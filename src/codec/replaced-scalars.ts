import { type BoundField, isContainer, isPlainObject, isSame, own, type Place } from "../shape/index.js";
import { pairMembers } from "./pair-items.js";

/** A new value for a scalar that one stored name holds. */
export interface Replacement {
  readonly field: BoundField;
  readonly place: Place;
  readonly value: unknown;
}

/**
 * What a change replaces, if it does no more than give new values to stored scalars. Most changes are such, and an
 * editor can then leave the rest of a large document unvisited.
 */
export function replacedScalars(root: BoundField, before: unknown, after: unknown): Replacement[] | undefined {
  const replacements: Replacement[] = [];
  const visit = (field: BoundField | undefined, old: unknown, value: unknown): boolean => {
    if (!field || field.parsed || old === undefined || value === undefined) return false;
    if (Array.isArray(old) && Array.isArray(value)) {
      const pairs = pairMembers(old, value);
      const fits = (item: unknown, index: number): boolean =>
        pairs.get(String(index)) === String(index) &&
        (item === old[index] || visit(field.items?.[index] ?? field.members?.get(String(index)), old[index], item));
      return old.length === value.length && value.every(fits);
    }
    if (isPlainObject(old) && isPlainObject(value)) {
      const keys = Object.keys(value);
      const fits = (key: string): boolean =>
        (value[key] !== undefined && own(old, key) === value[key]) ||
        visit(field.members?.get(key), own(old, key), value[key]);
      return keys.every(fits) && keys.length === Object.keys(old).length;
    }
    const [place, other] = field.places;
    if (!place || other || field.members || field === root || isContainer(old) || isContainer(value)) return false;
    if (!isSame(old, value)) replacements.push({ field, place, value });
    return true;
  };
  return visit(root, before, after) ? replacements : undefined;
}
