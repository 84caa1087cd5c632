import { randomUUID } from "node:crypto";
import type { AsyncClient, Bytes, Op } from "../../async/index.js";
import { hasCode } from "../../common/index.js";
import { isOutage } from "../../keeper/index.js";
import type { ZPath } from "../../zpath/index.js";
import { acquiring } from "./acquiring.js";
import { whenConnected } from "./connection.js";
import { checkGrace, Grant, type LeaseOptions } from "./grant.js";
import { Lease } from "./lease.js";
import { discard } from "./own-node.js";

interface ClaimOptions extends LeaseOptions {
  readonly data?: Bytes | undefined;
  readonly signal?: AbortSignal | undefined;
}

/**
 * Takes a lease on an ephemeral node with a fixed name, or gives `undefined` if that exists. It waits out outages, and
 * leaves no node if it fails. Missing parents are created, and stay. It needs a driver with transactions.
 *
 * A version cannot tell a node from a later one of the same name. So a guard node with a unique name (ending in
 * `-witness`) is created and deleted in the same transaction as the node: `guard()` checks the guard node, and a late
 * release fails because it is gone.
 */
export async function tryClaim(
  client: AsyncClient,
  path: ZPath,
  options: ClaimOptions = {},
): Promise<Lease | undefined> {
  const graceMs = checkGrace(options);
  return await acquiring(client, path.toString(), { signal: options.signal }, async (signal) => {
    const guardPath = path.parent().child(`_c_${randomUUID()}-witness`);
    let czxid: bigint | undefined;
    let outcomeUnknown = false;
    const remove = (): Promise<void> =>
      discard(client, async (cleanUpClient, disconnected) => {
        if (outcomeUnknown) await cleanUpClient.sync();
        const [node, guardStat] = await Promise.all([cleanUpClient.exists(path), cleanUpClient.exists(guardPath)]);
        const ops: Op[] = guardStat ? [{ type: "delete", path: guardPath }] : [];
        if (node && node.czxid === (czxid ?? guardStat?.czxid)) ops.push({ type: "delete", path });
        // The signal keeps the transaction from being sent on a later connection, for which these reads say nothing.
        await cleanUpClient.transaction(ops, { signal: disconnected }).catch(async (error) => {
          if (!hasCode(error, "NO_NODE")) throw error;
          await remove();
        });
      });
    const create = async (): Promise<boolean> => {
      const op = { type: "create", mode: "ephemeral", parents: true } as const;
      try {
        await client.transaction([
          { ...op, path: guardPath },
          { ...op, path, data: options.data },
        ]);
        return true;
      } catch (error) {
        outcomeUnknown ||= isOutage(error);
        // If it is the guard node that exists, an earlier try of this transaction succeeded.
        if (hasCode(error, "NODE_EXISTS")) return error.opIndex === 0;
        throw error;
      }
    };

    let created = false;
    try {
      for (;;) {
        created = await whenConnected(client, { signal }, create);
        if (!created) return undefined;
        const grant = await whenConnected(client, { signal }, async (disconnected) => {
          const [stat, guardStat] = await Promise.all([client.exists(path), client.exists(guardPath)]);
          disconnected.throwIfAborted();
          if (!stat || stat.ephemeralOwner !== client.sessionId || stat.czxid !== guardStat?.czxid) return undefined;
          czxid = stat.czxid;
          return new Grant(client, { path, stat, guardPath, discard: remove }, disconnected, graceMs);
        });
        if (grant) return new Lease(grant);
        await remove();
      }
    } catch (error) {
      if (created || outcomeUnknown) await remove().catch(() => {});
      throw error;
    }
  });
}
