import { isUtf8 } from "node:buffer";
import type { PropertiesNode } from "properties-file/parser";
import { binaryDataError } from "../binary.js";
import { propertiesPackage } from "../load-parser.js";
import { invalidData } from "../problems.js";
import { decodeDocument } from "../text-encoding.js";

/** One property, comment or blank line. */
export type Line = PropertiesNode;

/**
 * The text of a properties file, and the encoding in which to write it back. Java's `store` escapes keys and values,
 * but writes comments in Latin-1, so bytes that are not UTF-8 are allowed there. In a value they could be any code page.
 */
export function decodeProperties(bytes: Buffer, path: string): { text: string; encoding: "utf8" | "latin1" } {
  const isMarked = /^(efbbbf|fffe|feff)/.test(bytes.toString("hex", 0, 3));
  if (isMarked || isUtf8(bytes) || bytes.includes(0)) return { text: decodeDocument(bytes, path), encoding: "utf8" };
  const binary = binaryDataError(bytes, path);
  if (binary) throw binary;
  const text = bytes.toString("latin1");
  for (const line of parseProperties(text, path)) {
    if (line.type !== "property") continue;
    const where = find(line.rawLines, line.startingLineNumber, (raw) => raw.search(/[\x80-\xff]/));
    if (where === undefined) continue;
    const fix = "if its encoding is Latin-1 or the like, save it as UTF-8 or use \\uXXXX escapes";
    throw invalidData(path, `it is not valid UTF-8, so the character at ${where} is unknown; ${fix}`);
  }
  return { text, encoding: "latin1" };
}

/** Parses as `java.util.Properties.load` does. Text that ends in a line break has a blank last line. */
export function parseProperties(text: string, path: string): Line[] {
  const { Properties } = propertiesPackage();
  try {
    return new Properties(text).nodes;
  } catch {
    // The parser refuses only a bad \u escape, in a message that quotes the data and names no line.
    const lines = text.replaceAll("\\\\", "__").split(/\r\n?|\n/);
    const where = find(lines, 1, (line) => (/^[ \t\f]*[#!]/.test(line) ? -1 : line.search(/\\u(?![\da-fA-F]{4})/)));
    const fix = "\\u needs four hex digits, and a backslash that is meant as one must be doubled";
    throw invalidData(path, `it is not valid properties${where ? ` at ${where}` : ""}: ${fix}`);
  }
}

/** The value of each key. Of two lines with one key, the last wins. */
export function valuesOf(lines: readonly Line[]): Map<string, string> {
  return new Map(lines.flatMap((line) => (line.type === "property" ? [[line.key, line.value] as const] : [])));
}

function find(lines: readonly string[], firstNumber: number, search: (line: string) => number): string | undefined {
  const index = lines.findIndex((line) => search(line) >= 0);
  return index < 0 ? undefined : `line ${firstNumber + index}, column ${search(lines[index] as string) + 1}`;
}
