// What a load on a slow link does to the rest of its client. See docs/reference/performance.md.
import { setTimeout as sleep } from "node:timers/promises";
import { connect, ModeledFramework, ModelSpec } from "zkmodel";
import { Mutex } from "zkmodel/recipes";
import { FaultProxy, ZooKeeperServer } from "zkmodel/testing";
import { z } from "zod";
import { describeMachine, markdownTable, median, rounded } from "./statistics.js";
import { IN_FLIGHT, inParallel } from "./workload.js";

const BYTES_PER_SECOND = 1_000_000;
const DISTANCE_MS = 30;
const SESSION_MS = 6000;
const CLIENTS = 24;
const WRITE_EVERY_MS = 50;
const SMALL_BYTES = 200;
const TREES = [
  { title: "10,000 nodes of 200 bytes", small: 10_000, large: 0, largeBytes: 0 },
  { title: "25 of 250 KB", small: 0, large: 25, largeBytes: 250_000 },
  { title: "40 of 250 KB among 2,000 small ones", small: 2000, large: 40, largeBytes: 250_000 },
  { title: "8 of 1 MB among 2,000 small ones", small: 2000, large: 8, largeBytes: 1_000_000 },
] as const;

interface Trial {
  readonly loadMs: number;
  readonly longestWriteMs: number;
  readonly hasLostLease: boolean;
}

await using server = await ZooKeeperServer.start();
await using writer = await connect(server.connectString);
const rows = [["Tree", "`cached()`", "A load's longest write", "The longest of all", "Leases lost"]];
for (const [index, { title, small, large, largeBytes }] of TREES.entries()) {
  const root = `/trees/${index}`;
  await writer.create(root, "", { parents: true });
  await inParallel(small + large, IN_FLIGHT, (name) =>
    writer.create(`${root}/${name}`, Buffer.alloc(name < large ? largeBytes : SMALL_BYTES, "x")),
  );
  const trials = await Promise.all(Array.from({ length: CLIENTS }, (_, client) => load(root, `/own/${client}`)));
  const writes = trials.map(({ longestWriteMs }) => longestWriteMs);
  const times = [median(trials.map(({ loadMs }) => loadMs)), median(writes), Math.max(...writes)];
  const lost = trials.filter(({ hasLostLease }) => hasLostLease).length;
  rows.push([title, ...times.map((ms) => `${rounded(ms / 1000)} s`), `${lost} of ${CLIENTS}`]);
}
console.log(`${describeMachine()}\n\n${markdownTable(rows)}`);

/** Loads the tree on a link of its own, while it holds a lock and makes small writes. */
async function load(root: string, own: string): Promise<Trial> {
  await using proxy = await FaultProxy.start(server.connectString);
  proxy.throttle(BYTES_PER_SECOND);
  proxy.delay(DISTANCE_MS);
  await using client = await connect(proxy.connectString, { sessionTimeoutMs: SESSION_MS });
  await using lease = await new Mutex(client, `${own}/lock`).acquire();
  const nodes = ModeledFramework.wrap(client, ModelSpec.of(`${root}/{name}`, z.string(), { serializer: "text" }));

  const start = performance.now();
  let loadMs: number | undefined;
  let longestWriteMs = 0;
  const loading = nodes.cached().finally(() => {
    loadMs = performance.now() - start;
  });
  while (loadMs === undefined) {
    const writeStart = performance.now();
    await client.put(`${own}/flag`, "set");
    longestWriteMs = Math.max(longestWriteMs, performance.now() - writeStart);
    await sleep(WRITE_EVERY_MS);
  }
  await (await loading).close();
  return { loadMs, longestWriteMs, hasLostLease: lease.signal.aborted };
}
