import type { Session } from "../../driver/port.js";
import type { NotificationType } from "../../protocol/decode.js";
import { Failure, failedWith, type NodeData, withoutData } from "../../protocol/messages.js";
import type { OversizedReads } from "./oversized.js";
import type { Scope } from "./scope.js";

export type ReadKind = "getData" | "getChildren";

/** One read of a crawl. `level` is the depth of the path, with the server's root at 0. */
export interface Read {
  readonly kind: ReadKind;
  readonly path: string;
  readonly level: number;
}

export type ReadOutcome = NodeData | string[] | Failure;

/** How a crawler reads a scope on one connection so that the server tells it of every later change. */
export interface WatchMode {
  /** Whether a node without children must be listed too, because only a listing's watch reports new children. */
  readonly listsLeaves: boolean;
  /** Never rejects. */
  read(read: Read): Promise<ReadOutcome>;
  /** Whether an earlier read's own watch still stands, so that the same read would bring nothing new. */
  isCurrent(kind: ReadKind, path: string): boolean;
  /** The reads of a path that a notification makes out of date. */
  outdatedBy(type: NotificationType, path: string, level: number): readonly ReadKind[];
  stop(): void;
}

/** What the reads of both modes go through. */
export interface ReadTarget {
  readonly session: Session;
  readonly scope: Scope;
  readonly oversized: OversizedReads;
}

const DATA: readonly ReadKind[] = ["getData"];
const NONE: readonly ReadKind[] = [];

/** The hub has one persistent watch on the scope's root. Reads set no watch, and so can share a multiRead. */
export function persistentWatchMode({ session, scope, oversized }: ReadTarget): WatchMode {
  return {
    listsLeaves: false,
    read: ({ kind, path }) =>
      kind === "getData" && !scope.keepsData
        ? session.send({ type: "exists", path }).then(withoutData)
        : oversized.send(session, { type: kind, path }),
    isCurrent: () => false,
    outdatedBy: (type, _path, level) => (type !== "children" && scope.includes(level) ? DATA : NONE),
    stop: () => {},
  };
}

/** For drivers and servers without persistent watches: each read sets a watch that fires once. */
export class OneShotWatchMode implements WatchMode {
  readonly listsLeaves = true;
  readonly #target: ReadTarget;
  /** Paths whose watch has not fired, or whose read is under way. */
  readonly #watched: Record<ReadKind, Set<string>> = { getData: new Set(), getChildren: new Set() };
  #stopped = false;

  constructor(target: ReadTarget) {
    this.#target = target;
  }

  async read(read: Read): Promise<ReadOutcome> {
    const { session, scope } = this.#target;
    const { kind, path, level } = read;
    for (;;) {
      this.#watched[kind].add(path);
      let outcome = await this.#readAndWatch(read);
      // A failed read sets no watch. A parent's listing reports new nodes, but nodes with fixed names are not listed.
      if (failedWith(outcome, "NO_NODE") && !this.#stopped && scope.nameAt(level) !== undefined) {
        const stat = await session.send({ type: "exists", path, watch: true });
        if (!(stat instanceof Failure)) continue;
        if (stat.code === "NO_NODE") return stat;
        outcome = stat;
      }
      if (outcome instanceof Failure) this.#watched[kind].delete(path);
      return outcome;
    }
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

  stop(): void {
    this.#stopped = true;
  }

  async #readAndWatch({ kind, path }: Read): Promise<ReadOutcome> {
    const { session, scope, oversized } = this.#target;
    if (kind === "getChildren" || scope.keepsData) return oversized.send(session, { type: kind, path, watch: true });
    // A watching `exists` on a deleted node would leave a watch for good, so the node is looked for first.
    const stat = await session.send({ type: "exists", path });
    if (this.#stopped || stat instanceof Failure) return withoutData(stat);
    return withoutData(await session.send({ type: "exists", path, watch: true }));
  }
}
