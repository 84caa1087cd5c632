import type { AsyncClient } from "../../../async/index.js";
import { hasCode } from "../../../errors/index.js";

const PROBE_TIMEOUT_MS = 2500;

/** Why reads may be out of date. A probe tells of a silent server long before the session's own timeout does. */
export async function staleness(client: AsyncClient): Promise<string | undefined> {
  const { state } = client;
  if (state === "read-only") return "The server has lost its quorum, and is read-only.";
  if (state !== "connected" && state !== "reconnected") return "There is no connection to ZooKeeper.";
  try {
    await client.exists("/", { timeoutMs: PROBE_TIMEOUT_MS });
    return undefined;
  } catch (error) {
    return hasCode(error, "NO_AUTH") ? undefined : "ZooKeeper does not answer.";
  }
}
