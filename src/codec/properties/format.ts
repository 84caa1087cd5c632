import type { $ZodType } from "zod/v4/core";
import { invalidData } from "../../common/index.js";
import {
  type AllLimits,
  type BoundField,
  own,
  type PlainObject,
  RULES,
  Shape,
  startsAsJson,
} from "../../shape/index.js";
import { bindDocument, checkUpgradedKeys, openBound, type Section, valueOfField } from "../bound-document.js";
import type { DocumentChange, Format, Rewritten, Writer } from "../format.js";
import { StorableCheck } from "../storable.js";
import { flatten, flattenChange, type Property } from "./flatten.js";
import { decodeProperties, type Line, parseProperties, propertiesSection } from "./parse.js";
import { printProperties } from "./print.js";

/** The `"properties"` serializer. An upgrade gets nested strings under their stored keys, and they are converted after it. */
export function propertiesFormat(type: $ZodType, limits: AllLimits, hasUpgrade: boolean): Format {
  const check = new StorableCheck(type, "properties", limits.maxDepth, true);
  const bindLines = (lines: readonly Line[], path: string): BoundField =>
    bindDocument(type, propertiesSection(lines, path), limits, path, hasUpgrade);
  const convertUpgraded = (document: unknown, path: string): unknown => {
    const section: Section = { raw: document, rules: { ...RULES.properties, nesting: "mapping", spelling: "exact" } };
    const converted = valueOfField(bindDocument(type, section, limits, path));
    checkUpgradedKeys(type, converted, limits, path);
    return converted;
  };
  const parse = (bytes: Buffer, path: string): Line[] =>
    parseProperties(decodeProperties(bytes, path, limits).text, path, limits);
  const documentOf = hasUpgrade ? textsOf : valueOfField;
  const readerOf =
    (wanted: readonly Property[], path: string) =>
    (bytes: Buffer): unknown => {
      const section = propertiesSection(parse(bytes, path), path);
      if (hasExactly(section.raw as PlainObject, wanted))
        return documentOf(bindDocument(type, section, limits, path, hasUpgrade));
      throw invalidData(path, "its properties cannot be edited here without changing another value");
    };

  return {
    isText: true,
    read: (bytes, path) => documentOf(bindLines(parse(bytes, path), path)),
    fit: hasUpgrade ? convertUpgraded : undefined,
    write(value, path) {
      check.run(value, path);
      const lines = printProperties([], flatten(Shape.of(type), value, path));
      return { bytes: Buffer.from(`${lines.join("\n")}\n`), isKnownToReadBack: false };
    },
    open(stored, path) {
      const { text, encoding } = decodeProperties(stored, path, limits);
      const lineBreak = /\r\n?|\n/.exec(text)?.[0] ?? "\n";
      const { document, takeBinding } = openBound(type, hasUpgrade, documentOf, () => {
        const lines = parseProperties(text, path, limits);
        return { lines, root: bindLines(lines, path) };
      });
      const write = (change: DocumentChange, fillsDefaults: boolean): Rewritten => {
        const { lines, root, value } = takeBinding();
        const after = change.apply((stored) => (hasUpgrade ? convertUpgraded(stored, path) : stored), fillsDefaults);
        const wanted = flattenChange(root, value, after, path);
        const edited = printProperties(lines, wanted).join(lineBreak) || lineBreak;
        return { bytes: Buffer.from(edited, encoding), read: readerOf(wanted, path) };
      };
      const writers = (change: DocumentChange): Writer[] => {
        check.run(change.partToCheck(check), path);
        return [() => write(change, false), () => write(change, true)];
      };
      return { document, writers };
    },
  };
}

function hasExactly(texts: PlainObject, wanted: readonly Property[]): boolean {
  const keys = new Set(wanted.map(({ key }) => key));
  const areSame = wanted.every(({ key, text }) => own(texts, key) === text);
  return areSame && keys.size === wanted.length && keys.size === Object.keys(texts).length;
}

/** The texts of a document, nested as its values are. `a,b` is a list already. */
function textsOf(field: BoundField): unknown {
  const { entry, members, parsed } = field;
  const text = (entry?.place ?? field.via).raw as string;
  if (!members) {
    if (parsed?.items && !startsAsJson(text))
      return parsed.items.length === 0 ? [] : text.split(",").map((item) => item.trim());
    return text;
  }
  const texts = Array.from(members, ([key, member]): [string, unknown] => [key, textsOf(member)]);
  return entry?.kind === "array"
    ? texts.sort(([a], [b]) => Number(a) - Number(b)).map(([, item]) => item)
    : Object.fromEntries(texts);
}
