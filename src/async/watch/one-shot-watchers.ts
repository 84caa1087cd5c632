/** Why a one-shot watcher fired. `changed` may be spurious, so the caller reads the node to find out. */
export type WakeCause = "changed" | "unreadable";

/** Callbacks that each wait for the next change of one node, and run once. */
export class OneShotWatchers {
  readonly #byPath = new Map<string, Set<(cause: WakeCause) => void>>();

  /** Gives a function that removes the watcher, and says whether it was the last one waiting on its path. */
  add(path: string, callback: (cause: WakeCause) => void): () => boolean {
    const callbacks = this.#byPath.get(path) ?? new Set();
    this.#byPath.set(path, callbacks.add(callback));
    return () => callbacks.delete(callback) && callbacks.size === 0 && this.#byPath.delete(path);
  }

  has(path: string): boolean {
    return this.#byPath.has(path);
  }

  fire(path: string): void {
    const callbacks = this.#byPath.get(path);
    if (callbacks === undefined) return;
    this.#byPath.delete(path);
    const firing = [...callbacks];
    callbacks.clear();
    for (const callback of firing) callback("changed");
  }

  fireAll(): void {
    for (const path of [...this.#byPath.keys()]) this.fire(path);
  }
}
