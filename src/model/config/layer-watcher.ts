import { type AsyncClient, internalsOf, type View, type ViewPart } from "../../async/index.js";
import { trustedPath } from "../../zpath/index.js";
import type { Layers, StoredLayer } from "./layers.js";
import { readSnapshot, type Snapshot, snapshotOf } from "./snapshot.js";

/** How long a change waits for the view to settle before a snapshot is read, and the pause between such reads. */
const SETTLE_WAIT_MS = 50;
/** How long a change may be held back before the config counts as stale. */
const MAX_LAG_MS = 2000;

/** What a follower tells, in the midst of the watch engine's work. It must not throw. */
interface LayerListener {
  /** Each is of one moment, and none is older than the one before. `stale` is up to date by then. */
  snapshot(snapshot: Snapshot): void;
  /** `stale` or `closed` may have changed. */
  status(): void;
}

/** Follows the stored layers in one view, and hands on only states that the server has really been in. */
export class LayerWatcher {
  stale = true;
  readonly #client: AsyncClient;
  readonly #layers: Layers;
  readonly #listener: LayerListener;
  readonly #view: View<Buffer>;
  #hasPublished = false;
  /** Whether the view may differ from the last snapshot. */
  #dirty = true;
  /** Stands for the wait for the view to settle that is going on. A read that outlives its wait is void. */
  #wait: { readTimer?: NodeJS.Timeout; readonly lagTimer: NodeJS.Timeout } | undefined;

  constructor(client: AsyncClient, layers: Layers, listener: LayerListener) {
    this.#client = client;
    this.#layers = layers;
    this.#listener = listener;
    this.#view = internalsOf(client).openView([...layers.stored.values()].map((layer) => partOf(layer, layers)));
    this.#view.subscribe({
      changed: () => {
        this.#dirty = true;
        this.#awaitSettling();
      },
      status: () => this.#onStatus(),
      settled: () => this.#onSettled(),
    });
    // A view without parts is complete at once, and never says so.
    queueMicrotask(() => this.#view.settled && this.#onSettled());
  }

  get closed(): boolean {
    return this.#view.status === "closed";
  }

  close(): void {
    this.#view.close();
  }

  #onStatus(): void {
    this.#endWait();
    this.#dirty = true;
    this.#awaitSettling();
    if (this.#view.status !== "synced") this.#markStale();
  }

  #onSettled(): void {
    this.#endWait();
    if (!this.#dirty) return;
    this.#dirty = false;
    this.#publish(snapshotOf(this.#view));
  }

  #awaitSettling(): void {
    const { status, loaded } = this.#view;
    // On a read-only server a view never settles. That server may be behind, so it serves only the first load.
    const mayRead = status === "synced" || (status === "stale" && loaded && !this.#hasPublished);
    if (this.#wait || !mayRead) return;
    this.#wait = {
      readTimer: setTimeout(() => void this.#read(), SETTLE_WAIT_MS),
      lagTimer: setTimeout(() => this.#markStale(), MAX_LAG_MS),
    };
  }

  async #read(): Promise<void> {
    const wait = this.#wait;
    // The view reports what makes a read fail: a lost connection, or a node that cannot be read.
    const snapshot = await readSnapshot(this.#client, this.#view, this.#layers).catch(() => undefined);
    if (wait === undefined || wait !== this.#wait) return;
    if (snapshot === undefined) {
      wait.readTimer = setTimeout(() => void this.#read(), SETTLE_WAIT_MS);
      return;
    }
    this.#endWait();
    this.#publish(snapshot);
    this.#awaitSettling();
  }

  #publish(snapshot: Snapshot): void {
    this.#hasPublished = true;
    this.stale = this.#view.status !== "synced";
    this.#listener.snapshot(snapshot);
  }

  #markStale(): void {
    this.stale = true;
    this.#listener.status();
  }

  #endWait(): void {
    clearTimeout(this.#wait?.readTimer);
    clearTimeout(this.#wait?.lagTimer);
    this.#wait = undefined;
  }
}

/** The view keeps bytes: what a node means depends on the nodes around it. */
function partOf(layer: StoredLayer, layers: Layers): ViewPart<Buffer> {
  return {
    template: trustedPath(layer.path),
    depth: layer.kind === "tree" ? Number.POSITIVE_INFINITY : 0,
    decode: (data) => data,
    accepts: (path) => layers.ownerOf(path) === layer,
  };
}
