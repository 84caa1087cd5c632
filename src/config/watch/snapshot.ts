import type { NodeData } from "../../async/index.js";
import { ZkError } from "../../common/index.js";
import type { Layers } from "../layers.js";

/** A node with its data, or with why it cannot be read. */
export type StoredNode = NodeData | ZkError;

/** Nodes of stored layers as of one moment, by path. */
export type Snapshot = ReadonlyMap<string, StoredNode>;

/** A snapshot for each layer that has a node, by the layer's path. Each stays the same object until it changes. */
export type NodesByLayer = ReadonlyMap<string, Snapshot>;

export const NO_NODES: Snapshot = new Map();

/** A wiped server uses its zxids again, but not at the same times. */
export function isSameNode(a: StoredNode | undefined, b: StoredNode | undefined): boolean {
  if (a === b) return true;
  if (!a || !b || a instanceof ZkError || b instanceof ZkError) return false;
  return a.stat.mzxid === b.stat.mzxid && a.stat.mtime === b.stat.mtime && a.data.equals(b.data);
}

/** Whether two states are of a node that was not made anew in between. */
export function isSameCreation(a: StoredNode, b: StoredNode | undefined): boolean {
  if (!b || a instanceof ZkError || b instanceof ZkError) return false;
  return a.stat.czxid === b.stat.czxid && a.stat.ctime === b.stat.ctime;
}

/** Leaves out the nodes that are in no layer. */
export function byLayer<Node>(layers: Layers, nodes: ReadonlyMap<string, Node>): Map<string, Map<string, Node>> {
  const groups = new Map<string, Map<string, Node>>();
  for (const [path, node] of nodes) {
    const top = layers.layerAt(path)?.path;
    if (top !== undefined) groups.set(top, (groups.get(top) ?? new Map()).set(path, node));
  }
  return groups;
}

export function joined<Node>(parts: Iterable<ReadonlyMap<string, Node> | undefined>): Map<string, Node> {
  const nodes = new Map<string, Node>();
  for (const part of parts) part?.forEach((node, path) => void nodes.set(path, node));
  return nodes;
}
