import { type Container, type Pairs, pairsOfIndexes, renamedKeys } from "../pair-items.js";

/** For each changed array, the stored index of each of its items. */
export class Origins extends Map<unknown, readonly (number | undefined)[]> {
  /** For each changed mapping, the new name of each stored key that was renamed. */
  readonly renames: Map<unknown, ReadonlyMap<string, string>> = new Map();

  record(changed: Container, pairs: Pairs): void {
    if (!Array.isArray(changed)) this.renames.set(changed, renamedKeys(pairs));
    else
      this.set(
        changed,
        changed.map((_, index) => (pairs.has(String(index)) ? Number(pairs.get(String(index))) : undefined)),
      );
  }

  /** The inverse of `record`. What has no record is unchanged, or new. */
  pairsOf(stored: Container, changed: Container): Pairs {
    const indexes = this.get(changed);
    if (indexes) return pairsOfIndexes(indexes);
    const pairs = new Map<string, string>();
    for (const key of Object.keys(changed)) if (Object.hasOwn(stored, key)) pairs.set(key, key);
    for (const [from, to] of this.renames.get(changed) ?? []) pairs.set(to, from);
    return pairs;
  }
}
