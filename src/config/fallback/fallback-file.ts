import { setTimeout as sleep } from "node:timers/promises";
import { getSystemErrorMap } from "node:util";
import PQueue from "p-queue";
import type { ClientLog } from "../../async/index.js";
import { messageOf, printable, quote, ZkError } from "../../common/index.js";
import { readRegularFile, removeTempFiles, replaceFile } from "../atomic-file.js";

/** The least time between two writes, so that a run of edits shares one. */
const PAUSE_MS = 100;
/** A large file waits longer, so that steady edits cost the same however many configs it has. */
const BYTES_PER_MS = 1000;
/** How soon a write that failed is tried again. */
const RETRY_MS = 2000;

/** Turns what a config has to save into the text of its file, and back. */
export interface FileFormat<State, Saved> {
  encode(state: State): string | Promise<string>;
  /** Throws an error that says why the bytes are of no use, and quotes no node's data. */
  decode(bytes: Buffer, writtenAt: number): Saved;
}

/** The file that keeps a config's last good snapshot. No method rejects: faults go to `error` and to a warning. */
export class FallbackFile<State, Saved> {
  /** Why the file is of no use or out of date. A write that succeeds clears it. */
  error: ZkError | undefined;
  readonly path: string;
  readonly #format: FileFormat<State, Saved>;
  readonly #log: ClientLog;
  /** The disk work, with at most one write under way and one that waits. */
  readonly #queue = new PQueue({ concurrency: 1 });
  readonly #closing = new AbortController();
  #unsaved: (() => State) | undefined;
  #isQueued = false;
  #nextWriteAt = 0;
  #wasFound = false;
  #retryTimer: NodeJS.Timeout | undefined;

  constructor(path: string, format: FileFormat<State, Saved>, log: ClientLog) {
    this.path = path;
    this.#format = format;
    this.#log = log;
  }

  /** What the file holds, unless it is missing or of no use. Call it once, before any `save`. */
  load(): Promise<Saved | undefined> {
    const loading = this.#queue.add(() => this.#read());
    void this.#queue.add(() => removeTempFiles(this.path));
    return loading;
  }

  /** Asks for the snapshot and writes it soon, unless a newer one comes first. */
  save(snapshot: () => State): void {
    this.#unsaved = snapshot;
    this.#enqueueWrite();
  }

  /** Like `save`, for a snapshot that may be older than the file. It is written only if `load` found no usable file. */
  saveIfMissing(snapshot: () => State): void {
    void this.#queue.add(async () => {
      if (this.#wasFound || this.#unsaved) return;
      this.#unsaved = snapshot;
      await this.#write();
    });
  }

  /** Resolves once what was saved so far is on disk, or its write has failed. */
  async flush(): Promise<void> {
    // Under steady edits the queue is never idle.
    await this.#queue.add(() => {});
  }

  /** Writes the snapshot that is still unsaved, even if an earlier write of it has failed. */
  async close(): Promise<void> {
    this.#closing.abort();
    if (this.#unsaved) this.#enqueueWrite();
    await this.flush();
    clearTimeout(this.#retryTimer);
  }

  /** Reports that what the file holds is of no use. */
  reportUnusable(reason: unknown): void {
    this.#report(new ZkError("INVALID_DATA", `Cannot use the fallback file ${quote(this.path)}: ${messageOf(reason)}`));
  }

  /** Reports that the config is served from the file, though the file lacks the layers at these paths. */
  reportLacking(paths: readonly string[]): void {
    const layers = `${paths.length === 1 ? "layer" : "layers"} ${paths.map((path) => quote(path)).join(", ")}`;
    const message = `The config may be incomplete: the fallback file ${quote(this.path)} lacks the ${layers}`;
    this.#report(new ZkError("INVALID_DATA", message));
  }

  async #read(): Promise<Saved | undefined> {
    const file = await readRegularFile(this.path).catch((error) => this.#reportDiskError("read", error));
    try {
      const saved = file ? this.#format.decode(file.bytes, file.mtimeMs) : undefined;
      this.#wasFound = saved !== undefined;
      return saved;
    } catch (error) {
      this.reportUnusable(error);
      return undefined;
    }
  }

  #enqueueWrite(): void {
    if (this.#isQueued) return;
    this.#isQueued = true;
    void this.#queue.add(async () => {
      // Even a sleep of 0 ms lets the config's loops deliver an edit before the snapshot is encoded.
      const { signal } = this.#closing;
      await sleep(Math.max(0, this.#nextWriteAt - performance.now()), undefined, { signal }).catch(() => {});
      this.#isQueued = false;
      await this.#write();
    });
  }

  async #write(): Promise<void> {
    const snapshot = this.#unsaved;
    if (snapshot === undefined) return;
    clearTimeout(this.#retryTimer);
    let text = "";
    try {
      text = await this.#format.encode(snapshot());
      await replaceFile(this.path, text);
      if (this.#unsaved === snapshot) this.#unsaved = undefined;
      this.error = undefined;
    } catch (error) {
      this.#reportDiskError("write", error);
      this.#retryTimer = setTimeout(() => this.#enqueueWrite(), RETRY_MS).unref();
    }
    this.#nextWriteAt = performance.now() + Math.max(PAUSE_MS, text.length / BYTES_PER_MS);
  }

  #reportDiskError(verb: string, cause: unknown): void {
    // Node's message names the temporary file, whose name differs each time.
    const reason = getSystemErrorMap().get((cause as NodeJS.ErrnoException).errno ?? 0)?.[1] ?? messageOf(cause);
    const message = `Cannot ${verb} the fallback file ${quote(this.path)}: ${printable(reason)}`;
    this.#report(new ZkError("SYSTEM_ERROR", message, { cause }));
  }

  #report(error: ZkError): void {
    if (error.message === this.error?.message) return;
    this.error = error;
    this.#log.report("fallback", "error", "A live config's fallback file has a fault", error);
    process.emitWarning(error.message, { code: "ZKMODEL_FALLBACK_FILE" });
  }
}
