/**
 * Makes writes to one path take effect in call order. The connection alone cannot: a write may take several requests,
 * and may be repeated after a reconnect. Writes to other paths do not wait.
 */
export class WriteOrder {
  readonly #tails = new Map<string, Promise<void>>();

  /** Settles when the writes to this path that were called so far are over; `undefined` if there are none. */
  pending(path: string): Promise<void> | undefined {
    return this.#tails.size === 0 ? undefined : this.#tails.get(path);
  }

  /** Runs `write` after the earlier writes to any of the paths: in this very tick if there are none. */
  run<T>(paths: readonly string[], write: (waitingSince?: number) => Promise<T>): Promise<T> {
    let earlier: Set<Promise<void>> | undefined;
    for (const path of paths) {
      const tail = this.#tails.get(path);
      if (tail) earlier = (earlier ?? new Set()).add(tail);
    }
    const result = earlier ? Promise.all(earlier).then(write.bind(undefined, performance.now())) : write();
    const release = (): void => {
      for (const path of paths) if (this.#tails.get(path) === tail) this.#tails.delete(path);
    };
    const tail = result.then(release, release);
    for (const path of paths) this.#tails.set(path, tail);
    return result;
  }
}
