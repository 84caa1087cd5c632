/** The two clocks drift apart by less than this between two readings. */
const MIN_SLEEP_MS = 100;

/**
 * Measures elapsed time, the machine's sleep included. `performance.now()` stands still during sleep, so a forward jump
 * of the wall clock against it counts too. A wall clock that is set back changes nothing.
 */
export class Stopwatch {
  #wallOffsetMs = Date.now() - performance.now();
  /** When the last sleep was noticed. Any moment before that may lie before the sleep. */
  #wokeAt = Number.NEGATIVE_INFINITY;
  #sleptMs = 0;

  /** The time since a reading of `performance.now()`, or more, but never less. */
  since(moment: number): number {
    const now = performance.now();
    const wallOffsetMs = Date.now() - now;
    const jumpMs = wallOffsetMs - this.#wallOffsetMs;
    this.#wallOffsetMs = wallOffsetMs;
    if (jumpMs >= MIN_SLEEP_MS) {
      this.#sleptMs = this.#sleptSince(moment) + jumpMs;
      this.#wokeAt = now;
    }
    return now - moment + this.#sleptSince(moment);
  }

  /** Takes note of any sleep so far, so that it does not count for later moments. */
  catchUp(): void {
    this.since(Number.NEGATIVE_INFINITY);
  }

  #sleptSince(moment: number): number {
    return moment <= this.#wokeAt ? this.#sleptMs : 0;
  }
}
