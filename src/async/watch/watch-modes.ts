import type { Session } from "../../driver/index.js";
import type { NotificationType, Stat } from "../../protocol/index.js";
import { Failure, failedWith, type Load, type NodeData, withoutData } from "../../protocol/index.js";
import type { OversizedReads } from "./oversized.js";
import type { Scope } from "./scope.js";

export type ReadKind = "getData" | "getChildren";

/** One read of a crawl. It can be sent as a request. `level` is the depth of the path, with the server's root at 0. */
export interface Read {
  readonly type: ReadKind;
  readonly path: string;
  readonly level: number;
  /** The load that it is part of. A read that a notification asks for has none. */
  readonly load?: Load | undefined;
}

export type ReadOutcome = NodeData | string[] | Failure;

/** How a crawler reads a scope on one connection so that the server tells it of every later change. */
export interface WatchMode {
  /** Whether a node without children must be listed too, because only a listing's watch reports new children. */
  readonly listsLeaves: boolean;
  /** Never rejects. */
  read(read: Read): Promise<ReadOutcome>;
  /** Whether a read can be sent as it is, with nothing more to do. */
  isPlain(read: Read): boolean;
  /** Whether an earlier read's own watch still stands, so that the same read would bring nothing new. */
  isCurrent(kind: ReadKind, path: string): boolean;
  /** The reads of a path that a notification makes out of date. */
  outdatedBy(type: NotificationType, path: string, level: number): readonly ReadKind[];
}

/** What the reads of both modes go through. */
export interface ReadTarget {
  readonly session: Session;
  readonly scope: Scope;
  readonly oversized: OversizedReads;
  /** A node as it was last read, if it is so large that it is fetched again only when its stat shows a change. */
  readonly largeNodeAt: (path: string) => NodeData | undefined;
  /** Whether the crawl has ended, after which it must set no more watches. */
  readonly isStopped: () => boolean;
}

const DATA: readonly ReadKind[] = ["getData"];
const NONE: readonly ReadKind[] = [];

/** The hub has one persistent watch on the scope's root. Reads set no watch, and so can share a multiRead. */
export class PersistentWatchMode implements WatchMode {
  readonly listsLeaves = false;
  readonly #target: ReadTarget;

  constructor(target: ReadTarget) {
    this.#target = target;
  }

  read(read: Read): Promise<ReadOutcome> {
    return send(this.#target, read, false);
  }

  isPlain({ path }: Read): boolean {
    const { scope, oversized, largeNodeAt } = this.#target;
    return scope.keepsData && oversized.isEmpty && !largeNodeAt(path);
  }

  isCurrent(): boolean {
    return false;
  }

  outdatedBy(type: NotificationType, _path: string, level: number): readonly ReadKind[] {
    return type !== "children" && this.#target.scope.includes(level) ? DATA : NONE;
  }
}

/** For drivers and servers without persistent watches: each read sets a watch that fires once. */
export class OneShotWatchMode implements WatchMode {
  readonly listsLeaves = true;
  readonly #target: ReadTarget;
  /** Paths whose watch has not fired, or whose read is under way. */
  readonly #watched: Record<ReadKind, Set<string>> = { getData: new Set(), getChildren: new Set() };

  constructor(target: ReadTarget) {
    this.#target = target;
  }

  async read(read: Read): Promise<ReadOutcome> {
    const { session, scope, isStopped } = this.#target;
    const { type: kind, path, level, load } = read;
    for (;;) {
      this.#watched[kind].add(path);
      let outcome = await send(this.#target, read, true);
      // A failed read sets no watch. A parent's listing reports new nodes, but nodes with fixed names are not listed.
      if (failedWith(outcome, "NO_NODE") && !isStopped() && scope.nameAt(level) !== undefined) {
        const stat = await session.send({ type: "exists", path, watch: true, load });
        if (!(stat instanceof Failure)) continue;
        if (stat.code === "NO_NODE") return stat;
        outcome = stat;
      }
      if (outcome instanceof Failure) this.#watched[kind].delete(path);
      return outcome;
    }
  }

  isPlain(): boolean {
    return false;
  }

  isCurrent(kind: ReadKind, path: string): boolean {
    return this.#watched[kind].has(path);
  }

  outdatedBy(type: NotificationType, path: string): readonly ReadKind[] {
    const kinds: ReadKind[] = [];
    if (type !== "children" && this.#watched.getData.delete(path)) kinds.push("getData");
    if (type !== "changed" && this.#watched.getChildren.delete(path)) kinds.push("getChildren");
    return kinds;
  }
}

function send(target: ReadTarget, read: Read, watch: boolean): Promise<ReadOutcome> {
  const { session, scope, oversized, largeNodeAt } = target;
  const { type: kind, path, load } = read;
  if (kind === "getData" && !scope.keepsData) return readStat(target, read, watch).then(withoutData);
  const node = kind === "getData" ? largeNodeAt(path) : undefined;
  if (node === undefined) return oversized.send(session, { type: kind, path, watch, load });
  return readLargeNode(target, read, watch, node);
}

/** A read that a notification asks for goes straight for the data, as that has changed. */
async function readLargeNode(target: ReadTarget, read: Read, watch: boolean, known: NodeData): Promise<ReadOutcome> {
  const { path, load } = read;
  let expectedBytes: number | undefined;
  if (load) {
    const stat = await readStat(target, read, watch);
    if (stat instanceof Failure) return stat;
    // Older servers give anyone a stat, so after a change of ACL only a read shows whether the node is still readable.
    if (isSameWrite(stat, known.stat) && stat.aversion === known.stat.aversion) return { data: known.data, stat };
    expectedBytes = stat.dataLength;
  }
  return await target.oversized.send(target.session, { type: "getData", path, watch, load, expectedBytes });
}

function readStat({ session, isStopped }: ReadTarget, { path, load }: Read, watch: boolean): Promise<Stat | Failure> {
  const reading = session.send({ type: "exists", path, load });
  if (!watch) return reading;
  // A watching `exists` on a deleted node would leave a watch for good, so the node is looked for first.
  return reading.then((stat) =>
    stat instanceof Failure || isStopped() ? stat : session.send({ type: "exists", path, watch, load }),
  );
}

/** Whether two stats are of the same data. A wiped or restored server uses its zxids again, but not at the same times. */
export function isSameWrite(one: Stat, other: Stat): boolean {
  return one.mzxid === other.mzxid && one.mtime === other.mtime;
}
