import type { Rule } from "./checker.js";

/** Longer than the three seconds in which an ensemble drops a silent member, as in a sound production setup. */
export const SESSION_TIMEOUT_MS = 6000;

/** What one round records. */
export interface History {
  /** The milliseconds since the round began. */
  readonly clock: () => number;
  /** All clients share one process, so a counter orders their steps exactly. */
  ticks: number;
  work: readonly string[];
  plannedFaults: number;
  readonly faults: string[];
  readonly writes: Write[];
  /** In the order in which they were made. */
  readonly sightings: Sighting[];
  readonly holds: Hold[];
  /** Broken rules that showed while the round ran. */
  readonly findings: { readonly rule: Rule; readonly detail: string; readonly logLength: number }[];
  /** For people. No rule reads it. */
  readonly log: LogEntry[];
  end: EndState;
  /** The round broke off before `end` could be read. */
  isUnfinished?: boolean;
}

export type LogEntry = readonly [atMs: number, who: string, what: string];

/**
 * - `increment`: adds one to a shared number, so rivals write equal bytes.
 * - `append`: `modify` adds the write's id to a shared list.
 * - `create`, `transaction`, `guarded`: one, two, and under a lease one sequential node with the write's id.
 * - `put`: an item of a queue, which is the write's id.
 * - `set`, `delete`: on a node that only this client writes. A set stores its id.
 * - `overwrite`, `protect`: `setData` and `setAcl` without a version, on a node that all clients write.
 */
export type WriteKind =
  "increment" | "append" | "create" | "transaction" | "guarded" | "put" | "set" | "delete" | "overwrite" | "protect";

export interface Write {
  /** Rises in call order. */
  readonly id: number;
  readonly client: string;
  readonly kind: WriteKind;
  readonly path: string;
  /** Its client has receipts, never gives up and was not closed, so it must learn the outcome. */
  certain: boolean;
  /** `pending`, then `ok`, `aborted` or the error's code. */
  outcome: string;
  error?: unknown;
  /** The number that an increment was told it had reached. */
  value?: number;
}

/** A node whose value never falls. */
export interface Cell {
  readonly value: number;
  readonly ids?: readonly number[];
  readonly version?: number;
  readonly aversion?: number;
}

export interface Sighting {
  readonly observer: string;
  readonly path: string;
  readonly value: number;
  readonly mzxid?: bigint;
}

/** A lease, for as long as its holder had reason to trust it. Times are ticks. */
export interface Hold {
  readonly resource: string;
  readonly client: string;
  /** A queue's claim has none. */
  readonly token: bigint | undefined;
  /** How many may hold at once, if they are all of this kind: 1 for a writer, and no limit for readers. */
  readonly room: number;
  readonly from: number;
  to: number;
  /** When its work under `run` ended, if its session is known to have lived that long. */
  workedTo?: number;
}

/** What a write that carries its id has left behind. */
export interface Item {
  readonly id: number;
  readonly czxid?: bigint;
  readonly lease?: { readonly resource: string; readonly token: bigint } | undefined;
}

/** The server's tree after the last fault has healed and the last write has ended. */
export interface EndState {
  readonly cells: Map<string, Cell>;
  readonly items: Item[];
  /** The sum of each bank's accounts, which began at 0. */
  readonly sums: Map<string, number>;
  /** What each kind of view must show, by its subject. */
  readonly truths: Map<string, string>;
  /** What the views of the living clients show. */
  readonly views: { readonly observer: string; readonly subject: string; readonly shown: string }[];
  /** Receipts, contenders' nodes and the like. */
  readonly leftovers: string[];
  /** Data on the paths of recipes that is not as its owner left it. */
  readonly damage: string[];
}

export function newEndState(): EndState {
  return { cells: new Map(), items: [], sums: new Map(), truths: new Map(), views: [], leftovers: [], damage: [] };
}

export function newHistory(clock: () => number = () => 0): History {
  const lists = { work: [], faults: [], writes: [], sightings: [], holds: [], findings: [], log: [] };
  return { clock, ticks: 0, plannedFaults: 0, ...lists, end: newEndState() };
}

export function note(history: History, who: string, what: string): void {
  history.log.push([history.clock(), who, what]);
}

export function report(history: History, rule: Rule, detail: string): void {
  note(history, "BROKEN", `${rule}: ${detail}`);
  history.findings.push({ rule, detail, logLength: history.log.length });
}
