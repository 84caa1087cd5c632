import {
  type AsyncClient,
  type Bytes,
  checkClient,
  Deadline,
  internalsOf,
  onAbort,
  toBytes,
  WAIT_OPTIONS,
  type WaitOptions,
} from "../../async/index.js";
import { badArgument, checkFunction, checkOptionNames, checkText, kindOf } from "../../common/index.js";
import type { PathLike, ZPath } from "../../zpath/index.js";
import { acquiring } from "../parts/acquiring.js";
import { checkedController } from "../parts/checked-signal.js";
import { checkPath } from "../parts/checks.js";
import { whenConnected } from "../parts/connection.js";
import { checkHoldOptions, grantFor, HOLD_OPTIONS, type HoldOptions } from "../parts/grant.js";
import { Lease } from "../parts/lease.js";
import { createOwnNode, type OwnNode } from "../parts/own-node.js";

const START_AGAIN: unique symbol = Symbol("start again");

/** One try of `acquireLease`. It runs on one connection, so what it reads is not out of date because of an outage. */
export interface LeaseAttempt {
  /** Aborts when the connection ends, or the caller stops waiting. Give it to every read and loop of the attempt. */
  readonly signal: AbortSignal;
  /** The caller's node: ephemeral, and a child of the recipe's path whose name ends in a sequence number. */
  readonly node: ZPath;
}

/** Options of `acquireLease`. The signal and the timeout limit only the wait for the lease. */
export interface AcquireLeaseOptions extends HoldOptions, WaitOptions {
  /** What the node's name has before its sequence number. Default: `node-`. */
  readonly prefix?: string | undefined;
  /** What the node holds. Default: nothing. */
  readonly data?: Bytes | undefined;
}

/**
 * The base for a recipe of your own. It creates a node under `path`, and calls `isGranted` to find out, or wait, until
 * that node gives the right to act. `true` gives a lease on the node, with all the guarantees of a lock's, and `false`
 * gives `undefined`. After an outage it calls `isGranted` again, with the same node unless that is gone. Unless it gives a
 * lease, it leaves no node.
 */
export async function acquireLease(
  client: AsyncClient,
  path: PathLike,
  isGranted: (attempt: LeaseAttempt) => boolean | Promise<boolean>,
  options: AcquireLeaseOptions = {},
): Promise<Lease | undefined> {
  checkClient("acquireLease", client);
  checkFunction("acquireLease", isGranted);
  checkOptionNames("acquireLease", options, ["prefix", "data", ...HOLD_OPTIONS, ...WAIT_OPTIONS]);
  const parent = checkPath(path);
  const target = parent.child(checkText("prefix", options.prefix ?? "node-")).fullPath();
  const settings = checkHoldOptions(options);
  const data = options.data === undefined ? undefined : Buffer.from(toBytes("data", options.data));

  let node: OwnNode | undefined;
  let lease: Lease | undefined;
  const attempt = async (
    caller: AbortSignal | undefined,
    disconnected: AbortSignal,
  ): Promise<Lease | undefined | typeof START_AGAIN> => {
    const stop = checkedController(() => internalsOf(client).checkSilence());
    const listeners = [caller, disconnected].map((signal) => onAbort(signal, () => stop.abort(signal?.reason)));
    const isInLine = async ({ path }: OwnNode): Promise<boolean> => {
      const stat = await client.exists(path, { signal: stop.signal });
      stop.signal.throwIfAborted();
      return stat !== null && stat.ephemeralOwner === client.sessionId;
    };
    try {
      if (node && !(await isInLine(node))) return START_AGAIN;
      node ??= await createOwnNode(client, target, data, "ephemeral-sequential");
      const given = { signal: stop.signal, node: node.path };
      const verdict = await Deadline.of("acquireLease", parent, given).race(() => isGranted(given));
      stop.signal.throwIfAborted();
      // Taking a forgotten `return` for a refusal would hide the mistake.
      if (typeof verdict !== "boolean") throw badArgument(`isGranted must give true or false, got ${kindOf(verdict)}`);
      if (!verdict) return undefined;
      // Others do not wait for a node that someone has deleted, so it gives no right.
      if (!(await isInLine(node))) return START_AGAIN;
      lease = new Lease(grantFor(client, node, disconnected, settings));
      return lease;
    } finally {
      for (const forget of listeners) forget();
    }
  };
  return await acquiring(client, parent.fullPath(), options, async (signal) => {
    for (;;) {
      try {
        const outcome = await whenConnected(client, { signal }, (disconnected) => attempt(signal, disconnected));
        if (outcome !== START_AGAIN) return outcome;
      } finally {
        if (lease === undefined) await node?.discard();
        node = undefined;
      }
    }
  });
}
