/** What a chaos run records. Nothing here is judged: that is the checker's job. */
export interface History {
  readonly writes: Write[];
  /** In the order in which they were made. */
  readonly sightings: Sighting[];
  readonly holds: Hold[];
  /** What each watcher makes of its events, by path. */
  readonly views: Map<string, Map<string, Cell>>;
  /** Errors that no fault excuses, and loops that never ended. */
  readonly surprises: string[];
  end: EndState;
}

/**
 * - `increment`: `modify` adds one to a shared number, so rivals write equal bytes.
 * - `append`: `modify` adds the write's id to a shared list.
 * - `create`, `transaction`, `guarded`: one, two, and under a lease one sequential node with the write's id.
 * - `set`, `delete`: on a node that only this client writes. A set stores its id.
 */
export type WriteKind = "increment" | "append" | "create" | "transaction" | "guarded" | "set" | "delete";

export interface Write {
  /** Rises in call order. */
  readonly id: number;
  readonly client: string;
  readonly kind: WriteKind;
  readonly path: string;
  /** Its client has receipts and never gives up, so it must learn the outcome. */
  readonly certain: boolean;
  /** `pending`, then `ok` or the error's code. */
  outcome: string;
  /** The number that an increment was told it had reached. */
  value?: number;
}

/** A watched node. Its value never falls. */
export interface Cell {
  readonly value: number;
  readonly ids: readonly number[];
  readonly mzxid: bigint;
}

export interface Sighting {
  readonly observer: string;
  readonly path: string;
  readonly value: number;
  readonly mzxid: bigint;
}

/** A lease, from its grant until its signal aborted or it was released. Times are `tick()`s. */
export interface Hold {
  readonly resource: string;
  readonly client: string;
  readonly token: bigint;
  readonly from: number;
  to: number;
}

/** A sequential node. */
export interface Item {
  readonly id: number;
  readonly czxid: bigint;
  readonly lease?: { readonly resource: string; readonly token: bigint } | undefined;
}

/** The server's tree after the last fault has healed and the last write has ended. */
export interface EndState {
  readonly cells: ReadonlyMap<string, Cell>;
  readonly items: readonly Item[];
  /** Receipts and contenders' nodes. */
  readonly leftovers: readonly string[];
}

export function newHistory(): History {
  const end = { cells: new Map(), items: [], leftovers: [] };
  return { writes: [], sightings: [], holds: [], views: new Map(), surprises: [], end };
}

let ticks = 0;

/** All clients share one process, so a counter orders their steps exactly. */
export function tick(): number {
  return ++ticks;
}
