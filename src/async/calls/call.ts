import type { Session } from "../../driver/port.js";
import { explain, ZkError } from "../../errors/index.js";
import { Failure, type Outcome, type Request } from "../../protocol/messages.js";
import { quote } from "../../zpath/index.js";
import { retryChannel } from "../diagnostics.js";
import type { Settings } from "../options.js";
import type { SessionKeeper } from "../session/keeper.js";

const PERSISTENT_RETRY_MS = 100;

/** What was known when a write left. */
export interface Departure {
  readonly sessionId: bigint;
  /** A transaction that came before the write. */
  readonly zxid: bigint;
  readonly at: number;
}

/** The verdict that a write whose reply was lost can be sent again. */
export const RESEND: unique symbol = Symbol("resend");

/** Finds out what became of a write whose reply was lost. */
export type Inquiry<R extends Request> = (departure: Departure) => Promise<Outcome<R> | typeof RESEND>;

/** For a write that may take effect twice. Until a try succeeds, nobody knows whether the lost one did. */
export const REPEATABLE: unique symbol = Symbol("repeatable");

/** One operation of a client, from the call to its result. Every request goes through its retry loop. */
export class Call {
  readonly settings: Settings;
  readonly kind: string;
  readonly path: string | undefined;
  /** A write of this call may have taken effect, so no error but `OUTCOME_UNKNOWN` would be true. */
  inDoubt = false;
  /** It goes on for as long as the client is open, even when its caller has been sent away. */
  persistent = false;
  /** Undoes the call's effect. It runs if the caller is not told of a success. */
  undo: (() => void) | undefined;
  /** Rejects the caller's promise while the work goes on. */
  dismissCaller: ((reason: unknown) => void) | undefined;
  readonly #keeper: SessionKeeper;
  #cancelled = false;
  #sleepers: Set<() => void> | undefined;
  /** Time without a connection that was spent behind other calls. It counts against this call's own waits. */
  #spentMs = 0;

  constructor(keeper: SessionKeeper, settings: Settings, kind: string, path: string | undefined) {
    this.#keeper = keeper;
    this.settings = settings;
    this.kind = kind;
    this.path = path;
  }

  get sessionId(): bigint | undefined {
    return this.#keeper.session?.key.id;
  }

  /**
   * Sends a request, again and again as the retry policy allows, and gives the server's verdict. Throws if there is
   * none. Without `onLostReply` the request is taken to have no effect that the caller must know of.
   */
  async send<R extends Request>(request: R, onLostReply?: Inquiry<R> | typeof REPEATABLE): Promise<Outcome<R>> {
    let failingSince: number | undefined;
    for (let retries = 0; ; retries++) {
      this.#checkWanted();
      if (this.#keeper.live === undefined) {
        failingSince ??= performance.now() - this.#spentMs;
        await this.#sleep(this.settings.session.connectTimeoutMs, () => !!this.#keeper.live || this.#keeper.refused);
      }
      const session = this.#keeper.live;
      const doubtBefore = this.inDoubt;
      const departure = session && typeof onLostReply === "function" ? departureFrom(session) : undefined;
      if (session && onLostReply) this.inDoubt = true;
      const outcome = session ? await session.send(request) : this.#describeOutage();

      const failure = outcome instanceof Failure ? outcome : undefined;
      if (onLostReply && !failure?.inDoubt) this.inDoubt = doubtBefore;
      if (failure === undefined || (session && !isPassing(failure))) return outcome;

      failingSince ??= performance.now();
      await this.#backOff(failure, retries, performance.now() - failingSince);
      if (failure.inDoubt && departure && typeof onLostReply === "function") {
        const verdict = await onLostReply(departure);
        this.inDoubt = doubtBefore;
        if (verdict !== RESEND) return verdict;
      }
    }
  }

  /** The reply, or the failure thrown as this call's error. */
  expect<T>(outcome: T | Failure): T {
    if (outcome instanceof Failure) throw this.error(outcome);
    return outcome;
  }

  /** A failure in the caller's terms. */
  error(failure: Failure): ZkError {
    const { path } = this;
    const subject = path === undefined ? this.kind : `${this.kind} ${quote(path)}`;
    const reason = failure.reason ?? explain(failure.code);
    const error = new ZkError(failure.code, `${subject} failed: ${reason}`, { path, cause: failure.cause });
    if (!this.inDoubt && failure.code !== "OUTCOME_UNKNOWN") return error;
    const message = `${subject} may or may not have taken effect: no reply came, and ${reason}`;
    return new ZkError("OUTCOME_UNKNOWN", message, { path, cause: this.inDoubt ? error : failure.cause });
  }

  /** Notes that the call has waited behind others since then, so that a queue does not sit out an outage one by one. */
  waitedSince(since: number): void {
    if (this.#keeper.live === undefined) this.#spentMs = performance.now() - Math.max(since, this.#keeper.downSince);
  }

  /** Nobody waits for the result any more. Unless it is persistent, it sends nothing further. */
  cancel(): void {
    this.#cancelled = true;
    for (const sleeper of this.#sleepers ?? []) sleeper();
  }

  get #unwanted(): boolean {
    return this.#keeper.state === "closed" || (this.#cancelled && !this.persistent);
  }

  #checkWanted(): void {
    if (this.#unwanted) throw this.error(new Failure("CLOSED"));
  }

  #describeOutage(): Failure {
    this.#checkWanted();
    const code = this.#keeper.refused ? "AUTH_FAILED" : "CONNECTION_LOSS";
    return new Failure(code, { reason: `there is no connection to ZooKeeper (${this.#keeper.describeFailures()})` });
  }

  async #backOff(failure: Failure, retries: number, elapsedMs: number): Promise<void> {
    this.#checkWanted();
    const error = this.error(failure);
    const policyDelayMs = isPassing(failure) ? this.settings.retry({ retries, elapsedMs, error }) : undefined;
    if (policyDelayMs === undefined) {
      if (!this.persistent) throw error;
      this.dismissCaller?.(error);
    }
    const delayMs = policyDelayMs ?? PERSISTENT_RETRY_MS;
    if (retryChannel.hasSubscribers) {
      const { kind, path, settings } = this;
      retryChannel.publish({ connectString: settings.connectString, kind, path, retries, delayMs, error });
    }
    await this.#sleep(delayMs, () => false);
  }

  async #sleep(durationMs: number, isOver: () => boolean): Promise<void> {
    const remainingMs = durationMs - this.#spentMs;
    this.#spentMs = Math.max(0, -remainingMs);
    if (remainingMs < 0 || this.#unwanted || isOver()) return;
    this.#sleepers ??= new Set();
    const sleepers = this.#sleepers;
    await new Promise<void>((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        unsubscribe();
        sleepers.delete(check);
        resolve();
      };
      const check = (): void => {
        if (this.#unwanted || isOver()) wake();
      };
      const timer = setTimeout(wake, remainingMs);
      const unsubscribe = this.#keeper.onProgress(check);
      sleepers.add(check);
    });
    this.#checkWanted();
  }
}

function isPassing({ code }: Failure): boolean {
  return code === "CONNECTION_LOSS" || code === "THROTTLED";
}

function departureFrom(session: Session): Departure {
  return { sessionId: session.key.id, zxid: session.lastZxid, at: performance.now() };
}
