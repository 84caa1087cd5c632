import { checkInteger, checkOptionNames, ZkError } from "../common/index.js";
import type { Host } from "../driver/index.js";
import type { Stat } from "../protocol/index.js";
import { type Failure, failedWith, type NodeData, type Outcome, type Replies } from "../protocol/index.js";
import { type AnyZPath, type PathLike, pathString, type ZPath } from "../zpath/index.js";
import type { Call } from "./calls/call.js";
import type { Horizon } from "./calls/horizon.js";
import { WAIT_OPTIONS, type WaitOptions } from "./common/abort.js";
import { type Acl, fromAclRecord } from "./common/acl.js";
import { type Bytes, NO_DATA } from "./common/arguments.js";
import type { ConnectionState } from "./common/diagnostics.js";
import type { Prefix } from "./common/prefix.js";
import type { Core } from "./core.js";
import type { ClientInternals } from "./internals.js";
import type { WakeCause } from "./watch/one-shot-watchers.js";
import { View, type ViewPart } from "./watch/view.js";
import {
  type DeleteOptions,
  type Op,
  ORIGIN,
  type PutOptions,
  type VersionOptions,
  type WriteResult,
} from "./writes/types.js";
import { Writer } from "./writes/writer.js";

type ReadType = "getData" | "exists" | "getChildren" | "getAcl" | "countDescendants" | "sync";

/** The use that one `AsyncClient` makes of a session: under its own path prefix, and until it is closed. */
export class Namespace implements ClientInternals {
  readonly core: Core;
  readonly prefix: Prefix;
  readonly #writer: Writer;
  /** Each tells one state listener that this namespace has closed, which the session knows nothing of. */
  readonly #closeListeners = new Set<() => void>();
  readonly #closed = new AbortController();

  constructor(core: Core, prefix: Prefix) {
    this.core = core;
    this.prefix = prefix;
    this.#writer = new Writer(core.runner, core.committer, core.settings, prefix, this.newCall.bind(this));
  }

  get namespace(): string {
    return this.prefix.namespace;
  }

  get state(): ConnectionState {
    return this.#closed.signal.aborted ? "closed" : this.core.sessions.state;
  }

  get overdueInMs(): number {
    return this.core.sessions.session?.overdueInMs ?? 0;
  }

  checkSilence(): void {
    this.core.sessions.checkSilence();
  }

  serverPath(path: string): string {
    return this.prefix.toServer(path);
  }

  get registry(): ClientInternals["registry"] {
    return this.core.settings.registry;
  }

  get log(): ClientInternals["log"] {
    return this.core.settings.log;
  }

  defaultAcl(path: string): Acl[] {
    return this.core.settings.aclFor(this.serverPath(path)).map(fromAclRecord);
  }

  onState(listener: (state: ConnectionState) => void): () => void {
    const unsubscribe = this.core.sessions.onState(listener);
    const forget = (): void => {
      unsubscribe();
      this.#closeListeners.delete(onClose);
    };
    const onClose = (): void => {
      forget();
      listener("closed");
    };
    this.#closeListeners.add(onClose);
    return forget;
  }

  delayClose(until: () => Promise<void> | undefined): () => void {
    const { closeDelays } = this.core.sessions;
    closeDelays.add(until);
    return () => closeDelays.delete(until);
  }

  readNode<T>(
    request: "getData" | "exists",
    path: PathLike,
    options: WaitOptions | undefined,
    finish: (node: NodeData | undefined) => T,
    lazy = false,
    expectedBytes?: number,
  ): Promise<T> {
    const finishOutcome = (outcome: NodeData | Stat | Failure, call: Call): T => {
      if (failedWith(outcome, "NO_NODE")) return finish(undefined);
      const reply = call.expect(outcome);
      return finish("stat" in reply ? reply : { data: NO_DATA, stat: reply });
    };
    return this.read(request, path, options, finishOutcome, lazy, expectedBytes);
  }

  setModel(path: PathLike, data: Bytes | undefined, options: PutOptions): Promise<WriteResult> {
    const writer = this.writerFor("set");
    return data === undefined ? writer.ensure("set", path, options) : writer.put("set", path, data, options);
  }

  updateModel(
    path: PathLike,
    data: Bytes,
    acl: readonly Acl[] | undefined,
    options: VersionOptions & WaitOptions,
  ): Promise<Stat> {
    return this.writerFor("setData").setData(path, data, options, acl);
  }

  showDeleted(path: string, options: DeleteOptions): Promise<void> {
    return this.writerFor("delete").showDeleted(path, options);
  }

  takeTurn(kind: string, path: string, options: WaitOptions): Promise<() => void> {
    return this.core.runner.takeTurn(this.newCall(kind, path), this.serverPath(path), options);
  }

  beginWrite(kind: string, ops: readonly Op[], options: WaitOptions): Promise<() => void> {
    const serverPaths = ops.map((op) => (op[ORIGIN] ?? this.prefix).toServer(pathString(op.path)));
    return this.core.runner.beginWrite(this.newCall(kind, ops[0] && String(ops[0].path)), serverPaths, options);
  }

  withinWrite<T>(start: () => T): T {
    return this.core.runner.withinWrite(start);
  }

  explainTimeout(options: WaitOptions): string {
    return this.core.runner.explainTimeout(options);
  }

  bind<O extends Op>(op: O): O {
    return { ...op, [ORIGIN]: this.prefix };
  }

  openView<T>(parts: readonly ViewPart<T>[]): View<T> {
    this.#checkOpen("watch");
    for (const { template, depth = 0 } of parts) {
      if (depth !== Number.POSITIVE_INFINITY) checkInteger("depth", depth, 0);
      this.checkWatchable(template, depth);
    }
    const { hub, runner } = this.core;
    const onState = this.onState.bind(this);
    const checkSilence = this.checkSilence.bind(this);
    const explainTimeout = this.explainTimeout.bind(this);
    return new View(
      {
        hub,
        prefix: this.prefix,
        state: this.state,
        log: this.log,
        onState,
        checkSilence,
        explainTimeout,
        outage: () => this.core.runner.outage,
        release: runner.retainSession(),
      },
      parts,
    );
  }

  nextChange(path: ZPath, signals: readonly (AbortSignal | undefined)[]): Promise<WakeCause> {
    this.#checkOpen("watch");
    this.checkWatchable(path, 0);
    const release = this.core.runner.retainSession();
    const change = this.core.hub.nextChange(this.serverPath(path.fullPath()), [...signals, this.#closed.signal]);
    return release ? change.finally(release) : change;
  }

  checkWatchable(template: AnyZPath, depth: number): void {
    this.core.settings.registry?.check({ type: "watch", template, depth });
  }

  get lastZxid(): bigint {
    return this.core.sessions.lastZxid ?? 0n;
  }

  horizon(): Horizon {
    return this.core.runner.horizon();
  }

  sessionCredentials(): { id: bigint; password: Buffer; hosts: Host[] } {
    const { session, hosts } = this.core.sessions;
    if (session === undefined) throw new ZkError("SESSION_EXPIRED", "The client has no session");
    return { ...session.key, hosts: [...hosts] };
  }

  /** Runs one request that names a path and changes nothing. */
  read<Type extends ReadType, T>(
    type: Type,
    target: PathLike,
    options: WaitOptions | undefined,
    finish: (outcome: Replies[Type] | Failure, call: Call) => T,
    lazy = false,
    expectedBytes?: number,
  ): Promise<T> {
    checkOptionNames(type === "getData" ? "a read" : type, options, WAIT_OPTIONS);
    const path = pathString(target);
    const { settings, runner } = this.core;
    if (type === "getData" || type === "exists" || type === "getChildren")
      settings.registry?.check({ type: "read", path });
    const request = { type: type as ReadType, path: this.prefix.toServer(path), lazy, expectedBytes };
    return runner.read(this.newCall(type, path), request.path, options, (call) =>
      call.read(request, finish as (outcome: Outcome, call: Call) => T),
    );
  }

  /** `kind` names the operation in errors and diagnostics. */
  newCall(kind: string, path?: string): Call {
    this.#checkOpen(kind);
    const call = this.core.runner.newCall(kind, path);
    call.namespaceClosed = this.#closed.signal;
    call.creationListener = this.core.temporaryParents;
    return call;
  }

  writerFor(kind: string): Writer {
    this.#checkOpen(kind);
    return this.#writer;
  }

  /** Ends this namespace's calls, loops, caches and recipes, and leaves the session open. */
  close(): void {
    this.#closed.abort();
    for (const onClose of this.#closeListeners) onClose();
  }

  #checkOpen(kind: string): void {
    if (this.state === "closed") throw new ZkError("CLOSED", `${kind} failed: the client is closed`);
  }
}
