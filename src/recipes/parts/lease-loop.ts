import type { AsyncClient } from "../../async/client.js";
import { checkSignal, onAbort } from "../../async/common/abort.js";
import { badArgument } from "../../async/common/arguments.js";
import type { Subscription, SubscriptionOptions } from "../../async/common/subscription.js";
import { hasCode } from "../../errors/index.js";
import type { Lease } from "./lease.js";

/** What a loop and the generator of its items share. */
export interface Loop {
  /** Aborts when the loop is closed or aborted. */
  readonly stop: AbortSignal;
  /** The lease that the loop's body works under. */
  lease?: Lease;
}

/**
 * A loop whose every pass holds a lease. It is no plain `subscribe` source, because those close at once, and leaving
 * this loop must wait for the release.
 */
export function leaseLoop<T>(
  client: AsyncClient,
  { signal }: SubscriptionOptions,
  generate: (loop: Loop) => AsyncGenerator<T, void>,
): Subscription<T> {
  const stop = new AbortController();
  const loop: Loop = { stop: stop.signal };

  async function* run(): AsyncGenerator<T, undefined> {
    const wasOpen = client.state !== "closed";
    checkSignal(signal);
    const forget = onAbort(signal, () => {
      stop.abort();
      // The loop's body may still be at work, so it gets its time of grace.
      loop.lease?.grant.abandon(signal?.reason);
    });
    try {
      yield* generate(loop);
    } catch (error) {
      signal?.throwIfAborted();
      const wasClosed = (stop.signal.aborted && error === stop.signal.reason) || (wasOpen && hasCode(error, "CLOSED"));
      if (!wasClosed) throw error;
    } finally {
      forget();
    }
    return undefined;
  }

  const items = run();
  let hasReader = false;
  const leave = (): Promise<IteratorResult<T, undefined>> => {
    stop.abort();
    return items.return(undefined);
  };
  const close = async (): Promise<void> => void (await leave());
  const subscription: Subscription<T> = {
    next: () => items.next(),
    return: leave,
    close,
    [Symbol.asyncDispose]: close,
    [Symbol.asyncIterator]: () => {
      // A second loop's read would take the lease from under the first.
      if (hasReader) throw badArgument("Another loop has read this subscription: make one for each loop");
      hasReader = true;
      return subscription;
    },
  };
  return subscription;
}
