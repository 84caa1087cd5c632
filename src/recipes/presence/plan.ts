/** The items of each member, by its id. */
export type Plan = ReadonlyMap<string, ReadonlySet<string>>;

interface Share {
  readonly id: string;
  readonly offered: ReadonlySet<string>;
  readonly items: Set<string>;
}

/**
 * Gives each item to one of the members that offer to work on it. Where all offer the same items, shares differ by one at
 * most, and no such plan moves fewer items. Every member computes the same plan, and a balanced one stays as it is.
 */
export function rebalance(previous: Plan, offers: Plan): Plan {
  const shares = [...offers]
    .sort(([one], [other]) => (one < other ? -1 : 1))
    .map(([id, offered]): Share => ({ id, offered, items: new Set() }));
  const unplaced = new Set(shares.flatMap(({ offered }) => [...offered]));
  for (const { id, offered, items } of shares) {
    for (const item of previous.get(id) ?? []) if (offered.has(item) && unplaced.delete(item)) items.add(item);
  }
  for (const item of unplaced) {
    const willing = shares.filter(({ offered }) => offered.has(item));
    willing.reduce((least, share) => (share.items.size < least.items.size ? share : least)).items.add(item);
  }
  while (moveOne(shares));
  return new Map(shares.map(({ id, items }) => [id, items]));
}

/** Moves an item from the fullest share that can spare one to the emptiest that can take it. */
function moveOne(shares: readonly Share[]): boolean {
  const ascending = shares.toSorted((one, other) => one.items.size - other.items.size);
  for (const giver of ascending.toReversed()) {
    for (const taker of ascending) {
      if (giver.items.size - taker.items.size < 2) break;
      for (const item of giver.items) {
        if (!taker.offered.has(item)) continue;
        giver.items.delete(item);
        taker.items.add(item);
        return true;
      }
    }
  }
  return false;
}

export function isSamePlan(one: Plan, other: Plan): boolean {
  const isSameShare = ([id, items]: [string, ReadonlySet<string>]): boolean =>
    other.get(id)?.size === items.size && [...items].every((item) => other.get(id)?.has(item));
  return one.size === other.size && [...one].every(isSameShare);
}
