import { ZkError } from "../../errors/index.js";
import type { Channel } from "./carrier.js";

const PING_AFTER = 1 / 4;
const GIVE_UP_AFTER = 2 / 3;
const MAX_PING_INTERVAL_MS = 10_000;

/**
 * Pings an idle connection, and drops a silent one while the server still honours the session. Silence counts from
 * when the last answered request was sent: bytes that arrive do not show that ours get through. Gives a stop function.
 */
export function startHeartbeat(connection: Channel, sessionTimeoutMs: number): () => void {
  const pingAfterMs = Math.min(sessionTimeoutMs * PING_AFTER, MAX_PING_INTERVAL_MS);
  const giveUpAfterMs = sessionTimeoutMs * GIVE_UP_AFTER;
  let pinging = false;
  let timer = setTimeout(beat, 0);

  function beat(): void {
    const silenceMs = performance.now() - connection.confirmedAt;
    if (silenceMs >= giveUpAfterMs) {
      connection.drop(new ZkError("CONNECTION_LOSS", `no answer for ${Math.round(silenceMs)} ms`));
      return;
    }
    const pingDue = silenceMs >= pingAfterMs;
    if (pingDue && !pinging) {
      pinging = true;
      void connection.send({ type: "ping" }).then(() => {
        pinging = false;
      });
    }
    timer = setTimeout(beat, pingDue ? Math.min(pingAfterMs / 2, giveUpAfterMs - silenceMs) : pingAfterMs - silenceMs);
  }

  return () => clearTimeout(timer);
}
