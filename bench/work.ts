// The kinds of work that `npm run bench` measures, and the rows that each gives.

/** A row of the table: one quantile of one figure, over the samples of all rounds. */
export interface Row {
  readonly title: string;
  readonly figure: string;
  readonly unit: "ms" | "µs" | "/s";
  readonly quantile: number;
}

export interface Work {
  /** The first row decides which of a peer's settings is the best. */
  readonly rows: readonly [Row, ...Row[]];
  /** By how many milliseconds replies are delayed, unless `--only` says otherwise. */
  readonly distances?: readonly number[];
  /** Short work is done several times in a round, by each client in turn, so that a stall of the machine hits all. */
  readonly turns?: number;
  /** Whether the peers try several numbers of reads in flight. */
  readonly triesWidths?: boolean;
  /** Whether each round starts a new process, whose code V8 has not optimized yet. */
  readonly inNewProcess?: boolean;
}

const time = (title: string, figure = "ms", quantile = 0.5): Row => ({ title, figure, unit: "ms", quantile });
const rate = (title: string): Row => ({ title, figure: "rate", unit: "/s", quantile: 0.5 });

export const WORK = {
  load: { rows: [time("Load 10,000 nodes")], distances: [0, 2, 30], triesWidths: true },
  firstLoad: {
    rows: [
      time("First load in a new process"),
      time("A new process: start, import, connect, load", "sinceProcessStart"),
    ],
    distances: [0, 30],
    triesWidths: true,
    inNewProcess: true,
  },
  catchUp: { rows: [time("Catch up after a reconnect")], triesWidths: true },
  readMany: { rows: [rate("Read, 256 in flight")], distances: [0, 30] },
  firstReads: { rows: [time("A new process's first 2,560 reads, 256 in flight")], distances: [30], inNewProcess: true },
  readOne: { rows: [rate("Read, one at a time")] },
  setMany: {
    rows: [rate("Set, 256 in flight"), { title: "Client CPU per set", figure: "cpu", unit: "µs", quantile: 0.5 }],
  },
  setSame: { rows: [rate("Set, 256 in flight on one path")] },
  setAtOnce: { rows: [time("256 sets at once on one path")], distances: [2], turns: 2 },
  // V8 optimizes each client's code during its first 6,000 events. With 20 turns, the warm-up rounds cover those.
  latency: { rows: [time("Write to event, p50"), time("Write to event, p99", "ms", 0.99)], turns: 20 },
  firstEvents: {
    rows: [time("The first 1,000 events in a new process, p50"), time("The same, p99", "ms", 0.99)],
    inNewProcess: true,
  },
  burst: { rows: [time("1,000 nodes changed at once")] },
} as const satisfies Record<string, Work>;

export type WorkName = keyof typeof WORK;

/** One kind of work at one distance. */
export interface Case extends Work {
  readonly name: WorkName;
  readonly distance: number;
}

/** Reads `load` as that work at its usual distances, and `load@30` as that work 30 ms away. */
export function casesOf(selector: string): Case[] | undefined {
  const [, name = "", distance] = /^(\w+)(?:@(\d{1,3}(?:\.\d+)?))?$/.exec(selector) ?? [];
  if (!Object.hasOwn(WORK, name)) return undefined;
  const work: Work = WORK[name as WorkName];
  const distances = distance === undefined ? (work.distances ?? [0]) : [Number(distance)];
  return distances.map((ms) => ({ ...work, name: name as WorkName, distance: ms }));
}
