import { ZkError } from "../../common/index.js";
import type { Stat } from "../../protocol/index.js";
import { Failure, type Request } from "../../protocol/index.js";
import type { WaitOptions } from "../common/abort.js";
import { Deadline, withOutage } from "../common/deadline.js";
import { operationChannel } from "../common/diagnostics.js";
import { endOfTick } from "../common/end-of-tick.js";
import type { Settings } from "../common/options.js";
import type { SessionManager } from "../session/manager.js";
import { OnDemandSession } from "../session/on-demand.js";
import { BatchSize } from "./batch-size.js";
import { Batcher } from "./batcher.js";
import { Call, describeOutage, type WriteListener } from "./call.js";
import { Horizon } from "./horizon.js";
import { Quotas } from "./quotas.js";
import { type PlainSet, type SendTogether, SetQueue } from "./set-queue.js";
import { WriteOrder } from "./write-order.js";

const CALLS_PER_PING_CHECK = 256;

/** The requests of one operation. */
type Work<T> = (call: Call) => Promise<T>;

/** Runs calls: in order with the writes to their paths, within the caller's deadline, and reported to diagnostics. */
export class CallRunner {
  readonly #sessions: SessionManager;
  readonly #settings: Settings;
  readonly #writeListener: WriteListener;
  readonly #order = new WriteOrder();
  readonly #turns = new WriteOrder();
  /** For each path whose last call is a plain set that had to wait, the queue that the next one can join. */
  readonly #openQueues = new Map<string, SetQueue>();
  readonly #batchSize: BatchSize;
  readonly #quotas: Quotas;
  readonly #batcher: Batcher;
  readonly #onDemand: OnDemandSession | undefined;
  #calls = 0;
  #skipsOrder = false;

  constructor(sessions: SessionManager, settings: Settings, writeListener: WriteListener) {
    this.#writeListener = writeListener;
    this.#sessions = sessions;
    this.#settings = settings;
    this.#batchSize = new BatchSize(settings);
    this.#quotas = new Quotas(sessions);
    this.#batcher = new Batcher(this.#batchSize, this.#quotas);
    sessions.onState((state) => {
      if (state === "closed") this.#batcher.flushAtClose();
    });
    this.#onDemand = settings.idleMs === undefined ? undefined : new OnDemandSession(sessions, settings.idleMs);
  }

  /** `path` is the caller's name for the node, for errors and diagnostics. */
  newCall(kind: string, path: string | undefined): Call {
    return new Call(this.#sessions, this.#batcher, this.#writeListener, this.#settings, kind, path);
  }

  /** Runs work that sees the writes to `serverPath` that were called before it. */
  read<T>(call: Call, serverPath: string, options: WaitOptions | undefined, work: Work<T>): Promise<T> {
    const writes = this.pendingWrites(serverPath);
    if (writes) this.#openQueues.delete(serverPath);
    return this.#run(call, options, writes ? () => afterEarlierWrites(call, writes, work) : work);
  }

  /** Runs work after the earlier writes to any of the paths, and before later ones. */
  write<T>(call: Call, serverPaths: readonly string[], options: WaitOptions | undefined, work: Work<T>): Promise<T> {
    if (this.#skipsOrder) return this.#run(call, options, work);
    return this.#run(call, options, () =>
      this.#order.run(serverPaths, (earlier) => {
        if (earlier === undefined) return work(call);
        for (const path of serverPaths) this.#openQueues.delete(path);
        return afterEarlierWrites(call, earlier, work);
      }),
    );
  }

  /** Runs a plain set as `write` would. Those that wait for one path, with no other call between, leave together. */
  set(call: Call, options: WaitOptions | undefined, set: PlainSet, sendTogether: SendTogether): Promise<Stat> {
    const { path } = set.step;
    if (!this.#settings.driver.capabilities.transactions) return this.write(call, [path], options, set.sendAlone);
    call.mayBatch = true;
    return this.#run(call, options, () => {
      if (this.#order.pending(path) === undefined) return this.#order.run([path], () => set.sendAlone(call));
      return (this.#openQueues.get(path) ?? this.#openQueue(path, sendTogether)).add(call, set);
    });
  }

  /** As `WriteOrder.pending`, for a write that is about to be run. */
  pendingWrites(serverPath: string): Promise<boolean> | undefined {
    return this.#skipsOrder ? undefined : this.#order.pending(serverPath);
  }

  /** What the client has seen by now. */
  horizon(): Horizon {
    return new Horizon(this.#sessions);
  }

  /** Waits for those who asked for the path's turn before. Gives the function that ends this turn. */
  takeTurn(call: Call, serverPath: string, options: WaitOptions): Promise<() => void> {
    return this.#takePlace(this.#turns, call, [serverPath], options);
  }

  /** Waits as a write does, and holds up later calls on the paths until the function that it gives is called. */
  beginWrite(call: Call, serverPaths: readonly string[], options: WaitOptions): Promise<() => void> {
    if (this.#skipsOrder) return Promise.resolve(() => {});
    for (const path of serverPaths) this.#openQueues.delete(path);
    return this.#takePlace(this.#order, call, serverPaths, options);
  }

  /** The calls that `start` makes before it returns wait for no write, unless they are plain sets. */
  withinWrite<T>(start: () => T): T {
    const outer = this.#skipsOrder;
    this.#skipsOrder = true;
    try {
      return start();
    } finally {
      this.#skipsOrder = outer;
    }
  }

  /** Why a wait has timed out: the time that passed, and why there is no connection if there is none. */
  explainTimeout({ timeoutMs }: WaitOptions): string {
    const outage = this.outage;
    return `${timeoutMs} ms passed${outage === undefined ? "" : `; ${outage}`}`;
  }

  /** Why there is no connection, if there is none. */
  get outage(): string | undefined {
    return this.#sessions.live ? undefined : describeOutage(this.#sessions);
  }

  /** Runs housekeeping that nobody waits for, through any outage. What the server refuses stays undone. */
  inBackground(kind: string, work: Work<unknown>): void {
    const call = this.newCall(kind, undefined);
    call.outlivesCaller = true;
    this.#retainingSession(call, work).catch(() => {});
  }

  /** Sends last requests when a connected client closes: after those under way, and before its session ends. */
  atClose(lastRequests: () => readonly Request[]): void {
    let session = this.#sessions.live;
    this.#sessions.onState((state) => {
      if (state === "closed") for (const request of lastRequests()) void session?.send(request);
      session = this.#sessions.live;
    });
  }

  /** Keeps an `onDemand` client connected until the function that it gives is called. */
  retainSession(): (() => void) | undefined {
    return this.#onDemand?.retain();
  }

  async #takePlace(order: WriteOrder, call: Call, paths: readonly string[], options: WaitOptions): Promise<() => void> {
    let end!: () => void;
    const ended = new Promise<void>((resolve) => {
      end = resolve;
    });
    let earlier: Promise<unknown> | undefined;
    void order.run(paths, (writes) => {
      earlier = writes;
      return Promise.all([ended, writes]);
    });
    try {
      if (earlier) await this.#runWithDeadline(call, options, () => call.waitFor(earlier as Promise<unknown>));
      return end;
    } catch (error) {
      end();
      throw error;
    }
  }

  #openQueue(path: string, sendTogether: SendTogether): SetQueue {
    const queue = new SetQueue(
      this.#batchSize,
      this.#quotas,
      (first) => this.newCall(first.kind, first.path),
      sendTogether,
    );
    this.#openQueues.set(path, queue);
    void this.#order.run([path], async (earlier) => {
      await earlier;
      // A read that waited for the same writes was called first, and leaves in this tick.
      await endOfTick();
      while (!queue.isEmpty) await queue.sendNext();
      if (this.#openQueues.get(path) === queue) this.#openQueues.delete(path);
      return queue;
    });
    return queue;
  }

  #run<T>(call: Call, options: WaitOptions | undefined, work: Work<T>): Promise<T> {
    if (++this.#calls % CALLS_PER_PING_CHECK === 0) this.#sessions.live?.pingIfDue();
    const stoppable = options?.signal !== undefined || options?.timeoutMs !== undefined;
    const result =
      stoppable || call.outlivesCaller
        ? this.#runWithDeadline(call, options ?? {}, work)
        : this.#retainingSession(call, work);
    if (operationChannel.hasSubscribers) this.#publishOutcome(call, result);
    return result;
  }

  #retainingSession<T>(call: Call, work: Work<T>): Promise<T> {
    const release = this.retainSession();
    return release ? work(call).finally(release) : work(call);
  }

  /** The caller may leave early, but the work keeps its place in the order of writes until it has wound down. */
  #runWithDeadline<T>(call: Call, options: WaitOptions, work: Work<T>): Promise<T> {
    let inDoubt: boolean | undefined;
    const timedOut = (wait: WaitOptions): ZkError => {
      inDoubt ??= call.mayHaveWritten;
      const failure = new Failure("TIMEOUT", { reason: this.explainTimeout(wait) });
      return withOutage(call.unfinishedError(failure, inDoubt), this.outage);
    };
    return new Deadline(options, timedOut).wait<T>((resolve, reject) => {
      let hasCallerLeft = false;
      call.rejectCaller = reject;
      this.#retainingSession(call, work).then((value) => (hasCallerLeft ? call.undo?.() : resolve(value)), reject);
      return () => {
        hasCallerLeft = true;
        call.cancel();
      };
    });
  }

  #publishOutcome({ kind, path }: Call, result: Promise<unknown>): void {
    const startedAt = performance.now();
    const { connectString } = this.#settings;
    void result
      .then(
        () => "ok" as const,
        (error) => (error instanceof ZkError ? error.code : ("aborted" as const)),
      )
      .then((outcome) => {
        operationChannel.publish({ connectString, kind, path, durationMs: performance.now() - startedAt, outcome });
      });
  }
}

async function afterEarlierWrites<T>(call: Call, earlier: Promise<unknown>, work: Work<T>): Promise<T> {
  await call.waitFor(earlier);
  return await work(call);
}
