import type { NodeData } from "../../async/index.js";
import { ZkError } from "../../errors/index.js";
import { parentOf } from "../../zpath/index.js";
import type { AllLimits } from "../codec/limits.js";
import { isSame } from "../codec/values.js";
import { FieldTree, type LayerContent } from "./field-tree.js";
import type { Fields } from "./fields.js";
import type { StoredLayer } from "./layers.js";
import { canonicalName, expandPlaceholders, hasPlaceholder, type PropertyLookup } from "./placeholders.js";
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
  readonly #limits: AllLimits;
  readonly #lookup: PropertyLookup | undefined;
  /** The nodes whose text has placeholders, and so depends on other nodes. */
  readonly #dependent = new Set<string>();
  /** The nodes by their names as properties. It is made when a placeholder needs it. */
  #properties: Map<string, string[]> | undefined;

  /** Placeholders are resolved only if there is a `lookup`. */
  constructor(layer: StoredLayer, root: Fields, limits: AllLimits, lookup: PropertyLookup | undefined) {
    this.#limits = limits;
    this.#lookup = lookup;
    this.#top = layer.path;
    this.#reader = new TreeNodeReader(layer, root, limits);
    this.#fieldTree = new FieldTree(root);
  }

  set(path: string, node: NodeData | ZkError | undefined): void {
    if (!node || !this.#nodes.has(path)) this.#properties = undefined;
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

  /** Makes the next `read` resolve all placeholders again. Tells whether there are any. */
  expirePlaceholders(): boolean {
    for (const path of this.#dependent) this.#changed.add(path);
    return this.#dependent.size > 0;
  }

  /** The text of the node that Spring knows by this name, whether or not the type has a field for it. */
  property(name: string): string | undefined {
    this.#properties ??= this.#listProperties();
    const node = this.#properties
      .get(canonicalName(name))
      ?.flatMap((path) => this.#nodeAt(path) ?? [])
      .find(({ data, hasChildren }) => !hasChildren || data instanceof ZkError || data.length > 0);
    return node && this.#reader.textOf(node).replace(/\r?\n$/, "");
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
    this.#dependent.delete(path);
    const expand = (text: string): string => this.#expand(text, path);
    const after = node && (parent || path === this.#top) ? this.#reader.read(node, parent, expand) : undefined;
    if (after?.setting) this.#fieldTree.add(after.setting);
    if (before?.setting) this.#fieldTree.remove(before.setting);
    if (before) this.#unused.delete(before);
    if (after?.isIgnored || after?.fault) this.#unused.add(after);
    if (after) this.#readings.set(path, after);
    else this.#readings.delete(path);
    if (isSame(before?.binding?.keys, after?.binding?.keys)) return;
    for (const child of this.#children.get(path) ?? []) this.#readNode(child);
  }

  #expand(text: string, path: string): string {
    if (!this.#lookup || !hasPlaceholder(text)) return text;
    this.#dependent.add(path);
    return expandPlaceholders(text, this.#lookup, this.#limits, path);
  }

  #listProperties(): Map<string, string[]> {
    const properties = new Map<string, string[]>();
    for (const path of [...this.#nodes.keys()].sort()) {
      const name = canonicalName(path.slice(this.#top.length).replaceAll("/", "."));
      if (path !== this.#top) properties.set(name, [...(properties.get(name) ?? []), path]);
    }
    return properties;
  }

  #nodeAt(path: string): TreeNode | undefined {
    const node = this.#nodes.get(path);
    const hasChildren = this.#children.has(path);
    if (node instanceof ZkError) return { path, data: node, zxid: 0n, hasChildren };
    return node && { path, data: node.data, zxid: node.stat.mzxid, hasChildren };
  }
}
