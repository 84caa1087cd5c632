import { explain, messageOf, quote, ZkError } from "../../common/index.js";
import type { NotificationType } from "../../protocol/index.js";
import { Failure } from "../../protocol/index.js";
import {
  type AnyZPath,
  type Params,
  paramsAt,
  segmentsOf,
  slotsOf,
  trustedPath,
  typedParamsAt,
  type ZPath,
} from "../../zpath/index.js";
import type { WaitOptions } from "../common/abort.js";
import { Deadline, withOutage } from "../common/deadline.js";
import type { ConnectionState } from "../common/diagnostics.js";
import type { ClientLog } from "../common/log.js";
import type { Prefix } from "../common/prefix.js";
import type { NodeState } from "./crawler.js";
import type { ZNode } from "./events.js";
import type { WatchHub } from "./hub.js";
import type { Mirror, MirrorListener } from "./mirror.js";
import { Scope } from "./scope.js";
import { type NodeReader, type ReadonlyNodes, ViewNodes } from "./view-nodes.js";
import { Warnings } from "./warnings.js";

/** How long a view decodes what a shared mirror already holds before it lets other work run. */
const BACKFILL_SLICE_MS = 8;

export const UNUSABLE_NODE = "A watched node cannot be used";

/** What `decode` gives for a node that the view should take as absent. */
export const SKIP: unique symbol = Symbol("skip");

/** A part of the tree that a view follows, and how to read its nodes. */
export interface ViewPart<T> {
  readonly template: AnyZPath;
  /** A model's whole template, which nodes get their typed `params` from. Default: the texts that `template` matches. */
  readonly paramsFrom?: AnyZPath;
  /** How many levels under each match belong to it too. Default: 0. */
  readonly depth?: number | undefined;
  /** With `false`, `decode` gets no bytes, and none are fetched. */
  readonly keepsData?: boolean;
  /**
   * Whether a write of this client shows as soon as it resolves. It may then show before an earlier change of another
   * node does, though never in a settled view.
   */
  readonly showsOwnWrites?: boolean;
  /** What it throws makes the node invalid. The bytes are shared with other views and must not be changed. */
  decode(data: Buffer, path: string): T | typeof SKIP;
  /** Gives the value that readers share. It runs when a node is first asked for, and so costs a load nothing. */
  share?(value: T): T;
  /** The problem of a node that is shown all the same. */
  errorIn?(value: T): ZkError | undefined;
  /** Where parts overlap, exactly one must accept each path. */
  accepts?(path: string): boolean;
  /** Whether to go on showing a deleted node until it returns, or until `dropDeleted`. The view is `stale` meanwhile. */
  keepsDeleted?(node: ZNode<T>): boolean;
}

/** A node that cannot be read or decoded now. */
export interface Problem {
  readonly path: ZPath;
  readonly params: Params<string[]>;
  readonly error: ZkError;
}

/** A view calls its listeners synchronously, in the middle of a crawl, so they must be quick and must not throw. */
interface ViewListener {
  /** The entry of this path in `nodes` or `problems` has changed. */
  changed?(path: string): void;
  /** `status` or `loaded` has changed. */
  status?(): void;
  /** `settled` has become true. */
  settled?(): void;
  /** The server has announced a change at or near the view's nodes. Only this shows a node that is gone before it is read. */
  notified?(type: NotificationType, path: string): void;
}

/** What a view needs of its client. */
interface ViewHost {
  readonly hub: WatchHub;
  readonly prefix: Prefix;
  readonly state: ConnectionState;
  readonly log: ClientLog;
  onState(listener: (state: ConnectionState) => void): () => void;
  checkSilence(): void;
  explainTimeout(options: WaitOptions): string;
  outage(): string | undefined;
  /** Called when the view closes. */
  readonly release: (() => void) | undefined;
}

interface MirrorSubscription {
  mirror?: Mirror;
  readonly listener: MirrorListener;
  state: "loading" | "synced" | "stale";
  loaded: boolean;
  backfilling: boolean;
}

/** Decoded nodes that follow the server, by the caller's paths. Every loop, cache and recipe stands on one. */
export class View<T> {
  readonly problems = new Map<string, Problem>();
  /** The problems that are failed reads. Behind each, the server may have changed. */
  readonly unreadable = new Set<string>();
  /** `loading` lasts until the first `synced` or `stale`. */
  status: "loading" | "synced" | "stale" | "closed" = "loading";
  /** Whether the view has held every node at some time. */
  loaded = false;
  /** Its owner starts them if the problems do not reach the user in another way. */
  readonly warnings: Warnings;
  readonly #nodes = new ViewNodes<T>();
  readonly #host: ViewHost;
  readonly #parts: MirrorSubscription[];
  readonly #listeners = new Set<ViewListener>();
  /** The paths of the nodes that `keepsDeleted` has kept. */
  readonly #deleted = new Set<string>();
  readonly #forgetState: () => void;

  constructor(host: ViewHost, parts: readonly ViewPart<T>[]) {
    this.#host = host;
    this.warnings = new Warnings(host.log);
    this.#parts = parts.map((part) => this.#follow(part));
    this.#forgetState = host.onState((state) => {
      if (state === "closed") this.close();
      else if (state === "suspended") for (const { listener } of this.#parts) listener.stale();
    });
    this.#updateStatus();
  }

  /** The last good value of each node, also of those that are in `problems` now. */
  get nodes(): ReadonlyNodes<T> {
    return this.#nodes;
  }

  /** Whether it equals the server's tree as of one moment, and so shows no transaction in part. */
  get settled(): boolean {
    return this.status === "synced" && this.#parts.every(({ mirror }) => mirror?.settled);
  }

  /** The paths at which it may be behind what the server has announced. `undefined` while that is not known. */
  pendingReads(): string[] | undefined {
    const parts = this.#parts.map(({ mirror }) => mirror?.pendingReads());
    if (!parts.every((paths) => paths !== undefined)) return undefined;
    return [...new Set(parts.flat())].map((path) => this.#host.prefix.toUser(path));
  }

  /** Whether `status` is `synced`, after asking the clock. It may call the listeners. Use it for what users are told. */
  isFresh(): boolean {
    this.#host.checkSilence();
    return this.status === "synced";
  }

  /** Gives a function that unsubscribes. */
  subscribe(listener: ViewListener): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Resolves once the view is loaded and `isMet` holds, which is asked after each change. `CLOSED` if it closes first. */
  until(isMet: () => boolean, options: WaitOptions = {}, path?: string): Promise<void> {
    const failure = (code: "TIMEOUT" | "CLOSED", reason: string): ZkError =>
      new ZkError(code, `Waiting${path === undefined ? "" : ` for ${quote(path)}`} ended: ${reason}`, { path });
    return new Deadline(options, (wait) =>
      withOutage(failure("TIMEOUT", this.#host.explainTimeout(wait)), this.#host.outage()),
    ).wait((resolve, reject) => {
      const check = (): void => {
        try {
          if (this.status === "closed") reject(failure("CLOSED", "the client or the cache was closed"));
          else if (this.loaded && isMet()) resolve();
        } catch (error) {
          reject(error);
        }
      };
      const unsubscribe = this.subscribe({ changed: check, status: check, settled: check });
      check();
      return unsubscribe;
    });
  }

  /** Stops showing a node that `keepsDeleted` has kept. */
  dropDeleted(path: string): void {
    if (!this.#deleted.delete(path)) return;
    this.#nodes.delete(path);
    this.problems.delete(path);
    for (const listener of this.#listeners) listener.changed?.(path);
    this.#updateStatus();
  }

  close(): void {
    if (this.status === "closed") return;
    this.status = "closed";
    this.#forgetState();
    for (const { mirror, listener } of this.#parts) if (mirror) this.#host.hub.leave(mirror, listener);
    this.#host.release?.();
    for (const listener of this.#listeners) listener.status?.();
    this.#listeners.clear();
  }

  #follow(part: ViewPart<T>): MirrorSubscription {
    const { hub, prefix, state } = this.#host;
    const reader = readerOf(part);
    const subscription: MirrorSubscription = {
      state: state === "suspended" || state === "lost" ? "stale" : "loading",
      loaded: false,
      backfilling: false,
      listener: {
        changed: (serverPath, node, isNew) => this.#takeChange(part, reader, serverPath, node, isNew),
        caughtUp: (current) => {
          subscription.state = current ? "synced" : "stale";
          subscription.loaded = true;
          // Otherwise the first look-up would wait for the load's inserts.
          this.#nodes.flush();
          this.#updateStatus();
        },
        stale: () => {
          subscription.state = "stale";
          this.#updateStatus();
        },
        settled: () => this.#announceSettled(),
        notified: (type, serverPath) => {
          for (const listener of this.#listeners) listener.notified?.(type, prefix.toUser(serverPath));
        },
      },
    };
    const scope = new Scope(
      prefix.text,
      segmentsOf(part.template),
      part.depth ?? 0,
      part.keepsData,
      part.showsOwnWrites,
    );
    const mirror = hub.join(scope, subscription.listener);
    subscription.mirror = mirror;
    if (mirror.nodes.size > 0) {
      subscription.backfilling = true;
      setImmediate(() => this.#backfill(subscription, mirror.nodes.entries()));
    }
    return subscription;
  }

  /** Takes over what a shared mirror held before this view joined. Its listener hears of the changes since. */
  #backfill(subscription: MirrorSubscription, entries: Iterator<[string, NodeState]>): void {
    const sliceEnd = performance.now() + BACKFILL_SLICE_MS;
    while (this.status !== "closed" && performance.now() < sliceEnd) {
      const { done, value: entry } = entries.next();
      if (done) {
        subscription.backfilling = false;
        this.#updateStatus();
        this.#announceSettled();
        return;
      }
      const [serverPath, node] = entry;
      const path = this.#host.prefix.toUser(serverPath);
      if (!this.nodes.has(path) && !this.problems.has(path)) subscription.listener.changed(serverPath, node, false);
    }
    if (this.status !== "closed") setImmediate(() => this.#backfill(subscription, entries));
  }

  #takeChange(part: ViewPart<T>, reader: NodeReader<T>, serverPath: string, node: NodeState, isNew: boolean): void {
    const path = this.#host.prefix.toUser(serverPath);
    if (part.accepts?.(path) === false) return;
    const known = node === undefined && part.keepsDeleted ? this.nodes.get(path) : undefined;
    if (known && part.keepsDeleted?.(known)) {
      this.#deleted.add(path);
      this.#updateStatus();
      return;
    }
    const wasKept = this.#deleted.size > 0 && this.#deleted.delete(path);
    this.#apply(part, reader, path, node, isNew && !wasKept ? undefined : this.nodes.get(path));
    if (wasKept) this.#updateStatus();
  }

  #apply(part: ViewPart<T>, reader: NodeReader<T>, path: string, node: NodeState, known: ZNode<T> | undefined): void {
    if (node instanceof Failure) this.unreadable.add(path);
    else if (this.unreadable.size > 0) this.unreadable.delete(path);
    try {
      if (node instanceof Failure) throw unreadable(path, node);
      const value = node === undefined ? SKIP : part.decode(node.data, path);
      const error = value === SKIP ? undefined : part.errorIn?.(value);
      if (error) this.#report(path, error, node?.stat.mzxid);
      else this.warnings.clear(path);
      const hadProblem = this.problems.size > 0 && this.problems.delete(path);
      if (node !== undefined && value !== SKIP) {
        if (known)
          this.#nodes.replace(path, {
            path: known.path,
            params: known.params,
            value: reader.share(value),
            stat: node.stat,
          });
        else this.#nodes.add(path, value, node, reader);
      } else if (!this.#nodes.delete(path) && !hadProblem) {
        return;
      }
    } catch (thrown) {
      const error = asZkError(thrown, path);
      const zpath = known?.path ?? trustedPath(path);
      this.problems.set(path, { path: zpath, params: known?.params ?? reader.at(zpath), error });
      this.#report(path, error, node instanceof Failure ? undefined : node?.stat.mzxid);
    }
    for (const listener of this.#listeners) listener.changed?.(path);
  }

  #report(path: string, error: ZkError, zxid: bigint | undefined): void {
    this.#host.log.report("node", "warn", UNUSABLE_NODE, error);
    this.warnings.note(path, error, zxid);
  }

  #updateStatus(): void {
    if (this.status === "closed") return;
    const parts = this.#parts;
    const loaded = parts.every((part) => part.loaded && !part.backfilling);
    let status = this.status;
    if (this.#deleted.size > 0 || parts.some((part) => part.state === "stale")) status = "stale";
    else if (loaded) status = "synced";
    if (status === this.status && loaded === this.loaded) return;
    this.status = status;
    this.loaded = loaded;
    for (const listener of this.#listeners) listener.status?.();
  }

  #announceSettled(): void {
    if (this.settled) for (const listener of this.#listeners) listener.settled?.();
  }
}

function readerOf<T>({ template, paramsFrom, share = (value) => value }: ViewPart<T>): NodeReader<T> {
  if (paramsFrom === undefined) return { areTyped: false, at: (path) => paramsAt(template, path), share };
  return {
    areTyped: slotsOf(paramsFrom).some(({ type }) => type),
    at: (path) => typedParamsAt(paramsFrom, path),
    share,
  };
}

function unreadable(path: string, { code, reason = explain(code) }: Failure): ZkError {
  return new ZkError(code, `Cannot read ${quote(path)}: ${reason}`, { path });
}

function asZkError(cause: unknown, path: string): ZkError {
  if (cause instanceof ZkError) return cause;
  return new ZkError("INVALID_DATA", `Invalid data at ${quote(path)}: ${messageOf(cause)}`, { path, cause });
}
