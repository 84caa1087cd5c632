import { randomInt } from "node:crypto";
import { hasCode, ZkError } from "../../common/index.js";
import type { ConnectRequest, ConnectResponse } from "../../protocol/index.js";
import { Failure, type Request } from "../../protocol/index.js";
import { formatHost, type Host } from "../connect-string.js";
import type { Endpoint, SessionOptions } from "../port.js";
import { SocketConnection } from "../socket/connection.js";
import { Link } from "../socket/link.js";
import { describeNetworkError } from "../socket/socket.js";
import { resendWhileThrottled } from "../throttling.js";
import { authenticate } from "./authenticate.js";
import { fetchCredentials } from "./credentials.js";
import { NameLookup, type ResolvedHost } from "./name-lookup.js";

/** A server that is too old is left alone for this long, as finding that out costs it a session. */
const RECHECK_MS = 10_000;
const MAX_CLOSE_RETRIES = 6;

/** A connection that is ready for requests, and the session that the server granted on it. */
export interface GrantedSession extends ConnectResponse {
  readonly connection: SocketConnection;
}

/**
 * What a server can do. `zookeeper-3.6` stands for every later release too. `keeper` is ClickHouse Keeper, or another
 * server that behaves like it: it is sent only the requests that every implementation of the protocol knows.
 */
export type ServerKind = "zookeeper-3.6" | "zookeeper-3.5" | "keeper";

/** A session on a server whose kind is known. */
export interface IdentifiedSession extends GrantedSession {
  readonly server: ServerKind;
}

/** Finds servers and opens connections to them, each step within a time limit and until the signal aborts. */
export class Dialer {
  /** Passes over the hosts since a connection last stayed up. */
  failedPasses = 0;
  /**
   * Those of them in which a step ran out of time. Each gives attempts more time, for slow networks. A refusal gives
   * none, or one silent server could use up the session's time after an election.
   */
  #timedOutPasses = 0;
  #hasPassTimedOut = false;
  readonly #options: SessionOptions;
  readonly #signal: AbortSignal;
  readonly #onFailure: (host: Host, error: ZkError) => void;
  readonly #link = new Link();
  /** How many addresses the host that is being tried has. One name may stand for a whole ensemble. */
  #addressCount = 1;
  readonly #names: NameLookup;
  readonly #unsupported = new Map<string, { readonly error: ZkError; readonly until: number }>();

  /** `previous` is the dialer of the client's last session, which knows the hosts' addresses. */
  constructor(
    options: SessionOptions,
    signal: AbortSignal,
    onFailure: (host: Host, error: ZkError) => void,
    previous?: Dialer,
  ) {
    this.#names = previous ? previous.#names : new NameLookup(options.resolveHost, options.connectTimeoutMs);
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
    const hosts = shuffled(this.#options.hosts(), (candidate) => formatHost(candidate) === avoidedHost);
    this.#addressCount = 1;
    // Half the limit, so that a caller whose own time runs out with the limit has been told of a slow look-up.
    for await (const resolved of this.#names.resolveAll(hosts, this.#limitMs / 2, this.#signal)) {
      try {
        return await this.#tryHost(resolved, attempt, avoid?.address);
      } catch (error) {
        if (this.#signal.aborted) break;
        this.#onFailure(resolved.host, describeNetworkError(error));
      }
    }
    return undefined;
  }

  /** Counts a pass over the hosts, once it has failed or its connection has ended. */
  endPass(hasStayedUp: boolean): void {
    this.failedPasses = hasStayedUp ? 0 : this.failedPasses + 1;
    this.#timedOutPasses = hasStayedUp ? 0 : this.#timedOutPasses + Number(this.#hasPassTimedOut);
    this.#hasPassTimedOut = false;
  }

  /** Gives a connection that has answered a request, or `undefined` if the session has expired. */
  async open(endpoint: Endpoint, request: ConnectRequest): Promise<GrantedSession | undefined> {
    const granted = await this.greet(endpoint, request);
    if (granted) await this.ping(granted);
    return granted;
  }

  /** Gives whether the server granted the session. */
  async openAndDiscard(endpoint: Endpoint, request: ConnectRequest): Promise<boolean> {
    const granted = await this.open(endpoint, request);
    if (granted) await this.discard(granted);
    return granted !== undefined;
  }

  /** Shakes hands and presents the credentials. Gives `undefined` if the session has expired. */
  async greet(endpoint: Endpoint, request: ConnectRequest): Promise<GrantedSession | undefined> {
    this.#signal.throwIfAborted();
    // Half the limit, so that a caller whose own time runs out with the limit has been told the cause.
    const credentials = await fetchCredentials(this.#options, endpoint.host, (work, silence) =>
      this.#withTimeLimit(work, silence, 0.5),
    );
    const connection = new SocketConnection(endpoint, { ...this.#options, tls: credentials.tls }, request, this.#link);
    let granted: GrantedSession | undefined;
    try {
      const response = await this.#withTimeLimit(connection.handshake);
      if (response === undefined) return undefined;
      // A server that cannot resume sessions grants a new one, which owns none of our ephemeral nodes.
      if (request.key.id !== 0n && response.key.id !== request.key.id) {
        await this.discard({ ...response, connection });
        return undefined;
      }
      await this.#withTimeLimit(authenticate(connection, this.#options, credentials));
      granted = { ...response, connection };
      return granted;
    } finally {
      if (granted === undefined) connection.drop(new ZkError("CLOSED", "the attempt was given up"));
    }
  }

  /** Throws, and drops the connection, unless the server answers. */
  async ping(granted: GrantedSession): Promise<void> {
    if ((await this.probe(granted, { type: "ping" })) !== "known") throw granted.connection.dropCause;
  }

  /** Sends a request to see how the server treats it. Only after `known` is the connection still open. */
  async probe({ connection }: GrantedSession, request: Request): Promise<"known" | "unknown" | "closed"> {
    try {
      const outcome = await this.#withTimeLimit(connection.send(request));
      if (!(outcome instanceof Failure)) return "known";
      // A server that requires authentication says so only in answer to a request.
      if (outcome.code === "AUTH_FAILED" || outcome.code === "SASL_REQUIRED") {
        throw new ZkError("AUTH_FAILED", "it requires authentication: set the sasl or auth option");
      }
      if (outcome.code === "UNSUPPORTED") {
        connection.drop(new ZkError("CONNECTION_LOSS", `it does not know ${request.type}`));
        return "unknown";
      }
      if (outcome.code !== "CONNECTION_LOSS") return "known";
      if (hasCode(outcome.cause, "CONNECTION_LOSS")) return "closed";
      throw outcome.cause;
    } catch (error) {
      connection.drop(new ZkError("CLOSED", "the attempt was given up"));
      throw error;
    }
  }

  /** Ends a granted session and drops its connection. Throws unless the server confirms it. */
  async closeSession({ connection }: GrantedSession): Promise<void> {
    try {
      const failure = await this.#withTimeLimit(sendCloseSession(connection));
      if (failure) throw failure.cause ?? new ZkError(failure.code, "it did not close the previous session");
    } finally {
      connection.drop(new ZkError("CLOSED", "the session was closed"));
    }
  }

  /** Ends a session that owns nothing, and so may as well time out. ClickHouse Keeper never confirms a close. */
  async discard(granted: GrantedSession): Promise<void> {
    await this.closeSession(granted).catch(() => {});
  }

  async #tryHost<T>(
    { host, addresses, problem }: ResolvedHost,
    attempt: (endpoint: Endpoint) => Promise<T>,
    avoid: string | undefined,
  ): Promise<T> {
    if (addresses.length === 0) throw problem;
    this.#addressCount = addresses.length;
    const failures = new Map<string, ZkError>();
    for (const address of shuffled(addresses, (candidate) => candidate === avoid)) {
      try {
        return await this.#attemptUnlessUnsupported({ ...host, address }, attempt);
      } catch (error) {
        if (addresses.length === 1 && problem === undefined) throw error;
        failures.set(address, describeNetworkError(error));
      }
    }
    throw summarize(failures, problem);
  }

  async #attemptUnlessUnsupported<T>(endpoint: Endpoint, attempt: (endpoint: Endpoint) => Promise<T>): Promise<T> {
    const label = labelOf(endpoint);
    const earlier = this.#unsupported.get(label);
    if (earlier && performance.now() < earlier.until) throw earlier.error;
    try {
      return await attempt(endpoint);
    } catch (error) {
      if (hasCode(error, "UNSUPPORTED")) this.#unsupported.set(label, { error, until: performance.now() + RECHECK_MS });
      throw error;
    }
  }

  get #limitMs(): number {
    const { sessionTimeoutMs, connectTimeoutMs, hosts } = this.#options;
    const share = Math.min(sessionTimeoutMs, connectTimeoutMs) / (hosts().length - 1 + this.#addressCount);
    return Math.ceil(Math.min(connectTimeoutMs, share * (1 + this.#timedOutPasses)));
  }

  #withTimeLimit<T>(work: Promise<T>, silence = "no answer", fraction = 1): Promise<T> {
    const limitMs = Math.ceil(this.#limitMs * fraction);
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        cleanUp();
        this.#hasPassTimedOut = true;
        reject(new ZkError("CONNECTION_LOSS", `${silence} within ${limitMs} ms`));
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

/** Asks the server to end a connection's session, and again for a second or so if that is throttled. */
export async function sendCloseSession(connection: Pick<SocketConnection, "send">): Promise<Failure | undefined> {
  const send = (): Promise<Failure | undefined> => connection.send({ type: "closeSession" });
  return resendWhileThrottled(await send(), send, (retries) => retries < MAX_CLOSE_RETRIES);
}

/** Names a server, whichever host name led to it. */
export function labelOf({ address, port }: Endpoint): string {
  return `${address} ${port}`;
}

function summarize(failures: ReadonlyMap<string, ZkError>, lookupProblem: ZkError | undefined): ZkError {
  const errors = [...failures.values()];
  const code = errors.find((error) => hasCode(error, "AUTH_FAILED", "UNSUPPORTED"))?.code ?? "CONNECTION_LOSS";
  const atAddresses = [...failures].map(([address, error]) => `${error.message} at ${address}`).join(", and ");
  const message = lookupProblem ? `${lookupProblem.message}. At its last known address: ${atAddresses}` : atAddresses;
  return new ZkError(code, message, { cause: new AggregateError(errors) });
}

function shuffled<T>(items: readonly T[], goesLast: (item: T) => boolean): T[] {
  const result: T[] = [];
  for (const item of items) result.splice(randomInt(result.length + 1), 0, item);
  return result.sort((a, b) => Number(goesLast(a)) - Number(goesLast(b)));
}
