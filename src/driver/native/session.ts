import { setTimeout as sleep } from "node:timers/promises";
import { hasCode, ZkError } from "../../errors/index.js";
import { NO_SESSION, type SessionKey } from "../../protocol/handshake.js";
import { Failure, type Outcome, type Request } from "../../protocol/messages.js";
import type { Session, SessionListener, SessionOptions } from "../port.js";
import type { Connection } from "../wire/connection.js";
import { Dialer, type Link } from "../wire/dialer.js";
import { startHeartbeat } from "../wire/heartbeat.js";
import { ReadBudget } from "../wire/read-budget.js";
import type { Endpoint } from "../wire/socket.js";
import type { Binding } from "./binding.js";
import type { NativeConnection, Setup } from "./connection.js";
import { handOver } from "./hand-over.js";

const MIN_PAUSE_MS = 20;
const MAX_PAUSE_MS = 1000;

/** One session whose requests go through the C client. Finding servers and ending sessions is the dialer's job. */
export class NativeSession implements Session {
  key: SessionKey = NO_SESSION;
  timeoutMs: number;
  readonly #setup: Setup;
  readonly #options: SessionOptions;
  readonly #listener: SessionListener;
  readonly #ending = new AbortController();
  /** Given up here, but perhaps alive at the server. */
  #abandoned: SessionKey | undefined;
  #loginRefused = false;
  /** The newest connection, which may have dropped since. */
  #last: { readonly connection: NativeConnection; readonly endpoint: Endpoint } | undefined;
  #expiryTimer: NodeJS.Timeout | undefined;

  constructor(binding: Binding, options: SessionOptions, listener: SessionListener, previous?: NativeSession) {
    this.#setup = { binding, options, budget: new ReadBudget() };
    this.#options = options;
    this.#listener = listener;
    this.#abandoned = previous === undefined ? undefined : previous.#abandoned;
    this.timeoutMs = options.sessionTimeoutMs;
    void this.#stayConnected();
  }

  get lastZxid(): bigint {
    return this.#last?.connection.lastZxid ?? 0n;
  }

  send<R extends Request>(request: R): Promise<Outcome<R>> {
    return this.#last?.connection.send(request) ?? Promise.resolve(new Failure("CONNECTION_LOSS"));
  }

  async close(): Promise<void> {
    this.#end();
    if (this.#last === undefined) return;
    const { connection, endpoint } = this.#last;
    // The heartbeat bounds this wait.
    const unreachable = await connection.send({ type: "ping" });
    connection.drop(new ZkError("CLOSED", "the client is closed"));
    if (unreachable) return;
    // The C client's own way blocks the event loop until the server answers.
    const dialer = new Dialer(this.#options, new AbortController().signal, () => {});
    await this.#endOnServer(dialer, endpoint, this.key).catch(() => {});
  }

  async #stayConnected(): Promise<void> {
    const { signal } = this.#ending;
    const dialer = new Dialer(this.#options, signal, (host, error) => this.#listener.attemptFailed(host, error));
    while (!signal.aborted) {
      const serve = await dialer.tryEach((endpoint) => this.#attempt(dialer, endpoint), this.#last?.endpoint);
      const since = performance.now();
      await serve?.();
      dialer.failedPasses = performance.now() - since > MAX_PAUSE_MS ? 0 : dialer.failedPasses + 1;
      const pauseMs = Math.min(MIN_PAUSE_MS * 2 ** dialer.failedPasses, this.timeoutMs / 16, MAX_PAUSE_MS);
      await sleep((pauseMs * (1 + Math.random())) / 2, undefined, { signal }).catch(() => {});
    }
  }

  /** Gives what is to be done next, outside the dialer: a listener's error must not pass for a host's. */
  async #attempt(dialer: Dialer, endpoint: Endpoint): Promise<() => Promise<void> | void> {
    if (this.#abandoned) {
      // A handshake renews a session, so refused credentials are tried out on a spare one.
      if (this.#loginRefused) await this.#endOnServer(dialer, endpoint, NO_SESSION);
      await this.#endOnServer(dialer, endpoint, this.#abandoned).catch((error) => {
        this.#loginRefused ||= hasCode(error, "AUTH_FAILED");
        throw error;
      });
      this.#abandoned = undefined;
    }
    const link = await this.#open(dialer, endpoint, this.key);
    if (link === undefined) {
      if (this.key === NO_SESSION) throw new ZkError("CONNECTION_LOSS", "it refused a new session");
      return () => this.#expire(undefined);
    }
    const connection = await handOver(this.#setup, link, endpoint, this.#ending.signal);
    return () => this.#serve(connection, link, endpoint);
  }

  #open(dialer: Dialer, endpoint: Endpoint, key: SessionKey): Promise<Link | undefined> {
    const timeoutMs = this.#options.sessionTimeoutMs;
    return dialer.open(endpoint, { key, timeoutMs, lastZxid: this.lastZxid, allowReadOnly: false });
  }

  async #endOnServer(dialer: Dialer, endpoint: Endpoint, key: SessionKey): Promise<void> {
    const link = await this.#open(dialer, endpoint, key);
    if (link) await dialer.closeSession(link);
  }

  /** Serves requests on a connection, until it drops. */
  async #serve(connection: NativeConnection, { key, timeoutMs }: Link, endpoint: Endpoint): Promise<void> {
    const { signal } = this.#ending;
    if (signal.aborted) connection.drop(new ZkError("CLOSED", "the session has ended"));
    if (connection.dropCause) return;
    clearTimeout(this.#expiryTimer);
    this.key = key;
    this.timeoutMs = timeoutMs;
    this.#last = { connection, endpoint };
    const pulse: Pick<Connection, "confirmedAt" | "send" | "drop"> = connection;
    const stopHeartbeat = startHeartbeat(pulse as Connection, timeoutMs);
    await new Promise<void>((resolve) => {
      connection.listener = {
        notified: (type, path) => signal.aborted || this.#listener.notified(type, path),
        dropped: (cause) => {
          stopHeartbeat();
          resolve();
          if (signal.aborted) return;
          const remainingMs = connection.confirmedAt + timeoutMs - performance.now();
          this.#expiryTimer = setTimeout(() => this.#expire(key), Math.max(0, remainingMs));
          this.#listener.disconnected(cause);
        },
      };
      this.#listener.connected(false);
    });
  }

  #expire(unconfirmed: SessionKey | undefined): void {
    if (this.#ending.signal.aborted) return;
    this.#abandoned = unconfirmed;
    this.#end();
    this.#listener.expired();
  }

  #end(): void {
    clearTimeout(this.#expiryTimer);
    this.#ending.abort();
  }
}
