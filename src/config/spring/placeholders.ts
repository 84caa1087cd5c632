import { invalidData } from "../../common/index.js";
import { type AllLimits, expandsTooFar, tooDeep } from "../../shape/index.js";

/** What the layers say of a placeholder's name. Without a text, it takes its default, or else stays as it is. */
export interface Property<Note> {
  readonly text?: string | undefined;
  /** Whether placeholders in the text count in turn, as they do only in Spring's layers. */
  readonly isTemplate?: boolean | undefined;
  /** Whether it differs from field to field, as a random value does. */
  readonly isVolatile?: boolean;
  /** Why the placeholder has no value, if it must have one. */
  readonly missing?: string;
  /** What every text that reads it must be told, even through other properties. */
  readonly note?: Note | undefined;
}

export type PropertyLookup<Note> = (name: string, hasDefault: boolean) => Property<Note>;

/** A text without its placeholders, as far as the first that is `missing`. */
export interface Expansion<Note> {
  text: string;
  readonly notes: Set<Note>;
  missing: string | undefined;
  isVolatile: boolean;
  /** How deep its placeholders nest. */
  height: number;
}

/** What a placeholder counts towards `maxInflatedBytes` besides its own text and its value, and what a note does. */
const BYTES_PER_PLACEHOLDER = 32;
const BYTES_PER_NOTE = 8;

/** Whether a name is spelled as a variable's is. As in Spring, it fits no other spelling: `port` may hold `${PORT}`. */
export function isVariableName(name: string): boolean {
  return /^[A-Z][A-Z\d_]*$/.test(name);
}

/**
 * Replaces each `${name}` and `${name:default}`. An escaped or unclosed one is plain text. All the texts of one expander
 * share one limit, and each is expanded once.
 */
export class Expander<Note> {
  readonly #limits: AllLimits;
  readonly #known = new Map<string, Expansion<Note>>();
  readonly #started = new Set<string>();
  #bytes = 0;

  constructor(limits: AllLimits) {
    this.#limits = limits;
  }

  expand(text: string, lookup: PropertyLookup<Note>, path: string): Readonly<Expansion<Note>> {
    const isKnown = this.#known.has(text);
    this.#started.clear();
    const expansion = this.#expand(text, lookup, path, 0);
    // A text that was expanded before is still one more copy for whoever prints or stores the config.
    if (isKnown) this.#spend(expansion.text.length + BYTES_PER_NOTE * expansion.notes.size, path);
    return expansion;
  }

  #expand(source: string, lookup: PropertyLookup<Note>, path: string, depth: number): Expansion<Note> {
    const known = this.#known.get(source);
    if (depth + (known?.height ?? 0) > this.#limits.maxDepth) throw tooDeep(path, this.#limits.maxDepth);
    if (known) return known;
    this.#spend(source.length, path);
    const result: Expansion<Note> = { text: "", notes: new Set(), missing: undefined, isVolatile: false, height: 0 };
    const textOf = (part: string): string => {
      if (!part.includes("${")) return part;
      const inner = this.#expand(part, lookup, path, depth + 1);
      this.#spend(BYTES_PER_NOTE * inner.notes.size, path);
      for (const note of inner.notes) result.notes.add(note);
      result.missing ??= inner.missing;
      result.isVolatile ||= inner.isVolatile;
      result.height = Math.max(result.height, inner.height + 1);
      return inner.text;
    };
    const valueNamed = (name: string, hasDefault: boolean): string | undefined => {
      const { text, isTemplate, isVolatile = false, missing, note } = lookup(name, hasDefault);
      if (note !== undefined) result.notes.add(note);
      result.missing ??= missing;
      result.isVolatile ||= isVolatile;
      if (text === undefined || !isTemplate) return text;
      if (this.#started.has(name)) throw invalidData(path, "its placeholders refer to each other in a circle");
      this.#started.add(name);
      const value = textOf(text);
      this.#started.delete(name);
      return value;
    };

    let done = 0;
    for (let start = source.indexOf("${"); start >= 0 && !result.missing; start = source.indexOf("${", done)) {
      const { colon, end } = boundsOf(source, start);
      if (end === undefined) break;
      const isEscaped = source[start - 1] === "\\";
      const name = isEscaped ? undefined : textOf(source.slice(start + 2, colon ?? end));
      let value = name === undefined || result.missing ? undefined : valueNamed(name, colon !== undefined);
      if (!isEscaped && !result.missing && colon !== undefined) value ??= textOf(source.slice(colon + 1, end));
      this.#spend(BYTES_PER_PLACEHOLDER + (name?.length ?? 0) + (value?.length ?? 0), path);
      result.text += source.slice(done, isEscaped ? start - 1 : start) + (value ?? source.slice(start, end + 1));
      done = end + 1;
    }
    result.text += source.slice(done);
    if (!result.isVolatile) this.#known.set(source, result);
    return result;
  }

  #spend(bytes: number, path: string): void {
    this.#bytes += bytes;
    if (this.#bytes > this.#limits.maxInflatedBytes) throw expandsTooFar(path, this.#limits);
  }
}

/** Where the placeholder at `start` has its own first colon and its closing brace. */
function boundsOf(text: string, start: number): { colon?: number | undefined; end?: number } {
  let colon: number | undefined;
  let depth = 0;
  for (let at = start + 1; at < text.length; at++) {
    if (text[at] === "{") depth++;
    else if (text[at] === ":" && depth === 1) colon ??= at;
    else if (text[at] === "}" && --depth === 0) return { colon, end: at };
  }
  return {};
}
