/** The share of the session timeout that a link may take to deliver what is in flight in one direction. */
const QUEUE_SHARE = 1 / 8;
const MIN_BYTES = 32 * 1024;
/** More than this makes no link faster, and is a risk if the link slows down: a megabyte, and what a gigabit holds. */
const NEAR_BYTES = 1024 * 1024;
const GIGABIT_BYTES_PER_MS = 128 * 1024;
const MAX_BYTES = 8 * 1024 * 1024;

/** What both directions of a connection go by. */
export interface LinkTiming {
  sessionTimeoutMs: number;
  /** The shortest so far. It is 0 before the first answer. */
  roundTripMs: number;
}

/** How many bytes may be in flight in one direction of a connection, going by what that has delivered. */
export class LinkWindow {
  inFlight = 0;
  delivered = 0;
  bytesPerMs: number;
  readonly #timing: LinkTiming;

  constructor(timing: LinkTiming, bytesPerMs: number) {
    this.#timing = timing;
    this.bytesPerMs = bytesPerMs;
  }

  get size(): number {
    const { sessionTimeoutMs, roundTripMs } = this.#timing;
    const deliverable = this.bytesPerMs * (sessionTimeoutMs * QUEUE_SHARE + roundTripMs);
    return Math.max(MIN_BYTES, Math.min(deliverable, NEAR_BYTES + roundTripMs * GIGABIT_BYTES_PER_MS, MAX_BYTES));
  }

  /** Whether an answer that takes this long has waited behind too much. */
  isLate(elapsedMs: number): boolean {
    return elapsedMs - this.#timing.roundTripMs > this.#timing.sessionTimeoutMs * QUEUE_SHARE;
  }

  /**
   * Takes note that `bytes` were delivered in the time up to an answer. The link can carry at least that, so the
   * rate only rises, unless the answer was late. `wasIdle` says that nothing was in flight when the request left.
   */
  measure(bytes: number, elapsedMs: number, wasIdle: boolean): void {
    const { roundTripMs } = this.#timing;
    // An idle link delivers nothing for a round trip. But a busy process or server makes that seem longer than it is,
    // so allowing for it may at most double the rate.
    const idleMs = wasIdle && elapsedMs >= roundTripMs ? Math.min(roundTripMs, elapsedMs / 2) : 0;
    const bytesPerMs = bytes / (elapsedMs - idleMs + 1);
    // A few bytes are not what made an answer late.
    if (bytesPerMs > this.bytesPerMs || (bytes >= MIN_BYTES && this.isLate(elapsedMs))) this.bytesPerMs = bytesPerMs;
  }
}
