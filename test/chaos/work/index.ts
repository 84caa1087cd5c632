import type { AsyncClient } from "zkmodel";
import type { Actor, Stage } from "../actor.js";
import type { Dice } from "../dice.js";
import type { EndState } from "../history.js";
import { barrier, doubleBarrier } from "./barriers.js";
import { config, migrations } from "./config.js";
import { besideCurator, besideKazoo } from "./foreign-locks.js";
import { elections, multiLock, mutex, readWriteLock, semaphore } from "./locks.js";
import { ownWrites } from "./own-writes.js";
import { orders } from "./owned-data.js";
import { group, keptNodes, partitioner, services } from "./presence.js";
import { badItems, queue } from "./queues.js";
import { caches, hiddenNodes, largeNodes } from "./reads.js";
import { tenants } from "./tenants.js";
import { transfers } from "./transfers.js";
import { counters, sharedValues } from "./values.js";
import { creates, modifies, overwrites, sets } from "./writes.js";

/** One kind of work in one round. It may keep what the round's actors must know of each other. */
export interface Workload {
  /** Runs before any client starts. */
  prepare?(inspector: AsyncClient): Promise<unknown>;
  /** Opens what the actor keeps, and gives the steps that it repeats, each in a loop of its own. */
  open(actor: Actor): Promise<Record<string, (dice: Dice) => Promise<unknown>>>;
  /** Runs after the last fault, while the work goes on. */
  expectProgress?(stage: Stage): Promise<void>;
  /** Adds what the server holds after the work has stopped. It may run again, until views have converged. */
  inspect?(inspector: AsyncClient, end: EndState, living: readonly Actor[]): Promise<unknown>;
  /** Paths that must have no children at the end. */
  readonly emptyAtEnd?: readonly string[];
}

interface Traits {
  /** The paths of its recipes. In some rounds they hold someone else's data. */
  readonly paths?: readonly string[];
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
  transfers: { create: transfers },
  "own writes": { create: ownWrites },
  caches: { create: caches },
  "hidden nodes": { create: hiddenNodes, rereadMs: 10_000 },
  "large nodes": { create: largeNodes, isCostly: true },
  config: { create: config },
  tenants: { create: tenants },
  migrations: { create: migrations },
  mutex: { create: mutex, paths: ["/mutex"] },
  "read-write lock": { create: readWriteLock, paths: ["/read-write"] },
  semaphore: { create: semaphore, paths: ["/semaphore", "/semaphore/leases", "/seats"] },
  "multi-lock": { create: multiLock, paths: ["/multi/a"] },
  elections: { create: elections, paths: ["/leader"] },
  barrier: { create: barrier, paths: ["/gates"] },
  "double barrier": { create: doubleBarrier, paths: ["/double-barrier"] },
  queue: { create: queue, paths: ["/queue", "/queue-locks"] },
  counters: { create: counters },
  "shared values": { create: sharedValues },
  "kept nodes": { create: keptNodes, paths: ["/kept"] },
  group: { create: group, paths: ["/group"] },
  services: { create: services, paths: ["/services", "/services/orders"] },
  partitioner: { create: partitioner, paths: ["/partitions"] },
  overwrites: { create: overwrites },
  orders: { create: orders },
  "bad items": { create: badItems },
  "beside Curator": { create: besideCurator },
  "beside kazoo": { create: besideKazoo },
};
