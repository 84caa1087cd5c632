import type { ParsedNode } from "yaml";
import { isMergeKey, JsonPositions, parseProperties, parseYamlSections, yamlPackage } from "../../codec/index.js";
import { invalidData } from "../../common/index.js";
import { DEFAULT_LIMITS, type PlainObject, parseJson, textOfScalar } from "../../shape/index.js";

export type DocumentFormat = "json" | "yaml" | "properties";

export interface Span {
  readonly start: number;
  readonly end: number;
}

/** A value, and where its text is. A YAML alias is the very part that it repeats. */
export interface Part extends Span {
  readonly value: unknown;
  /** By key, or in a list by index. A scalar has none. */
  readonly members?: ReadonlyMap<string, Part>;
}

/** Where a document's values are, so that one can be replaced and the text around it stays. */
export interface Outline {
  readonly sections: readonly Part[];
  /** Comments, and properties that a later line overrides. */
  readonly remarks: readonly Span[];
}

/** Takes a text with LF as its line end. Throws `INVALID_DATA` if it is malformed, or has a value that no key reaches. */
export function outlineOf(format: DocumentFormat, text: string, path: string): Outline {
  return { json: jsonOutline, yaml: yamlOutline, properties: propertiesOutline }[format](text, path);
}

function jsonOutline(text: string, path: string): Outline {
  const document = parseJson(text, path, DEFAULT_LIMITS);
  const positions = new JsonPositions(text);
  const partAt = (start: number, value: unknown): Part => {
    const end = positions.endOf(start);
    if (typeof value !== "object" || value === null) return { start, end, value };
    const found = positions.membersOf(start);
    if (new Set(found.map(({ key }) => key)).size < found.length) throw invalidData(path, "a key is given twice");
    const members = found.map(({ key, valueStart }) => [key, partAt(valueStart, (value as PlainObject)[key])] as const);
    return { start, end, value, members: new Map(members) };
  };
  return { sections: [partAt(text.search(/\S/), document)], remarks: [] };
}

function yamlOutline(text: string, path: string): Outline {
  const { isAlias, isMap, isScalar, isSeq } = yamlPackage();
  const anchors = new Map<string, Part>();
  const scalars: Span[] = [];
  const sections = parseYamlSections(text, path, DEFAULT_LIMITS).flatMap(({ root, source, values }) => {
    const mergedBy = (node: ParsedNode | null): [string, Part][] => {
      if (isSeq(node)) return node.items.flatMap((item) => mergedBy(item as ParsedNode));
      if (!isAlias(node)) throw invalidData(path, "a merge key has a mapping of its own, and no alias");
      return [...(anchors.get(node.source)?.members ?? [])];
    };
    const membersOf = (node: ParsedNode): Part["members"] => {
      if (isSeq(node)) return new Map(node.items.map((item, index) => [String(index), partOf(item)]));
      if (!isMap(node)) return undefined;
      const members = new Map<string, Part>();
      for (const { key, value } of node.items) {
        if (!isMergeKey(key)) {
          const name = String(textOfScalar(partOf(key).value));
          if (value) members.set(name, partOf(value));
        } else for (const [name, part] of mergedBy(value)) if (!members.has(name)) members.set(name, part);
      }
      return members;
    };
    const partOf = (node: ParsedNode): Part => {
      if (isAlias(node)) return anchors.get(node.source) as Part;
      const [start, end] = node.range;
      const span = { start, end: start + source.slice(start, end).trimEnd().length };
      const part = { ...span, value: values.get(node), members: membersOf(node) };
      if (isScalar(node)) scalars.push(span);
      if (node.anchor) anchors.set(node.anchor, part);
      return part;
    };
    return root ? partOf(root) : [];
  });
  const blanked = replaced(
    text,
    scalars.map((span) => [span, "_".repeat(span.end - span.start)]),
  );
  const comments = [...blanked.matchAll(/(?<=^|\s)#[^\n]*/g)];
  return {
    sections,
    remarks: comments.map(({ index, 0: comment }) => ({ start: index, end: index + comment.length })),
  };
}

function propertiesOutline(text: string, path: string): Outline {
  const starts = [0, ...Array.from(text.matchAll(/\n/g), ({ index }) => index + 1), text.length + 1];
  const spanOf = (first: number, last: number): Span => ({
    start: starts[first - 1] as number,
    end: (starts[last] as number) - 1,
  });
  const sections = [new Map<string, Part & { readonly line: Span }>()];
  const remarks: Span[] = [];
  for (const line of parseProperties(text, path, DEFAULT_LIMITS)) {
    if (line.type === "comment") remarks.push(spanOf(line.lineNumber, line.lineNumber));
    if (line.type === "comment" && /^[#!]---\s*$/.test(line.rawLine)) sections.push(new Map());
    if (line.type !== "property") continue;
    const { key, value, leadingWhitespace, escapedKey, separatorLeading, separatorChar = "", separatorTrailing } = line;
    const span = spanOf(line.startingLineNumber, line.endingLineNumber);
    const head = leadingWhitespace + escapedKey + separatorLeading + separatorChar + separatorTrailing;
    if (!text.startsWith(head, span.start)) throw invalidData(path, "a key goes on in the next line");
    const overridden = sections.at(-1)?.get(key);
    if (overridden) remarks.push(overridden.line);
    sections.at(-1)?.set(key, { start: span.start + head.length, end: span.end, value, line: span });
  }
  const sectionOf = (members: ReadonlyMap<string, Part>): Part => {
    const value = Object.fromEntries(Array.from(members, ([key, member]) => [key, member.value]));
    return { start: 0, end: text.length, value, members };
  };
  return { sections: sections.map(sectionOf), remarks: remarks.sort((a, b) => a.start - b.start) };
}

/** A part, and all that is in it. */
export function partsIn(part: Part): Part[] {
  return [part, ...[...(part.members?.values() ?? [])].flatMap(partsIn)];
}

/** The text with other texts in some places. A span inside another goes with that one. */
export function replaced(text: string, replacements: readonly (readonly [Span, string])[]): string {
  let [result, at] = ["", 0];
  for (const [{ start, end }, replacement] of replacements.toSorted(([a], [b]) => a.start - b.start || b.end - a.end)) {
    if (start < at) continue;
    result += text.slice(at, start) + replacement;
    at = end;
  }
  return result + text.slice(at);
}
