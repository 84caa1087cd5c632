// What a fleet of services asks of a real ensemble: when idle, for an edit, and when a server is lost. See docs/reference/performance.md.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { Command, Option } from "commander";
import { type AsyncClient, type ClientOptions, connect, ModeledFramework } from "zkmodel";
import { ZooKeeperEnsemble } from "zkmodel/testing";
import { describeMachine, markdownTable, rounded } from "../statistics.js";
import { documentOf } from "../workload.js";
import { type Count, Meter, startCountingRelay, type Traffic } from "./counting-relay.js";
import { createNodes, DATABASES, INSTANCES_PER_SERVICE, type Service, SHARED_LEAF, startService } from "./service.js";

const SERVICE_COUNT = 10;
const CLIENTS = SERVICE_COUNT * INSTANCES_PER_SERVICE;
const HOUR_MS = 3_600_000;
const DEFAULT_REREAD_MS = 300_000;
const SCALED_REREAD_MS = 6000;
const IDLE_WINDOW_MS = 30_000;
/** Clients start evenly over this time, so that their timers are not in step with the window. */
const ROLL_OUT_MS = 6000;
const QUIET_MS = 1500;
const GIVE_UP_MS = 60_000;

const { only } = new Command("npm run bench:fleet --")
  .addOption(new Option("--only <part>", "measure less").choices(["pings", "rereads", "edits", "losses"]))
  .parse()
  .opts<{ only?: string }>();
const wants = (part: string): boolean => only === undefined || only === part;

await using ensemble = await ZooKeeperEnsemble.start({ config: { tickTime: 2000 } });
const meter = new Meter();
const relays = await Promise.all(ensemble.members.map((member) => startCountingRelay(member.connectString, meter)));
await withEditor((editor) => createNodes(editor, SERVICE_COUNT));

const rows = [["Event", "Kind", "Requests", "Operations", "To the servers", "From the servers"]];
const notes: string[] = [];
if (wants("rereads")) await measureRereads();
if (only !== "rereads") {
  await using fleet = await startFleet({});
  record(`All ${CLIENTS} start`, meter.take());
  if (wants("pings")) await measurePings();
  if (wants("edits")) await measureEdits(fleet.services);
  if (wants("losses")) await measureLosses(fleet.services);
}
console.log([describeMachine(), markdownTable(rows), notes.join("\n")].join("\n\n"));

async function startFleet(options: ClientOptions): Promise<{ services: Service[] } & AsyncDisposable> {
  meter.take();
  const services = await Promise.all(
    Array.from({ length: CLIENTS }, async (_, index) => {
      await sleep((index * ROLL_OUT_MS) / CLIENTS);
      return startService(relays.join(), index, SERVICE_COUNT, options);
    }),
  );
  await until(() => services.every((service) => service.isUpToDate()));
  return {
    services,
    async [Symbol.asyncDispose]() {
      await Promise.all(services.map(({ client }) => client.close()));
    },
  };
}

/** With the default options and in real time. The window ends long before the first re-read. */
async function measurePings(): Promise<void> {
  await untilQuiet();
  const { traffic, windowMs, check } = await idle();
  const factor = HOUR_MS / windowMs;
  record("An idle hour, without re-reads", traffic, factor);
  notes.push(`Without re-reads: ${check}, with the default options. Times ${rounded(factor)} is an hour.`);
}

/** Frequent re-reads take the place of pings, so those are measured apart. As on any shared ensemble, others write. */
async function measureRereads(): Promise<void> {
  await using _fleet = await startFleet({ rereadMs: SCALED_REREAD_MS });
  await using stranger = await connect(ensemble.connectString);
  await stranger.create("/unrelated");
  const writing = setInterval(() => stranger.setData("/unrelated", "").catch(console.error), 1000);
  const { traffic, windowMs, check } = await idle().finally(() => clearInterval(writing));
  traffic.delete("ping");
  const speedUp = DEFAULT_REREAD_MS / SCALED_REREAD_MS;
  const factor = HOUR_MS / (windowMs * speedUp);
  record("The re-reads of that hour", traffic, factor);
  notes.push(
    `Re-reads: ${check}, with rereadMs ${SCALED_REREAD_MS}, which is ${speedUp} times as often as by default. ` +
      `Times 3,600 s / (${rounded(windowMs / 1000)} s x ${speedUp}) = ${rounded(factor)} is an hour.`,
  );
}

async function idle(): Promise<{ traffic: Traffic; windowMs: number; check: string }> {
  const receivedBefore = await receivedByServers();
  meter.take();
  const start = performance.now();
  await sleep(IDLE_WINDOW_MS);
  const traffic = meter.take();
  const windowMs = performance.now() - start;
  const received = (await receivedByServers()) - receivedBefore;
  const check = `${totalOf(traffic).requests} requests in ${rounded(windowMs / 1000)} s (the servers counted ${received})`;
  return { traffic, windowMs, check };
}

async function measureEdits(services: readonly Service[]): Promise<void> {
  await withEditor(async (editor) => {
    await measureEvent(
      "One edit of the shared config",
      () => editor.setData(SHARED_LEAF, "1"),
      () => services.every(({ config }) => config.current.limits["limit-0"] === 1),
    );
    await measureEvent(
      "One edit of a cached node",
      () => ModeledFramework.wrap(editor, DATABASES).resolved({ name: "db-0" }).set(documentOf(0, 1)),
      () => services.every(({ cache }) => cache.get({ name: "db-0" })?.value.revision === 1),
    );
  });
  const seeingIt = () => services.filter(({ provider }) => provider.available().length < INSTANCES_PER_SERVICE);
  await measureEvent(
    "One instance drains",
    () => (services[0] as Service).registration.update({ enabled: false }),
    () => seeingIt().length === INSTANCES_PER_SERVICE,
  );
}

async function measureLosses(services: readonly Service[]): Promise<void> {
  const sessions = (): unknown[] => services.map(({ client }) => client.sessionId);
  const sessionsBefore = sessions();
  const leader = await ensemble.leader();
  const follower = ensemble.members.find((member) => member !== leader);
  assert(follower);
  const isWhole = (): boolean => services.every((service) => service.isUpToDate());
  const connections = (await statistic(follower, "Connections")) - 1;
  await measureEvent(`A follower with ${connections} clients is killed`, () => follower.kill(), isWhole);
  await follower.restart();
  await measureEvent("The leader is killed", () => leader.kill(), isWhole);
  assert.deepEqual(sessions(), sessionsBefore, "A session was lost");
}

/** Counts all but pings, from the event until every client has what it should and has stopped asking. */
async function measureEvent(title: string, cause: () => Promise<unknown>, isOver: () => boolean): Promise<void> {
  await untilQuiet();
  meter.take();
  const start = performance.now();
  await cause();
  await until(() => meter.lastWorkAt > start && isQuiet() && isOver());
  const traffic = meter.take();
  traffic.delete("ping");
  record(title, traffic);
  notes.push(`${title}: the last reply came after ${rounded(meter.lastWorkAt - start)} ms.`);
}

/** The editor goes past the relays, so its own requests are not counted. */
async function withEditor(work: (editor: AsyncClient) => Promise<void>): Promise<void> {
  await using editor = await connect(ensemble.connectString);
  await work(editor);
}

async function receivedByServers(): Promise<number> {
  const counts = await Promise.all(ensemble.members.map((member) => statistic(member, "Received")));
  return counts.reduce((sum, count) => sum + count);
}

async function statistic(server: { command(word: string): Promise<string> }, name: string): Promise<number> {
  return Number(new RegExp(`^${name}: (\\d+)`, "m").exec(await server.command("srvr"))?.[1]);
}

function isQuiet(): boolean {
  return performance.now() - meter.lastWorkAt > QUIET_MS;
}

function untilQuiet(): Promise<void> {
  return until(isQuiet);
}

async function until(condition: () => boolean): Promise<void> {
  const start = performance.now();
  while (!condition()) {
    assert(performance.now() - start < GIVE_UP_MS, `The fleet did not settle within ${GIVE_UP_MS} ms`);
    await sleep(50);
  }
}

function totalOf(traffic: Traffic): Count {
  const sum = (field: keyof Count): number => [...traffic.values()].reduce((total, count) => total + count[field], 0);
  return {
    requests: sum("requests"),
    operations: sum("operations"),
    bytesIn: sum("bytesIn"),
    bytesOut: sum("bytesOut"),
  };
}

function record(event: string, traffic: Traffic, factor = 1): void {
  console.error(`${event}: measured at ${process.uptime().toFixed()} s`);
  const cells = ({ requests, operations, bytesIn, bytesOut }: Count): string[] => [
    ...[requests, operations].map((count) => rounded(count * factor)),
    ...[bytesIn, bytesOut].map((bytes) => `${rounded((bytes * factor) / 1000)} kB`),
  ];
  const kinds = [...traffic].sort(([, a], [, b]) => b.bytesOut - a.bytesOut);
  rows.push([event, "all", ...cells(totalOf(traffic))], ...kinds.map(([kind, count]) => ["", kind, ...cells(count)]));
}
