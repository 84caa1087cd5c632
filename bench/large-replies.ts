// Whether a small server survives the worst case for batches of reads. See docs/performance.md.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "zkmodel";
import { FaultProxy, ZooKeeperServer } from "zkmodel/testing";
import { rounded } from "./statistics.js";
import { inParallel } from "./workload.js";

const HEAP_MB = 512;
const SMALL_NODES = 2000;
const LARGE_NODES = 50;
const LARGE_BYTES = 1_000_000;
const LARGE_READS = 1000;
const STALL_MS = 2000;

/**
 * Small nodes have let the batches grow, and then every node of the same directory is near the limit. The client stalls
 * once it has asked, so that the server must hold all the replies at once.
 */
export async function largeAfterSmall(): Promise<void> {
  await using server = await ZooKeeperServer.start({ fastStart: false, jvmOptions: [`-Xmx${HEAP_MB}m`] });
  await using writer = await connect(server.connectString);
  await writer.create("/n");
  await inParallel(SMALL_NODES, 256, (name) => writer.create(`/n/small-${name}`, "small"));
  await inParallel(LARGE_NODES, 4, (name) => writer.create(`/n/large-${name}`, Buffer.alloc(LARGE_BYTES)));

  for (const distanceMs of [0, 30]) {
    await using proxy = await FaultProxy.start(server.connectString);
    proxy.delay(distanceMs);
    await using client = await connect(proxy.connectString);
    await inParallel(SMALL_NODES, 256, (name) => client.getData(`/n/small-${name}`));
    proxy.clearRequests();
    const start = performance.now();
    const reading = inParallel(LARGE_READS, LARGE_READS, async (index) => {
      assert.equal((await client.getData(`/n/large-${index % LARGE_NODES}`)).data.length, LARGE_BYTES);
    });
    while (proxy.requests().length === 0) await sleep(1);
    const atOnce = proxy.requests().reduce((sum, { steps }) => sum + Math.max(1, steps.length), 0);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, STALL_MS);
    const failure = await reading.then(
      () => (proxy.connections === 1 ? undefined : "the connection was lost"),
      (error: Error) => error.message,
    );
    const title = `${rounded(LARGE_READS)} reads of 1 MB after small ones, ${distanceMs} ms away from a heap of ${HEAP_MB} MB`;
    const result = failure
      ? `FAILED: ${failure}`
      : `${rounded(performance.now() - start - STALL_MS)} ms, never suspended`;
    console.log(`${title}: ${atOnce} at once, ${result}`);
    if (failure === undefined) continue;
    process.exitCode = 1;
    return;
  }
}
