// What `LiveConfig.openAll` costs for 10,000 tenants over three layers, against its bounds. See docs/reference/performance.md.
import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { ConfigSpec, connect, LiveConfig, ModeledFramework, ModelSpec } from "zkmodel";
import { FaultProxy, ZooKeeperServer } from "zkmodel/testing";
import { z } from "zod";
import { describeMachine, markdownTable, median, rounded } from "./statistics.js";
import { IN_FLIGHT, inParallel } from "./workload.js";

const FEW = 100;
const MANY = Number(process.argv[2] ?? 10_000);
const ROUNDS = 7;
const EDITS = 3000;
const FILE = ".cache/bench-tenants.json";
const WITH_FILE = { fallback: { file: FILE, afterMs: 60_000 } };

const Settings = z.object({
  name: z.string(),
  plan: z.enum(["free", "team", "enterprise"]),
  seats: z.int().min(1),
  database: z.object({ url: z.string(), pool: z.int().min(1), timeoutMs: z.int() }),
  limits: z.object({ perSecond: z.int(), burst: z.int() }),
  features: z.record(z.string(), z.boolean()),
});
const Own = Settings.pick({ name: true, plan: true, seats: true }).extend({ database: z.object({ pool: z.int() }) });
const defaultsOf = (burst: number): string =>
  JSON.stringify({
    database: { pool: 4, timeoutMs: 5000 },
    limits: { perSecond: 100, burst },
    features: { search: true, exports: false },
  });
const ownOf = (index: number, seats: number): string =>
  JSON.stringify({ name: `Tenant ${index}`, plan: "team", seats, database: { pool: 8 } });
const Tenant = ConfigSpec.of(Settings, {
  layers: [{ document: "/defaults" }, { document: "/regions/eu" }, { document: "/{size}/{tenant}/config" }],
});

await using server = await ZooKeeperServer.start({ fastStart: false });
await using client = await connect(server.connectString);
await client.create("/defaults", defaultsOf(0));
await client.create("/regions/eu", '{"database":{"url":"postgres://eu"}}', { parents: true });
for (const size of [FEW, MANY]) {
  await client.create(`/${size}`);
  await inParallel(size, IN_FLIGHT, (index) => client.create(`/${size}/${index}`));
  await inParallel(size, IN_FLIGHT, (index) => client.create(`/${size}/${index}/config`, ownOf(index, 1)));
}
const openAll = (size: number, options = {}) => LiveConfig.openAll(client, Tenant.resolved({ size }), options);
const openCache = () => ModeledFramework.wrap(client, ModelSpec.of(`/${MANY}/{tenant}/config`, Own)).cached();

const loads = { cache: [] as Cost[], all: [] as Cost[], first: [] as Cost[], restart: [] as Cost[] };
for (let round = 0; round < ROUNDS; round++) {
  loads.cache.push(await costOfOpening(openCache));
  loads.all.push(await costOfOpening(() => openAll(MANY)));
  rmSync(FILE, { force: true });
  loads.first.push(await costOfOpening(() => openAll(MANY, WITH_FILE)));
  loads.restart.push(await costOfOpening(() => openAll(MANY, WITH_FILE)));
}
const ratio = (measured: Cost[], field: keyof Cost): string => {
  const [all, cache] = [measured, loads.cache].map((costs) => median(costs.map((cost) => cost[field])));
  return `${rounded(all)} ms against ${rounded(cache)} ms: ${rounded(all / cache)} times`;
};
await editCpuMs(FEW, {});
const rows = [
  [`${rounded(MANY)} tenants`, "Measured", "Bound"],
  ["Opening, against a cache's load", ratio(loads.all, "ms"), "3 times"],
  ["The same in CPU time", ratio(loads.all, "cpuMs"), ""],
  ["Opening with a fallback file, in CPU time", ratio(loads.restart, "cpuMs"), "3 times"],
  ["The same if the file must be made, which evaluates all", ratio(loads.first, "cpuMs"), ""],
  ["Heap for each, its value included", `${rounded(await heapPerTenant())} B`, "5 KB"],
  ["Server watches", `${await watchesOf(MANY)}, and ${await watchesOf(FEW)} for ${FEW}`, "The same"],
  ["CPU time of one tenant's edit", await editsAmongBoth({}), "The same"],
  ["The same with a fallback file, in a run of edits", await editsAmongBoth(WITH_FILE), "The same"],
  ["Longest stall in an edit of the defaults, with a fallback file", await editOfDefaults(), "50 ms"],
];
console.log(`${describeMachine()}\n\n${markdownTable(rows)}`);

interface Cost {
  readonly ms: number;
  readonly cpuMs: number;
}

async function costOf(work: () => Promise<unknown>): Promise<Cost> {
  const [start, cpu] = [performance.now(), process.cpuUsage()];
  await work();
  const { user, system } = process.cpuUsage(cpu);
  return { ms: performance.now() - start, cpuMs: (user + system) / 1000 };
}

async function costOfOpening(open: () => Promise<AsyncDisposable>): Promise<Cost> {
  let opened: AsyncDisposable | undefined;
  const cost = await costOf(async () => (opened = await open()));
  await opened?.[Symbol.asyncDispose]();
  return cost;
}

async function heapPerTenant(): Promise<number> {
  const before = await settledHeap();
  await using tenants = await openAll(MANY);
  assert.equal(tenants.size, MANY);
  return ((await settledHeap()) - before) / MANY;
}

async function settledHeap(): Promise<number> {
  assert(globalThis.gc, "Run with --expose-gc");
  for (let pass = 0; pass < 2; pass++) {
    globalThis.gc();
    await nextTurn();
  }
  return process.memoryUsage().heapUsed;
}

async function watchesOf(size: number): Promise<number> {
  await using proxy = await FaultProxy.start(server.connectString);
  await using proxied = await connect(proxy.connectString);
  await using _tenants = await LiveConfig.openAll(proxied, Tenant.resolved({ size }));
  return proxy.requests({ op: "addWatch" }).length;
}

async function editsAmongBoth(options: object): Promise<string> {
  return `${rounded(await editCpuMs(MANY, options))} ms, and ${rounded(await editCpuMs(FEW, options))} ms among ${FEW}`;
}

/** From the write to the event. */
async function editCpuMs(size: number, options: object): Promise<number> {
  rmSync(FILE, { force: true });
  await using tenants = await openAll(size, options);
  await using events = tenants.watch();
  while ((await events.next()).value.type !== "synced");
  await settledHeap();
  const { cpuMs } = await costOf(async () => {
    for (let edit = 0; edit < EDITS; edit++) {
      const index = edit % FEW;
      await client.setData(`/${size}/${index}/config`, ownOf(index, (tenants.get(index)?.value.seats ?? 0) + 1));
      assert.equal((await events.next()).value.type, "updated");
    }
  });
  return cpuMs / EDITS;
}

async function editOfDefaults(): Promise<string> {
  rmSync(FILE, { force: true });
  await using tenants = await openAll(MANY, WITH_FILE);
  await using events = tenants.watch();
  while ((await events.next()).value.type !== "synced");
  const stalls = monitorEventLoopDelay({ resolution: 1 });
  stalls.enable();
  await sleep(5);
  const { ms } = await costOf(async () => {
    for (let round = 1; round <= ROUNDS; round++) {
      await client.setData("/defaults", defaultsOf(round));
      for (let count = 0; count < MANY; count++) assert.equal((await events.next()).value.type, "updated");
    }
  });
  await tenants.close();
  await sleep(5);
  return `${rounded(stalls.max / 1e6)} ms, of ${rounded(ms / ROUNDS)} ms for all`;
}
