import { Failure, type Load, type MultiStep, type OnOutcome, type Request } from "../../protocol/index.js";
import { Fifo } from "../fifo.js";
import type { Sample } from "./read-sizes.js";

/** This many unanswered requests are a burst. */
export const BURST_REQUESTS = 4;
/** A write with this much data counts as bulk. */
const BULK_WRITE_BYTES = 4096;
/** Bulk that has waited for this share of the session timeout is a backlog, which small requests pass. */
const BACKLOG_SHARE = 1 / 16;
/** How many small requests go for each read that they pass, and for each `BULK_WRITE_BYTES` of a write. */
const PASSES_PER_TURN = 8;
const SPARE_INDEXED_JOBS = 1024;
/** The requests that concern only the nodes that they name. */
const MAY_PASS: ReadonlySet<Request["type"]> = new Set([
  ...(["create", "setData", "delete", "multi"] as const),
  ...(["getData", "getChildren", "exists", "addWatch", "removeWatches"] as const),
]);
const CANCELLED = new Failure("CONNECTION_LOSS", { reason: "its load was cancelled" });

/** A request that has not been settled. */
export class Job<R extends Request = Request> {
  readonly request: R;
  /** Must be called only once: it may be a plain callback, and not a promise's. */
  readonly resolve: OnOutcome;
  /** Its place in call order. */
  readonly order: number;
  /** The size to expect of a read's reply, once flow control has one. */
  replyBytes: number | undefined;
  /** The sample of its load that gave that size, and that its reply will add to. */
  sample: Sample | undefined;
  /** Whether that size is being asked for. */
  awaitsStats = false;

  constructor(request: R, resolve: OnOutcome, order = 0) {
    this.request = request;
    this.resolve = resolve;
    this.order = order;
  }
}

/** Waiting requests that leave in their order. */
export type Lane = Pick<Fifo<Job>, "size" | "peek" | "toArray">;

/**
 * The requests that wait for room on a connection. They leave in call order, with three exceptions:
 *
 * - The stats that flow control asks for go first.
 * - A load's reads take turns with other loads and with later requests. They never pass an earlier request.
 * - When plain reads and large writes have built a backlog, small requests pass them, unless their paths are related.
 *   The backlog still gets turns, or a stream of small requests would hold up every read for as long as it lasts.
 */
export class RequestQueue {
  size = 0;
  readonly #ahead = new Fifo<Job>();
  readonly #small = new Fifo<Job>();
  readonly #bulk = new Fifo<Job>();
  readonly #readsByLoad = new Map<Load, Fifo<Job>>();
  /** The loads that have reads waiting, in the order of their turns. */
  readonly #loads = new Fifo<{ readonly load: Load; readonly reads: Fifo<Job> }>();
  #lastOrder = 0;
  /** How many requests have passed the loads since their last turn. A bulk request uses up the whole turn. */
  #passes = 0;
  /** How many small requests have passed the oldest bulk request. */
  #bulkPasses = 0;
  /** The newest request at some time. While bulk from before it waits, that has waited at least since then. */
  #checkpoint = { order: 0, time: 0 };
  #hasBacklog = false;
  /** Made only when a request could pass the backlog. */
  #bulkPaths: PathIndex | undefined;

  push(request: Request, resolve: Job["resolve"]): void {
    const job = new Job(request, resolve, ++this.#lastOrder);
    const { load } = request as { load?: Load };
    this.size++;
    if (load) {
      this.#readsOf(load).push(job);
    } else if (isBulk(request)) {
      this.#bulk.push(job);
      this.#bulkPaths?.add(job);
    } else {
      this.#small.push(job);
    }
  }

  /** Adds a request that has no effect and that no caller sees, ahead of all others. */
  pushAhead(request: Request, resolve: Job["resolve"]): void {
    this.size++;
    this.#ahead.push(new Job(request, resolve));
  }

  /** The lanes in which callers' requests wait. Of the loads, it gives those that have the next turns. */
  lanes(maxLoads: number): Lane[] {
    const loads = this.#loads.toArray(maxLoads).map(({ reads }) => reads);
    return [this.#small, this.#bulk, ...loads].filter(({ size }) => size > 0);
  }

  /** Finds out whether there is a backlog. Call it before taking requests. */
  checkBacklog(now: number, sessionTimeoutMs: number): void {
    const oldest = this.#bulk.peek();
    if (oldest && oldest.order > this.#checkpoint.order) this.#checkpoint = { order: this.#lastOrder, time: now };
    this.#hasBacklog = oldest !== undefined && now - this.#checkpoint.time > sessionTimeoutMs * BACKLOG_SHARE;
    // The index keeps the paths of requests that have left, so it is made anew once most are such.
    const isOutgrown = this.#bulkPaths && this.#bulkPaths.jobCount > 2 * this.#bulk.size + SPARE_INDEXED_JOBS;
    if (this.#small.size === 0 || isOutgrown) this.#bulkPaths = undefined;
  }

  /** The request that is to leave next. */
  peek(): Job | undefined {
    if (this.#ahead.size > 0) return this.#ahead.peek();
    const read = this.#nextReadOfLoad();
    const small = this.#small.peek();
    const bulk = this.#bulk.peek();
    const oldest = small && bulk ? (small.order < bulk.order ? small : bulk) : (small ?? bulk);
    if (read && (!oldest || (read.order < oldest.order && this.#passes >= PASSES_PER_TURN))) return read;
    return small && bulk === oldest && this.#mayPass(small, bulk as Job) ? small : oldest;
  }

  /** Removes the request that `peek` has just given. */
  take(job: Job): void {
    this.size--;
    if (job === this.#ahead.peek()) {
      this.#ahead.shift();
    } else if (job === this.#small.peek()) {
      this.#small.shift();
      this.#passes++;
      if (job.order > (this.#bulk.peek()?.order ?? job.order)) this.#bulkPasses++;
    } else if (job === this.#bulk.peek()) {
      this.#bulk.shift();
      this.#passes = PASSES_PER_TURN;
      this.#bulkPasses = 0;
    } else {
      this.#passes = 0;
      this.#takeReadOfLoad();
    }
  }

  /** Empties the queue, and gives what it held in call order. */
  drain(): Job[] {
    const lanes = [this.#ahead, this.#small, this.#bulk, ...this.#loads.drain().map(({ reads }) => reads)];
    this.#readsByLoad.clear();
    this.size = 0;
    return lanes.flatMap((lane) => lane.drain()).sort((a, b) => a.order - b.order);
  }

  #readsOf(load: Load): Fifo<Job> {
    let reads = this.#readsByLoad.get(load);
    if (reads === undefined) {
      reads = new Fifo();
      this.#readsByLoad.set(load, reads);
      this.#loads.push({ load, reads });
    }
    return reads;
  }

  #nextReadOfLoad(): Job | undefined {
    for (let turn = this.#loads.peek(); turn; turn = this.#loads.peek()) {
      if (!turn.load.isCancelled()) return turn.reads.peek();
      this.#loads.shift();
      this.#readsByLoad.delete(turn.load);
      this.size -= turn.reads.size;
      for (const { request, resolve } of turn.reads.drain()) resolve(CANCELLED, request);
    }
    return undefined;
  }

  #takeReadOfLoad(): void {
    const turn = this.#loads.peek();
    turn?.reads.shift();
    if (turn === undefined || (turn.reads.size > 0 && this.#loads.size === 1)) return;
    this.#loads.shift();
    if (turn.reads.size > 0) this.#loads.push(turn);
    else this.#readsByLoad.delete(turn.load);
  }

  #mayPass({ request }: Job, oldestBulk: Job): boolean {
    if (!this.#hasBacklog || !MAY_PASS.has(request.type)) return false;
    const turns = Math.max(1, dataBytesOf(oldestBulk.request) / BULK_WRITE_BYTES);
    if (this.#bulkPasses >= turns * PASSES_PER_TURN) return false;
    this.#bulkPaths ??= new PathIndex(this.#bulk.toArray());
    return this.#bulkPaths.newestRelatedTo(request) < oldestBulk.order;
  }
}

/** Finds the requests whose order with another one could matter: those on its path or above it, and writes under it. */
class PathIndex {
  jobCount = 0;
  /** The `order` of the newest request that names each path. */
  readonly #at = new Map<string, number>();
  /** The `order` of the newest write under each path. */
  readonly #under = new Map<string, number>();

  constructor(jobs: readonly Job[]) {
    for (const job of jobs) this.add(job);
  }

  add({ request, order }: Job): void {
    this.jobCount++;
    for (const path of pathsOf(request)) {
      this.#at.set(path, order);
      if (request.type !== "getData") for (const ancestor of ancestorsOf(path)) this.#under.set(ancestor, order);
    }
  }

  /** The `order` of the newest related request, or 0. */
  newestRelatedTo(request: Request): number {
    let newest = 0;
    for (const path of pathsOf(request)) {
      newest = Math.max(newest, this.#at.get(path) ?? 0, this.#under.get(path) ?? 0);
      for (const ancestor of ancestorsOf(path)) newest = Math.max(newest, this.#at.get(ancestor) ?? 0);
    }
    return newest;
  }
}

function isBulk(request: Request): boolean {
  return request.type === "getData" ? !request.watch : dataBytesOf(request) >= BULK_WRITE_BYTES;
}

function dataBytesOf(request: Request): number {
  if (request.type === "create" || request.type === "setData") return request.data.length;
  if (request.type !== "multi") return 0;
  return request.steps.reduce((sum, step) => sum + ("data" in step ? step.data.length : 0), 0);
}

/** A sequential create counts for its parent, as it takes a number from there. */
function pathsOf(request: Request | MultiStep): string[] {
  if (request.type === "multi") return request.steps.flatMap(pathsOf);
  if (request.type === "create" && request.mode.endsWith("sequential")) return ancestorsOf(request.path).slice(0, 1);
  return "path" in request ? [request.path] : [];
}

/** The parent first. The root counts as its own. */
function ancestorsOf(path: string): string[] {
  const ancestors: string[] = [];
  for (let end = path.lastIndexOf("/"); end > 0; end = path.lastIndexOf("/", end - 1))
    ancestors.push(path.slice(0, end));
  return [...ancestors, "/"];
}
