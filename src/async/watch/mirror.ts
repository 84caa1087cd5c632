import type { Session } from "../../driver/port.js";
import type { NotificationType } from "../../protocol/decode.js";
import { Failure, type NodeData } from "../../protocol/messages.js";
import type { Settings } from "../common/options.js";
import { Crawler, type NodeState } from "./crawler.js";
import { OversizedReads } from "./oversized.js";
import type { Scope } from "./scope.js";
import { OneShotWatchMode, persistentWatchMode } from "./watch-modes.js";

const RESTART_MS = 1000;

/** What a mirror tells those who follow it. */
export interface MirrorListener {
  changed(path: string, node: NodeState): void;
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
  readonly watch: ((scope: Scope) => Promise<Failure | undefined>) | undefined;
  /** Has the server catch up with its leader, ahead of the reads that are sent next. */
  readonly sync: (scope: Scope) => Promise<unknown>;
}

/** A copy of a scope's bytes, shared by all who follow that scope. Each connection starts with a full read. */
export class Mirror {
  readonly scope: Scope;
  /** By the server's path. */
  readonly nodes = new Map<string, NodeData | Failure>();
  readonly listeners = new Set<MirrorListener>();
  readonly #rereadMs: number;
  readonly #oversized: OversizedReads;
  /**
   * Listeners that joined during a catch-up, which may have read a node before they came. They wait for the next one.
   */
  readonly #lateListeners = new Set<MirrorListener>();
  #context: WatchContext | undefined;
  #crawler: Crawler | undefined;
  #loaded = false;
  #restartTimer: NodeJS.Timeout | undefined;

  constructor(scope: Scope, { rereadMs, session }: Settings) {
    this.#oversized = new OversizedReads(session.maxReplyBytes);
    this.scope = scope;
    this.#rereadMs = rereadMs;
  }

  /** Whether it equals the server's tree as of one moment, and so shows no transaction in part. */
  get settled(): boolean {
    return this.#crawler?.settled ?? false;
  }

  /** Starts a full read on a connection. `afterGap` says that changes were missed, so the server must `sync` first. */
  attach(context: WatchContext, afterGap: boolean): void {
    const { session, readOnly, watch } = context;
    this.stop();
    this.#context = context;
    // A read-only server may be behind what has been reported, and nodes must not go back in time.
    if (readOnly && this.#loaded) return;
    const disconnected = (): void => {
      if (this.#crawler !== crawler) return;
      this.stop();
      this.#restartTimer = setTimeout(() => this.attach(context, true), RESTART_MS);
      this.#markStale();
    };
    const known = readOnly ? [] : this.nodes.keys();
    const target = { session, scope: this.scope, oversized: this.#oversized };
    const mode = watch ? persistentWatchMode(target) : new OneShotWatchMode(target);
    const crawler = new Crawler(
      { session, scope: this.scope, mode, known },
      {
        found: (path, node) => {
          if (!readOnly || !this.nodes.has(path)) this.#store(path, node);
        },
        caughtUp: () => {
          this.#loaded = true;
          this.#restartTimer ??= this.#scheduleReread(context);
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
    this.#restartTimer = undefined;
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

  recheck(): void {
    this.#crawler?.recheck();
  }

  /**
   * Newer servers withhold the notifications of a node while its ACL denies reading, and a change of ACL fires none.
   * Only reading everything again finds what was missed. The jitter keeps clients that started together apart.
   */
  #scheduleReread(context: WatchContext): NodeJS.Timeout | undefined {
    if (this.#rereadMs === Number.POSITIVE_INFINITY) return undefined;
    return setTimeout(() => this.attach(context, false), this.#rereadMs * (1 - Math.random() / 4));
  }

  #markStale(): void {
    for (const listener of this.listeners) listener.stale();
  }

  #store(path: string, node: NodeState): void {
    if (isSame(this.nodes.get(path), node)) return;
    if (node === undefined) this.nodes.delete(path);
    else this.nodes.set(path, node);
    for (const listener of this.listeners) listener.changed(path, node);
  }
}

function isSame(before: NodeState, after: NodeState): boolean {
  if (before === undefined || after === undefined) return before === after;
  if (before instanceof Failure) return after instanceof Failure && before.code === after.code;
  // A server that was wiped or restored uses its zxids again, but not at the same times.
  return (
    !(after instanceof Failure) && before.stat.mzxid === after.stat.mzxid && before.stat.mtime === after.stat.mtime
  );
}
