import type { CST, ParsedNode, YAMLMap, YAMLSeq } from "yaml";
import { yamlPackage } from "../load-parser.js";

export type Collection = YAMLMap.Parsed | YAMLSeq.Parsed;

/** Where one field of a mapping, or one item of a sequence, lies in the text. */
export interface Entry {
  /** `undefined` for an item. */
  readonly key: ParsedNode | undefined;
  readonly node: ParsedNode | null;
  readonly start: number;
  /** Just after the colon or the dash, if there is one. */
  readonly indicatorEnd: number | undefined;
}

const LAYOUT = new Set(["space", "newline", "comment", "comma"]);

const knownEntries = new WeakMap<Collection, readonly Entry[]>();

/** The entries of a collection, in order. A pair that stands alone in brackets, as in `[a: 1]`, gives none. */
export function entriesOf(collection: Collection): readonly Entry[] {
  return knownEntries.get(collection) ?? [];
}

/** Keeps the entries of a node in place of the parser's tokens, which take several times the memory. */
export function keepEntries(node: ParsedNode): void {
  const token: CST.Token | undefined = node.srcToken;
  node.srcToken = undefined;
  if (!token || !("items" in token && "items" in node) || node.items.length === 0) return;
  const { isPair } = yamlPackage();
  const isContent = (part: CST.Token): boolean => !LAYOUT.has(part.type);
  const entries: Entry[] = [];
  for (const { start, key, sep, value } of token.items as CST.CollectionItem[]) {
    const first = start.find(isContent) ?? key ?? sep?.find(isContent) ?? value;
    if (!first) continue;
    const item = node.items[entries.length];
    if (!item) return;
    const pair = isPair<ParsedNode, ParsedNode | null>(item) ? item : undefined;
    if (pair) pair.srcToken = undefined;
    const indicator = pair
      ? sep?.find(({ type }) => type === "map-value-ind")
      : start.find(({ type }) => type === "seq-item-ind");
    const indicatorEnd = indicator && indicator.offset + 1;
    entries.push({ key: pair?.key, node: pair ? pair.value : (item as ParsedNode), start: first.offset, indicatorEnd });
  }
  if (entries.length === node.items.length) knownEntries.set(node, entries.slice());
}

/** The text of a node, without its anchor and tag. A block has whole lines, with the comments of its entries. */
export function spanOf(node: ParsedNode, source: string): [start: number, end: number] {
  const entries = isBlockCollection(node) ? entriesOf(node) : [];
  const [first, last] = [entries[0], entries.at(-1)];
  if (!first || !last) return [node.range[0], node.range[1]];
  const end = commentEnd(last, source);
  const start = commentStart(first, source);
  // A comment that opens the file is about the file, unless other entries have comments too.
  const isHeader = start === 0 && !source.slice(first.start, end).includes("\n#");
  return [isHeader ? first.start - indentAt(source, first.start).length : start, end];
}

/**
 * Where an entry's lines start, with the comment lines right above it that are not indented deeper. An entry that
 * shares its line with a dash has none.
 */
export function commentStart({ start }: Entry, source: string): number {
  const indent = indentAt(source, start);
  let line = start - indent.length;
  if (!source.startsWith(indent, line)) return start;
  while (line > 1) {
    const above = source.lastIndexOf("\n", line - 2) + 1;
    if (!isCommentWithin(source.slice(above, line), indent.length)) break;
    line = above;
  }
  return line;
}

/** Where the lines of a block's entry end, with the comment lines below it that are indented deeper. */
export function commentEnd(entry: Entry, source: string): number {
  const depth = indentAt(source, entry.start).length;
  let end = lineEnd(source, endOf(entry, source));
  for (let at = end; at < source.length; ) {
    const line = source.slice(at, lineEnd(source, at + 1));
    at += line.length;
    if (line.trim() === "") continue;
    if (!line.trimStart().startsWith("#") || isCommentWithin(line, depth)) break;
    end = at;
  }
  return end;
}

/** Whether a line is a comment that is indented by `depth` at most. */
export function isCommentWithin(line: string, depth: number): boolean {
  const column = line.search(/[^ \t]/);
  return line[column] === "#" && column <= depth;
}

export function endOf({ key, node, indicatorEnd = 0 }: Entry, source: string): number {
  return Math.max(indicatorEnd, key?.range[1] ?? 0, node ? spanOf(node, source)[1] : 0);
}

/** The start of the next line, unless `offset` is the start of one. */
export function lineEnd(source: string, offset: number): number {
  return source.indexOf("\n", offset - 1) + 1;
}

/** As many spaces as there are characters before `offset` on its line. */
export function indentAt(source: string, offset: number): string {
  return " ".repeat(offset === 0 ? 0 : offset - source.lastIndexOf("\n", offset - 1) - 1);
}

export function isBlockCollection(node: ParsedNode): node is Collection {
  return "items" in node && !node.flow;
}
