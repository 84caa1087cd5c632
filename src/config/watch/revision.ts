import { hash } from "node:crypto";
import { ZkError } from "../../common/index.js";
import type { Snapshot, StoredNode } from "./snapshot.js";

const DIGITS = 12;

/**
 * Names a set of writes: it is made of each node's path and of the zxid and time of its last write, and never of data.
 * A node that cannot be read does not count.
 */
export class Revision {
  #bits = 0n;

  constructor(snapshots: Iterable<Snapshot>) {
    for (const snapshot of snapshots) for (const [path, node] of snapshot) this.toggle(path, node);
  }

  /** Adds a node, or takes out one that was added. */
  toggle(path: string, node: StoredNode | undefined): void {
    if (node === undefined || node instanceof ZkError) return;
    this.#bits ^= BigInt(`0x${hash("sha256", `${node.stat.mzxid} ${node.stat.mtime} ${path}`).slice(0, DIGITS)}`);
  }

  toString(): string {
    return this.#bits.toString(16).padStart(DIGITS, "0");
  }
}

/** The `revision` of a config that is made of these nodes. */
export function revisionOf(snapshot: Snapshot): string {
  return String(new Revision([snapshot]));
}
