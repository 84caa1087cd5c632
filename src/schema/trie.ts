import type { Segment } from "../zpath/index.js";
import type { Schema } from "./schema.js";
import { unnumbered } from "./sequence.js";

/** Schemas by the steps of their paths and templates. Each instance is one step. */
export class Trie {
  readonly #literals = new Map<string, Trie>();
  #parameter: Trie | undefined;
  #schema: Schema | undefined;

  /** Adds a schema, unless one has the same steps: then it returns that one. */
  add(segments: readonly Segment[], schema: Schema): Schema | undefined {
    const end = segments.reduce<Trie>((step, segment) => step.#grow(segment), this);
    if (end.#schema) return end.#schema;
    end.#schema = schema;
    return undefined;
  }

  /** The most specific schema for a node: from the left, a literal name beats a parameter. */
  find(names: readonly string[], index = 0): Schema | undefined {
    const name = names[index];
    if (name === undefined) return this.#schema;
    return (
      this.#literals.get(name)?.find(names, index + 1) ??
      (index === names.length - 1 ? this.#numbered(name) : undefined) ??
      this.#parameter?.find(names, index + 1)
    );
  }

  /** Whether a schema covers this node or one under it. */
  reaches(names: readonly string[], index = 0): boolean {
    const name = names[index];
    if (name === undefined) return true;
    return Boolean(this.#literals.get(name)?.reaches(names, index + 1) || this.#parameter?.reaches(names, index + 1));
  }

  /** A node that must be sequential never has the literal name of its schema: the server adds a number. */
  #numbered(name: string): Schema | undefined {
    const prefix = unnumbered(name);
    const schema = prefix === undefined ? undefined : this.#literals.get(prefix)?.find([]);
    return schema?.sequential === "must" ? schema : undefined;
  }

  #grow(segment: Segment): Trie {
    if (typeof segment !== "string") {
      this.#parameter ??= new Trie();
      return this.#parameter;
    }
    const next = this.#literals.get(segment) ?? new Trie();
    this.#literals.set(segment, next);
    return next;
  }
}
