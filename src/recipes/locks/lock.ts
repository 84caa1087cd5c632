import { hostname } from "node:os";
import { type AsyncClient, type Bytes, toBytes, WAIT_OPTIONS, type WaitOptions } from "../../async/index.js";
import { checkFunction, checkOptionNames, hasCode } from "../../common/index.js";
import { trustedPath, type ZPath } from "../../zpath/index.js";
import { acquiring, type Releasable } from "../parts/acquiring.js";
import { checkHoldOptions, HOLD_OPTIONS, type HoldOptions, type HoldSettings } from "../parts/grant.js";
import type { Lease } from "../parts/lease.js";
import type { AcquireOptions, ContenderNode } from "../parts/waiting-line.js";
import { isReader } from "../parts/waiting-line-order.js";

/** Options of a lock. */
export interface LockOptions extends HoldOptions {
  /** What its nodes hold, for people and tools that ask who has the lock. Default: `hostname:pid`. */
  readonly data?: Bytes | undefined;
}

export const LOCK_OPTIONS = ["data", ...HOLD_OPTIONS] as const;

export interface LockSettings extends HoldSettings {
  readonly data: Uint8Array | undefined;
}

export function checkLockOptions(options: LockOptions): LockSettings {
  const data = Buffer.from(toBytes("data", options.data === undefined ? `${hostname()}:${process.pid}` : options.data));
  return { data, ...checkHoldOptions(options) };
}

/** Someone who holds a lock or waits for it. */
export interface LockParticipant {
  /** Its node. */
  readonly path: ZPath;
  /** What its node holds: the `data` of its lock, until `revoke()` replaces that. */
  readonly data: Buffer;
  /** Whether its turn has come. Only its own lease's `signal` tells it that it may act. */
  readonly isHolder: boolean;
  /** Whether it asked for the read side of a read-write lock. */
  readonly isReader: boolean;
}

export function toLockParticipant(node: ContenderNode, isHolder: boolean): LockParticipant {
  return { path: trustedPath(node.path), data: node.data, isHolder, isReader: isReader(node) };
}

/** The ways to take a lock of any kind. One object may be used by any number of callers at once. */
export abstract class Lock<Held extends Releasable = Lease> {
  /** @internal */
  readonly client: AsyncClient;
  /** @internal */
  readonly path: string;

  /** @internal */
  constructor(client: AsyncClient, path: string) {
    this.client = client;
    this.path = path;
  }

  /**
   * Waits for the lock, through any outage. If it is aborted, times out or fails, it leaves no node.
   *
   * It rejects with the signal's reason or with `TIMEOUT`. If the connection is down then, the node is deleted once it
   * is back. A holder watches its node, so a schema registry that forbids that watch causes `SCHEMA_VIOLATION`.
   */
  async acquire(options: WaitOptions = {}): Promise<Held> {
    checkOptionNames("acquire", options, WAIT_OPTIONS);
    return (await acquiring(this.client, this.path, options, (signal) => this.take({ signal }))) as Held;
  }

  /**
   * Takes the lock if it is free now, or with `timeoutMs` if it comes free in that time. Else gives `undefined`.
   *
   * Without `timeoutMs` it waits for a connection only as long as the client's retry policy does. A semaphore does not
   * wait for a dead process that is still in line, but counts the first waiter's place as taken.
   */
  async tryAcquire(options: WaitOptions = {}): Promise<Held | undefined> {
    checkOptionNames("tryAcquire", options, WAIT_OPTIONS);
    const { signal: caller, timeoutMs } = options;
    if (timeoutMs === undefined || timeoutMs === 0) {
      return await acquiring(this.client, this.path, { signal: caller }, (signal) =>
        this.take({ signal, onlyIfFree: true, obeysRetryPolicy: true }),
      );
    }
    try {
      return await this.acquire({ signal: caller, timeoutMs });
    } catch (error) {
      if (hasCode(error, "TIMEOUT") && error !== caller?.reason) return undefined;
      throw error;
    }
  }

  /**
   * Runs `work` under the lock and releases it. If the lock was lost before `work` ended, this rejects with the reason
   * of the lease's signal. The options limit only the wait for the lock.
   *
   * While the session lives, nobody else gets the lock before `work` has ended, even if the lock's namespace is closed.
   */
  async run<T>(work: (held: Held) => T | Promise<T>, options?: WaitOptions): Promise<T> {
    checkFunction("run", work);
    checkOptionNames("run", options, WAIT_OPTIONS);
    const held = await this.acquire(options);
    held.keepGraceOnClose?.();
    try {
      // Other work may have blocked the process since the lock was granted.
      held.throwIfLost();
      const result = await work(held);
      held.throwIfLost();
      return result;
    } finally {
      await held.release();
    }
  }

  /**
   * The holders, then the waiters in the order in which they would follow. It writes nothing.
   *
   * A multi-lock gives the participants of each of its locks.
   */
  async participants(options: WaitOptions = {}): Promise<LockParticipant[]> {
    checkOptionNames("participants", options, WAIT_OPTIONS);
    return await this.readParticipants(options);
  }

  /** @internal */
  abstract readParticipants(options: WaitOptions): Promise<LockParticipant[]>;

  /** Gives `undefined` only with `onlyIfFree`. @internal */
  abstract take(options: AcquireOptions): Promise<Held | undefined>;
}
