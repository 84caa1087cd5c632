import type { InspectOptionsStylized } from "node:util";
import { checkFromFactory, FROM_FACTORY, kindOf, quote, ZkError } from "../common/index.js";
import { NUMBER_PATTERN } from "./sequence.js";
import { type Segment, Slot } from "./slot.js";
import { escapeRegExp, isName, joinPath, nameOf, namesOf, parentOf, validatePath } from "./strings.js";
import { Template } from "./template.js";
import type {
  CheckedValues,
  NodeName,
  OfParent,
  Parameter,
  ParametersOf,
  Params,
  Remaining,
  Values,
  WithChild,
  WithChildren,
} from "./types.js";
import { isRecord, plainText, toName, typedText } from "./values.js";

/** Any path or template, whatever its parameters. */
export interface AnyZPath
  extends Pick<
    ZPath,
    | "equals"
    | "fullPath"
    | "isResolved"
    | "isRoot"
    | "nodeName"
    | "startsWith"
    | "toJSON"
    | "toSchemaPathPattern"
    | "toString"
  > {
  parent(): AnyZPath;
  match(path: PathLike): Params<string[]> | undefined;
}

/** The path of one node. A template that is known only at run time is checked then. */
export type PathLike = string | ZPath | ZPath<string[]>;

const ID = /^\{[^{}/]*\}$/;
const SLOT = /^([^{}]*)\{([^{}]*)\}([^{}]*)$/;
const NO_SLOTS: readonly Slot[] = [];

/**
 * An immutable path, or a template with parameters.
 *
 * @typeParam Open - The names of the parameters that are still open, in order. A bare `ZPath` has none;
 * `ZPath<string[]>` is known only at run time, and is checked then. You get one from a template that is not a literal,
 * from `resolved` with a spread array or optional keys, and from `parent()` of a template.
 */
export class ZPath<in out Open extends readonly string[] = []> {
  /** The path `/`. */
  static readonly root: ZPath = new ZPath(FROM_FACTORY, "/");

  // Not a #field, which deep equality cannot see: any two paths would pass for equal in a user's tests.
  private readonly text: string;
  readonly #template: Template | undefined;
  #names: readonly string[] | undefined;

  private constructor(key: typeof FROM_FACTORY, text: string, template?: Template) {
    checkFromFactory(key, "ZPath.parse");
    this.text = text;
    this.#template = template;
  }

  /** Reads a path in which every name is literal. `nameFilter` may replace a name, or make it a parameter. */
  static parse(path: string, nameFilter?: (name: string) => NodeName): ZPath;
  static parse(path: string, nameFilter: (name: string) => NodeName | Parameter): ZPath<string[]>;
  static parse(path: string, nameFilter?: (name: string) => NodeName | Parameter): AnyZPath {
    validatePath(path);
    if (typeof nameFilter !== "function") return new ZPath(FROM_FACTORY, path);
    return ZPath.assemble(namesOf(path).map((name) => toSegment(nameFilter(name), path)));
  }

  /** Reads a template. A name may hold one parameter, alone or within fixed text: `/{env}/node-{id}.json`. */
  static parseWithIds<Text extends string>(template: Text): ZPath<ParametersOf<Text>>;
  static parseWithIds(template: string): AnyZPath {
    return ZPath.parse(template, (name) => {
      if (!/[{}]/.test(name)) return name;
      const [, prefix, parameter, suffix] = SLOT.exec(name) ?? [];
      if (parameter !== undefined) return new Slot(parameter, { prefix, suffix });
      const advice = "a name holds one parameter at most, as in /node-{id}; for literal braces use parse() or child()";
      throw invalid(`Invalid template ${quote(template)}: ${quote(name)} has stray braces: ${advice}`, template);
    });
  }

  /** Builds a path from names and parameters, under the root or under a base: a path, or a string with a leading `/`. */
  static from<const Names extends readonly (NodeName | Parameter)[], Base extends readonly string[]>(
    base: ZPath<Base>,
    ...names: Names
  ): ZPath<WithChildren<Base, Names>>;
  static from<const Names extends readonly (NodeName | Parameter)[]>(...names: Names): ZPath<WithChildren<[], Names>>;
  static from(...parts: unknown[]): AnyZPath {
    if (typeof parts[0] === "string" && parts[0].startsWith("/")) parts[0] = ZPath.parse(parts[0]);
    const base = parts[0] instanceof ZPath ? (parts.shift() as ZPath) : ZPath.root;
    return ZPath.assemble([...base.segments(), ...parts.map((part) => toSegment(part, base.text))]);
  }

  /** A parameter, for `from`, `child` and name filters. Unnamed ones are called `id`, `id2`, `id3` and so on. */
  static parameter<Name extends string = "">(name?: Name): Parameter<NoInfer<Name>>;
  static parameter(name = ""): Parameter {
    if (typeof name !== "string") throw invalid(`A parameter's name must be a string, got ${kindOf(name)}`);
    if (!ID.test(`{${name}}`) || !isName(`{${name}}`)) {
      throw invalid(`Invalid parameter ${quote(name)}: its name must be plain text without braces or "/"`);
    }
    return { parameter: name };
  }

  /** Whether this name is a parameter with no fixed text around it: `{id}`. */
  static isId(name: string): boolean {
    return ID.test(name);
  }

  /** @internal */
  static trusted(fullPath: string): ZPath {
    return new ZPath(FROM_FACTORY, fullPath);
  }

  /** @internal The segments must be valid. */
  static assemble(segments: readonly Segment[]): ZPath<string[]> {
    if (segments.every((segment) => typeof segment === "string"))
      return new ZPath(FROM_FACTORY, `/${segments.join("/")}`);
    const template = new Template(segments);
    return new ZPath(FROM_FACTORY, template.text, template);
  }

  /**
   * Fills parameters by name, `resolved({ env: "prod" })`, or from the left, `resolved("prod")`. Some may stay open.
   * Each value stays within one node name, or is `INVALID_PATH`.
   */
  resolved<const Given extends Values<Open>>(...values: CheckedValues<Open, Given>): ZPath<Remaining<Open, Given>>;
  resolved(...given: unknown[]): AnyZPath {
    return this.#fill(given, plainText);
  }

  /** @internal Like `resolved`, but a parameter that has a type takes a value of that type. */
  resolvedTyped(given: readonly unknown[]): AnyZPath {
    return this.#fill(given, typedText);
  }

  #fill(given: readonly unknown[], toText: typeof plainText): AnyZPath {
    const template = this.#template;
    const open = template?.slots ?? NO_SLOTS;
    const [first] = given;
    const values: string[] = [];
    let filled = 0;
    if (given.length === 1 && isByName(first, open)) {
      for (const name of Object.keys(first)) {
        const index = template?.names.indexOf(name) ?? -1;
        const slot = open[index];
        if (!slot) throw this.#cannotResolve(`it has no parameter ${quote(name)}`);
        values[index] = slot.fill(toText(first[name], slot, this.text));
        filled++;
      }
    } else {
      if (given.length > open.length) throw this.#cannotResolve(`too many values (${given.length})`);
      for (; filled < given.length; filled++) {
        const slot = open[filled] as Slot;
        values[filled] = slot.fill(toText(given[filled], slot, this.text));
      }
    }
    if (!template) return this;
    return filled === open.length
      ? new ZPath(FROM_FACTORY, template.fill(values))
      : ZPath.assemble(template.fillSome(values));
  }

  /** This path with one more name, or with one more `ZPath.parameter()`. */
  child(name: NodeName): ZPath<Open>;
  child<Child extends NodeName | Parameter>(name: Child): ZPath<WithChild<Open, Child>>;
  child(name: unknown): AnyZPath {
    const segment = toSegment(name, this.text);
    if (!this.#template && typeof segment === "string") return new ZPath(FROM_FACTORY, joinPath(this.text, segment));
    return ZPath.assemble([...this.segments(), segment]);
  }

  /** This path without its last name. The root has no parent: that is `INVALID_PATH`. */
  parent(): ZPath<OfParent<Open>>;
  parent(): AnyZPath {
    if (this.isRoot()) throw invalid("The root has no parent", "/");
    return this.#template ? ZPath.assemble(this.segments().slice(0, -1)) : new ZPath(FROM_FACTORY, parentOf(this.text));
  }

  /** Whether this is `/`. */
  isRoot(): boolean {
    return this.text === "/";
  }

  /** Whether no parameter is open. */
  isResolved(): boolean {
    return !this.#template;
  }

  /** Whether this is `prefix` or lies under it. Whole names are compared: `/ab` does not start with `/a`. */
  startsWith(prefix: AnyZPath | string): boolean {
    const own = this.segments();
    const other = typeof prefix === "string" ? ZPath.parse(prefix) : prefix;
    return segmentsOf(other).every((segment, index) => {
      const mine = own[index];
      return typeof segment === typeof mine && String(segment) === String(mine);
    });
  }

  /** Whether both have the same names and the same parameters. A string is a literal path. */
  equals(other: AnyZPath | string): boolean {
    if (typeof other === "string") return !this.#template && this.text === other;
    if (!(other instanceof ZPath) || this.text !== other.text) return false;
    return (!this.#template && !other.#template) || this.startsWith(other);
  }

  /** The texts that `path` has in the places of the open parameters, or `undefined` if it does not fit. */
  match(path: PathLike): Params<Open> | undefined;
  match(path: PathLike): Params<string[]> | undefined {
    const text = typeof path === "string" ? path : pathString(path);
    if (this.#template) return this.#template.match(text);
    return text === this.text ? {} : undefined;
  }

  /** The path as ZooKeeper takes it. While parameters are open, this is `INVALID_PATH`. */
  fullPath(): string {
    if (!this.#template) return this.text;
    throw invalid(`${quote(this.text)} is a template: fill ${this.#listOpen()} with resolved() first`, this.text);
  }

  /** The last name: `{name}` if it is a parameter, and `/` for the root. */
  nodeName(): string {
    return nameOf(this.text) || "/";
  }

  /** A pattern for the whole path, in which each parameter matches any text within its name. */
  toSchemaPathPattern(): RegExp {
    const patterns = this.segments().map(patternOf);
    return new RegExp(`^/${patterns.join("/")}$`);
  }

  /** The path, with open parameters in braces. */
  toString(): string {
    return this.text;
  }

  /** The same as `toString()`. */
  toJSON(): string {
    return this.text;
  }

  /** @internal */
  [Symbol.for("nodejs.util.inspect.custom")](_depth: number, options: InspectOptionsStylized): string {
    return `ZPath(${options.stylize(this.text, "string")})`;
  }

  /** @internal */
  segments(): readonly Segment[] {
    if (this.#template) return this.#template.segments;
    this.#names ??= Object.freeze(namesOf(this.text));
    return this.#names;
  }

  #listOpen(): string {
    return this.#template?.names.map((name) => `{${name}}`).join(", ") ?? "none";
  }

  #cannotResolve(problem: string): ZkError {
    return invalid(`Cannot resolve ${quote(this.text)}: ${problem}. Open parameters: ${this.#listOpen()}`, this.text);
  }
}

/** The full path as a valid string, or `INVALID_PATH`. */
export function pathString(path: PathLike): string {
  if (typeof path !== "string") return untyped(path).fullPath();
  validatePath(path);
  return path;
}

/** The same path, with the checks of its parameters left to the run time. */
export function untyped(path: AnyZPath): ZPath<string[]> {
  if (path instanceof ZPath) return path;
  throw invalid(`Invalid path: expected a string or a ZPath, got ${kindOf(path)}`);
}

/** A path that is known to be valid, such as one that the server sent. Nothing is checked or split. */
export function trustedPath(fullPath: string): ZPath {
  return ZPath.trusted(fullPath);
}

/** The segments of a path. The root has none. */
export function segmentsOf(path: AnyZPath): readonly Segment[] {
  return untyped(path).segments();
}

/** The segments of a path that have an open parameter. */
export function slotsOf(path: AnyZPath): Slot[] {
  return segmentsOf(path).filter((segment) => typeof segment !== "string");
}

function invalid(message: string, path?: string): ZkError {
  return new ZkError("INVALID_PATH", message, { path });
}

function patternOf(segment: Segment): string {
  if (typeof segment === "string") return escapeRegExp(segment);
  const number = segment.numbered ? `(?:${NUMBER_PATTERN})?` : "";
  return `${escapeRegExp(segment.prefix)}[^/]+${escapeRegExp(segment.suffix)}${number}`;
}

/** Whether a lone argument holds values by name, and is not the value of the first parameter, whose type may take objects. */
export function isByName(given: unknown, open: readonly Slot[]): given is Record<string, unknown> {
  if (!isRecord(given)) return false;
  const type = open[0]?.type;
  if (!type || Object.keys(given).every((key) => open.some(({ parameter }) => parameter === key))) return true;
  return typeof type.write(given) !== "string";
}

function toSegment(value: unknown, path: string): Segment {
  if (value instanceof Slot) return value;
  return isRecord(value) && typeof value.parameter === "string"
    ? new Slot(ZPath.parameter(value.parameter).parameter)
    : toName(value, path);
}

/** If `path` is at or above a match of the template, the parameters that it fixes. */
export function matchAbove(template: AnyZPath, path: string): Params<string[]> | undefined {
  return ZPath.assemble(segmentsOf(template).slice(0, namesOf(path).length)).match(path);
}
