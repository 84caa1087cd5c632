import {
  checkInteger,
  checkOptionTable,
  DEFAULT_MAX_INFLATED_BYTES,
  MAX_INT,
  quote,
  ZkError,
} from "../common/index.js";
import { childrenOf, isPlainObject } from "./values.js";

/** Bounds on a model's data, for reads and writes. Data past one of them is refused with `TOO_LARGE`. */
export interface Limits {
  /** The size of a node's data as it is stored. Default: 16 MiB. */
  readonly maxBytes?: number;
  /** The size of compressed data once it is inflated, and of what aliases and placeholders repeat. Default: 16 MiB. */
  readonly maxInflatedBytes?: number;
  /** How deep objects and arrays may nest, at most 1,000. Default: 128. */
  readonly maxDepth?: number;
  /**
   * How many values and keys a document may have. An object or an array counts twice. YAML, properties, a config's
   * layer and `modify` keep the place of each, and so take a quarter as many. Default: 2,097,152.
   */
  readonly maxValues?: number;
}

export type AllLimits = Required<Limits>;

export const DEFAULT_LIMITS: AllLimits = {
  maxBytes: 16 * 1024 * 1024,
  maxInflatedBytes: DEFAULT_MAX_INFLATED_BYTES,
  maxDepth: 128,
  maxValues: 2 ** 21,
};

/** A bad document can have a million problems. Checking stops after this many. */
export const MAX_PROBLEMS = 1000;
/** Each section of a Spring document is merged over all those before it. */
const MAX_SECTIONS = 200;
/** Each profile of a Spring document is looked for in all its sections. */
export const MAX_PROFILES = 1000;

// The highest limits that may be set. Validation recurses, so a greater depth would overflow the stack.
export const HIGHEST_LIMITS: AllLimits = {
  maxBytes: MAX_INT,
  maxInflatedBytes: MAX_INT,
  maxDepth: 1000,
  maxValues: MAX_INT,
};

/** Checks the limits that were given and fills in the others. */
export function resolveLimits(limits: Limits | undefined): AllLimits {
  if (limits === undefined) return DEFAULT_LIMITS;
  checkOptionTable("limits", limits, HIGHEST_LIMITS);
  const resolved = { ...DEFAULT_LIMITS };
  for (const [name, value] of Object.entries(limits) as [keyof Limits, number | undefined][]) {
    if (value !== undefined) resolved[name] = checkInteger(`limits.${name}`, value, 1, HIGHEST_LIMITS[name]);
  }
  return resolved;
}

export function checkSize(size: number, limit: "maxBytes" | "maxInflatedBytes", limits: AllLimits, path: string): void {
  if (size <= limits[limit]) return;
  const message = `The data at ${quote(path)} has ${size} bytes, over the limit of ${limits[limit]} (${limit})`;
  throw new ZkError("TOO_LARGE", message, { path });
}

export function checkSections(count: number, path: string): void {
  if (count <= MAX_SECTIONS) return;
  const message = `The data at ${quote(path)} has more sections than the limit of ${MAX_SECTIONS}`;
  throw new ZkError("TOO_LARGE", message, { path });
}

export function tooDeep(path: string, maxDepth: number): ZkError {
  const message = `The data at ${quote(path)} has nesting deeper than the limit of ${maxDepth} levels (maxDepth)`;
  return new ZkError("TOO_LARGE", message, { path });
}

export function expandsTooFar(path: string, limits: AllLimits): ZkError {
  const limit = `the limit of ${limits.maxInflatedBytes} bytes (maxInflatedBytes)`;
  return new ZkError("TOO_LARGE", `The data at ${quote(path)} expands past ${limit}`, { path });
}

/** Counts the values of a document against `maxValues`, before they are made. */
export class ValueBudget {
  readonly limits: AllLimits;
  spent = 0;
  /** Set once the limit is passed. */
  error: ZkError | undefined;
  readonly #keepsPlaces: boolean;

  /** A value with its place in the text takes four times the memory of a plain one, or more. */
  constructor(limits: AllLimits, values: "plain" | "placed") {
    this.limits = limits;
    this.#keepsPlaces = values === "placed";
  }

  get max(): number {
    return this.#keepsPlaces ? this.limits.maxValues / 4 : this.limits.maxValues;
  }

  /** Throws `TOO_LARGE` once the limit is passed. */
  spend(count: number, path: string): void {
    this.spent += count;
    if (this.spent <= this.max) return;
    const limit = `the limit of ${Math.floor(this.max)} (${this.#keepsPlaces ? "a quarter of " : ""}maxValues)`;
    this.error ??= new ZkError("TOO_LARGE", `The data at ${quote(path)} has more values than ${limit}`, { path });
    throw this.error;
  }
}

/** Whoever parses, masks or compares a text keeps each of its lines, so a line counts as a value with its place. */
export function hasTooManyLines(text: string, limits: AllLimits = DEFAULT_LIMITS): boolean {
  let left = new ValueBudget(limits, "placed").max;
  const lineBreak = /\r\n?|\n/g;
  if (text.length > left) while (left >= 0 && lineBreak.test(text)) left--;
  return left < 0;
}

/** The text with LF at the end of each line. Throws if it has too many. */
export function withLineFeeds(text: string, limits: AllLimits, path: string): string {
  if (hasTooManyLines(text, limits)) new ValueBudget(limits, "placed").spend(text.length, path);
  return text.replace(/\r\n?/g, "\n");
}

/** No format makes more than two values of a byte. */
export function mayHaveTooManyValues(bytes: number, limits: AllLimits): boolean {
  return 2 * bytes > new ValueBudget(limits, "placed").max;
}

/** Counts a value that is in memory already, and the least that it takes written out. */
export function countValues(
  root: unknown,
  budget: ValueBudget,
  path: string,
  maxBytes = Number.POSITIVE_INFINITY,
): void {
  const { limits } = budget;
  let bytes = 0;
  const visit = (value: unknown, depth: number): void => {
    bytes += 2 + (typeof value === "string" ? value.length : 0);
    if (bytes > maxBytes) throw expandsTooFar(path, limits);
    if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return;
    if (depth > limits.maxDepth) throw tooDeep(path, limits.maxDepth);
    const children = childrenOf(value);
    budget.spend(1 + children.length * (isPlainObject(value) ? 2 : 1), path);
    for (const child of children) visit(child, depth + 1);
  };
  visit(root, 1);
}

/** Bounds a value whose format has references, where a few bytes can stand for a cycle or a huge tree. */
export function checkExpansion(root: unknown, limits: AllLimits, path: string, storedBytes = 0): void {
  countValues(root, new ValueBudget(limits, "plain"), path, limits.maxInflatedBytes + storedBytes);
}
