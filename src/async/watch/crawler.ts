import { Fifo } from "../../driver/fifo.js";
import type { Session } from "../../driver/port.js";
import type { NotificationType } from "../../protocol/decode.js";
import { Failure, failedWith, type NodeData, withoutData } from "../../protocol/messages.js";
import { joinPath } from "../../zpath/index.js";
import type { OversizedReads } from "./oversized.js";
import type { Scope } from "./scope.js";

const MAX_IN_FLIGHT = 512;
const FIRST_RECHECK_MS = 500;
const LAST_RECHECK_MS = 16_000;

/** A node as last read: its data, why it cannot be read, or `undefined` if it does not exist. */
export type NodeState = NodeData | Failure | undefined;

/** Where a crawler's findings go. */
interface CrawlListener {
  found(path: string, node: NodeState): void;
  /** Every node has been read since the crawl, or the newest `catchUp`, began. */
  caughtUp(): void;
  /** No change is known that has not been read. */
  settled(): void;
  /** A request got no answer, so it cannot go on. */
  broke(): void;
}

/** What to read, and how. */
interface Crawl {
  readonly session: Session;
  readonly scope: Scope;
  /** Its reads set the watches. Otherwise the caller has a persistent watch on the scope's root. */
  readonly oneShot: boolean;
  /** The paths that earlier crawls found. */
  readonly known: Iterable<string>;
  readonly oversized: OversizedReads;
}

type Kind = "getData" | "getChildren";

interface Task {
  readonly kind: Kind;
  readonly path: string;
  readonly level: number;
  /** `caughtUp` waits for it, and for what it leads to. */
  awaited: boolean;
  sent: boolean;
  /** A notification came while it was under way. */
  again: boolean;
}

/**
 * Reads a scope on one connection, then reads again whatever a notification names. Notifications are only hints:
 * all that it reports comes from reads, one at a time for each node, so no node goes back in time.
 */
export class Crawler {
  readonly #session: Session;
  readonly #scope: Scope;
  readonly #oneShot: boolean;
  readonly #oversized: OversizedReads;
  readonly #listener: CrawlListener;
  readonly #tasks: Record<Kind, Map<string, Task>> = { getData: new Map(), getChildren: new Map() };
  /** Paths with a one-shot watch that has not fired. */
  readonly #watched: Record<Kind, Set<string>> = { getData: new Set(), getChildren: new Set() };
  readonly #queue = new Fifo<Task>();
  /** Listings whose children are visited one by one as there is room, so that a huge one does not block. */
  readonly #listings = new Fifo<{ readonly paths: Iterator<string>; readonly awaited: boolean }>();
  /** Nodes known from earlier connections that this crawl has not come across. */
  readonly #unseen: Set<string>;
  /** A change of ACL fires no watch, so refused reads are tried again on a timer. */
  readonly #refused = new Map<string, Task>();
  #recheckMs = FIRST_RECHECK_MS;
  #recheckTimer: NodeJS.Timeout | undefined;
  #awaited = 0;
  #inFlight = 0;
  #complete = false;
  #stopped = false;

  constructor({ session, scope, oneShot, known, oversized }: Crawl, listener: CrawlListener) {
    this.#oversized = oversized;
    this.#session = session;
    this.#scope = scope;
    this.#oneShot = oneShot;
    this.#unseen = new Set(known);
    this.#listener = listener;
  }

  get settled(): boolean {
    return this.#complete && !this.#stopped && this.#inFlight + this.#queue.size + this.#listings.size === 0;
  }

  /** Whether a `caughtUp` is still to come. */
  get catchingUp(): boolean {
    return this.#awaited > 0;
  }

  /** Starts reading. It does not count as caught up before `ready` has settled. */
  start(ready: Promise<unknown>): void {
    this.#holdUntil(ready);
    this.#visit(this.#scope.root, this.#scope.rootLevel, true);
    this.#pump();
  }

  /** Reports `caughtUp` once it has every change that the server has applied by now. */
  catchUp(): void {
    // Notifications of those changes come before any reply that is asked for now.
    const barrier = this.#session.send({ type: "exists", path: this.#scope.root }).then((outcome) => {
      if (failedWith(outcome, "CONNECTION_LOSS")) this.#listener.broke();
      for (const tasks of Object.values(this.#tasks)) for (const task of tasks.values()) this.#await(task);
      if (this.#listings.size > 0) this.#enlist([].values(), true);
    });
    this.#holdUntil(barrier);
  }

  notify(type: NotificationType, path: string): void {
    const level = this.#scope.levelOf(path);
    if (level === undefined) return;
    if (!this.#oneShot) {
      if (type !== "children" && this.#scope.includes(level)) this.#schedule("getData", path, level, false, true);
    } else {
      if (type !== "children") this.#fired("getData", path, level);
      if (type !== "changed") this.#fired("getChildren", path, level);
    }
    this.#pump();
  }

  /** Tries the refused reads again. */
  recheck(): void {
    clearTimeout(this.#recheckTimer);
    this.#recheckTimer = undefined;
    this.#recheckMs = this.#refused.size === 0 ? FIRST_RECHECK_MS : Math.min(2 * this.#recheckMs, LAST_RECHECK_MS);
    for (const { kind, path, level } of this.#refused.values()) this.#schedule(kind, path, level, true, true);
    this.#pump();
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#recheckTimer);
  }

  #fired(kind: Kind, path: string, level: number): void {
    const ours = this.#watched[kind].delete(path) || this.#tasks[kind].has(path);
    if (ours) this.#schedule(kind, path, level, false, true);
  }

  /** Reads or lists a node that the template can match or lead through. Fixed names need no listing. */
  #visit(path: string, level: number, awaited: boolean): void {
    const fixedName = this.#scope.nameAt(level + 1);
    if (this.#scope.includes(level)) this.#schedule("getData", path, level, awaited, false);
    else if (fixedName === undefined) this.#schedule("getChildren", path, level, awaited, false);
    else this.#visit(joinPath(path, fixedName), level + 1, awaited);
  }

  #schedule(kind: Kind, path: string, level: number, awaited: boolean, changed: boolean): void {
    let task = this.#tasks[kind].get(path);
    if (task === undefined) {
      if (this.#oneShot && !changed && this.#watched[kind].has(path)) return;
      task = { kind, path, level, awaited: false, sent: false, again: false };
      this.#tasks[kind].set(path, task);
      this.#queue.push(task);
    }
    task.again ||= changed && task.sent;
    if (awaited) this.#await(task);
  }

  #await(task: Task): void {
    if (!task.awaited) this.#awaited++;
    task.awaited = true;
  }

  #enlist(paths: Iterator<string>, awaited: boolean): void {
    if (awaited) this.#awaited++;
    this.#listings.push({ paths, awaited });
  }

  #holdUntil(promise: Promise<unknown>): void {
    this.#awaited++;
    void promise.then(() => this.#proceed(true));
  }

  #pump(): void {
    while (!this.#stopped && this.#inFlight < MAX_IN_FLIGHT && this.#queue.size + this.#listings.size > 0) {
      this.#visitNextListed();
      const task = this.#queue.shift();
      if (task) void this.#perform(task);
    }
  }

  #visitNextListed(): void {
    const listing = this.#listings.peek();
    if (listing === undefined) return;
    const { done, value: path } = listing.paths.next();
    if (done) {
      this.#listings.shift();
      if (listing.awaited) this.#release();
      return;
    }
    const level = this.#scope.levelOf(path);
    // While someone waits, all listings count: `catchUp` cannot tell which of them hold the changes that it is after.
    if (level !== undefined) this.#visit(path, level, this.#awaited > 0);
  }

  async #perform(task: Task): Promise<void> {
    const { kind, path, level } = task;
    const watch = this.#oneShot;
    task.sent = true;
    this.#inFlight++;
    const request = { type: kind, path, watch };
    const wantsStatAlone = kind === "getData" && !this.#scope.keepsData;
    const outcome = await (wantsStatAlone ? this.#readStat(path) : this.#oversized.send(this.#session, request));
    let failure = outcome instanceof Failure ? outcome : undefined;
    if (failure) this.#oversized.note(request, failure);
    let hasAppeared = false;
    let watched = watch && !failure;
    // A failed read sets no watch. A parent's listing tells of new nodes, but fixed names are not listed.
    if (watch && failure?.code === "NO_NODE" && !this.#stopped && this.#scope.nameAt(level) !== undefined) {
      const stat = await this.#session.send({ type: "exists", path, watch });
      if (stat instanceof Failure) failure = stat;
      else hasAppeared = true;
      watched = failure.code === "NO_NODE";
    }
    if (failure?.code === "CONNECTION_LOSS") this.#listener.broke();
    if (this.#stopped) return;

    this.#tasks[kind].delete(path);
    if (task.again || hasAppeared) this.#schedule(kind, path, level, hasAppeared && task.awaited, true);
    else if (watched) this.#watched[kind].add(path);
    this.#report(task, failure ?? outcome);
    this.#inFlight--;
    this.#proceed(task.awaited);
  }

  /** A watching `exists` on a missing node would leave a watch for good, so the node is looked for first. */
  async #readStat(path: string): Promise<NodeData | Failure> {
    const stat = await this.#session.send({ type: "exists", path });
    if (!this.#oneShot || this.#stopped || stat instanceof Failure) return withoutData(stat);
    return withoutData(await this.#session.send({ type: "exists", path, watch: true }));
  }

  #report(task: Task, outcome: NodeData | string[] | Failure): void {
    const { kind, path, level, awaited } = task;
    if (this.#unseen.size > 0) this.#unseen.delete(path);
    if (outcome instanceof Failure && outcome.code !== "NO_NODE") {
      this.#refused.set(kind + path, task);
      this.#recheckTimer ??= setTimeout(() => this.recheck(), this.#recheckMs);
      this.#listener.found(path, outcome);
      return;
    }
    const wasRefused = this.#refused.size > 0 && this.#refused.delete(kind + path);
    if (kind === "getChildren") {
      if (Array.isArray(outcome)) this.#enlist(childPaths(path, outcome), awaited);
      // What was reported for this path is a refusal at most, unless the node itself is in the scope.
      if (!this.#scope.includes(level)) this.#listener.found(path, undefined);
      else if (wasRefused) this.#schedule("getData", path, level, awaited, true);
      return;
    }
    const node = outcome instanceof Failure ? undefined : (outcome as NodeData);
    if (node && this.#scope.continuesBelow(level)) {
      const mustList = this.#oneShot || ((awaited || wasRefused) && node.stat.numChildren > 0);
      if (mustList) this.#schedule("getChildren", path, level, awaited || wasRefused, false);
    }
    this.#listener.found(path, node);
  }

  #proceed(wasAwaited: boolean): void {
    if (wasAwaited) this.#release();
    this.#pump();
    if (this.settled) this.#listener.settled();
  }

  #release(): void {
    if (--this.#awaited > 0 || this.#stopped) return;
    if (this.#unseen.size === 0) {
      this.#complete = true;
      this.#listener.caughtUp();
      return;
    }
    // Most are gone, but one under a parent that cannot be listed is not. Only a read tells.
    this.#enlist(this.#takeUnseen(), true);
  }

  *#takeUnseen(): Iterator<string> {
    for (const path of this.#unseen) {
      this.#unseen.delete(path);
      if (this.#scope.includes(this.#scope.levelOf(path) ?? 0)) yield path;
      else this.#listener.found(path, undefined);
    }
  }
}

function* childPaths(parent: string, names: readonly string[]): Iterator<string> {
  for (const name of names) yield joinPath(parent, name);
}
