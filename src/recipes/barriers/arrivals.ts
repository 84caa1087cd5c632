import type { NotificationType, ZNode } from "../../async/index.js";

/**
 * The order in which a double barrier's nodes were created, from the server's notifications. A kazoo member deletes
 * `ready` as soon as it begins to leave, so a round can come and go between two reads.
 */
export class Arrivals {
  readonly #readyPath: string;
  /** Oldest first. `ready` stays when it is deleted. */
  readonly #paths = new Set<string>();

  constructor(readyPath: string) {
    this.#readyPath = readyPath;
  }

  note(type: NotificationType, path: string): void {
    if (type === "created" || (type === "deleted" && path !== this.#readyPath)) this.#paths.delete(path);
    if (type === "created") this.#paths.add(path);
  }

  clear(): void {
    this.#paths.clear();
  }

  /**
   * If `ready` was created after `own`, a zxid above the czxids of that round's members and none of those who came
   * later. One-shot watches do not name new members, who then all count as having come before.
   */
  roundOf(own: ZNode<unknown>, others: readonly ZNode<unknown>[]): bigint | undefined {
    if (!this.#paths.has(this.#readyPath)) return undefined;
    const paths = [...this.#paths];
    const later = new Set(paths.slice(paths.indexOf(this.#readyPath) + 1));
    if (later.has(own.path.fullPath())) return undefined;
    let newest = own.stat.czxid;
    for (const { path, stat } of others) if (stat.czxid > newest && !later.has(path.fullPath())) newest = stat.czxid;
    return newest + 1n;
  }
}
