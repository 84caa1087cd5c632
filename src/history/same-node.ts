import { type AsyncClient, internalsOf, type Stat } from "../async/index.js";
import { quote, ZkError } from "../common/index.js";

/**
 * Throws if a write by version has hit another node than the one that was read. ZooKeeper compares versions only, and
 * those of a new node start again.
 */
export function checkSameNode(path: string, read: Stat | undefined, written: Stat | undefined): void {
  // A stat that is rebuilt after a lost reply, for a node that is gone, has the write's own zxid.
  if (!read || !written || written.czxid === read.czxid || written.czxid === written.mzxid) return;
  const reason = "it was deleted and created again just before the write, which has replaced the new node's data";
  throw new ZkError("OUTCOME_UNKNOWN", `${quote(path)} may not hold what you meant: ${reason}`, { path });
}

/** While a commit waits for a connection, a node may be replaced by one of the same version, which the server would accept. */
export function afterEachOutage(client: AsyncClient, check: () => Promise<void>): () => Promise<void> | undefined {
  const horizon = internalsOf(client).horizon();
  let checkedAt = horizon.outages;
  return () => {
    if (checkedAt === horizon.outages) return undefined;
    checkedAt = horizon.outages;
    return check();
  };
}
