import { randomUUID } from "node:crypto";
import {
  internalsOf,
  type Op,
  type Sink,
  type Subscription,
  type SubscriptionOptions,
  subscribe,
} from "../../async/index.js";
import { checkDuration, checkFunction, hasCode, type ZkError } from "../../common/index.js";
import type { ZPath } from "../../zpath/index.js";
import { whenConnected } from "../parts/connection.js";
import { tryClaim } from "../parts/lease-claim.js";
import { type LeaseLoopState, leaseLoop } from "../parts/lease-loop.js";
import { discard } from "../parts/own-node.js";
import { syncByTransaction } from "../parts/transactions.js";
import { Backlog, type Candidate } from "./backlog.js";
import { type ClaimedNode, ClaimReader } from "./claimed-node.js";
import type { QueueContext } from "./context.js";
import { Failures, MARKS } from "./failures.js";
import type { QueueItem } from "./item.js";

const INVALID_ITEM = "A queue's item is passed over";
const DEFAULT_RETRY_DELAY_MS = 1000;
/**
 * How long a node that another consumer has claimed is skipped. That claim may come and go before the view has read it,
 * and then no change would bring the name back.
 */
const AFTER_FAILED_CLAIM_MS = 100;

/** Options of `consume`. */
export interface ConsumeOptions extends SubscriptionOptions {
  /**
   * How long an item waits that was not acknowledged. It doubles with each further failure, up to a minute. Other
   * clients may take the item sooner. Default: 1000.
   */
  readonly retryDelayMs?: number | undefined;
  /**
   * Hears of an item that cannot be read or does not fit the type, which stays in the queue. If it throws, so does the
   * loop. Default: a process warning.
   *
   * The error's `path` is the item's node. Valid items in the same node are delivered first, and the loop takes an
   * invalid item once someone has mended it. Only the first 100 invalid items of one node are reported.
   */
  readonly onInvalid?: ((error: ZkError) => unknown) | undefined;
}

/** A loop that claims one item for each pass. */
export function consume<Value>(context: QueueContext<Value>, options: ConsumeOptions): Subscription<QueueItem<Value>> {
  const { onInvalid, retryDelayMs = DEFAULT_RETRY_DELAY_MS } = options;
  if (onInvalid !== undefined) checkFunction("onInvalid", onInvalid);
  checkDuration("retryDelayMs", retryDelayMs, 0);
  return leaseLoop(context.client, options, (loop) => new Consumer(context, loop, retryDelayMs, onInvalid).items());
}

class Consumer<Value> {
  readonly #context: QueueContext<Value>;
  readonly #loop: LeaseLoopState;
  readonly #retryDelayMs: number;
  readonly #onInvalid: ConsumeOptions["onInvalid"];
  readonly #failures: Failures;
  readonly #reader: ClaimReader<Value>;
  #backlog!: Backlog;
  #hasDelivered = false;
  /**
   * The release of the last claim. A claim on a deleted node blocks nobody, so the next claim does not wait for its
   * release.
   */
  #released: Promise<void> | undefined;

  constructor(
    context: QueueContext<Value>,
    loop: LeaseLoopState,
    retryDelayMs: number,
    onInvalid: ConsumeOptions["onInvalid"],
  ) {
    this.#context = context;
    this.#loop = loop;
    this.#retryDelayMs = retryDelayMs;
    this.#onInvalid = onInvalid;
    this.#failures = new Failures(context);
    this.#reader = new ClaimReader(context, this.#failures, loop.stop);
  }

  async *items(): AsyncGenerator<QueueItem<Value>, void> {
    const { client, lockPath } = this.#context;
    const signal = this.#loop.stop;
    await syncByTransaction(client, lockPath, signal);
    await whenConnected(client, { signal }, () => this.#ensureLockPath());
    const open = (sink: Sink): Backlog => {
      this.#backlog = new Backlog(this.#context, sink, this.#failures, this.#retryDelayMs);
      return this.#backlog;
    };
    try {
      for await (const candidate of subscribe(open, { signal })) yield* this.#serve(candidate);
    } finally {
      await this.#released;
    }
  }

  /** Curator's consumers need `lockPath`, and may make it a container, which the server deletes when it is empty. */
  async #ensureLockPath(): Promise<void> {
    const { client, lockPath } = this.#context;
    const signal = this.#loop.stop;
    if (await client.exists(lockPath, { signal })) return;
    await client.create(lockPath, undefined, { parents: true, signal }).catch((error) => {
      if (!hasCode(error, "NODE_EXISTS")) throw error;
    });
  }

  /** Claims a node, and delivers one item of it. */
  async *#serve({ name, isRetry }: Candidate): AsyncGenerator<QueueItem<Value>, void> {
    const { client, lockPath, graceMs } = this.#context;
    const lease = await tryClaim(client, lockPath.child(name), { graceMs, signal: this.#loop.stop });
    if (lease === undefined) return this.#backlog.putBack(name, AFTER_FAILED_CLAIM_MS);
    this.#loop.lease = lease;
    this.#backlog.claimed(lease.token);
    let claimed: ClaimedNode<Value> | undefined;
    let isDelivered = false;
    let marksBefore = 0;
    const isHeld = (): boolean => !lease.grant.loss && !this.#loop.stop.aborted;
    try {
      claimed = await this.#reader.read(name, lease);
      if (claimed.item && isHeld() && (isRetry || !this.#turnsOutTried(name, claimed))) {
        // An item that kills its process is the first of the next one, so other lone items are spared this write.
        if (!this.#hasDelivered || !claimed.isLast) marksBefore = await this.#mark(name, MARKS.cutShort);
        this.#hasDelivered = true;
        isDelivered = isHeld();
        if (isDelivered) yield claimed.item;
      }
    } finally {
      const isRemoved = (await claimed?.item?.settle()) ?? false;
      if (claimed?.stat && claimed.size && isDelivered && !isRemoved) {
        const marks = lease.grant.loss ? MARKS.cutShort : MARKS.failed;
        this.#failures.note(name, claimed.stat, claimed.size, marks);
        await this.#mark(name, marks - marksBefore);
      }
      const earlier = this.#released;
      this.#released = lease.release();
      this.#released.catch(() => {});
      await earlier;
      const isGone = claimed?.isLast && (isRemoved || claimed.item === undefined);
      if (!isGone) {
        await this.#released;
        const skipMs = claimed?.item || lease.grant.loss ? 0 : (claimed?.skipMs ?? this.#retryDelayMs);
        this.#backlog.putBack(name, skipMs, claimed?.stat?.mzxid);
        // Curator's consumers do not watch claims. They try an item again only when the queue's children change.
        if (!claimed?.errors) await this.#touchChildren(this.#context.path, "wake");
      }
    }
    for (const error of claimed.errors ?? []) await this.#reportInvalid(error, claimed.stat?.mzxid);
  }

  /** Whether each of a node's items has failed before, as in another process. It then goes behind the untried ones. */
  #turnsOutTried(name: string, { stat, size }: ClaimedNode<Value>): boolean {
    if (!stat || !size || this.#failures.countOf(name, stat) < size) return false;
    this.#failures.note(name, stat, size);
    return true;
  }

  async #mark(name: string, marks: number): Promise<number> {
    if (marks > 0) await this.#touchChildren(this.#context.path.child(name), "mark", marks);
    return marks;
  }

  async #reportInvalid(error: ZkError, zxid: bigint | undefined): Promise<void> {
    const { log } = internalsOf(this.#context.client);
    log.report("node", "warn", INVALID_ITEM, error);
    if (this.#onInvalid === undefined) return log.warnUnlessHeard(INVALID_ITEM, error, zxid);
    log.noteHeard(error, zxid);
    await this.#onInvalid(error);
  }

  /** Changes a node's children, and leaves nothing behind. */
  async #touchChildren(parent: ZPath, suffix: string, times = 1): Promise<void> {
    const path = parent.child(`_c_${randomUUID()}-${suffix}`);
    const pair: Op[] = [
      { type: "create", path },
      { type: "delete", path },
    ];
    const ops = Array.from({ length: times }, () => pair).flat();
    // A consumer need not have the right to create there, and nothing is lost without it.
    await discard(this.#context.client, async (cleanUpClient) => void (await cleanUpClient.transaction(ops))).catch(
      () => {},
    );
  }
}
