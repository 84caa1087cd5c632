// One client in a process of its own, so that it pays for its own garbage and its CPU time can be told apart.
import assert from "node:assert/strict";
import { quantile } from "./statistics.js";
import {
  BURST,
  BURST_ROOT,
  type Contender,
  type Document,
  documentOf,
  IN_FLIGHT,
  inParallel,
  NODES,
  SIGNAL_PATH,
} from "./workload.js";

const [clientName, connectString] = process.argv.slice(2);
const client: Contender = await (await import(`./clients/${clientName}.js`)).open(connectString);
const documents = Array.from({ length: NODES }, (_, index) => documentOf(index));
const names = documents.map((_, index) => String(index));

/** Runs tasks for about a second. Gives their rate, and the CPU time of each in microseconds. */
async function sustain(
  width: number,
  task: (index: number) => Promise<unknown>,
): Promise<{ rate: number; cpu: number }> {
  const cpuBefore = process.cpuUsage();
  const start = performance.now();
  let count = 0;
  let over = false;
  setTimeout(() => {
    over = true;
  }, 1000);
  await inParallel(width, width, async () => {
    while (!over) await task(count++ % NODES);
  });
  const { user, system } = process.cpuUsage(cpuBefore);
  return { rate: (count * 1000) / (performance.now() - start), cpu: (user + system) / count };
}

async function read(index: number): Promise<void> {
  if ((await client.read(names[index] as string)).port !== 5432) throw new Error("A read gave the wrong document");
}

async function load(): Promise<number> {
  const start = performance.now();
  const cache = await client.load();
  const elapsed = performance.now() - start;
  assert.equal(cache.size, NODES);
  await cache.close();
  return elapsed;
}

let burst: Promise<number> | undefined;

const jobs = {
  load: async () => ({ load: await load() }),
  catchUp: async () => ({ catchUp: await (client.catchUp?.() ?? load()) }),
  readMany: async () => ({ readMany: (await sustain(IN_FLIGHT, read)).rate }),
  readOne: async () => ({ readOne: (await sustain(1, read)).rate }),

  async setMany() {
    const { rate, cpu } = await sustain(IN_FLIGHT, (index) =>
      client.write(names[index] as string, documents[index] as Document),
    );
    return { setMany: rate, setCpu: cpu };
  },

  async setSame() {
    return { setSame: (await sustain(IN_FLIGHT, (index) => client.write("0", documents[index] as Document))).rate };
  },

  async latency() {
    let arrived = (): void => {};
    let revision = 0;
    const stop = await client.follow(SIGNAL_PATH, (document) => document.revision === revision && arrived());
    const samples: number[] = [];
    while (++revision <= 2000) {
      const event = new Promise<number>((resolve) => {
        arrived = () => resolve(performance.now());
      });
      const start = performance.now();
      const [end] = await Promise.all([event, client.writeSignal(documentOf(0, revision))]);
      samples.push(end - start);
    }
    await stop();
    await client.writeSignal(documentOf(0));
    return { latency50: quantile(samples, 0.5), latency99: quantile(samples, 0.99) };
  },

  /** Answers once it is watching. */
  async awaitBurst() {
    let arrived = (_time: number): void => {};
    let seen = 0;
    const stop = await client.follow(
      BURST_ROOT,
      () => ++seen === BURST && arrived(Number(process.hrtime.bigint()) / 1e6),
    );
    burst = new Promise<number>((resolve) => {
      arrived = resolve;
    }).finally(stop);
    return {};
  },

  /** When the last event came, on the clock that all processes share. */
  burstEnd: async () => ({ end: (await burst) as number }),
} satisfies Record<string, () => Promise<Record<string, number>>>;

export type Job = keyof typeof jobs;

process.on("message", async (job: Job) => process.send?.(await jobs[job]()));
process.on("disconnect", () => client.close().finally(() => process.exit()));
process.send?.({});
