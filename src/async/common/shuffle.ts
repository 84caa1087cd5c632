/** Puts an array in random order, in place. */
export function shuffle<T>(items: T[]): T[] {
  for (let last = items.length - 1; last > 0; last--) {
    const other = Math.floor(Math.random() * (last + 1));
    const item = items[other] as T;
    items[other] = items[last] as T;
    items[last] = item;
  }
  return items;
}
