import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { type AsyncClient, connect, ModeledFramework, ModelSpec } from "zkmodel";
import type { ZooKeeperServer } from "zkmodel/testing";
import { z } from "zod";

const AT_ONCE = 50;
const WARM_UP_CYCLES = 2000;
const SAMPLES = 10;
/** Room for the compiler's own allocations. It does not grow with the number of cycles. */
const HEAP_SLACK_BYTES = 1024 * 1024;

const Setting = ModelSpec.of("/settings/{group}/{name}", z.int());

export interface Sample {
  readonly cycles: number;
  readonly heapBytes: number;
  readonly serverWatches: number;
}

/** One way each to open a watch and leave it. `signal` outlives them all, as a service's shutdown signal does. */
const WAYS: ((client: AsyncClient, group: string, signal: AbortSignal) => Promise<unknown>)[] = [
  async (client, group, signal) => {
    for await (const { type } of client.watch(`/settings/${group}`, { depth: 1, signal })) if (type === "synced") break;
  },
  async (client, group) => {
    const stop = new AbortController();
    try {
      for await (const { type } of settings(client, group).watch({ signal: stop.signal }))
        if (type === "synced") stop.abort();
    } catch (error) {
      if (error !== stop.signal.reason) throw error;
    }
  },
  async (client, group, signal) => (await settings(client, group).cached({ signal })).close(),
  async (client, group, signal) => {
    const loop = settings(client, group).watch({ signal });
    await Promise.all([loop.next(), loop.close()]);
  },
];

function settings(client: AsyncClient, group: string) {
  return ModeledFramework.wrap(client, Setting).resolved({ group });
}

/** Opens and closes watches, on nodes that exist and on ever new paths, beside one that stays open. */
export async function cycleWatches(server: ZooKeeperServer, cycles: number): Promise<Sample[]> {
  setFlagsFromString("--expose-gc");
  const collectGarbage = runInNewContext("gc");
  await using client = await connect(server.connectString);
  for (const group of ["kept", "a", "b"]) await settings(client, group).resolved({ name: "n" }).set(1);
  await using _kept = await settings(client, "kept").cached();
  const { signal } = new AbortController();

  let done = 0;
  const runUpTo = async (total: number) => {
    const lane = async () => {
      while (done < total) {
        const cycle = done++;
        await WAYS[cycle % WAYS.length]?.(client, ["kept", "a", "b"][cycle % 7] ?? `missing-${cycle}`, signal);
      }
    };
    await Promise.all(Array.from({ length: AT_ONCE }, lane));
  };

  const samples: Sample[] = [];
  for (let step = 0; step <= SAMPLES; step++) {
    await runUpTo(WARM_UP_CYCLES + Math.round((cycles * step) / SAMPLES));
    // The server answers in order, so it has dropped the watches by then.
    await client.sync();
    await client.sync();
    const serverWatches = Number(/zk_watch_count\s+(\d+)/.exec(await server.command("mntr"))?.[1]);
    collectGarbage();
    samples.push({ cycles: done - WARM_UP_CYCLES, heapBytes: process.memoryUsage().heapUsed, serverWatches });
  }
  return samples;
}

/** What grew. A count of no watches at all would mean that the one which stays open was not measured. */
export function leaksIn(samples: readonly Sample[]): string[] {
  const [first, last] = [samples[0], samples.at(-1)] as [Sample, Sample];
  const counts = samples.map(({ serverWatches }) => serverWatches);
  const growth = last.heapBytes - first.heapBytes;
  return [
    ...(counts.every((count) => count > 0 && count === first.serverWatches) ? [] : [`The server's watches: ${counts}`]),
    ...(growth <= HEAP_SLACK_BYTES ? [] : [`The heap grew by ${growth} bytes`]),
  ];
}
