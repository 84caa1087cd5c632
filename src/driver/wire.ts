import { createSecureContext } from "node:tls";
import { messageOf, ZkError } from "../errors/index.js";
import { type Driver, IS_DRIVER, type SessionOptions } from "./port.js";
import { sendCloseSession } from "./session/dialer.js";
import { FailoverSession } from "./session/failover-session.js";
import type { Transport } from "./session/transport.js";

const transport: Transport = {
  adopt: async (granted) => granted.connection,
  endSession: (connection) => sendCloseSession(connection),
};

/** The default driver: ZooKeeper's protocol over Node's own sockets. */
export const wireDriver: Driver = {
  [IS_DRIVER]: true,
  name: "wire",
  capabilities: { persistentWatches: true, transactions: true, listsEphemerals: true },
  open: (options, listener, previous) => new FailoverSession(transport, withSecureContext(options), listener, previous),
};

/** Parses keys and certificates once, so that a bad one fails the call and not each attempt. */
function withSecureContext(options: SessionOptions): SessionOptions {
  const { tls } = options;
  if (tls === undefined) return options;
  try {
    return { ...options, tls: { ...tls, secureContext: tls.secureContext ?? createSecureContext(tls) } };
  } catch (cause) {
    throw new ZkError("BAD_ARGUMENTS", `The tls option cannot be used: ${messageOf(cause)}`, { cause });
  }
}
