import { isUtf8 } from "node:buffer";
import { indentJson, inflated, isJsonDocument } from "../../../admin/index.js";
import { compactJson } from "../../../shape/index.js";

const LINE_BREAK = /\r\n?|\n/g;
const BYTE_ORDER_MARK = /^\ufeff/;

/**
 * A node's data for the raw editor: inflated, and with JSON spread over lines. It has LF for each line break, as a
 * browser's box knows no other, and no byte order mark to type in front of. `undefined` if it is not UTF-8 text.
 */
export function editableText(data: Buffer): string | undefined {
  const text = storedText(data)?.replace(BYTE_ORDER_MARK, "");
  if (text === undefined) return undefined;
  return isCompactJson(text) ? indented(text) : text.replace(LINE_BREAK, "\n");
}

/** Undoes `editableText`, but for the compression. */
export function textLike(original: Buffer, edited: string): Buffer {
  const stored = storedText(original) ?? "";
  const text = stored.replace(BYTE_ORDER_MARK, "");
  const mark = text === stored || BYTE_ORDER_MARK.test(edited) ? "" : "\ufeff";
  const isCompact = isCompactJson(text) && isJsonDocument(edited);
  return Buffer.from(mark + (isCompact ? compactJson(edited) : withBreaksOf(text, edited)));
}

/** A line that was there keeps its break, and a new one gets that of the first line. */
function withBreaksOf(original: string, edited: string): string {
  const breaks: string[] = original.match(LINE_BREAK) ?? [];
  const breaksByLine = new Map<string, string[]>();
  for (const [at, line] of original.split(LINE_BREAK, breaks.length).entries()) {
    if (!breaksByLine.has(line)) breaksByLine.set(line, []);
    breaksByLine.get(line)?.push(breaks[at] as string);
  }
  for (const each of breaksByLine.values()) each.reverse();
  const lines = edited.split(LINE_BREAK);
  const last = lines.pop();
  return lines.map((line) => line + (breaksByLine.get(line)?.pop() ?? breaks[0] ?? "\n")).join("") + last;
}

function storedText(data: Buffer): string | undefined {
  const bytes = inflated(data);
  return isUtf8(bytes) && !bytes.includes(0) ? bytes.toString() : undefined;
}

function isCompactJson(text: string): boolean {
  return isJsonDocument(text) && compactJson(text) === text;
}

/** The JSON stays on its line if spreading it would change more than white space, such as the order of its keys. */
function indented(json: string): string {
  const spread = indentJson(json);
  return compactJson(spread) === json ? spread : json;
}
