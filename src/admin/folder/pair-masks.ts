import { isDeepStrictEqual } from "node:util";
import { USUAL_IDENTIFIERS } from "../../codec/index.js";
import { invalidData } from "../../common/index.js";
import { atField, type FieldPath, MASK, textOfScalar } from "../../shape/index.js";
import { comparable } from "./content.js";
import { type Outline, type Part, partsIn } from "./outline.js";

export const NOTHING_STORED = `${MASK} means "as stored", but nothing is stored there: store the secret first`;
export const PARTLY_MASKED = `${MASK} can stand only for a whole value`;
const AMBIGUOUS = `it is not clear which stored item ${MASK} stands for: change one item at a time, or give the value`;

/** The stored value that a mask stands for, and the key that it has. */
export interface Filling {
  readonly stored: Part;
  readonly key: string;
}

/** What tells an item from its neighbours, if it has that. */
type IdOf = (item: Part) => unknown;

/** What each mask of a file stands for. Throws `INVALID_DATA` if that is nothing, or not clear. */
export function pairMasks(file: Outline, stored: Outline, path: string): Map<Part, Filling> {
  const fillings = new Map<Part, Filling>();
  const visitAll = (
    items: readonly Part[],
    olds: readonly Part[],
    idOf: IdOf,
    fieldOf: (index: number) => FieldPath,
  ): void => {
    const isInPlace = items.length === olds.length && items.every((item, index) => fits(item, olds[index]));
    for (const [index, item] of items.entries()) {
      if (!hasMasks(item)) continue;
      const old = isInPlace ? olds[index] : storedItem(item, items, olds, idOf);
      if (!old && olds.length > 0) throw invalidData(path, atField(fieldOf(index), AMBIGUOUS));
      visit(item, old, fieldOf(index));
    }
  };
  const visit = (part: Part, old: Part | undefined, field: FieldPath): void => {
    // An alias leads to a part again, and must not bring another secret.
    if (fillings.has(part)) return;
    if (part.value === MASK) {
      if (!old) throw invalidData(path, atField(field, NOTHING_STORED));
      fillings.set(part, { stored: old, key: field.findLast((key) => typeof key === "string") ?? "" });
    } else if (!part.members) {
      if (!fits(part, old)) throw invalidData(path, atField(field, PARTLY_MASKED));
    } else if (Array.isArray(part.value)) {
      const olds = Array.isArray(old?.value) ? [...(old.members?.values() ?? [])] : [];
      visitAll([...part.members.values()], olds, idOfItem, (index) => [...field, index]);
    } else {
      for (const [key, member] of part.members)
        if (hasMasks(member)) visit(member, old?.members?.get(key), [...field, key]);
    }
  };
  visitAll(
    file.sections,
    stored.sections,
    file.sections.length + stored.sections.length > 2 ? profilesOf : () => undefined,
    () => [],
  );
  return fillings;
}

/** The stored item that one of a list stands for. A wrong guess would give one party the password of another. */
function storedItem(item: Part, items: readonly Part[], olds: readonly Part[], idOf: IdOf): Part | undefined {
  const unchanged = olds.filter((old) => fits(item, old));
  if (unchanged.length > 0) {
    const twins = items.filter((other) => isSameValue(other, item));
    return twins.length === unchanged.length ? unchanged[twins.indexOf(item)] : undefined;
  }
  const id = idOf(item);
  if (id !== undefined) {
    const namesakesIn = (parts: readonly Part[]): Part[] => parts.filter((part) => isDeepStrictEqual(idOf(part), id));
    const [first, second] = namesakesIn(olds);
    if (!first || (!second && namesakesIn(items).length === 1)) return first;
  }
  const isOnlyChange = items.length === olds.length && items.every((each, at) => each === item || fits(each, olds[at]));
  return isOnlyChange ? olds[items.indexOf(item)] : undefined;
}

function idOfItem({ members }: Part): unknown {
  const id = USUAL_IDENTIFIERS.map((key) => members?.get(key)).find((part) => part !== undefined);
  return id && !hasMasks(id) ? comparable(id.value) : undefined;
}

/** What a section of a Spring file says of profiles. */
function profilesOf(section: Part): unknown {
  const members = partsIn(section).flatMap((part) => [...(part.members ?? [])]);
  return members.filter(([key]) => /profile/i.test(key)).map(([, { value }]) => comparable(value));
}

function hasMasks(part: Part): boolean {
  return partsIn(part).some(({ value }) => textOfScalar(value)?.includes(MASK));
}

/** Whether a part is the stored one, but for its masks. */
function fits(part: Part, old: Part | undefined): boolean {
  if (old === undefined || part.value === MASK) return old !== undefined;
  if (!part.members || !old.members) return isSameValue(part, old);
  return (
    part.members.size === old.members.size &&
    [...part.members].every(([key, each]) => fits(each, old.members?.get(key)))
  );
}

export function isSameValue(left: Part, right: Part | undefined): boolean {
  return isDeepStrictEqual(comparable(left.value), comparable(right?.value));
}
