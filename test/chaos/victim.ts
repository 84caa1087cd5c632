import { setTimeout as sleep } from "node:timers/promises";
import { type AsyncClient, connect, retryForever, retryNTimes } from "zkmodel";
import { Actor, type Stage, type Temper } from "./actor.js";
import { SESSION_TIMEOUT_MS } from "./history.js";
import type { Link, Machine, World } from "./world.js";

/** Waits until the condition holds, and gives whether it did in time. */
export async function holdsWithin(limitMs: number, condition: () => unknown): Promise<boolean> {
  const deadline = performance.now() + limitMs;
  for (let pauseMs = 5; !(await condition()); pauseMs = Math.min(2 * pauseMs, 200)) {
    if (performance.now() >= deadline) return false;
    await sleep(pauseMs);
  }
  return true;
}

/** Counts the starts and the ends of the servers' faults, so it is odd during one. */
export interface ServerFaultCount {
  edges: number;
}

/** A machine, and the client that runs on it at present. */
export class Victim {
  readonly machine: Machine;
  readonly world: World;
  readonly temper: Temper;
  actor!: Actor;
  /** Where the present session's client keeps its receipts. */
  receipts: string | undefined;
  readonly #stage: Stage;
  readonly #servers: ServerFaultCount;
  #starts = 0;

  constructor(stage: Stage, machine: Machine, temper: Temper, servers: ServerFaultCount) {
    this.#stage = stage;
    this.world = stage.world;
    this.machine = machine;
    this.temper = temper;
    this.#servers = servers;
  }

  /** Starts the next actor, on a new client unless one is given. */
  start(root?: AsyncClient): Promise<void> {
    const name = `${this.temper.name}-${++this.#starts}`;
    return this.machine.run(async () => {
      this.actor = new Actor(this.#stage, this.machine, this.temper, name, root ?? (await this.#connect(name)));
      this.actor.start();
    });
  }

  /** Starts a step, so that a fault need not wait long for a request. */
  hurry(): void {
    void this.machine.run(() => this.actor.hurry());
  }

  /** Impairs every link while `wait` runs. */
  async during<T>(impair: (link: Link) => void, wait: () => Promise<T>): Promise<T> {
    for (const link of this.machine.links) impair(link);
    try {
      return await wait();
    } finally {
      for (const link of this.machine.links) link.heal();
    }
  }

  /** Tells later whether the servers have been free of faults from now on. */
  markServers(): { wereHealthy(): boolean } {
    const { edges } = this.#servers;
    return { wereHealthy: () => edges % 2 === 0 && edges === this.#servers.edges };
  }

  #connect(name: string): Promise<AsyncClient> {
    const { receipts, timeoutMs } = this.temper;
    this.receipts = receipts ? `/receipts/${name}` : undefined;
    return connect(this.machine.connectString, {
      namespace: this.#stage.namespace,
      sessionTimeoutMs: SESSION_TIMEOUT_MS,
      wait: false,
      resolveHost: this.machine.resolveHost,
      retry: timeoutMs === undefined ? retryForever({ delayMs: 10 }) : retryNTimes(1, { delayMs: 10 }),
      receipts: this.receipts,
      rereadMs: this.#stage.work.find(({ rereadMs }) => rereadMs)?.rereadMs,
    });
  }
}
