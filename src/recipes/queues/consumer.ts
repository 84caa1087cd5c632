import { randomUUID } from "node:crypto";
import { onAbort } from "../../async/abort.js";
import { badArgument, checkDuration } from "../../async/arguments.js";
import { type Sink, type Subscription, type SubscriptionOptions, subscribe } from "../../async/subscription.js";
import type { Op } from "../../async/writes/types.js";
import { hasCode, type ZkError } from "../../errors/index.js";
import { kindOf } from "../../zpath/index.js";
import { whenConnected } from "../parts/connection.js";
import type { Lease } from "../parts/lease.js";
import { claim } from "../parts/lease-claim.js";
import { discard } from "../parts/own-node.js";
import { Backlog } from "./backlog.js";
import type { QueueItem } from "./item.js";
import type { Layout } from "./layout.js";
import { type Reading, readClaimed } from "./reading.js";

const DEFAULT_RETRY_DELAY_MS = 1000;
/** A rival's claim may come and go before the view has read it, and then no change would bring the name back. */
const AFTER_RIVAL_MS = 100;

/** Options of `consume`. */
export interface ConsumeOptions extends SubscriptionOptions {
  /** How long this loop passes over an item that it did not acknowledge. Others may take it at once. Default: 1000. */
  readonly retryDelayMs?: number | undefined;
  /** Hears of an item that cannot be read or does not fit the type, which stays in the queue. If it throws, so does the loop. */
  readonly onInvalid?: ((error: ZkError) => unknown) | undefined;
}

/** One loop over a queue. Its names come from a subscription, but leaving it must also wait for a claim's release. */
export class Consumer<Value> implements Subscription<QueueItem<Value>> {
  readonly #layout: Layout<Value>;
  readonly #options: ConsumeOptions;
  readonly #retryDelayMs: number;
  readonly #stop = new AbortController();
  readonly #items = this.#run();
  #backlog!: Backlog;
  #lease: Lease | undefined;
  /** The claim on a node that is gone holds nobody up, so the next claim does not wait for its release. */
  #released: Promise<void> | undefined;
  #hasLoop = false;

  constructor(layout: Layout<Value>, options: ConsumeOptions) {
    const { onInvalid, retryDelayMs = DEFAULT_RETRY_DELAY_MS } = options;
    if (onInvalid !== undefined && typeof onInvalid !== "function") {
      throw badArgument(`onInvalid must be a function, got ${kindOf(onInvalid)}`);
    }
    this.#layout = layout;
    this.#options = options;
    this.#retryDelayMs = checkDuration("retryDelayMs", retryDelayMs, 0);
  }

  [Symbol.asyncIterator](): this {
    // A second loop's read would take the claim from under the first.
    if (this.#hasLoop) throw badArgument("Another loop has read this subscription: call consume() for each loop");
    this.#hasLoop = true;
    return this;
  }

  next(): Promise<IteratorResult<QueueItem<Value>, undefined>> {
    return this.#items.next();
  }

  return(): Promise<IteratorResult<QueueItem<Value>, undefined>> {
    this.#stop.abort();
    return this.#items.return(undefined);
  }

  async close(): Promise<void> {
    await this.return();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async *#run(): AsyncGenerator<QueueItem<Value>, undefined> {
    const { client } = this.#layout;
    const { signal } = this.#options;
    const stop = this.#stop.signal;
    const wasOpen = client.state !== "closed";
    signal?.throwIfAborted();
    const forget = onAbort(signal, () => {
      this.#stop.abort();
      this.#lease?.hold.abandon(signal?.reason);
    });
    try {
      await whenConnected(client, { signal: stop }, () => this.#ensureLockPath());
      const open = (sink: Sink): Backlog => {
        this.#backlog = new Backlog(this.#layout, sink);
        return this.#backlog;
      };
      for await (const name of subscribe(open, { signal: stop })) yield* this.#serve(name);
    } catch (error) {
      signal?.throwIfAborted();
      if (!stop.aborted && !(wasOpen && hasCode(error, "CLOSED"))) throw error;
    } finally {
      forget();
      await this.#released;
    }
    return undefined;
  }

  /** A claim would make it as a container. Curator's consumers get nothing more once the server has reaped that. */
  async #ensureLockPath(): Promise<void> {
    const { client, lockPath } = this.#layout;
    const { signal } = this.#stop;
    if (await client.exists(lockPath, { signal })) return;
    await client.create(lockPath, undefined, { parents: true, signal }).catch((error) => {
      if (!hasCode(error, "NODE_EXISTS")) throw error;
    });
  }

  /** Claims a node, and delivers one item of it. */
  async *#serve(name: string): AsyncGenerator<QueueItem<Value>, void> {
    const { client, lockPath, graceMs } = this.#layout;
    const lease = await claim(client, lockPath.child(name), { graceMs, signal: this.#stop.signal });
    if (lease === undefined) return this.#backlog.putBack(name, AFTER_RIVAL_MS);
    this.#lease = lease;
    this.#backlog.claimed(lease.token);
    let reading: Reading<Value> | undefined;
    try {
      reading = await readClaimed(this.#layout, name, lease);
      if (reading.item && !lease.hold.doubt && !this.#stop.signal.aborted) yield reading.item;
    } finally {
      const isRemoved = (await reading?.item?.settle()) ?? false;
      const earlier = this.#released;
      this.#released = lease.release();
      this.#released.catch(() => {});
      await earlier;
      const isGone = reading?.isLast && (isRemoved || reading.item === undefined);
      if (!isGone) {
        await this.#released;
        const restMs = isRemoved || lease.hold.doubt ? 0 : (reading?.restMs ?? this.#retryDelayMs);
        this.#backlog.putBack(name, restMs, reading?.mzxid);
        if (!reading?.errors) await this.#wakeCurator();
      }
    }
    for (const error of reading.errors ?? []) await this.#options.onInvalid?.(error);
  }

  /** Curator's consumers do not watch claims. They try an item again only when the queue's children change. */
  async #wakeCurator(): Promise<void> {
    const path = this.#layout.path.child(`_c_${randomUUID()}-wake`);
    const ops: Op[] = [
      { type: "create", path },
      { type: "delete", path },
    ];
    // A consumer need not have the right to create there, and nothing is lost without it.
    await discard(this.#layout.client, async (waker) => void (await waker.transaction(ops))).catch(() => {});
  }
}
