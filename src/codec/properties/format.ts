import type { $ZodType } from "zod/v4/core";
import { invalidData } from "../../common/index.js";
import {
  type AllLimits,
  type BoundField,
  formatTextLike,
  isSame,
  RULES,
  Shape,
  startsAsJson,
} from "../../shape/index.js";
import { bindDocument, checkUpgradedKeys, openBound, type Section, valueOfField } from "../bound-document.js";
import type { DocumentChange, Format, Rewritten, Writer } from "../format.js";
import { type Replacement, replacedScalars } from "../replaced-scalars.js";
import { StorableCheck } from "../storable.js";
import { flatten, flattenChange, type Property } from "./flatten.js";
import { decodeProperties, type Line, parseProperties, propertiesSection } from "./parse.js";
import { printProperties, withValues } from "./print.js";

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
    (isAsWanted: (lines: readonly Line[]) => boolean, path: string) =>
    (bytes: Buffer): unknown => {
      const lines = parse(bytes, path);
      if (isAsWanted(lines)) return documentOf(bindLines(lines, path));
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
        const replacements = replacedScalars(root, value, after);
        // A key without a value may have no separator either.
        const isInPlace = replacements?.every(({ place }) => place.raw !== "");
        const { printed, isAsWanted } =
          replacements && isInPlace
            ? withScalars(lines, replacements)
            : withProperties(lines, flattenChange(root, value, after, path));
        return { bytes: Buffer.from(printed.join(lineBreak) || lineBreak, encoding), read: readerOf(isAsWanted, path) };
      };
      const writers = (change: DocumentChange): Writer[] => {
        if (!check.passes(change.value)) check.run(change.partToCheck(check), path);
        return [() => write(change, false), () => write(change, true)];
      };
      return { document, writers };
    },
  };
}

/** The lines of a changed document, and the test of what they parse as. */
interface Edited {
  readonly printed: readonly string[];
  readonly isAsWanted: (lines: readonly Line[]) => boolean;
}

function withScalars(stored: readonly Line[], replacements: readonly Replacement[]): Edited {
  const texts = new Map(
    replacements.map(({ place, value }) => [place.name, formatTextLike(place.raw as string, value)]),
  );
  const changed = withValues(stored, texts);
  const keysAndValues = (lines: readonly Line[]): string[][] => {
    const properties = lines.filter((line) => line.type === "property");
    return [properties.map(({ key }) => key), properties.map(({ value }) => value)];
  };
  const wanted = keysAndValues(changed);
  const printed: string[] = [];
  for (const line of changed)
    for (const raw of line.type === "property" ? line.rawLines : [line.rawLine]) printed.push(raw);
  return { printed, isAsWanted: (lines) => isSame(keysAndValues(lines), wanted) };
}

function withProperties(stored: readonly Line[], wanted: readonly Property[]): Edited {
  const isAsWanted = (lines: readonly Line[]): boolean => {
    const texts = new Map<string, string>();
    for (const line of lines) if (line.type === "property") texts.set(line.key, line.value);
    return wanted.every(({ key, text }) => texts.get(key) === text && texts.delete(key)) && texts.size === 0;
  };
  return { printed: printProperties(stored, wanted), isAsWanted };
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
