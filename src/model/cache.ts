import {
  type AsyncClient,
  internalsOf,
  NodeCache,
  type Subscription,
  type SubscriptionOptions,
  UNUSABLE_NODE,
  type View,
  WAIT_OPTIONS,
  type WaitOptions,
  type WatchEvent,
  type ZNode,
} from "../async/index.js";
import { checkOptionNames, quote, ZkError } from "../common/index.js";
import { forOneReader, freeze } from "../shape/index.js";
import {
  filledParams,
  isByName,
  type NodeName,
  type Params,
  type Slot,
  slotsOf,
  trustedPath,
  untyped,
  type ValueFor,
  ZPath,
} from "../zpath/index.js";
import { type Coverage, coverageOf } from "./coverage.js";
import { viewPart } from "./events.js";
import { toZNode, tryReadModel } from "./reads.js";
import type { AnyModelSpec } from "./spec.js";

/** Names one node of a cache: by the names of the open parameters, or by its path. Nothing is needed if none is open. */
type CacheKey<Open extends readonly string[], Typed> =
  | ([keyof Typed] extends [never]
      ? { readonly [Name in Open[number]]: NodeName }
      : { readonly [Name in Open[number]]: ValueFor<Typed, Name> })
  | ZPath
  // biome-ignore lint/suspicious/noConfusingVoidType: void makes the argument optional
  | (Open extends readonly [] ? void : never);

/** The values of the open parameters, from the left. */
type KeyValues<Open extends readonly string[], Typed> = [...{ [At in keyof Open]: ValueFor<Typed, Open[At]> }];

/** Every node of a model, in memory and following the server. Values are shared, and so are frozen. */
export class ModelCache<Value, Open extends readonly string[] = [], NodeParams = Params<Open>, Typed = unknown>
  implements AsyncDisposable
{
  readonly #client: AsyncClient;
  readonly #spec: AnyModelSpec;
  readonly #coverage: Coverage;
  readonly #view: View<unknown>;
  readonly #cache: NodeCache<unknown, ZNode<unknown>>;
  readonly #resolvedParams: Params<string[]>;
  readonly #open: readonly Slot[];

  private constructor(client: AsyncClient, spec: AnyModelSpec) {
    this.#client = client;
    this.#spec = spec;
    this.#coverage = coverageOf(spec, internalsOf(client).registry);
    this.#resolvedParams = filledParams(spec.template, spec.path);
    this.#open = slotsOf(spec.path);
    this.#view = internalsOf(client).openView([viewPart(spec, this.#coverage)]);
    this.#cache = new NodeCache(this.#view, this.#coverage.pattern, (path) => this.#view.nodes.get(path));
  }

  /** @internal */
  static async load(client: AsyncClient, spec: AnyModelSpec, options: WaitOptions | undefined): Promise<object> {
    const cache = new ModelCache(client, spec);
    await cache.#cache.load(options, spec.path.toString());
    cache.#view.warnings.start(UNUSABLE_NODE);
    return cache;
  }

  /** How many nodes it holds. */
  get size(): number {
    return this.#view.nodes.size;
  }

  /** Whether it may lack changes: it is disconnected, catching up or closed, or a part cannot be read. */
  get stale(): boolean {
    return this.#cache.stale;
  }

  /** One node, with its last good value, by what `resolved` takes or by its path. It sends nothing. */
  get(...values: KeyValues<Open, Typed>): ZNode<Value, NodeParams> | undefined;
  get(key: CacheKey<Open, Typed>): ZNode<Value, NodeParams> | undefined;
  get(...key: unknown[]): ZNode<unknown, unknown> | undefined {
    const node = this.#view.nodes.get(this.#pathOf(key));
    return node && handOut(node);
  }

  /** Every node, with its last good value, sorted by path. */
  list(): ZNode<Value, NodeParams>[];
  list(): ZNode<unknown, unknown>[] {
    return this.#cache.list().map(handOut);
  }

  /** An error for each node that fails its schema or cannot be read now. */
  errors(): ZkError[] {
    return this.#cache.errors();
  }

  /** Like `get`, but it asks the server for a node that the cache lacks, such as another client's new one. */
  readThrough(
    ...args: [...KeyValues<Open, Typed>, options?: WaitOptions]
  ): Promise<ZNode<Value, NodeParams> | undefined>;
  readThrough(key: CacheKey<Open, Typed>, options?: WaitOptions): Promise<ZNode<Value, NodeParams> | undefined>;
  async readThrough(...args: unknown[]): Promise<ZNode<unknown, unknown> | undefined> {
    const key = args.splice(0, (this.#isByPosition(args) && this.#open.length) || 1);
    const options = args[0] as WaitOptions | undefined;
    checkOptionNames("readThrough", options, WAIT_OPTIONS);
    const path = this.#pathOf(key);
    if (this.#view.status === "closed") {
      throw new ZkError("CLOSED", `readThrough ${quote(path)} failed: the cache is closed`, { path });
    }
    const cached = this.#view.nodes.get(path);
    if (cached) return handOut(cached);
    if (!this.#coverage.pattern.match(path) || this.#coverage.accepts?.(path) === false) return undefined;
    const spec = this.#spec;
    return await tryReadModel(this.#client, spec, trustedPath(path), options, (node) => {
      const read = toZNode(spec, "readThrough", path, node);
      return { ...read, value: freeze(read.value).value };
    });
  }

  /** The cache's nodes as `added` events, then its changes. It reads nothing more, and ends when the cache closes. */
  watch(options?: SubscriptionOptions): Subscription<WatchEvent<Value, NodeParams>>;
  watch(options?: SubscriptionOptions): Subscription<unknown> {
    return this.#cache.watch(options, forOneReader);
  }

  /** Stops following the server. The last nodes stay readable, and `stale` is true. */
  async close(): Promise<void> {
    this.#view.close();
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** The path that a key names. Names resolve the whole template, so that a node's `params` are a key too. */
  #pathOf(key: readonly unknown[]): string {
    const [first] = key;
    if (first instanceof ZPath) return first.fullPath();
    if (first === undefined) return this.#spec.path.fullPath();
    if (this.#isByPosition(key)) return untyped(this.#spec.path).resolvedTyped(key).fullPath();
    return untyped(this.#spec.template)
      .resolvedTyped([{ ...this.#resolvedParams, ...(first as object) }])
      .fullPath();
  }

  #isByPosition([first]: readonly unknown[]): boolean {
    return first !== undefined && !(first instanceof ZPath) && !isByName(first, this.#open);
  }
}

function handOut(node: ZNode<unknown>): ZNode<unknown> {
  const value = forOneReader(node.value);
  return Object.is(value, node.value) ? node : { ...node, value };
}
