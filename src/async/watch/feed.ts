import { NOTHING, type Sink, type Source } from "../common/subscription.js";
import type { WatchEvent, ZNode } from "./events.js";
import type { Problem, View } from "./view.js";

/** Markers share the queue with paths. They cannot collide, as a path starts with a slash. */
type Marker = "synced" | "stale";

/** What a feed needs of a view. */
export interface FeedView<T> extends Pick<View<T>, "status" | "warnings" | "isFresh" | "subscribe"> {
  readonly nodes: Pick<View<T>["nodes"], "get" | "has" | "keys">;
  readonly problems: ReadonlyMap<string, Problem>;
}

interface FeedOptions<T> {
  readonly onClose?: (() => void) | undefined;
  /** Gives the loop each value. */
  readonly handOut?: ((value: T) => T) | undefined;
  /** False if the feed's `invalid` events do not reach the user. */
  readonly tellsProblems?: boolean | undefined;
}

/**
 * The events of a view for one loop. It keeps no events, only the paths at which the view differs from what the loop
 * was told, and makes each event when it is read. So a slow reader costs memory by node, not by change.
 */
export class Feed<T> implements Source<WatchEvent<T>> {
  readonly #view: FeedView<T>;
  readonly #sink: Sink;
  readonly #onClose: (() => void) | undefined;
  readonly #handOut: (value: T) => T;
  readonly #unsubscribe: () => void;
  readonly #stopListening: (() => void) | undefined;
  readonly #reportedNodes = new Map<string, ZNode<T>>();
  readonly #reportedProblems = new Map<string, Problem>();
  #reportedMarker: Marker | undefined;
  readonly #queue: Set<string>;
  /** An iterator at the head of the queue. A new iterator for each event would walk over all deleted entries. */
  #head: Iterator<string> | undefined;

  constructor(
    view: FeedView<T>,
    sink: Sink,
    { onClose, handOut = (value) => value, tellsProblems = true }: FeedOptions<T> = {},
  ) {
    this.#handOut = handOut;
    this.#stopListening = tellsProblems ? view.warnings.listen() : undefined;
    this.#view = view;
    this.#sink = sink;
    this.#onClose = onClose;
    this.#queue = new Set(view.nodes.keys());
    for (const path of view.problems.keys()) this.#queue.add(path);
    const status = (): void => {
      this.#queueMarker();
      if (view.status === "closed") sink.end();
      else sink.wake();
    };
    this.#unsubscribe = view.subscribe({ changed: (path) => this.#queueChange(path), status });
    status();
  }

  poll(): WatchEvent<T> | typeof NOTHING {
    while (this.#queue.size > 0 && this.#view.status !== "closed") {
      this.#head ??= this.#queue.values();
      const entry: string = this.#head.next().value;
      this.#queue.delete(entry);
      if (this.#queue.size === 0) this.#head = undefined;
      if (entry === "synced" && !this.#view.isFresh()) continue;
      if (entry === "synced" || entry === "stale") {
        this.#reportedMarker = entry;
        return { type: entry };
      }
      const event = this.#eventAt(entry);
      if (event) return event;
    }
    return NOTHING;
  }

  close(): void {
    this.#unsubscribe();
    this.#stopListening?.();
    this.#onClose?.();
  }

  #queueChange(path: string): void {
    const matters = this.#view.nodes.has(path) || this.#reportedNodes.has(path) || this.#view.problems.has(path);
    if (matters) this.#queue.add(path);
    else this.#forget(path);
    this.#sink.wake();
  }

  #queueMarker(): void {
    const { status } = this.#view;
    if (status === "synced") this.#queue.add("synced");
    if (status !== "stale") return;
    this.#forget("synced");
    if (this.#reportedMarker !== "stale") this.#queue.add("stale");
  }

  #forget(entry: string): void {
    this.#reportedProblems.delete(entry);
    // An iterator that is not advanced keeps every table that its set has outgrown.
    if (this.#queue.delete(entry)) this.#head = undefined;
  }

  #eventAt(key: string): WatchEvent<T> | undefined {
    const node = this.#view.nodes.get(key);
    const reported = this.#reportedNodes.get(key);
    const problem = this.#view.problems.size === 0 ? undefined : this.#view.problems.get(key);
    if (problem === undefined && this.#reportedProblems.size > 0) this.#reportedProblems.delete(key);
    if (node === reported) {
      if (problem === undefined || problem === this.#reportedProblems.get(key)) return undefined;
      this.#reportedProblems.set(key, problem);
      return { type: "invalid", ...problem, lastGood: node && this.#handOut(node.value) };
    }
    // The loop first learns the last good value that it missed, and then of the problem.
    if (problem) this.#requeue(key);
    if (node === undefined) {
      this.#reportedNodes.delete(key);
      return (
        reported && {
          type: "removed",
          path: reported.path,
          params: reported.params,
          previous: this.#handOut(reported.value),
        }
      );
    }
    this.#reportedNodes.set(key, node);
    const { path, params, stat } = node;
    const value = this.#handOut(node.value);
    if (reported === undefined) return { type: "added", path, params, value, stat };
    return { type: "updated", path, params, value, stat, previous: this.#handOut(reported.value) };
  }

  /** Puts the path back in the queue, ahead of a `synced` that must not come before it. */
  #requeue(key: string): void {
    const syncedFollows = this.#queue.delete("synced");
    this.#queue.add(key);
    if (syncedFollows) this.#queue.add("synced");
  }
}
