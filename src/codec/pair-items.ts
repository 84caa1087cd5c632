import { fieldsOf, fingerprint, isPlainObject, isSame, own, type PlainObject } from "../shape/index.js";

export type Container = PlainObject | readonly unknown[];

/** For each key of a changed object, or index of a changed array, the stored one. A new member has none. */
export type Pairs = ReadonlyMap<string, string>;

type KeyOf = (item: unknown) => unknown;

export const USUAL_IDENTIFIERS = ["id", "key", "name"];
/** Marks an item that is not to be paired by a guess. */
const KNOWN = -1;

/** How `merge` paired the members of each container that it built. It knows the type, which an editor does not. */
const mergedPairs = new WeakMap<Container, { readonly stored: Container; readonly pairs: Pairs }>();

/** Pairs the members of a changed object or array with the stored ones, through moves and renames. */
export function pairMembers(stored: Container, changed: Container): Pairs {
  const merged = mergedPairs.get(changed);
  // After an upgrade, what was merged is not what is stored.
  if (merged && isSame(merged.stored, stored)) return merged.pairs;
  if (Array.isArray(stored) && Array.isArray(changed)) return pairsOfIndexes(pairItems(stored, changed));
  return pairFields(stored as PlainObject, changed as PlainObject);
}

/** Makes `pairMembers` give `pairs` for `merged`, so that an item's text goes where its unknown fields went. */
export function rememberPairs<T extends Container>(stored: T, merged: T, pairs: Pairs): T {
  mergedPairs.set(merged, { stored, pairs });
  return merged;
}

export function pairsOfIndexes(origins: readonly (number | undefined)[]): Pairs {
  const pairs = new Map<string, string>();
  for (const [index, origin] of origins.entries()) if (origin !== undefined) pairs.set(String(index), String(origin));
  return pairs;
}

/** The new name of each stored key that was renamed. */
export function renamedKeys(pairs: Pairs): Map<string, string> {
  const renamed = new Map<string, string>();
  for (const [key, stored] of pairs) if (key !== stored) renamed.set(stored, key);
  return renamed;
}

/** The items of an array, or the fields of an object that are not `undefined`. */
export function definedMembers(container: Container): [string, unknown][] {
  if (Array.isArray(container)) return Array.from(container, (item, index) => [String(index), item]);
  return fieldsOf(container as PlainObject).filter(([, field]) => field !== undefined);
}

/** A new key is a renamed one if a key with an equal value is gone. If more or fewer of those go than come, none is. */
export function pairFields(before: PlainObject, after: PlainObject): Map<string, string> {
  const pairs = new Map<string, string>();
  const added: string[] = [];
  for (const key of Object.keys(after)) {
    if (after[key] === undefined) continue;
    if (own(before, key) === undefined) added.push(key);
    else pairs.set(key, key);
  }
  if (added.length === 0) return pairs;
  const removed = Object.keys(before).filter((key) => before[key] !== undefined && !pairs.has(key));
  if (removed.length === 0) return pairs;
  const removedByValue = groupBy(removed, (key) => fingerprint(before[key]));
  for (const [value, keys] of groupBy(added, (key) => fingerprint(after[key]))) {
    const oldKeys = removedByValue.get(value);
    if (oldKeys?.length !== keys.length) continue;
    for (const [index, key] of keys.entries()) pairs.set(key, oldKeys[index] as string);
  }
  return pairs;
}

/**
 * For each item of a changed array, the index that it had before, or `undefined` if it is new. `known` has the answers
 * that need no guess, and `taken` the old indexes that are not to be guessed.
 */
export function pairItems(
  before: readonly unknown[],
  after: readonly unknown[],
  known: ReadonlyMap<number, number | undefined> = new Map(),
  taken: ReadonlySet<number> = new Set(),
): (number | undefined)[] {
  const origins: (number | undefined)[] = after.map((_, index) => (known.has(index) ? KNOWN : undefined));
  const unpaired = new Set([...before.keys()].filter((index) => !taken.has(index)));
  const pairInPlace = (isSameItem: (old: unknown, item: unknown) => boolean): void => {
    after.forEach((item, index) => {
      if (origins[index] !== undefined || !unpaired.has(index) || !isSameItem(before[index], item)) return;
      origins[index] = index;
      unpaired.delete(index);
    });
  };
  const pairBy = (keyOf: KeyOf): void => {
    const waiting = groupBy([...unpaired].reverse(), (index) => keyOf(before[index]));
    after.forEach((item, index) => {
      const origin = origins[index] === undefined ? waiting.get(keyOf(item))?.pop() : undefined;
      if (origin === undefined) return;
      origins[index] = origin;
      unpaired.delete(origin);
    });
  };

  if (before.length === after.length) pairInPlace(isSame);
  else {
    // Of equal items, those in the unchanged start and end of the array are the ones that were there.
    const pairIfSame = (origin: number, index: number): boolean => {
      const isFree = index in after && origins[index] === undefined && unpaired.has(origin);
      if (!isFree || !isSame(before[origin], after[index])) return false;
      origins[index] = origin;
      return unpaired.delete(origin);
    };
    for (let index = 0; pairIfSame(index, index); ) index++;
    for (let back = 1; pairIfSame(before.length - back, after.length - back); ) back++;
  }
  pairBy(fingerprint);
  const identifier = findIdentifier(before, after);
  if (identifier) pairBy(identifier);
  pairInPlace((old, item) => isSame(fieldOf(old, "id"), fieldOf(item, "id")));
  return origins.map((origin, index) => (origin === KNOWN ? known.get(index) : origin));
}

/** The first text or number field that has a different value in every item, before and after. */
function findIdentifier(before: readonly unknown[], after: readonly unknown[]): KeyOf | undefined {
  const [first] = before;
  if (!isPlainObject(first)) return undefined;
  const identifies = (items: readonly unknown[], key: string): boolean => {
    const names = new Set<unknown>();
    return items.every((item) => {
      const value = fieldOf(item, key);
      return ["string", "number", "bigint"].includes(typeof value) && names.size < names.add(value).size;
    });
  };
  const key = [...USUAL_IDENTIFIERS, ...Object.keys(first)].find(
    (candidate) => identifies(before, candidate) && identifies(after, candidate),
  );
  return key === undefined ? undefined : (item) => fieldOf(item, key);
}

export function groupBy<T>(items: readonly T[], keyOf: (item: T) => unknown): Map<unknown, T[]> {
  const groups = new Map<unknown, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

function fieldOf(item: unknown, key: string): unknown {
  return isPlainObject(item) ? own(item, key) : undefined;
}
