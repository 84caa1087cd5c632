import { hasCode, quote, ZkError } from "../../errors/index.js";
import type { AnyZPath } from "../../zpath/index.js";
import { onStop, type WaitOptions } from "./abort.js";
import { checkDuration } from "./arguments.js";

/** One signal and one timeout for a call that takes several steps. */
export class Deadline {
  readonly #kind: string;
  readonly #path: string;
  readonly #options: WaitOptions;
  readonly #startedAt = performance.now();

  constructor(kind: string, path: AnyZPath, options: WaitOptions) {
    if (options.timeoutMs !== undefined) checkDuration("timeoutMs", options.timeoutMs, 0);
    this.#kind = kind;
    this.#path = path.toString();
    this.#options = options;
  }

  /** Runs a step with the time that is left. The client sees it, so an unanswered write is still `OUTCOME_UNKNOWN`. */
  step<T>(run: (wait: WaitOptions) => Promise<T>): Promise<T> {
    const { signal, timeoutMs } = this.#options;
    if (timeoutMs === undefined) return run({ signal });
    const leftMs = Math.ceil(timeoutMs - (performance.now() - this.#startedAt));
    if (leftMs <= 0) return Promise.reject(this.#timedOut());
    return run({ signal, timeoutMs: leftMs }).catch((error) => {
      throw hasCode(error, "TIMEOUT") ? this.#timedOut(error) : error;
    });
  }

  /** Waits for work that knows nothing of the deadline. */
  race<T>(work: () => T | Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const { signal, timeoutMs } = this.#options;
      const leftMs = timeoutMs && Math.max(0, timeoutMs - (performance.now() - this.#startedAt));
      const disarm = onStop({ signal, timeoutMs: leftMs }, () => this.#timedOut(), reject);
      void (async () => await work())().then(resolve, reject).finally(disarm);
    });
  }

  /** Waits, and leaves no timer behind if it is cut short. */
  async pause(delayMs: number): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    const elapse = (resolve: () => void): void => {
      timer = setTimeout(resolve, delayMs);
    };
    await this.race(() => new Promise<void>(elapse)).finally(() => clearTimeout(timer));
  }

  #timedOut(cause?: unknown): ZkError {
    const message = `${this.#kind} ${quote(this.#path)} failed: ${this.#options.timeoutMs} ms passed`;
    return new ZkError("TIMEOUT", message, { path: this.#path, cause });
  }
}
