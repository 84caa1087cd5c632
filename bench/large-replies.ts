// Whether a small server survives clients that meet large nodes where they have seen small ones. See docs/reference/performance.md.
import assert from "node:assert/strict";
import { type AsyncClient, connect, retryNTimes } from "zkmodel";
import { ZooKeeperServer } from "zkmodel/testing";
import { compile, startProgram } from "./programs.js";
import type { RelayReport } from "./relay.js";
import { markdownTable, rounded } from "./statistics.js";
import { IN_FLIGHT, inParallel } from "./workload.js";

const HEAP_MB = 512;
const SMALL_NODES = 2000;
const LARGE_NODES = 150;
const LARGE_BYTES = 1_000_000;
const KEPT_TRANSACTIONS = 600;

/** Reads nodes of `/n` by their numbers. The large ones come last. */
async function read(client: AsyncClient, from: number, count: number): Promise<number> {
  let bytes = 0;
  await inParallel(count, IN_FLIGHT, async (index) => {
    const { data } = await client.getData(`/n/${from + index}`);
    bytes += data.length;
  });
  return bytes;
}

/** Each gives the bytes that it has read. */
const WAYS: Record<string, (client: AsyncClient) => Promise<number>> = {
  "The large nodes": (client) => read(client, SMALL_NODES, LARGE_NODES),
  "The small nodes, then the large ones": (client) => read(client, 0, SMALL_NODES + LARGE_NODES),
  async "A load of all"(client) {
    let bytes = 0;
    for await (const event of client.watch("/n", { depth: 1 })) {
      if (event.type === "added") bytes += event.value.length;
      else break;
    }
    return bytes;
  },
};

/** Throws if a client loses its connection. */
export async function printLargeReplies(): Promise<void> {
  await compile(["relay"]);
  const rows = [[`Read from a heap of ${HEAP_MB} MB`, "Clients", "Away", "Takes"]];
  for (const distanceMs of [0, 30]) {
    for (const clientCount of [4, 16]) rows.push(...(await largeAfterSmall(clientCount, distanceMs)));
  }
  console.log(`\n${markdownTable(rows)}`);
}

/** Every client has read every node while it was empty. */
export async function largeAfterSmall(clientCount: number, distanceMs: number): Promise<string[][]> {
  await using server = await ZooKeeperServer.start({ fastStart: false, jvmOptions: [`-Xmx${HEAP_MB}m`] });
  await using writer = await connect(server.connectString);
  await using relay =
    distanceMs > 0
      ? await startProgram<"report", RelayReport>("relay", server.connectString, String(distanceMs))
      : undefined;
  const { connectString } = (await relay?.ask("report")) ?? server;
  await writer.create("/n");
  await inParallel(SMALL_NODES + LARGE_NODES, IN_FLIGHT, (name) => writer.create(`/n/${name}`));

  const clients = await Promise.all(
    Array.from({ length: clientCount }, () => connect(connectString, { retry: retryNTimes(0) })),
  );
  try {
    await Promise.all(clients.map((client) => read(client, 0, SMALL_NODES + LARGE_NODES)));
    const large = Buffer.alloc(LARGE_BYTES);
    await inParallel(LARGE_NODES, 4, (index) => writer.setData(`/n/${SMALL_NODES + index}`, large));
    // A server keeps its last transactions in memory. With the large ones among them, any client would stop it.
    for (let write = 0; write < KEPT_TRANSACTIONS; write++) await writer.setData("/n", "");
    const rows: string[][] = [];
    for (const [title, way] of Object.entries(WAYS)) {
      const start = performance.now();
      assert.deepEqual(await Promise.all(clients.map(way)), Array(clientCount).fill(LARGE_NODES * LARGE_BYTES));
      rows.push([title, String(clientCount), `${distanceMs} ms`, `${rounded((performance.now() - start) / 1000)} s`]);
    }
    await writer.sync();
    return rows;
  } finally {
    await Promise.all(clients.map((client) => client.close()));
  }
}
