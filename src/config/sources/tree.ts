import { isIP } from "node:net";
import { unpack } from "../../codec/index.js";
import { decodeText, hasCode, ZkError } from "../../common/index.js";
import {
  type AllLimits,
  Branch,
  isMeantAsJson,
  type Origin,
  RULES,
  type Shape,
  type Source,
  withSpring,
} from "../../shape/index.js";
import { joinPath, nameOf, parentOf } from "../../zpath/index.js";
import type { StoredLayer } from "../layers.js";
import { isSameNode, NO_NODES, type Snapshot, type StoredNode } from "../watch/snapshot.js";

/** Most nodes are leaves, and a Map for each would take 200 bytes. */
const NO_CHILDREN: ReadonlyMap<string, TreeNode> = new Map();

/** The nodes that each tree was read from. */
const nodesOf = new WeakMap<Source, Snapshot>();

/**
 * The nodes of a tree layer, ready to be bound. `nodes` must have the layer's own. Each subtree that is as it was in
 * `last` stays the same object.
 */
export function readTree(layer: StoredLayer, nodes: Snapshot, limits: AllLimits, last: Source | undefined): Source {
  const edited = editedChildren(layer.path, nodes, (last && nodesOf.get(last)) ?? NO_NODES);
  const read = (path: string, before: TreeNode | undefined): TreeNode => {
    const names = edited.get(path);
    if (before && !names) return before;
    let children = new Map(before?.children);
    let isSorted = true;
    for (const name of names ?? []) {
      const [child, old] = [joinPath(path, name), children.get(name)];
      if (nodes.has(child)) children.set(name, read(child, old));
      else children.delete(name);
      isSorted &&= old !== undefined;
    }
    // The order of a record's keys must not depend on the order in which its nodes were found.
    if (!isSorted) children = new Map([...children].sort(([a], [b]) => (a < b ? -1 : 1)));
    return new TreeNode(layer, path, nodes.get(path) as StoredNode, children.size > 0 ? children : NO_CHILDREN, limits);
  };
  const root = read(layer.path, last?.raw as TreeNode | undefined);
  const source = { raw: root, rules: layer.spring ? withSpring(RULES.tree) : RULES.tree, origin: root.origin };
  nodesOf.set(source, nodes);
  return source;
}

/** Each node that differs or has such a node under it, with the names of its children of which the same holds. */
function editedChildren(top: string, nodes: Snapshot, before: Snapshot): Map<string, Set<string>> {
  const edited = new Map<string, Set<string>>();
  const mark = (path: string): Set<string> => {
    const known = edited.get(path);
    if (known) return known;
    const names = new Set<string>();
    edited.set(path, names);
    if (path !== top) mark(parentOf(path)).add(nameOf(path));
    return names;
  };
  let remaining = 0;
  nodes.forEach((node, path) => {
    const old = before.get(path);
    if (old) remaining++;
    if (!isSameNode(old, node)) mark(path);
  });
  if (remaining < before.size) for (const path of before.keys()) if (!nodes.has(path)) mark(path);
  return edited;
}

class TreeNode extends Branch {
  readonly origin: Origin;
  readonly node: StoredNode;
  readonly children: ReadonlyMap<string, TreeNode>;
  readonly #layer: StoredLayer;
  readonly #path: string;
  readonly #limits: AllLimits;

  constructor(
    layer: StoredLayer,
    path: string,
    node: StoredNode,
    children: ReadonlyMap<string, TreeNode>,
    limits: AllLimits,
  ) {
    super();
    this.origin = { layer: layer.name, path, zxid: node instanceof ZkError ? 0n : node.stat.mzxid };
    this.node = node;
    this.children = children;
    this.#layer = layer;
    this.#path = path;
    this.#limits = limits;
  }

  get #isDirectory(): boolean {
    return this.children.size > 0 || this.#path === this.#layer.path;
  }

  get hasData(): boolean {
    return this.node instanceof ZkError || this.node.data.length > 0;
  }

  /** Only to Spring is a leaf without data an empty text. */
  get text(): string | undefined {
    if (this.node instanceof ZkError) throw this.node;
    const { data } = this.node;
    if (data.length > 0) return decodeText(unpack(data, true, this.#limits, this.#path), this.#path);
    return this.#layer.spring && !this.#isDirectory ? "" : undefined;
  }

  textFor(shape: Shape): ReturnType<Branch["textFor"]> {
    const isSpring = this.#layer.spring !== undefined;
    const isTop = this.#path === this.#layer.path;
    const isDirectory = this.#isDirectory;
    let text: string | undefined;
    try {
      text = this.text;
    } catch (error) {
      // A description may be in any encoding.
      if (isDirectory && shape.takesMembers && hasCode(error, "INVALID_DATA")) return Branch.NO_VALUE;
      throw error;
    }
    if (text === undefined) return undefined;
    const takesText = shape.takesScalar || (isSpring && shape.isList && !isDirectory);
    // Curator stores the host's address in a node that is given no data.
    const isFiller = text.trim() === "" || isIP(text) !== 0;
    if (isFiller && (isTop || !takesText || (isSpring && isDirectory && !shape.takes("string")))) return undefined;
    // Spring never reads the layer's own node.
    if (isSpring && isTop) return Branch.NO_VALUE;
    if (isMeantAsJson(text) || (shape.takesNull && text.trim() === "null")) return text;
    if (isSpring && !isDirectory && text.includes("${")) return text;
    // A node without children may be an empty directory. Only a phrase counts as its description, since a single word
    // is more likely a misplaced value.
    const takesPhrase = !shape.isObject || shape.takes("string", "enum", "any", "unknown", "custom", "transform");
    const isPhrase = !shape.isList && !takesPhrase && /^\p{L}+,? +\p{L}/u.test(text);
    return (isDirectory && !takesText) || isPhrase ? Branch.NO_VALUE : text;
  }
}
