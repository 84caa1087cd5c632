import { BatchLimit } from "../batch-limit.js";

/** The share of the session timeout that a link may take to deliver a window. */
export const WINDOW_SHARE = 1 / 8;
const MIN_WINDOW_BYTES = 32_000;
/** What a gigabit link holds, 30 ms away. */
const MAX_WINDOW_BYTES = 4_000_000;
/** A link may slow down to this at any moment, however fast it has been. Rates are in bytes per millisecond. */
export const SLOW_RATE = 1000;
/** What a link is taken to carry until it has shown more. */
const FIRST_RATE = SLOW_RATE / 16;

/** One direction of a link, and the rate that it has shown. */
export class Direction {
  #rate = FIRST_RATE;

  /** What it has been seen to deliver in the time of a window. */
  reach(sessionTimeoutMs: number): number {
    return this.#rate * sessionTimeoutMs * WINDOW_SHARE;
  }

  /** How many bytes may be in flight. */
  window(sessionTimeoutMs: number): number {
    const bytes = Math.min(this.#rate, SLOW_RATE) * sessionTimeoutMs * WINDOW_SHARE;
    return Math.max(MIN_WINDOW_BYTES, Math.min(bytes, MAX_WINDOW_BYTES));
  }

  /** Takes note of a delivery. The link may have had room for more, so the rate only rises, unless that was late. */
  measure(bytes: number, elapsedMs: number, sessionTimeoutMs: number): void {
    const rate = bytes / (elapsedMs + 1);
    // A few bytes are not what made it late.
    if (rate > this.#rate || (bytes >= MIN_WINDOW_BYTES && isLate(elapsedMs, sessionTimeoutMs))) this.#rate = rate;
  }

  /** Takes note of a connection that ended after waiting this long for an answer. Too much in flight may be why. */
  lost(waitedMs: number, sessionTimeoutMs: number): void {
    if (isLate(waitedMs, sessionTimeoutMs)) this.#rate = Math.min(this.#rate / 4, FIRST_RATE);
  }
}

function isLate(elapsedMs: number, sessionTimeoutMs: number): boolean {
  return elapsedMs > sessionTimeoutMs * WINDOW_SHARE;
}

/** What a session's connections have learnt about the way to its servers, for the next connection to start from. */
export class Link {
  readonly requests = new Direction();
  readonly replies = new Direction();
  readonly batchLimit = new BatchLimit();
  /** False once a multiRead's reply was too large. Only reads that are sent alone show which node is to blame. */
  mayBatch = true;
}
