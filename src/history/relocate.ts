import { hasCode } from "../common/index.js";
import { isAtOrUnder, joinPath, movedPath, parentOf } from "../zpath/index.js";
import { entryNameOf } from "./log-index.js";
import { decodeRecord, encodeRecord, looksLikeRecord, type RecordContent } from "./record-format.js";
import { logNameOf } from "./settings.js";

interface SavedNode {
  readonly path: string;
  readonly data: Buffer;
}

const RECORD_PATH = /\/[\da-f]{32}\/\d{10}$/;

/** Whether a node is a record of some history. */
export function isRecord({ path, data }: SavedNode): boolean {
  return RECORD_PATH.test(path) && looksLikeRecord(data);
}

/**
 * Makes the histories among saved nodes follow a subtree that moves on the server. Records name their nodes by the
 * server's paths, and so do the names of logs and of their index entries.
 */
export function relocateHistories<Node extends SavedNode>(nodes: readonly Node[], from: string, to: string): Node[] {
  const renamed = new Map<string, string>();
  const rewritten = nodes.map((node) => {
    const record = isRecord(node) ? unlessDamaged(node) : undefined;
    if (record === undefined || !isAtOrUnder(record.path, from)) return node;
    const path = movedPath(record.path, from, to);
    const history = parentOf(parentOf(node.path));
    for (const nameFor of [logNameOf, entryNameOf]) {
      renamed.set(joinPath(history, nameFor(record.path)), joinPath(history, nameFor(path)));
    }
    return { ...node, data: encodeRecord({ ...record, path }) };
  });
  return rewritten.map((node) => {
    const old = [node.path, parentOf(node.path)].find((path) => renamed.has(path));
    return old ? { ...node, path: renamed.get(old) + node.path.slice(old.length) } : node;
  });
}

function unlessDamaged({ path, data }: SavedNode): RecordContent | undefined {
  try {
    return decodeRecord(data, path);
  } catch (error) {
    if (hasCode(error, "INVALID_DATA")) return undefined;
    throw error;
  }
}
