import type { $ZodType, input, output } from "zod/v4/core";
import {
  type AsyncClient,
  type ClientLog,
  checkClient,
  checkSignal,
  internalsOf,
  NOTHING,
  SUBSCRIPTION_OPTIONS,
  type Subscription,
  type SubscriptionOptions,
  subscribe,
  type WaitOptions,
  Warnings,
} from "../async/index.js";
import {
  badArgument,
  checkFromFactory,
  checkOptionNames,
  FROM_FACTORY,
  kindOf,
  type ZkError,
} from "../common/index.js";
import type { Frozen } from "../shape/index.js";
import { Branch, describeNonType, entryAt, isZodType, type Limits, redact, resolveLimits } from "../shape/index.js";
import { isAtOrUnder, trustedPath, type ZPath } from "../zpath/index.js";
import { ConfigCache } from "./all/config-cache.js";
import { type Evaluation, Evaluator, stackOf } from "./evaluation/evaluator.js";
import { forReaders } from "./evaluation/for-readers.js";
import { ignoredNames, ignoredVariables } from "./evaluation/ignored.js";
import { usesData } from "./evaluation/used.js";
import { errorOfProblems, problemsToReport } from "./evaluation/wording.js";
import { type ConfigEvent, eventsOf, partsOf } from "./events.js";
import { type ConfigParts, Fallback, type FallbackOptions } from "./fallback/fallback.js";
import type { SavedState } from "./fallback/fallback-format.js";
import { nodesToSave } from "./fallback/used-keys.js";
import { closedBeforeLoad, firstLoad, refusedLogin } from "./first-load.js";
import type { Report } from "./instances/report.js";
import { Reporter, type Standing, seenBy } from "./instances/reporter.js";
import { type ConfigLayer, Layers } from "./layers.js";
import { checkResolved, type IfResolved } from "./parameters.js";
import { ConfigSpec } from "./spec.js";
import { LayerWatcher } from "./watch/layer-watcher.js";
import { joined, type Snapshot } from "./watch/snapshot.js";
import { WipeDetector } from "./watch/wipe.js";

const OPEN_OPTIONS = ["fallback", "id", "signal", "timeoutMs"] as const;

/** Options of `LiveConfig.open`. `signal` and `timeoutMs` bound only the first load. */
export interface OpenConfigOptions extends WaitOptions {
  /** Lets the config open though ZooKeeper is down or holds no valid one. `timeoutMs` then only shortens `afterMs`. */
  readonly fallback?: FallbackOptions | undefined;
  /** Names this process under the spec's `instances`. Default: its host and process id, as in `web-1:4711`. */
  readonly id?: string | undefined;
}

/** Options of `LiveConfig.open` with a zod type. */
export interface LiveConfigOptions<Input = unknown> extends OpenConfigOptions {
  /** Later layers override earlier ones. */
  readonly layers: readonly ConfigLayer<Input>[];
  /** Bounds on each node's data, as for a model. */
  readonly limits?: Limits | undefined;
}

/** Where a value came from. */
export interface ConfigSource {
  /** The layer's name. */
  readonly layer: string;
  /** The document or leaf; `undefined` for values given in code, and for the environment. */
  readonly path: ZPath | undefined;
}

/** Why what is stored does not replace the last good config. */
interface Fault {
  readonly error: ZkError;
  /** That of the write to blame, by which a second bad edit with the same message is told from the first. */
  readonly zxid?: bigint | undefined;
  readonly problems?: Evaluation["problems"];
}

/** A valid state of the stored layers. */
interface Candidate {
  readonly evaluation: Evaluation;
  readonly nodes: readonly Snapshot[];
  readonly revision: string;
  readonly mayBeOld: boolean;
  readonly holdsData: boolean;
}

/** One typed object, merged from layers and kept up to date. It never shows a transaction in part, nor a bad edit. */
export class LiveConfig<Value> implements AsyncDisposable {
  readonly #type: $ZodType;
  readonly #layers: Layers;
  readonly #evaluator: Evaluator;
  readonly #watcher: LayerWatcher;
  readonly #wipe: WipeDetector;
  readonly #fallback: Fallback | undefined;
  readonly #reporter: Reporter | undefined;
  readonly #log: ClientLog;
  readonly #warnings: Warnings;
  readonly #listeners = new Set<() => void>();
  /** Aborted once ZooKeeper has given the layers, or the config is closed. */
  readonly #loginProbe = new AbortController();
  #lastGood: Evaluation | undefined;
  #current: unknown;
  /** The newest state, while it is held back to see whether the servers were wiped. */
  #heldBack: Candidate | undefined;
  #revision = "";
  #seen: Report["seen"];
  #fault: Fault | undefined;
  #loadedFrom: "zookeeper" | "file" | "local" = "zookeeper";

  private constructor(key: typeof FROM_FACTORY, client: AsyncClient, parts: ConfigParts, options: OpenConfigOptions) {
    checkFromFactory(key, "LiveConfig.open");
    const { fallback, id, timeoutMs } = options;
    const layers = new Layers(parts.layers, parts.limits);
    checkResolved(layers);
    this.#type = parts.type;
    this.#layers = layers;
    this.#evaluator = new Evaluator(parts.type, layers, parts.limits);
    this.#log = internalsOf(client).log;
    this.#warnings = new Warnings(internalsOf(client).log);
    this.#fallback = fallback === undefined ? undefined : new Fallback(client, { fallback, timeoutMs }, parts);
    this.#reporter = Reporter.of(client, parts.spec, id);
    this.#wipe = new WipeDetector(client, layers);
    this.#watcher = new LayerWatcher(client, layers, {
      moved: () => this.#evaluate(),
      status: () => this.#notifyListeners(),
    });
  }

  /**
   * Takes a `ConfigSpec`, or a zod type with `layers` among the options. Resolves once the layers are loaded.
   * Rejects if they add up to no valid config, and the `fallback` gives none either.
   */
  // One signature, because with overloads the compiler blames the whole call for one wrong value.
  // `SpecLayers` tells the two forms apart: it is inferred as an array only if `source` is a spec.
  static async open<Type extends $ZodType, SpecLayers = unknown, Open extends readonly string[] = []>(
    client: AsyncClient,
    source: Type | ({ readonly type: Type; readonly layers: SpecLayers; readonly parameters: Open } & ConfigSpec),
    ...rest: SpecLayers extends readonly unknown[]
      ? IfResolved<Open, [options?: OpenConfigOptions]>
      : [options: LiveConfigOptions<NoInfer<input<Type>>>]
  ): Promise<LiveConfig<output<Type>>> {
    checkClient("LiveConfig.open", client);
    const [options = {}]: [OpenConfigOptions?] = rest;
    const config = new LiveConfig<output<Type>>(FROM_FACTORY, client, configPartsOf(source, options), options);
    try {
      if (config.#fallback && client.state === "suspended") void config.#reportRefusedLogin(client);
      await (config.#fallback
        ? config.#loadOrFallBack(client, config.#fallback, options)
        : config.#firstLoad(client, options));
      config.#warnings.start("A live config keeps its last good values");
      config.#reporter?.start(() => config.#standing());
      return config;
    } catch (error) {
      await config.close();
      throw error;
    }
  }

  /**
   * One config for each value of the spec's open parameters that has a node. Resolves once all are loaded, though some
   * may be invalid.
   *
   * Unless a fallback file has yet to be made, the configs are merged and validated in the background after that. `get`
   * does it at once for its config, and `list()`, `size` and `errors()` for all.
   */
  static openAll<Type extends $ZodType, Open extends readonly string[], AllParams, Typed>(
    client: AsyncClient,
    spec: ConfigSpec<Type, Open, AllParams, Typed>,
    options?: OpenConfigOptions,
  ): Promise<ConfigCache<output<Type>, Open, AllParams, Typed>>;
  static async openAll(client: AsyncClient, spec: ConfigSpec, options: OpenConfigOptions = {}): Promise<unknown> {
    checkClient("LiveConfig.openAll", client);
    if (!(spec instanceof ConfigSpec)) throw badArgument(`LiveConfig.openAll needs a ConfigSpec, got ${kindOf(spec)}`);
    return await ConfigCache.load(client, spec, configPartsOf(spec, options), options);
  }

  /**
   * The newest valid config, deeply frozen. It and each of its parts stay the same object until a value in them changes.
   * Each read of bytes or a URL gives a copy. An instance of your own class is shared as it is.
   */
  get current(): Frozen<Value> {
    return this.#current as Frozen<Value>;
  }

  /**
   * Names the writes that `current` is made of. It is equal in two processes that have loaded the same writes, and
   * tells nothing of the data.
   */
  get revision(): string {
    return this.#revision;
  }

  /** Why what is stored now is no valid config, if it is not, or that a config on its fallback cannot log in. */
  get error(): ZkError | undefined {
    return this.#fault?.error;
  }

  /** Whether `current` may be behind the server. It is true while a node that it needs cannot be read, and after `close()`. */
  get stale(): boolean {
    if (this.#isBehind) return true;
    // After a fault, the last good config no longer says which nodes matter.
    const ignored = (this.#fault ? undefined : this.#lastGood?.ignored) ?? [];
    const covers = ({ place: { raw, origin }, isDescription }: (typeof ignored)[number], path: string): boolean =>
      raw instanceof Branch && !isDescription && origin.path !== undefined && isAtOrUnder(path, origin.path);
    return [...this.#watcher.unreadable].some((path) => !ignored.some((node) => covers(node, path)));
  }

  /**
   * Where `current` has its stored layers from: the fallback's `file`, or nowhere (`local`), until ZooKeeper's are
   * valid.
   */
  get loadedFrom(): "zookeeper" | "file" | "local" {
    return this.#loadedFrom;
  }

  /**
   * Why the fallback file cannot be used or written, or which layers it lacks, until a write succeeds. Each fault is a
   * process warning too.
   */
  get fallbackError(): ZkError | undefined {
    return this.#fallback?.file?.error;
  }

  /**
   * What is stored in the layers and sets no field of `current`: descriptions, and names that may be typos. A key
   * inside a node follows its path after a `#`, as in `/config/shop#db.timeout`.
   */
  get ignored(): ZPath[] {
    const names = this.#lastGood ? ignoredNames(this.#lastGood) : [];
    const paths = names.map(({ path, key }) => (key === undefined ? path : `${path}#${key.replaceAll("/", "%2F")}`));
    return [...new Set(paths)].sort().map(trustedPath);
  }

  /**
   * The variables under an `env` layer's prefix that fit no field, and those outside that a placeholder could not read.
   */
  get ignoredVariables(): string[] {
    return this.#lastGood ? ignoredVariables(this.#lastGood) : [];
  }

  /**
   * Where a field of `current` came from, as in `sourceOf("database", "url")`. `undefined` if no layer sets it.
   *
   * For an object, it is the last layer that sets any part of it. Fields are named as they are stored, before any
   * transform.
   */
  sourceOf(...field: readonly [string, ...(string | number)[]]): ConfigSource | undefined {
    const origin = entryAt(this.#lastGood?.merged, field)?.place.origin;
    return origin && { layer: origin.layer, path: origin.path === undefined ? undefined : trustedPath(origin.path) };
  }

  /** `current` for logs and status pages: its secrets are masked. */
  redacted(): unknown {
    return redact(this.#type, this.current);
  }

  /**
   * The present config, then each change, bad edit and outage. The loop ends when the config or its client closes.
   *
   * An edit that changes no value gives no event. Instances of your own classes cannot be compared, so if a transform
   * makes them, every change of the transform's input counts.
   */
  watch(options?: SubscriptionOptions): Subscription<ConfigEvent<Frozen<Value>>> {
    checkOptionNames("watch", options, SUBSCRIPTION_OPTIONS);
    return this.#loop(() => eventsOf(this, () => this.#isBehind), options, true);
  }

  /**
   * A part of the config: now, and again whenever it differs. A slow loop skips to the newest. The loop ends when the
   * config or its client closes, and throws what `pick` throws.
   */
  select<Part>(pick: (config: Frozen<Value>) => Part, options?: SubscriptionOptions): Subscription<Part> {
    if (typeof pick !== "function") throw badArgument(`select needs a function, got ${kindOf(pick)}`);
    checkOptionNames("select", options, SUBSCRIPTION_OPTIONS);
    return this.#loop(() => partsOf(this, pick), options, false);
  }

  /**
   * Ends its loops, frees the server's watches and finishes writing the fallback file. `current` keeps its last value.
   */
  async close(): Promise<void> {
    this.#loginProbe.abort();
    this.#watcher.close();
    await Promise.all([this.#fallback?.file?.close(), this.#reporter?.close()]);
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  get #isBehind(): boolean {
    return this.#watcher.stale || this.#heldBack !== undefined;
  }

  async #loadOrFallBack(client: AsyncClient, fallback: Fallback, { signal }: WaitOptions): Promise<void> {
    const loading = fallback.load();
    if (loading) this.#wipe.recall(loading.then((saved) => (saved?.holdsData ? saved.seen : undefined)));
    const failure = await this.#firstLoad(client, { signal, timeoutMs: fallback.afterMs }).catch(
      (error: ZkError) => error,
    );
    checkSignal(signal);
    const saved = await loading;
    if (this.#watcher.closed) throw closedBeforeLoad();
    // ZooKeeper may have answered while the file was read.
    if (failure && this.#lastGood === undefined) {
      const { evaluation, from, revision } = fallback.evaluate(
        saved,
        this.#fault?.error ?? failure,
        this.#fault?.problems,
      );
      this.#show(evaluation, revision, from);
      const source = from === "file" ? "its fallback file" : "its local layers alone";
      this.#log.report("fallback", "warn", `A live config starts on ${source}`, failure);
    }
    await fallback.file?.flush();
  }

  #loop<Item>(
    open: () => () => Item | typeof NOTHING,
    options: SubscriptionOptions | undefined,
    tellsProblems: boolean,
  ): Subscription<Item> {
    return subscribe((sink) => {
      const next = open();
      const listener = (): void => (this.#watcher.closed ? sink.end() : sink.wake());
      this.#listeners.add(listener);
      listener();
      const stopListening = tellsProblems ? this.#warnings.listen() : undefined;
      return {
        poll: () => (this.#watcher.closed ? NOTHING : next()),
        close: () => {
          this.#listeners.delete(listener);
          stopListening?.();
        },
      };
    }, options);
  }

  async #reportRefusedLogin(client: AsyncClient): Promise<void> {
    const error = await refusedLogin(client, this.#loginProbe.signal);
    if (error === undefined) return;
    this.#fault = { error };
    this.#notifyListeners();
  }

  #firstLoad(client: AsyncClient, options: WaitOptions): Promise<void> {
    return firstLoad(client, options, this.#listeners, () => {
      if (this.#watcher.closed) return closedBeforeLoad();
      return this.#lastGood !== undefined || (this.#fault?.error ?? false);
    });
  }

  #evaluate(): void {
    this.#loginProbe.abort();
    const { mayBeOld, revision } = this.#watcher;
    if (mayBeOld && this.#loadedFrom === "file") return;
    this.#heldBack = undefined;
    const stack = stackOf(this.#layers.all, this.#watcher.nodes);
    const evaluation = this.#evaluator.evaluateStack(stack, this.#lastGood);
    const { type, problems } = evaluation;
    const candidate = {
      evaluation,
      nodes: stack.nodes,
      revision,
      mayBeOld,
      holdsData: usesData(stack.nodes, evaluation),
    };
    if (problems.length > 0) {
      const zxid = problemsToReport(problems)[0]?.place?.origin.zxid;
      this.#reportFault({ error: errorOfProblems(type, problems, this.#layers.lastPath), zxid, problems });
    } else if (candidate.holdsData || !this.#wipe.isInDoubt) {
      this.#accept(candidate);
    } else if (this.#wipe.error) {
      this.#reportFault({ error: this.#wipe.error });
    } else {
      void this.#acceptUnlessWiped(candidate);
    }
    if (this.#heldBack === undefined) this.#seen = seenBy(this.#watcher);
    this.#notifyListeners();
  }

  async #acceptUnlessWiped(candidate: Candidate): Promise<void> {
    this.#heldBack = candidate;
    const error = await this.#wipe.check([...this.#layers.stored.keys(), ...joined(candidate.nodes).keys()]);
    if (this.#heldBack !== candidate || this.#watcher.closed) return;
    this.#heldBack = undefined;
    if (error) this.#reportFault({ error });
    else this.#accept(candidate);
    this.#seen = seenBy(this.#watcher);
    this.#notifyListeners();
  }

  #accept({ evaluation, nodes, revision, mayBeOld, holdsData }: Candidate): void {
    if (this.#fault || this.#loadedFrom !== "zookeeper") {
      this.#log.report("config", "info", "A live config has valid layers from ZooKeeper");
    }
    this.#show(evaluation, revision, "zookeeper");
    this.#fault = undefined;
    const seen = this.#wipe.accept(holdsData);
    const state = (): SavedState => ({
      snapshot: nodesToSave(joined(nodes), evaluation, this.#layers),
      seen,
      revision,
    });
    if (mayBeOld) this.#fallback?.file?.saveIfMissing(state);
    else this.#fallback?.file?.save(state);
  }

  #show(evaluation: Evaluation, revision: string, from: LiveConfig<Value>["loadedFrom"]): void {
    if (evaluation.value !== this.#lastGood?.value) this.#current = forReaders(evaluation.value);
    this.#lastGood = evaluation;
    this.#revision = revision;
    this.#loadedFrom = from;
  }

  #standing(): Standing {
    const errors = this.#fault ? [{ params: {}, error: this.#fault.error }] : [];
    return { revision: this.#revision, seen: this.#seen, unreadable: this.#watcher.unreadable, errors };
  }

  #reportFault(fault: Fault): void {
    if (fault.zxid === this.#fault?.zxid && fault.error.message === this.#fault?.error.message) return;
    this.#fault = fault;
    this.#log.report("config", "error", "The stored layers of a live config are not valid", fault.error);
  }

  #notifyListeners(): void {
    if (this.#fault) this.#warnings.note("/", this.#fault.error, this.#fault.zxid);
    else this.#warnings.clear("/");
    for (const listener of this.#listeners) listener();
    this.#reporter?.update();
  }
}

function configPartsOf(source: ConfigSpec | $ZodType, options: OpenConfigOptions): ConfigParts {
  if (source instanceof ConfigSpec) {
    checkOptionNames("a LiveConfig of a ConfigSpec", options, OPEN_OPTIONS);
    return { type: source.type, layers: source.layers, limits: resolveLimits(source.limits), spec: source };
  }
  if (!isZodType(source))
    throw badArgument(`A config needs a zod 4 type or a ConfigSpec, got ${describeNonType(source)}`);
  checkOptionNames("a LiveConfig", options as LiveConfigOptions, ["layers", "limits", ...OPEN_OPTIONS]);
  const { layers, limits } = options as LiveConfigOptions;
  return { type: source, layers, limits: resolveLimits(limits) };
}
