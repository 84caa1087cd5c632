import type { Host } from "../driver/index.js";
import type { NodeData, Stat } from "../protocol/index.js";
import type { SchemaRegistry } from "../schema/index.js";
import type { AnyZPath, PathLike, ZPath } from "../zpath/index.js";
import type { Horizon } from "./calls/horizon.js";
import type { WaitOptions } from "./common/abort.js";
import type { Acl } from "./common/acl.js";
import type { Bytes } from "./common/arguments.js";
import type { ConnectionState } from "./common/diagnostics.js";
import type { ClientLog } from "./common/log.js";
import type { WakeCause } from "./watch/one-shot-watchers.js";
import type { View, ViewPart } from "./watch/view.js";
import type { DeleteOptions, Op, PutOptions, VersionOptions, WriteResult } from "./writes/types.js";

/**
 * All that models, recipes and tools may ask of a client beyond its public methods. `internalsOf(client)` gives it.
 * Unlike the public methods, these throw at once for a bad argument or a closed client.
 */
export interface ClientInternals extends ClientSettings, SessionAccess, ModelOperations, WatchAccess {}

/** What a client was set up with. */
interface ClientSettings {
  /** The client's namespace, as `usingNamespace` takes it. Empty if there is none. */
  readonly namespace: string;

  /** The same object for a client and all its namespaces, to key what they must share. */
  readonly core: object;

  /** A path as the server names it, with the chroot and the namespace in front. */
  serverPath(path: string): string;

  /** The registry that the client checks its operations against. */
  readonly registry: SchemaRegistry | undefined;

  /** Writes to the `logger` of `connect`, or else warns of problems that nobody hears of. */
  readonly log: ClientLog;

  /** The ACL that a node gets if its create names none. */
  defaultAcl(path: string): Acl[];
}

/** A client's session, as it is at this instant. */
interface SessionAccess {
  /** Calls back synchronously on each change of state. The listener must not throw. Gives a way to unsubscribe. */
  onState(listener: (state: ConnectionState) => void): () => void;

  /**
   * Asks the clock whether the connection or the session must be given up, and if so tells the state's listeners before
   * it returns. Whatever tells a user "held", "connected" or "fresh" calls it first: after a pause, timers are late.
   */
  checkSilence(): void;

  /** How long until two thirds of the session timeout have passed without an answer, with or without a connection. */
  readonly overdueInMs: number;

  /** Why a wait has timed out: the time that passed, and why there is no connection if there is none. */
  explainTimeout(options: WaitOptions): string;

  /**
   * When a connected root client closes, `until` is asked for a promise, and the session ends only once that has
   * resolved. Gives a way to cancel this.
   */
  delayClose(until: () => Promise<void> | undefined): () => void;

  /** The newest transaction that the client has seen. */
  readonly lastZxid: bigint;

  /** Tells, from now on, the nodes that were made after an outage began. */
  horizon(): Horizon;

  /** What another connection needs to take the session over, as `expireSession` does. */
  sessionCredentials(): { id: bigint; password: Buffer; hosts: Host[] };
}

/** The reads and writes of models, and their place in a client's call order. */
interface ModelOperations {
  /**
   * Reads a node, or with `exists` only its stat, and hands it to `finish` as part of the operation. A missing node is
   * `undefined`, since making an error for each would be slow. With `lazy`, the node may be a `LazyNode`. Reads of
   * one tick that give `expectedBytes`, from a fresh stat, share a request.
   */
  readNode<T>(
    request: "getData" | "exists",
    path: PathLike,
    options: WaitOptions | undefined,
    finish: (node: NodeData | undefined) => T,
    lazy?: boolean,
    expectedBytes?: number,
  ): Promise<T>;

  /** A model's `put`. Without `data`, a node that exists is left as it is. */
  setModel(path: PathLike, data: Bytes | undefined, options: PutOptions): Promise<WriteResult>;

  /** A model's `setData`. A node that had no data, or allows more than `acl`, also gets that ACL. */
  updateModel(
    path: PathLike,
    data: Bytes,
    acl: readonly Acl[] | undefined,
    options: VersionOptions & WaitOptions,
  ): Promise<Stat>;

  /** Ends a delete that was made of other calls: waits until the client's caches show that the node or tree is gone. */
  showDeleted(path: string, options: DeleteOptions): Promise<void>;

  /** Ties an op to this client's namespace, whichever client commits it. */
  bind<O extends Op>(op: O): O;

  /**
   * Waits until all who asked this session for the node's turn before have ended theirs, or fails as a call does in an
   * outage. Gives the function that ends the turn. A turn holds up no operation.
   */
  takeTurn(kind: string, path: string, options: WaitOptions): Promise<() => void>;

  /**
   * Takes one place in the call order of the ops' paths, for a write that is made of several calls. It waits for earlier
   * writes, and holds up later reads and writes until the function that it gives is called.
   */
  beginWrite(kind: string, ops: readonly Op[], options: WaitOptions): Promise<() => void>;

  /** Starts a call that is part of such a write, and so must not wait for it. `start` must make the call at once. */
  withinWrite<T>(start: () => T): T;
}

/** The watch engine. */
interface WatchAccess {
  /** Starts to follow parts of the tree. The caller closes the view. */
  openView<T>(parts: readonly ViewPart<T>[]): View<T>;

  /** Sets a one-shot watch. Resolves when the node may have changed or is missing, on a disconnect, or on abort. */
  nextChange(path: ZPath, signals: readonly (AbortSignal | undefined)[]): Promise<WakeCause>;

  /** Throws `SCHEMA_VIOLATION` if the client's registry would refuse this watch. */
  checkWatchable(template: AnyZPath, depth: number): void;
}
