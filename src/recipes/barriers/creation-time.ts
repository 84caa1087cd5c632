import { randomUUID } from "node:crypto";
import type { AsyncClient, Stat } from "../../async/index.js";
import { hasCode } from "../../common/index.js";
import { isOutage } from "../../keeper/index.js";
import type { ZPath } from "../../zpath/index.js";

/** A slow round trip can leave the answer open, and another may be quicker. */
const MAX_TRIES = 3;
/** How much slower than this machine's the server's clock may run. */
const MAX_DRIFT = 0.001;

/**
 * Whether it is certain that a node was created after a moment of `performance.now()`. It compares the time since that
 * moment with the node's age by the server's own clock, so the two machines need not agree on the time.
 */
export async function wasCreatedSince(
  client: AsyncClient,
  path: ZPath,
  stat: Stat,
  moment: number,
  disconnected: AbortSignal,
  signal: AbortSignal | undefined,
): Promise<boolean> {
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    signal?.throwIfAborted();
    const sentAt = performance.now();
    const now = await statOfWrite(client, path, disconnected);
    // The upper half of a zxid changes with the leader, and another leader has another clock.
    if (now === undefined || now.mzxid >> 32n !== stat.czxid >> 32n) return false;
    const ageMs = now.mtime - stat.ctime;
    // The server's times are whole milliseconds.
    if (ageMs >= 0 && ageMs + 1 <= (sentAt - moment) * (1 - MAX_DRIFT)) return true;
    if (ageMs - 1 > performance.now() - moment) return false;
  }
  return false;
}

/** A server tells its time only in the stat of a write. This one leaves nothing behind. `undefined` if it is refused. */
async function statOfWrite(client: AsyncClient, parent: ZPath, signal: AbortSignal): Promise<Stat | undefined> {
  const path = parent.child(`_c_${randomUUID()}-clock`);
  try {
    const [, { stat }] = await client.transaction(
      [
        { type: "create", path },
        { type: "setData", path, data: "" },
        { type: "delete", path },
      ],
      { signal },
    );
    return stat;
  } catch (error) {
    if (isOutage(error) || hasCode(error, "CLOSED")) throw error;
    return undefined;
  }
}
