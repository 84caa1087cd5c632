import { explain, ZkError } from "../../errors/index.js";
import type { Failure } from "../../protocol/messages.js";
import type { Carrier, Channel } from "../wire/carrier.js";
import { Dialer, type Link } from "../wire/dialer.js";
import type { Endpoint } from "../wire/socket.js";
import { NativeConnection, type Setup } from "./connection.js";
import { exactZxid } from "./stat.js";

/** Carries one session's requests through the C client. */
export function nativeCarrier(setup: Setup): Carrier {
  return {
    adopt: (link, endpoint, signal) => handOver(setup, link, endpoint, signal),
    endSession: (channel, link, endpoint) => endSession(setup, channel, link, endpoint).catch(() => {}),
  };
}

/** On a connection of its own: the C client's way blocks the event loop until the server answers. */
async function endSession(
  { options }: Setup,
  channel: Channel,
  { key, timeoutMs }: Link,
  endpoint: Endpoint,
): Promise<void> {
  const unreachable = await channel.send({ type: "ping" });
  channel.drop(new ZkError("CLOSED", "the client is closed"));
  if (unreachable) return;
  const dialer = new Dialer(options, new AbortController().signal, () => {});
  const link = await dialer.open(endpoint, { key, timeoutMs, lastZxid: channel.lastZxid, allowReadOnly: false });
  if (link) await dialer.closeSession(link);
}

/**
 * Moves the session on `link` to a connection of the C client, to the same server. Throws if that fails.
 *
 * The first handshake is not left to the C client. It does not say why a host fails, it takes any bytes for a
 * handshake and may abort on what follows, and a new handle cannot ask for a server that is not behind.
 */
async function handOver(
  setup: Setup,
  { connection: scout, key, timeoutMs }: Link,
  endpoint: Endpoint,
  signal: AbortSignal,
): Promise<NativeConnection> {
  let connection: NativeConnection | undefined;
  const limitMs = Math.ceil(Math.min(setup.options.connectTimeoutMs, timeoutMs / 2));
  const giveUp = (): void => {
    const cause = new ZkError("CONNECTION_LOSS", `no answer within ${limitMs} ms`);
    scout.drop(cause);
    connection?.drop(cause);
  };
  const timer = setTimeout(giveUp, limitMs);
  signal.addEventListener("abort", giveUp);
  try {
    // Stats do not show all that this client has seen (a missing node has none), so the server catches up fully.
    expectSuccess(await scout.send({ type: "sync", path: "/" }));
    signal.throwIfAborted();
    const lastZxid = exactZxid(Number(scout.lastZxid));
    connection = new NativeConnection(setup, { endpoint, key, timeoutMs, lastZxid });
    expectSuccess(await connection.ready);
    return connection;
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", giveUp);
    scout.drop(new ZkError("CLOSED", "the session was handed over"));
  }
}

function expectSuccess(failure: Failure | undefined): void {
  if (failure) throw failure.cause ?? new ZkError(failure.code, explain(failure.code));
}
