// The server, the relays and the clients' processes of one run, and how each kind of work is done on them.
import assert from "node:assert/strict";
import { type AsyncClient, connect } from "zkmodel";
import { ZooKeeperServer } from "zkmodel/testing";
import type { Child } from "../test/support/child.js";
import { runJava } from "../test/support/peers.js";
import { type Program, startProgram } from "./programs.js";
import { machineIsQuiet } from "./quiet.js";
import type { RelayReport } from "./relay.js";
import { CURATOR, type Entrant } from "./results.js";
import { median, quantile, rounded, sharedClockMs } from "./statistics.js";
import type { Case } from "./work.js";
import type { Samples, Task } from "./worker.js";
import { BURST, BURST_ROOT, documentOf, IN_FLIGHT, inParallel, NODES, ROOT, SIGNAL_PATH } from "./workload.js";

type Worker = Program<Task, Samples>;

interface Relay {
  readonly program: Program<"report", RelayReport>;
  readonly reports: RelayReport[];
}

export class Testbed implements AsyncDisposable {
  readonly server: ZooKeeperServer;
  readonly #writer: AsyncClient;
  readonly #workers = new Map<string, Worker>();
  readonly #relays = new Map<number, Relay>();
  #curator: Child | undefined;

  static async start(): Promise<Testbed> {
    const server = await ZooKeeperServer.start({ fastStart: false });
    const writer = await connect(server.connectString);
    for (const [parent, count] of Object.entries({ [ROOT]: NODES, [BURST_ROOT]: BURST, [SIGNAL_PATH]: 1 })) {
      await writer.create(parent, "", { parents: true });
      await inParallel(count, IN_FLIGHT, (index) =>
        writer.create(`${parent}/${index}`, JSON.stringify(documentOf(index))),
      );
    }
    return new Testbed(server, writer);
  }

  private constructor(server: ZooKeeperServer, writer: AsyncClient) {
    this.server = server;
    this.#writer = writer;
  }

  async measure(
    { name, distance, inNewProcess, turns }: Case,
    { client, width }: Entrant,
    profileFile?: string,
  ): Promise<Samples> {
    if (turns === undefined) await machineIsQuiet();
    if (client === CURATOR) return this.#loadWithCurator();
    await using newWorker = inNewProcess ? await startProgram<Task, Samples>("worker", client) : undefined;
    const worker = newWorker ?? (await this.#workerOf(client));
    const relay = distance === 0 ? undefined : await this.#relayAt(distance);
    const { connectString } = (await relay?.program.ask("report")) ?? this.server;
    const task = { connectString, width, profileFile };
    const samples = await (name === "burst" ? this.#burst(worker, task) : worker.ask({ ...task, job: name }));
    relay?.reports.push(await relay.program.ask("report"));
    return samples;
  }

  /** A line for each relay, which shows whether it kept time and whether it was the bottleneck. */
  describeRelays(): string[] {
    return [...this.#relays].map(([distance, { reports }]) => {
      const heldMs = reports.flatMap((report) => report.heldMs);
      const busy = reports.map((report) => 100 * report.busy);
      return (
        `The ${distance} ms relay held replies for ${rounded(median(heldMs))} ms (p99 ${rounded(quantile(heldMs, 0.99))} ms). ` +
        `It was busy for ${median(busy).toFixed()}% of the median job, and at most ${Math.max(...busy).toFixed()}%.`
      );
    });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([...this.#workers.values()].map((worker) => worker.stop()));
    await Promise.all([...this.#relays.values()].map(({ program }) => program.stop()));
    await Promise.all([this.#curator?.kill(), this.#writer.close()]);
    await this.server.close();
  }

  async #workerOf(client: string): Promise<Worker> {
    const worker = this.#workers.get(client) ?? (await startProgram("worker", client));
    this.#workers.set(client, worker);
    return worker;
  }

  async #relayAt(distance: number): Promise<Relay> {
    const relay = this.#relays.get(distance) ?? {
      program: await startProgram("relay", this.server.connectString, String(distance)),
      reports: [],
    };
    this.#relays.set(distance, relay);
    return relay;
  }

  /** From sending one transaction that changes all the nodes to the watcher's last event. */
  async #burst(worker: Worker, task: Omit<Task, "job">): Promise<Samples> {
    const ops = Array.from({ length: BURST }, (_, index) => ({
      type: "setData" as const,
      path: `${BURST_ROOT}/${index}`,
      data: Buffer.from(JSON.stringify(documentOf(index, 1))),
    }));
    await worker.ask({ ...task, job: "awaitBurst", profileFile: undefined });
    const ended = worker.ask({ ...task, job: "burstEnd" });
    const start = sharedClockMs();
    const [{ end = [] }] = await Promise.all([ended, this.#writer.transaction(ops)]);
    // This uses up the watches that the peers have set again.
    await this.#writer.transaction(ops);
    return { ms: end.map((time) => time - start) };
  }

  async #loadWithCurator(): Promise<Samples> {
    this.#curator ??= await runJava(new URL("clients/CuratorLoad.java", import.meta.url), {
      args: [this.server.connectString, ROOT],
      jvmOptions: [],
      timeoutMs: 0,
    });
    this.#curator.send("load");
    const [, size, ms] = (await this.#curator.nextLine(/^loaded/)).split(" ");
    assert.equal(Number(size), NODES);
    return { ms: [Number(ms)] };
  }
}
