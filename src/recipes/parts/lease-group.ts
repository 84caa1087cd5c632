import { type CheckOp, onAbort } from "../../async/index.js";
import { checkedController } from "./checked-signal.js";
import type { Lease } from "./lease.js";

/** Leases that were taken together. When one is lost, so are the others. */
export class LeaseGroup implements AsyncDisposable {
  /** The leases, in the order in which they were asked for, each with its own `token`. */
  readonly leases: readonly Lease[];
  /** Aborts as soon as the signal of any of them does. */
  readonly signal: AbortSignal;

  /** @internal */
  constructor(leases: readonly Lease[]) {
    const controller = checkedController(() => {
      for (const { grant } of leases) grant.check();
    });
    this.leases = Object.freeze(leases);
    this.signal = controller.signal;
    for (const { signal, grant } of leases) {
      const end = (): void => {
        controller.abort(signal.reason);
        if (grant.loss) for (const other of leases) other.grant.abandon(signal.reason);
      };
      if (signal.aborted) end();
      else onAbort(signal, end);
    }
  }

  /** Ops that fail their transaction unless every lease is still held. */
  guards(): CheckOp[] {
    return this.leases.map((lease) => lease.guard());
  }

  /** Releases them all. */
  async release(): Promise<void> {
    await Promise.all(this.leases.map((lease) => lease.release()));
  }

  /** The same as `release()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.release();
  }

  /** @internal */
  keepGraceOnClose(): void {
    for (const lease of this.leases) lease.keepGraceOnClose();
  }

  /** @internal */
  throwIfLost(): void {
    for (const lease of this.leases) lease.throwIfLost();
  }
}
