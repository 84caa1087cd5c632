/** @module zkmodel/testing */

export { TestingServer, type TestingServerOptions } from "./embedded/index.js";
export { expireSession } from "./expire-session.js";
export { FaultProxy, type FaultProxyOptions } from "./proxy/fault-proxy.js";
export type { ProxyRequest, RequestMatch } from "./proxy/requests.js";
export { ZooKeeperEnsemble, type ZooKeeperEnsembleOptions } from "./real/ensemble.js";
export type { EnsembleMember, MemberRole } from "./real/ensemble-member.js";
export type { ZooKeeperServerOptions } from "./real/options.js";
export { ZooKeeperServer } from "./real/server.js";
