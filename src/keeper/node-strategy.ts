import type { AsyncClient, NodeOptions, Stat } from "../async/index.js";
import { quote, ZkError } from "../common/index.js";
import { isOutage } from "./requests.js";

/** What to do at the start if another node has the name. */
export type IfTaken = "replace" | "wait" | "fail";

/** Where and how a node is kept. */
export interface NodeStrategyOptions extends NodeOptions {
  readonly path: string;
  readonly protected: boolean;
  readonly ifTaken: IfTaken;
  /** Whether a persistent node with other data may be replaced. Such a node has no owner, so only its data can tell. */
  mayOverwrite(stored: Buffer): boolean;
}

/**
 * The requests that keep one kind of node. The signal aborts with the connection, so that nothing that was decided in
 * one session is sent in the next, where the name may be someone else's.
 */
export interface NodeStrategy {
  /** The node's path, once the name is known. */
  readonly path: string | undefined;
  /** Whether the node is deleted when its client closes. */
  readonly ephemeral: boolean;
  /** How soon `ensure` must run again though nothing has happened. */
  readonly refreshMs?: number;
  /** Makes the node exist, and stores `data` unless it has done so before. `NODE_EXISTS` if the name is taken. */
  ensure(client: AsyncClient, data: Uint8Array, signal: AbortSignal): Promise<"created" | "kept">;
  /** Deletes the node if it is still the one that it made. */
  remove?(client: AsyncClient, signal: AbortSignal): Promise<void>;
}

/** A keeper's last write that was not refused. Its reply may have been lost. */
export interface LastWrite {
  readonly data: Uint8Array;
  /** The node's `mzxid` before it. */
  readonly over?: bigint | undefined;
}

/**
 * Whether `data` need not be written again. If the node has changed since a write without a reply, that write has
 * either landed or counts as overwritten, and a repeat would erase someone's edit.
 */
export function isWritten(data: Uint8Array, last: LastWrite | undefined, { mzxid }: Stat): boolean {
  return data === last?.data && mzxid !== last.over;
}

/** Whether a failed request got no answer from the server, so that trying again may help. */
export function isInterruption(error: unknown, signal: AbortSignal): boolean {
  return signal.aborted || isOutage(error);
}

/** Whether writing `data` over a persistent node would lose what someone else has stored. */
export function isForeign(stored: Buffer, data: Uint8Array, options: NodeStrategyOptions): boolean {
  return stored.length > 0 && !stored.equals(data) && !options.mayOverwrite(stored);
}

export function holdsOtherData(path: string): ZkError {
  return taken(path, 'a persistent node with other data is in its place. To overwrite it, give ifTaken: "replace"');
}

export function taken(path: string, reason: string): ZkError {
  return new ZkError("NODE_EXISTS", `Cannot keep ${quote(path)}: ${reason}`, { path });
}
