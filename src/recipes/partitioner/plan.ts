/** The items of each member, by its id. */
export type Plan = ReadonlyMap<string, ReadonlySet<string>>;

interface Assignment {
  readonly id: string;
  readonly offered: ReadonlySet<string>;
  readonly items: Set<string>;
  /** Each item that it has been given, in order, also if it has passed it on. */
  readonly received: string[];
  /** How many of those each other member has looked at. None of them is worth a second look. */
  readonly seenBy: Map<Assignment, number>;
}

/**
 * Gives each item to one of the members that offer to work on it. Where all offer the same items, the members' item
 * counts differ by one at most, and no such plan moves fewer items. Every member computes the same plan, and a balanced
 * one stays as it is.
 */
export function rebalance(previous: Plan, offers: Plan): Plan {
  const assignments = [...offers]
    .sort(([one], [other]) => (one < other ? -1 : 1))
    .map(([id, offered]): Assignment => ({ id, offered, items: new Set(), received: [], seenBy: new Map() }));
  const unplaced = new Set(assignments.flatMap(({ offered }) => [...offered]));
  for (const keeper of assignments) {
    const { id, offered } = keeper;
    for (const item of previous.get(id) ?? []) if (offered.has(item) && unplaced.delete(item)) give(keeper, item);
  }
  for (const item of unplaced) {
    const willing = assignments.filter(({ offered }) => offered.has(item));
    const taker = willing.reduce((least, other) => (other.items.size < least.items.size ? other : least));
    give(taker, item);
  }
  while (moveOne(assignments));
  return new Map(assignments.map(({ id, items }) => [id, items]));
}

/**
 * Moves an item from the member with the most items that can spare one to the member with the fewest that offers to
 * work on it.
 */
function moveOne(assignments: readonly Assignment[]): boolean {
  const ascending = assignments.toSorted((one, other) => one.items.size - other.items.size);
  for (const giver of ascending.toReversed()) {
    for (const taker of ascending) {
      if (giver.items.size - taker.items.size < 2) break;
      for (let seen = giver.seenBy.get(taker) ?? 0; seen < giver.received.length; seen++) {
        const item = giver.received[seen] as string;
        giver.seenBy.set(taker, seen + 1);
        if (!taker.offered.has(item) || !giver.items.delete(item)) continue;
        give(taker, item);
        return true;
      }
    }
  }
  return false;
}

function give({ items, received }: Assignment, item: string): void {
  items.add(item);
  received.push(item);
}

export function isSamePlan(one: Plan, other: Plan): boolean {
  const isSameAssignment = ([id, items]: [string, ReadonlySet<string>]): boolean =>
    other.get(id)?.size === items.size && [...items].every((item) => other.get(id)?.has(item));
  return one.size === other.size && [...one].every(isSameAssignment);
}
