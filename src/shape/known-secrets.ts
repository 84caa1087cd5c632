import { isContainer } from "./containers.js";
import { PlainScalar } from "./plain-scalar.js";
import { canBeSecret } from "./secret-names.js";
import { childrenOf } from "./values.js";

/** A shorter secret is inside many a text by chance, so only its whole copies count. */
const MIN_PART_LENGTH = 6;
/** The start of a long secret stands for it, which bounds the work for each character of a text. */
const MAX_PART_LENGTH = 64;
/** Smaller numbers are equal by chance. */
const MIN_DIGITS = 4;
const MASKS = /\[secret(?:, changed)?\]/g;

/** The secrets that a value holds, by which to find their copies: a YAML alias, or a URL that a placeholder filled. */
export class KnownSecrets {
  readonly #texts = new Set<string>();
  /** The lengths of the long secrets, by how they start, so that one pass over a text looks for all. */
  readonly #lengths = new Map<string, readonly number[]>();

  get isEmpty(): boolean {
    return this.#texts.size === 0;
  }

  /** Takes a secret, or a container of nothing else. */
  add(secret: unknown): void {
    const values = new Set([secret]);
    for (const value of values) {
      if (isContainer(value)) for (const child of childrenOf(value)) values.add(child);
      const text = textOf(value)?.slice(0, MAX_PART_LENGTH);
      if (!text || (typeof value !== "string" && /^\d+$/.test(text) && text.length < MIN_DIGITS)) continue;
      this.#texts.add(text);
      if (text.length < MIN_PART_LENGTH) continue;
      const start = text.slice(0, MIN_PART_LENGTH);
      const lengths = this.#lengths.get(start) ?? [];
      if (!lengths.includes(text.length)) this.#lengths.set(start, lengths.concat(text.length));
    }
  }

  /** Whether a scalar is one of the secrets, or has one in it. */
  areIn(scalar: unknown): boolean {
    // A password may well be "secret".
    const text = textOf(scalar)?.replace(MASKS, "");
    if (!text || this.isEmpty) return false;
    if (this.#texts.has(text)) return true;
    for (let at = 0; at + MIN_PART_LENGTH <= text.length; at++) {
      for (const length of this.#lengths.get(text.slice(at, at + MIN_PART_LENGTH)) ?? []) {
        if (this.#texts.has(text.slice(at, at + length))) return true;
      }
    }
    return false;
  }
}

function textOf(value: unknown): string | undefined {
  if (value instanceof PlainScalar) return canBeSecret(value) ? value.text : undefined;
  const isText = ["string", "number", "bigint"].includes(typeof value) || value instanceof URL;
  return isText && canBeSecret(value) ? String(value).trim() : undefined;
}
