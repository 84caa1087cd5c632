import {
  type AsyncClient,
  checkSignal,
  generatorSource,
  onAbort,
  type Subscription,
  type SubscriptionOptions,
  subscribe,
} from "../../async/index.js";
import { hasCode } from "../../errors/index.js";
import type { Lease } from "./lease.js";

/** What a loop and the generator of its items share. */
export interface LeaseLoopState {
  /** Aborts when the loop is closed or aborted. */
  readonly stop: AbortSignal;
  /** The lease that the loop's body works under. */
  lease?: Lease;
}

/** A loop whose every pass holds a lease. Asking for the next item, or leaving the loop, waits for its release. */
export function leaseLoop<T>(
  client: AsyncClient,
  { signal }: SubscriptionOptions,
  generate: (loop: LeaseLoopState) => AsyncGenerator<T, void>,
): Subscription<T> {
  const stop = new AbortController();
  const loop: LeaseLoopState = { stop: stop.signal };
  async function* run(): AsyncGenerator<T, void> {
    const wasOpen = client.state !== "closed";
    checkSignal(signal);
    const forget = onAbort(signal, () => {
      stop.abort();
      // The loop's body may still be at work, so the lease keeps its node for `graceMs`.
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
  }
  // The subscription is not given the signal: it would close the generator, and so release the lease, at once.
  return subscribe((sink) => generatorSource(run(), sink, () => stop.abort()), { singleLoop: true });
}
