import { entriesOf, fingerprint, isContainer, isPlainObject, own } from "../shape/index.js";
import { groupBy, pairItems, USUAL_IDENTIFIERS } from "./pair-items.js";
import type { Provenance } from "./provenance.js";

type KeyOf = (item: unknown) => string | undefined;

/** What tells that a copy is of an item, if no other item has the same: an identifier, or all of its texts. */
const MARKS: readonly KeyOf[] = [
  ...USUAL_IDENTIFIERS.map(
    (name): KeyOf =>
      (item) => {
        const value = isPlainObject(item) ? own(item, name) : undefined;
        return value === undefined || value === null ? undefined : fingerprint(value);
      },
  ),
  (item) => textsOf(item) || undefined,
];

/**
 * For each item of a changed array, the index that it had, or `undefined` if it is new. The items whose fate is a guess
 * go to `provenance` as doubts.
 */
export function traceItems(
  provenance: Provenance,
  stored: readonly unknown[],
  before: readonly unknown[],
  after: readonly unknown[],
): (number | undefined)[] {
  const known = new Map<number, number | undefined>();
  const keptIndexes = new Map(before.flatMap((item, index) => (provenance.isKept(item) ? [[item, index]] : [])));
  const kept = new Set(keptIndexes.values());
  for (const [index, item] of after.entries()) {
    const origin = provenance.originOf(item);
    if (origin === undefined) continue;
    known.set(index, keptIndexes.get(origin));
    keptIndexes.delete(origin);
  }
  const origins = pairItems(before, after, known, kept);

  const olds = [...before.keys()].filter((index) => !kept.has(index) && isContainer(before[index]));
  const news = [...after.keys()].filter((index) => !known.has(index) && isContainer(after[index]));
  if (olds.length === 0 || news.length === 0) return origins;
  const isSure = sureness(
    olds.map((index) => before[index]),
    news.map((index) => after[index]),
  );
  const unsure = news.filter((index) => {
    const origin = origins[index];
    return origin === undefined || !isSure(before[origin], after[index]);
  });
  const unsureSet = new Set(unsure);
  const traced = new Set(news.filter((index) => !unsureSet.has(index)).map((index) => origins[index]));
  const untraced = olds.filter((index) => !traced.has(index));

  // An item that went is not the one that came if they are in different places and have nothing of their own in common.
  const survivors = new Set(origins.filter((_, index) => !unsureSet.has(index)));
  const oldPlaces = placesOf([...before.keys()].map((index) => (survivors.has(index) ? index : undefined)));
  const newPlaces = placesOf(origins.map((origin, index) => (unsureSet.has(index) ? undefined : origin)));
  const filledPlaces = new Set(unsure.map((index) => newPlaces[index]));
  const newFields = new Set(unsure.flatMap((index) => fieldsOf(after[index])));
  const guessed = new Set(unsure.map((index) => origins[index]));
  const newValues = new Set(unsure.map((index) => fingerprint(after[index])));
  const oldFields = groupBy(before.flatMap(fieldsOf), (field) => field);
  for (const index of untraced) {
    const item = before[index];
    const isAlike =
      newValues.has(fingerprint(item)) ||
      fieldsOf(item).some((field) => newFields.has(field) && oldFields.get(field)?.length === 1);
    if (isAlike || guessed.has(index) || filledPlaces.has(oldPlaces[index]))
      provenance.doubt({ stored: stored[index], before: item });
  }
  return origins;
}

/**
 * For each new key of a changed record or Map, the key that its entry was handed out under. If other objects both go
 * and come, they may be copies under new keys, and go to `provenance` as doubts.
 */
export function traceEntries<Key>(
  provenance: Provenance,
  stored: ReadonlyMap<Key, unknown>,
  before: ReadonlyMap<Key, unknown>,
  after: ReadonlyMap<Key, unknown>,
  areAlike: (oldKey: Key, key: Key) => boolean = () => true,
): Map<Key, Key> {
  const onlyIn = (entries: ReadonlyMap<Key, unknown>, others: ReadonlyMap<Key, unknown>): [Key, unknown][] =>
    [...entries].filter(([key, value]) => isContainer(value) && others.get(key) === undefined);
  const [gone, added] = [onlyIn(before, after), onlyIn(after, before)];
  const oldKeys = new Map(gone.map(([key, value]) => [value, key]));
  const renames = new Map<Key, Key>();
  for (const [key, value] of added) {
    const origin = provenance.originOf(value);
    if (oldKeys.has(origin)) renames.set(key, oldKeys.get(origin) as Key);
    oldKeys.delete(origin);
  }
  const copies = added.filter(([, value]) => provenance.originOf(value) === undefined);
  for (const [oldKey, value] of gone) {
    if (provenance.isKept(value) || !copies.some(([key]) => areAlike(oldKey, key))) continue;
    provenance.doubt({ stored: stored.get(oldKey), before: value });
  }
  return renames;
}

/** Gives the test of whether one of `news` is surely one of `olds`. */
function sureness(olds: readonly unknown[], news: readonly unknown[]): (old: unknown, item: unknown) => boolean {
  const counted = (keyOf: KeyOf, isEnough: (oldCount: number, newCount: number) => boolean) => {
    const [oldGroups, newGroups] = [groupBy(olds, keyOf), groupBy(news, keyOf)];
    return (old: unknown, item: unknown): boolean => {
      const key = keyOf(old);
      if (key === undefined || key !== keyOf(item)) return false;
      return isEnough(oldGroups.get(key)?.length ?? 0, newGroups.get(key)?.length ?? 0);
    };
  };
  const tests = [
    // If fewer equal items come back, nothing tells which of them went.
    counted(fingerprint, (oldCount, newCount) => oldCount <= newCount),
    ...MARKS.map((mark) => counted(mark, (oldCount, newCount) => oldCount === 1 && newCount === 1)),
  ];
  return (old, item) => tests.some((test) => test(old, item));
}

/** For each position, the last survivor up to it. */
function placesOf(survivors: readonly (number | undefined)[]): number[] {
  let last = -1;
  return survivors.map((survivor) => {
    last = survivor ?? last;
    return last;
  });
}

function fieldsOf(item: unknown): string[] {
  return Array.from(entriesOf(item), fingerprint);
}

/** The strings in a value, each with its place. */
function textsOf(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  const texts = Array.from(entriesOf(value), ([key, member]) => [fingerprint(key), textsOf(member)]);
  return texts
    .flatMap(([key, text]) => (text ? `${key}(${text})` : []))
    .sort()
    .join();
}
