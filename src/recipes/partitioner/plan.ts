/** The items of each member, by its id. */
export type Plan = ReadonlyMap<string, ReadonlySet<string>>;

interface Assignment {
  readonly id: string;
  readonly offered: ReadonlySet<string>;
  readonly items: Set<string>;
}

/**
 * Gives each item to one of the members that offer to work on it. Where all offer the same items, the members' item
 * counts differ by one at most, and no such plan moves fewer items. Every member computes the same plan, and a balanced
 * one stays as it is.
 */
export function rebalance(previous: Plan, offers: Plan): Plan {
  const assignments = [...offers]
    .sort(([one], [other]) => (one < other ? -1 : 1))
    .map(([id, offered]): Assignment => ({ id, offered, items: new Set() }));
  const unplaced = new Set(assignments.flatMap(({ offered }) => [...offered]));
  for (const { id, offered, items } of assignments) {
    for (const item of previous.get(id) ?? []) if (offered.has(item) && unplaced.delete(item)) items.add(item);
  }
  for (const item of unplaced) {
    const willing = assignments.filter(({ offered }) => offered.has(item));
    willing
      .reduce((least, assignment) => (assignment.items.size < least.items.size ? assignment : least))
      .items.add(item);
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
  const isSameAssignment = ([id, items]: [string, ReadonlySet<string>]): boolean =>
    other.get(id)?.size === items.size && [...items].every((item) => other.get(id)?.has(item));
  return one.size === other.size && [...one].every(isSameAssignment);
}
