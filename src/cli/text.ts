import { isUtf8 } from "node:buffer";
import { unicodeEscape } from "../errors/index.js";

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

/** Whether the text is a JSON object or array. */
export function isJsonDocument(text: string): boolean {
  try {
    return JSON.parse(text) instanceof Object;
  } catch {
    return false;
  }
}
