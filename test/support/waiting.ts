import { inspect } from "node:util";
import { poll } from "../../src/testing/poll.js";

const WAIT_LIMIT_MS = 30_000;

/** Waits until the condition gives something truthy, and gives that. A condition that throws fails the wait. */
export function until<T>(condition: () => T | Promise<T>, { timeoutMs = WAIT_LIMIT_MS } = {}) {
  return poll(condition, { timeoutMs, failure: () => `Still false after ${timeoutMs} ms: ${condition}` });
}

export interface Collector<T> extends AsyncDisposable {
  /** Everything so far. */
  readonly events: T[];
  /** Settles as the loop ends. */
  readonly done: Promise<void>;
  /**
   * The first match after the event that `next` last gave, whether it has come already or not. A string matches an
   * event's `type`, or the event itself.
   */
  next<K extends string>(type: K): Promise<T extends { type: infer Type } ? (K extends Type ? T : never) : T>;
  next(predicate?: (event: T) => unknown): Promise<T>;
  /** Leaves the loop, as `break` would. */
  stop(): Promise<void>;
}

/** Reads an async iterable in the background. */
export function collect<T>(source: AsyncIterable<T>): Collector<T> {
  const iterator = source[Symbol.asyncIterator]();
  const events: T[] = [];
  const waiters = new Set<() => void>();
  let cursor = 0;
  let ended = false;

  const wake = () => {
    for (const waiter of waiters) waiter();
  };
  const done = (async () => {
    for (let step = await iterator.next(); !step.done; step = await iterator.next()) {
      events.push(step.value);
      wake();
    }
  })();
  done
    .catch(() => {})
    .then(() => {
      ended = true;
      wake();
    });

  async function next(match: string | ((event: T) => unknown) = () => true): Promise<T> {
    const matches =
      typeof match === "string" ? (event: T) => event === match || (event as { type?: string })?.type === match : match;
    const deadline = performance.now() + WAIT_LIMIT_MS;
    for (;;) {
      const index = events.findIndex((event, position) => position >= cursor && matches(event));
      if (index >= 0) {
        cursor = index + 1;
        return events[index] as T;
      }
      if (ended) await done;
      if (ended || performance.now() >= deadline) {
        const reason = ended ? "The loop ended" : `${WAIT_LIMIT_MS} ms passed`;
        throw new Error(`${reason} without ${match}. Unread events: ${inspect(events.slice(cursor).slice(-20))}`);
      }
      await change(deadline - performance.now());
    }
  }

  function change(timeoutMs: number): Promise<void> {
    return new Promise((resolve) => {
      const waiter = () => {
        clearTimeout(timer);
        waiters.delete(waiter);
        resolve();
      };
      const timer = setTimeout(waiter, timeoutMs);
      waiters.add(waiter);
    });
  }

  async function stop(): Promise<void> {
    await iterator.return?.();
    await done.catch(() => {});
  }

  return { events, done, next: next as Collector<T>["next"], stop, [Symbol.asyncDispose]: stop };
}
