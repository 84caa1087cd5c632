import { createSecureContext } from "node:tls";
import { messageOf, ZkError } from "../../errors/index.js";
import type { Driver, SessionOptions } from "../port.js";
import type { Carrier } from "./carrier.js";
import { FailoverSession } from "./session.js";

const carrier: Carrier = {
  adopt: async (link) => link.connection,
  endSession: (channel) => channel.send({ type: "closeSession" }),
};

/** The default driver: ZooKeeper's protocol over Node's own sockets. */
export const wireDriver: Driver = {
  name: "wire",
  capabilities: { persistentWatches: true, transactions: true, listsEphemerals: true },
  open: (options, listener, previous) => new FailoverSession(carrier, withSecureContext(options), listener, previous),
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
