import type { $ZodType, input, output } from "zod/v4/core";
import {
  type AsyncClient,
  type ClientLog,
  checkClient,
  checkSignal,
  Deadline,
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
  checkDuration,
  checkFromFactory,
  checkOptionNames,
  FROM_FACTORY,
  hasCode,
  ZkError,
} from "../common/index.js";
import type { Frozen } from "../shape/index.js";
import { Branch, describeNonType, entryAt, isZodType, type Limits, redact, resolveLimits } from "../shape/index.js";
import { isAtOrUnder, trustedPath, type ZPath } from "../zpath/index.js";
import { type Evaluation, Evaluator } from "./evaluation/evaluator.js";
import { ignoredNames, ignoredVariables } from "./evaluation/ignored.js";
import { usedNodes, usesData } from "./evaluation/used.js";
import { errorOfProblems, problemsToReport } from "./evaluation/wording.js";
import { type ConfigEvent, eventsOf } from "./events.js";
import { type ConfigParts, Fallback, type FallbackOptions } from "./fallback/fallback.js";
import type { SavedState } from "./fallback/fallback-format.js";
import { type ConfigLayer, Layers } from "./layers.js";
import { checkResolved, type Resolved } from "./parameters.js";
import { ConfigSpec } from "./spec.js";
import { LayerWatcher } from "./watch/layer-watcher.js";
import type { Snapshot } from "./watch/snapshot.js";
import { WipeDetector } from "./watch/wipe.js";

const OPEN_OPTIONS = ["fallback", "signal", "timeoutMs"] as const;

/** Options of `LiveConfig.open`. `signal` and `timeoutMs` bound only the first load. */
export interface OpenConfigOptions extends WaitOptions {
  /** Lets the config open though ZooKeeper is down or holds no valid one. `timeoutMs` then only shortens `afterMs`. */
  readonly fallback?: FallbackOptions | undefined;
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

/** One typed object, merged from layers and kept up to date. It never shows a transaction in part, nor a bad edit. */
export class LiveConfig<Value> implements AsyncDisposable {
  readonly #type: $ZodType;
  readonly #layers: Layers;
  readonly #evaluator: Evaluator;
  readonly #watcher: LayerWatcher;
  readonly #wipe: WipeDetector;
  readonly #fallback: Fallback | undefined;
  readonly #log: ClientLog;
  readonly #warnings: Warnings;
  readonly #listeners = new Set<() => void>();
  /** Aborted once ZooKeeper has given the layers, or the config is closed. */
  readonly #loginProbe = new AbortController();
  #lastGood: Evaluation | undefined;
  /** The newest snapshot, while it is held back to see whether the servers were wiped. */
  #heldBack: Snapshot | undefined;
  #fault: Fault | undefined;
  #loadedFrom: "zookeeper" | "file" | "local" = "zookeeper";

  private constructor(
    key: typeof FROM_FACTORY,
    client: AsyncClient,
    parts: ConfigParts,
    fallback: FallbackOptions | undefined,
  ) {
    checkFromFactory(key, "LiveConfig.open");
    const layers = new Layers(parts.layers, parts.limits);
    checkResolved(layers);
    this.#type = parts.type;
    this.#layers = layers;
    this.#evaluator = new Evaluator(parts.type, layers, parts.limits);
    this.#log = internalsOf(client).log;
    this.#warnings = new Warnings(internalsOf(client).log);
    this.#fallback = fallback === undefined ? undefined : new Fallback(fallback, prefixOf(client), parts, this.#log);
    this.#wipe = new WipeDetector(client, layers);
    this.#watcher = new LayerWatcher(client, layers, {
      snapshot: (snapshot) => this.#applySnapshot(snapshot),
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
    source:
      | Type
      | (Resolved<NoInfer<Open>> & {
          readonly type: Type;
          readonly layers: SpecLayers;
          readonly parameters: Open;
        } & ConfigSpec),
    ...rest: SpecLayers extends readonly unknown[]
      ? [options?: OpenConfigOptions]
      : [options: LiveConfigOptions<NoInfer<input<Type>>>]
  ): Promise<LiveConfig<output<Type>>> {
    checkClient("LiveConfig.open", client);
    const [options = {}]: [OpenConfigOptions?] = rest;
    const config = new LiveConfig<output<Type>>(FROM_FACTORY, client, configPartsOf(source, options), options.fallback);
    try {
      if (config.#fallback && client.state === "suspended") void config.#reportRefusedLogin(client);
      await (config.#fallback
        ? config.#loadOrFallBack(client, config.#fallback, options)
        : config.#firstLoad(client, options));
      config.#warnings.start("A live config keeps its last good values");
      return config;
    } catch (error) {
      await config.close();
      throw error;
    }
  }

  /** The newest valid config, deeply frozen. It is the same object until a value changes. */
  get current(): Frozen<Value> {
    return this.#lastGood?.value as Frozen<Value>;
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
    return subscribe((sink) => {
      const nextEvent = eventsOf(this, () => this.#isBehind);
      const listener = (): void => (this.#watcher.closed ? sink.end() : sink.wake());
      this.#listeners.add(listener);
      listener();
      const stopListening = this.#warnings.listen();
      return {
        poll: () => (this.#watcher.closed ? NOTHING : nextEvent()),
        close: () => {
          this.#listeners.delete(listener);
          stopListening();
        },
      };
    }, options);
  }

  /**
   * Ends its loops, frees the server's watches and finishes writing the fallback file. `current` keeps its last value.
   */
  async close(): Promise<void> {
    this.#loginProbe.abort();
    this.#watcher.close();
    await this.#fallback?.file?.close();
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  get #isBehind(): boolean {
    return this.#watcher.stale || this.#heldBack !== undefined;
  }

  async #loadOrFallBack(client: AsyncClient, fallback: Fallback, { signal, timeoutMs }: WaitOptions): Promise<void> {
    const afterMs = Math.min(fallback.afterMs, checkDuration("timeoutMs", timeoutMs ?? fallback.afterMs, 0));
    const loading = fallback.load();
    if (loading) this.#wipe.recall(loading.then((saved) => (saved?.holdsData ? saved.seen : undefined)));
    const failure = await this.#firstLoad(client, { signal, timeoutMs: afterMs }).catch((error: ZkError) => error);
    checkSignal(signal);
    const saved = await loading;
    if (this.#watcher.closed) throw notLoaded("CLOSED", "the client was closed");
    // ZooKeeper may have answered while the file was read.
    if (failure && this.#lastGood === undefined) {
      const { evaluation, from } = fallback.evaluate(saved, this.#fault?.error ?? failure, this.#fault?.problems);
      this.#lastGood = evaluation;
      this.#loadedFrom = from;
      const source = from === "file" ? "its fallback file" : "its local layers alone";
      this.#log.report("fallback", "warn", `A live config starts on ${source}`, failure);
    }
    await fallback.file?.flush();
  }

  /** Sets `error` if the credentials are refused. A view is never told of that, so this sends a read, which rejects. */
  async #reportRefusedLogin(client: AsyncClient): Promise<void> {
    const { signal } = this.#loginProbe;
    try {
      await internalsOf(client).readNode("exists", "/", { signal }, () => {});
    } catch (cause) {
      if (signal.aborted || !hasCode(cause, "AUTH_FAILED")) return;
      const error = new ZkError("AUTH_FAILED", `The config was not loaded: ${cause.message}`, { cause });
      this.#fault = { error };
      this.#notifyListeners();
    }
  }

  #firstLoad(client: AsyncClient, options: WaitOptions): Promise<void> {
    return new Deadline(options, (wait) => notLoaded("TIMEOUT", internalsOf(client).explainTimeout(wait))).wait(
      (resolve, reject) => {
        this.#listeners.add(() => {
          if (this.#watcher.closed) reject(notLoaded("CLOSED", "the client was closed"));
          else if (this.#lastGood) resolve();
          else if (this.#fault) reject(this.#fault.error);
        });
        return () => this.#listeners.clear();
      },
    );
  }

  #applySnapshot(snapshot: Snapshot): void {
    this.#loginProbe.abort();
    // A stale snapshot is from a read-only server, which may be behind the file.
    const { stale } = this.#watcher;
    if (stale && this.#loadedFrom === "file") return;
    this.#heldBack = undefined;
    const evaluation = this.#evaluator.evaluate(snapshot, this.#lastGood);
    const { type, problems } = evaluation;
    if (problems.length > 0) {
      const zxid = problemsToReport(problems)[0]?.place?.origin.zxid;
      this.#reportFault({ error: errorOfProblems(type, problems, this.#layers.lastPath), zxid, problems });
    } else if (usesData(snapshot, evaluation) || !this.#wipe.isInDoubt) {
      this.#accept(snapshot, evaluation, stale);
    } else if (this.#wipe.error) {
      this.#reportFault({ error: this.#wipe.error });
    } else {
      void this.#acceptUnlessWiped(snapshot, evaluation, stale);
    }
    this.#notifyListeners();
  }

  async #acceptUnlessWiped(snapshot: Snapshot, evaluation: Evaluation, stale: boolean): Promise<void> {
    this.#heldBack = snapshot;
    const error = await this.#wipe.check(snapshot);
    if (this.#heldBack !== snapshot || this.#watcher.closed) return;
    this.#heldBack = undefined;
    if (error) this.#reportFault({ error });
    else this.#accept(snapshot, evaluation, stale);
    this.#notifyListeners();
  }

  #accept(snapshot: Snapshot, evaluation: Evaluation, stale: boolean): void {
    if (this.#fault || this.#loadedFrom !== "zookeeper") {
      this.#log.report("config", "info", "A live config has valid layers from ZooKeeper");
    }
    this.#lastGood = evaluation;
    this.#fault = undefined;
    this.#loadedFrom = "zookeeper";
    const seen = this.#wipe.accept(usesData(snapshot, evaluation));
    const state = (): SavedState => ({ snapshot: usedNodes(snapshot, evaluation), seen });
    if (stale) this.#fallback?.file?.saveIfMissing(state);
    else this.#fallback?.file?.save(state);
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
  }
}

function configPartsOf(source: ConfigSpec | $ZodType, options: OpenConfigOptions): ConfigParts {
  if (source instanceof ConfigSpec) {
    checkOptionNames("a LiveConfig of a ConfigSpec", options, OPEN_OPTIONS);
    return { type: source.type, layers: source.layers, limits: resolveLimits(source.limits) };
  }
  if (!isZodType(source))
    throw badArgument(`A config needs a zod 4 type or a ConfigSpec, got ${describeNonType(source)}`);
  checkOptionNames("a LiveConfig", options as LiveConfigOptions, ["layers", "limits", ...OPEN_OPTIONS]);
  const { layers, limits } = options as LiveConfigOptions;
  return { type: source, layers, limits: resolveLimits(limits) };
}

function notLoaded(code: "TIMEOUT" | "CLOSED", reason: string): ZkError {
  return new ZkError(code, `The config was not loaded: ${reason}`);
}

/** The client's chroot and namespace. Empty if it has neither. */
function prefixOf(client: AsyncClient): string {
  return internalsOf(client).serverPath("/").replace(/\/$/, "");
}
