import {
  type AsyncClient,
  checkClient,
  Deadline,
  onAbort,
  type Stat,
  type SubscriptionOptions,
  WAIT_OPTIONS,
  type WaitOptions,
} from "../../async/index.js";
import { badArgument, checkInteger, checkOptionNames, kindOf, quote, ZkError } from "../../common/index.js";
import { joinPath, type PathLike, pathString } from "../../zpath/index.js";
import { acquiring } from "../parts/acquiring.js";
import { whenConnected } from "../parts/connection.js";
import { grantFor } from "../parts/grant.js";
import { Lease } from "../parts/lease.js";
import { LeaseGroup } from "../parts/lease-group.js";
import { LEASE_MARKER, LEASES, Neighbours } from "../parts/neighbours.js";
import { createOwnNode, type OwnNode } from "../parts/own-node.js";
import { unlessForbidden } from "../parts/reads.js";
import { type AcquireOptions, WaitingLine, watchUntil } from "../parts/waiting-line.js";
import { isExhausted } from "../parts/waiting-line-order.js";
import {
  checkLockOptions,
  LOCK_OPTIONS,
  Lock,
  type LockOptions,
  type LockParticipant,
  type LockSettings,
  toLockParticipant,
} from "./lock.js";
import { LOCK_MARKER } from "./mutex.js";

/** How long `tryAcquire` waits for the internal mutex before it goes on without it. */
const MUTEX_WAIT_MS = 100;
const REJOIN: unique symbol = Symbol("rejoin");

interface SemaphoreNode extends OwnNode {
  readonly isShownToKazoo?: true;
}

/** A number that changes, such as a `SharedCount`. */
export interface SizeSource {
  readonly value: number;
  /** The value now, then at each change. */
  values(options: SubscriptionOptions): AsyncIterable<unknown>;
}

/** Options of a `Semaphore`. */
export interface SemaphoreOptions extends LockOptions {
  /**
   * How many leases there are. It is not stored with them, so every process must give the same.
   *
   * A size that grows lets waiters in at once, and one that shrinks takes no lease away. If the source of the size is
   * closed, a call that waits for a free lease rejects with `CLOSED`.
   */
  readonly size: number | SizeSource;
}

/**
 * A fair lock with up to `size` holders, shared with Curator's `InterProcessSemaphoreV2`. Of size 1 it is Curator's
 * `InterProcessSemaphoreMutex`.
 */
export class Semaphore extends Lock {
  /** Curator's internal mutex. It keeps waiters in order: only its holder waits for its lease nodes to fit the size. */
  readonly #mutex: WaitingLine;
  readonly #leases: WaitingLine;
  readonly #size: number | SizeSource;
  readonly #settings: LockSettings;

  constructor(client: AsyncClient, path: PathLike, options: SemaphoreOptions) {
    checkClient("Semaphore", client);
    checkOptionNames("Semaphore", options, ["size", ...LOCK_OPTIONS]);
    super(client, pathString(path));
    this.#size = checkSize(options?.size);
    this.#settings = checkLockOptions(options);
    this.#mutex = new WaitingLine(client, joinPath(this.path, "locks"));
    this.#leases = new WaitingLine(client, joinPath(this.path, LEASES));
  }

  /** Waits for several leases, and takes all in one step: two such callers never block each other with a part. */
  async acquireMany(count: number, options: WaitOptions = {}): Promise<LeaseGroup> {
    checkOptionNames("acquireMany", options, WAIT_OPTIONS);
    checkInteger("count", count, 1, typeof this.#size === "number" ? this.#size : undefined);
    return await acquiring(this.client, this.path, options, async (signal) => {
      return new LeaseGroup((await this.#takeMany(count, { signal })) as Lease[]);
    });
  }

  /** @internal */
  async take(options: AcquireOptions): Promise<Lease | undefined> {
    return (await this.#takeMany(1, options))?.[0];
  }

  /** @internal */
  async readParticipants(options: WaitOptions): Promise<LockParticipant[]> {
    const deadline = Deadline.of("participants", this.path, options);
    // In this order, a waiter who has added a lease node is seen in the queue.
    const leases = await deadline.step((wait) => this.#leases.read(wait));
    const queue = await deadline.step((wait) => this.#mutex.read(wait));
    const [first] = queue;
    const ofFirst = leases.filter(({ stat }) => first && isLeaseOf(first.stat, stat));
    return [
      ...leases.map((node) => toLockParticipant(node, !ofFirst.includes(node))),
      ...queue.slice(ofFirst.length > 0 ? 1 : 0).map((node) => toLockParticipant(node, false)),
    ];
  }

  get #sizeNow(): number {
    return typeof this.#size === "number" ? this.#size : this.#size.value;
  }

  async #takeMany(count: number, options: AcquireOptions): Promise<Lease[] | undefined> {
    for (;;) {
      if (options.onlyIfFree && (await this.#leases.contenders(options)).length + count > this.#sizeNow)
        return undefined;
      const mutexNode = await this.#acquireMutex(options);
      const nodes: OwnNode[] = [];
      let outcome: Lease[] | undefined | typeof REJOIN;
      try {
        outcome = await whenConnected(this.client, options, async (disconnected) => {
          if (mutexNode && this.client.sessionId !== mutexNode.stat.ephemeralOwner) return REJOIN;
          while (nodes.length < count && !options.signal?.aborted) {
            nodes.push(
              await this.#leases.join({ marker: LEASE_MARKER, data: this.#settings.data, hasCuratorName: true }),
            );
          }
          return await this.#grantWhenFitting(nodes, disconnected, options);
        });
        if (outcome !== REJOIN) return outcome;
      } finally {
        // The delete of the mutex node is not awaited: the leases could be lost meanwhile, before the caller has them.
        if (Array.isArray(outcome)) mutexNode?.discard().catch(() => {});
        else await Promise.all([...nodes, mutexNode].map((node) => node?.discard()));
      }
    }
  }

  /**
   * Takes the internal mutex. `onlyIfFree` gives its holder a moment and then goes on without it, as that holder may be
   * dead. The count of lease nodes alone keeps the holders within the size.
   */
  async #acquireMutex({ onlyIfFree, signal }: AcquireOptions): Promise<OwnNode | undefined> {
    const kind = { marker: LOCK_MARKER, data: this.#settings.data, hasCuratorName: true };
    const front = await Deadline.attempt({ signal, timeoutMs: onlyIfFree ? MUTEX_WAIT_MS : undefined }, (limited) =>
      this.#mutex.awaitFront(kind, { signal: limited }),
    );
    return front?.node;
  }

  /**
   * Waits until the number of lease nodes, `nodes` included, is within the size, and gives a lease on each of `nodes`.
   */
  async #grantWhenFitting(
    nodes: OwnNode[],
    disconnected: AbortSignal,
    options: AcquireOptions,
  ): Promise<Lease[] | undefined | typeof REJOIN> {
    const neighbours = new Neighbours(this.client, this.path);
    for (;;) {
      const [leases] = await Promise.all([
        this.#leases.contenders(options),
        neighbours.refuseOtherLayouts({ signal: options.signal }),
      ]);
      disconnected.throwIfAborted();
      const positions = nodes.map(({ path }) => leases.findIndex(({ name }) => name === path.nodeName()));
      if (positions.includes(-1)) return REJOIN;
      // Tries without the mutex would all fail if each counted the others. Whoever came later counts this one.
      const countsOnlyEarlier = options.onlyIfFree && !leases.some(isExhausted);
      const size = this.#sizeNow;
      if ((countsOnlyEarlier ? Math.max(...positions) + 1 : leases.length) <= size) {
        if (leases.length > 1) {
          for (const [index, node] of nodes.entries()) nodes[index] = await this.#showToKazoo(node);
          await neighbours.refuseOtherLayouts({ signal: options.signal });
          disconnected.throwIfAborted();
        }
        return nodes.map((node) => new Lease(grantFor(this.client, node, disconnected, this.#settings)));
      }
      if (options.onlyIfFree) return undefined;
      await this.#awaitCapacity(size, disconnected, options.signal);
    }
  }

  /**
   * kazoo's semaphore counts the children of the path, so a lease gets one there. One that was granted with no other beside
   * it needs none: `leases` stands for it.
   */
  async #showToKazoo(node: SemaphoreNode): Promise<SemaphoreNode> {
    if (node.isShownToKazoo) return node;
    const path = joinPath(this.path, "holder");
    const holder = await unlessForbidden(createOwnNode(this.client, path, undefined, "ephemeral"));
    const discard = async (): Promise<void> => void (await Promise.all([node.discard(), holder?.discard()]));
    return { ...node, isShownToKazoo: true, discard };
  }

  /** Ends when the leases fit in `size`, or when the size changes. */
  async #awaitCapacity(size: number, disconnected: AbortSignal, signal: AbortSignal | undefined): Promise<void> {
    signal?.throwIfAborted();
    const view = this.#leases.openView({ decode: () => true, keepsData: false });
    const fits = (): boolean => this.#leases.contendersIn(view).length <= size;
    const stop = new AbortController();
    const forget = onAbort(signal, () => stop.abort(signal?.reason));
    const waits = [watchUntil(view, fits, disconnected, stop.signal)];
    if (typeof this.#size !== "number") waits.push(this.#awaitResize(this.#size, size, stop.signal));
    try {
      await Promise.race(waits);
    } finally {
      forget();
      stop.abort();
    }
  }

  async #awaitResize(source: SizeSource, size: number, signal: AbortSignal): Promise<void> {
    for await (const _ of source.values({ signal })) if (!Object.is(source.value, size)) return;
    const { path } = this;
    throw new ZkError("CLOSED", `Waiting for ${quote(path)} ended: the source of its size was closed`, { path });
  }
}

/** Whether a lease node is one that the holder of the internal mutex has added. That holder waits until they all fit. */
export function isLeaseOf(mutexNode: Stat, lease: Stat): boolean {
  return lease.ephemeralOwner === mutexNode.ephemeralOwner && lease.czxid > mutexNode.czxid;
}

function checkSize(size: number | SizeSource): number | SizeSource {
  if (typeof size === "number") return checkInteger("size", size, 1);
  if (typeof size?.values === "function" && typeof size.value === "number") return size;
  throw badArgument(`size must be a number or a shared count, got ${kindOf(size)}`);
}
