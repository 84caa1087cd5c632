import { type AsyncClient, type ConnectionState, internalsOf, onAbort } from "../../async/index.js";
import { ZkError, type ZkErrorCode } from "../../common/index.js";
import { isOutage } from "../../keeper/index.js";
import { checkedController } from "./checked-signal.js";

const DISCONNECT_REASONS: Record<string, [ZkErrorCode, string]> = {
  closed: ["CLOSED", "the client was closed"],
  lost: ["SESSION_EXPIRED", "the session has expired"],
  "read-only": ["NOT_READ_ONLY", "the server has no quorum"],
};

/** A timer stands still while the machine sleeps, so a long one would be late by all that it has left. */
const MAX_TIMER_MS = 1000;

const signals = new WeakMap<AsyncClient, AbortSignal>();
const contactSignals = new WeakMap<AsyncClient, AbortSignal>();

/**
 * A signal that aborts, with a `ZkError` that says why, when the client's present connection to a quorum ends;
 * `undefined` if there is none now. What a recipe reads on a connection is trusted only until then.
 */
export function disconnectSignal(client: AsyncClient): AbortSignal | undefined {
  const { state, sessionId } = client;
  if (sessionId === undefined || (state !== "connected" && state !== "reconnected")) return undefined;
  const known = signals.get(client);
  if (known) return known;
  const controller = checkedController(() => internalsOf(client).checkSilence());
  const forget = internalsOf(client).onState((next) => {
    forget();
    signals.delete(client);
    controller.abort(disconnectError(next));
  });
  signals.set(client, controller.signal);
  return controller.signal;
}

/**
 * Like `disconnectSignal`, but it outlasts a reconnect in the same session. It aborts when the session ends, or has had
 * no answer for two thirds of its timeout, which is before a server can end it. Ask for it only while connected.
 */
export function contactSignal(client: AsyncClient): AbortSignal {
  const known = contactSignals.get(client);
  if (known) return known;
  const internals = internalsOf(client);
  let timer: NodeJS.Timeout | undefined;
  const end = (state: ConnectionState): void => {
    forget();
    clearTimeout(timer);
    contactSignals.delete(client);
    controller.abort(disconnectError(state));
  };
  const endIfOverdue = (): boolean => {
    const isOverdue = internals.overdueInMs <= 0;
    if (isOverdue) end("suspended");
    return isOverdue;
  };
  const countDown = (): void => {
    if (!endIfOverdue()) timer = setTimeout(countDown, Math.min(internals.overdueInMs, MAX_TIMER_MS));
  };
  const controller = checkedController(() => {
    if (client.state === "suspended") endIfOverdue();
  });
  const forget = internals.onState((state) => {
    clearTimeout(timer);
    if (state === "suspended") countDown();
    else if (state !== "reconnected") end(state);
  });
  contactSignals.set(client, controller.signal);
  return controller.signal;
}

function disconnectError(state: ConnectionState): ZkError {
  const [code, reason] = DISCONNECT_REASONS[state] ?? ["CONNECTION_LOSS", "the connection to ZooKeeper is down"];
  return new ZkError(code, reason);
}

/** How to wait for a connection. */
export interface ConnectionWaitOptions {
  readonly signal?: AbortSignal | undefined;
  /** Gives up when the client's retry policy does. By default an outage is waited out. */
  readonly obeysRetryPolicy?: boolean | undefined;
}

/** Runs `step` with the `disconnectSignal` of a connection, and again on the next connection if an outage fails it. */
export async function whenConnected<T>(
  client: AsyncClient,
  { signal, obeysRetryPolicy }: ConnectionWaitOptions,
  step: (disconnected: AbortSignal) => Promise<T>,
): Promise<T> {
  for (;;) {
    signal?.throwIfAborted();
    const disconnected = disconnectSignal(client);
    try {
      if (disconnected) return await step(disconnected);
      // Unlike a wait for a state, a request wakes an idle client, and fails if the credentials are refused.
      await client.sync("/", { signal });
    } catch (error) {
      // The signal's own reason says only that the connection has ended. The retry policy has not been asked yet.
      const hasPolicyGivenUp = error !== disconnected?.reason && !disconnectSignal(client);
      if (!isOutage(error) || (obeysRetryPolicy && hasPolicyGivenUp)) throw error;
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
    const forgetState = internalsOf(client).onState(finish);
    const forgetSignal = onAbort(signal, finish);
    if (signal?.aborted) finish();
  });
}
