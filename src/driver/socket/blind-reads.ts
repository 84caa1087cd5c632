import type { Sizes } from "./read-sizes.js";

const MAX_NODE_BYTES = 1024 * 1024;
/** Two always fit, so that unrelated callers do not take turns. */
const MIN_READS = 2;
/** Replies that take this share of the session timeout are about to cost the connection. */
const TOO_LATE_SHARE = 1 / 2;
/** A node is large for a link that takes this share of the session timeout to deliver it. */
const LARGE_SHARE = 1 / 64;
/** The share of the session timeout that reads may take if they all turn out as large as a known large node. */
const ALL_LARGE_SHARE = 1 / 4;
/** The least that lets a load speed up: an eighth as many reads as have been answered. */
const MIN_SURPRISES = 1 / 8;

/**
 * Limits the reads in flight whose sizes are unknown, so that a few large nodes among many small ones do not hold up a
 * ping for too long. A surprise is a node that is larger than all before it. After n replies, 1 read in n + 1 is one.
 */
export class BlindReads {
  #reads = 0;
  #surprises = 0;
  #safeReads = 0;
  #maxSurprises = MIN_SURPRISES;
  #sessionBytes = 0;

  setLink(bytesPerMs: number, sessionTimeoutMs: number): void {
    this.#sessionBytes = bytesPerMs * sessionTimeoutMs;
    const largestNodes = (this.#sessionBytes * TOO_LATE_SHARE) / MAX_NODE_BYTES;
    this.#safeReads = largestNodes;
    // With s surprises expected, j - 1 more follow the first with a chance of (s / (s + 1))^(j - 1). This keeps that
    // at about 1 in 100.
    this.#maxSurprises = Math.max(MIN_SURPRISES, (largestNodes - 3) / 5);
  }

  /** Whether large nodes are known to be among these, so that their mean says little about the next few. */
  includeLarge({ largest }: Sizes): boolean {
    return largest > this.#sessionBytes * LARGE_SHARE;
  }

  /** Whether the limit would take many round trips to let this many bytes be in flight, as it does not double in each. */
  isSlowToReach(bytes: number, { count, mean }: Sizes): boolean {
    return this.#maxSurprises < 1 && this.#maxSurprises * (count + 1) * mean < bytes;
  }

  hasRoomFor(sizes: Sizes): boolean {
    if (this.#reads < MIN_READS) return true;
    if (this.includeLarge(sizes)) return (this.#reads + 1) * sizes.largest <= this.#sessionBytes * ALL_LARGE_SHARE;
    return this.#reads < this.#safeReads || this.#surprises + chanceOfSurprise(sizes) <= this.#maxSurprises;
  }

  /** Counts one more read, and gives its chance of being a surprise. */
  add(sizes: Sizes): number {
    const chance = chanceOfSurprise(sizes);
    this.#reads++;
    this.#surprises += chance;
    return chance;
  }

  remove(reads: number, surprises: number): void {
    this.#reads -= reads;
    // Rounding errors must not add up.
    this.#surprises = this.#reads === 0 ? 0 : this.#surprises - surprises;
  }
}

function chanceOfSurprise({ count }: Sizes): number {
  return 1 / (count + 1);
}
