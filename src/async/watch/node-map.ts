/** Inserting this many takes a few milliseconds. */
const MAX_PENDING = 16_384;

/**
 * A Map by path that inserts what a load adds in one go, before it is next read. Single inserts between the decoding of
 * nodes take several times as long, as each finds the table gone from the processor's cache.
 */
export class NodeMap<T> {
  readonly #map = new Map<string, T>();
  #pendingPaths: string[] = [];
  #pendingNodes: T[] = [];

  /** Like `set`, but a Map that `flush` gave earlier does not show it before the next `flush`. */
  add(path: string, node: T): void {
    this.#pendingPaths.push(path);
    if (this.#pendingNodes.push(node) === MAX_PENDING) this.flush();
  }

  /** Gives the Map, with all that was added. */
  flush(): Map<string, T> {
    const paths = this.#pendingPaths;
    if (paths.length === 0) return this.#map;
    const nodes = this.#pendingNodes;
    for (let at = 0; at < paths.length; at++) this.#map.set(paths[at] as string, nodes[at] as T);
    this.#pendingPaths = [];
    this.#pendingNodes = [];
    return this.#map;
  }
}
