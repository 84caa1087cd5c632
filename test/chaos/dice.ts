import { createHash } from "node:crypto";

/** Choices that follow from a seed. Each loop has its own dice, so that timing does not change what it draws. */
export class Dice {
  #state: number;

  constructor(...seed: (string | number)[]) {
    this.#state = createHash("sha256").update(seed.join("/")).digest().readInt32BE();
  }

  /** From 0 up to 1: a counter, mixed by MurmurHash3's finalizer. */
  fraction(): number {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    let bits = Math.imul(this.#state ^ (this.#state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  }

  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  between(min: number, max: number): number {
    return min + this.below(max - min + 1);
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)] as T;
  }

  pause(minMs: number, maxMs: number): Promise<void> {
    return new Promise((resolve) => setTimeout(resolve, this.between(minMs, maxMs)));
  }

  /** Deals all cards in random order, again and again, so that a short run meets every kind. */
  *deal<T>(cards: readonly T[]): Generator<T, never> {
    for (;;) for (const deck = [...cards]; deck.length > 0; ) yield* deck.splice(this.below(deck.length), 1);
  }
}
