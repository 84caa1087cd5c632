import { type Driver, IS_DRIVER } from "./port.js";
import { prepareCredentials } from "./session/credentials.js";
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
  open: (options, listener, previous) =>
    new FailoverSession(transport, prepareCredentials(options), listener, previous),
};
