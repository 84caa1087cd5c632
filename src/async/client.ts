import { badArgument, checkFlags, checkOptionNames, gunzipIfNeeded } from "../common/index.js";
import type { Stat } from "../protocol/index.js";
import { failedWith, type NodeData } from "../protocol/index.js";
import { type AnyZPath, type Params, type PathLike, pathString, trustedPath, untyped, ZPath } from "../zpath/index.js";
import { WAIT_OPTIONS, type WaitOptions } from "./common/abort.js";
import { type Acl, copyAcl, fromAclRecord } from "./common/acl.js";
import { type Bytes, checkParents, copyOptions } from "./common/arguments.js";
import type { ConnectionState } from "./common/diagnostics.js";
import { type Credentials, toAuthRequest } from "./common/options.js";
import { Prefix } from "./common/prefix.js";
import { SUBSCRIPTION_OPTIONS, type Subscription, type SubscriptionOptions, subscribe } from "./common/subscription.js";
import { type ReconfigOptions, reconfigure } from "./ensemble/admin.js";
import { CONFIG_PATH, type EnsembleConfig, parseEnsembleConfig } from "./ensemble/config.js";
import type { ClientInternals } from "./internals.js";
import { Namespace } from "./namespace.js";
import { stateSource } from "./session/states.js";
import type { WatchEvent } from "./watch/events.js";
import { Feed } from "./watch/feed.js";
import { NODE_OPTIONS } from "./writes/steps.js";
import type {
  CreateOptions,
  DeleteOptions,
  Op,
  OpResults,
  PutOptions,
  SetDataOptions,
  VersionOptions,
  WriteResult,
} from "./writes/types.js";
import { COMMIT } from "./writes/types.js";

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

const PUT_OPTIONS = [...NODE_OPTIONS, ...WAIT_OPTIONS] as const;
const CREATE_OPTIONS = [...NODE_OPTIONS, "protected", ...WAIT_OPTIONS] as const;
const DELETE_OPTIONS = ["version", "recursive", "quietly", "guaranteed", ...WAIT_OPTIONS] as const;
const RECONFIG_OPTIONS = ["joining", "leaving", "members", "version", ...WAIT_OPTIONS] as const;

let namespaceOf: (client: AsyncClient) => Namespace;

/** ZooKeeper in bytes. It outlives its sessions: after `lost` it opens a new one. `connect` makes it. */
export class AsyncClient implements AsyncDisposable {
  readonly #namespace: Namespace;
  /** Whether `connect` made this client, and not `usingNamespace`. */
  readonly #ownsSession: boolean;

  static {
    namespaceOf = (client) => client.#namespace;
  }

  /** @internal */
  constructor(namespace: Namespace, ownsSession: boolean) {
    this.#namespace = namespace;
    this.#ownsSession = ownsSession;
  }

  /** Where the client stands now. */
  get state(): ConnectionState {
    this.#namespace.checkSilence();
    return this.#namespace.state;
  }

  /** The session's id, as in `Stat.ephemeralOwner`; `undefined` between sessions. */
  get sessionId(): bigint | undefined {
    this.#namespace.checkSilence();
    return this.#namespace.core.sessions.session?.key.id;
  }

  /** The state when the loop starts, then each change. It ends after `closed`. A reader 256 changes behind loses the oldest. */
  states(options?: SubscriptionOptions): Subscription<ConnectionState> {
    checkOptionNames("states", options, SUBSCRIPTION_OPTIONS);
    return subscribe((sink) => stateSource(this.#namespace, sink), options);
  }

  /** Creates a node. */
  async create(path: PathLike, data?: Bytes, options: CreateOptions = {}): Promise<WriteResult> {
    checkOptionNames("create", options, CREATE_OPTIONS);
    checkFlags(options, ["protected", "compress"]);
    checkParents(options?.parents);
    return await this.#namespace.writerFor("create").create(path, data, copyOptions(options, CREATE_OPTIONS));
  }

  /** Reads a node. One without data gives an empty buffer. */
  async getData(path: PathLike, options?: GetDataOptions): Promise<NodeData> {
    checkOptionNames("getData", options, ["decompress", ...WAIT_OPTIONS]);
    checkFlags(options, ["decompress"]);
    const wait = options && { signal: options.signal, timeoutMs: options.timeoutMs };
    const decompress = options?.decompress;
    return await this.#namespace.read("getData", path, wait, (node, call) => {
      const { data, stat } = call.expect(node);
      return { data: decompress ? gunzipIfNeeded(data, pathString(path)) : data, stat };
    });
  }

  /** Replaces the data of a node that exists. */
  async setData(path: PathLike, data: Bytes, options?: SetDataOptions): Promise<Stat> {
    checkOptionNames("setData", options, ["version", "compress", ...WAIT_OPTIONS]);
    checkFlags(options, ["compress"]);
    return await this.#namespace.writerFor("setData").setData(path, data, options);
  }

  /** Creates the node or replaces its data. An ephemeral node of another session is replaced by one of this session. */
  async put(path: PathLike, data: Bytes, options: PutOptions = {}): Promise<WriteResult> {
    checkOptionNames("put", options, PUT_OPTIONS);
    checkFlags(options, ["compress"]);
    checkParents(options?.parents);
    const writer = this.#namespace.writerFor("put");
    return await writer.put("put", path, data, { ...copyOptions(options, PUT_OPTIONS), acl: copyAcl(options.acl) });
  }

  /** The node's stat, or `null` if there is no such node. */
  async exists(path: PathLike, options?: WaitOptions): Promise<Stat | null> {
    return await this.#namespace.read("exists", path, options, (stat, call) =>
      failedWith(stat, "NO_NODE") ? null : call.expect(stat),
    );
  }

  /** The names of a node's children, sorted. */
  async getChildren(path: PathLike, options?: WaitOptions): Promise<string[]> {
    return await this.#namespace.read("getChildren", path, options, (names, call) => call.expect(names).sort());
  }

  /** Deletes a node. */
  async delete(path: PathLike, options: DeleteOptions = {}): Promise<void> {
    checkOptionNames("delete", options, DELETE_OPTIONS);
    checkFlags(options, ["quietly", "guaranteed", "recursive"]);
    await this.#namespace.writerFor("delete").delete(path, copyOptions(options, DELETE_OPTIONS));
  }

  /** Commits all ops or none. The error of a failed one names it, and has its position as `opIndex`. */
  async transaction<const Ops extends readonly Op[]>(ops: Ops, options?: WaitOptions): Promise<OpResults<Ops>> {
    checkOptionNames("transaction", options, WAIT_OPTIONS);
    const commit = Array.isArray(ops) ? ops.find((op: Op) => op?.[COMMIT])?.[COMMIT] : undefined;
    if (commit) return (await commit(this, ops, options)) as OpResults<Ops>;
    return (await this.#namespace.writerFor("transaction").transaction(ops, options)) as OpResults<Ops>;
  }

  /** Reads a node's access control list. */
  async getAcl(path: PathLike, options?: WaitOptions): Promise<{ acl: Acl[]; stat: Stat }> {
    const { acl, stat } = await this.#namespace.read("getAcl", path, options, (reply, call) => call.expect(reply));
    return { acl: acl.map(fromAclRecord), stat };
  }

  /** Replaces a node's access control list. `version` is compared with `Stat.aversion`, which is read first if you give none. */
  async setAcl(path: PathLike, acl: readonly Acl[], options: VersionOptions & WaitOptions = {}): Promise<Stat> {
    checkOptionNames("setAcl", options, ["version", ...WAIT_OPTIONS]);
    return await this.#namespace.writerFor("setAcl").setAcl(path, acl, options);
  }

  /** Adds credentials, for this and every later connection and for all namespaces. Refused ones are not kept. */
  async addAuth(credentials: Credentials, options?: WaitOptions): Promise<void> {
    checkOptionNames("addAuth", options, WAIT_OPTIONS);
    const request = toAuthRequest(credentials);
    const { runner, sessions, hub } = this.#namespace.core;
    await runner.write(this.#namespace.newCall("addAuth"), [], options, async (call) => {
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
    await this.#namespace.read("sync", path, options, (outcome, call) => call.expect(outcome));
  }

  /** This session's ephemeral nodes at or under a path. */
  async getEphemerals(path: PathLike = "/", options?: WaitOptions): Promise<ZPath[]> {
    checkOptionNames("getEphemerals", options, WAIT_OPTIONS);
    const root = pathString(path);
    const serverPath = this.#namespace.prefix.toServer(root);
    const paths = await this.#namespace.core.runner.read(
      this.#namespace.newCall("getEphemerals", root),
      serverPath,
      options,
      async (call) => call.expect(await call.send({ type: "getEphemerals", path: serverPath })),
    );
    // The server compares plain text, so for /a it also gives /ab.
    const within = paths.filter((candidate) => trustedPath(candidate).startsWith(trustedPath(serverPath)));
    return within.sort().map((candidate) => trustedPath(this.#namespace.prefix.toUser(candidate)));
  }

  /** How many nodes there are under a node, at any depth. It needs ZooKeeper 3.6 or later. */
  async countDescendants(path: PathLike, options?: WaitOptions): Promise<number> {
    return await this.#namespace.read("countDescendants", path, options, (count, call) => call.expect(count));
  }

  /** Reads the ensemble's membership. */
  async getConfig(options?: WaitOptions): Promise<EnsembleConfig> {
    checkOptionNames("getConfig", options, WAIT_OPTIONS);
    return await this.#namespace.core.runner.read(
      this.#namespace.newCall("getConfig"),
      CONFIG_PATH,
      options,
      async (call) => parseEnsembleConfig(call.expect(await call.send({ type: "getData", path: CONFIG_PATH }))),
    );
  }

  /** Changes the ensemble's membership, and gives the new one. */
  async reconfig(options: ReconfigOptions): Promise<EnsembleConfig> {
    if (options === undefined) throw badArgument("reconfig takes either members, or joining and leaving");
    checkOptionNames("reconfig", options, RECONFIG_OPTIONS);
    const change = copyOptions(options, RECONFIG_OPTIONS);
    const call = this.#namespace.newCall("reconfig");
    return await this.#namespace.core.runner.write(call, [CONFIG_PATH], options, () => reconfigure(call, change));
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
    checkFlags(options, ["data"]);
    const { depth, data: keepsData = true } = options;
    return subscribe((sink) => {
      const template: AnyZPath = typeof path === "string" ? ZPath.parse(path) : untyped(path);
      const decode = (data: Buffer): Buffer | undefined => (keepsData ? Buffer.from(data) : undefined);
      const view = this.#namespace.openView([{ template, depth, keepsData, showsOwnWrites: true, decode }]);
      return new Feed(view, sink, { onClose: () => view.close() });
    }, options);
  }

  /**
   * The same session under another namespace, which replaces this one's; `null` for none. Closing the result ends only
   * its own calls, loops, caches and recipes.
   */
  usingNamespace(name: string | null): AsyncClient {
    const { core, prefix } = this.#namespace;
    return new AsyncClient(new Namespace(core, new Prefix(prefix.chroot, name)), false);
  }

  /** Ends loops quietly, lets sent requests finish, rejects the rest with `CLOSED`, and ends the session. */
  async close(): Promise<void> {
    if (this.#ownsSession) return await this.#namespace.core.sessions.close();
    this.#namespace.close();
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/** What models, recipes and tools may ask of a client beyond its public methods. */
export function internalsOf(client: AsyncClient): ClientInternals {
  return namespaceOf(client);
}

/** Refuses anything but a client. What stands in its place is mostly a promise of one. */
export function checkClient(owner: string, client: AsyncClient): void {
  if (!(client instanceof AsyncClient))
    throw badArgument(`${owner} takes a client first: the result of await connect()`);
}
