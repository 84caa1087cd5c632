import type { $ZodType } from "zod/v4/core";
import { decodeText, invalidData } from "../../common/index.js";
import { type AllLimits, type BoundField, Shape } from "../../shape/index.js";
import { bindDocument, checkUpgradedKeys, openBound, valueOfField } from "../bound-document.js";
import type { DocumentChange, Format, Rewritten, Writer } from "../format.js";
import { rawValue, withQuotedKeys, withStoredKeys } from "../nested-names.js";
import { replacedScalars } from "../replaced-scalars.js";
import { StorableCheck } from "../storable.js";
import { YamlEditor } from "./editor.js";
import { type ParsedYaml, parseYaml, yamlSection } from "./parse.js";
import { isSameYaml, printDocument, toWrittenForm } from "./print.js";
import { replaceScalars } from "./replace.js";
import { respell } from "./respell.js";

/** The `"yaml"` serializer. With `hasUpgrade`, a stored document need not fit the type yet. */
export function yamlFormat(type: $ZodType, limits: AllLimits, hasUpgrade: boolean): Format {
  const check = new StorableCheck(type, "YAML", limits.maxDepth, true);
  const bind = (parsed: ParsedYaml, path: string): BoundField =>
    bindDocument(type, yamlSection(parsed), limits, path, hasUpgrade);

  const parse = (bytes: Buffer, path: string): ParsedYaml => parseYaml(decodeText(bytes, path), path, limits);
  const readerOf =
    (wanted: unknown, path: string) =>
    (bytes: Buffer): unknown => {
      const parsed = parse(bytes, path);
      if (isSameYaml(parsed.value, wanted)) return valueOfField(bind(parsed, path));
      throw invalidData(path, "its YAML cannot be edited here without changing another value");
    };

  return {
    isText: true,
    read: (bytes, path) => valueOfField(bind(parse(bytes, path), path)),
    fit(document, path) {
      if (hasUpgrade) checkUpgradedKeys(type, document, limits, path);
      return document;
    },
    write(value, path) {
      check.run(value, path);
      return {
        bytes: Buffer.from(
          printDocument(toWrittenForm(hasUpgrade ? value : withQuotedKeys(Shape.of(type), value)), true),
        ),
        isKnownToReadBack: false,
      };
    },
    open(stored, path) {
      const { document, takeBinding } = openBound(type, hasUpgrade, valueOfField, () => {
        const parsed = parse(stored, path);
        return { parsed, root: bind(parsed, path) };
      });
      const write = (change: DocumentChange, fillsDefaults: boolean, usesLiterals: boolean): Rewritten => {
        const { parsed, root, value } = takeBinding();
        const rewritten = (edited: string, wanted: unknown): Rewritten => ({
          bytes: Buffer.from(withLineEndsOf(decodeText(stored, path), edited)),
          read: readerOf(wanted, path),
        });
        const after = change.apply((document) => document, fillsDefaults);
        const replacements = replacedScalars(root, value, after);
        const replaced = replacements && replaceScalars(type, parsed, replacements);
        if (replaced !== undefined) return rewritten(replaced, parsed.value);
        const before = rawValue(root);
        const { wanted: changed, origins } = respell(type, before, value, after);
        const nesting = {
          quotesKeys: !hasUpgrade,
          pairsOf: origins.pairsOf.bind(origins),
          built: origins.record.bind(origins),
        };
        const wanted = withStoredKeys(root, before, changed, nesting);
        return rewritten(new YamlEditor(parsed, origins, usesLiterals).print(wanted), wanted);
      };
      const writers = (change: DocumentChange): Writer[] => {
        if (!check.passes(change.value)) check.run(change.partToCheck(check), path);
        // The last two write no literal block, since one would swallow an indented comment that follows it.
        return [true, false].flatMap((usesLiterals) =>
          [false, true].map((fillsDefaults) => () => write(change, fillsDefaults, usesLiterals)),
        );
      };
      return { document, writers };
    },
  };
}

function withLineEndsOf(stored: string, text: string): string {
  // The last line break of a block scalar is part of its value.
  const keepsLastBreak = /[\r\n]$/.test(stored) || /(?:^|\s)[|>][-+\d]*(?: +#[^\n]*)?\n/.test(text);
  return (keepsLastBreak ? text : text.slice(0, -1)).replaceAll("\n", /\r\n?|\n/.exec(stored)?.[0] ?? "\n");
}
