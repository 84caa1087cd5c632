import type { ZkErrorCode } from "../../common/index.js";
import { explain, quote, ZkError } from "../../common/index.js";
import type { Session } from "../../driver/index.js";
import { Failure, type MultiStep, type Outcome, type Request, type Stat } from "../../protocol/index.js";
import { onAbort } from "../common/abort.js";
import { type Diagnostics, retryChannel } from "../common/diagnostics.js";
import type { Settings } from "../common/options.js";
import type { RetryContext } from "../common/retry.js";
import type { SessionManager } from "../session/manager.js";
import { type Batcher, SEND_ALONE } from "./batcher.js";

/** What the error of a call says after its subject. */
const predicates = new WeakMap<ZkError, string>();

const BACKGROUND_RETRY_MS = 100;

/** What was known when a write was sent. If its reply is lost, the tree is compared with this. */
export interface SendRecord {
  readonly sessionId: bigint;
  /** A transaction that came before the write. */
  readonly zxid: bigint;
  /** Whether a parent's `pzxid` shows deletions too, and not only creations. */
  readonly pzxidShowsDeletes: boolean;
  /** The time by two clocks: the monotonic one stops while the machine sleeps, and the wall clock can be set back. */
  readonly monotonicTime: number;
  readonly wallTime: number;
}

/** A run of failed tries, as the retry policy is told of it. */
interface RetryState {
  readonly since: number;
  retries: number;
}

/** The verdict that a write whose reply was lost can be sent again. */
export const RESEND: unique symbol = Symbol("resend");

/** Finds out what became of a write whose reply was lost. */
export type LostReplyResolver<R extends Request> = (sendRecord: SendRecord) => Promise<Outcome<R> | typeof RESEND>;

/** The outcome of a write that was not sent, or not again, because it was no longer wanted as it stood. */
export const OUTDATED: Failure = new Failure("CLOSED");

/** Hears of each node that a call creates outside a transaction. */
export interface CreationListener {
  created(path: string, stat: Stat, isTemporary: boolean): void;
  /** Whether the node is a temporary parent that this client has made. */
  isTemporary(path: string): boolean;
}

export type WriteRequest = Extract<Request, { type: Exclude<MultiStep["type"], "check"> | "multi" }>;

/** Passes the outcome of a write on, once the client's caches show it. */
export type Show<R extends Request> = (outcome: Outcome<R>, call: Call, request: R) => Outcome<R> | Promise<Outcome<R>>;

/** Hears of each write before it is sent. */
export interface WriteListener {
  sending(request: WriteRequest): Show<WriteRequest>;
  /** Hears that a node or a tree is gone, and gives the reads that caches need to show that. */
  deleted(root: string, isRecursive: boolean): Promise<void>[];
}

/** One operation of a client, from the call to its result. Every request goes through its retry loop. */
export class Call {
  readonly settings: Settings;
  readonly kind: string;
  readonly path: string | undefined;
  /** A write of this call may have taken effect, so no error but `OUTCOME_UNKNOWN` would be true. */
  inDoubt = false;
  /** The call keeps trying for as long as the client is open, even after its caller's promise has rejected. */
  outlivesCaller = false;
  /** Undoes the call's effect. It runs if the caller is not told of a success. */
  undo: (() => void) | undefined;
  /** Rejects the caller's promise while the work goes on. */
  rejectCaller: ((reason: unknown) => void) | undefined;
  /** Aborts when the namespace that made the call closes. The call then ends as it does when the session closes. */
  namespaceClosed: AbortSignal | undefined;
  creationListener: CreationListener | undefined;
  /** The call is a plain set, whose writes may share a request with those of other calls. */
  mayBatch = false;
  /** The call that sends this one's write at present, together with others. Its doubt is this call's too. */
  batchCall: Call | undefined;
  /** Asked before each try of a write: whether it carries the write of a call that has ended. */
  isOutdated: (() => boolean) | undefined;
  /** Asked before each try of a write. The try waits for what it gives, and is not made if that rejects. */
  recheck: (() => Promise<void> | undefined) | undefined;
  /** A request has left, and its connection still holds. */
  awaitsReply = false;
  readonly #sessions: SessionManager;
  readonly #batcher: Batcher;
  readonly #writeListener: WriteListener;
  #cancelled = false;
  /** How many of its writes have taken effect, and wait for a cache. A caller who leaves now cannot be told of a failure. */
  #unshownWrites = 0;
  #sleepers: Set<() => void> | undefined;

  constructor(
    sessions: SessionManager,
    batcher: Batcher,
    writeListener: WriteListener,
    settings: Settings,
    kind: string,
    path: string | undefined,
  ) {
    this.#sessions = sessions;
    this.#batcher = batcher;
    this.#writeListener = writeListener;
    this.settings = settings;
    this.kind = kind;
    this.path = path;
  }

  get sessionId(): bigint | undefined {
    return this.#sessions.session?.key.id;
  }

  get isConnected(): boolean {
    return this.#session !== undefined;
  }

  /** The caller has left or the client has closed, so the call sends nothing further. */
  get hasEnded(): boolean {
    const hasCallerLeft = this.#cancelled || this.namespaceClosed?.aborted === true;
    return this.#sessions.state === "closed" || (hasCallerLeft && !this.outlivesCaller);
  }

  /**
   * Sends a request, again and again as the retry policy allows, and gives the server's verdict. Throws if there is
   * none. Without `onLostReply` the request is taken to have no effect that the caller must know of.
   */
  send<R extends Request>(request: R, onLostReply?: LostReplyResolver<R>): Promise<Outcome<R>> {
    return this.#sendUntilVerdict(request, onLostReply, this.showing(request), onLostReply && this.isOutdated);
  }

  /** Like `send`, but gives `OUTDATED` in place of any try before which `isOutdated` says so. */
  sendUnless<R extends Request>(
    isOutdated: () => boolean,
    request: R,
    onLostReply?: LostReplyResolver<R>,
  ): Promise<Outcome<R>> {
    return this.#sendUntilVerdict(request, onLostReply, this.showing(request), isOutdated);
  }

  /**
   * Sends a request that has no effect, and hands the verdict to `finish`, which spares the promise of a `then`. Reads
   * finish in the order of their replies, however many tries each took.
   */
  read<R extends Request, T>(request: R, finish: (outcome: Outcome<R>, call: Call) => T): Promise<T> {
    return this.#sendUntilVerdict(request, undefined, finish);
  }

  /** What the outcome of a request that is about to be sent must go through. */
  showing<R extends Request>(request: R): Show<R> {
    return isWrite(request) ? (this.#writeListener.sending(request) as unknown as Show<R>) : unchanged;
  }

  /** Waits for the reads that caches need to show a write. */
  async untilShown(reads: readonly Promise<void>[]): Promise<void> {
    this.#unshownWrites++;
    await Promise.all(reads);
    this.#unshownWrites--;
  }

  /** Ends a delete. It may have found nodes gone that it never wrote, and that a cache still has. */
  showDeleted(root: string, isRecursive: boolean): Promise<void> {
    return this.untilShown(this.#writeListener.deleted(root, isRecursive));
  }

  async #sendUntilVerdict<R extends Request, T>(
    request: R,
    onLostReply: LostReplyResolver<R> | undefined,
    finish: (outcome: Outcome<R>, call: Call, request: R) => T | Promise<T>,
    isOutdated?: () => boolean,
  ): Promise<T> {
    let retryState: RetryState | undefined;
    let mayBatch = this.mayBatch && onLostReply !== undefined;
    for (;;) {
      this.#throwIfStopped();
      const session = this.#session;
      if (session === undefined) {
        retryState ??= newRetryState();
        await this.#awaitConnection(retryState);
        continue;
      }
      if (isOutdated?.()) return finish(OUTDATED, this, request);
      const checking = onLostReply && this.recheck?.();
      if (checking) {
        await checking;
        continue;
      }
      const wasInDoubt = this.inDoubt;
      const sendRecord = onLostReply && sendRecordOf(session);
      if (onLostReply) this.inDoubt = true;
      this.awaitsReply = true;
      const outcome = await (mayBatch
        ? this.#batcher.send(session, request)
        : this.#batcher.sendAlone(session, request));
      this.awaitsReply = false;

      const failure = outcome instanceof Failure ? outcome : undefined;
      if (onLostReply && !failure?.inDoubt) this.inDoubt = wasInDoubt;
      if (outcome === SEND_ALONE) {
        mayBatch = false;
        continue;
      }
      if (failure === undefined || !isRetryable(failure)) return finish(outcome as Outcome<R>, this, request);

      retryState ??= newRetryState();
      await this.#backOff(failure, retryState);
      if (failure.inDoubt && sendRecord) {
        // The server may have closed the connection because the batch was too large for it.
        mayBatch = false;
        const verdict = await onLostReply(sendRecord);
        this.inDoubt = wasInDoubt;
        if (verdict !== RESEND) return finish(verdict, this, request);
      }
    }
  }

  /**
   * Waits for earlier writes. An outage meanwhile uses up this call's retries too, so that queued calls fail together
   * and not one after another.
   */
  async waitFor(earlier: Promise<unknown>): Promise<void> {
    let waiting = true;
    void earlier.then(() => {
      waiting = false;
      this.#wake();
    });
    while (waiting) {
      await this.#sleep(undefined, () => !waiting || !this.#session);
      if (!this.#session) await this.#awaitConnection(newRetryState());
    }
  }

  /** The reply, or the failure thrown as this call's error. */
  expect<T>(outcome: T | Failure): T {
    if (outcome instanceof Failure) throw this.error(outcome);
    return outcome;
  }

  /** A failure in the caller's terms. */
  error(failure: Failure, inDoubt = this.mayHaveWritten): ZkError {
    const reason = failure.reason ?? explain(failure.code);
    const error = this.#errorSaying(failure.code, `failed: ${reason}`, failure.cause);
    if (!inDoubt && failure.code !== "OUTCOME_UNKNOWN") return error;
    const predicate = `may or may not have taken effect: no reply came, and ${reason}`;
    return this.#errorSaying("OUTCOME_UNKNOWN", predicate, inDoubt ? error : failure.cause);
  }

  /** What a batch call threw, with this call's kind and path in place of that one's. */
  errorFrom(error: unknown): unknown {
    const predicate = error instanceof ZkError ? predicates.get(error) : undefined;
    return error instanceof ZkError && predicate ? this.#errorSaying(error.code, predicate, error.cause) : error;
  }

  #errorSaying(code: ZkErrorCode, predicate: string, cause: unknown): ZkError {
    const error = new ZkError(code, `${this.#subject} ${predicate}`, { path: this.path, cause });
    predicates.set(error, predicate);
    return error;
  }

  /** The error for a caller who leaves before the work has ended. */
  unfinishedError(failure: Failure, inDoubt = this.mayHaveWritten): ZkError {
    const error = this.error(failure, inDoubt);
    if (!this.outlivesCaller || error.code === "OUTCOME_UNKNOWN") return error;
    const message = `${this.#subject} is still being tried: ${failure.reason ?? explain(failure.code)}`;
    return new ZkError("OUTCOME_UNKNOWN", message, { path: this.path, cause: error });
  }

  /** Nobody waits for the result any more. Unless `outlivesCaller` is set, the call sends nothing further. */
  cancel(): void {
    this.#cancelled = true;
    this.#wake();
  }

  get mayHaveWritten(): boolean {
    return this.inDoubt || this.#unshownWrites > 0 || this.batchCall?.mayHaveWritten === true;
  }

  get #subject(): string {
    return this.path === undefined ? this.kind : `${this.kind} ${quote(this.path)}`;
  }

  /** A read-only server may be behind, so it is not used for a write in doubt or a call that outlives its caller. */
  get #session(): Session | undefined {
    const { live, state } = this.#sessions;
    return state === "read-only" && (this.mayHaveWritten || this.outlivesCaller) ? undefined : live;
  }

  #throwIfStopped(): void {
    if (this.hasEnded) throw this.error(new Failure("CLOSED"));
  }

  async #awaitConnection(retryState: RetryState): Promise<void> {
    const sessions = this.#sessions;
    while (!this.#session) {
      await this.#sleep(this.settings.session.connectTimeoutMs, () => !!this.#session || sessions.refused);
      if (this.#session) return;
      const reason = sessions.live ? explain("NOT_READ_ONLY") : describeOutage(sessions);
      await this.#backOff(new Failure(sessions.refusal ?? "CONNECTION_LOSS", { reason }), retryState);
    }
  }

  async #backOff(failure: Failure, retryState: RetryState): Promise<void> {
    this.#throwIfStopped();
    // An outage may fail 100,000 calls at once, and most policies never look at the error.
    const errorOf = (): ZkError => this.error(failure);
    const retries = retryState.retries++;
    const elapsedMs = performance.now() - retryState.since;
    const context: RetryContext = {
      retries,
      elapsedMs,
      get error() {
        return errorOf();
      },
    };
    const policyDelayMs = isRetryable(failure) ? this.settings.retry(context) : undefined;
    if (policyDelayMs === undefined) {
      if (!this.outlivesCaller) throw errorOf();
      this.rejectCaller?.(this.unfinishedError(failure));
    }
    const delayMs = policyDelayMs ?? BACKGROUND_RETRY_MS;
    const { kind, path } = this;
    const { connectString, log } = this.settings;
    const describe = (): Diagnostics["zkmodel:retry"] => ({
      connectString,
      kind,
      path,
      retries,
      delayMs,
      error: errorOf(),
    });
    if (retryChannel.hasSubscribers) retryChannel.publish(describe());
    log.retry(describe);
    await this.#sleep(delayMs, () => false);
  }

  async #sleep(limitMs: number | undefined, isOver: () => boolean): Promise<void> {
    this.#throwIfStopped();
    if (isOver()) return;
    this.#sleepers ??= new Set();
    const sleepers = this.#sleepers;
    await new Promise<void>((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        unsubscribe();
        forgetNamespace();
        sleepers.delete(check);
        resolve();
      };
      const check = (): void => {
        if (this.hasEnded || isOver()) wake();
      };
      const timer = limitMs === undefined ? undefined : setTimeout(wake, limitMs);
      const unsubscribe = this.#sessions.onProgress(check);
      const onNamespaceClosed = (): void => {
        if (this.outlivesCaller) this.rejectCaller?.(this.unfinishedError(new Failure("CLOSED")));
        else wake();
      };
      const forgetNamespace = onAbort(this.namespaceClosed, onNamespaceClosed);
      sleepers.add(check);
      if (this.namespaceClosed?.aborted) onNamespaceClosed();
    });
    this.#throwIfStopped();
  }

  #wake(): void {
    for (const sleeper of this.#sleepers ?? []) sleeper();
  }
}

/** Says that there is no connection, and why each host gives none. */
export function describeOutage(sessions: SessionManager): string {
  return `there is no connection to ZooKeeper (${sessions.describeFailures()})`;
}

function unchanged<T>(value: T): T {
  return value;
}

function isWrite(request: Request): request is WriteRequest {
  const { type } = request;
  return type === "setData" || type === "create" || type === "delete" || type === "multi";
}

function isRetryable({ code }: Failure): boolean {
  return code === "CONNECTION_LOSS" || code === "THROTTLED";
}

function newRetryState(): RetryState {
  return { since: performance.now(), retries: 0 };
}

function sendRecordOf({ key, lastZxid, pzxidShowsDeletes }: Session): SendRecord {
  return {
    sessionId: key.id,
    zxid: lastZxid,
    pzxidShowsDeletes,
    monotonicTime: performance.now(),
    wallTime: Date.now(),
  };
}
