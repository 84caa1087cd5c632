import { propertiesPackage } from "../load-parser.js";
import type { Property } from "./flatten.js";
import { isContinued, isSectionBreak, type Line } from "./parse.js";

type PropertyLine = Line & { type: "property" };

/**
 * The lines of a file with exactly the properties `wanted`. Stored lines stay where they are, and change only in what
 * differs. A line that goes takes its comment along. A new key follows the last with which it shares the longest prefix.
 */
export function printProperties(stored: readonly Line[], wanted: readonly Property[]): string[] {
  const { escapeKey, escapeValue } = propertiesPackage();
  const successors = new Map<string | undefined, Property[]>();
  for (const property of wanted) {
    if (!successors.get(property.from)?.push(property)) successors.set(property.from, [property]);
  }
  const added = successors.get(undefined) ?? [];
  const lineOfKey = new Map<string, number>();
  const lineOfPrefix = new Map<string, number>();
  let separator = "=";
  for (const [index, line] of stored.entries()) {
    if (line.type !== "property") continue;
    lineOfKey.set(line.key, index);
    const prefixes = added.length > 0 ? prefixesOf(successors.get(line.key)?.[0]?.key ?? line.key) : [];
    for (const prefix of prefixes) lineOfPrefix.set(prefix, index);
    if (line.separatorChar && line.value !== "") separator = separatorOf(line);
  }

  // Non-ASCII text is escaped, so that Java reads it the same from bytes, as Latin-1, and from a UTF-8 reader.
  const inPlaceOf = (line: PropertyLine, { key, text }: Property): string[] => {
    if (text === line.value && key === line.key) return [...line.rawLines];
    const start = line.leadingWhitespace + (key === line.key ? line.escapedKey : escapeKey(key, true));
    const [first = "", ...continued] = line.rawLines;
    const oldStart = line.leadingWhitespace + line.escapedKey;
    if (text === line.value && first.startsWith(oldStart)) return [start + first.slice(oldStart.length), ...continued];
    return [start + (separatorOf(line) || separator) + escapeValue(text, true)];
  };
  const printed = stored.map((line, index): string[] => {
    if (line.type !== "property") return [line.rawLine];
    const properties = successors.get(line.key) ?? [];
    const isLast = lineOfKey.get(line.key) === index;
    if (properties.length !== 1) return isLast ? properties.flatMap((property) => inPlaceOf(line, property)) : [];
    // A later line with the same key overrides this one, which must stay overridden.
    const { key, text } = properties[0] as Property;
    return inPlaceOf(line, { key, text: isLast ? text : line.value });
  });

  const last = stored.at(-1);
  // A backslash at the very end would join the last line with a new one.
  if (last?.type === "property" && isContinued(printed.at(-1)?.at(-1) ?? "")) printed.at(-1)?.push("");
  const finalBreak = last?.type === "blank" && last.rawLine === "" ? (printed.pop() ?? []) : [];
  const end: string[] = [];
  for (const { key, text } of added) {
    const index = prefixesOf(key)
      .map((prefix) => lineOfPrefix.get(prefix))
      .findLast((found) => found !== undefined);
    (printed[index ?? -1] ?? end).push(escapeKey(key, true) + separator + escapeValue(text, true));
  }
  for (const index of orphanedComments(stored, (line) => !successors.has(line.key))) printed[index] = [];
  return [...printed.flat(), ...end, ...finalBreak];
}

/** The stored lines with new values for some keys, each of which has a value already. */
export function withValues(stored: readonly Line[], texts: ReadonlyMap<string, string>): Line[] {
  const pending = new Map(texts);
  // Of the lines with one key, only the last counts.
  return stored
    .toReversed()
    .map((line) => {
      const value = line.type === "property" ? pending.get(line.key) : undefined;
      if (line.type !== "property" || value === undefined) return line;
      pending.delete(line.key);
      const start = line.leadingWhitespace + line.escapedKey + separatorOf(line);
      return { ...line, value, rawLines: [start + propertiesPackage().escapeValue(value, true)] };
    })
    .reverse();
}

/** The comments right above the lines that go. The only comment of a file is about the file, if it stands at the top. */
function orphanedComments(lines: readonly Line[], isRemoved: (line: PropertyLine) => boolean): number[] {
  const isComment = (line: Line | undefined): boolean => line?.type === "comment" && !isSectionBreak(line);
  const lastComment = lines.findLastIndex(isComment);
  return lines.flatMap((line, index) => {
    if (line.type !== "property" || !isRemoved(line)) return [];
    const comments: number[] = [];
    for (let above = index - 1; isComment(lines[above]); above--) comments.push(above);
    return comments.at(-1) === 0 && lastComment < index ? [] : comments;
  });
}

function separatorOf(line: PropertyLine): string {
  return line.separatorLeading + (line.separatorChar ?? "") + line.separatorTrailing;
}

/** `a`, `a.b` and `a.b[0]` for `a.b[0]`. */
function prefixesOf(key: string): string[] {
  return [...key.matchAll(/[.[]|$/g)].map((match) => key.slice(0, match.index));
}
