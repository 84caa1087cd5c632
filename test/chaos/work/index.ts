import type { AsyncClient } from "zkmodel";
import type { Actor } from "../actor.js";
import type { Dice } from "../dice.js";
import type { EndState } from "../history.js";
import { barrier, doubleBarrier } from "./barriers.js";
import { config, migrations } from "./config.js";
import { elections, multiLock, mutex, readWriteLock, semaphore } from "./locks.js";
import { group, keptNodes, partitioner, services } from "./presence.js";
import { queue } from "./queues.js";
import { caches, hiddenNodes, largeNodes } from "./reads.js";
import { counters, sharedValues } from "./values.js";
import { creates, modifies, sets } from "./writes.js";

/** One kind of work in one round. It may keep what the round's actors must know of each other. */
export interface Workload {
  /** Runs before any client starts. */
  prepare?(inspector: AsyncClient): Promise<unknown>;
  /** Opens what the actor keeps, and gives the steps that it repeats, each in a loop of its own. */
  open(actor: Actor): Promise<Record<string, (dice: Dice) => Promise<unknown>>>;
  /** Adds what the server holds after the work has stopped. It may run again, until views have converged. */
  inspect?(inspector: AsyncClient, end: EndState, living: readonly Actor[]): Promise<unknown>;
  /** Paths that must have no children at the end. */
  readonly emptyAtEnd?: readonly string[];
}

interface Traits {
  /** It moves megabytes. */
  readonly isCostly?: boolean;
  /** It needs clients that read everything again this often, which would hide a missed event from other work. */
  readonly rereadMs?: number;
}

export type Work = Workload & Traits & { readonly name: string };

/** Every kind of work, for the simulation and the chaos run alike. */
export const WORK: Record<string, Traits & { create(dice: Dice): Workload }> = {
  modifies: { create: modifies },
  creates: { create: creates },
  sets: { create: sets },
  caches: { create: caches },
  "hidden nodes": { create: hiddenNodes, rereadMs: 10_000 },
  "large nodes": { create: largeNodes, isCostly: true },
  config: { create: config },
  migrations: { create: migrations },
  mutex: { create: mutex },
  "read-write lock": { create: readWriteLock },
  semaphore: { create: semaphore },
  "multi-lock": { create: multiLock },
  elections: { create: elections },
  barrier: { create: barrier },
  "double barrier": { create: doubleBarrier },
  queue: { create: queue },
  counters: { create: counters },
  "shared values": { create: sharedValues },
  "kept nodes": { create: keptNodes },
  group: { create: group },
  services: { create: services },
  partitioner: { create: partitioner },
};
