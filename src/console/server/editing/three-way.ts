import { inspect } from "node:util";
import { diff3Merge, diffIndices } from "node-diff3";
import { isPlainObject, isSame, own } from "../../../shape/index.js";

const IN_FULL = { depth: null, maxArrayLength: null, maxStringLength: null, sorted: true, customInspect: false };

/** Two edits of one base, together. Where they clash, the user's own wins. */
export interface Merged<Value> {
  readonly value: Value;
  readonly clashes: boolean;
}

/** Objects merge key by key, and lists item by item. Two different changes of any other value clash. */
export function mergeValues(base: unknown, mine: unknown, theirs: unknown): Merged<unknown> {
  if (isSame(base, mine)) return { value: theirs, clashes: false };
  if (isSame(base, theirs) || isSame(mine, theirs)) return { value: mine, clashes: false };
  if (Array.isArray(base) && Array.isArray(mine) && Array.isArray(theirs)) return mergeLists(base, mine, theirs);
  if (!isPlainObject(base) || !isPlainObject(mine) || !isPlainObject(theirs)) return { value: mine, clashes: true };
  const members = [...new Set([...Object.keys(theirs), ...Object.keys(mine)])].map((key) => ({
    key,
    ...mergeValues(own(base, key), own(mine, key), own(theirs, key)),
  }));
  return {
    value: Object.fromEntries(members.filter(({ value }) => value !== undefined).map(({ key, value }) => [key, value])),
    clashes: members.some(({ clashes }) => clashes),
  };
}

/** Texts merge line by line. Changes of the same or of neighbouring lines clash. */
export function mergeTexts(base: string, mine: string, theirs: string | undefined): Merged<string> {
  if (base === theirs || mine === theirs) return { value: mine, clashes: false };
  if (theirs === undefined || base === "") return { value: mine, clashes: true };
  const lines = mapVersions({ base, mine, theirs }, (text) => text.split("\n"));
  const repeated = repeatsIn(lines);
  const pieces = mapVersions(lines, (each) => piecesOf(each, repeated));
  const regions = diff3Merge(pieces.mine, pieces.base, pieces.theirs);
  const merged = regions.flatMap((region) => (region.conflict ? region.conflict.a : region.ok));
  if (
    hasStray(
      merged,
      pieces,
      regions.flatMap((region) => region.ok ?? []),
    )
  )
    return { value: mine, clashes: true };
  const value = merged.map((piece) => piece.slice(piece.indexOf("\n") + 1)).join("\n");
  return { value, clashes: regions.some(({ conflict }) => conflict) };
}

/**
 * A diff may take a repeated line for any of its copies, and so move a change into another block. So each run of them
 * becomes one piece, which begins with the unique line above it and a line break. No two pieces are then equal.
 */
function piecesOf(lines: readonly string[], repeated: ReadonlySet<string>): string[] {
  const pieces: string[] = [];
  let run: string[] = [];
  for (const line of lines) {
    if (repeated.has(line)) {
      if (run.length === 0) run.push("start");
      run.push(line);
      continue;
    }
    if (run.length > 1) pieces.push(run.join("\n"));
    pieces.push(`\n${line}`);
    run = [`after ${line}`];
  }
  return run.length > 1 ? [...pieces, run.join("\n")] : pieces;
}

/** An item is known only by its whole value, so two changes inside one item clash. */
function mergeLists(base: unknown[], mine: unknown[], theirs: unknown[]): Merged<unknown[]> {
  const items = new Map<string, unknown>();
  const keys = mapVersions({ base, mine, theirs }, (list) =>
    list.map((item) => {
      const key = inspect(item, IN_FULL);
      items.set(key, item);
      return key;
    }),
  );
  const merged = repeatsIn(keys).size > 0 ? mergeByPosition(keys) : mergeByItem(keys);
  return merged ? { value: merged.map((key) => items.get(key)), clashes: false } : { value: mine, clashes: true };
}

/** Equal items can be told apart only by their positions, and only while the length stays. */
function mergeByPosition({ base, mine, theirs }: Versions<string[]>): string[] | undefined {
  if (mine.length !== base.length || theirs.length !== base.length) return undefined;
  const slots = base.map((key, at) => mergeValues(key, mine[at], theirs[at]));
  return slots.some(({ clashes }) => clashes) ? undefined : slots.map(({ value }) => String(value));
}

/** Unlike lines in `diff3Merge`, neighbouring items may each be changed by another person. */
function mergeByItem(keys: Versions<string[]>): string[] | undefined {
  const splices = [...splicesOf(keys.base, keys.mine), ...splicesOf(keys.base, keys.theirs)];
  splices.sort((a, b) => a.start - b.start || a.end - b.end);
  const parts: string[][] = [];
  let last: Splice | undefined;
  for (const splice of splices) {
    // What looks like the same removal may be an item that one side changed and moved.
    if (isSame(splice, last) && splice.added.length >= splice.end - splice.start) continue;
    if (last && (splice.start < last.end || splice.end === last.start)) return undefined;
    parts.push(keys.base.slice(last?.end ?? 0, splice.start), splice.added);
    last = splice;
  }
  const merged = [...parts.flat(), ...keys.base.slice(last?.end ?? 0)];
  return hasStray(merged, keys, merged) ? undefined : merged;
}

interface Splice {
  readonly start: number;
  readonly end: number;
  readonly added: string[];
}

function splicesOf(base: readonly string[], changed: readonly string[]): Splice[] {
  return diffIndices(base, changed).map(({ buffer1: [start, length], buffer2Content: added }) => ({
    start,
    end: start + length,
    added,
  }));
}

/** A diff knows no moves. So a merge can have twice what both moved, or take as `agreed` what one moved and one removed. */
function hasStray(merged: readonly string[], versions: Versions<string[]>, agreed: readonly string[]): boolean {
  const { base, mine, theirs } = mapVersions(versions, (keys) => new Set(keys));
  const isRemoved = (key: string): boolean => base.has(key) && !(mine.has(key) && theirs.has(key));
  return new Set(merged).size < merged.length || agreed.some(isRemoved);
}

type Versions<Value> = Readonly<Record<"base" | "mine" | "theirs", Value>>;

function mapVersions<From, To>({ base, mine, theirs }: Versions<From>, map: (from: From) => To): Versions<To> {
  return { base: map(base), mine: map(mine), theirs: map(theirs) };
}

/** What any one of the versions has more than once. */
function repeatsIn(versions: Versions<string[]>): Set<string> {
  const repeated = new Set<string>();
  for (const keys of Object.values(versions)) {
    const seen = new Set<string>();
    for (const key of keys) (seen.has(key) ? repeated : seen).add(key);
  }
  return repeated;
}
