import type { CreateMode, Stat } from "../../protocol/index.js";
import type { PathLike, ZPath } from "../../zpath/index.js";
import type { WaitOptions } from "../common/abort.js";
import type { Acl } from "../common/acl.js";
import type { Bytes } from "../common/arguments.js";
import type { Prefix } from "../common/prefix.js";

/** What kind of node to create. */
export interface NodeOptions {
  /** Default: `persistent`. The name of a sequential node may be empty: its path then ends in `/`. */
  readonly mode?: CreateMode | undefined;
  /** Lets the server delete a persistent node that has had no write and no child for this long. */
  readonly ttlMs?: number | undefined;
  /** Default: the client's `acl`. */
  readonly acl?: readonly Acl[] | undefined;
  /**
   * Creates missing parents, with no data. The server deletes `"container"` parents when they become empty, even if they
   * were given data. This client deletes empty `"temporary"` ones, unless they were written to or kazoo may use them.
   */
  readonly parents?: boolean | "container" | "temporary" | undefined;
  /** Stores the data as gzip, as Curator does. */
  readonly compress?: boolean | undefined;
}

/** Options of `create`. */
export interface CreateOptions extends NodeOptions, WaitOptions {
  /**
   * Puts a unique prefix before the name, as Curator does, so that the node can be found after a lost reply.
   * A protected ephemeral node is deleted if the call does not give it to you.
   */
  readonly protected?: boolean | undefined;
}

/** Options of `put`. `mode`, `ttlMs` and `parents` apply if the node is created, and `acl` also if it had no data, or allows more. */
export interface PutOptions extends NodeOptions, WaitOptions {}

/** Makes a write conditional. */
export interface VersionOptions {
  /** Fails with `BAD_VERSION` unless the node has this version. */
  readonly version?: number | undefined;
}

/**
 * Options of `setData`.
 *
 * Sets without a version may share a transaction. It holds up to 32 KB, or for one path up to 63 KB while such
 * transactions are answered within 100 ms.
 */
export interface SetDataOptions extends VersionOptions, WaitOptions {
  /** Stores the data as gzip, as Curator does. */
  readonly compress?: boolean | undefined;
}

/** Options of `delete`. */
export interface DeleteOptions extends VersionOptions, WaitOptions {
  /** Deletes the descendants first. This is not atomic. */
  readonly recursive?: boolean | undefined;
  /** A missing node is no error. */
  readonly quietly?: boolean | undefined;
  /**
   * Keeps trying for as long as the client is open, even after the call has rejected with `OUTCOME_UNKNOWN`. After an
   * outage it spares nodes that are newer than what the client had seen before.
   */
  readonly guaranteed?: boolean | undefined;
}

/** The node that a write left. */
export interface WriteResult {
  /** With its sequence number or protection prefix, if it has one. */
  readonly path: ZPath;
  readonly stat: Stat;
}

/** Holds the namespace of the client that made an op, so that the op means the same node in any transaction. */
export const ORIGIN: unique symbol = Symbol("origin");

/** Holds a function that commits any transaction with this op, for an op that must read before it can be sent. */
export const COMMIT: unique symbol = Symbol("commit");

/** Holds the ACL that the node of a model's `setData` must keep to. */
export const KEPT_ACL: unique symbol = Symbol("kept acl");

/** Marks an op that the registry does not judge, as another op of its transaction undoes it. */
export const UNDONE: unique symbol = Symbol("undone");

/** Holds a function that is asked before each try of any transaction with this op, and may hold it up or fail it. */
export const RECHECK: unique symbol = Symbol("recheck");

/** What all ops of a transaction have. */
interface OpTarget {
  readonly path: PathLike;
  /** @internal */
  readonly [ORIGIN]?: Prefix;
  /** @internal */
  readonly [UNDONE]?: boolean;
  /** @internal */
  readonly [RECHECK]?: () => Promise<void> | undefined;
  /** @internal */
  readonly [COMMIT]?: (client: unknown, ops: readonly Op[], options?: WaitOptions) => Promise<OpResult[]>;
}

/** Creates a node in a transaction. Missing `parents` are created in the same transaction, and `"temporary"` ones stay. */
export interface CreateOp extends OpTarget, NodeOptions {
  readonly type: "create";
  readonly data?: Bytes | undefined;
}

/** Replaces a node's data in a transaction. */
export interface SetDataOp extends OpTarget, VersionOptions {
  readonly type: "setData";
  readonly data: Bytes;
  readonly compress?: boolean | undefined;
  /** @internal */
  readonly [KEPT_ACL]?: readonly Acl[] | undefined;
}

/** Deletes a node in a transaction. */
export interface DeleteOp extends OpTarget, VersionOptions {
  readonly type: "delete";
}

/** Fails a transaction unless the node exists, with this version if one is given. */
export interface CheckOp extends OpTarget, VersionOptions {
  readonly type: "check";
}

/** One step of a transaction. */
export type Op = CreateOp | SetDataOp | DeleteOp | CheckOp;

/** What an op gave. A create has no stat, because servers before 3.8.2 send none. */
export type OpResult<O extends Op = Op> = O extends SetDataOp
  ? { readonly type: "setData"; readonly path: ZPath; readonly stat: Stat }
  : { readonly type: O["type"]; readonly path: ZPath };

/** One result for each op of a transaction. */
export type OpResults<Ops extends readonly Op[]> = { -readonly [Index in keyof Ops]: OpResult<Ops[Index]> };
