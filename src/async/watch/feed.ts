import { NOTHING, type Sink, type Source } from "../common/subscription.js";
import type { WatchEvent, ZNode } from "./events.js";
import type { Problem, View } from "./view.js";

/** They stand in line with paths, which always start with a slash. */
type Marker = "synced" | "stale";

/**
 * The events of a view for one loop. It keeps no events, only the paths at which the view differs from what the loop
 * was told, and makes each event when it is read. So a slow reader costs memory by node, not by change.
 */
export class Feed<T> implements Source<WatchEvent<T>> {
  readonly #view: View<T>;
  readonly #onClose: (() => void) | undefined;
  readonly #unsubscribe: () => void;
  readonly #toldNodes = new Map<string, ZNode<T>>();
  readonly #toldProblems = new Map<string, Problem>();
  #toldMarker: Marker | undefined;
  readonly #line: Set<string>;
  /** Stands at the head of the line. A new iterator for each event would walk over all deleted entries. */
  #head: Iterator<string> | undefined;

  constructor(view: View<T>, sink: Sink, onClose?: () => void) {
    this.#view = view;
    this.#onClose = onClose;
    this.#line = new Set(view.nodes.keys());
    for (const path of view.problems.keys()) this.#line.add(path);
    const status = (): void => {
      this.#mark();
      if (view.status === "closed") sink.end();
      else sink.wake();
    };
    const changed = (path: string): void => {
      const matters = view.nodes.has(path) || this.#toldNodes.has(path) || view.problems.has(path);
      if (matters) this.#line.add(path);
      else this.#forget(path);
      sink.wake();
    };
    this.#unsubscribe = view.subscribe({ changed, status });
    status();
  }

  poll(): WatchEvent<T> | typeof NOTHING {
    while (this.#line.size > 0 && this.#view.status !== "closed") {
      this.#head ??= this.#line.values();
      const entry: string = this.#head.next().value;
      this.#line.delete(entry);
      if (this.#line.size === 0) this.#head = undefined;
      if (entry === "synced" || entry === "stale") {
        this.#toldMarker = entry;
        return { type: entry };
      }
      const event = this.#eventAt(entry);
      if (event) return event;
    }
    return NOTHING;
  }

  close(): void {
    this.#unsubscribe();
    this.#onClose?.();
  }

  #mark(): void {
    const { status } = this.#view;
    if (status === "synced") this.#line.add("synced");
    if (status !== "stale") return;
    this.#forget("synced");
    if (this.#toldMarker !== "stale") this.#line.add("stale");
  }

  #forget(entry: string): void {
    this.#toldProblems.delete(entry);
    // An iterator that is not advanced keeps every table that its set has outgrown.
    if (this.#line.delete(entry)) this.#head = undefined;
  }

  #eventAt(key: string): WatchEvent<T> | undefined {
    const node = this.#view.nodes.get(key);
    const told = this.#toldNodes.get(key);
    const problem = this.#view.problems.size === 0 ? undefined : this.#view.problems.get(key);
    if (problem === undefined && this.#toldProblems.size > 0) this.#toldProblems.delete(key);
    if (node === told) {
      if (problem === undefined || problem === this.#toldProblems.get(key)) return undefined;
      this.#toldProblems.set(key, problem);
      return { type: "invalid", ...problem, lastGood: node?.value };
    }
    // The loop first learns the last good value that it missed, and then of the problem.
    if (problem) this.#lineUpNext(key);
    if (node === undefined) {
      this.#toldNodes.delete(key);
      return told && { type: "removed", path: told.path, params: told.params, previous: told.value };
    }
    this.#toldNodes.set(key, node);
    const { path, params, value, stat } = node;
    if (told === undefined) return { type: "added", path, params, value, stat };
    return { type: "updated", path, params, value, stat, previous: told.value };
  }

  /** Puts the path back in line, ahead of a `synced` that must not come before it. */
  #lineUpNext(key: string): void {
    const syncedFollows = this.#line.delete("synced");
    this.#line.add(key);
    if (syncedFollows) this.#line.add("synced");
  }
}
