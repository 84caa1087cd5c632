import type { Session } from "../../driver/index.js";
import type { NotificationType } from "../../protocol/index.js";
import { dataLengthOf, Failure, LazyNode, type NodeData, type Stat } from "../../protocol/index.js";
import { isAtOrUnder } from "../../zpath/index.js";
import { NO_DATA } from "../common/arguments.js";
import type { Settings } from "../common/options.js";
import { Crawler, type NodeState } from "./crawler.js";
import { NodeMap } from "./node-map.js";
import { OversizedReads } from "./oversized.js";
import type { RereadTimer } from "./reread-timer.js";
import type { Scope } from "./scope.js";
import { isSameWrite, OneShotWatchMode, PersistentWatchMode } from "./watch-modes.js";

const RESTART_MS = 1000;
/** Stats cannot share a multiRead, so a smaller node is quicker to fetch again than to check. */
const LARGE_NODE_BYTES = 2048;
/** The same for a first load that was interrupted, which suggests a link on which bytes count for more. */
const LARGE_NODE_BYTES_TO_RESUME = 256;

/** What a mirror tells those who follow it. */
export interface MirrorListener {
  /** `isNew` says that the mirror had nothing at the path. */
  changed(path: string, node: NodeState, isNew: boolean): void;
  /** The mirror holds every node. `current` is false on a read-only server, which may be behind. */
  caughtUp(current: boolean): void;
  /** The mirror may miss changes until the next `caughtUp`. */
  stale(): void;
  settled(): void;
  /** A notification has come. The node has yet to be read. */
  notified?(type: NotificationType, path: string): void;
}

/** A connection as mirrors see it. */
export interface WatchContext {
  readonly session: Session;
  readonly readOnly: boolean;
  /** Sets a persistent watch that covers the scope. A driver with one-shot watches alone has none. */
  readonly watch: ((scope: Pick<Scope, "root" | "recursive">) => Promise<Failure | undefined>) | undefined;
  /** Has the server catch up with its leader, ahead of the reads that are sent next. */
  readonly sync: (scope: Scope) => Promise<unknown>;
}

/** What a write has left of a node, or `undefined` if that is gone. A reply may lack the stat. */
export type Written =
  { readonly data: Uint8Array; readonly stat: Stat | undefined; readonly isNew: boolean } | undefined;

/** What a mirror had at a path before a write was sent, and which of its crawls was on. */
export interface Mark {
  readonly node: NodeState;
  readonly crawl: number;
}

/** A copy of a scope's bytes, shared by all who follow that scope. Each connection starts with a full read. */
export class Mirror {
  readonly scope: Scope;
  readonly listeners = new Set<MirrorListener>();
  readonly #nodes = new NodeMap<NodeData | Failure>();
  readonly #rereads: RereadTimer;
  readonly #oversized: OversizedReads;
  /**
   * Listeners that joined during a catch-up, which may have read a node before they came. They wait for the next one.
   */
  readonly #lateListeners = new Set<MirrorListener>();
  #context: WatchContext | undefined;
  #crawler: Crawler | undefined;
  #crawls = 0;
  #loaded = false;
  /** The most data that any node has had. While that is little, no read needs to look its node up. */
  #largestBytes = 0;
  #restartTimer: NodeJS.Timeout | undefined;
  #cancelReread: (() => void) | undefined;

  constructor(scope: Scope, { session }: Settings, rereads: RereadTimer) {
    this.#oversized = new OversizedReads(session.maxReplyBytes);
    this.scope = scope;
    this.#rereads = rereads;
  }

  /** By the server's path. Ask for it anew after a change, or it may lack new nodes. */
  get nodes(): ReadonlyMap<string, NodeData | Failure> {
    return this.#nodes.flush();
  }

  /** Whether it equals the server's tree as of one moment, and so shows no transaction in part. */
  get settled(): boolean {
    return this.#crawler?.settled ?? false;
  }

  pendingReads(): string[] | undefined {
    return this.#crawler?.pendingReads();
  }

  /** The nodes at or under a path that may differ from the server's. */
  unsureAt(root: string): string[] {
    return (this.pendingReads() ?? [...this.nodes.keys()]).filter((path) => isAtOrUnder(path, root));
  }

  /** Starts a full read on a connection. `afterGap` says that changes were missed, so the server must `sync` first. */
  attach(context: WatchContext, afterGap: boolean): void {
    const { session, readOnly, watch } = context;
    this.stop();
    this.#context = context;
    this.#crawls++;
    // A read-only server may be behind what has been reported, and nodes must not go back in time.
    if (readOnly && this.#loaded) return;
    const disconnected = (): void => {
      if (this.#crawler !== crawler) return;
      this.stop();
      this.#restartTimer = setTimeout(() => this.attach(context, true), RESTART_MS);
      this.#markStale();
    };
    const known = readOnly ? [] : this.nodes.keys();
    const wasEmpty = this.nodes.size === 0;
    const isStopped = (): boolean => this.#crawler !== crawler;
    const largeBytes = this.#loaded ? LARGE_NODE_BYTES : LARGE_NODE_BYTES_TO_RESUME;
    const largeNodeAt = (path: string): NodeData | undefined => this.#largeNodeAt(largeBytes, path);
    const target = { session, scope: this.scope, oversized: this.#oversized, largeNodeAt, isStopped };
    const mode = watch ? new PersistentWatchMode(target) : new OneShotWatchMode(target);
    const crawler: Crawler = new Crawler(
      { session, scope: this.scope, mode, known },
      {
        found: (path, node, isFirst) => {
          const before = wasEmpty && isFirst ? undefined : this.nodes.get(path);
          if (!readOnly || before === undefined) this.#store(path, before, node);
        },
        caughtUp: () => {
          this.#loaded = true;
          // Otherwise the first change would wait for the load's inserts.
          this.#nodes.flush();
          this.#cancelReread ??= this.#scheduleReread(context);
          const served = [...this.listeners].filter((listener) => !this.#lateListeners.has(listener));
          if (this.#lateListeners.size > 0) crawler.catchUp();
          this.#lateListeners.clear();
          // A listener may find that the connection has been silent for too long, which stops the crawler.
          for (const listener of served) if (this.#crawler === crawler) listener.caughtUp(!readOnly);
        },
        settled: () => {
          for (const listener of this.listeners) listener.settled();
        },
        disconnected,
        tooLarge: (read, failure) => this.#oversized.add(read, failure, session.lastZxid),
        fellBehind: () => {
          if (this.#loaded) this.#markStale();
        },
      },
    );
    this.#crawler = crawler;
    const watching = watch?.(this.scope);
    const syncing = afterGap && !readOnly ? context.sync(this.scope) : undefined;
    crawler.start(Promise.all([watching, syncing]).then(([failure]) => failure && disconnected()));
  }

  /** The connection is gone. */
  detach(): void {
    this.stop();
    this.#markStale();
  }

  /** Stops reading, and tells nobody. */
  stop(): void {
    clearTimeout(this.#restartTimer);
    this.#cancelReread?.();
    this.#cancelReread = undefined;
    this.#crawler?.stop();
    this.#crawler = undefined;
    this.#lateListeners.clear();
    this.#context = undefined;
  }

  /** Has `caughtUp` called for a listener that joined late. Its first view is as fresh as a read of its own. */
  catchUp(listener: MirrorListener): void {
    if (this.#crawler?.catchingUp) this.#lateListeners.add(listener);
    else if (this.#crawler) this.#crawler.catchUp();
    else if (this.#context) queueMicrotask(() => listener.caughtUp(false));
  }

  notify(type: NotificationType, path: string): void {
    for (const listener of this.listeners) listener.notified?.(type, path);
    this.#crawler?.notify(type, path);
  }

  /** Taken before a write is sent, for `takeWrite`. */
  mark(path: string): Mark {
    return { node: this.nodes.get(path), crawl: this.#crawls };
  }

  /**
   * Shows a write of this client, unless the mirror has it or something newer. Where that cannot be told, as when
   * another client has deleted the node meanwhile, it gives the promise of a read.
   */
  takeWrite(path: string, written: Written, mark: Mark | undefined): Promise<void> | undefined {
    const now = this.nodes.get(path);
    const data = written && this.scope.keepsData ? Buffer.from(written.data) : NO_DATA;
    const isRecent = (node: NodeState): boolean => {
      if (written === undefined || !isData(node)) return node === written;
      return written.stat ? node.stat.mzxid >= written.stat.mzxid : data.equals(node.data) && !isSame(mark?.node, node);
    };
    this.#crawler?.distrust(path, isRecent);
    if (isRecent(now)) return undefined;
    const stat = written && ownStat(written);
    // Zxids order two writes, but a missing node has none. It is the older state if nothing has come since the mark.
    const isUnchanged = mark?.crawl === this.#crawls && isSame(mark.node, now);
    const hasCreated = stat !== undefined && stat.czxid === stat.mzxid;
    const isNewer = written ? (stat && isData(now)) || (hasCreated && isUnchanged) : isUnchanged;
    // Until this read has ended the mirror is not settled, as it may be ahead of other nodes.
    const reading = this.read(path);
    if (!isNewer || now instanceof Failure) return reading;
    this.#store(path, now, stat && { data, stat });
    return undefined;
  }

  /** Resolves once a node has been read, or when there is no connection to read it on. */
  async read(path: string): Promise<void> {
    while ((await this.#crawler?.read(path)) === false);
  }

  recheck(): void {
    this.#crawler?.recheck();
  }

  /**
   * Newer servers withhold the notifications of a node while its ACL denies reading, and a change of ACL fires none.
   * Only reading everything again finds what was missed.
   */
  #scheduleReread(context: WatchContext): () => void {
    return this.#rereads.schedule(() => this.attach(context, false));
  }

  #markStale(): void {
    for (const listener of this.listeners) listener.stale();
  }

  #largeNodeAt(minBytes: number, path: string): NodeData | undefined {
    const node = this.#largestBytes < minBytes ? undefined : this.nodes.get(path);
    return isData(node) && dataLengthOf(node) >= minBytes ? node : undefined;
  }

  #store(path: string, before: NodeState, node: NodeState): void {
    // `isSame` would decode both stats, and the stored node would keep its own from then on.
    if (before instanceof LazyNode && node instanceof LazyNode && before.hasStatOf(node)) return;
    if (isSame(before, node)) {
      // The next crawl compares the version of the ACL with the one under which the node was last read.
      if (isData(before) && isData(node) && before.stat.aversion !== node.stat.aversion) {
        this.#nodes.set(path, { data: before.data, stat: node.stat }, false);
      }
      return;
    }
    if (isData(node)) this.#largestBytes = Math.max(this.#largestBytes, dataLengthOf(node));
    const isNew = before === undefined;
    if (node === undefined) this.#nodes.flush().delete(path);
    else this.#nodes.set(path, node, isNew);
    for (const listener of this.listeners) listener.changed(path, node, isNew);
  }
}

function isSame(before: NodeState, after: NodeState): boolean {
  if (before === undefined || after === undefined) return before === after;
  if (before instanceof Failure) return after instanceof Failure && before.code === after.code;
  // After a lost reply, the version in a write's stat may be a guess.
  return isData(after) && isSameWrite(before.stat, after.stat) && before.stat.version === after.stat.version;
}

/** A copy of a write's stat, unless that was read after the write and may be of other data. */
function ownStat({ data, stat, isNew }: NonNullable<Written>): Stat | undefined {
  return stat?.dataLength === data.length && (!isNew || stat.czxid === stat.mzxid) ? { ...stat } : undefined;
}

function isData(node: NodeState): node is NodeData {
  return node !== undefined && !(node instanceof Failure);
}
