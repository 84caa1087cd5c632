import { randomUUID } from "node:crypto";
import type { Bytes } from "../../async/arguments.js";
import type { AsyncClient } from "../../async/client.js";
import type { Op } from "../../async/writes/types.js";
import { hasCode } from "../../errors/index.js";
import type { ZPath } from "../../zpath/index.js";
import { acquiring } from "./acquiring.js";
import { isOutage, whenConnected } from "./connection.js";
import { Lease } from "./lease.js";
import { checkGrace, Hold, type LeaseOptions } from "./lease-hold.js";
import { discard } from "./own-node.js";

interface ClaimOptions extends LeaseOptions {
  readonly data?: Bytes | undefined;
  readonly signal?: AbortSignal | undefined;
}

/**
 * Takes a lease on an ephemeral node with a fixed name, or gives `undefined` if that exists. It waits out outages, and
 * leaves no node if it fails. Missing parents are made as containers. It needs a driver with transactions.
 *
 * A version cannot tell a node from a later one of the same name. So a witness with a unique name is created and
 * deleted in the same transaction as the node: `guard()` checks that, and a late release fails on it.
 */
export async function claim(client: AsyncClient, path: ZPath, options: ClaimOptions = {}): Promise<Lease | undefined> {
  const graceMs = checkGrace(options);
  return await acquiring(client, path.toString(), { signal: options.signal }, async (signal) => {
    const witness = path.parent().child(`_c_${randomUUID()}-witness`);
    let czxid: bigint | undefined;
    let inDoubt = false;
    const remove = (): Promise<void> =>
      discard(client, async (remover, { ended }) => {
        if (inDoubt) await remover.sync();
        const [node, proof] = await Promise.all([remover.exists(path), remover.exists(witness)]);
        const ops: Op[] = proof ? [{ type: "delete", path: witness }] : [];
        if (node && node.czxid === (czxid ?? proof?.czxid)) ops.push({ type: "delete", path });
        // The signal keeps it from being sent on a later connection, for which these reads say nothing.
        await remover.transaction(ops, { signal: ended }).catch(async (error) => {
          if (!hasCode(error, "NO_NODE")) throw error;
          await remove();
        });
      });
    const create = async (): Promise<boolean> => {
      const op = { type: "create", mode: "ephemeral", parents: "container" } as const;
      try {
        await client.transaction([
          { ...op, path: witness },
          { ...op, path, data: options.data },
        ]);
        return true;
      } catch (error) {
        inDoubt ||= isOutage(error);
        // The witness is there if an earlier try got through.
        if (hasCode(error, "NODE_EXISTS")) return error.opIndex === 0;
        throw error;
      }
    };

    let created = false;
    try {
      for (;;) {
        created = await whenConnected(client, { signal }, create);
        if (!created) return undefined;
        const hold = await whenConnected(client, { signal }, async (connection) => {
          const [stat, proof] = await Promise.all([client.exists(path), client.exists(witness)]);
          connection.ended.throwIfAborted();
          if (stat?.ephemeralOwner !== connection.sessionId || stat.czxid !== proof?.czxid) return undefined;
          czxid = stat.czxid;
          return new Hold(client, { path, stat, witness, discard: remove }, connection, graceMs);
        });
        if (hold) return new Lease(hold);
        await remove();
      }
    } catch (error) {
      if (created || inDoubt) await remove().catch(() => {});
      throw error;
    }
  });
}
