import { formatHost, type Host } from "../../driver/connect-string.js";
import type { AuthRequest, Session, SessionListener } from "../../driver/port.js";
import { ZkError } from "../../errors/index.js";
import { type ConnectionState, stateChannel } from "../diagnostics.js";
import type { Settings } from "../options.js";

/** Keeps a client in a session: opens a new one whenever one is lost, and tells the state. */
export class SessionKeeper {
  state: ConnectionState = "idle";
  /** The session, while it has a connection. */
  live: Session | undefined;
  /** When `live` was last unset. */
  downSince = performance.now();
  hosts: readonly Host[];
  readonly auth: AuthRequest[];
  onNotification: SessionListener["notified"] = () => {};
  readonly #settings: Settings;
  readonly #listeners = new Set<(state: ConnectionState) => void>();
  /** Woken when the state changes, and when every host has refused the credentials. */
  readonly #waiters = new Set<() => void>();
  /** Why the newest attempt on each host failed, since the last connection. */
  readonly #failures = new Map<string, ZkError>();
  #session: Session | undefined;
  #hadSession = false;
  #closing: Promise<unknown> | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
    this.hosts = settings.hosts;
    this.auth = [...settings.auth];
  }

  /** The session, connected or not, unless it has yet to be granted. */
  get session(): Session | undefined {
    return this.#session?.key.id === 0n ? undefined : this.#session;
  }

  /** Whether every host has refused the credentials, so that waiting is of no use. */
  get refused(): boolean {
    return this.hosts.every((host) => this.#failures.get(formatHost(host))?.code === "AUTH_FAILED");
  }

  /** Each host, and why it gives no connection. */
  describeFailures(): string {
    const labels = this.hosts.map(formatHost);
    return labels.map((label) => `${label}: ${this.#failures.get(label)?.message ?? "no answer yet"}`).join("; ");
  }

  get failures(): ZkError[] {
    return [...this.#failures.values()];
  }

  /** Calls back at once on each change, before any operation learns of it. Gives a function that unsubscribes. */
  onState(listener: (state: ConnectionState) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Calls back whenever a wait for a connection may be over. Gives a function that unsubscribes. */
  onProgress(waiter: () => void): () => void {
    this.#waiters.add(waiter);
    return () => this.#waiters.delete(waiter);
  }

  /** Starts connecting, unless that is under way. */
  wake(): void {
    if (this.#session === undefined && this.state !== "closed") this.#open(undefined);
  }

  /** Ends the session until the next `wake`. */
  rest(): void {
    this.#hadSession = false;
    this.#endSession("idle");
  }

  async close(): Promise<void> {
    if (this.state !== "closed") this.#endSession("closed");
    await this.#closing;
  }

  #endSession(state: ConnectionState): void {
    const session = this.#session;
    this.#session = undefined;
    this.#failures.clear();
    // Holders of locks hear of it before the server frees their nodes.
    this.#enter(state, undefined);
    this.#closing = Promise.all([this.#closing, session?.close()]).then(() => {});
  }

  #open(previous: Session | undefined): void {
    const { driver, session: options } = this.#settings;
    const listener: SessionListener = {
      connected: (readOnly) => {
        const state = this.#hadSession ? "reconnected" : "connected";
        this.#hadSession ||= !readOnly;
        this.#failures.clear();
        this.#enter(readOnly ? "read-only" : state, session);
      },
      disconnected: (cause) => this.#enter("suspended", undefined, cause),
      expired: () => {
        this.#enter("lost", undefined);
        if (this.#session === session) this.#open(session);
      },
      attemptFailed: (host, error) => this.#recordFailure(host, error),
      notified: (type, path) => this.onNotification(type, path),
    };
    const session = driver.open({ ...options, hosts: () => this.hosts, auth: () => this.auth }, listener, previous);
    this.#session = session;
  }

  #recordFailure(host: Host, error: ZkError): void {
    this.#failures.set(formatHost(host), error);
    if (this.refused) for (const waiter of this.#waiters) waiter();
    // A loop that woke an idle client must hear that it cannot be served.
    if (this.state === "idle" && this.#settings.idleMs !== undefined && this.#failures.size >= this.hosts.length) {
      this.#enter("suspended", undefined, new ZkError("CONNECTION_LOSS", this.describeFailures()));
    }
  }

  #enter(state: ConnectionState, live: Session | undefined, cause?: ZkError): void {
    if (this.live !== undefined) this.downSince = performance.now();
    this.live = live;
    if (this.state === state) return;
    this.state = state;
    for (const listener of [...this.#listeners]) {
      // A listener may have closed the client, and the others have then heard of that.
      if (this.state !== state) return;
      if (this.#listeners.has(listener)) listener(state);
    }
    for (const waiter of this.#waiters) waiter();
    if (stateChannel.hasSubscribers) {
      const { connectString } = this.#settings;
      stateChannel.publish({ connectString, state, sessionId: this.session?.key.id, cause });
    }
  }
}
