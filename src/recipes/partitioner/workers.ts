import { type AsyncClient, type CheckOp, onAbort } from "../../async/index.js";
import { hasCode, isError, quote, ZkError } from "../../common/index.js";
import { isOutage } from "../../keeper/index.js";
import type { ZPath } from "../../zpath/index.js";
import { Mutex } from "../locks/mutex.js";
import { checkedController } from "../parts/checked-signal.js";
import { disconnectSignal } from "../parts/connection.js";
import type { Lease } from "../parts/lease.js";

/** The right to work on one item alone. */
export interface ItemLease {
  readonly item: string;
  /** Aborts when the work must end: the item moves, the partitioner stops, or its lock may be lost. */
  readonly signal: AbortSignal;
  /** Larger than that of the item's former owners. Use it for fencing outside ZooKeeper. */
  readonly token: bigint;
  /**
   * An op that fails its transaction unless the item is still owned. It still passes while work winds down before a
   * handover.
   */
  guard(): CheckOp;
}

/**
 * The work on one item. The item is handed over only when `signal` has aborted and the result has settled.
 *
 * Work that ignores `signal` keeps its item for as long as the session lives.
 */
export type ItemWork = (lease: ItemLease) => unknown;

interface Task {
  readonly stop: AbortController;
  readonly ended: Promise<void>;
}

/** Holds the lock of each assigned item, and runs the work under it. */
export class Workers {
  /** The lease of each item that is being worked on. */
  readonly #leases = new Map<string, Lease>();
  readonly #client: AsyncClient;
  readonly #locks: ZPath;
  readonly #work: ItemWork;
  readonly #fail: (error: unknown) => void;
  readonly #keepWhileReconnecting: boolean;
  readonly #tasks = new Map<string, Task>();
  #assigned: ReadonlySet<string> = new Set();

  constructor(
    client: AsyncClient,
    locks: ZPath,
    work: ItemWork,
    fail: (error: unknown) => void,
    keepWhileReconnecting: boolean,
  ) {
    this.#client = client;
    this.#locks = locks;
    this.#work = work;
    this.#fail = fail;
    this.#keepWhileReconnecting = keepWhileReconnecting;
  }

  /** The items whose locks it holds. */
  get owned(): string[] {
    return [...this.#leases].filter(([, { signal }]) => !signal.aborted).map(([item]) => item);
  }

  /** Starts on these items. Work on others is told to end, with the `code` and for the reason given. */
  assign(items: ReadonlySet<string>, code: ZkError["code"], reason: string): void {
    this.#assigned = items;
    for (const [item, { stop }] of this.#tasks) {
      if (!items.has(item)) stop.abort(new ZkError(code, `Work on ${quote(item)} must end: ${reason}`));
    }
    for (const item of items) this.#start(item);
  }

  /**
   * The plan is unknown until the next `assign`, so no work starts. With `keepWhileReconnecting`, work that is under way
   * goes on for as long as its lease holds.
   */
  suspend(): void {
    const kept = this.#keepWhileReconnecting ? this.#leases.keys() : [];
    this.assign(new Set(kept), "CONNECTION_LOSS", "the connection to ZooKeeper is down");
    this.#assigned = new Set();
  }

  /** Resolves when the work that is under way has ended and its locks are released. */
  async idle(): Promise<void> {
    await Promise.all([...this.#tasks.values()].map(({ ended }) => ended));
  }

  #start(item: string): void {
    if (this.#tasks.has(item) || !this.#assigned.has(item)) return;
    const stop = checkedController(() => this.#leases.get(item)?.grant.check());
    const ended = this.#workUnderLock(item, stop)
      .catch((error: unknown) => {
        if (!stop.signal.aborted || !isCausedByAbort(error, stop.signal)) this.#fail(error);
      })
      .then(() => {
        this.#tasks.delete(item);
        this.#start(item);
      });
    this.#tasks.set(item, { stop, ended });
  }

  async #workUnderLock(item: string, stop: AbortController): Promise<void> {
    const { signal } = stop;
    const options = { keepWhileReconnecting: this.#keepWhileReconnecting };
    const lease = await new Mutex(this.#client, this.#locks.child(item), options).acquire({ signal });
    const disconnected = disconnectSignal(this.#client);
    lease.keepGraceOnClose();
    const forget = onAbort(lease.signal, () => stop.abort(lease.signal.reason));
    const guarded = new Set<string>();
    const guard = (): CheckOp => {
      const op = lease.guard();
      guarded.add(op.path.toString());
      return op;
    };
    try {
      if (signal.aborted || lease.signal.aborted) return;
      this.#leases.set(item, lease);
      await this.#work({ item, signal, token: lease.token, guard });
      if (!signal.aborted) await new Promise<void>((resolve) => onAbort(signal, resolve));
    } catch (error) {
      // A guard that fails only says that the lock is lost, whatever `signal` has said so far.
      const isFailedGuard = (cause: unknown): boolean => hasCode(cause, "NO_NODE") && guarded.has(cause.path ?? "");
      // A lease that is kept outlasts a reconnect, but a call of the work may not. The work then starts again.
      const isFailedByReconnect = (cause: unknown): boolean => isOutage(cause) && disconnected?.aborted !== false;
      if (!causesOf(error).some((cause) => isFailedGuard(cause) || isFailedByReconnect(cause))) throw error;
      stop.abort(error);
    } finally {
      forget();
      this.#leases.delete(item);
      await lease.release();
    }
  }
}

/** Whether an error only repeats an abort or its reason, such as an outage. */
function isCausedByAbort(error: unknown, { reason }: AbortSignal): boolean {
  if (isError(error) && error.name === "AbortError") return true;
  return causesOf(error).some((cause) => cause === reason || isOutage(cause) || hasCode(cause, "CLOSED"));
}

/** An error and the errors that it wraps. */
function causesOf(error: unknown): unknown[] {
  const chain = new Set([error]);
  for (const link of chain) if (isError(link) && link.cause !== undefined) chain.add(link.cause);
  return [...chain];
}
