import { setTimeout as sleep } from "node:timers/promises";
import { hasCode, ZkError } from "../../errors/index.js";
import { type ConnectRequest, NO_SESSION, type SessionKey } from "../../protocol/handshake.js";
import { Failure, type Outcome, type Request } from "../../protocol/messages.js";
import type { Session, SessionListener, SessionOptions } from "../port.js";
import type { Endpoint } from "../socket/socket.js";
import { Dialer, type GrantedSession } from "./dialer.js";
import { Heartbeat } from "./heartbeat.js";
import { Stopwatch } from "./stopwatch.js";
import type { Connection, Transport } from "./transport.js";

const MIN_PAUSE_MS = 20;
const MAX_PAUSE_MS = 1000;
const EXPIRED = "expired";

/** The session's present connection. */
interface ActiveConnection {
  readonly connection: Connection;
  readonly granted: GrantedSession;
  readonly endpoint: Endpoint;
}

/** One session: connects, fails over, and gives the session up when it must be dead. */
export class FailoverSession implements Session {
  key: SessionKey = NO_SESSION;
  timeoutMs: number;
  readonly #options: SessionOptions;
  readonly #listener: SessionListener;
  readonly #transport: Transport;
  readonly #dialer: Dialer;
  readonly #ending = new AbortController();
  /** A session that was given up here but may live on at the server. It is closed before another is opened. */
  #abandoned: SessionKey | undefined;
  #refusedToClose = false;
  /** The servers that have served this session or the abandoned one, the latest last. */
  readonly #visited: Set<string>;
  #active: ActiveConnection | undefined;
  /** That of the present connection, or else of the last one. */
  #heartbeat: Heartbeat | undefined;
  readonly #stopwatch = new Stopwatch();
  #lastZxid = 0n;
  #lastEndpoint: Endpoint | undefined;
  #expiryTimer: NodeJS.Timeout | undefined;
  /** When the session is given up, while it has no connection. */
  #expiresAt = Number.POSITIVE_INFINITY;

  constructor(transport: Transport, options: SessionOptions, listener: SessionListener, previous: Session | undefined) {
    this.#transport = transport;
    this.timeoutMs = options.sessionTimeoutMs;
    this.#options = options;
    this.#listener = listener;
    this.#abandoned = previous instanceof FailoverSession ? previous.#abandoned : undefined;
    this.#visited = this.#abandoned && previous instanceof FailoverSession ? previous.#visited : new Set();
    this.#dialer = new Dialer(options, this.#ending.signal, (host, error) => listener.attemptFailed(host, error));
    void this.#stayConnected();
  }

  get lastZxid(): bigint {
    return this.#active?.connection.lastZxid ?? this.#lastZxid;
  }

  send<R extends Request>(request: R): Promise<Outcome<R>> {
    return this.#active?.connection.send(request) ?? Promise.resolve(new Failure("CONNECTION_LOSS"));
  }

  pingIfDue(): void {
    if (this.#active) this.#heartbeat?.pingIfDue();
  }

  checkSilence(): void {
    if (this.#active) this.#heartbeat?.checkSilence();
    if (!this.#active && performance.now() >= this.#expiresAt) this.#expire(this.key);
  }

  get patienceLeftMs(): number {
    return this.#heartbeat?.patienceLeftMs ?? 0;
  }

  async close(): Promise<void> {
    this.#end();
    if (this.#active === undefined) return;
    const { connection, granted, endpoint } = this.#active;
    // The heartbeat bounds this wait.
    await this.#transport.endSession(connection, granted, endpoint);
    connection.drop(new ZkError("CLOSED", "the client is closed"));
  }

  get #ended(): boolean {
    return this.#ending.signal.aborted;
  }

  async #stayConnected(): Promise<void> {
    const dialer = this.#dialer;
    while (!this.#ended) {
      const active = await dialer.tryEach((endpoint) => this.#attempt(endpoint), this.#lastEndpoint);
      const since = performance.now();
      if (active === EXPIRED) this.#expire();
      else if (active) await this.#serve(active);
      // A server that accepts and then drops at once must not be hammered either.
      dialer.failedPasses = performance.now() - since > MAX_PAUSE_MS ? 0 : dialer.failedPasses + 1;
      await this.#pause(Math.min(MIN_PAUSE_MS * 2 ** dialer.failedPasses, this.timeoutMs / 16, MAX_PAUSE_MS));
    }
  }

  async #attempt(endpoint: Endpoint): Promise<ActiveConnection | typeof EXPIRED> {
    const isNew = this.key === NO_SESSION;
    // A read-only server is the last resort, and it cannot resume a session.
    if (isNew && this.#options.readOnly && this.#dialer.failedPasses % 2 === 1) {
      const granted = await this.#dialer.open(endpoint, this.#handshake(NO_SESSION, true));
      if (granted?.readOnly) return this.#adopt(granted, endpoint);
      if (granted) await this.#dialer.closeSession(granted);
    }
    await this.#flushOldWrites(endpoint);
    if (this.#abandoned) await this.#closeAbandoned(endpoint, this.#abandoned);
    const granted = await this.#dialer.open(endpoint, this.#handshake(this.key));
    if (granted === undefined && isNew) throw new ZkError("CONNECTION_LOSS", "it refused a new session");
    this.#lastEndpoint = endpoint;
    return granted ? this.#adopt(granted, endpoint) : EXPIRED;
  }

  /**
   * A server that was frozen may still hold old writes. They are refused while the session is elsewhere, but a resumed
   * session would overtake them and make them valid again. A new session queues behind them, so one is opened first.
   */
  async #flushOldWrites(endpoint: Endpoint): Promise<void> {
    const label = labelOf(endpoint);
    if (!this.#visited.has(label) || [...this.#visited].at(-1) === label) return;
    await this.#openAndClose(endpoint, NO_SESSION);
    this.#visited.delete(label);
  }

  async #adopt(granted: GrantedSession, endpoint: Endpoint): Promise<ActiveConnection> {
    return { connection: await this.#transport.adopt(granted, endpoint, this.#ending.signal), granted, endpoint };
  }

  async #closeAbandoned(endpoint: Endpoint, key: SessionKey): Promise<void> {
    // Each handshake renews the session. While our credentials are refused, it must be left alone to expire.
    if (this.#refusedToClose) await this.#openAndClose(endpoint, NO_SESSION);
    try {
      await this.#openAndClose(endpoint, key);
      this.#abandoned = undefined;
    } catch (error) {
      this.#refusedToClose ||= hasCode(error, "AUTH_FAILED");
      throw error;
    }
  }

  /** Gives whether the server granted the session. */
  async #openAndClose(endpoint: Endpoint, key: SessionKey): Promise<boolean> {
    const granted = await this.#dialer.open(endpoint, this.#handshake(key));
    if (granted) await this.#dialer.closeSession(granted);
    return granted !== undefined;
  }

  #handshake(key: SessionKey, allowReadOnly = false): ConnectRequest {
    return { key, allowReadOnly, lastZxid: this.#lastZxid, timeoutMs: this.#options.sessionTimeoutMs };
  }

  /** Serves requests on a connection, until it drops. */
  async #serve(active: ActiveConnection): Promise<void> {
    const { connection, granted } = active;
    const { readOnly } = granted;
    if (this.#ended) connection.drop(new ZkError("CLOSED", "the session has ended"));
    if (connection.dropCause) return;
    clearTimeout(this.#expiryTimer);
    this.#expiresAt = Number.POSITIVE_INFINITY;
    this.key = granted.key;
    this.timeoutMs = granted.timeoutMs;
    this.#active = active;
    this.#visited.add(labelOf(active.endpoint));
    this.#heartbeat = new Heartbeat(connection, granted.timeoutMs, this.#stopwatch);
    await new Promise<void>((resolve) => {
      connection.listener = {
        notified: (type, path) => {
          if (!this.#ended) this.#listener.notified(type, path);
        },
        disconnected: (cause) => {
          this.#disconnect(active, cause);
          resolve();
        },
      };
      this.#listener.connected(readOnly);
      if (readOnly) void this.#leaveOnceWritable(connection);
    });
  }

  #disconnect({ connection, granted }: ActiveConnection, cause: ZkError): void {
    this.#lastZxid = connection.lastZxid;
    this.#active = undefined;
    this.#heartbeat?.stop();
    if (!this.#ended) this.#listener.disconnected(cause);
    if (this.#ended) return;
    if (granted.readOnly) {
      this.#expire();
      return;
    }
    this.#expiresAt = connection.confirmedAt + this.timeoutMs;
    const remainingMs = this.#expiresAt - performance.now();
    this.#expiryTimer = setTimeout(() => this.#expire(this.key), Math.max(0, remainingMs));
  }

  /** A read-only session exists on its server alone, so it is left as soon as any server grants a real one. */
  async #leaveOnceWritable(connection: Connection): Promise<void> {
    const probe = (endpoint: Endpoint): Promise<boolean> => this.#openAndClose(endpoint, NO_SESSION);
    do await this.#pause(MAX_PAUSE_MS);
    while (!this.#ended && !(await this.#dialer.tryEach(probe)));
    if (!this.#ended) connection.drop(new ZkError("CONNECTION_LOSS", "a server that takes writes is back"));
  }

  /** Jittered, so that the clients of a dead server do not all arrive at the next one together. */
  async #pause(maxMs: number): Promise<void> {
    await sleep(maxMs * (0.5 + Math.random() / 2), undefined, { signal: this.#ending.signal }).catch(() => {});
  }

  #expire(unconfirmed?: SessionKey): void {
    if (this.#ended) return;
    this.#abandoned ??= unconfirmed;
    this.#end();
    this.#listener.expired();
  }

  #end(): void {
    clearTimeout(this.#expiryTimer);
    this.#ending.abort();
  }
}

function labelOf({ address, port }: Endpoint): string {
  return `${address} ${port}`;
}
