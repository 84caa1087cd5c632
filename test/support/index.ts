// Child processes that a test talks to by lines. `runScript` runs TypeScript that can import zkmodel.
export { type Child, runFile, runScript, startProgram } from "./child.js";
// Clients of the shared server: as fixtures of `test`, or to take with `await using`.
export { connectClient, connectThroughProxy, showFastLink, test } from "./clients.js";
// For tests of contenders: their nodes, and whether a wait has ended.
export { childrenOf, lineUp, track, untilChildren } from "./contenders.js";
// One Java process for a test file. Its class extends Peer.java and answers commands.
export { javaPeer } from "./java-peer.js";
// Java with Curator and Python with kazoo. Both libraries come from the system, or are fetched as Debian packages.
export { hasCurator, hasKazoo, javaClasspath, runJava, runPython } from "./peers.js";
// The server that the whole run shares. It starts when a test file first imports this folder.
export { realZooKeeper, sharedServer, uniquePath } from "./server.js";
// Waiting for a condition, or for an event of a loop.
export { type Collector, collect, until } from "./waiting.js";
