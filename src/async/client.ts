import type { Host } from "../driver/connect-string.js";
import { checkOptionNames, kindOf, ZkError } from "../errors/index.js";
import { type Failure, failedWith, type NodeData, type Replies, withoutData } from "../protocol/messages.js";
import type { Stat } from "../protocol/records.js";
import type { SchemaRegistry } from "../schema/index.js";
import type { Params } from "../zpath/index.js";
import { type AnyZPath, type PathLike, pathString, trustedPath, untyped, ZPath } from "../zpath/index.js";
import type { Call } from "./calls/call.js";
import { WAIT_OPTIONS, type WaitOptions } from "./common/abort.js";
import { type Acl, fromAclRecord } from "./common/acl.js";
import { type Bytes, badArgument, checkInteger } from "./common/arguments.js";
import type { ConnectionState } from "./common/diagnostics.js";
import { gunzipIfNeeded } from "./common/gzip.js";
import { type Credentials, toAuthRequest } from "./common/options.js";
import { Prefix } from "./common/prefix.js";
import { SUBSCRIPTION_OPTIONS, type Subscription, type SubscriptionOptions, subscribe } from "./common/subscription.js";
import type { Core } from "./core.js";
import { type ReconfigOptions, reconfigure } from "./ensemble/admin.js";
import { CONFIG_PATH, type EnsembleConfig, parseEnsembleConfig } from "./ensemble/config.js";
import { stateSource } from "./session/states.js";
import type { WatchEvent } from "./watch/events.js";
import { Feed } from "./watch/feed.js";
import type { WakeCause } from "./watch/one-shot-watchers.js";
import { View, type ViewPart } from "./watch/view.js";
import { NODE_OPTIONS } from "./writes/steps.js";
import {
  type CreateOptions,
  type DeleteOptions,
  type Op,
  type OpResults,
  ORIGIN,
  type PutOptions,
  type SetDataOptions,
  type VersionOptions,
  type WriteResult,
} from "./writes/types.js";
import { Writer } from "./writes/writer.js";

/** Options of `getData`. */
interface GetDataOptions extends WaitOptions {
  /** Inflates data that is gzip. Other data is given as it is. */
  readonly decompress?: boolean | undefined;
}

/** Options of `AsyncClient.watch`. */
export interface WatchOptions extends SubscriptionOptions {
  /** How many levels under the node to follow too: 0 (the default), 1 for its children, `Infinity` for its subtree. */
  readonly depth?: number | undefined;
  /** With `false`, no data is fetched: events have paths and stats, and `undefined` as their value. */
  readonly data?: true | undefined;
}

type ReadType = "getData" | "exists" | "getChildren" | "getAcl" | "countDescendants" | "sync";

const GET_DATA_OPTIONS = ["decompress", ...WAIT_OPTIONS];
const CREATE_OPTIONS = [...NODE_OPTIONS, "protected", ...WAIT_OPTIONS];
const PUT_OPTIONS = [...NODE_OPTIONS, ...WAIT_OPTIONS];
const SET_DATA_OPTIONS = ["version", "compress", ...WAIT_OPTIONS];
const DELETE_OPTIONS = ["version", "recursive", "quietly", "guaranteed", ...WAIT_OPTIONS];
const SET_ACL_OPTIONS = ["version", ...WAIT_OPTIONS];
const RECONFIG_OPTIONS = ["joining", "leaving", "members", "version", ...WAIT_OPTIONS];

/** ZooKeeper in bytes. It outlives its sessions: after `lost` it opens a new one. `connect` makes it. */
export class AsyncClient implements AsyncDisposable {
  readonly #core: Core;
  readonly #prefix: Prefix;
  readonly #writer: Writer;
  readonly #ownsCore: boolean;
  /** Each tells one state listener that this namespace has closed. */
  readonly #farewells = new Set<() => void>();
  #closed = false;

  /** @internal */
  constructor(core: Core, prefix: Prefix, ownsCore: boolean) {
    this.#core = core;
    this.#prefix = prefix;
    this.#writer = new Writer(core.runner, core.committer, core.settings, prefix);
    this.#ownsCore = ownsCore;
  }

  /** Where the client stands now. */
  get state(): ConnectionState {
    return this.#closed ? "closed" : this.#core.sessions.state;
  }

  /** The session's id, as in `Stat.ephemeralOwner`; `undefined` between sessions. */
  get sessionId(): bigint | undefined {
    return this.#core.sessions.session?.key.id;
  }

  /** The state when the loop starts, then each change. It ends after `closed`. */
  states(options?: SubscriptionOptions): Subscription<ConnectionState> {
    checkOptionNames("states", options, SUBSCRIPTION_OPTIONS);
    return subscribe((sink) => stateSource(this, sink), options);
  }

  /** Creates a node. */
  async create(path: PathLike, data?: Bytes, options: CreateOptions = {}): Promise<WriteResult> {
    return await this.#writerFor("create", options, CREATE_OPTIONS).create(path, data, options);
  }

  /** Reads a node. One without data gives an empty buffer. */
  async getData(path: PathLike, options?: GetDataOptions): Promise<NodeData> {
    checkOptionNames("getData", options, GET_DATA_OPTIONS);
    const wait = options && { signal: options.signal, timeoutMs: options.timeoutMs };
    return await this.readNode(path, wait, (node, call) => {
      const { data, stat } = call.expect(node);
      return { data: options?.decompress ? gunzipIfNeeded(data, pathString(path)) : data, stat };
    });
  }

  /** Replaces the data of a node that exists. */
  async setData(path: PathLike, data: Bytes, options?: SetDataOptions): Promise<Stat> {
    return await this.#writerFor("setData", options, SET_DATA_OPTIONS).setData(path, data, options);
  }

  /** Creates the node or replaces its data. An ephemeral node of another session is replaced by one of this session. */
  async put(path: PathLike, data: Bytes, options: PutOptions = {}): Promise<WriteResult> {
    return await this.#writerFor("put", options, PUT_OPTIONS).put("put", path, data, options);
  }

  /** The node's stat, or `null` if there is no such node. */
  async exists(path: PathLike, options?: WaitOptions): Promise<Stat | null> {
    return await this.#read("exists", path, options, (stat, call) =>
      failedWith(stat, "NO_NODE") ? null : call.expect(stat),
    );
  }

  /** The names of a node's children, sorted. */
  async getChildren(path: PathLike, options?: WaitOptions): Promise<string[]> {
    return await this.#read("getChildren", path, options, (names, call) => call.expect(names).sort());
  }

  /** Deletes a node. */
  async delete(path: PathLike, options: DeleteOptions = {}): Promise<void> {
    await this.#writerFor("delete", options, DELETE_OPTIONS).delete(path, options);
  }

  /** Commits all ops or none. The error of a failed one names it, and has its position as `opIndex`. */
  async transaction<const Ops extends readonly Op[]>(ops: Ops, options?: WaitOptions): Promise<OpResults<Ops>> {
    return (await this.#writerFor("transaction", options, WAIT_OPTIONS).transaction(ops, options)) as OpResults<Ops>;
  }

  /** Reads a node's access control list. */
  async getAcl(path: PathLike, options?: WaitOptions): Promise<{ acl: Acl[]; stat: Stat }> {
    const { acl, stat } = await this.#read("getAcl", path, options, (reply, call) => call.expect(reply));
    return { acl: acl.map(fromAclRecord), stat };
  }

  /** Replaces a node's access control list. `version` is compared with `Stat.aversion`. */
  async setAcl(path: PathLike, acl: readonly Acl[], options: VersionOptions & WaitOptions = {}): Promise<Stat> {
    return await this.#writerFor("setAcl", options, SET_ACL_OPTIONS).setAcl(path, acl, options);
  }

  /** Adds credentials, for this and every later connection and for all namespaces. Refused ones are not kept. */
  async addAuth(credentials: Credentials, options?: WaitOptions): Promise<void> {
    checkOptionNames("addAuth", options, WAIT_OPTIONS);
    const request = toAuthRequest(credentials);
    const { runner, sessions, hub } = this.#core;
    await runner.write(this.#newCall("addAuth"), [], options, async (call) => {
      call.expect(await call.send(request));
      const isKnown = sessions.auth.some(
        (known) => known.scheme === request.scheme && Buffer.compare(known.credentials, request.credentials) === 0,
      );
      if (!isKnown) sessions.auth.push(request);
      hub.recheck();
    });
  }

  /** Resolves once this client's server has caught up with the leader, so that later reads see all earlier writes. */
  async sync(path: PathLike = "/", options?: WaitOptions): Promise<void> {
    await this.#read("sync", path, options, (outcome, call) => call.expect(outcome));
  }

  /** This session's ephemeral nodes at or under a path. */
  async getEphemerals(path: PathLike = "/", options?: WaitOptions): Promise<ZPath[]> {
    checkOptionNames("getEphemerals", options, WAIT_OPTIONS);
    const root = pathString(path);
    const serverPath = this.#prefix.toServer(root);
    const paths = await this.#core.runner.read(
      this.#newCall("getEphemerals", root),
      serverPath,
      options,
      async (call) => call.expect(await call.send({ type: "getEphemerals", path: serverPath })),
    );
    // The server compares plain text, so for /a it also gives /ab.
    const within = paths.filter((candidate) => trustedPath(candidate).startsWith(trustedPath(serverPath)));
    return within.sort().map((candidate) => trustedPath(this.#prefix.toUser(candidate)));
  }

  /** How many nodes there are under a node, at any depth. */
  async countDescendants(path: PathLike, options?: WaitOptions): Promise<number> {
    return await this.#read("countDescendants", path, options, (count, call) => call.expect(count));
  }

  /** Reads the ensemble's membership. */
  async getConfig(options?: WaitOptions): Promise<EnsembleConfig> {
    checkOptionNames("getConfig", options, WAIT_OPTIONS);
    return await this.#core.runner.read(this.#newCall("getConfig"), CONFIG_PATH, options, async (call) =>
      parseEnsembleConfig(call.expect(await call.send({ type: "getData", path: CONFIG_PATH }))),
    );
  }

  /** Changes the ensemble's membership, and gives the new one. */
  async reconfig(options: ReconfigOptions): Promise<EnsembleConfig> {
    checkOptionNames("reconfig", options, RECONFIG_OPTIONS);
    const call = this.#newCall("reconfig");
    return await this.#core.runner.write(call, [CONFIG_PATH], options, () => reconfigure(call, options));
  }

  /** Follows which nodes exist, and their stats, without fetching their data. */
  watch<Open extends readonly string[] = []>(
    path: string | ZPath<Open>,
    options: Omit<WatchOptions, "data"> & { readonly data: false },
  ): Subscription<WatchEvent<undefined, Params<Open>>>;
  /** Follows a node, or every node that a template matches. Values are bytes, and nodes without data count too. */
  watch<Open extends readonly string[] = []>(
    path: string | ZPath<Open>,
    options?: WatchOptions,
  ): Subscription<WatchEvent<Buffer, Params<Open>>>;
  watch(
    path: string | AnyZPath,
    options: Omit<WatchOptions, "data"> & { readonly data?: boolean | undefined } = {},
  ): Subscription<unknown> {
    checkOptionNames("watch", options, ["depth", "data", ...SUBSCRIPTION_OPTIONS]);
    const { depth, data: keepsData = true } = options;
    if (typeof keepsData !== "boolean") throw badArgument(`data must be true or false, got ${kindOf(keepsData)}`);
    return subscribe((sink) => {
      const template: AnyZPath = typeof path === "string" ? ZPath.parse(path) : untyped(path);
      const decode = (data: Buffer): Buffer | undefined => (keepsData ? Buffer.from(data) : undefined);
      const view = this.openView([{ template, depth, keepsData, decode }]);
      return new Feed(view, sink, () => view.close());
    }, options);
  }

  /**
   * The same session under another namespace, which replaces this one's; `null` for none. Closing the result ends only
   * its own loops, caches and recipes.
   */
  usingNamespace(name: string | null): AsyncClient {
    return new AsyncClient(this.#core, new Prefix(this.#prefix.chroot, name), false);
  }

  /** Ends loops quietly, lets sent requests finish, rejects the rest with `CLOSED`, and ends the session. */
  async close(): Promise<void> {
    if (this.#ownsCore) return await this.#core.sessions.close();
    this.#closed = true;
    for (const farewell of this.#farewells) farewell();
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** The chroot and the namespace. @internal */
  get prefix(): Prefix {
    return this.#prefix;
  }

  /** @internal */
  get registry(): SchemaRegistry | undefined {
    return this.#core.settings.registry;
  }

  /** Calls back at once on each change of state. The listener must not throw. Gives a way to unsubscribe. @internal */
  onState(listener: (state: ConnectionState) => void): () => void {
    const unsubscribe = this.#core.sessions.onState(listener);
    const forget = (): void => {
      unsubscribe();
      this.#farewells.delete(farewell);
    };
    const farewell = (): void => {
      forget();
      listener("closed");
    };
    this.#farewells.add(farewell);
    return forget;
  }

  /** Reads a node and hands the outcome to `finish`, with no error made for a missing one. It may throw at once. @internal */
  readNode<T>(
    path: PathLike,
    options: WaitOptions | undefined,
    finish: (node: NodeData | Failure, call: Call) => T,
  ): Promise<T> {
    return this.#read("getData", path, options, finish);
  }

  /** Like `readNode`, but it fetches the stat alone, and the data is empty. @internal */
  readStat<T>(
    path: PathLike,
    options: WaitOptions | undefined,
    finish: (node: NodeData | Failure, call: Call) => T,
  ): Promise<T> {
    return this.#read("exists", path, options, (stat, call) => finish(withoutData(stat), call));
  }

  /** A `put` for a model. Without `data`, a node that exists is left as it is. It may throw at once. @internal */
  setModel(path: PathLike, data: Bytes | undefined, options: PutOptions): Promise<WriteResult> {
    this.#checkOpen("set");
    return data === undefined
      ? this.#writer.ensure("set", path, options)
      : this.#writer.put("set", path, data, options);
  }

  /** Like `setData`, but a node that had no data also gets the ACL. It may throw at once. @internal */
  fill(
    path: PathLike,
    data: Bytes,
    acl: readonly Acl[] | undefined,
    options: VersionOptions & WaitOptions,
  ): Promise<Stat> {
    this.#checkOpen("setData");
    return this.#writer.setData(path, data, options, acl);
  }

  /** Ties an op to this namespace, whichever client commits it. @internal */
  bind<O extends Op>(op: O): O {
    return { ...op, [ORIGIN]: this.#prefix };
  }

  /** Starts to follow parts of the tree. The caller closes the view. @internal */
  openView<T>(parts: readonly ViewPart<T>[]): View<T> {
    this.#checkOpen("watch");
    for (const { template, depth = 0 } of parts) {
      if (depth !== Number.POSITIVE_INFINITY) checkInteger("depth", depth, 0);
      this.registry?.check({ type: "watch", template, depth });
    }
    const { hub, runner } = this.#core;
    const onState = this.onState.bind(this);
    return new View({ hub, prefix: this.#prefix, state: this.state, onState, release: runner.retainSession() }, parts);
  }

  /** Resolves when the node may have changed or is missing, when the connection ends, or on abort. @internal */
  nextChange(path: ZPath, signals: readonly (AbortSignal | undefined)[]): Promise<WakeCause> {
    this.#checkOpen("watch");
    this.registry?.check({ type: "watch", template: path, depth: 0 });
    const release = this.#core.runner.retainSession();
    const change = this.#core.hub.nextChange(this.#prefix.toServer(path.fullPath()), signals);
    return release ? change.finally(release) : change;
  }

  /** What it takes to take over the session, for tests that expire it. @internal */
  sessionHandle(): { id: bigint; password: Buffer; hosts: Host[] } {
    const { session, hosts } = this.#core.sessions;
    if (session === undefined) throw new ZkError("SESSION_EXPIRED", "The client has no session");
    return { ...session.key, hosts: [...hosts] };
  }

  #checkOpen(kind: string): void {
    if (this.state === "closed") throw new ZkError("CLOSED", `${kind} failed: the client is closed`);
  }

  #newCall(kind: string, path?: string): Call {
    this.#checkOpen(kind);
    return this.#core.runner.newCall(kind, path);
  }

  #writerFor(kind: string, options: unknown, known: readonly string[]): Writer {
    checkOptionNames(kind, options, known);
    this.#checkOpen(kind);
    return this.#writer;
  }

  #read<Type extends ReadType, T>(
    type: Type,
    target: PathLike,
    options: WaitOptions | undefined,
    finish: (outcome: Replies[Type] | Failure, call: Call) => T,
  ): Promise<T> {
    checkOptionNames(type === "getData" ? "a read" : type, options, WAIT_OPTIONS);
    const path = pathString(target);
    if (type === "getData" || type === "exists" || type === "getChildren") this.registry?.check({ type: "read", path });
    const request: { type: ReadType; path: string } = { type, path: this.#prefix.toServer(path) };
    return this.#core.runner.read(this.#newCall(type, path), request.path, options, (call) =>
      call.send(request).then((outcome) => finish(outcome as Replies[Type] | Failure, call)),
    );
  }
}

/** Refuses anything but a client. What stands in its place is mostly a promise of one. */
export function checkClient(owner: string, client: AsyncClient): void {
  if (!(client instanceof AsyncClient))
    throw badArgument(`${owner} takes a client first: the result of await connect()`);
}
