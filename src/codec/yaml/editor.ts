import type { ParsedNode, Scalar } from "yaml";
import { fieldsOf, isPlainObject, type PlainObject, PlainScalar } from "../../shape/index.js";
import { yamlPackage } from "../load-parser.js";
import { type Collection, type Entry, endOf, entriesOf, indentAt, lineEnd, spanOf } from "./entries.js";
import { layOutBlock, layOutFlow, type Row } from "./layout.js";
import type { Origins } from "./origins.js";
import { isMergeKey, mergedFields, type ParsedYaml } from "./parse.js";
import {
  isCollection,
  isEmpty,
  isSameYaml,
  printAfter,
  printDocument,
  printInline,
  printKey,
  printSingleQuoted,
} from "./print.js";

/** An entry of the changed collection. */
interface Member {
  readonly value: unknown;
  /** The index of the stored entry, unless it is a new one. */
  readonly origin?: number | undefined;
  /** The printed key of a new or renamed field. */
  readonly key?: string | undefined;
}

/**
 * Changes the text of a YAML document only where its value changes. An alias stays while its anchor has the value that
 * the alias should have, and is written out otherwise. Values are in their written form (see print.ts).
 */
export class YamlEditor {
  readonly #document: ParsedYaml;
  readonly #source: string;
  readonly #origins: Origins;
  readonly #usesLiterals: boolean;
  /** The value of each anchor in the text that is printed so far. */
  readonly #anchors = new Map<string, unknown>();

  constructor(document: ParsedYaml, origins: Origins, usesLiterals: boolean) {
    this.#document = document;
    this.#source = document.source;
    this.#origins = origins;
    this.#usesLiterals = usesLiterals;
  }

  /** The text of the document with the value `wanted`. */
  print(wanted: unknown): string {
    const source = this.#source;
    const { root, value } = this.#document;
    if (wanted === value) return source;
    if (!root) return source + printDocument(wanted, this.#usesLiterals);
    const [start, end] = spanOf(root, source);
    const replaced = (): string => {
      const text = indentAt(source, start) ? `${printInline(wanted)}\n` : printDocument(wanted, this.#usesLiterals);
      return source[end - 1] === "\n" ? text : text.slice(0, -1);
    };
    return source.slice(0, start) + (this.#edit(root, wanted) ?? replaced()) + source.slice(end);
  }

  /** The new text of a node, or `undefined` if `wanted` has another shape and must be printed afresh. */
  #edit(node: ParsedNode, wanted: unknown): string | undefined {
    const text = this.#editContent(node, wanted);
    if (text !== undefined && node.anchor) this.#anchors.set(node.anchor, wanted);
    return text;
  }

  #editContent(node: ParsedNode, wanted: unknown): string | undefined {
    const { isAlias, isScalar } = yamlPackage();
    const stored = this.#source.slice(...spanOf(node, this.#source));
    if (isAlias(node)) {
      if (isSameYaml(this.#anchors.get(node.source), wanted)) return stored;
      return isCollection(wanted) ? undefined : printInline(wanted);
    }
    const isUnchanged = wanted === this.#document.values.get(node);
    if (isScalar(node)) return isUnchanged ? stored : editScalar(node, wanted);
    if (isUnchanged && (node.items.length === 0 || !/[&*]/.test(stored))) return stored;
    return this.#editCollection(node, wanted);
  }

  #editCollection(node: Collection, wanted: unknown): string | undefined {
    const entries = entriesOf(node);
    const isMapping = yamlPackage().isMap(node);
    if (entries.length === 0 || !isCollection(wanted) || isEmpty(wanted)) return undefined;
    if (isMapping !== isPlainObject(wanted)) return undefined;
    const indent = node.flow ? "" : indentAt(this.#source, (entries[0] as Entry).start);
    const rows: Row[] = [];
    for (const { value, origin, key } of Array.isArray(wanted) ? this.#items(wanted) : this.#fields(entries, wanted)) {
      const entry = entries[origin ?? -1];
      if (entry) {
        const text = node.flow ? this.#flowEntry(entry, value) : this.#blockEntry(entry, value, indent);
        rows.push({ text: key === undefined ? text : withKey(text, entry, key), origin });
      } else {
        rows.push({ text: this.#newEntry(key, value, node.flow ? undefined : indent), origin });
      }
    }
    if (!node.flow) return layOutBlock(this.#source, spanOf(node, this.#source), entries, rows);
    return layOutFlow(this.#source, spanOf(node, this.#source), entries, rows);
  }

  #items(wanted: readonly unknown[]): Member[] {
    const origins = this.#origins.get(wanted) ?? [...wanted.keys()];
    return wanted.map((value, index) => ({ value, origin: origins[index] }));
  }

  /** A generator, because what `<<` brings in depends on the anchors that the entries before it have printed. */
  *#fields(entries: readonly Entry[], wanted: PlainObject): Generator<Member> {
    const missing = new Map(fieldsOf(wanted));
    let inherited = new Map<string, unknown>();
    let hasNumberKeys = false;
    const renames = this.#origins.renames.get(wanted);
    const printName = (name: string): string =>
      hasNumberKeys && /^(?:0|[1-9]\d*)$/.test(name) ? name : printKey(name);
    for (const [origin, { key, node }] of entries.entries()) {
      if (key && node && isMergeKey(key)) {
        const value = this.#mergedValue(node);
        const fields = mergedFields(value);
        // A field can be overridden but not taken away, so then the merge is written out.
        if (!fields || [...fields.keys()].some((name) => !Object.hasOwn(wanted, name))) continue;
        inherited = fields;
        yield { origin, value };
        continue;
      }
      const stored = this.#document.values.get(key as ParsedNode);
      const name = stored instanceof PlainScalar ? stored.text : (stored as string);
      hasNumberKeys = stored instanceof PlainScalar && typeof stored.value === "number";
      // An alias may repeat a key that has an anchor, so that one is not edited.
      const now = key?.anchor || key?.tag ? name : (renames?.get(name) ?? name);
      if (!missing.delete(now)) continue;
      if (key?.anchor) this.#anchors.set(key.anchor, stored);
      const quoted = typeof stored === "string" && now !== name ? editScalar(key as Scalar.Parsed, now) : undefined;
      yield { origin, value: wanted[now], key: now === name ? undefined : (quoted ?? printName(now)) };
    }
    for (const [name, value] of missing) {
      if (inherited.has(name) && isSameYaml(inherited.get(name), value)) continue;
      yield { key: printName(name), value };
    }
  }

  #mergedValue(node: ParsedNode): unknown {
    const { isAlias, isSeq } = yamlPackage();
    if (isAlias(node)) return this.#anchors.get(node.source);
    return isSeq(node) ? node.items.map((item) => this.#mergedValue(item)) : this.#document.values.get(node);
  }

  #blockEntry(entry: Entry, wanted: unknown, indent: string): string {
    const source = this.#source;
    const end = endOf(entry, source);
    const restOfLine = source.slice(end, lineEnd(source, end));
    const edited = this.#editEntry(entry, wanted);
    if (edited !== undefined) return edited + restOfLine;
    const { key, start, indicatorEnd } = entry;
    const head = indicatorEnd ? source.slice(start, indicatorEnd) : `${source.slice(start, end)}\n${indent}:`;
    const firstLine = source.slice(indicatorEnd ?? end, lineEnd(source, indicatorEnd ?? end));
    const comment = /^(?: +[&!|>]\S*)*([ \t]+#.*)/.exec(firstLine)?.[1] ?? restOfLine.trimEnd();
    return head + printAfter(key ? ":" : "-", wanted, indent, this.#usesLiterals).replace("\n", () => `${comment}\n`);
  }

  #flowEntry(entry: Entry, wanted: unknown): string {
    const key = entry.key && this.#source.slice(entry.start, entry.key.range[1]);
    return this.#editEntry(entry, wanted) ?? this.#newEntry(key, wanted, undefined);
  }

  /** The text of an entry up to the end of its value, if that value can be edited where it is. */
  #editEntry(entry: Entry, wanted: unknown): string | undefined {
    const { node, start } = entry;
    const source = this.#source;
    if (!node) return isSameYaml(wanted, new PlainScalar("")) ? source.slice(start, endOf(entry, source)) : undefined;
    const edited = this.#edit(node, wanted);
    return edited === undefined ? undefined : source.slice(start, spanOf(node, source)[0]) + edited;
  }

  /** Without `indent`, the entry stands between brackets. */
  #newEntry(key: string | undefined, value: unknown, indent: string | undefined): string {
    if (indent === undefined) return (key === undefined ? "" : `${key}: `) + printInline(value);
    const indicator = key === undefined ? "-" : ":";
    return (key ?? "") + indicator + printAfter(indicator, value, indent, this.#usesLiterals);
  }
}

/** The text of a stored field, with another key. */
function withKey(text: string, { key, start }: Entry, printedKey: string): string {
  const [from, to] = (key as ParsedNode).range;
  return text.slice(0, from - start) + printedKey + text.slice(to - start);
}

/** The new text of a scalar, unless it must be printed afresh. */
export function editScalar(node: Scalar.Parsed, wanted: unknown): string | undefined {
  const isInline = node.range[0] < node.range[1] && !node.type?.startsWith("BLOCK");
  if (!isInline || node.tag || isCollection(wanted)) return undefined;
  const single = node.type === "QUOTE_SINGLE" && typeof wanted === "string" ? printSingleQuoted(wanted) : undefined;
  return single ?? printInline(wanted);
}
