import type { Session } from "../../driver/index.js";
import { Fifo, resendWhileThrottled } from "../../driver/index.js";
import type { NotificationType } from "../../protocol/index.js";
import { Failure, failedWith, type Load, type NodeData } from "../../protocol/index.js";
import { joinPath } from "../../zpath/index.js";
import { endOfTick } from "../common/end-of-tick.js";
import { takeRandom } from "../common/take-random.js";
import type { Scope } from "./scope.js";
import { type Task, Tasks, type Work } from "./tasks.js";
import type { Read, ReadKind, ReadOutcome, WatchMode } from "./watch-modes.js";

/**
 * How many reads the driver is given, which sends them as its link allows. They must keep the client busy for a round
 * trip. More would only be garbage that lives long.
 */
const MAX_IN_FLIGHT = 4096;
/** A listing with more names is read in random order, which lets the driver tell the size of the rest from the first. */
const SHUFFLE_ABOVE = 64;
const FIRST_RECHECK_MS = 500;
const LAST_RECHECK_MS = 16_000;
/** A read that has been throttled this often is about a second late. */
const THROTTLED_RETRIES_UNTIL_STALE = 5;

/** A node as last read: its data, why it cannot be read, or `undefined` if it does not exist. */
export type NodeState = NodeData | Failure | undefined;

/** What a crawler tells its mirror. */
interface CrawlListener {
  /** `isFirst` says that this crawl has not reported the path before. Without it, that is unknown. */
  found(path: string, node: NodeState, isFirst?: boolean): void;
  /** Every node has been read since the crawl, or the newest `catchUp`, began. */
  caughtUp(): void;
  /** Every change that a notification has announced has been read. */
  settled(): void;
  /** A request got no answer, so the crawler cannot go on. */
  disconnected(): void;
  /** A reply was over the limit. This is told even after `stop`, as such a reply ends the connection. */
  tooLarge(read: Read, failure: Failure): void;
  /** The server keeps throttling a read. A `caughtUp` follows once that has been answered. */
  fellBehind(): void;
}

/** What to read, and how. */
interface Crawl {
  readonly session: Session;
  readonly scope: Scope;
  readonly mode: WatchMode;
  /** The paths that earlier crawls found. */
  readonly known: Iterable<string>;
}

/** The paths of a listing. They are visited one by one as there is room, so that a huge listing does not block. */
interface Listing extends Work {
  readonly nextPath: () => string | undefined;
  readonly load: Load;
}

/**
 * Reads a scope on one connection, then reads again whatever a notification names. Notifications are only hints:
 * all that it reports comes from reads, one at a time for each node, so no node goes back in time.
 */
export class Crawler {
  readonly #session: Session;
  readonly #scope: Scope;
  readonly #mode: WatchMode;
  readonly #listener: CrawlListener;
  readonly #tasks = new Tasks();
  readonly #queue = new Fifo<Task>();
  /** The reads of loads that have their outcome, and are completed together once the driver has returned. */
  readonly #answered = new Fifo<Task>();
  readonly #listings = new Fifo<Listing>();
  /** The load of the reads that are not from a shuffled listing. */
  readonly #load = this.#newLoad(false);
  /** Nodes known from earlier connections that this crawl has not come across. */
  readonly #unseen: Set<string>;
  /** A change of ACL fires no watch, so refused reads are tried again on a timer. */
  readonly #refused = new Map<string, Read>();
  /** Those who wait for a node to be read, by its path. */
  readonly #waiting = new Map<string, ((wasRead: boolean) => void)[]>();
  #requiredCount = 0;
  #recheckMs = FIRST_RECHECK_MS;
  #recheckTimer: NodeJS.Timeout | undefined;
  #hasCaughtUp = false;
  #stopped = false;

  constructor({ session, scope, mode, known }: Crawl, listener: CrawlListener) {
    this.#session = session;
    this.#scope = scope;
    this.#mode = mode;
    this.#unseen = new Set(known);
    this.#listener = listener;
  }

  get settled(): boolean {
    return this.#hasCaughtUp && !this.#stopped && this.#tasks.size + this.#listings.size === 0;
  }

  /** Whether a `caughtUp` is still to come. */
  get catchingUp(): boolean {
    return this.#requiredCount > 0;
  }

  /** The nodes that are still to be read. `undefined` while a listing may find others. */
  pendingReads(): string[] | undefined {
    const tasks = this.#tasks.all();
    const isListing = this.#listings.size > 0 || tasks.some(({ type }) => type === "getChildren");
    return isListing || !this.#hasCaughtUp ? undefined : tasks.map(({ path }) => path);
  }

  /** Starts reading. The crawl does not count as caught up before `ready` has settled. */
  start(ready: Promise<unknown>): void {
    this.#waitFor(ready);
    this.#visit(this.#scope.root, this.#scope.rootLevel, true, this.#load);
    this.#sendMore();
  }

  /** Reports `caughtUp` once it has every change that the server has applied by now. */
  catchUp(): void {
    // The notifications of those changes come before the reply to any request that is sent now.
    const roundTrip = this.#session.send({ type: "exists", path: this.#scope.root }).then(async (outcome) => {
      if (failedWith(outcome, "CONNECTION_LOSS")) this.#listener.disconnected();
      // An older reply may have come in the same packet. It must be handled first, as it may call for another read.
      await endOfTick();
      for (const task of this.#tasks.all()) this.#require(task);
      // Listings are visited in order, so an empty one at the back ends when those before it have.
      if (this.#listings.size > 0) this.#addListing(() => undefined, true);
    });
    this.#waitFor(roundTrip);
  }

  notify(type: NotificationType, path: string): void {
    const level = this.#scope.levelOf(path);
    if (level === undefined) return;
    for (const kind of this.#mode.outdatedBy(type, path, level)) this.#readAgain({ type: kind, path, level }, false);
    this.#sendMore();
  }

  /** Reads a node of the scope, unless that is under way. Gives `false` if the crawl stops first. */
  read(path: string): Promise<boolean> {
    if (!this.#tasks.get("getData", path)) this.#addTask("getData", path, this.#scope.levelOf(path) ?? 0, undefined);
    this.#sendMore();
    return new Promise((resolve) => this.#waiting.set(path, [...(this.#waiting.get(path) ?? []), resolve]));
  }

  /** Has a read of the node that is under way repeated, and not reported, unless what it finds `isRecent`. */
  distrust(path: string, isRecent: Task["isRecent"]): void {
    const task = this.#tasks.get("getData", path);
    if (task?.stage === "sent") task.isRecent = isRecent;
  }

  /** Tries the refused reads again. */
  recheck(): void {
    clearTimeout(this.#recheckTimer);
    this.#recheckTimer = undefined;
    this.#recheckMs = this.#refused.size === 0 ? FIRST_RECHECK_MS : Math.min(2 * this.#recheckMs, LAST_RECHECK_MS);
    for (const read of this.#refused.values()) this.#readAgain(read, true);
    this.#sendMore();
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#recheckTimer);
    for (const path of this.#waiting.keys()) this.#endWaits(path, false);
  }

  #endWaits(path: string, wasRead: boolean): void {
    for (const resolve of this.#waiting.get(path) ?? []) resolve(wasRead);
    this.#waiting.delete(path);
  }

  /** Reads or lists a node that the template can match or lead through. Fixed names need no listing. */
  #visit(path: string, level: number, isRequired: boolean, load: Load): void {
    const fixedName = this.#scope.nameAt(level + 1);
    if (this.#scope.includes(level)) this.#readOnce("getData", path, level, isRequired, load);
    else if (fixedName === undefined) this.#readOnce("getChildren", path, level, isRequired, load);
    else this.#visit(joinPath(path, fixedName), level + 1, isRequired, load);
  }

  /** Makes sure that a node is read. A read that is under way, or whose watch still stands, will do. */
  #readOnce(kind: ReadKind, path: string, level: number, isRequired: boolean, load: Load): void {
    const task = this.#tasks.isIndexed ? this.#tasks.get(kind, path) : undefined;
    if (task === undefined && this.#mode.isCurrent(kind, path)) return;
    const reading = task ?? this.#addTask(kind, path, level, load);
    if (isRequired) this.#require(reading);
  }

  /** Makes sure that a node is read by a request that has not been sent yet. */
  #readAgain({ type, path, level }: Read, isRequired: boolean): void {
    const task = this.#tasks.get(type, path) ?? this.#addTask(type, path, level, undefined);
    task.outdated ||= task.stage === "sent";
    if (isRequired) this.#require(task);
  }

  #addTask(type: ReadKind, path: string, level: number, load: Load | undefined): Task {
    const task: Task = {
      type,
      path,
      level,
      load,
      lazy: true,
      isRequired: false,
      stage: "queued",
      outdated: false,
      isRecent: undefined,
      outcome: undefined,
    };
    this.#tasks.add(task);
    this.#queue.push(task);
    return task;
  }

  #addChildren(parent: string, names: string[], isRequired: boolean): void {
    const isShuffled = names.length > SHUFFLE_ABOVE;
    const load = isShuffled ? this.#newLoad(true) : this.#load;
    this.#addListing(childPaths(parent, names, isShuffled), isRequired, load);
  }

  #newLoad(isShuffled: boolean): Load {
    return { isShuffled, isCancelled: () => this.#stopped };
  }

  #addListing(nextPath: Listing["nextPath"], isRequired: boolean, load = this.#load): void {
    const listing: Listing = { nextPath, load, isRequired: false };
    if (isRequired) this.#require(listing);
    this.#listings.push(listing);
  }

  #require(work: Work): void {
    if (!work.isRequired) this.#requiredCount++;
    work.isRequired = true;
  }

  #waitFor(promise: Promise<unknown>): void {
    const work: Work = { isRequired: false };
    this.#require(work);
    void promise.then(() => {
      this.#markDone(work);
      this.#proceed();
    });
  }

  #sendMore(): void {
    while (!this.#stopped && this.#tasks.size - this.#queue.size < MAX_IN_FLIGHT) {
      if (this.#queue.size + this.#listings.size === 0) return;
      this.#visitNextListed();
      const task = this.#queue.shift();
      if (task) this.#send(task);
    }
  }

  #send(task: Task): void {
    task.stage = "sent";
    if (task.load && this.#mode.isPlain(task)) this.#session.sendRead(task, this.#noteAnswer);
    else void this.#read(task);
  }

  async #read(task: Task): Promise<void> {
    this.#complete(task, await this.#mode.read(task));
    this.#proceed();
  }

  readonly #noteAnswer = (outcome: ReadOutcome, task: Task): void => {
    task.outcome = outcome;
    this.#answered.push(task);
    if (this.#answered.size === 1) void Promise.resolve().then(() => this.#completeAnswered());
  };

  #completeAnswered(): void {
    for (let task = this.#answered.shift(); task; task = this.#answered.shift()) {
      this.#complete(task, task.outcome as ReadOutcome);
    }
    this.#proceed();
  }

  #visitNextListed(): void {
    const listing = this.#listings.peek();
    if (listing === undefined) return;
    const path = listing.nextPath();
    if (path === undefined) {
      this.#listings.shift();
      this.#markDone(listing);
      return;
    }
    const level = this.#scope.levelOf(path);
    // During a catch-up the nodes of every listing are required: any of them may hold the changes that it is after.
    if (level !== undefined) this.#visit(path, level, this.catchingUp, listing.load);
  }

  /** The task stays in flight meanwhile, so an overloaded server is not given other reads in its place. */
  async #retryThrottled(task: Task, refusal: ReadOutcome): Promise<void> {
    const isWanted = (retries: number): boolean => {
      if (retries === THROTTLED_RETRIES_UNTIL_STALE && !this.#stopped) {
        if (!this.catchingUp) this.catchUp();
        this.#require(task);
        this.#listener.fellBehind();
      }
      return !this.#stopped;
    };
    const outcome = await resendWhileThrottled(refusal, () => this.#mode.read(task), isWanted);
    if (this.#stopped) return;
    this.#complete(task, outcome);
    this.#proceed();
  }

  #complete(task: Task, outcome: ReadOutcome): void {
    if (outcome instanceof Failure) {
      if (outcome.code === "THROTTLED") {
        void this.#retryThrottled(task, outcome);
        return;
      }
      if (outcome.code === "TOO_LARGE") this.#listener.tooLarge(task, outcome);
      if (outcome.code === "CONNECTION_LOSS") this.#listener.disconnected();
    }
    if (this.#stopped) return;
    // The task still counts while listeners run, so that none of them takes the scope for settled halfway.
    this.#report(task, outcome, task.isRequired);
    this.#tasks.finish(task);
    if (task.outdated) this.#readAgain(task, false);
    this.#markDone(task);
  }

  #report(read: Task, outcome: ReadOutcome, isRequired: boolean): void {
    const { type: kind, path, level } = read;
    if (this.#unseen.size > 0) this.#unseen.delete(path);
    if (outcome instanceof Failure && outcome.code !== "NO_NODE") {
      this.#refused.set(kind + path, read);
      this.#recheckTimer ??= setTimeout(() => this.recheck(), this.#recheckMs);
      this.#listener.found(path, outcome);
      if (kind === "getData") this.#endWaits(path, true);
      return;
    }
    const wasRefused = this.#refused.size > 0 && this.#refused.delete(kind + path);
    if (kind === "getChildren") {
      if (Array.isArray(outcome)) this.#addChildren(path, outcome, isRequired);
      // The mirror may hold the listing's earlier refusal under this path. Clear it, or replace it by the node itself.
      if (!this.#scope.includes(level)) this.#listener.found(path, undefined);
      else if (wasRefused) this.#readAgain({ type: "getData", path, level }, isRequired);
      return;
    }
    const node = outcome instanceof Failure ? undefined : (outcome as NodeData);
    if (node && this.#scope.continuesBelow(level)) {
      const mayHaveMissedChildren = isRequired || wasRefused;
      if (this.#mode.listsLeaves || (mayHaveMissedChildren && node.stat.numChildren > 0)) {
        this.#readOnce("getChildren", path, level, mayHaveMissedChildren, this.#load);
      }
    }
    if (read.isRecent?.(node) === false) {
      read.outdated = true;
      return;
    }
    this.#listener.found(path, node, !this.#tasks.isIndexed);
    if (this.#waiting.size > 0) this.#endWaits(path, true);
  }

  #proceed(): void {
    this.#sendMore();
    if (this.settled) this.#listener.settled();
  }

  #markDone(work: Work): void {
    if (!work.isRequired || --this.#requiredCount > 0 || this.#stopped) return;
    if (this.#unseen.size > 0) {
      // A node that this crawl missed was usually deleted, but its parent may only be unreadable. Read each to find out.
      // An unseen node may also be in its unseen parent's listing, so reads must be looked up from here on.
      this.#tasks.index();
      const unseen = this.#takeUnseen();
      this.#addListing(() => unseen.next().value, true);
      return;
    }
    this.#hasCaughtUp = true;
    this.#listener.caughtUp();
  }

  *#takeUnseen(): Iterator<string, undefined> {
    for (const path of this.#unseen) {
      this.#unseen.delete(path);
      if (this.#scope.includes(this.#scope.levelOf(path) ?? 0)) yield path;
      else this.#listener.found(path, undefined);
    }
  }
}

function childPaths(parent: string, names: string[], isShuffled: boolean): Listing["nextPath"] {
  return () => {
    if (names.length === 0) return undefined;
    return joinPath(parent, isShuffled ? takeRandom(names) : (names.shift() as string));
  };
}
