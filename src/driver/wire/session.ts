import { setTimeout as sleep } from "node:timers/promises";
import { hasCode, ZkError } from "../../errors/index.js";
import { type ConnectRequest, NO_SESSION, type SessionKey } from "../../protocol/handshake.js";
import { Failure, type Outcome, type Request } from "../../protocol/messages.js";
import type { Session, SessionListener, SessionOptions } from "../port.js";
import type { Carrier, Channel } from "./carrier.js";
import { Dialer, type Link } from "./dialer.js";
import { Heartbeat } from "./heartbeat.js";
import type { Endpoint } from "./socket.js";

const MIN_PAUSE_MS = 20;
const MAX_PAUSE_MS = 1000;
const EXPIRED = "expired";

/** The session's present connection. */
interface Tenure {
  readonly channel: Channel;
  readonly link: Link;
  readonly endpoint: Endpoint;
}

/** One session: connects, fails over, and gives the session up when it must be dead. */
export class FailoverSession implements Session {
  key: SessionKey = NO_SESSION;
  timeoutMs: number;
  readonly #options: SessionOptions;
  readonly #listener: SessionListener;
  readonly #carrier: Carrier;
  readonly #dialer: Dialer;
  readonly #ending = new AbortController();
  /** A session that was given up here but may live on at the server. It is closed before another is opened. */
  #abandoned: SessionKey | undefined;
  #refusedToClose = false;
  /** The servers that have served this session or the abandoned one, the latest last. */
  readonly #visited: Set<string>;
  #tenure: Tenure | undefined;
  #heartbeat: Heartbeat | undefined;
  #lastZxid = 0n;
  #lastEndpoint: Endpoint | undefined;
  #expiryTimer: NodeJS.Timeout | undefined;

  constructor(carrier: Carrier, options: SessionOptions, listener: SessionListener, previous: Session | undefined) {
    this.#carrier = carrier;
    this.timeoutMs = options.sessionTimeoutMs;
    this.#options = options;
    this.#listener = listener;
    this.#abandoned = previous instanceof FailoverSession ? previous.#abandoned : undefined;
    this.#visited = this.#abandoned && previous instanceof FailoverSession ? previous.#visited : new Set();
    this.#dialer = new Dialer(options, this.#ending.signal, (host, error) => listener.attemptFailed(host, error));
    void this.#stayConnected();
  }

  get lastZxid(): bigint {
    return this.#tenure?.channel.lastZxid ?? this.#lastZxid;
  }

  send<R extends Request>(request: R): Promise<Outcome<R>> {
    return this.#tenure?.channel.send(request) ?? Promise.resolve(new Failure("CONNECTION_LOSS"));
  }

  pulse(): void {
    this.#heartbeat?.pulse();
  }

  async close(): Promise<void> {
    this.#end();
    if (this.#tenure === undefined) return;
    const { channel, link, endpoint } = this.#tenure;
    // The heartbeat bounds this wait.
    await this.#carrier.endSession(channel, link, endpoint);
    channel.drop(new ZkError("CLOSED", "the client is closed"));
  }

  get #ended(): boolean {
    return this.#ending.signal.aborted;
  }

  async #stayConnected(): Promise<void> {
    const dialer = this.#dialer;
    while (!this.#ended) {
      const tenure = await dialer.tryEach((endpoint) => this.#attempt(endpoint), this.#lastEndpoint);
      const since = performance.now();
      if (tenure === EXPIRED) this.#expire();
      else if (tenure) await this.#serve(tenure);
      // A server that accepts and then drops at once must not be hammered either.
      dialer.failedPasses = performance.now() - since > MAX_PAUSE_MS ? 0 : dialer.failedPasses + 1;
      await this.#pause(Math.min(MIN_PAUSE_MS * 2 ** dialer.failedPasses, this.timeoutMs / 16, MAX_PAUSE_MS));
    }
  }

  async #attempt(endpoint: Endpoint): Promise<Tenure | typeof EXPIRED> {
    const isNew = this.key === NO_SESSION;
    // A read-only server is the last resort, and it cannot resume a session.
    if (isNew && this.#options.readOnly && this.#dialer.failedPasses % 2 === 1) {
      const link = await this.#dialer.open(endpoint, this.#handshake(NO_SESSION, true));
      if (link?.readOnly) return this.#adopt(link, endpoint);
      if (link) await this.#dialer.closeSession(link);
    }
    await this.#drain(endpoint);
    if (this.#abandoned) await this.#closeAbandoned(endpoint, this.#abandoned);
    const link = await this.#dialer.open(endpoint, this.#handshake(this.key));
    if (link === undefined && isNew) throw new ZkError("CONNECTION_LOSS", "it refused a new session");
    this.#lastEndpoint = endpoint;
    return link ? this.#adopt(link, endpoint) : EXPIRED;
  }

  /**
   * A server that was frozen may still hold old writes. They are refused while the session is elsewhere, but its
   * return would overtake them and make them valid again. A new session, unlike a resumed one, queues behind them.
   */
  async #drain(endpoint: Endpoint): Promise<void> {
    const label = labelOf(endpoint);
    if (!this.#visited.has(label) || [...this.#visited].at(-1) === label) return;
    await this.#openAndClose(endpoint, NO_SESSION);
    this.#visited.delete(label);
  }

  async #adopt(link: Link, endpoint: Endpoint): Promise<Tenure> {
    return { channel: await this.#carrier.adopt(link, endpoint, this.#ending.signal), link, endpoint };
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
    const link = await this.#dialer.open(endpoint, this.#handshake(key));
    if (link) await this.#dialer.closeSession(link);
    return link !== undefined;
  }

  #handshake(key: SessionKey, allowReadOnly = false): ConnectRequest {
    return { key, allowReadOnly, lastZxid: this.#lastZxid, timeoutMs: this.#options.sessionTimeoutMs };
  }

  /** Serves requests on a channel, until it drops. */
  async #serve(tenure: Tenure): Promise<void> {
    const { channel, link } = tenure;
    const { readOnly } = link;
    if (this.#ended) channel.drop(new ZkError("CLOSED", "the session has ended"));
    if (channel.dropCause) return;
    clearTimeout(this.#expiryTimer);
    this.key = link.key;
    this.timeoutMs = link.timeoutMs;
    this.#tenure = tenure;
    this.#visited.add(labelOf(tenure.endpoint));
    this.#heartbeat = new Heartbeat(channel, link.timeoutMs);
    await new Promise<void>((resolve) => {
      channel.listener = {
        notified: (type, path) => {
          if (!this.#ended) this.#listener.notified(type, path);
        },
        dropped: (cause) => {
          this.#disconnect(tenure, cause);
          resolve();
        },
      };
      this.#listener.connected(readOnly);
      if (readOnly) void this.#leaveOnceWritable(channel);
    });
  }

  #disconnect({ channel, link }: Tenure, cause: ZkError): void {
    this.#lastZxid = channel.lastZxid;
    this.#tenure = undefined;
    this.#heartbeat?.stop();
    this.#heartbeat = undefined;
    if (!this.#ended) this.#listener.disconnected(cause);
    if (this.#ended) return;
    if (link.readOnly) {
      this.#expire();
      return;
    }
    const remainingMs = channel.confirmedAt + this.timeoutMs - performance.now();
    this.#expiryTimer = setTimeout(() => this.#expire(this.key), Math.max(0, remainingMs));
  }

  /** A read-only session exists on its server alone, so it is left as soon as any server grants a real one. */
  async #leaveOnceWritable(channel: Channel): Promise<void> {
    const probe = (endpoint: Endpoint): Promise<boolean> => this.#openAndClose(endpoint, NO_SESSION);
    do await this.#pause(MAX_PAUSE_MS);
    while (!this.#ended && !(await this.#dialer.tryEach(probe)));
    if (!this.#ended) channel.drop(new ZkError("CONNECTION_LOSS", "a server that takes writes is back"));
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
