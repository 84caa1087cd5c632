import { isUtf8 } from "node:buffer";
import type { PropertiesNode } from "properties-file/parser";
import { decodeText, invalidData } from "../../common/index.js";
import { type AllLimits, checkSections, RULES, ValueBudget, withLineFeeds } from "../../shape/index.js";
import { SECTIONS_ADVICE, type Section } from "../bound-document.js";
import { propertiesPackage } from "../load-parser.js";

/** One property, comment or blank line. */
export type Line = PropertiesNode;

const COMMENT = /^[ \t\f]*[#!]/;
/** The parser joins a text from the pieces between its escapes, and each takes memory. */
const ESCAPES_PER_VALUE = 4;

/**
 * The text of a properties file, and the encoding in which to write it back. Java's `store` escapes keys and values,
 * but writes comments in Latin-1, so bytes that are not UTF-8 are allowed there. In a value they could be any code page.
 */
export function decodeProperties(
  bytes: Buffer,
  path: string,
  limits: AllLimits,
): { text: string; encoding: "utf8" | "latin1" } {
  const isMarked = /^(efbbbf|fffe|feff)/.test(bytes.toString("hex", 0, 3));
  if (isMarked || isUtf8(bytes) || bytes.includes(0)) return { text: decodeText(bytes, path), encoding: "utf8" };
  const text = bytes.toString("latin1");
  for (const line of parseProperties(text, path, limits)) {
    if (line.type !== "property") continue;
    const where = find(line.rawLines, line.startingLineNumber, (raw) => raw.search(/[\x80-\xff]/));
    if (where === undefined) continue;
    const fix = "if its encoding is Latin-1 or the like, save it as UTF-8 or use \\uXXXX escapes";
    throw invalidData(path, `it is not valid UTF-8, so the character at ${where} is unknown; ${fix}`);
  }
  return { text, encoding: "latin1" };
}

/** Parses as `java.util.Properties.load` does. Text that ends in a line break has a blank last line. */
export function parseProperties(text: string, path: string, limits: AllLimits): Line[] {
  const { Properties } = propertiesPackage();
  const source = withLineFeeds(text, limits, path);
  const lines = source.split("\n");
  const budget = new ValueBudget(limits, "placed");
  budget.spend(lines.length - 1, path);
  for (let at = source.indexOf("\\"); at >= 0; at = source.indexOf("\\", at + 2))
    budget.spend(1 / ESCAPES_PER_VALUE, path);
  try {
    const { nodes } = new Properties(source.includes("\\") ? withoutEmptyContinuations(lines).join("\n") : source);
    return nodes.map((node) => (node.type === "blank" ? { ...node, rawLine: lines[node.lineNumber - 1] ?? "" } : node));
  } catch {
    // The parser refuses only a bad \u escape, in a message that quotes the data and names no line.
    const badEscape = (line: string): number => line.replaceAll("\\\\", "__").search(/\\u(?![\da-fA-F]{4})/);
    const where = find(lines, 1, (line) => (COMMENT.test(line) ? -1 : badEscape(line)));
    const fix = "\\u needs four hex digits, and a backslash that is meant as one must be doubled";
    throw invalidData(path, `it is not valid properties${where ? ` at ${where}` : ""}: ${fix}`);
  }
}

/** Whether a line is `#---`, with which Spring Boot starts another section. */
export function isSectionBreak(line: Line): boolean {
  return line.type === "comment" && /^[#!]---\s*$/.test(line.rawLine);
}

/** The sections of a file, as Spring Boot splits it. A break right beside a comment of its own kind is a comment too. */
export function propertiesSections(lines: readonly Line[], path: string): Section[] {
  const sections: Line[][] = [[]];
  for (const [index, line] of lines.entries()) {
    const isBeside = (other: Line | undefined): boolean =>
      other?.type === "comment" && line.type === "comment" && other.rawLine.trimStart()[0] === line.rawLine[0];
    if (isSectionBreak(line) && !isBeside(lines[index - 1]) && !isBeside(lines[index + 1])) sections.push([]);
    else sections.at(-1)?.push(line);
  }
  checkSections(sections.length, path);
  return sections.map((section) => sectionOf(section, path));
}

/** A whole file as Java reads it. It must have no section that Spring would read only under some profiles. */
export function propertiesSection(lines: readonly Line[], path: string): Section {
  const condition = lines.find(
    (line) => line.type === "property" && /^spring\.(?:config\.activate\.|profiles(?:\[|$))/i.test(line.key),
  );
  if (condition?.type === "property" && lines.some(isSectionBreak)) {
    throw invalidData(
      path,
      `its properties have a section for a profile at line ${condition.startingLineNumber}: ${SECTIONS_ADVICE}`,
    );
  }
  return sectionOf(lines, path);
}

function sectionOf(lines: readonly Line[], path: string): Section {
  const properties = lines.filter((line) => line.type === "property");
  // Any bytes are properties to the parser, even those of Protocol Buffers.
  const binary = properties.find(({ escapedKey }) => /[^\P{Cc}\t\f]/u.test(escapedKey));
  if (binary)
    throw invalidData(
      path,
      `a key at line ${binary.startingLineNumber} has a control character: it may be binary data`,
    );
  // Of two lines with one key, the last wins. Without a prototype, `__proto__` is a key like any other.
  const raw: Record<string, string> = Object.create(null);
  for (const { key, value } of properties) raw[key] = value;
  return {
    raw,
    rules: RULES.properties,
    lineOf: lineFinder(
      properties.map(({ key }) => key),
      properties.map((line) => line.startingLineNumber),
    ),
  };
}

/** A config keeps it with its values, so it holds none of the parser's lines. */
function lineFinder(keys: readonly string[], lineNumbers: readonly number[]): Section["lineOf"] {
  let byKey: Map<string | undefined, number | undefined> | undefined;
  return ([name]) => {
    byKey ??= new Map(keys.map((key, index) => [key, lineNumbers[index]]));
    return byKey.get(name);
  };
}

/** Whether a line ends in a backslash that joins it with the next one. */
export function isContinued(line: string): boolean {
  let start = line.length;
  while (line[start - 1] === "\\") start--;
  return (line.length - start) % 2 === 1;
}

/** To Java, a lone backslash that continues nothing is a blank line. The parser would take a comment after it for a key. */
function withoutEmptyContinuations(lines: readonly string[]): string[] {
  let continues = false;
  return lines.map((line) => {
    if (!continues && /^[ \t\f]*\\$/.test(line)) return "";
    continues = (continues || !COMMENT.test(line)) && isContinued(line);
    return line;
  });
}

function find(lines: readonly string[], firstNumber: number, search: (line: string) => number): string | undefined {
  const index = lines.findIndex((line) => search(line) >= 0);
  return index < 0 ? undefined : `line ${firstNumber + index}, column ${search(lines[index] as string) + 1}`;
}
