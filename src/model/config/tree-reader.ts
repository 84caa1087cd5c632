import { ZkError } from "../../errors/index.js";
import type { NodeData } from "../../protocol/messages.js";
import { parentOf } from "../../zpath/index.js";
import type { AllLimits } from "../codec/limits.js";
import { isSame } from "../codec/values.js";
import { FieldTree, type LayerContent } from "./field-tree.js";
import type { Fields } from "./fields.js";
import type { StoredLayer } from "./layers.js";
import { type NodeReading, type TreeNode, TreeNodeReader } from "./tree-node.js";

/** Keeps what one tree layer sets. It is told of each changed node, and reads only those again. */
export class TreeReader {
  readonly #top: string;
  readonly #reader: TreeNodeReader;
  readonly #fieldTree: FieldTree;
  readonly #nodes = new Map<string, NodeData | ZkError>();
  readonly #children = new Map<string, Set<string>>();
  readonly #readings = new Map<string, NodeReading>();
  /** The readings that are ignored or have a bad name. */
  readonly #unused = new Set<NodeReading>();
  readonly #changed = new Set<string>();

  constructor(layer: StoredLayer, root: Fields, limits: AllLimits) {
    this.#top = layer.path;
    this.#reader = new TreeNodeReader(layer, root, limits);
    this.#fieldTree = new FieldTree(root);
  }

  set(path: string, node: NodeData | ZkError | undefined): void {
    if (node) this.#nodes.set(path, node);
    else this.#nodes.delete(path);
    this.#changed.add(path);
    if (path === this.#top) return;
    const parent = parentOf(path);
    const siblings = this.#children.get(parent) ?? new Set();
    const hadChildren = siblings.size > 0;
    if (node) siblings.add(path);
    else siblings.delete(path);
    if (siblings.size > 0) this.#children.set(parent, siblings);
    else this.#children.delete(parent);
    if (hadChildren !== siblings.size > 0) this.#changed.add(parent);
  }

  read(): LayerContent {
    // In sorted order a parent comes before its children, whose fields depend on its own.
    for (const path of [...this.#changed].sort()) if (this.#changed.has(path)) this.#readNode(path);
    const { entry, faults, ignored } = this.#fieldTree.content;
    const unused = [...this.#unused];
    return {
      entry,
      faults: [...unused.flatMap((reading) => reading.fault ?? []), ...faults],
      ignored: [...unused.filter((reading) => reading.isIgnored).map((reading) => reading.origin), ...ignored],
    };
  }

  #readNode(path: string): void {
    this.#changed.delete(path);
    const before = this.#readings.get(path);
    const node = this.#nodeAt(path);
    const parent = path === this.#top ? undefined : this.#readings.get(parentOf(path))?.binding;
    const after = node && (parent || path === this.#top) ? this.#reader.read(node, parent) : undefined;
    if (after?.setting) this.#fieldTree.add(after.setting);
    if (before?.setting) this.#fieldTree.remove(before.setting);
    if (before) this.#unused.delete(before);
    if (after?.isIgnored || after?.fault) this.#unused.add(after);
    if (after) this.#readings.set(path, after);
    else this.#readings.delete(path);
    if (isSame(before?.binding?.keys, after?.binding?.keys)) return;
    for (const child of this.#children.get(path) ?? []) this.#readNode(child);
  }

  #nodeAt(path: string): TreeNode | undefined {
    const node = this.#nodes.get(path);
    const hasChildren = this.#children.has(path);
    if (node instanceof ZkError) return { path, data: node, zxid: 0n, hasChildren };
    return node && { path, data: node.data, zxid: node.stat.mzxid, hasChildren };
  }
}
