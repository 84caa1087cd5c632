import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";

/** Choices that follow from a seed. Each loop has its own dice, so that timing does not change what it draws. */
export class Dice {
  readonly #seed: string;
  #throws = 0;

  constructor(...seed: (string | number)[]) {
    this.#seed = seed.join("/");
  }

  below(limit: number): number {
    return (
      createHash("sha256")
        .update(`${this.#seed}/${this.#throws++}`)
        .digest()
        .readUInt32BE() % limit
    );
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)] as T;
  }

  pause(minMs: number, maxMs: number): Promise<void> {
    return sleep(minMs + this.below(maxMs - minMs + 1));
  }

  /** Deals all cards in random order, again and again, so that a short run meets every kind. */
  *deal<T>(cards: readonly T[]): Generator<T, never> {
    for (;;) for (const deck = [...cards]; deck.length > 0; ) yield* deck.splice(this.below(deck.length), 1);
  }
}
