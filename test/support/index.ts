export { type Child, runScript, startProgram } from "./child.js";
export { connectClient, connectThroughProxy, test } from "./clients.js";
export { childrenOf, lineUp, track, untilChildren } from "./contenders.js";
export { javaPeer } from "./java-peer.js";
export { hasCurator, hasKazoo, javaClasspath, runJava, runPython } from "./peers.js";
export { realZooKeeper, sharedServer, uniquePath } from "./server.js";
export { type Collector, collect, until } from "./waiting.js";
