import { randomInt } from "node:crypto";
import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { ZkError } from "../../errors/index.js";
import type { ConnectRequest, ConnectResponse } from "../../protocol/handshake.js";
import { formatHost, type Host } from "../connect-string.js";
import type { SessionOptions } from "../port.js";
import { SocketConnection } from "../socket/connection.js";
import { ReadBudget } from "../socket/read-budget.js";
import { describeNetworkError, type Endpoint } from "../socket/socket.js";
import { authenticate } from "./authenticate.js";

/** A connection that is ready for requests, and the session that the server granted on it. */
export interface GrantedSession extends ConnectResponse {
  readonly connection: SocketConnection;
}

/** Finds servers and opens connections to them, each step within a time limit and until the signal aborts. */
export class Dialer {
  /** Passes over the hosts since a connection last stayed up. Attempts get more time as it grows, for slow networks. */
  failedPasses = 0;
  readonly #options: SessionOptions;
  readonly #signal: AbortSignal;
  readonly #onFailure: (host: Host, error: ZkError) => void;
  /** Shared by the session's connections, so that a new one does not repeat a batch whose reply was too large. */
  readonly #budget = new ReadBudget();
  /** How many addresses the host that is being tried has. One name may stand for a whole ensemble. */
  #addressCount = 1;

  constructor(options: SessionOptions, signal: AbortSignal, onFailure: (host: Host, error: ZkError) => void) {
    this.#options = options;
    this.#signal = signal;
    this.#onFailure = onFailure;
  }

  /**
   * Runs `attempt` on each address of each host, in random order with `avoid` last, until it does not throw.
   * Names are looked up anew each time. Gives `undefined` if all failed.
   */
  async tryEach<T>(attempt: (endpoint: Endpoint) => Promise<T>, avoid?: Endpoint): Promise<T | undefined> {
    const avoidedHost = avoid && formatHost(avoid);
    for (const host of shuffled(this.#options.hosts(), (candidate) => formatHost(candidate) === avoidedHost)) {
      try {
        return await this.#tryHost(host, attempt, avoid?.address);
      } catch (error) {
        if (this.#signal.aborted) break;
        this.#onFailure(host, describeNetworkError(error));
      }
    }
    return undefined;
  }

  /** Shakes hands and authenticates. Gives `undefined` if the server says that the session has expired. */
  async open(endpoint: Endpoint, request: ConnectRequest): Promise<GrantedSession | undefined> {
    this.#signal.throwIfAborted();
    const connection = new SocketConnection(endpoint, this.#options, request, this.#budget);
    let granted: GrantedSession | undefined;
    try {
      const response = await this.#withTimeLimit(connection.handshake);
      if (response === undefined) return undefined;
      await this.#withTimeLimit(authenticate(connection, this.#options));
      granted = { ...response, connection };
      return granted;
    } finally {
      if (granted === undefined) connection.drop(new ZkError("CLOSED", "the attempt was given up"));
    }
  }

  /** Ends a granted session and drops its connection. Throws unless the server confirms it. */
  async closeSession({ connection }: GrantedSession): Promise<void> {
    try {
      const failure = await this.#withTimeLimit(connection.send({ type: "closeSession" }));
      if (failure) throw failure.cause ?? new ZkError(failure.code, "it did not close the previous session");
    } finally {
      connection.drop(new ZkError("CLOSED", "the session was closed"));
    }
  }

  async #tryHost<T>(host: Host, attempt: (endpoint: Endpoint) => Promise<T>, avoid: string | undefined): Promise<T> {
    this.#addressCount = 1;
    const addresses = await this.#withTimeLimit(this.#resolve(host.host));
    this.#addressCount = addresses.length;
    const failures = new Map<string, ZkError>();
    for (const address of shuffled(addresses, (candidate) => candidate === avoid)) {
      try {
        return await attempt({ ...host, address });
      } catch (error) {
        if (addresses.length === 1) throw error;
        failures.set(address, describeNetworkError(error));
      }
    }
    throw summarize(failures);
  }

  async #resolve(hostname: string): Promise<readonly string[]> {
    if (isIP(hostname) !== 0) return [hostname];
    const { resolveHost } = this.#options;
    const addresses = resolveHost
      ? await resolveHost(hostname)
      : (await lookup(hostname, { all: true })).map(({ address }) => address);
    if (!Array.isArray(addresses) || !addresses.every((address) => isIP(address) !== 0)) {
      throw new ZkError("BAD_ARGUMENTS", "resolveHost must give an array of IP addresses");
    }
    if (addresses.length === 0) throw new ZkError("CONNECTION_LOSS", "the host name has no address");
    return addresses;
  }

  #withTimeLimit<T>(work: Promise<T>): Promise<T> {
    const { sessionTimeoutMs, connectTimeoutMs, hosts } = this.#options;
    const share = Math.min(sessionTimeoutMs, connectTimeoutMs) / (hosts().length - 1 + this.#addressCount);
    const limitMs = Math.ceil(Math.min(connectTimeoutMs, share * (1 + this.failedPasses)));
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        cleanUp();
        reject(new ZkError("CONNECTION_LOSS", `no answer within ${limitMs} ms`));
      };
      const cleanUp = (): void => {
        clearTimeout(timer);
        this.#signal.removeEventListener("abort", giveUp);
      };
      const timer = setTimeout(giveUp, limitMs);
      this.#signal.addEventListener("abort", giveUp);
      work.finally(cleanUp).then(resolve, reject);
      if (this.#signal.aborted) giveUp();
    });
  }
}

function summarize(failures: ReadonlyMap<string, ZkError>): ZkError {
  const errors = [...failures.values()];
  const code = errors.some((error) => error.code === "AUTH_FAILED") ? "AUTH_FAILED" : "CONNECTION_LOSS";
  const message = [...failures].map(([address, error]) => `${error.message} at ${address}`).join(", and ");
  return new ZkError(code, message, { cause: new AggregateError(errors) });
}

function shuffled<T>(items: readonly T[], goesLast: (item: T) => boolean): T[] {
  const result: T[] = [];
  for (const item of items) result.splice(randomInt(result.length + 1), 0, item);
  return result.sort((a, b) => Number(goesLast(a)) - Number(goesLast(b)));
}
