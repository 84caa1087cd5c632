import { PHASE, type Process, type Scheduler, type Task } from "./scheduler.js";

const MAX_DELAY_MS = 2 ** 31 - 1;

/** Stands in for Node's `Timeout` and `Immediate`. It belongs to the process that made it, and runs on its clock. */
export class Timer {
  readonly kind: "timeout" | "interval" | "immediate";
  readonly callback: () => void;
  readonly delayMs: number;
  readonly #scheduler: Scheduler;
  readonly #owner: Process;
  #task: Task | undefined;
  /** On the owner's monotonic clock. */
  #dueAt = 0;
  #hasRef = true;
  #isClosed = false;

  constructor(scheduler: Scheduler, kind: Timer["kind"], callback: () => void, delayMs = 0) {
    this.#scheduler = scheduler;
    this.#owner = scheduler.current;
    this.kind = kind;
    this.callback = callback;
    // Node drops the fraction, so a timer can be a little early. The network's timers are exact.
    const rounded = this.#owner === scheduler.outside ? delayMs : Math.max(1, Math.trunc(delayMs));
    this.delayMs = kind === "immediate" ? 0 : delayMs > 0 && delayMs <= MAX_DELAY_MS ? rounded : 1;
    this.refresh();
  }

  refresh(): this {
    if (this.#isClosed) return this;
    this.#dueAt = this.#scheduler.now - this.#owner.sleptMs + this.delayMs;
    if (this.#task === undefined) this.#schedule();
    return this;
  }

  ref(): this {
    this.#hasRef = true;
    if (this.#task) this.#owner.handles.add(this);
    return this;
  }

  unref(): this {
    this.#hasRef = false;
    this.#owner.handles.delete(this);
    return this;
  }

  hasRef(): boolean {
    return this.#hasRef;
  }

  close(): void {
    this.#isClosed = true;
    if (this.#task) this.#task.run = undefined;
    this.#task = undefined;
    this.#owner.handles.delete(this);
  }

  #schedule(): void {
    const phase = this.kind === "immediate" ? PHASE.immediate : PHASE.timer;
    this.#task = this.#scheduler.scheduleAt(this.#owner, this.#dueAt + this.#owner.sleptMs, () => this.#fire(), phase);
    if (this.#hasRef) this.#owner.handles.add(this);
  }

  #fire(): void {
    // It was refreshed, or the machine has slept.
    if (this.#dueAt + this.#owner.sleptMs > this.#scheduler.now) {
      this.#schedule();
      return;
    }
    this.#task = undefined;
    this.#owner.handles.delete(this);
    if (this.kind === "interval") this.refresh();
    this.callback();
  }
}

/** What `node:timers/promises` does, on a `Timer`. */
export function promiseOf(
  start: (callback: () => void) => Timer,
  value: unknown,
  { signal, ref = true }: { signal?: AbortSignal; ref?: boolean } = {},
): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const abort = () => {
      timer.close();
      const error = new Error("The operation was aborted", { cause: signal?.reason });
      reject(Object.assign(error, { name: "AbortError", code: "ABORT_ERR" }));
    };
    const timer = start(() => {
      signal?.removeEventListener("abort", abort);
      resolve(value);
    });
    if (!ref) timer.unref();
    if (signal?.aborted) abort();
    else signal?.addEventListener("abort", abort, { once: true });
  });
}
