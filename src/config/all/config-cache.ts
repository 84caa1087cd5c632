import {
  type AsyncClient,
  Feed,
  SUBSCRIPTION_OPTIONS,
  type Subscription,
  type SubscriptionOptions,
  subscribe,
  type WatchEvent,
  type ZNode,
} from "../../async/index.js";
import { badArgument, checkOptionNames, type ZkError } from "../../common/index.js";
import { type Frozen, redact } from "../../shape/index.js";
import { type ValueFor, ZPath } from "../../zpath/index.js";
import type { ConfigParts } from "../fallback/fallback.js";
import type { Texts } from "../layers.js";
import { areByName, keyOf, textsOf, valuesOf } from "../parameters.js";
import type { ConfigSpec } from "../spec.js";
import { ConfigFollower, type FollowOptions } from "./config-follower.js";

/** The values of the open parameters: one object with them by name, all of them in order, or a `path` that has all. */
type ConfigKey<Open extends readonly string[], Typed> =
  | [ZPath]
  | [{ readonly [Name in Open[number]]: ValueFor<Typed, Name> }]
  | { [At in keyof Open]: ValueFor<Typed, Open[At]> };

/**
 * What `LiveConfig.openAll` gives: one config for each value of a spec's open parameters, in memory and following the
 * server. Each is a state that the server has been in, and is valid or invalid alone.
 *
 * A config's `path` and `stat` are those of its own layer: the last of those with the most open parameters.
 */
export class ConfigCache<Value, Open extends readonly string[] = string[], AllParams = unknown, Typed = unknown>
  implements AsyncDisposable
{
  readonly #spec: ConfigSpec;
  readonly #follower: ConfigFollower;

  private constructor(spec: ConfigSpec, follower: ConfigFollower) {
    this.#spec = spec;
    this.#follower = follower;
  }

  /** @internal */
  static async load(
    client: AsyncClient,
    spec: ConfigSpec,
    parts: ConfigParts,
    options: FollowOptions,
  ): Promise<object> {
    const follower = new ConfigFollower(client, spec, parts, options);
    try {
      await follower.load(options);
      return new ConfigCache(spec, follower);
    } catch (error) {
      await follower.close();
      throw error;
    }
  }

  /** How many configs have a value. */
  get size(): number {
    return this.#follower.complete().nodes.size;
  }

  /** Whether it may lack changes: it is disconnected, catching up or closed, or a node that it needs cannot be read. */
  get stale(): boolean {
    const { stale, watcher } = this.#follower;
    if (stale) return true;
    return watcher.unreadable.size > 0 && this.errors().some(({ path = "" }) => watcher.unreadable.has(path));
  }

  /** Names the writes that it has loaded, those that a config has refused too. It tells nothing of the data. */
  get revision(): string {
    return this.#follower.revision;
  }

  /** `file` from a start on the fallback file, until ZooKeeper's layers are loaded. */
  get loadedFrom(): "zookeeper" | "file" {
    return this.#follower.loadedFrom;
  }

  /** Why the fallback file cannot be used or written, or which layers it lacks, until a write succeeds. */
  get fallbackError(): ZkError | undefined {
    return this.#follower.file?.error;
  }

  /**
   * One config, with its last good value. `undefined` if there is none, or if it has never been valid. Any text is safe
   * to ask for, such as one from a URL.
   */
  get(...key: ConfigKey<Open, Typed>): ZNode<Frozen<Value>, AllParams> | undefined {
    const [first]: readonly unknown[] = key;
    const texts = first instanceof ZPath ? this.#textsAt(first.fullPath()) : this.#textsOf(key);
    if (texts === undefined) return undefined;
    const id = keyOf(this.#spec.checkedLayers, texts);
    return this.#follower.complete(id).good.get(id)?.current as ZNode<Frozen<Value>, AllParams> | undefined;
  }

  /** Every config that has a value, sorted by the texts of its parameters. */
  list(): ZNode<Frozen<Value>, AllParams>[];
  list(): ZNode<unknown, unknown>[] {
    return [...this.#follower.complete().good].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, { current }]) => current);
  }

  /** An error for each config whose stored layers are invalid now. A wipe or a refused login is one error for all. */
  errors(): ZkError[] {
    return Array.from(this.#follower.complete().problems.values(), ({ error }) => error);
  }

  /** A config's value for logs and status pages: its secrets are masked. */
  redacted(...key: ConfigKey<Open, Typed>): unknown {
    return redact(this.#spec.type, this.get(...key)?.value);
  }

  /**
   * The configs as `added` events, then their changes, until it closes. `updated` comes when a value changes, and when a
   * config is valid again.
   */
  watch(options?: SubscriptionOptions): Subscription<WatchEvent<Frozen<Value>, AllParams>>;
  watch(options?: SubscriptionOptions): Subscription<unknown> {
    checkOptionNames("watch", options, SUBSCRIPTION_OPTIONS);
    return subscribe((sink) => new Feed(this.#follower.table, sink), options);
  }

  /** Ends its loops, frees the server's watches and finishes writing the fallback file. The last values stay readable. */
  close(): Promise<void> {
    return this.#follower.close();
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #textsAt(path: string): Texts | undefined {
    const layers = this.#spec.checkedLayers;
    const layer = layers.layerAt(path);
    return layer && !layers.isShared(layer) ? layer.template.match(path) : undefined;
  }

  #textsOf(key: readonly unknown[]): Texts | undefined {
    const { declared, checkedLayers: layers, texts: filled } = this.#spec;
    // The `params` of an event are a key too, and they have the parameters that are filled.
    const values = valuesOf(areByName(key) ? declared.checkedLayers : layers, key);
    const missing = layers.parameters.find((name) => !values.has(name));
    if (missing !== undefined) throw badArgument(`The key of a config lacks the parameter {${missing}}`);
    try {
      const texts = textsOf(declared.checkedLayers, values);
      const isOurs = Object.entries(filled).every(([name, text]) => !values.has(name) || texts[name] === text);
      return isOurs ? texts : undefined;
    } catch {
      return undefined;
    }
  }
}
