import { endOfJsonString } from "../../shape/index.js";

/** Where a field or an item lies in valid JSON text. */
export interface JsonMember {
  /** The field's name, or the item's index. */
  readonly key: string;
  readonly start: number;
  /** Equal to `start` for an item. */
  readonly keyEnd: number;
  readonly valueStart: number;
  readonly end: number;
}

const SPACE = /[ \t\r\n]*/y;
const WORD = /[^\s,\]}]*/y;

/** Finds the parts of valid JSON text. Only the containers that are asked for are taken apart. */
export class JsonPositions {
  readonly #text: string;
  /** At the offset of each opening bracket, the offset just after the one that closes it. */
  readonly #ends: Int32Array;

  constructor(text: string) {
    this.#text = text;
    this.#ends = new Int32Array(text.length);
    const open: number[] = [];
    for (let at = 0; at < text.length; at++) {
      const char = text[at];
      if (char === '"') at = this.endOf(at) - 1;
      else if (char === "{" || char === "[") open.push(at);
      else if (char === "}" || char === "]") this.#ends[open.pop() as number] = at + 1;
    }
  }

  /** The end of the value that begins at `start`. */
  endOf(start: number): number {
    if (this.#text[start] === '"') return endOfJsonString(this.#text, start);
    return this.#ends[start] || this.#after(WORD, start);
  }

  /** The members of the value that begins at `start`, in order. A scalar has none. */
  membersOf(start: number): JsonMember[] {
    const members: JsonMember[] = [];
    const isObject = this.#text[start] === "{";
    const closing = (this.#ends[start] as number) - 1;
    for (let at = this.#after(SPACE, start + 1); at < closing; ) {
      const keyEnd = isObject ? this.endOf(at) : at;
      const key: string = isObject ? JSON.parse(this.#text.slice(at, keyEnd)) : String(members.length);
      const valueStart = isObject ? this.#afterPunctuation(keyEnd) : at;
      const end = this.endOf(valueStart);
      members.push({ key, start: at, keyEnd, valueStart, end });
      at = this.#afterPunctuation(end);
    }
    return members;
  }

  #afterPunctuation(offset: number): number {
    return this.#after(SPACE, this.#after(SPACE, offset) + 1);
  }

  #after(pattern: RegExp, offset: number): number {
    pattern.lastIndex = offset;
    return pattern.test(this.#text) ? pattern.lastIndex : offset;
  }
}
