import { isDeepStrictEqual } from "node:util";
import { parseProperties, parseYamlSections } from "../../codec/index.js";
import { gzip, isGzip } from "../../common/index.js";
import type { SchemaRegistry } from "../../schema/index.js";
import {
  compactJson,
  DEFAULT_LIMITS,
  isContainer,
  JSON_NUMBER,
  mapJsonText,
  mapMembers,
  PlainScalar,
  parseJson,
} from "../../shape/index.js";
import { indentJson, inflated } from "../diff.js";
import { typesOfNode } from "../node-types.js";
import { unlessInvalid } from "../secret-filter.js";
import { dataFields, isJsonDocument } from "../text.js";
import { type DocumentFormat, outlineOf } from "./outline.js";

export type TextFormat = DocumentFormat | "txt";
export type FileFormat = TextFormat | "bin";

/** The ways in which a node's bytes can differ from its file, besides the usual layout of the format. */
export const TRAITS = ["verbatim", "crlf", "bom", "gzip", "null"] as const;
export type Trait = (typeof TRAITS)[number];

const PROPERTY = /^[ \t]*[\w.[\]/\\:-]+[ \t]*=/;
const YAML_START = /^(?:(?:[ \t]*#.*|---|)\n)*(?:[\w."'-]+:|-)\s/;
/** Without quotes, these are no strings to some YAML reader. */
const TYPED_IN_YAML = /^(?:[-+.\d~].*|y|n|yes|no|on|off|true|false|null|)$/i;

/** Data as text with LF and no byte-order mark; `undefined` if the same bytes would not come back from that. */
export function plainText(data: Buffer): { text: string; traits: Trait[] } | undefined {
  const bytes = inflated(data);
  const hasMark = bytes.toString("hex", 0, 3) === "efbbbf";
  const { text: stored } = dataFields(bytes.subarray(hasMark ? 3 : 0));
  if (stored === undefined) return undefined;
  const text = stored.replaceAll("\r\n", "\n");
  const isCrlf = text !== stored;
  if (text.includes("\r") || (isCrlf && text.replaceAll("\n", "\r\n") !== stored)) return undefined;
  const has: Partial<Record<Trait, boolean>> = { crlf: isCrlf, bom: hasMark, gzip: isGzip(data) };
  return { text, traits: TRAITS.filter((trait) => has[trait]) };
}

/** The text of the file for a node's data, and the traits with which `dataOfFile` gives that data back. */
export function fileOfData(format: TextFormat, data: Buffer): { text: string; traits: Trait[] } | undefined {
  const plain = plainText(data);
  if (plain === undefined || (format !== "json" && format !== "txt")) return plain;
  const { text, traits } = plain;
  const laidOut = format === "json" ? `${indentJson(text)}\n` : text.replace(/^[^\n]*$/, "$&\n");
  return withoutLayout(format, laidOut) === text
    ? { text: laidOut, traits }
    : { text, traits: ["verbatim", ...traits] };
}

export function dataOfFile(format: TextFormat, file: string, traits: readonly Trait[]): Buffer {
  const text = traits.includes("verbatim") ? file : withoutLayout(format, file);
  if (text === "") return Buffer.alloc(0);
  const lines = traits.includes("crlf") ? text.replaceAll("\n", "\r\n") : text;
  const bytes = Buffer.from(traits.includes("bom") ? `\ufeff${lines}` : lines);
  return traits.includes("gzip") ? gzip(bytes) : bytes;
}

/** JSON is stored without white space, and a single line of text without its line break. */
function withoutLayout(format: TextFormat, text: string): string {
  if (format === "json") return compactJson(text);
  return format === "txt" ? text.replace(/^([^\n]*)\n$/, "$1") : text;
}

/** The format that a node's text is in. It is plain text if its type reads it as a string. */
export function formatOfNode(registries: readonly SchemaRegistry[], path: string, data: Buffer): FileFormat {
  const text = plainText(data)?.text;
  if (text === undefined) return data.length > 0 ? "bin" : "txt";
  const typed = typesOfNode(registries, path).flatMap(({ read }) => unlessInvalid(() => read(data)) ?? []);
  return typed.some((value) => typeof value === "string") ? "txt" : formatOfText(text, typed.length > 0);
}

/** A single line such as `a=b` is more likely a value than a document, unless it `isDocument`. */
export function formatOfText(text: string, isDocument = false): TextFormat {
  if (/^\s*[{[]/.test(text)) return isJsonDocument(text) && isWellFormed("json", text) ? "json" : "txt";
  if (!isDocument && !text.includes("\n")) return "txt";
  const lines = text
    .replace(/\\\n/g, "")
    .split("\n")
    .filter((line) => !/^\s*(?:[#!]|$)/.test(line));
  if (lines.length > 0 && lines.every((line) => PROPERTY.test(line)) && isWellFormed("properties", text))
    return "properties";
  const sections = YAML_START.test(text) ? unlessInvalid(() => outlineOf("yaml", text, "/"))?.sections : undefined;
  return sections?.every(({ members }) => members) ? "yaml" : "txt";
}

export function isWellFormed(format: DocumentFormat, text: string): boolean {
  return unlessInvalid(() => outlineOf(format, text, "/")) !== undefined;
}

/** Whether two texts differ only in layout, comments and the order of keys. */
export function isSameContent(format: TextFormat, left: string, right: string): boolean {
  if (left === right) return true;
  const [first, second] = [left, right].map((text) => unlessInvalid(() => contentOf(format, text, "/")));
  return first !== undefined && isDeepStrictEqual(first, second);
}

/** What a text says, in a form for comparing. Throws `INVALID_DATA` if it is malformed. */
export function contentOf(format: TextFormat, text: string, path: string): unknown {
  if (format === "txt") return text.replace(/\n$/, "");
  if (format === "yaml") return parseYamlSections(text, path, DEFAULT_LIMITS).map(({ value }) => comparable(value));
  if (format === "properties") {
    const sections = [new Map<string, string>()];
    for (const line of parseProperties(text, path, DEFAULT_LIMITS)) {
      if (line.type === "comment" && /^[#!]---\s*$/.test(line.rawLine)) sections.push(new Map());
      if (line.type === "property") sections.at(-1)?.set(line.key, line.value);
    }
    return sections;
  }
  parseJson(text, path, DEFAULT_LIMITS);
  // Numbers are compared as they are written, since other programs read more digits than a double holds.
  const tagNumbers = (between: string): string => between.replace(JSON_NUMBER, '"number $&"');
  return JSON.parse(mapJsonText(text, tagNumbers, (quoted) => `"text ${quoted.slice(1)}`));
}

/** Quotes around a YAML scalar are layout, unless they keep it from being a number or the like. */
export function comparable(value: unknown): unknown {
  if (value instanceof PlainScalar) return TYPED_IN_YAML.test(value.text) ? value : value.text;
  return isContainer(value) ? mapMembers(value, comparable) : value;
}
