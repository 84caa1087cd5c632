import { commentEnd, commentStart, type Entry, endOf, indentAt, isCommentWithin, lineEnd } from "./entries.js";

/** The text of one entry of a changed collection, and the index of the stored entry that it stems from. */
export interface Row {
  readonly text: string;
  readonly origin: number | undefined;
}

/**
 * Joins the rows of a block that begins at `start`. Comments move with their entry, and go with it. One that a blank
 * line parts from a removed entry stays, as it may head a section.
 */
export function layOutBlock(
  source: string,
  [start]: readonly [number, number],
  entries: readonly Entry[],
  rows: readonly Row[],
): string {
  const indent = indentAt(source, (entries[0] as Entry).start);
  const kept = new Set(rows.map((row) => row.origin));
  let ofRemovedEntries = "";
  const linesAbove = entries.map((entry, index) => {
    const previous = entries[index - 1];
    const end = kept.has(index) ? entry.start : commentStart(entry, source);
    const gap = source.slice(previous ? commentEnd(previous, source) : start, end);
    const lines = gap.slice(0, gap.lastIndexOf("\n") + 1);
    if (!kept.has(index)) {
      if (lines.includes("#")) ofRemovedEntries += lines;
      return "";
    }
    const above = ofRemovedEntries + lines;
    ofRemovedEntries = "";
    return above;
  });
  const linesBelow = entries.map((entry) =>
    source.slice(lineEnd(source, endOf(entry, source)), commentEnd(entry, source)),
  );
  const texts = rows.map(
    ({ text, origin = -1 }) => (linesAbove[origin] ?? "") + indent + text + (linesBelow[origin] ?? ""),
  );
  const text = texts.join("") + ofRemovedEntries;
  const content = text.search(/[^ \t\n]/);
  // After a dash, the first row goes on with that line.
  return text.slice(indentAt(source, start) ? content : text.lastIndexOf("\n", content) + 1);
}

/** Puts rows between the brackets at `start` and `end`, on one line or several, as the stored entries are. */
export function layOutFlow(
  source: string,
  [start, end]: readonly [number, number],
  entries: readonly Entry[],
  rows: readonly Row[],
): string {
  const first = (entries[0] as Entry).start;
  const gaps = entries.map((entry, index) => source.slice(endOf(entry, source), entries[index + 1]?.start ?? end - 1));
  const opening = source.slice(start, first);
  const closing = source.slice(end - 1, end);
  if (rows.length === entries.length && rows.every((row, index) => row.origin === index)) {
    return opening + rows.map((row, index) => row.text + gaps[index]).join("") + closing;
  }
  // Comment lines before an entry belong to that entry, and not to the one whose comma they follow.
  const commentLines = [opening, ...gaps.slice(0, -1)].map(commentLinesAtEnd);
  const withoutLinesOf = (index: number, gap: string): string => {
    const { section = "", own = "" } = commentLines[index] ?? {};
    return gap.slice(0, gap.length - section.length - own.length);
  };
  const gapAfter = (index: number): string => withoutLinesOf(index + 1, gaps[index] as string);
  const kept = new Set(rows.map((row) => row.origin));
  let sections = "";
  const linesAbove = commentLines.map(({ section, own }, index) => {
    const above = sections + section;
    sections = kept.has(index) ? "" : above;
    return above + own;
  });
  const spaceAtEnd = (gap: string): string => gap.slice(gap.trimEnd().length);
  const sample = entries.length > 1 ? spaceAtEnd(gaps[0] as string) : spaceAtEnd(opening) || " ";
  const between = sample.slice(Math.max(0, sample.lastIndexOf("\n")));
  const lastComma = withoutComma(gaps.at(-1) as string) === gaps.at(-1) ? "" : ",";
  const texts = rows.map(({ text, origin }, index) => {
    const isLast = index === rows.length - 1;
    const comments = origin === undefined ? "" : withoutComma(gapAfter(origin)).trimEnd();
    const next = isLast ? entries.length : rows[index + 1]?.origin;
    const space = next ? spaceAtEnd(gapAfter(next - 1)) : between;
    const lineBreak = comments && !space.includes("\n") ? `\n${indentAt(source, first)}` : space;
    return (linesAbove[origin ?? -1] ?? "") + text + (isLast ? lastComma : ",") + comments + lineBreak;
  });
  const bracket = withoutLinesOf(0, opening);
  // YAML needs white space before a comment.
  const padding = texts[0]?.startsWith("#") && !/\s$/.test(bracket) ? " " : "";
  return bracket + padding + texts.join("") + closing;
}

/**
 * The comment lines before the entry that follows `gap`, from the first `#` on: its `own` right above it, and before
 * those any that a blank line parts from it.
 */
function commentLinesAtEnd(gap: string): { section: string; own: string } {
  const lines = gap.split("\n");
  const indent = lines.at(-1) as string;
  if (indent.trim() !== "") return { section: "", own: "" };
  const lastWhile = (belongs: (line: string) => boolean): string =>
    lines
      .slice(lines.findLastIndex((line, index) => index === 0 || (index < lines.length - 1 && !belongs(line))) + 1)
      .join("\n")
      .trimStart();
  const own = lastWhile((line) => isCommentWithin(line, indent.length));
  const all = lastWhile((line) => isCommentWithin(line, indent.length) || line.trim() === "");
  return { section: all.slice(0, all.length - own.length), own };
}

/** What lies between two entries, without its comma. A comment keeps its own. */
function withoutComma(gap: string): string {
  return gap.replace(/#[^\n]*|,/g, (part) => (part === "," ? "" : part));
}
