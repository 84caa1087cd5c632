import type { AsyncClient, WaitOptions } from "../async/index.js";
import { hasCode } from "../common/index.js";
import type { PathLike } from "../zpath/index.js";

/** Whether an error says only that ZooKeeper cannot be reached or asked now. */
export function isOutage(error: unknown): boolean {
  return hasCode(error, "CONNECTION_LOSS", "OUTCOME_UNKNOWN", "NOT_READ_ONLY", "SESSION_EXPIRED", "THROTTLED");
}

/** The result of a request that was made with these options, or `undefined` if there is no such node. */
export async function ifPresent<T>(request: Promise<T>, options: WaitOptions | undefined): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    // The signal of a lease whose node was deleted has this code too.
    if (hasCode(error, "NO_NODE") && error !== options?.signal?.reason) return undefined;
    throw error;
  }
}

/** The names of a node's children. A missing node has none, as it may be a parent that was deleted when it was empty. */
export async function childrenOf(
  client: AsyncClient,
  path: PathLike,
  options: WaitOptions | undefined,
): Promise<string[]> {
  return (await ifPresent(client.getChildren(path, options), options)) ?? [];
}
