import type { Alias, Pair, ParsedNode, Scalar, YAMLMap } from "yaml";
import { invalidData } from "../../common/index.js";
import {
  type AllLimits,
  checkSections,
  expandsTooFar,
  isPlainObject,
  lineAndColumn,
  type PlainObject,
  PlainScalar,
  RULES,
  textOfScalar,
  tooDeep,
  ValueBudget,
  withLineFeeds,
} from "../../shape/index.js";
import { SECTIONS_ADVICE, type Section } from "../bound-document.js";
import { yamlPackage } from "../load-parser.js";
import { composeYaml } from "./compose.js";
import { keepEntries } from "./entries.js";

/** A YAML document, as syntax and as a value. */
export interface ParsedYaml {
  /** The text, with LF at the end of every line. Offsets in `root` refer to it. */
  readonly source: string;
  /** `undefined` if there are only comments. */
  readonly root: ParsedNode | undefined;
  /** Objects, arrays, strings and `PlainScalar`s, with aliases and merge keys resolved. */
  readonly value: unknown;
  /** The value of each node of the syntax tree. */
  readonly values: ReadonlyMap<ParsedNode, unknown>;
}

/** What a value that an alias repeats counts towards `maxInflatedBytes`, besides its text: about its size in memory. */
const BYTES_PER_VALUE = 64;
const CORE_TAG = "tag:yaml.org,2002:";

const HINTS: Readonly<Record<string, string>> = {
  TAB_AS_INDENT: "indent with spaces, not tabs",
  BAD_INDENT: "check the indentation, and that brackets are closed",
  MISSING_CHAR: "a quote, bracket, comma, colon or dash is missing",
  BLOCK_AS_IMPLICIT_KEY: "check the indentation, and quote a value that has a colon and a space",
  MULTILINE_IMPLICIT_KEY: "a key needs a colon and a space after it",
  BAD_SCALAR_START: "put quotes around a value that starts with this character",
  BAD_DQ_ESCAPE: "a backslash in double quotes starts an escape, so double it or use single quotes",
};

/** Parses one YAML document, and leaves the types of its plain scalars open. */
export function parseYaml(text: string, path: string, limits: AllLimits): ParsedYaml {
  const [first, second] = parseYamlSections(text, path, limits);
  if (!second?.root) return first;
  const where = lineAndColumn(second.source, second.root.range[0]);
  throw invalidData(path, `its YAML has a second document at ${where}: ${SECTIONS_ADVICE}`);
}

/** A field's key and value in the syntax tree. An item has no key. */
type Member = Partial<Pair<ParsedNode, ParsedNode | null>>;

/** Gives a function that finds the member at each of some nested names, as far as the text has it in that place. */
export function memberFinder({ root, values }: ParsedYaml): (names: readonly string[]) => Member[] {
  const { isMap, isSeq } = yamlPackage();
  const pairsByKey = new Map<YAMLMap.Parsed, Map<string | undefined, Member>>();
  const memberOf = (node: ParsedNode | null | undefined, name: string): Member => {
    if (isSeq(node)) return { value: node.items[Number(name)] as ParsedNode };
    if (!isMap(node)) return {};
    const pairs = pairsByKey.get(node) ?? new Map(node.items.map((pair) => [textOfScalar(values.get(pair.key)), pair]));
    pairsByKey.set(node, pairs);
    return pairs.get(name) ?? {};
  };
  return (names) => {
    const members: Member[] = [];
    for (const name of names) members.push(memberOf(members.length === 0 ? root : members.at(-1)?.value, name));
    return members;
  };
}

/** What there is to bind in a parsed document. */
export function yamlSection(parsed: ParsedYaml): Section {
  const membersAt = memberFinder(parsed);
  let lineBreaks: number[] | undefined;
  const lineOf = (names: readonly string[]): number | undefined => {
    const offset = membersAt(names)
      .map(({ key, value }) => key ?? value)
      .findLast(Boolean)?.range[0];
    lineBreaks ??= Array.from(parsed.source.matchAll(/\n/g), ({ index }) => index);
    return offset === undefined ? undefined : lineBreaks.findIndex((at) => at >= offset) + 1 || lineBreaks.length + 1;
  };
  return { raw: parsed.value, rules: RULES.yaml, lineOf };
}

/**
 * The sections that `parse` gives, for keeping. They let go of the syntax tree, which takes more memory than the
 * values, and parse again if a problem needs its line.
 */
export function lastingSections(parse: () => readonly ParsedYaml[]): Section[] {
  let withLines: Section[] | undefined;
  const lineFinder =
    (index: number): Section["lineOf"] =>
    (names) => {
      withLines ??= parse().map(yamlSection);
      return withLines[index]?.lineOf?.(names);
    };
  return parse().map(({ value }, index) => ({ raw: value, rules: RULES.yaml, lineOf: lineFinder(index) }));
}

/** The documents of a text that are not empty, or else one that is. */
export function parseYamlSections(text: string, path: string, limits: AllLimits): [ParsedYaml, ...ParsedYaml[]] {
  const budget = new ValueBudget(limits, "placed");
  const source = withLineFeeds(text, limits, path).replace(/(?<!\n)$/, "\n");
  const reader = new NodeReader(source, path, limits);
  const { values } = reader;
  const sections: ParsedYaml[] = [];
  for (const { errors, contents: root } of composeYaml(source, budget, path)) {
    // The parser's messages quote the data, so only its code is used.
    const [error] = errors;
    if (error) {
      const hint = source.startsWith("```") ? "remove the Markdown fence around it" : HINTS[error.code];
      throw reader.invalid(error.pos[0], hint ?? error.code.toLowerCase().replaceAll("_", " "));
    }
    if (!root || !(root.range[0] < root.range[1] || root.tag || root.anchor)) continue;
    checkSections(sections.push({ source, root, value: reader.read(root, 1), values }), path);
  }
  const [first = { source, root: undefined, value: {}, values }, ...others] = sections;
  return [first, ...others];
}

/** Whether a mapping's key is `<<`, which brings in the fields of other mappings. */
export function isMergeKey(key: ParsedNode): boolean {
  return yamlPackage().isScalar(key) && key.type === "PLAIN" && key.source === "<<" && key.tag !== `${CORE_TAG}str`;
}

/** The fields that the value of a merge key brings in. Of several mappings, the first wins. */
export function mergedFields(value: unknown): Map<string, unknown> | undefined {
  const sources = Array.isArray(value) ? value : [value];
  if (!sources.every(isPlainObject)) return undefined;
  const fields = new Map<string, unknown>();
  for (const [key, field] of sources.flatMap(Object.entries)) if (!fields.has(key)) fields.set(key, field);
  return fields;
}

class NodeReader {
  readonly values: Map<ParsedNode, unknown> = new Map();
  readonly #anchors = new Map<string, ParsedNode>();
  readonly #source: string;
  readonly #path: string;
  readonly #limits: AllLimits;
  #repeatedBytes = 0;

  constructor(source: string, path: string, limits: AllLimits) {
    this.#source = source;
    this.#path = path;
    this.#limits = limits;
  }

  invalid(offset: number, reason: string): Error {
    return invalidData(this.#path, `it is not valid YAML at ${lineAndColumn(this.#source, offset)}: ${reason}`);
  }

  unsupported(offset: number, what: string, fix: string): Error {
    return invalidData(this.#path, `its YAML has ${what} at ${lineAndColumn(this.#source, offset)}: ${fix}`);
  }

  read(node: ParsedNode | null, depth: number): unknown {
    if (node === null) return new PlainScalar("");
    if (node.anchor) this.#anchors.set(node.anchor, node);
    const value = this.#valueOf(node, depth);
    this.values.set(node, value);
    keepEntries(node);
    return value;
  }

  #valueOf(node: ParsedNode, depth: number): unknown {
    const { isAlias, isMap, isScalar } = yamlPackage();
    if (isAlias(node)) return this.#alias(node, depth);
    if (isScalar(node)) return this.#scalar(node);
    if (depth > this.#limits.maxDepth) throw tooDeep(this.#path, this.#limits.maxDepth);
    if (node.tag && node.tag !== CORE_TAG + (isMap(node) ? "map" : "seq")) throw this.#unknownTag(node);
    return isMap(node) ? this.#mapping(node, depth) : node.items.map((item) => this.read(item, depth + 1));
  }

  #scalar(node: Scalar.Parsed): unknown {
    const { source, tag } = node;
    if (!tag) return node.type === "PLAIN" ? new PlainScalar(source) : source;
    if (tag === "!" || tag === `${CORE_TAG}str`) return source;
    const scalar = new PlainScalar(source);
    const isNumber = typeof scalar.value === "number" || typeof scalar.value === "bigint";
    const fits = new Map([
      [`${CORE_TAG}int`, isNumber],
      [`${CORE_TAG}float`, isNumber],
      [`${CORE_TAG}bool`, typeof scalar.value === "boolean"],
      [`${CORE_TAG}null`, scalar.value === null],
      [`${CORE_TAG}timestamp`, /^\d{4}-\d\d-\d\d/.test(source)],
      [`${CORE_TAG}merge`, source === "<<"],
    ]).get(tag);
    if (fits === undefined) throw this.#unknownTag(node);
    if (!fits) throw this.invalid(node.range[0], "the value is not plainly what its tag says");
    return scalar;
  }

  #unknownTag(node: ParsedNode): Error {
    return this.unsupported(node.range[0], "a value with an unknown tag", "put quotes around text that starts with !");
  }

  #alias(node: Alias.Parsed, depth: number): unknown {
    const target = this.#anchors.get(node.source);
    if (!target) throw this.invalid(node.range[0], "an alias has no anchor; put quotes around text that starts with *");
    if (!this.values.has(target)) throw this.unsupported(node.range[0], "a circular alias", "the value has no end");
    const value = this.values.get(target);
    this.#countRepeated(value, depth);
    return value;
  }

  #countRepeated(value: unknown, depth: number): void {
    const text = value instanceof PlainScalar ? value.text : value;
    this.#repeatedBytes += BYTES_PER_VALUE + (typeof text === "string" ? text.length : 0);
    if (this.#repeatedBytes > this.#limits.maxInflatedBytes) throw expandsTooFar(this.#path, this.#limits);
    if (typeof text === "string") return;
    if (depth > this.#limits.maxDepth) throw tooDeep(this.#path, this.#limits.maxDepth);
    for (const [key, member] of Object.entries(value as object)) {
      this.#repeatedBytes += key.length;
      this.#countRepeated(member, depth + 1);
    }
  }

  #mapping(node: YAMLMap.Parsed, depth: number): PlainObject {
    const fields = new Map<string, unknown>();
    const written = new Set<string | undefined>();
    for (const { key, value } of node.items) {
      const name = isMergeKey(key) ? undefined : this.#key(key, depth);
      if (written.has(name)) throw this.invalid(key.range[0], "this key is given twice");
      written.add(name);
      if (name !== undefined) {
        fields.set(name, this.read(value, depth + 1));
        continue;
      }
      const merged = mergedFields(this.read(value, depth));
      if (!merged) throw this.invalid(key.range[0], "<< takes a mapping or a list of mappings");
      for (const [inherited, field] of merged) if (!fields.has(inherited)) fields.set(inherited, field);
    }
    return Object.fromEntries(fields);
  }

  /** A key is always its text, so `no` and `1.10` stay what was typed. */
  #key(node: ParsedNode, depth: number): string {
    const key = this.read(node, depth + 1);
    if (typeof key === "string") return key;
    if (!(key instanceof PlainScalar)) {
      throw this.unsupported(node.range[0], "a key that is not text", "put quotes around text that starts with { or [");
    }
    // To YAML these spaces are part of the key, which would then be passed over as an unknown one.
    if (/^[\u00a0\ufeff\u200b\u3000]|[\u00a0\u200b\u3000]$/.test(key.text)) {
      throw this.invalid(node.range[0], "a key has a no-break or invisible space at its edge: use plain spaces");
    }
    return key.text;
  }
}
