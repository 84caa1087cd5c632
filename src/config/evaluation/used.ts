import { ZkError } from "../../common/index.js";
import type { Entry } from "../../shape/index.js";
import { parentOf } from "../../zpath/index.js";
import type { Snapshot, StoredNode } from "../watch/snapshot.js";
import type { Evaluation } from "./evaluator.js";

const NO_DATA = Buffer.alloc(0);

/** The nodes that set a field or that a placeholder reads, and without their data the directories that lead to them. */
export function usedNodes(snapshot: Snapshot, evaluation: Evaluation): Map<string, StoredNode> {
  const used = new Set(usedPaths(evaluation));
  const needed = new Set(used);
  for (const path of needed) if (path !== "/") needed.add(parentOf(path));
  const kept = new Map(snapshot);
  for (const [path, node] of snapshot) {
    if (!needed.has(path)) kept.delete(path);
    else if (!used.has(path) && !(node instanceof ZkError)) kept.set(path, { data: NO_DATA, stat: node.stat });
  }
  return kept;
}

/** Whether anything is stored for the config. Empty directories and other services' nodes are nothing. */
export function usesData(snapshots: readonly Snapshot[], evaluation: Evaluation): boolean {
  for (const path of usedPaths(evaluation)) {
    if (snapshots.some((snapshot) => hasData(snapshot.get(path)))) return true;
  }
  return false;
}

export function hasData(node: StoredNode | undefined): boolean {
  return node !== undefined && !(node instanceof ZkError) && node.data.length > 0;
}

function* usedPaths({ entries, referenced, ignored }: Evaluation): Generator<string> {
  const described = new Set(ignored.filter((each) => each.isDescription).map(({ place }) => place.origin.path));
  const pending: Entry[] = [...entries];
  for (let entry = pending.pop(); entry; entry = pending.pop()) {
    const { path } = entry.place.origin;
    if (path !== undefined && !(described.has(path) && entry.members?.size)) yield path;
    for (const member of entry.members?.values() ?? []) pending.push(member);
  }
  for (const { origin } of referenced) if (origin.path !== undefined) yield origin.path;
}
