import { quote, ZkError } from "../errors/index.js";
import { isName } from "./strings.js";
import type { Parameter, Segment } from "./types.js";

/** A segment as a template spells it. */
export function spell(segment: Segment): string {
  return typeof segment === "string" ? segment : `{${segment.parameter}}`;
}

/** Segments with at least one parameter, laid out so that filling and matching need no splitting. */
export class Template {
  readonly segments: readonly Segment[];
  readonly text: string;
  readonly names: readonly string[];
  /** The literal text before each parameter, slashes included. */
  readonly #prefixes: string[] = [];
  readonly #suffix: string;

  constructor(segments: readonly Segment[]) {
    const names: string[] = [];
    let literal = "";
    const named = segments.map((segment) => {
      if (typeof segment === "string") {
        literal += `/${segment}`;
        return segment;
      }
      const parameter = segment.parameter || freeId(names);
      names.push(parameter);
      this.#prefixes.push(`${literal}/`);
      literal = "";
      return Object.freeze<Parameter>({ parameter });
    });
    this.segments = Object.freeze(named);
    this.text = `/${named.map(spell).join("/")}`;
    this.names = names;
    this.#suffix = literal;

    const repeated = names.find((name, index) => names.indexOf(name) < index);
    if (repeated !== undefined) {
      const message = `Invalid template ${quote(this.text)}: {${repeated}} appears twice; give each parameter its own name`;
      throw new ZkError("INVALID_PATH", message, { path: this.text });
    }
  }

  /** The full path, given a valid name for every parameter. */
  fill(values: readonly string[]): string {
    let path = "";
    for (let index = 0; index < values.length; index++) path += `${this.#prefixes[index]}${values[index]}`;
    return path + this.#suffix;
  }

  /** The segments, with those parameters filled that have a value at their position. */
  fillSome(values: readonly (string | undefined)[]): Segment[] {
    let index = 0;
    return this.segments.map((segment) => (typeof segment === "string" ? segment : (values[index++] ?? segment)));
  }

  match(path: string): Record<string, string> | undefined {
    const params: Record<string, string> = {};
    let at = 0;
    for (let index = 0; index < this.names.length; index++) {
      const prefix = this.#prefixes[index] as string;
      if (!path.startsWith(prefix, at)) return undefined;
      const start = at + prefix.length;
      at = path.indexOf("/", start);
      if (at < 0) at = path.length;
      const value = path.slice(start, at);
      if (!isName(value)) return undefined;
      setOwn(params, this.names[index] as string, value);
    }
    return path.length - at === this.#suffix.length && path.endsWith(this.#suffix) ? params : undefined;
  }
}

function freeId(taken: readonly string[]): string {
  let name = "id";
  for (let count = 2; taken.includes(name); count++) name = `id${count}`;
  return name;
}

function setOwn(record: Record<string, string>, key: string, value: string): void {
  if (key !== "__proto__") record[key] = value;
  else Object.defineProperty(record, key, { value, enumerable: true, writable: true, configurable: true });
}
