import type { CheckOp, Op } from "../../async/index.js";
import { hasCode } from "../../common/index.js";
import { isOutage } from "../../keeper/index.js";
import type { ZPath } from "../../zpath/index.js";
import type { Lease } from "../parts/lease.js";

/** An item that a consumer has claimed. Unless it is acknowledged before the loop's body ends, it is delivered again. */
export class QueueItem<Value> {
  readonly value: Value;
  /** Its node, which it shares with the items that were put together with it. */
  readonly path: ZPath;
  readonly #claim: Lease;
  readonly #czxid: bigint;
  readonly #removal: Op;
  #acknowledged: Promise<boolean> | undefined;

  /** @internal */
  constructor(value: Value, path: ZPath, claim: Lease, czxid: bigint, removal: Op) {
    this.value = value;
    this.path = path;
    this.#claim = claim;
    this.#czxid = czxid;
    this.#removal = removal;
  }

  /**
   * Aborts, with a `ZkError`, as soon as the claim may be lost, before anyone else can get the item, and when it ends.
   */
  get signal(): AbortSignal {
    return this.#claim.signal;
  }

  /** An op that fails its transaction unless the item is still this consumer's. */
  guard(): CheckOp {
    return this.#claim.guard();
  }

  /**
   * Removes the item from the queue. Gives `false` if the claim was lost first or the reply never came: the item may
   * then be delivered again. It does not wait out an outage.
   */
  ack(): Promise<boolean> {
    this.#acknowledged ??= this.#remove();
    return this.#acknowledged;
  }

  /**
   * Whether the item was removed from the queue. It waits for an `ack` that is under way, and makes later ones give
   * `false`. @internal
   */
  settle(): Promise<boolean> {
    this.#acknowledged ??= Promise.resolve(false);
    return this.#acknowledged.catch(() => false);
  }

  async #remove(): Promise<boolean> {
    const { client, disconnected, loss } = this.#claim.grant;
    if (loss) return false;
    try {
      const ops = [this.guard(), this.#removal];
      // A queue that is deleted and made anew uses its names and versions again.
      if ((await client.exists(this.path, { signal: disconnected }))?.czxid !== this.#czxid) return false;
      await client.transaction(ops, { signal: disconnected });
      return true;
    } catch (error) {
      if (isOutage(error) || hasCode(error, "NO_NODE", "BAD_VERSION", "CLOSED")) return false;
      throw error;
    }
  }
}
