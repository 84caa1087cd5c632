// One client in a process of its own, so that it pays for its own garbage and its CPU time can be told apart.
import assert from "node:assert/strict";
import { answerParent } from "./child.js";
import { profiled } from "./profile.js";
import { sharedClockMs } from "./statistics.js";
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

const SUSTAIN_MS = 400;
const EVENTS_PER_TURN = 200;
const FIRST_EVENTS = 1000;
const FIRST_READS = 2560;

/** What a job measured, by the name of the figure. */
export type Samples = Record<string, number[]>;

export interface Task {
  readonly job: keyof typeof jobs;
  readonly connectString: string;
  /** How many reads a peer keeps in flight in a load. */
  readonly width: number;
  readonly profileFile?: string | undefined;
}

const CLIENTS = {
  zkmodel: () => import("./clients/zkmodel.js"),
  zookeeper: () => import("./clients/zookeeper.js"),
  bare: () => import("./clients/bare.js"),
  "node-zookeeper-client": () => import("./clients/node-zookeeper-client.js"),
};
const { open } = await CLIENTS[process.argv[2] as keyof typeof CLIENTS]();
/** One session for each distance, so that what a client learns of one link is not used on another. */
const sessions = new Map<string, Contender>();
/** Made on first use: a first load must meet a heap that has not grown yet. */
let inputs: { name: string; document: Document }[] | undefined;
let burstEnd: Promise<number> | undefined;
let revision = 0;

/** Runs tasks for a fixed time. Gives their rate, and the CPU time of each in microseconds. */
async function sustain(width: number, task: (name: string, document: Document) => Promise<unknown>): Promise<Samples> {
  inputs ??= Array.from({ length: NODES }, (_, index) => ({ name: String(index), document: documentOf(index) }));
  const all = inputs;
  const cpuBefore = process.cpuUsage();
  const start = performance.now();
  let count = 0;
  let over = false;
  setTimeout(() => {
    over = true;
  }, SUSTAIN_MS);
  await inParallel(width, width, async () => {
    while (!over) {
      const { name, document } = all[count++ % NODES] as (typeof all)[number];
      await task(name, document);
    }
  });
  const { user, system } = process.cpuUsage(cpuBefore);
  return { rate: [(count * 1000) / (performance.now() - start)], cpu: [(user + system) / count] };
}

function sustainReads(client: Contender, width: number): Promise<Samples> {
  return sustain(width, (name) => read(client, name));
}

async function read(client: Contender, name: string): Promise<void> {
  if ((await client.read(name)).port !== 5432) throw new Error("A read gave the wrong document");
}

async function firstReads(client: Contender): Promise<Samples> {
  const start = performance.now();
  await inParallel(FIRST_READS, IN_FLIGHT, (index) => read(client, String(index)));
  return { ms: [performance.now() - start] };
}

async function load(client: Contender, width: number): Promise<Samples> {
  const start = performance.now();
  const cache = await client.load(width);
  const end = performance.now();
  assert.equal(cache.size, NODES);
  await cache.close();
  return { ms: [end - start], sinceProcessStart: [end] };
}

async function writeToEvent(client: Contender, count: number): Promise<Samples> {
  let arrived = (): void => {};
  const stop = await client.follow(SIGNAL_PATH, (document) => document.revision === revision && arrived());
  const ms: number[] = [];
  while (ms.length < count) {
    const document = documentOf(0, ++revision);
    const event = new Promise<number>((resolve) => {
      arrived = () => resolve(performance.now());
    });
    const start = performance.now();
    const [end] = await Promise.all([event, client.writeSignal(document)]);
    ms.push(end - start);
  }
  await stop();
  await client.writeSignal(documentOf(0));
  return { ms };
}

const jobs = {
  load,
  firstLoad: load,
  catchUp: async (client, width) => (client.catchUp ? { ms: [await client.catchUp()] } : load(client, width)),
  readMany: (client) => sustainReads(client, IN_FLIGHT),
  firstReads,
  readOne: (client) => sustainReads(client, 1),
  setMany: (client) => sustain(IN_FLIGHT, client.write),
  setSame: (client) => sustain(IN_FLIGHT, (_name, document) => client.write("0", document)),

  async setAtOnce(client) {
    const documents = Array.from({ length: IN_FLIGHT }, () => documentOf(0, ++revision));
    const start = performance.now();
    await Promise.all(documents.map((document) => client.write("0", document)));
    const ms = performance.now() - start;
    assert.equal((await client.read("0")).revision, revision);
    return { ms: [ms] };
  },

  latency: (client) => writeToEvent(client, EVENTS_PER_TURN),
  firstEvents: (client) => writeToEvent(client, FIRST_EVENTS),

  /** Answers once it is watching. */
  async awaitBurst(client) {
    let arrived = (_time: number): void => {};
    let seen = 0;
    const stop = await client.follow(BURST_ROOT, () => ++seen === BURST && arrived(sharedClockMs()));
    burstEnd = new Promise<number>((resolve) => {
      arrived = resolve;
    }).finally(stop);
    return {};
  },

  burstEnd: async () => ({ end: [(await burstEnd) as number] }),
} satisfies Record<string, (client: Contender, width: number) => Promise<Samples>>;

answerParent(
  async ({ job, connectString, width, profileFile }: Task) => {
    // The bare client is only ever asked to load.
    const client = sessions.get(connectString) ?? ((await open(connectString)) as Contender);
    sessions.set(connectString, client);
    const run = (): Promise<Samples> => jobs[job](client, width);
    return profileFile === undefined ? run() : profiled(profileFile, run);
  },
  () => Promise.all([...sessions.values()].map((client) => client.close())),
);
