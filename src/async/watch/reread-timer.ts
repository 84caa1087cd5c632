/** How much shorter than `rereadMs` a period can be. The first spreads clients that connected at the same time. */
const FIRST_JITTER = 1 / 2;
const LATER_JITTER = 1 / 16;

/** Starts the periodic reads of a client's mirrors together, so that they share requests. */
export class RereadTimer {
  readonly #rereadMs: number;
  readonly #waiting = new Set<() => void>();
  #timer: NodeJS.Timeout | undefined;
  #jitter = FIRST_JITTER;

  constructor(rereadMs: number) {
    this.#rereadMs = rereadMs;
  }

  /** Calls back once, within `rereadMs`. Gives a function that cancels that. */
  schedule(reread: () => void): () => void {
    this.#waiting.add(reread);
    if (Number.isFinite(this.#rereadMs)) {
      this.#timer ??= setTimeout(this.#fire, this.#rereadMs * (1 - Math.random() * this.#jitter));
    }
    return () => {
      if (!this.#waiting.delete(reread) || this.#waiting.size > 0) return;
      clearTimeout(this.#timer);
      this.#timer = undefined;
      this.#jitter = FIRST_JITTER;
    };
  }

  readonly #fire = (): void => {
    const due = [...this.#waiting];
    this.#waiting.clear();
    this.#timer = undefined;
    this.#jitter = LATER_JITTER;
    for (const reread of due) reread();
  };
}
