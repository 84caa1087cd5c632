/** Removes a random item from an array, which must not be empty. The order of the rest changes. */
export function takeRandom<T>(items: T[]): T {
  const index = Math.floor(Math.random() * items.length);
  const item = items[index] as T;
  items[index] = items[items.length - 1] as T;
  items.pop();
  return item;
}
