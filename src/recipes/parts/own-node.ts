import { type AsyncClient, type Bytes, internalsOf, onAbort, type Stat } from "../../async/index.js";
import { hasCode } from "../../common/index.js";
import { retainCleanUpClient } from "../../keeper/index.js";
import type { ZPath } from "../../zpath/index.js";
import { disconnectSignal, whenConnected } from "./connection.js";

/** An ephemeral node that this client made. */
export interface OwnNode {
  readonly path: ZPath;
  readonly stat: Stat;
  /**
   * What `guard()` checks: a node that lives as long as this one, under a name that is never used again. For a
   * protected node, that is the node itself.
   */
  readonly guardPath: ZPath;
  /** Deletes it, and never a later node of the same name. It waits as `discard` does. */
  discard(): Promise<void>;
}

/** Creates a protected ephemeral node, with temporary parents. If this fails, no node is left. */
export async function createOwnNode(
  client: AsyncClient,
  target: string,
  data: Bytes | undefined,
  mode: "ephemeral" | "ephemeral-sequential",
): Promise<OwnNode> {
  const { path, stat } = await client.create(target, data, { mode, protected: true, parents: "temporary" });
  const remove = (cleanUpClient: AsyncClient): Promise<void> =>
    cleanUpClient.delete(path, { quietly: true, guaranteed: true });
  const node: OwnNode = { path, stat, guardPath: path, discard: () => discard(client, remove) };
  try {
    // If the registry forbids watching the node, every lease on it would be lost at once, so the acquire fails here.
    internalsOf(client).checkWatchable(path, 0);
    return node;
  } catch (error) {
    await node.discard();
    throw error;
  }
}

/**
 * Runs `remove` until it has got through, for as long as the session's client is open. It resolves when that is done,
 * or as soon as there is no connection, and rejects only if the server or the registry refuses.
 */
export function discard(
  client: AsyncClient,
  remove: (cleanUpClient: AsyncClient, disconnected: AbortSignal) => Promise<void>,
): Promise<void> {
  const { cleanUpClient, release } = retainCleanUpClient(client);
  return new Promise((resolve, reject) => {
    const disconnected = disconnectSignal(cleanUpClient);
    if (disconnected === undefined) resolve();
    const forget = onAbort(disconnected, resolve);
    whenConnected(cleanUpClient, {}, (current) => remove(cleanUpClient, current))
      .then(resolve, (error) => (hasCode(error, "CLOSED") ? resolve() : reject(error)))
      .finally(() => {
        forget();
        release();
      });
  });
}
