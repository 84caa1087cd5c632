import { type Entry, endOf, indentAt, lineEnd } from "./entries.js";

/** The text of one entry of a changed collection, and the index of the stored entry that it stems from. */
export interface Row {
  readonly text: string;
  readonly origin: number | undefined;
}

/** Lines up the rows of a block. Comments above an entry move with it, and stay in place if it is removed. */
export function layOutBlock(source: string, entries: readonly Entry[], rows: readonly Row[]): string {
  const indent = indentAt(source, (entries[0] as Entry).start);
  const kept = new Set(rows.map((row) => row.origin));
  let orphaned = "";
  const linesAbove = entries.map((entry, index) => {
    const previous = entries[index - 1];
    const gap = previous ? source.slice(lineEnd(source, endOf(previous, source)), entry.start) : "";
    const lines = gap.slice(0, gap.lastIndexOf("\n") + 1);
    if (!kept.has(index)) {
      if (lines.includes("#")) orphaned += lines;
      return "";
    }
    const above = orphaned + lines;
    orphaned = "";
    return above;
  });
  const text = rows.map((row) => (linesAbove[row.origin ?? -1] ?? "") + indent + row.text).join("");
  return (text + orphaned).replace(/^[ \t\n]+/, "");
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
  const spaceAtEnd = (gap: string): string => gap.slice(gap.trimEnd().length);
  const between = entries.length > 1 ? spaceAtEnd(gaps[0] as string) : spaceAtEnd(opening) || " ";
  const texts = rows.map(({ text, origin }, index) => {
    const isLast = index === rows.length - 1;
    const comments = (gaps[origin ?? -1] ?? "").replace(/^((?:\s|#.*\n)*),/, "$1").trimEnd();
    const space = isLast ? spaceAtEnd(gaps.at(-1) as string) : between;
    const lineBreak = comments && !space.includes("\n") ? `\n${indentAt(source, first)}` : space;
    return text + (isLast ? "" : ",") + comments + lineBreak;
  });
  return opening + texts.join("") + closing;
}
