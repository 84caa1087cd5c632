import { ZkError } from "../../errors/index.js";
import type { Connection } from "./transport.js";

const PING_AFTER = 1 / 4;
const GIVE_UP_AFTER = 2 / 3;
const MAX_PING_INTERVAL_MS = 10_000;

/**
 * Pings an idle connection, and drops a silent one while the server still honours the session. Silence counts from
 * when the last answered request was sent: bytes that arrive do not show that ours get through.
 */
export class Heartbeat {
  readonly #connection: Connection;
  readonly #pingAfterMs: number;
  readonly #giveUpAfterMs: number;
  #pinging = false;
  /** When `pingIfDue` last pinged, until the socket has had a turn to bring the answer. */
  #pingedOnRequestAt = Number.NEGATIVE_INFINITY;
  #timer: NodeJS.Timeout;
  #finalCheck: NodeJS.Immediate | undefined;

  constructor(connection: Connection, sessionTimeoutMs: number) {
    this.#connection = connection;
    this.#pingAfterMs = Math.min(sessionTimeoutMs * PING_AFTER, MAX_PING_INTERVAL_MS);
    this.#giveUpAfterMs = sessionTimeoutMs * GIVE_UP_AFTER;
    this.#timer = setTimeout(this.#check, 0);
  }

  /** Pings if that is due, for a caller who keeps timers from running. */
  pingIfDue(): void {
    const now = performance.now();
    if (now - Math.max(this.#pingedOnRequestAt, this.#connection.confirmedAt) < this.#pingAfterMs / 2) return;
    this.#pingedOnRequestAt = now;
    void this.#connection.send({ type: "ping" });
  }

  stop(): void {
    clearTimeout(this.#timer);
    clearImmediate(this.#finalCheck);
  }

  readonly #check = (): void => {
    const now = performance.now();
    const silenceMs = now - this.#connection.confirmedAt;
    if (silenceMs < this.#giveUpAfterMs) {
      this.#timer = setTimeout(this.#check, this.#pingIfIdle(silenceMs));
    } else if (now - this.#pingedOnRequestAt < this.#giveUpAfterMs) {
      this.#pingedOnRequestAt = Number.NEGATIVE_INFINITY;
      this.#finalCheck = setImmediate(this.#check);
    } else {
      this.#connection.drop(new ZkError("CONNECTION_LOSS", `no answer for ${Math.round(silenceMs)} ms`));
    }
  };

  /** Gives the time until the next check. */
  #pingIfIdle(silenceMs: number): number {
    if (silenceMs < this.#pingAfterMs) return this.#pingAfterMs - silenceMs;
    if (!this.#pinging) {
      this.#pinging = true;
      void this.#connection.send({ type: "ping" }).then(() => {
        this.#pinging = false;
      });
    }
    return Math.min(this.#pingAfterMs / 2, this.#giveUpAfterMs - silenceMs);
  }
}
