/** A power of two, as all capacities are. */
const FIRST_CAPACITY = 4;
/** A queue that has run empty keeps this much room at most. */
const IDLE_CAPACITY = 1024;

/** A first-in, first-out queue in a ring. `Array.shift` copies the whole array once that is long. */
export class Fifo<T> {
  #ring = newRing<T>(FIRST_CAPACITY);
  #head = 0;
  #size = 0;

  get size(): number {
    return this.#size;
  }

  push(item: T): void {
    if (this.#size === this.#ring.length) this.#resize(2 * this.#size);
    this.#ring[this.#indexOf(this.#size++)] = item;
  }

  peek(): T | undefined {
    return this.#ring[this.#head];
  }

  shift(): T | undefined {
    if (this.#size === 0) return undefined;
    const item = this.#ring[this.#head];
    this.#ring[this.#head] = undefined;
    this.#head = this.#indexOf(1);
    if (--this.#size === 0 && this.#ring.length > IDLE_CAPACITY) this.#resize(FIRST_CAPACITY);
    return item;
  }

  some(predicate: (item: T) => boolean): boolean {
    return this.toArray().some(predicate);
  }

  /** The items from the first on, at most `limit`. */
  toArray(limit: number = this.#size): T[] {
    const items: T[] = [];
    for (let position = 0; position < Math.min(limit, this.#size); position++) {
      items.push(this.#ring[this.#indexOf(position)] as T);
    }
    return items;
  }

  /** Empties the queue, and gives what it held. */
  drain(): T[] {
    const items = this.toArray();
    this.#size = 0;
    this.#resize(FIRST_CAPACITY);
    return items;
  }

  #indexOf(position: number): number {
    return (this.#head + position) & (this.#ring.length - 1);
  }

  #resize(capacity: number): void {
    const ring = newRing<T>(capacity);
    for (let position = 0; position < this.#size; position++) ring[position] = this.#ring[this.#indexOf(position)];
    this.#ring = ring;
    this.#head = 0;
  }
}

function newRing<T>(capacity: number): (T | undefined)[] {
  return new Array<T | undefined>(capacity).fill(undefined);
}
