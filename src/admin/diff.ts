import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import { structuredPatch } from "diff";
import { gunzipIfNeeded, isGzip } from "../common/index.js";
import { hasTooManyLines, mapJsonText } from "../shape/index.js";
import { counted, isJsonDocument } from "./text.js";

export type Colour = "dim" | "red" | "green" | "yellow" | "cyan";

/** A line of output, without its line break. Its text may hold any character, so it must be escaped where it is shown. */
export type Line = string | { readonly text: string; readonly colour: Colour };

/** Past this many changed lines a diff is slow to find, and no easier to read than both texts. */
const MAX_EDITS = 1000;

const JSON_TOKEN = /\{\s*\}|\[\s*\]|[{}[\],:]|\s+/g;
/** Deeper levels are not indented further, so the text's length stays in proportion to the data's. */
const MAX_INDENT = 32;

/** The change from one node's data to another's, for people. JSON is spread over lines, and gzip is opened. */
export function diffLines(before: Buffer, after: Buffer): Line[] {
  // Prefer inflated and indented text. If that shows no difference, compare the data as it is stored.
  for (const render of [(data: Buffer) => indentJson(textOrDigest(inflated(data))), textOrDigest]) {
    const [left, right] = [render(before), render(after)];
    if (left !== right && ![left, right].some((text) => hasTooManyLines(text)))
      return linesOfPatch(left, right).map(coloured);
  }
  return [];
}

function linesOfPatch(before: string, after: string): string[] {
  const lines = (text: string): string[] => (text === "" ? [] : text.replace(/\n$/, "").split("\n"));
  const patch = structuredPatch("", "", before, after, "", "", { context: 3, maxEditLength: MAX_EDITS });
  if (!patch) return [...lines(before).map((line) => `-${line}`), ...lines(after).map((line) => `+${line}`)];
  const endsDiffer = before !== "" && after !== "" && before.endsWith("\n") !== after.endsWith("\n");
  return patch.hunks
    .flatMap((hunk) => (hunk.oldStart > 1 ? [`@line ${hunk.newStart}`, ...hunk.lines] : hunk.lines))
    .filter((line) => endsDiffer || !line.startsWith("\\"))
    .map((line) => (line.startsWith("\\") ? "\\no line break at the end" : line));
}

function coloured(line: string): Line {
  const text = `  ${line.slice(0, 1)} ${line.slice(1)}`;
  if (line.startsWith(" ")) return text;
  return { text, colour: line.startsWith("+") ? "green" : line.startsWith("-") ? "red" : "dim" };
}

/** The data, opened if it is gzip. */
export function inflated(data: Buffer): Buffer {
  try {
    return gunzipIfNeeded(data, "");
  } catch {
    return data;
  }
}

/** Whether a write would replace a JSON object or array with something else, which is most often a slip. */
export function breaksJson(before: Buffer, after: Buffer): boolean {
  const holdsJson = (data: Buffer): boolean => isJsonDocument(new TextDecoder().decode(inflated(data)));
  return holdsJson(before) && !holdsJson(after);
}

function textOrDigest(data: Buffer): string {
  const isText = isUtf8(data) && !data.includes(0);
  if (isText && !hasTooManyLines(data.toString())) return data.toString();
  const hash = createHash("sha256").update(data).digest("hex").slice(0, 12);
  return `(${isGzip(data) ? "gzip" : isText ? "text" : "binary"}, ${counted(data.length, "byte")}, SHA-256 ${hash})`;
}

/** Spreads a JSON object or array over lines. Only white space changes, and other text stays as it is. */
export function indentJson(text: string): string {
  if (!isJsonDocument(text)) return text;
  let depth = 0;
  const lineBreak = (change: number): string => {
    depth += change;
    return `\n${"  ".repeat(Math.min(depth, MAX_INDENT))}`;
  };
  const spread = (token: string): string => {
    if (token === "{" || token === "[") return token + lineBreak(1);
    if (token === "}" || token === "]") return lineBreak(-1) + token;
    if (token === ",") return token + lineBreak(0);
    if (token === ":") return ": ";
    return token.replace(/\s+/, "");
  };
  // Parsing would round big numbers, sort numeric keys and drop repeated ones.
  return mapJsonText(text, (between) => between.replace(JSON_TOKEN, spread));
}
