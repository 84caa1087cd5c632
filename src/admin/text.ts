import { isUtf8 } from "node:buffer";
import { unicodeEscape } from "../common/index.js";
import { checkJsonLimits, DEFAULT_LIMITS, HIGHEST_LIMITS } from "../shape/index.js";

// Characters that move the cursor, start a terminal command, or reorder or hide what follows.
const CONTROL = /(?![\t\n])[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}\ufeff]/gu;
// Characters that YAML readers and editors drop, refuse or take for line breaks.
const UNSAFE_IN_FILES = /(?![\t\n\r])[\p{Cc}\p{Zl}\p{Zp}\ufeff\ufffe\uffff]/u;

/** Text that is harmless in a terminal. The escapes are JSON's, so JSON stays valid. */
export function escapeControls(text: string): string {
  return text.replace(CONTROL, (character) => (character === "\r" ? "\\r" : unicodeEscape(character)));
}

/** Any data for a terminal: text as it is, and else ASCII with `\xNN` for the other bytes. */
export function displayed(data: Buffer): string {
  if (isUtf8(data)) return escapeControls(data.toString());
  return data
    .toString("latin1")
    .replace(/[^ -[\]-~]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

/** Data as fields of a JSON or YAML document, from which the same bytes come back. */
export function dataFields(data: Buffer): { text?: string; base64?: string } {
  if (data.length === 0) return {};
  const text = data.toString();
  return isUtf8(data) && !UNSAFE_IN_FILES.test(text) ? { text } : { base64: data.toString("base64") };
}

/** Such as `1 node` or `1,200 nodes`. */
export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}

/** Whether the text is a JSON object or array, with no more values than a model reads. */
export function isJsonDocument(text: string): boolean {
  try {
    checkJsonLimits(text, "/", { ...DEFAULT_LIMITS, maxDepth: HIGHEST_LIMITS.maxDepth });
    return JSON.parse(text) instanceof Object;
  } catch {
    return false;
  }
}

/** A zxid or a session's id, in hexadecimal as the servers' logs have it. */
export function hex(id: bigint): string {
  return `0x${BigInt.asUintN(64, id).toString(16)}`;
}

/** A time in UTC, to the second. */
export function timestamp(time: Date | number): string {
  return new Date(time).toISOString().replace(/\.\d+/, "");
}

/** Such as `2026-03-01T14:02:11Z (5 min ago)`. */
export function timeAndAge(time: Date | number): string {
  const seconds = Math.max(0, (Date.now() - Number(time)) / 1000);
  const units = [
    [86_400, "d"],
    [3600, "h"],
    [60, "min"],
  ] as const;
  const [length, unit] = units.find(([each]) => seconds >= 2 * each) ?? [1, "s"];
  return `${timestamp(time)} (${Math.floor(seconds / length)} ${unit} ago)`;
}

/** The start of any data, on one line and harmless in a terminal. */
export function excerpt(data: Buffer, length: number): string {
  const text = isUtf8(data) ? data.toString().trim().replace(/\s+/g, " ") : displayed(data.subarray(0, length + 1));
  const characters = Array.from(escapeControls(text.slice(0, 2 * length + 2)));
  return characters.length > length ? `${characters.slice(0, length).join("")}…` : characters.join("");
}

/** Rows as lines, with each column as wide as its longest cell. */
export function table(rows: readonly (readonly string[])[]): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    for (const [column, cell] of row.slice(0, -1).entries())
      widths[column] = Math.max(widths[column] ?? 0, cell.length);
  }
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join("  ")
      .trimEnd(),
  );
}
