// zkmodel against the other Node clients and CuratorCache, on one real server. See docs/performance.md.
import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { parseArgs } from "node:util";
import { connect } from "zkmodel";
import { ZooKeeperServer } from "zkmodel/testing";
import { runJava } from "../test/support/peers.js";
import { measureLockHandOffs } from "./locks.js";
import { describeMachine, markdownTable, median, rounded } from "./statistics.js";
import type { Job } from "./worker.js";
import { BURST, BURST_ROOT, documentOf, IN_FLIGHT, inParallel, NODES, ROOT, SIGNAL_PATH } from "./workload.js";

const PEERS = ["zookeeper", "node-zookeeper-client"];
const CLIENTS = ["zkmodel", ...PEERS];
const JOBS = ["load", "catchUp", "readMany", "readOne", "setMany", "setSame", "latency", "burst"] as const;
const ROWS = {
  load: ["Load 10,000 nodes", "ms"],
  catchUp: ["Catch up on them after a reconnect", "ms"],
  readMany: ["Read, 256 in flight", "/s"],
  readOne: ["Read, one at a time", "/s"],
  setMany: ["Set, 256 in flight", "/s"],
  setSame: ["Set, 256 in flight on one path", "/s"],
  setCpu: ["Client CPU per set", "µs"],
  latency50: ["Write to event, p50", "ms"],
  latency99: ["Write to event, p99", "ms"],
  burst: ["1,000 nodes changed at once", "ms"],
};

type Figures = Record<string, number>;

const { values: flags } = parseArgs({
  options: {
    rounds: { type: "string", default: "11" },
    "warm-up": { type: "string", default: "3" },
    only: { type: "string", default: `${JOBS.join()},locks` },
  },
});
const jobs = JOBS.filter((job) => flags.only.split(",").includes(job));

await using server = await ZooKeeperServer.start({ fastStart: false });
await using writer = await connect(server.connectString);
for (const [parent, count] of [
  [ROOT, NODES],
  [BURST_ROOT, BURST],
  [SIGNAL_PATH, 1],
] as const) {
  await writer.create(parent, "", { parents: true });
  await inParallel(count, IN_FLIGHT, (index) => writer.create(`${parent}/${index}`, JSON.stringify(documentOf(index))));
}

await using curator = await runJava(new URL("clients/CuratorLoad.java", import.meta.url), {
  args: [server.connectString, ROOT],
  jvmOptions: [],
  timeoutMs: 3_600_000,
});
const workers = await Promise.all(CLIENTS.map(startWorker));
const samples = new Map<string, number[]>();

for (let round = -Number(flags["warm-up"]); round < Number(flags.rounds); round++) {
  console.error(round < 0 ? "Warming up" : `Round ${round + 1} of ${flags.rounds}`);
  const record = (name: string, figures: Figures): void => {
    for (const [row, figure] of round < 0 ? [] : Object.entries(figures)) {
      samples.set(`${name} ${row}`, [...(samples.get(`${name} ${row}`) ?? []), figure]);
    }
  };
  // Each goes first in turn, so that none always meets the server in the same state.
  workers.push(...workers.splice(0, 1));
  for (const job of jobs) {
    for (const { name, ask } of workers) record(name, job === "burst" ? await burst(ask) : await ask(job));
    if (job === "load") record("CuratorCache", await loadWithCurator());
  }
}
for (const { stop } of workers) stop();

console.log(`${describeMachine()}, ${(await server.command("srvr")).split(/[-,]/)[0]}\n`);
const rows = Object.entries(ROWS).filter(([row]) => samples.has(`zkmodel ${row}`));
console.log(markdownTable([["Work", ...CLIENTS, "CuratorCache", "Against the faster Node peer"], ...rows.map(format)]));

if (flags.only.split(",").includes("locks")) {
  const lockRows = (await measureLockHandOffs(server.connectString)).map(({ contenders, zkmodel, curator }) => [
    String(contenders),
    ...[zkmodel, curator].map((rate) => `${rounded(rate)}/s`),
    `${(zkmodel / curator).toFixed(2)}x`,
  ]);
  console.log(`\n${markdownTable([["Clients that contend for a lock", "zkmodel", "Curator", "Ratio"], ...lockRows])}`);
}

function format([row, [title, unit]]: [string, string[]]): string[] {
  const figureOf = (name: string): number => median(samples.get(`${name} ${row}`) ?? []);
  const ratios = PEERS.map((peer) => (figureOf("zkmodel") / figureOf(peer)) ** (unit === "/s" ? 1 : -1));
  const cells = [...CLIENTS, "CuratorCache"]
    .map(figureOf)
    .map((figure) => (Number.isNaN(figure) ? "" : `${rounded(figure)}${unit === "/s" ? "" : " "}${unit}`));
  return [title as string, ...cells, `${Math.min(...ratios).toFixed(2)}x`];
}

async function startWorker(name: string) {
  const child = fork(new URL("worker.ts", import.meta.url), [name, server.connectString]);
  child.on("exit", (code) => assert.equal(code, 0, `${name} failed. Is it installed? npm ci --prefix peers`));
  await once(child, "message");
  const ask = async (job: Job): Promise<Figures> => {
    child.send(job);
    return (await once(child, "message"))[0];
  };
  return { name, ask, stop: () => child.disconnect() };
}

/** From sending one transaction that changes all the nodes to the watcher's last event. */
async function burst(ask: (job: Job) => Promise<Figures>): Promise<Figures> {
  const ops = Array.from({ length: BURST }, (_, index) => ({
    type: "setData" as const,
    path: `${BURST_ROOT}/${index}`,
    data: Buffer.from(JSON.stringify(documentOf(index, 1))),
  }));
  await ask("awaitBurst");
  const start = Number(process.hrtime.bigint()) / 1e6;
  await writer.transaction(ops);
  const { end = Number.NaN } = await ask("burstEnd");
  // This uses up the watches that the peers have set again.
  await writer.transaction(ops);
  return { burst: end - start };
}

async function loadWithCurator(): Promise<Figures> {
  curator.send("load");
  const [, size, load] = (await curator.nextLine(/^loaded/)).split(" ");
  assert.equal(Number(size), NODES);
  return { load: Number(load) };
}
