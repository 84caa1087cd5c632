/** A binary heap: `peek` gives the item that comes before all others. */
export class Heap<T> {
  readonly #items: T[] = [];
  readonly #precedes: (a: T, b: T) => boolean;

  constructor(precedes: (a: T, b: T) => boolean) {
    this.#precedes = precedes;
  }

  peek(): T | undefined {
    return this.#items[0];
  }

  push(item: T): void {
    const items = this.#items;
    let index = items.length;
    while (index > 0 && this.#precedes(item, items[(index - 1) >> 1] as T)) {
      items[index] = items[(index - 1) >> 1] as T;
      index = (index - 1) >> 1;
    }
    items[index] = item;
  }

  /** Removes the first item. */
  pop(): void {
    const items = this.#items;
    const last = items.pop() as T;
    if (items.length === 0) return;
    let index = 0;
    for (let child = 1; child < items.length; child = 2 * index + 1) {
      if (child + 1 < items.length && this.#precedes(items[child + 1] as T, items[child] as T)) child++;
      if (!this.#precedes(items[child] as T, last)) break;
      items[index] = items[child] as T;
      index = child;
    }
    items[index] = last;
  }

  /** Removes the items that are not wanted any more. */
  keep(isWanted: (item: T) => boolean): void {
    for (const item of this.#items.splice(0)) if (isWanted(item)) this.push(item);
  }
}
