import { fits, namesOf, type Segment } from "../../zpath/index.js";

/** A part of the server's tree: the nodes that a template matches, and their descendants down to a depth. */
export class Scope {
  /** The deepest path that all its nodes are at or under. */
  readonly root: string;
  readonly rootLevel: number;
  /** Whether its mirror holds the nodes' bytes, and not just their stats. */
  readonly keepsData: boolean;
  /** Whether its mirror takes the client's writes from their replies, ahead of changes that it has yet to read. */
  readonly showsOwnWrites: boolean;
  /** Equal for equal scopes. */
  readonly key: string;
  /** What the name at each level must fit. */
  readonly #segments: readonly Segment[];
  readonly #maxLevel: number;

  constructor(prefix: string, segments: readonly Segment[], depth: number, keepsData = true, showsOwnWrites = false) {
    this.showsOwnWrites = showsOwnWrites;
    this.keepsData = keepsData;
    const steps = [...namesOf(prefix || "/"), ...segments];
    const firstOpen = steps.findIndex((step) => typeof step !== "string");
    this.#segments = steps;
    this.#maxLevel = steps.length + depth;
    this.rootLevel = firstOpen < 0 ? steps.length : firstOpen;
    this.root = `/${steps.slice(0, this.rootLevel).join("/")}`;
    const shape = JSON.stringify(steps.map((step) => (typeof step === "string" ? step : step.key)));
    this.key = `${keepsData}/${showsOwnWrites}/${depth}/${shape}`;
  }

  /** Whether the scope reaches below its root, and so needs a recursive watch. */
  get recursive(): boolean {
    return this.#maxLevel > this.rootLevel;
  }

  /** Whether nodes at this level belong to the scope, and do not just lead to those that do. */
  includes(level: number): boolean {
    return level >= this.#segments.length;
  }

  /** Whether a path at or under the root belongs to the scope. */
  has(path: string): boolean {
    return this.includes(this.levelOf(path) ?? -1);
  }

  /** Whether there can be more of the scope under a node at this level. */
  continuesBelow(level: number): boolean {
    return level < this.#maxLevel;
  }

  /** The one name that nodes at this level have, if the template fixes it. The root is at level 0. */
  nameAt(level: number): string | undefined {
    const segment = level === 0 ? "" : this.#segments[level - 1];
    return typeof segment === "string" ? segment : undefined;
  }

  /** The level of a path at or under the root, or `undefined` if it neither belongs to the scope nor leads there. */
  levelOf(path: string): number | undefined {
    let level = this.rootLevel;
    for (let start = this.root.length + (level === 0 ? 0 : 1); start < path.length; level++) {
      const slash = path.indexOf("/", start);
      const end = slash < 0 ? path.length : slash;
      const segment = this.#segments[level];
      if (level >= this.#maxLevel || (segment !== undefined && !fits(segment, path.slice(start, end))))
        return undefined;
      start = end + 1;
    }
    return level;
  }
}
