import { unicodeEscape } from "../../common/index.js";
import { isPlainObject, isSame, mapFields, own, type PlainObject, PlainScalar } from "../../shape/index.js";
import { definedMembers } from "../pair-items.js";

// The functions here work on values in written form: objects, arrays, `PlainScalar`s, which get no quotes, and strings,
// which do. The yaml package's printer is not used, as the bytes are a stored format that YAML 1.1 readers must agree
// on.

/** Text that no version of YAML takes for anything else. */
const UNAMBIGUOUS_TEXT = /^(?!(?:y|n|yes|no|on|off|true|false|null|e[-+]?\d+)$)[\p{L}/][\p{L}\p{N}_./@ -]*(?<! )$/iu;
/** A plain scalar that needs no quotes wherever it is moved, even between brackets. */
const PLAIN_ANYWHERE = /^(?!.*:(?:\s|$))(?:[\p{L}\p{N}_.+~/]|-\S)[^,[\]{}#?\n]*$/u;
/** What YAML 1.1 takes for a line break, or does not allow without an escape. */
const UNPRINTABLE = /[^\n -~\u00a0-\u2027\u202a-\ufefe\uff00-\ufffd]/g;
/** Text of several lines that a literal block still holds after an editor has trimmed white space. */
const LITERAL_BLOCK_TEXT = /^\S[^\n]*\n(?:[\s\S]*\S\n?)?$/;

/** The written form of a value. */
export function toWrittenForm(value: unknown): unknown {
  if (typeof value === "string") return UNAMBIGUOUS_TEXT.test(value) ? new PlainScalar(value) : value;
  if (Array.isArray(value)) return value.map(toWrittenForm);
  if (isPlainObject(value)) return mapFields(definedFields(value), toWrittenForm);
  if (value instanceof Date) return new PlainScalar(value.toISOString());
  return new PlainScalar(typeof value === "number" ? spellNumber(value) : String(value));
}

function definedFields(object: PlainObject): PlainObject {
  return Object.fromEntries(definedMembers(object));
}

/** Whether two written values mean the same to every reader. */
export function isSameYaml(a: unknown, b: unknown): boolean {
  if (a === b || (a instanceof PlainScalar && b instanceof PlainScalar && a.text === b.text)) return true;
  if (Array.isArray(a) && Array.isArray(b))
    return a.length === b.length && a.every((item, index) => isSameYaml(item, b[index]));
  if (!isPlainObject(a) || !isPlainObject(b)) return isSame(normalized(a), normalized(b));
  const keys = Object.keys(a);
  return keys.length === Object.keys(b).length && keys.every((key) => isSameYaml(a[key], own(b, key)));
}

export function isCollection(value: unknown): value is PlainObject | unknown[] {
  return Array.isArray(value) || isPlainObject(value);
}

export function isEmpty(collection: PlainObject | unknown[]): boolean {
  return (Array.isArray(collection) ? collection : Object.keys(collection)).length === 0;
}

/** A whole document. */
export function printDocument(value: unknown, usesLiterals: boolean): string {
  return isCollection(value) && !isEmpty(value) ? printEntries(value, "", usesLiterals) : `${printInline(value)}\n`;
}

/** A value on one line. */
export function printInline(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(printInline).join(", ")}]`;
  if (isPlainObject(value)) {
    const fields = Object.entries(value).map(([key, field]) => `${printKey(key)}: ${printInline(field)}`);
    return `{${fields.join(", ")}}`;
  }
  const scalar = normalized(value);
  if (scalar instanceof PlainScalar) return scalar.text;
  return JSON.stringify(scalar).replace(UNPRINTABLE, unicodeEscape);
}

/** Text in single quotes, if they can hold it. */
export function printSingleQuoted(text: string): string | undefined {
  return text.includes("\n") || text.search(UNPRINTABLE) >= 0 ? undefined : `'${text.replaceAll("'", "''")}'`;
}

export function printKey(key: string): string {
  return printInline(toWrittenForm(key));
}

/** What follows the colon or the dash of an entry that stands at `indent`, up to and with its last line break. */
export function printAfter(indicator: ":" | "-", value: unknown, indent: string, usesLiterals: boolean): string {
  const inner = `${indent}  `;
  if (isCollection(value) && !isEmpty(value)) {
    const entries = printEntries(value, inner, usesLiterals);
    return indicator === ":" ? `\n${entries}` : ` ${entries.slice(inner.length)}`;
  }
  if (!usesLiterals || typeof value !== "string" || !fitsLiteral(value)) return ` ${printInline(value)}\n`;
  return ` |${value.endsWith("\n") ? "" : "-"}\n${value.trimEnd().replace(/^(?=.)/gm, inner)}\n`;
}

function printEntries(collection: PlainObject | unknown[], indent: string, usesLiterals: boolean): string {
  const entries = Array.isArray(collection)
    ? collection.map((item) => `-${printAfter("-", item, indent, usesLiterals)}`)
    : Object.entries(collection).map(
        ([key, field]) => `${printKey(key)}:${printAfter(":", field, indent, usesLiterals)}`,
      );
  return entries.map((entry) => indent + entry).join("");
}

function fitsLiteral(text: string): boolean {
  return LITERAL_BLOCK_TEXT.test(text) && !text.includes(" \n") && text.search(UNPRINTABLE) < 0;
}

function normalized(value: unknown): unknown {
  if (!(value instanceof PlainScalar)) return value;
  if (value.text === "") return new PlainScalar("null");
  return PLAIN_ANYWHERE.test(value.text) ? value : value.text;
}

function spellNumber(number: number): string {
  if (Number.isNaN(number)) return ".nan";
  if (!Number.isFinite(number)) return number < 0 ? "-.inf" : ".inf";
  // To YAML 1.1, `1e+21` is text: a float needs its dot.
  return Object.is(number, -0) ? "-0.0" : String(number).replace(/^(-?\d)e/, "$1.0e");
}
