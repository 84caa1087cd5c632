import {
  type AsyncClient,
  type ConnectionState,
  Deadline,
  internalsOf,
  NO_DATA,
  SKIP,
  type View,
  type WaitOptions,
  Warnings,
} from "../async/index.js";
import { hasCode, quote, ZkError } from "../common/index.js";
import { trustedPath } from "../zpath/index.js";
import { retainCleanUpClient } from "./clean-up-client.js";
import { isInterruption, type NodeStrategy } from "./node-strategy.js";

/** The least time between two creations, so that a program which keeps deleting the node starts no hot loop. */
const FIRST_PAUSE_MS = 250;
const MAX_PAUSE_MS = 8000;

export const NOT_KEPT = "A kept node is not as it should be";

/** The status of a kept node. */
export type PresenceStatus =
  /** The node exists. */
  | { readonly type: "present" }
  /** The connection is down or only just back, so the node may be gone. */
  | { readonly type: "stale" }
  /** Someone else has the name. The node returns when that is free. */
  | { readonly type: "displaced"; readonly error: ZkError }
  /** The node cannot be written, for a reason such as `NO_AUTH`. It is tried again, at least every eight seconds. */
  | { readonly type: "refused"; readonly error: ZkError }
  | { readonly type: "closed" };

interface PendingStore {
  /** Whether the call keeps waiting, rather than rejects, while someone else has the node's name. */
  readonly waitsIfTaken: boolean;
  settle(error?: unknown): void;
}

/** Keeps a node alive: compares the server's state with the wanted one whenever either may have changed. */
export class NodeKeeper {
  status: PresenceStatus = { type: "stale" };
  /** The node's newest path. */
  path: string;
  readonly listeners = new Set<() => void>();
  readonly warnings: Warnings;
  readonly #client: AsyncClient;
  readonly #strategy: NodeStrategy;
  readonly #waiters = new Set<PendingStore>();
  readonly #cleanUps: (() => void)[];
  #wanted: Uint8Array | undefined;
  #accepted: Uint8Array | undefined;
  /** Unset while there is no connection that takes writes. */
  #connection: AbortController | undefined;
  #view: View<never> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #pauseMs = FIRST_PAUSE_MS;
  #noCreateUntil = 0;
  #running = false;
  #runAgain = false;
  #finished = false;
  #closing: Promise<void> | undefined;
  #settleClose: { resolve(): void; reject(error: unknown): void } | undefined;

  constructor(client: AsyncClient, path: string, strategy: NodeStrategy) {
    if (client.state === "closed") throw closed(path);
    this.path = path;
    this.#strategy = strategy;
    this.warnings = new Warnings(internalsOf(client).log);
    const { cleanUpClient, release } = retainCleanUpClient(client);
    this.#client = cleanUpClient;
    this.#cleanUps = [
      internalsOf(this.#client).onState((state) => this.#onState(state)),
      internalsOf(client).onState((state) => {
        if (state !== "closed" || this.#closing) return;
        if (strategy.ephemeral) this.close().catch(() => {});
        else this.#onState(state);
      }),
      release,
    ];
    this.#onState(client.state);
  }

  /** `status`, after asking the clock. It may call the listeners. */
  checkStatus(): PresenceStatus {
    internalsOf(this.#client).checkSilence();
    return this.status;
  }

  /** The data that the node is to have. */
  get data(): Uint8Array {
    return this.#wanted ?? NO_DATA;
  }

  /** Resolves once the node holds this data or later data. After a refusal the former data is wanted again. */
  store(data: Uint8Array, options: WaitOptions = {}, waitsIfTaken = false): Promise<void> {
    const { path } = this;
    if (this.#closing) return Promise.reject(closed(path));
    const timedOut = (wait: WaitOptions): ZkError => {
      const refusal = "error" in this.status ? `. ${this.status.error.message}` : "";
      const reason = internalsOf(this.#client).explainTimeout(wait) + refusal;
      return new ZkError("TIMEOUT", `${quote(path)} was not written: ${reason}`, { path });
    };
    return new Deadline(options, timedOut).wait((resolve, reject) => {
      const waiter: PendingStore = {
        waitsIfTaken,
        settle: (error) => (error === undefined ? resolve() : reject(error)),
      };
      this.#waiters.add(waiter);
      this.#wanted = data;
      this.#run();
      return () => this.#waiters.delete(waiter);
    });
  }

  /** Like `store`, but nobody waits: a refusal goes to `status`, and the write is tried again. */
  want(data: Uint8Array): void {
    this.#wanted = data;
    this.#run();
  }

  /** Deletes the node. Without a connection it resolves at once, and the delete follows when there is one. */
  close(): Promise<void> {
    if (this.#closing) return this.#closing;
    this.#closing = new Promise((resolve, reject) => {
      this.#settleClose = { resolve, reject };
    });
    this.#setStatus({ type: "closed" });
    for (const waiter of this.#waiters) waiter.settle(closed(this.path));
    if (this.#connection === undefined) this.#settleClose?.resolve();
    this.#run();
    return this.#closing;
  }

  #onState(state: ConnectionState): void {
    if (state === "connected" || state === "reconnected" || state === "idle") {
      this.#connection ??= new AbortController();
      this.#run();
      return;
    }
    this.#connection?.abort();
    this.#connection = undefined;
    this.#settleClose?.resolve();
    if (state === "closed") {
      void this.close();
      this.#finish();
    }
    this.#setStatus({ type: "stale" });
  }

  #run(): void {
    this.#runAgain = true;
    if (!this.#running) void this.#loop();
  }

  async #loop(): Promise<void> {
    this.#running = true;
    while (this.#runAgain && this.#connection && !this.#finished) {
      this.#runAgain = false;
      clearTimeout(this.#timer);
      if (this.#closing) await this.#remove(this.#connection.signal);
      else if (this.#wanted) await this.#ensure(this.#wanted, this.#connection.signal);
    }
    this.#running = false;
  }

  async #ensure(data: Uint8Array, signal: AbortSignal): Promise<void> {
    const waiters = [...this.#waiters];
    const delayMs = this.#noCreateUntil - performance.now();
    if (delayMs > 0 && waiters.length === 0) return this.#runIn(Math.min(delayMs, this.#strategy.refreshMs ?? delayMs));
    try {
      this.#watchNode();
      const outcome = await this.#strategy.ensure(this.#client, data, signal);
      this.#watchNode();
      signal.throwIfAborted();
      const { refreshMs } = this.#strategy;
      if (outcome === "created")
        this.#noCreateUntil = performance.now() + Math.min(FIRST_PAUSE_MS, refreshMs ?? Infinity);
      this.#accepted = data;
      this.#pauseMs = FIRST_PAUSE_MS;
      this.#setStatus({ type: "present" });
      for (const waiter of waiters) waiter.settle();
      if (refreshMs !== undefined) this.#runIn(refreshMs);
    } catch (error) {
      if (!isInterruption(error, signal)) this.#onRefusal(error as ZkError, data, waiters);
      this.#backOff();
    }
  }

  #onRefusal(error: ZkError, data: Uint8Array, waiters: readonly PendingStore[]): void {
    const displaced = hasCode(error, "NODE_EXISTS");
    const rejected = waiters.filter((waiter) => this.#waiters.has(waiter) && !(displaced && waiter.waitsIfTaken));
    for (const waiter of rejected) waiter.settle(error);
    if (rejected.length === 0) this.#setStatus({ type: displaced ? "displaced" : "refused", error });
    const isBadData = hasCode(error, "TOO_LARGE", "SCHEMA_VIOLATION", "INVALID_DATA") && data !== this.#accepted;
    if (this.#wanted === data && (rejected.length > 0 || isBadData)) {
      // The fault may lie in the data, so the node is kept with the last data that the server accepted.
      this.#wanted = this.#accepted;
      this.#runAgain = true;
    }
  }

  async #remove(signal: AbortSignal): Promise<void> {
    try {
      await this.#strategy.remove?.(this.#client, signal);
      this.#finish();
    } catch (error) {
      if (isInterruption(error, signal)) return this.#backOff();
      this.#settleClose?.reject(error);
      this.#finish();
    }
  }

  /** Watches the node under its present name. */
  #watchNode(): void {
    const { path } = this.#strategy;
    if (path === undefined || (this.#view && path === this.path) || this.#finished) return;
    const view = internalsOf(this.#client).openView<never>([{ template: trustedPath(path), decode: () => SKIP }]);
    this.#view?.close();
    this.#view = view;
    this.path = path;
    // Not `changed`: a node that is deleted before the view has read it is no change to the view.
    view.subscribe({ settled: () => this.#run() });
  }

  #backOff(): void {
    this.#runIn(Math.min(this.#pauseMs, this.#strategy.refreshMs ?? MAX_PAUSE_MS));
    this.#pauseMs = Math.min(2 * this.#pauseMs, MAX_PAUSE_MS);
  }

  #runIn(delayMs: number): void {
    if (!this.#finished) this.#timer = setTimeout(() => this.#run(), delayMs);
  }

  #setStatus(status: PresenceStatus): void {
    const codeOf = (of: PresenceStatus): string => ("error" in of ? `${of.type} ${of.error.code}` : of.type);
    if (this.status.type === "closed" || codeOf(status) === codeOf(this.status)) return;
    this.status = status;
    if (status.type === "present" || status.type === "closed") this.warnings.clear(this.path);
    if ("error" in status) {
      internalsOf(this.#client).log.report("node", "warn", NOT_KEPT, status.error);
      this.warnings.note(this.path, status.error);
    }
    for (const listener of this.listeners) listener();
  }

  #finish(): void {
    this.#finished = true;
    clearTimeout(this.#timer);
    this.#view?.close();
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
    this.#settleClose?.resolve();
  }
}

function closed(path: string): ZkError {
  return new ZkError("CLOSED", `${quote(path)} is no longer kept: it or its client was closed`, { path });
}
