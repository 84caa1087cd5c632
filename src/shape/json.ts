import { parse as parseLossless } from "lossless-json";
import { invalidData } from "../common/index.js";
import { type AllLimits, tooDeep, ValueBudget } from "./limits.js";
import { isPlainObject, type PlainObject } from "./values.js";

export const JSON_NUMBER: RegExp = /-?\d[\d.eE+-]*/g;
/** Every integer with fewer digits is safe. */
const LONG_DIGIT_RUN = /\d{16}/;
/** lossless-json takes 32 bytes for each character of a string, so it gets no longer text. */
const MAX_EXPLAINED_LENGTH = 2 ** 21;

/** Parses JSON. An integer whose digits a number would change becomes a bigint. */
export function parseJson(text: string, path: string, limits: AllLimits): unknown {
  checkJsonLimits(text, path, limits);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw invalidData(path, describeSyntaxError(text));
  }
  return LONG_DIGIT_RUN.test(text) && hasUnsafeNumber(value)
    ? withExactNumbers(value, JSON.parse(withLongNumbersQuoted(text)))
    : value;
}

/** The value of a decimal number: a bigint if it is an integer that a number would not give back digit for digit. */
export function exactNumber(text: string): number | bigint {
  const number = Number(text);
  if (Math.abs(number) <= Number.MAX_SAFE_INTEGER) return number;
  const digits = /^([+-]?\d+)(?:\.0*)?$/.exec(text)?.[1];
  return digits === undefined || digits === String(number) ? number : BigInt(digits);
}

/** `JSON.stringify`, and bigints as their digits. */
export function stringifyExactly(value: unknown): string {
  // Not lossless-json's stringify: that takes any object with an `isLosslessNumber` key for a number.
  if (typeof value === "bigint") return String(value);
  if (Object.is(value, -0)) return "-0.0";
  if (Array.isArray(value)) return `[${value.map(stringifyExactly).join(",")}]`;
  if (!isPlainObject(value)) return JSON.stringify(value) ?? "null";
  const fields = Object.entries(value).filter(([, field]) => field !== undefined);
  return `{${fields.map(([key, field]) => `${JSON.stringify(key)}:${stringifyExactly(field)}`).join(",")}}`;
}

/** Rewrites the strings of a JSON text, and what lies between them. A regular expression overflows on many escapes. */
export function mapJsonText(
  json: string,
  mapBetween: (text: string) => string,
  mapString = (quoted: string): string => quoted,
): string {
  const parts: string[] = [];
  let done = 0;
  for (let start = json.indexOf('"'); start >= 0; start = json.indexOf('"', done)) {
    parts.push(mapBetween(json.slice(done, start)));
    done = endOfJsonString(json, start);
    parts.push(mapString(json.slice(start, done)));
  }
  return parts.join("") + mapBetween(json.slice(done));
}

/** JSON without the white space between its tokens. */
export function compactJson(json: string): string {
  return mapJsonText(json, (text) => text.replace(/\s+/g, ""));
}

function withLongNumbersQuoted(json: string): string {
  const quoteIfLong = (number: string): string => (LONG_DIGIT_RUN.test(number) ? `"${number}"` : number);
  return mapJsonText(json, (text) => (LONG_DIGIT_RUN.test(text) ? text.replace(JSON_NUMBER, quoteIfLong) : text));
}

/** Changes `value` in place. `quoted` is the same document, with the digits of each long number as a string. */
function withExactNumbers(value: unknown, quoted: unknown): unknown {
  if (typeof value === "number") return typeof quoted === "string" ? exactNumber(quoted) : value;
  if (typeof value !== "object" || value === null) return value;
  const members = value as PlainObject;
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    members[key] = withExactNumbers(members[key], (quoted as PlainObject)[key]);
  }
  return value;
}

/** Just after the quote that closes the string at `start`. */
export function endOfJsonString(json: string, start: number): number {
  let at = start + 1;
  while (at < json.length && json[at] !== '"') at += json[at] === "\\" ? 2 : 1;
  return at + 1;
}

function hasUnsafeNumber(value: unknown): boolean {
  if (typeof value === "number") return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  if (typeof value !== "object" || value === null) return false;
  if (Array.isArray(value)) return value.some(hasUnsafeNumber);
  for (const key in value) {
    const field = (value as PlainObject)[key];
    if (typeof field !== "string" && hasUnsafeNumber(field)) return true;
  }
  return false;
}

export function checkJsonLimits(text: string, path: string, limits: AllLimits): void {
  const { maxDepth, maxValues } = limits;
  // Each value and each level takes a character, so most texts need no closer look.
  const mayBeDeep =
    text.length > 2 * maxDepth && countUpTo(text, "{", maxDepth) + countUpTo(text, "[", maxDepth) > maxDepth;
  if (!mayBeDeep && text.length <= maxValues) return;
  let depth = 0;
  let values = 0;
  for (let index = 0; index < text.length; index++) {
    const char = text[index];
    if (char === '"') index = endOfJsonString(text, index) - 1;
    else if (char === "," || char === ":") values++;
    else if (char === "}" || char === "]") depth--;
    else if (char === "{" || char === "[") {
      if (++depth > maxDepth) throw tooDeep(path, maxDepth);
      values += 2;
    }
  }
  new ValueBudget(limits, "plain").spend(values, path);
}

/** How often `char` occurs. Counting stops once it is past `limit`. */
function countUpTo(text: string, char: string, limit: number): number {
  let count = 0;
  for (let at = text.indexOf(char); at >= 0 && count <= limit; at = text.indexOf(char, at + 1)) count++;
  return count;
}

/** V8's message quotes the text and often lacks a position, so the position comes from lossless-json. */
function describeSyntaxError(text: string): string {
  if (text.trim() === "") return "it is only white space, not JSON";
  if (text.length > MAX_EXPLAINED_LENGTH) return "it is not valid JSON";
  let position = text.length;
  try {
    parseLossless(text, null, { parseNumber: Number, onDuplicateKey: ({ newValue }) => newValue });
  } catch (error) {
    position = Math.min(Number(/at position (\d+)$/.exec((error as Error).message)?.[1] ?? position), position);
  }
  const before = text.slice(0, position);
  const line = countUpTo(before, "\n", position) + 1;
  const where = `position ${position} (line ${line}, column ${position - before.lastIndexOf("\n")})`;
  return `it is not valid JSON at ${where}${syntaxHint(before, text.slice(position))}`;
}

function syntaxHint(before: string, after: string): string {
  if (/^(\/[/*]|#)/.test(after)) return ": JSON allows no comments";
  if (after.startsWith("```")) return ": remove the Markdown fence around it";
  if (!/^[{["]/.test((before + after).trimStart())) return ': for unquoted text use the "text" serializer';
  if (after.trim() === "") return ": the document ends too early";
  if (/^['\u2018\u2019\u201c\u201d]/.test(after)) return ": JSON needs straight double quotes";
  if (/^[}\]]/.test(after) && before.trimEnd().endsWith(",")) return ": JSON allows no trailing comma";
  return /^(NaN|Infinity)\b/.test(after) ? ": JSON has no NaN or Infinity" : "";
}
