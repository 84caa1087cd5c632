import { namesOf, type Segment } from "../../zpath/index.js";

/** A part of the server's tree: the nodes that a template matches, and their descendants down to a depth. */
export class Scope {
  /** The deepest path that all its nodes are at or under. */
  readonly root: string;
  readonly rootLevel: number;
  /** Whether its mirror holds the nodes' bytes, and not just their stats. */
  readonly keepsData: boolean;
  /** Equal for equal scopes. */
  readonly key: string;
  /** The name at each level; `undefined` where any will do. */
  readonly #names: readonly (string | undefined)[];
  readonly #maxLevel: number;

  constructor(prefix: string, segments: readonly Segment[], depth: number, keepsData = true) {
    this.keepsData = keepsData;
    const names = [...namesOf(prefix || "/"), ...segments].map((part) => (typeof part === "string" ? part : undefined));
    this.#names = names;
    this.#maxLevel = names.length + depth;
    this.rootLevel = names.includes(undefined) ? names.indexOf(undefined) : names.length;
    this.root = `/${names.slice(0, this.rootLevel).join("/")}`;
    this.key = `${keepsData}/${depth}/${names.length}/${names.join("/")}`;
  }

  /** Whether it reaches below its root. */
  get recursive(): boolean {
    return this.#maxLevel > this.rootLevel;
  }

  /** Whether nodes at this level belong to it, and do not just lead to those that do. */
  includes(level: number): boolean {
    return level >= this.#names.length;
  }

  /** Whether there can be more of it under a node at this level. */
  continuesBelow(level: number): boolean {
    return level < this.#maxLevel;
  }

  /** The one name that nodes at this level have, if the template fixes it. The root is at level 0. */
  nameAt(level: number): string | undefined {
    return level === 0 ? "" : this.#names[level - 1];
  }

  /** The level of a path at or under the root, or `undefined` if it neither belongs to the scope nor leads there. */
  levelOf(path: string): number | undefined {
    let level = this.rootLevel;
    for (let start = this.root.length + (level === 0 ? 0 : 1); start < path.length; level++) {
      const slash = path.indexOf("/", start);
      const end = slash < 0 ? path.length : slash;
      const name = this.#names[level];
      if (level >= this.#maxLevel || (name !== undefined && name !== path.slice(start, end))) return undefined;
      start = end + 1;
    }
    return level;
  }
}
