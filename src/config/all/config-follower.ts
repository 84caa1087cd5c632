import { setImmediate as nextTurn } from "node:timers/promises";
import { type AsyncClient, checkSignal, internalsOf, type WaitOptions } from "../../async/index.js";
import { quote, ZkError } from "../../common/index.js";
import { isAtOrUnder } from "../../zpath/index.js";
import { Evaluator, type Stack, stackOf } from "../evaluation/evaluator.js";
import { hasData } from "../evaluation/used.js";
import { AllFormat, type ConfigsToSave, type SavedConfigs } from "../fallback/all-format.js";
import { type ConfigParts, type FallbackOptions, fallbackSettings } from "../fallback/fallback.js";
import { FallbackFile } from "../fallback/fallback-file.js";
import { closedBeforeLoad, firstLoad, refusedLogin } from "../first-load.js";
import type { Report } from "../instances/report.js";
import { Reporter, seenBy } from "../instances/reporter.js";
import { type Layer, Layers, type StoredLayer, type Texts } from "../layers.js";
import { checkApart, keyOf, layersFor, ParameterValues } from "../parameters.js";
import type { ConfigSpec } from "../spec.js";
import { LayerWatcher } from "../watch/layer-watcher.js";
import { isSameCreation, joined, type NodesByLayer, type Snapshot } from "../watch/snapshot.js";
import { type Sighting, WipeDetector } from "../watch/wipe.js";
import { ConfigTable } from "./config-table.js";

/** How long configs are evaluated before other work runs. */
const SLICE_MS = 5;
/** How many configs may be left to evaluate after the opening. To ask for all of them then blocks for about a second. */
const MAX_DEFERRED = 10_000;

export interface FollowOptions extends WaitOptions {
  readonly fallback?: FallbackOptions | undefined;
  readonly id?: string | undefined;
}

/** Keeps the table of an `openAll` up to date. A change puts the configs that it touches in a queue. */
export class ConfigFollower {
  loadedFrom: "zookeeper" | "file" = "zookeeper";
  readonly table: ConfigTable;
  readonly watcher: LayerWatcher;
  readonly file: FallbackFile<ConfigsToSave, SavedConfigs> | undefined;
  readonly #client: AsyncClient;
  readonly #layers: Layers;
  readonly #evaluator: Evaluator;
  readonly #values: ParameterValues;
  readonly #wipe: WipeDetector;
  readonly #fallback: ReturnType<typeof fallbackSettings> | undefined;
  readonly #reporter: Reporter | undefined;
  readonly #listeners = new Set<() => void>();
  readonly #loginProbe = new AbortController();
  #queue = new Map<string, Texts>();
  /** The configs of the first moment that have yet to be evaluated, and the nodes of that moment. */
  #deferred: { readonly configs: Map<string, Texts>; readonly nodes: NodesByLayer } | undefined;
  /** What the file held, until ZooKeeper has had its say on every config. */
  #saved: SavedConfigs | undefined;
  /** A wipe, or a refused login. */
  #error: ZkError | undefined;
  /** The configs that have been gone since a wipe, though other nodes are back. They keep their last good values. */
  readonly #lost = new Set<string>();
  /** The last moment, or the last before those configs were lost. With it in the file, the next start keeps them too. */
  #sighting: Sighting | undefined;
  #seen: Report["seen"];
  /** Saves the table. It is set while an edit has reached only some configs, so that `close` loses none of them. */
  #save: (() => void) | undefined;
  #unlisted = "";
  #moments = 0;
  /** How many configs at the head of the queue may be behind by more than an edit, as after an outage. */
  #owed = Number.POSITIVE_INFINITY;
  #isLoaded = false;
  /** Until then the table may lack configs that the file has. */
  #hasOpened = false;
  #hasNews = false;
  /** Whether the table is being filled, or may not be filled yet. */
  #isBusy = true;
  #isHeldBack = false;
  #sliceEnd = 0;

  constructor(client: AsyncClient, spec: ConfigSpec, parts: ConfigParts, { fallback, id, timeoutMs }: FollowOptions) {
    const { log } = internalsOf(client);
    const layers = new Layers(parts.layers, parts.limits);
    checkApart(layers);
    this.#client = client;
    this.#layers = layers;
    this.#evaluator = new Evaluator(parts.type, layers, parts.limits);
    this.#values = new ParameterValues(layers);
    this.#wipe = new WipeDetector(client, layers);
    this.#reporter = Reporter.of(client, spec, id);
    this.#fallback = fallback === undefined ? undefined : fallbackSettings(client, { fallback, timeoutMs }, parts);
    const { path, prefix = "" } = this.#fallback ?? {};
    const format = new AllFormat(prefix, layers, spec.texts);
    this.file = path === undefined ? undefined : new FallbackFile(path, format, log);
    const isFresh = (): boolean => !this.stale;
    this.table = new ConfigTable(spec, log, this.file && format, isFresh);
    this.watcher = new LayerWatcher(client, layers, {
      moved: (moved) => this.#onMoved(moved),
      status: () => this.#updateStatus(),
    });
    if (layers.parameters.length === 0) this.#enqueue([{}]);
  }

  get revision(): string {
    return (this.loadedFrom === "file" ? this.#saved?.revision : undefined) ?? this.watcher.revision;
  }

  /** Whether the table, once it is asked through `complete`, may lack changes. */
  get stale(): boolean {
    return this.watcher.stale || this.#isHeldBack || this.#owed > 0;
  }

  /** The table, with the config at `key` or else with all. Only in the first moments does that take any work. */
  complete(key?: string): ConfigTable {
    const { table } = this;
    if (this.#deferred === undefined) return table;
    const { configs, nodes } = this.#deferred;
    for (const each of key === undefined ? configs.keys() : [key]) {
      const texts = configs.get(each);
      configs.delete(each);
      if (texts) this.#judge(each, texts, stackOf(layersFor(this.#layers, texts), nodes));
    }
    return table;
  }

  /** Resolves once every config is loaded, from ZooKeeper or from the file. */
  async load(options: WaitOptions): Promise<void> {
    if (this.#fallback) {
      await this.#loadOrFallBack(this.#fallback.afterMs, options);
    } else {
      this.#isBusy = false;
      await this.#wait(options);
    }
    this.#hasOpened = true;
    this.table.warnings.start("A live config keeps its last good values");
    this.#reporter?.start(() => ({
      revision: this.revision,
      seen: this.#seen,
      unreadable: this.watcher.unreadable,
      errors: Array.from(this.table.faults.values(), ({ texts = {}, error }) => ({ params: texts, error })),
    }));
  }

  async close(): Promise<void> {
    this.#loginProbe.abort();
    if (this.#hasOpened) this.#save?.();
    this.#save = undefined;
    this.watcher.close();
    await Promise.all([this.file?.close(), this.#reporter?.close()]);
  }

  async #loadOrFallBack(afterMs: number, { signal, timeoutMs }: WaitOptions): Promise<void> {
    const startedAt = performance.now();
    const failureBy = (ms: number | undefined): Promise<ZkError | undefined> => {
      const left = ms === undefined ? ms : Math.max(0, Math.round(ms - (performance.now() - startedAt)));
      return this.#wait({ signal, timeoutMs: left }).then(
        () => undefined,
        (error: ZkError) => error,
      );
    };
    if (this.#client.state === "suspended") void this.#reportRefusedLogin();
    const saved = this.file && (await this.file.load());
    this.#saved = saved;
    this.#sighting = saved?.seen;
    if (saved?.holdsData) this.#wipe.recall(Promise.resolve(saved.seen));
    this.#isBusy = false;
    void this.#work();
    let failure = await failureBy(afterMs);
    // The file takes as long to evaluate as layers that are loaded. And without a file, no tenants is a wrong answer.
    const isOnItsWay = saved ? this.watcher.loaded && !this.#isHeldBack : this.#client.state !== "suspended";
    if (failure && isOnItsWay) failure = await failureBy(saved ? undefined : timeoutMs);
    checkSignal(signal);
    if (this.watcher.closed) throw closedBeforeLoad();
    if (failure && !saved) throw this.#withReason(failure);
    if (failure) await this.#startOnFile(failure);
    if (!saved) await this.file?.flush();
  }

  #wait(options: WaitOptions): Promise<void> {
    return firstLoad(this.#client, options, this.#listeners, () =>
      this.watcher.closed ? closedBeforeLoad() : (this.#error ?? this.#isLoaded),
    );
  }

  #withReason(failure: ZkError): ZkError {
    if (!this.file) return failure;
    const reason = this.file.error?.message ?? `The fallback file ${quote(this.file.path)} does not exist`;
    return new ZkError(failure.code, `${failure.message}. ${reason}`, { path: failure.path });
  }

  async #reportRefusedLogin(): Promise<void> {
    const error = await refusedLogin(this.#client, this.#loginProbe.signal);
    if (error) this.#setError(error);
  }

  /** Gives each config that ZooKeeper has not given yet its saved state. */
  async #startOnFile(failure: ZkError): Promise<void> {
    this.loadedFrom = "file";
    for (const [key, { texts }] of this.#saved?.configs ?? []) {
      if (!this.table.good.has(key) && !this.table.problems.has(key)) this.#restore(key);
      this.#enqueue([texts]);
      if (this.#isSliceOver()) await this.#nextSlice();
    }
    internalsOf(this.#client).log.report("fallback", "warn", "A live config starts on its fallback file", failure);
    // ZooKeeper may have answered meanwhile.
    this.#hasNews ||= this.watcher.loaded;
    void this.#work();
    this.#updateStatus();
  }

  #restore(key: string): void {
    const [saved, evaluator] = [this.#saved, this.#fallback?.evaluator];
    const config = saved?.configs.get(key);
    if (!saved || !config || !evaluator) return;
    if (saved.lacking.length > 0) this.file?.reportLacking(saved.lacking);
    const layers = layersFor(this.#fallback?.layers ?? this.#layers, config.texts);
    this.table.judge(key, config.texts, stackOf(layers, config.nodes()), evaluator);
  }

  #onMoved(moved: readonly StoredLayer[]): void {
    this.#loginProbe.abort();
    const { nodes, unlisted } = this.watcher;
    const open = moved.filter(({ parameters }) => parameters.length > 0);
    const enqueueUsers = (layer: StoredLayer): void =>
      this.#enqueue(this.#values.with(layer.template.match(layer.path)));
    // A config may exist only before the change, or only after it.
    for (const layer of open) if (!nodes.has(layer.path)) enqueueUsers(layer);
    for (const layer of open) this.#values.set(layer, nodes.has(layer.path));
    for (const layer of open) if (nodes.has(layer.path)) enqueueUsers(layer);
    const unlistedNow = [...unlisted.keys()].join("\0");
    if (open.length < moved.length || unlistedNow !== this.#unlisted) {
      for (const [key, { texts }] of this.table.good) this.#queue.set(key, texts);
      for (const [key, { texts }] of this.table.faults) if (texts) this.#queue.set(key, texts);
      for (const [key, texts] of this.#deferred?.configs ?? []) this.#queue.set(key, texts);
    }
    this.#unlisted = unlistedNow;
    this.#moments++;
    this.#hasNews = true;
    void this.#work();
  }

  #enqueue(configs: Iterable<Texts>): void {
    for (const texts of configs) this.#queue.set(keyOf(this.#layers, texts), texts);
  }

  async #work(): Promise<void> {
    if (this.#isBusy) return;
    this.#isBusy = true;
    this.#sliceEnd = performance.now() + SLICE_MS;
    while (this.#hasNews && !this.watcher.closed) {
      this.#hasNews = false;
      // A read-only server may be behind the file.
      if (this.loadedFrom === "file" && this.watcher.stale) continue;
      const holdsData = this.watcher.unreadable.size > 0 || holdData(this.watcher.nodes.values());
      if (!holdsData && this.#wipe.isInDoubt && (await this.#isWiped())) continue;
      if (this.#hasNews) continue;
      const search = holdsData && this.#wipe.isInDoubt ? this.#findLost() : undefined;
      const seen = this.#wipe.accept(holdsData);
      this.#isHeldBack = search !== undefined && !(await search);
      if (this.#isHeldBack) {
        this.#wipe.recall(Promise.resolve(this.#sighting));
        continue;
      }
      if (this.#lost.size === 0) this.#sighting = seen;
      this.#setError(undefined);
      if (this.watcher.closed) break;
      this.#save = this.#saver(seen);
      if (this.#mayDefer) await this.#evaluateDeferred();
      if (!this.#hasNews) await this.#evaluateQueue();
    }
    this.#isBusy = false;
  }

  async #isWiped(): Promise<boolean> {
    const error = this.#wipe.error ?? (await this.#checkWipe(this.#known));
    if (error === undefined || this.#hasNews) return false;
    this.#owed = 0;
    this.#seen = seenBy(this.watcher);
    this.#setError(error);
    return true;
  }

  /**
   * Adds to `#lost` the configs that have gone since the last session, unless something shows that they were deleted.
   * False if the connection failed first.
   */
  async #findLost(): Promise<boolean> {
    if (this.watcher.unlisted.size > 0 || this.#hasSurvivor()) return true;
    const gone = this.#known.filter((texts) => this.#isGone(texts));
    const error = gone.length === 0 ? undefined : (this.#wipe.error ?? (await this.#checkWipe(gone)));
    if (error === undefined) return true;
    if (error.cause !== undefined && (this.#hasNews || this.watcher.stale)) return false;
    for (const texts of gone) this.#lost.add(keyOf(this.#layers, texts));
    this.#enqueue(gone);
    return true;
  }

  /** Whether a config has no node, or has lost all its data. After a wipe, the parents of other nodes come back empty. */
  #isGone(texts: Texts): boolean {
    const [key, layers] = [keyOf(this.#layers, texts), layersFor(this.#layers, texts)];
    if (!this.#values.has(layers)) return true;
    const saved = this.#saved?.configs.get(key);
    const before = (): Stack["nodes"] =>
      this.table.good.get(key)?.nodes ?? (saved ? stackOf(layers, saved.nodes()).nodes : []);
    const now = stackOf(layers, this.watcher.nodes).nodes;
    return this.#layers.parameters.some((name) => {
      const isOwn = (_: Snapshot, at: number): boolean =>
        (layers[at] as Partial<StoredLayer>).parameters?.includes(name) === true;
      return !holdData(now.filter(isOwn)) && holdData(before().filter(isOwn));
    });
  }

  /** Whether a node of a last good config is still there. That rules out a wipe, and unlike a check needs no clock. */
  #hasSurvivor(): boolean {
    for (const { nodes } of this.table.good.values()) {
      for (const [path, node] of joined(nodes)) {
        const now = this.watcher.nodes.get(this.#layers.layerAt(path)?.path ?? "")?.get(path);
        if (isSameCreation(node, now)) return true;
      }
    }
    return false;
  }

  /** The configs that have a last good state, in the table or in the file. */
  get #known(): Texts[] {
    return [...this.table.good.values(), ...(this.#saved?.configs.values() ?? [])].map(({ texts }) => texts);
  }

  async #checkWipe(configs: readonly Texts[]): Promise<ZkError | undefined> {
    const fixed = [...this.#layers.stored.values()].filter(({ parameters }) => parameters.length === 0);
    const layers = [...fixed, ...configs.flatMap((texts) => layersFor(this.#layers, texts))];
    const paths = new Set(layers.flatMap((layer) => ("path" in layer ? layer.path : [])));
    const nodes = joined(Array.from(paths, (path) => this.watcher.nodes.get(path)));
    this.#isHeldBack = true;
    this.#updateStatus();
    const error = await this.#wipe.check([...paths, ...nodes.keys()]);
    this.#isHeldBack = false;
    return error;
  }

  #saver(seen: Sighting): () => void {
    const { mayBeOld } = this.watcher;
    const state = (): ConfigsToSave => ({
      seen: this.#lost.size > 0 ? (this.#sighting ?? seen) : seen,
      revision: this.revision,
      configs: this.complete().good.values(),
    });
    return () => (mayBeOld ? this.file?.saveIfMissing(state) : this.file?.save(state));
  }

  /** Whether the queue holds just the configs of the first moment, and the next start has a file if one is wanted. */
  get #mayDefer(): boolean {
    if (this.file && (!this.#saved || this.loadedFrom === "file" || this.#lost.size > 0)) return false;
    return this.#moments === 1 && this.watcher.loaded && this.watcher.unlisted.size === 0;
  }

  /** To evaluate a config takes several times as long as to read it, so the opening does not wait for that. */
  async #evaluateDeferred(): Promise<void> {
    const configs = this.#queue;
    this.#queue = new Map();
    this.#deferred = { configs, nodes: new Map(this.watcher.nodes) };
    this.#owed = 0;
    for (const key of configs.keys()) {
      this.complete(key);
      if (!this.#isSliceOver()) continue;
      this.#isLoaded = configs.size <= MAX_DEFERRED;
      this.#updateStatus();
      await this.#nextSlice();
      if (this.watcher.closed) return;
    }
    this.#deferred = undefined;
    this.#isLoaded = true;
  }

  /** Ends early if there is news, which may be a wipe. */
  async #evaluateQueue(): Promise<void> {
    const { stale, loaded, unlisted } = this.watcher;
    // The file's configs may lie where ZooKeeper shows nothing.
    if (unlisted.size > 0) this.#enqueue(Array.from(this.#saved?.configs.values() ?? [], ({ texts }) => texts));
    if (loaded) this.#owed = Math.min(this.#owed, this.#queue.size);
    const missed: Texts[] = [];
    for (const [key, texts] of this.#queue) {
      this.#queue.delete(key);
      this.#owed--;
      const layers = layersFor(this.#layers, texts);
      const { unsure } = this.watcher;
      // An unsure config comes back to the queue with its layer. But the first load, and so the file, must not lack it.
      if (!layers.some((layer) => "path" in layer && unsure.has(layer.path))) this.#evaluate(key, texts, layers);
      else if (!this.#isLoaded && !this.table.good.has(key) && !this.table.problems.has(key)) missed.push(texts);
      if (!this.#isSliceOver()) continue;
      await this.#nextSlice();
      if (this.#hasNews || this.watcher.closed) break;
    }
    this.#enqueue(missed);
    if (missed.length > 0) this.#owed = Number.POSITIVE_INFINITY;
    if (loaded && (this.#owed <= 0 || this.#queue.size === 0) && !this.watcher.closed) {
      this.#isLoaded = true;
      this.loadedFrom = "zookeeper";
      if (this.watcher.unsure.size === 0 && !stale) this.#saved = undefined;
      this.#save?.();
      this.#save = undefined;
    }
    const isJudged = this.#queue.size === 0 && !this.#hasNews && this.watcher.unsure.size === 0;
    if (isJudged && this.#reporter) this.#seen = seenBy(this.watcher);
    this.#updateStatus();
  }

  #evaluate(key: string, texts: Texts, layers: readonly Layer[]): void {
    const { table, watcher } = this;
    let isHidden = false;
    const nodesAt = (path: string): Snapshot | undefined => {
      const nodes = watcher.nodes.get(path);
      if (nodes || watcher.unlisted.size === 0) return nodes;
      const [, error] = [...watcher.unlisted].find(([top]) => isAtOrUnder(path, top)) ?? [];
      isHidden ||= error !== undefined;
      return error && new Map([[path, error]]);
    };
    const stack = stackOf(layers, { get: nodesAt });
    if (!isHidden && (this.#lost.has(key) ? this.#isGone(texts) : !this.#values.has(layers))) {
      if (!this.#lost.has(key)) table.remove(key);
      else if (!table.good.has(key)) this.#restore(key);
      return;
    }
    if (!isHidden && this.#lost.delete(key) && this.#lost.size === 0) this.#setError(this.#error);
    this.#judge(key, texts, stack);
  }

  /** A config that is invalid at the start has its last good state in the file. */
  #judge(key: string, texts: Texts, stack: Stack): void {
    const { table } = this;
    table.judge(key, texts, stack, this.#evaluator);
    if (table.good.has(key) || !this.#saved?.configs.has(key)) return;
    this.#restore(key);
    table.judge(key, texts, stack, this.#evaluator);
  }

  #isSliceOver(): boolean {
    return performance.now() > this.#sliceEnd;
  }

  async #nextSlice(): Promise<void> {
    await nextTurn();
    this.#sliceEnd = performance.now() + SLICE_MS;
  }

  #setError(error: ZkError | undefined): void {
    this.#error = error;
    const { unlisted, misspelled } = this.watcher;
    const ofAll = error ?? (this.#lost.size > 0 ? someWiped(this.#layers) : undefined);
    this.table.setErrors([...(ofAll ? [ofAll] : []), ...unlisted.values(), ...misspelled.values()]);
    if (error) this.#updateStatus();
  }

  #updateStatus(): void {
    const { closed, stale } = this.watcher;
    if (stale && this.table.status !== "stale") this.#owed = Number.POSITIVE_INFINITY;
    this.table.setStatus(closed ? "closed" : this.stale ? "stale" : this.#deferred ? "loading" : "synced");
    for (const listener of this.#listeners) listener();
    this.#reporter?.update();
  }
}

function someWiped({ lastPath: path }: Layers): ZkError {
  const message =
    "Some configs are missing or empty, and nothing shows that they were deleted: the servers may have been wiped. " +
    "Each keeps its last good values until it is stored again";
  return new ZkError("NO_NODE", message, { path });
}

/** A node that cannot be read may hold some. */
function holdData(layers: Iterable<Snapshot>): boolean {
  for (const nodes of layers) {
    for (const node of nodes.values()) if (node instanceof ZkError || hasData(node)) return true;
  }
  return false;
}
