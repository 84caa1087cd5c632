import { ZkError } from "../errors/index.js";
import { type AnyZPath, namesOf, type Segment, segmentsOf } from "../zpath/index.js";
import { type Outline, outlinesOf } from "./outline.js";
import type { Schema } from "./schema.js";
import { FIRST_NUMBER } from "./sequence.js";
import { Trie } from "./trie.js";

interface Pattern {
  readonly schema: Schema;
  readonly whole: RegExp;
  readonly outlines: readonly Outline[];
}

/** No literal equals this, so a template that matches it matches every name in its place. */
const ANY_NAME = "\0";

/** Which schema governs which nodes: paths and templates first, then RegExps in the order given. */
export class Lookup {
  readonly #trie = new Trie();
  readonly #patterns = new Map<string, Pattern>();
  readonly #unwatchable: Schema[] = [];

  constructor(schemas: readonly Schema[]) {
    for (const schema of schemas) {
      const { path } = schema;
      const rival = path instanceof RegExp ? this.#addPattern(path, schema) : this.#trie.add(segmentsOf(path), schema);
      if (rival) throw new ZkError("BAD_ARGUMENTS", `The ${rival} and the ${schema} tie: they match the same paths`);
      if (schema.watched === "cannot") this.#unwatchable.push(schema);
    }
  }

  find(path: string): Schema | undefined {
    const schema = this.#trie.find(namesOf(path));
    if (schema) return schema;
    for (const pattern of this.#patterns.values()) if (pattern.whole.test(path)) return pattern.schema;
    return undefined;
  }

  /** Whether a node is on the way to nodes that a schema covers. */
  leadsToSchema(path: string): boolean {
    const names = namesOf(path);
    const leads = (outline: Outline): boolean => outline.names.length > names.length && admits(outline, names);
    return this.#trie.reaches(names) || [...this.#patterns.values()].some(({ outlines }) => outlines.some(leads));
  }

  /** A schema with `watched: "cannot"` that may govern a match of `template` or a node up to `depth` under one. */
  findUnwatchable(template: AnyZPath, depth: number): Schema | undefined {
    const top = template.isResolved() ? this.find(template.fullPath()) : undefined;
    if (top?.watched === "cannot") return top;
    const watched = segmentsOf(template);
    const shortest = watched.length + (template.isResolved() ? 1 : 0);
    const longest = watched.length + depth;

    return this.#unwatchable.find((schema) => {
      if (schema.path instanceof RegExp) {
        return outlinesOf(schema.path).some((outline) => {
          const last = outline.open ? longest : Math.min(longest, outline.names.length);
          return admits(outline, watched) && this.#hasGap(watched, Math.max(shortest, outline.names.length), last);
        });
      }
      const shared = sharedNode(watched, segmentsOf(schema.path), schema.sequential === "must");
      return shared.length >= shortest && shared.length <= longest && this.#trie.find(shared) === schema;
    });
  }

  /** Whether the templates leave some watched node of these lengths to the RegExps. The trie is finite, so it ends. */
  #hasGap(watched: readonly Segment[], shortest: number, longest: number): boolean {
    for (let length = shortest; length <= longest; length++) {
      if (!this.#trie.find(Array.from({ length }, (_, index) => literal(watched[index]) ?? ANY_NAME))) return true;
    }
    return false;
  }

  #addPattern(pattern: RegExp, schema: Schema): Schema | undefined {
    // g and y would make test() remember its position; m would let ^ and $ match inside a path.
    const whole = new RegExp(`^(?:${pattern.source})$`, pattern.flags.replace(/[dgmy]/g, ""));
    const rival = this.#patterns.get(String(whole));
    if (!rival) this.#patterns.set(String(whole), { schema, whole, outlines: outlinesOf(pattern) });
    return rival?.schema;
  }
}

function literal(segment: Segment | undefined): string | undefined {
  return typeof segment === "string" ? segment : undefined;
}

function admits(outline: Outline, segments: readonly Segment[]): boolean {
  return segments.every(
    (segment, index) => typeof segment !== "string" || outline.names[index]?.test(segment) !== false,
  );
}

/**
 * The most general watched node that `own` could match. If another schema governs it, then either the two share no
 * node, or that schema is more specific for all that they share.
 */
function sharedNode(watched: readonly Segment[], own: readonly Segment[], numbered: boolean): string[] {
  return own.map((segment, index) => {
    const name = literal(segment);
    const suffix = numbered && index === own.length - 1 ? FIRST_NUMBER : "";
    return literal(watched[index]) ?? (name === undefined ? ANY_NAME : name + suffix);
  });
}
