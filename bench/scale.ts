// How time, memory and event-loop stalls grow with the number of nodes. See docs/reference/performance.md.
import assert from "node:assert/strict";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { type AsyncClient, connect, ModeledFramework, ModelSpec } from "zkmodel";
import { ZooKeeperServer } from "zkmodel/testing";
import { DocumentType } from "./clients/document-type.js";
import { printLargeReplies } from "./large-replies.js";
import { describeMachine, markdownTable, median, rounded } from "./statistics.js";
import { documentOf, IN_FLIGHT, inParallel } from "./workload.js";

const SIZES = [10_000, 30_000, 100_000];
const ROUNDS = 5;
const FLOOD = 100_000;
const SHORT_SESSION_MS = 2000;

// The heap that ZooKeeper's own start script gives.
await using server = await ZooKeeperServer.start({ fastStart: false, jvmOptions: ["-Xmx1000m"] });
await using client = await connect(server.connectString);
const models = ModeledFramework.wrap(client, ModelSpec.of("/scale/{size}/{name}", DocumentType));

const rows = [
  [
    "Nodes",
    "`cached()`",
    "Per node",
    "Longest stall",
    "First `list()`",
    "Heap per node",
    "After `list()`",
    "Buffers",
    "`getChildren`",
  ],
];
for (const size of SIZES) {
  await client.create(`/scale/${size}`, "", { parents: true });
  await inParallel(size, IN_FLIGHT, (name) => models.resolved({ size, name }).create(documentOf(name)));
}
await (await models.cached()).close();
for (const size of SIZES) {
  const loads: Load[] = [];
  while (loads.length < ROUNDS) loads.push(await measureLoad(size));
  const medianOf = (field: keyof Load): number => median(loads.map((load) => load[field]));
  rows.push([
    rounded(size),
    `${rounded(medianOf("ms"))} ms`,
    `${rounded((medianOf("ms") * 1000) / size)} µs`,
    `${rounded(Math.max(...loads.map(({ stallMs }) => stallMs)))} ms`,
    `${rounded(medianOf("listMs"))} ms`,
    `${rounded(medianOf("heap"))} B`,
    `${rounded(medianOf("listedHeap"))} B`,
    `${rounded(medianOf("buffers"))} B`,
    `${rounded(medianOf("childrenMs"))} ms`,
  ]);
}
console.log(`${describeMachine()}\n\n${markdownTable(rows)}\n`);
await flood();
await printLargeReplies();

type Load = Awaited<ReturnType<typeof measureLoad>>;

async function measureLoad(size: number) {
  const valueBytes = await bytesOfValues(size);
  const before = await settledMemory();
  const stalls = monitorEventLoopDelay({ resolution: 1 });
  stalls.enable();
  await sleep(5);
  const start = performance.now();
  await using cache = await models.resolved({ size }).cached();
  const ms = performance.now() - start;
  await sleep(5);
  stalls.disable();
  const after = await settledMemory();

  const listStart = performance.now();
  assert.equal(cache.list().length, size);
  const listMs = performance.now() - listStart;
  const listed = await settledMemory();

  const childrenStart = performance.now();
  assert.equal((await client.getChildren(`/scale/${size}`)).length, size);
  const childrenMs = performance.now() - childrenStart;
  const heapOf = ({ heapUsed }: NodeJS.MemoryUsage): number => (heapUsed - before.heapUsed - valueBytes) / size;
  const buffers = (after.arrayBuffers - before.arrayBuffers) / size;
  return {
    ms,
    stallMs: stalls.max / 1e6,
    listMs,
    heap: heapOf(after),
    listedHeap: heapOf(listed),
    buffers,
    childrenMs,
  };
}

/** What the values alone take on the heap. */
async function bytesOfValues(size: number): Promise<number> {
  const before = await settledMemory();
  const values = Array.from({ length: size }, (_, index) =>
    DocumentType.parse(JSON.parse(JSON.stringify(documentOf(index)))),
  );
  const after = await settledMemory();
  return after.heapUsed - before.heapUsed - values.length * 8;
}

async function settledMemory(): Promise<NodeJS.MemoryUsage> {
  assert(globalThis.gc, "Run with --expose-gc");
  for (let pass = 0; pass < 2; pass++) {
    globalThis.gc();
    await nextTurn();
  }
  return process.memoryUsage();
}

/** A session that starves its pings is suspended at two thirds of its timeout. */
async function flood(): Promise<void> {
  await using hurried = await connect(server.connectString, { sessionTimeoutMs: SHORT_SESSION_MS });
  const nodes = ModeledFramework.wrap(hurried, ModelSpec.of(`/scale/${FLOOD}/{name}`, DocumentType));
  const document = documentOf(0);
  for (const kind of ["read", "set"] as const) {
    const start = performance.now();
    const call = (name: number) =>
      kind === "read" ? nodes.resolved({ name }).read() : nodes.resolved({ name }).set(document);
    await Promise.all(Array.from({ length: FLOOD }, (_, name) => call(name)));
    const elapsed = rounded(performance.now() - start);
    console.log(
      `${rounded(FLOOD)} un-awaited ${kind}() calls on a ${SHORT_SESSION_MS} ms session: ${elapsed} ms, ${healthOf(hurried)}`,
    );
  }
}

function healthOf({ state }: AsyncClient): string {
  return state === "connected" ? "never suspended" : "SUSPENDED";
}
