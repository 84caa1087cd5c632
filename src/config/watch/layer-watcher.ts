import {
  type AsyncClient,
  Deadline,
  internalsOf,
  type View,
  type ViewPart,
  type WaitOptions,
} from "../../async/index.js";
import { invalidData, ZkError } from "../../common/index.js";
import { inAnySpelling, misspellingIn, namesOf, segmentsOf } from "../../zpath/index.js";
import type { Layers, StoredLayer } from "../layers.js";
import { readMoment } from "./moment.js";
import { Revision } from "./revision.js";
import { isSameNode, joined, type NodesByLayer, type Snapshot, type StoredNode } from "./snapshot.js";

/** How long a change waits for the view to settle before a moment is read, and the pause between such reads. */
const SETTLE_WAIT_MS = 50;
/** How long a change may be held back before the config counts as stale. */
const MAX_LAG_MS = 2000;

/** The callbacks of a `LayerWatcher`. They run inside the watch engine, and must not throw. */
interface LayerListener {
  /**
   * `nodes` show a new moment, which is never older than the one before. It gets the layers that have changed, or are
   * no longer `unsure`. `stale` is already up to date.
   */
  moved(layers: readonly StoredLayer[]): void;
  /** `stale` or `closed` may have changed. */
  status(): void;
}

/** Follows the stored layers in one view, and shows only states that the server has really been in. */
export class LayerWatcher {
  /** Whether each layer has been in `nodes` as of some moment. */
  loaded = false;
  /** `nodes` show every write up to this one. */
  zxid = 0n;
  /** Whether `nodes` are from a read-only server, which may be behind a fallback file. */
  mayBeOld = false;
  /** The open layers, by path, whose nodes are older than the rest. A config with one of them must wait. */
  unsure: ReadonlyMap<string, StoredLayer> = new Map();
  /** Why a directory that leads to open layers cannot be listed, by its path. */
  readonly unlisted = new Map<string, ZkError>();
  /** The nodes that would be an open layer if their names were spelled as their parameters' types do it. */
  readonly misspelled = new Map<string, ZkError>();
  readonly #nodes = new Map<string, Snapshot>();
  readonly #client: AsyncClient;
  readonly #layers: Layers;
  readonly #listener: LayerListener;
  readonly #view: View<Buffer>;
  /** The paths at which the view may differ from `nodes`. */
  #changed = new Set<string>();
  /** Whether the listener is owed a moment, even if no node has changed. */
  #dirty = true;
  #stale = true;
  #revision: Revision | undefined;
  /** A read that finishes after its timer was replaced is discarded. */
  #readTimer: NodeJS.Timeout | undefined;
  #lagTimer: NodeJS.Timeout | undefined;
  /** The layers that have been unsure at each moment since the lag timer was set. */
  #lagging: string[] | undefined;

  constructor(client: AsyncClient, layers: Layers, listener: LayerListener) {
    this.#client = client;
    this.#layers = layers;
    this.#listener = listener;
    this.#view = internalsOf(client).openView([...layers.stored.values()].map((layer) => viewPartOf(layer, layers)));
    this.#view.subscribe({
      changed: (path) => {
        this.#changed.add(path);
        this.#awaitSettling();
      },
      status: () => this.#onStatus(),
      settled: () => this.#onSettled(),
    });
    // With no stored layer the view is settled from the start, and never calls `settled`.
    queueMicrotask(() => this.#view.settled && this.#onSettled());
  }

  get nodes(): NodesByLayer {
    return this.#nodes;
  }

  /** That of `nodes`. */
  get revision(): string {
    this.#revision ??= new Revision(this.#nodes.values());
    return String(this.#revision);
  }

  get stale(): boolean {
    return !this.#view.isFresh() || this.#stale;
  }

  /** The nodes that cannot be read, so that their changes go unseen. */
  get unreadable(): ReadonlySet<string> {
    return this.#view.unreadable;
  }

  get closed(): boolean {
    return this.#view.status === "closed";
  }

  close(): void {
    this.#view.close();
  }

  #onStatus(): void {
    this.#stopReading();
    this.#endLag();
    this.#dirty = true;
    this.#awaitSettling();
    if (this.#view.status !== "synced") this.#markStale();
  }

  #onSettled(): void {
    this.#stopReading();
    if (!this.#dirty && this.#changed.size === 0) return;
    const nodes = this.#changedNodes();
    this.#changed = new Set();
    this.zxid = internalsOf(this.#client).lastZxid;
    this.#publish(nodes, new Map());
  }

  #awaitSettling(): void {
    const { status, loaded } = this.#view;
    // On a read-only server a view never settles. That server may be behind, so it serves only the first load.
    const mayRead = status === "synced" || (status === "stale" && loaded && !this.loaded);
    if (!mayRead) return;
    this.#readTimer ??= setTimeout(() => void this.#read(), SETTLE_WAIT_MS);
    this.#lagTimer ??= setTimeout(() => this.#markStale(), MAX_LAG_MS);
  }

  async #read(): Promise<void> {
    const timer = this.#readTimer;
    const [changed, nodes] = [this.#changed, this.#changedNodes()];
    const layerAt = (path: string): StoredLayer | undefined => this.#layers.layerAt(path);
    const atStart = (path: string): StoredNode | undefined =>
      nodes.has(path) ? nodes.get(path) : this.#nodes.get(layerAt(path)?.path ?? "")?.get(path);
    const moment = await readMoment(this.#client, this.#view, this.#layers, atStart);
    if (timer !== this.#readTimer) return;
    this.#stopReading();
    const unsure = [...(moment?.unknown ?? [])].flatMap((path) => layerAt(path) ?? []);
    // Every config has the layers that are not open.
    if (moment && !unsure.some(({ template }) => template.isResolved())) {
      const unsureByPath = new Map(unsure.map((layer) => [layer.path, layer]));
      for (const [path, node] of moment.nodes) {
        nodes.set(path, node);
        changed.add(path);
      }
      for (const [path, node] of nodes) {
        if (unsureByPath.has(layerAt(path)?.path ?? "")) nodes.delete(path);
        else if (isSameNode(node, this.#nodeInView(path))) changed.delete(path);
      }
      if (unsure.length === 0) this.zxid = moment.zxid;
      this.#publish(nodes, unsureByPath);
    }
    this.#dirty = true;
    this.#awaitSettling();
  }

  #changedNodes(): Map<string, StoredNode | undefined> {
    return new Map(Array.from(this.#changed, (path) => [path, this.#nodeInView(path)]));
  }

  #nodeInView(path: string): StoredNode | undefined {
    const node = this.#view.nodes.get(path);
    return this.#view.problems.get(path)?.error ?? (node && { data: node.value, stat: node.stat });
  }

  #publish(nodes: ReadonlyMap<string, StoredNode | undefined>, unsure: ReadonlyMap<string, StoredLayer>): void {
    const moved = this.#store(nodes);
    for (const [path, layer] of this.unsure) if (!unsure.has(path)) moved.set(path, layer);
    this.unsure = unsure;
    this.mayBeOld = this.#view.status !== "synced";
    this.#dirty = false;
    this.#lagging = (this.#lagging ?? [...unsure.keys()]).filter((path) => unsure.has(path));
    if (this.#lagging.length === 0) {
      this.#endLag();
      this.loaded = true;
      this.#stale = this.mayBeOld;
    }
    this.#listener.moved([...moved.values()]);
  }

  /** Gives the layers that differ, by path. Each gets a new snapshot, as the listener may keep the old one. */
  #store(nodes: ReadonlyMap<string, StoredNode | undefined>): Map<string, StoredLayer> {
    const moved = new Map<string, StoredLayer>();
    for (const [path, node] of nodes) {
      const layer = this.#layers.layerAt(path);
      if (layer === undefined) {
        this.unlisted.delete(path);
        this.misspelled.delete(path);
        if (node instanceof ZkError) (node.code === "INVALID_DATA" ? this.misspelled : this.unlisted).set(path, node);
        continue;
      }
      const known = this.#nodes.get(layer.path) as Map<string, StoredNode> | undefined;
      if (isSameNode(known?.get(path), node)) continue;
      const snapshot = known && moved.has(layer.path) ? known : new Map(known);
      moved.set(layer.path, layer);
      this.#revision?.toggle(path, snapshot.get(path));
      this.#revision?.toggle(path, node);
      if (node) snapshot.set(path, node);
      else snapshot.delete(path);
      if (snapshot.size > 0) this.#nodes.set(layer.path, snapshot);
      else this.#nodes.delete(layer.path);
    }
    return moved;
  }

  #markStale(): void {
    this.#stale = true;
    this.#listener.status();
  }

  #stopReading(): void {
    clearTimeout(this.#readTimer);
    this.#readTimer = undefined;
  }

  #endLag(): void {
    clearTimeout(this.#lagTimer);
    this.#lagTimer = undefined;
    this.#lagging = undefined;
  }
}

/** The nodes of some layers, read once as a service reads them. Open layers give those of all their matches. */
export function readLayers(client: AsyncClient, layers: Layers, options: WaitOptions = {}): Promise<Snapshot> {
  const notRead = (code: "TIMEOUT" | "CLOSED", reason: string): ZkError =>
    new ZkError(code, `The layers of the config were not read: ${reason}`, { path: layers.lastPath });
  const deadline = new Deadline(options, (wait) => notRead("TIMEOUT", internalsOf(client).explainTimeout(wait)));
  return deadline.wait((resolve, reject) => {
    const watcher: LayerWatcher = new LayerWatcher(client, layers, {
      moved: () => watcher.unsure.size === 0 && resolve(joined([...watcher.nodes.values(), watcher.unlisted])),
      status: () => watcher.closed && reject(notRead("CLOSED", "the client was closed")),
    });
    return () => watcher.close();
  });
}

/** The view's part for a layer. It keeps undecoded bytes, because a node's meaning depends on the nodes around it. */
function viewPartOf(layer: StoredLayer, layers: Layers): ViewPart<Buffer> {
  const { template } = layer;
  const pattern = inAnySpelling(template);
  // A directory that cannot be listed, or a misspelled name, is reported under its own path.
  const isReported = (path: string): boolean => {
    const levelsLeft = segmentsOf(template).length - namesOf(path).length;
    return (levelsLeft > 0 || (levelsLeft === 0 && !template.match(path))) && !layers.layerAt(path);
  };
  return {
    template: pattern,
    depth: layer.kind === "tree" ? Number.POSITIVE_INFINITY : 0,
    decode: (data, path) => {
      const misspelling = pattern === template ? undefined : misspellingIn(template, path);
      if (misspelling) throw invalidData(path, misspelling);
      return data;
    },
    accepts: (path) => layers.ownerOf(path)?.template === template || isReported(path),
  };
}
