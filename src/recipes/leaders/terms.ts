import { onAbort } from "../../async/abort.js";
import type { Subscription, SubscriptionOptions } from "../../async/subscription.js";
import { hasCode } from "../../errors/index.js";
import type { Lock } from "../locks/lock.js";
import type { Lease } from "../parts/lease.js";

/**
 * Takes a lock for each pass of a loop. It is no plain `subscribe` source, because those close at once, and leaving
 * this loop must wait until the lock is released.
 */
export function termsOf(lock: Lock, { signal }: SubscriptionOptions): Subscription<Lease> {
  const stop = new AbortController();

  async function* stand(): AsyncGenerator<Lease, undefined> {
    const wasOpen = lock.client.state !== "closed";
    let term: Lease | undefined;
    const forget = onAbort(signal, () => {
      stop.abort();
      // The loop's body may still be at work, so it gets its time of grace.
      term?.hold.abandon(signal?.reason);
    });
    try {
      for (;;) {
        signal?.throwIfAborted();
        term = await lock.acquire({ signal: stop.signal });
        try {
          if (!stop.signal.aborted) yield term;
        } finally {
          await term.release();
        }
      }
    } catch (error) {
      signal?.throwIfAborted();
      if (!stop.signal.aborted && !(wasOpen && hasCode(error, "CLOSED"))) throw error;
      return undefined;
    } finally {
      forget();
    }
  }

  const terms = stand();
  const close = async (): Promise<void> => {
    stop.abort();
    await terms.return(undefined);
  };
  const subscription: Subscription<Lease> = {
    next: () => terms.next(),
    return: () => close().then(() => ({ done: true, value: undefined })),
    close,
    [Symbol.asyncDispose]: close,
    [Symbol.asyncIterator]: () => subscription,
  };
  return subscription;
}
