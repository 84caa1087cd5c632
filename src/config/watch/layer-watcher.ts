import { type AsyncClient, internalsOf, type View, type ViewPart } from "../../async/index.js";
import type { Layers, StoredLayer } from "../layers.js";
import { readSnapshot, type Snapshot, snapshotOf } from "./snapshot.js";

/** How long a change waits for the view to settle before a snapshot is read, and the pause between such reads. */
const SETTLE_WAIT_MS = 50;
/** How long a change may be held back before the config counts as stale. */
const MAX_LAG_MS = 2000;

/** The callbacks of a `LayerWatcher`. They run inside the watch engine, and must not throw. */
interface LayerListener {
  /** Called with each new snapshot, which is never older than the one before. `stale` is already up to date. */
  snapshot(snapshot: Snapshot): void;
  /** `stale` or `closed` may have changed. */
  status(): void;
}

/** Follows the stored layers in one view, and hands on only states that the server has really been in. */
export class LayerWatcher {
  #stale = true;
  readonly #client: AsyncClient;
  readonly #layers: Layers;
  readonly #listener: LayerListener;
  readonly #view: View<Buffer>;
  #hasPublished = false;
  /** Whether the view may differ from the last snapshot. */
  #dirty = true;
  /**
   * The timers of the current wait for the view to settle. A read that finishes after its wait has ended is discarded.
   */
  #settleWait: { readTimer?: NodeJS.Timeout; readonly lagTimer: NodeJS.Timeout } | undefined;

  constructor(client: AsyncClient, layers: Layers, listener: LayerListener) {
    this.#client = client;
    this.#layers = layers;
    this.#listener = listener;
    this.#view = internalsOf(client).openView([...layers.stored.values()].map((layer) => viewPartOf(layer, layers)));
    this.#view.subscribe({
      changed: () => {
        this.#dirty = true;
        this.#awaitSettling();
      },
      status: () => this.#onStatus(),
      settled: () => this.#onSettled(),
    });
    // With no stored layer the view is settled from the start, and never calls `settled`.
    queueMicrotask(() => this.#view.settled && this.#onSettled());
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
    this.#endSettleWait();
    this.#dirty = true;
    this.#awaitSettling();
    if (this.#view.status !== "synced") this.#markStale();
  }

  #onSettled(): void {
    this.#endSettleWait();
    if (!this.#dirty) return;
    this.#dirty = false;
    this.#publish(snapshotOf(this.#view));
  }

  #awaitSettling(): void {
    const { status, loaded } = this.#view;
    // On a read-only server a view never settles. That server may be behind, so it serves only the first load.
    const mayRead = status === "synced" || (status === "stale" && loaded && !this.#hasPublished);
    if (this.#settleWait || !mayRead || this.#layers.open.length > 0) return;
    this.#settleWait = {
      readTimer: setTimeout(() => void this.#read(), SETTLE_WAIT_MS),
      lagTimer: setTimeout(() => this.#markStale(), MAX_LAG_MS),
    };
  }

  async #read(): Promise<void> {
    const wait = this.#settleWait;
    // A failed read is only tried again: the view itself reports a lost connection, or a node that cannot be read.
    const snapshot = await readSnapshot(this.#client, this.#view, this.#layers).catch(() => undefined);
    if (wait === undefined || wait !== this.#settleWait) return;
    if (snapshot === undefined) {
      wait.readTimer = setTimeout(() => void this.#read(), SETTLE_WAIT_MS);
      return;
    }
    this.#endSettleWait();
    this.#publish(snapshot);
    this.#awaitSettling();
  }

  #publish(snapshot: Snapshot): void {
    this.#hasPublished = true;
    this.#stale = this.#view.status !== "synced";
    this.#listener.snapshot(snapshot);
  }

  #markStale(): void {
    this.#stale = true;
    this.#listener.status();
  }

  #endSettleWait(): void {
    clearTimeout(this.#settleWait?.readTimer);
    clearTimeout(this.#settleWait?.lagTimer);
    this.#settleWait = undefined;
  }
}

/** The view's part for a layer. It keeps undecoded bytes, because a node's meaning depends on the nodes around it. */
function viewPartOf(layer: StoredLayer, layers: Layers): ViewPart<Buffer> {
  return {
    template: layer.template,
    depth: layer.kind === "tree" ? Number.POSITIVE_INFINITY : 0,
    decode: (data) => data,
    accepts: (path) => (layers.ownerOf(path) ?? layer).template === layer.template,
  };
}
