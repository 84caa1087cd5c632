import type { AsyncClient } from "../../async/client.js";
import { onAbort } from "../../async/common/abort.js";
import { hasCode, ZkError, type ZkErrorCode } from "../../errors/index.js";

/** A stretch of time in which a client is connected to a quorum. What was read in it is trusted only until it ends. */
export interface Connection {
  readonly sessionId: bigint;
  /** Aborts as the client leaves it, with a `ZkError` that says why. */
  readonly ended: AbortSignal;
}

const ENDINGS: Record<string, [ZkErrorCode, string]> = {
  closed: ["CLOSED", "the client was closed"],
  lost: ["SESSION_EXPIRED", "the session has expired"],
  "read-only": ["NOT_READ_ONLY", "the server has no quorum"],
};

const connections = new WeakMap<AsyncClient, Connection>();

/** The client's connection, if it has one now. */
export function connectionOf(client: AsyncClient): Connection | undefined {
  const { state, sessionId } = client;
  if (sessionId === undefined || (state !== "connected" && state !== "reconnected")) return undefined;
  const known = connections.get(client);
  if (known) return known;
  const controller = new AbortController();
  const forget = client.onState((next) => {
    forget();
    connections.delete(client);
    const [code, reason] = ENDINGS[next] ?? ["CONNECTION_LOSS", "the connection to ZooKeeper is down"];
    controller.abort(new ZkError(code, reason));
  });
  const connection = { sessionId, ended: controller.signal };
  connections.set(client, connection);
  return connection;
}

/** Whether an error says only that ZooKeeper cannot be reached or asked now. */
export function isOutage(error: unknown): boolean {
  return hasCode(error, "CONNECTION_LOSS", "OUTCOME_UNKNOWN", "NOT_READ_ONLY", "SESSION_EXPIRED", "THROTTLED");
}

/** How to wait for a connection. */
export interface ConnectionWaitOptions {
  readonly signal?: AbortSignal | undefined;
  /** Gives up when the client's retry policy does. By default an outage is waited out. */
  readonly obeysRetryPolicy?: boolean | undefined;
}

/** Runs `step` on a connection, and again on the next one if an outage fails it. */
export async function whenConnected<T>(
  client: AsyncClient,
  { signal, obeysRetryPolicy }: ConnectionWaitOptions,
  step: (connection: Connection) => Promise<T>,
): Promise<T> {
  for (;;) {
    signal?.throwIfAborted();
    try {
      const connection = connectionOf(client);
      if (connection) return await step(connection);
      // Unlike a wait for a state, a request wakes an idle client, and fails if the credentials are refused.
      await client.sync("/", { signal });
    } catch (error) {
      if (!isOutage(error) || (obeysRetryPolicy && !connectionOf(client))) throw error;
    }
    if (client.state === "read-only") await nextState(client, signal);
  }
}

function nextState(client: AsyncClient, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      forgetState();
      forgetSignal();
      resolve();
    };
    const forgetState = client.onState(finish);
    const forgetSignal = onAbort(signal, finish);
    if (signal?.aborted) finish();
  });
}
