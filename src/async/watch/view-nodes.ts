import type { NodeData } from "../../protocol/messages.js";
import { type Params, trustedPath, type ZPath } from "../../zpath/index.js";
import type { ZNode } from "./events.js";
import { NodeMap } from "./node-map.js";

/** A view's nodes, for those who only read them. */
export type ReadonlyNodes<T> = Omit<ViewNodes<T>, "add" | "replace" | "delete" | "flush">;

/** How the nodes of one template get their parameters. */
export interface ParamsReader {
  /** Whether `at` runs zod types, which are slow and may call functions of the user's. */
  readonly areTyped: boolean;
  at(path: ZPath): Params<string[]>;
}

/** A decoded value whose `ZNode` nobody has asked for. */
class Unbuilt<T> {
  readonly params: ParamsReader;
  readonly #value: T;
  readonly #source: NodeData;

  constructor(value: T, source: NodeData, params: ParamsReader) {
    this.params = params;
    this.#value = value;
    this.#source = source;
  }

  build(fullPath: string): ZNode<T> {
    const path = trustedPath(fullPath);
    return { path, params: this.params.at(path), value: this.#value, stat: this.#source.stat };
  }
}

/**
 * The nodes of a view by path, in the order of their arrival. A `ZNode` is built when it is first asked for, as its
 * path, parameters and stat take more heap than a small value. It then stays the same object until the node changes.
 */
export class ViewNodes<T> {
  readonly #entries = new NodeMap<ZNode<T> | Unbuilt<T>>();

  get size(): number {
    return this.#entries.flush().size;
  }

  has(path: string): boolean {
    return this.#entries.flush().has(path);
  }

  get(path: string): ZNode<T> | undefined {
    const entry = this.#entries.flush().get(path);
    if (!(entry instanceof Unbuilt)) return entry;
    const node = entry.build(path);
    this.replace(path, node);
    return node;
  }

  /** The same as `get(path)?.params`, but it builds no node. */
  paramsAt(path: string): Params<string[]> | undefined {
    const entry = this.#entries.flush().get(path);
    return entry instanceof Unbuilt ? entry.params.at(trustedPath(path)) : entry?.params;
  }

  /** Like the other iterators, it may miss the nodes that are added once it has been made. */
  keys(): IterableIterator<string> {
    return this.#entries.flush().keys();
  }

  *values(): IterableIterator<ZNode<T>> {
    for (const path of this.keys()) yield this.get(path) as ZNode<T>;
  }

  *[Symbol.iterator](): IterableIterator<[string, ZNode<T>]> {
    for (const path of this.keys()) yield [path, this.get(path) as ZNode<T>];
  }

  /** The path must have no node. `source` gives the stat. */
  add(path: string, value: T, source: NodeData, params: ParamsReader): void {
    const unbuilt = new Unbuilt(value, source, params);
    // Typed parameters are read within the load's slices of time, or a look-up would have to wait for zod.
    this.#entries.set(path, params.areTyped ? unbuilt.build(path) : unbuilt, true);
  }

  replace(path: string, node: ZNode<T>): void {
    this.#entries.set(path, node, false);
  }

  delete(path: string): boolean {
    return this.#entries.flush().delete(path);
  }

  /** Does now the inserts that the next read would have to wait for. */
  flush(): void {
    this.#entries.flush();
  }
}
