import {
  type AsyncClient,
  checkClient,
  Deadline,
  onAbort,
  type SubscriptionOptions,
  WAIT_OPTIONS,
  type WaitOptions,
} from "../../async/index.js";
import { badArgument, checkInteger, checkOptionNames, kindOf, quote, ZkError } from "../../errors/index.js";
import { joinPath, type PathLike, pathString } from "../../zpath/index.js";
import { acquiring } from "../parts/acquiring.js";
import { whenConnected } from "../parts/connection.js";
import { Grant } from "../parts/grant.js";
import { Lease } from "../parts/lease.js";
import { LeaseGroup } from "../parts/lease-group.js";
import type { OwnNode } from "../parts/own-node.js";
import { type AcquireOptions, WaitingLine, watchUntil } from "../parts/waiting-line.js";
import { checkLockOptions, LOCK_OPTIONS, Lock, type LockOptions, type LockSettings } from "./lock.js";
import { LOCK_MARKER } from "./mutex.js";

const LEASE_MARKER = "lease-";
/** How long `tryAcquire` waits for the internal mutex before it counts the leases again. */
const MUTEX_WAIT_MS = 250;
const REJOIN: unique symbol = Symbol("rejoin");

/** A number that changes, such as a `SharedCount`. */
export interface SizeSource {
  readonly value: number;
  /** The value now, then at each change. */
  values(options: SubscriptionOptions): AsyncIterable<unknown>;
}

/** Options of a `Semaphore`. */
export interface SemaphoreOptions extends LockOptions {
  /** How many leases there are. It is not stored with them, so every process must give the same. */
  readonly size: number | SizeSource;
}

/**
 * A fair lock with up to `size` holders, shared with Curator's `InterProcessSemaphoreV2`. Of size 1 it is Curator's
 * `InterProcessSemaphoreMutex`.
 */
export class Semaphore extends Lock {
  /** Curator's internal mutex. Only its holder adds lease nodes and waits until they fit the size. */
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
    this.#mutex = new WaitingLine(client, joinPath(this.path, "locks"), [LOCK_MARKER]);
    this.#leases = new WaitingLine(client, joinPath(this.path, "leases"), [LEASE_MARKER]);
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

  get #sizeNow(): number {
    return typeof this.#size === "number" ? this.#size : this.#size.value;
  }

  async #takeMany(count: number, options: AcquireOptions): Promise<Lease[] | undefined> {
    for (;;) {
      const mutexNode = await this.#acquireMutex(count, options);
      if (mutexNode === undefined) return undefined;
      const nodes: OwnNode[] = [];
      let outcome: Lease[] | undefined | typeof REJOIN;
      try {
        outcome = await whenConnected(this.client, options, async (disconnected) => {
          if (this.client.sessionId !== mutexNode.stat.ephemeralOwner) return REJOIN;
          while (nodes.length < count && !options.signal?.aborted) {
            nodes.push(await this.#leases.join({ marker: LEASE_MARKER, data: this.#settings.data }));
          }
          return await this.#grantWhenFitting(nodes, disconnected, options);
        });
        if (outcome !== REJOIN) return outcome;
      } finally {
        // The delete of the mutex node is not awaited: the leases could be lost meanwhile, before the caller has them.
        if (Array.isArray(outcome)) mutexNode.discard().catch(() => {});
        else await Promise.all([...nodes, mutexNode].map((node) => node.discard()));
      }
    }
  }

  /**
   * Takes the internal mutex. Even `onlyIfFree` waits for it while leases are free, since its holder may be about to
   * release it.
   */
  async #acquireMutex(count: number, options: AcquireOptions): Promise<OwnNode | undefined> {
    const kind = { marker: LOCK_MARKER };
    if (!options.onlyIfFree) return (await this.#mutex.awaitFront(kind, options))?.node;
    for (let limitMs = MUTEX_WAIT_MS; ; limitMs += MUTEX_WAIT_MS) {
      if ((await this.#leases.contenders(options)).length + count > this.#sizeNow) return undefined;
      const front = await Deadline.attempt({ signal: options.signal, timeoutMs: limitMs }, (signal) =>
        this.#mutex.awaitFront(kind, { signal }),
      );
      if (front) return front.node;
    }
  }

  /**
   * Waits until the number of lease nodes, `nodes` included, is within the size, and gives a lease on each of `nodes`.
   */
  async #grantWhenFitting(
    nodes: OwnNode[],
    disconnected: AbortSignal,
    options: AcquireOptions,
  ): Promise<Lease[] | undefined | typeof REJOIN> {
    for (;;) {
      const names = new Set((await this.#leases.contenders(options)).map(({ name }) => name));
      disconnected.throwIfAborted();
      if (!nodes.every(({ path }) => names.has(path.nodeName()))) return REJOIN;
      const size = this.#sizeNow;
      if (names.size <= size) {
        return nodes.map((node) => new Lease(new Grant(this.client, node, disconnected, this.#settings.graceMs)));
      }
      if (options.onlyIfFree) return undefined;
      await this.#awaitCapacity(size, disconnected, options.signal);
    }
  }

  /** Ends when the leases fit in `size`, or when the size changes. */
  async #awaitCapacity(size: number, disconnected: AbortSignal, signal: AbortSignal | undefined): Promise<void> {
    signal?.throwIfAborted();
    const view = this.#leases.openView(() => true);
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

function checkSize(size: number | SizeSource): number | SizeSource {
  if (typeof size === "number") return checkInteger("size", size, 1);
  if (typeof size?.values === "function" && typeof size.value === "number") return size;
  throw badArgument(`size must be a number or a shared count, got ${kindOf(size)}`);
}
