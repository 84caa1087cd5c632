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

  /**
   * Only a path that `isNew` may wait. So a Map that `flush` gave earlier, or an iterator of it, can lack a node, but
   * never shows an old one.
   */
  set(path: string, node: T, isNew: boolean): void {
    if (!isNew) {
      this.flush().set(path, node);
      return;
    }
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
