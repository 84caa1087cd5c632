import type { NodeData } from "../../async/index.js";
import { readSections } from "../../codec/index.js";
import { ZkError } from "../../common/index.js";
import {
  isPlainObject,
  isSame,
  namesOfPlace,
  type Place,
  PlainScalar,
  stringifyExactly,
  typeAt,
} from "../../shape/index.js";
import type { Evaluation } from "../evaluation/evaluator.js";
import { usedNodes } from "../evaluation/used.js";
import type { Layers, StoredLayer } from "../layers.js";
import type { Snapshot } from "../watch/snapshot.js";

const PRINTERS = {
  json: ([section = {}]: readonly object[]): string => stringifyExactly(section),
  yaml: (sections: readonly object[]): string => `${sections.map((each) => yamlOf(each, "\n")).join("\n---")}\n`,
  properties: (sections: readonly object[]): string => `${sections.map(propertiesOf).join("\n#---\n")}\n`,
};

/** The last copy of each document, and the keys that placeholders read in it then. */
const copies = new WeakMap<NodeData, { readonly read: string; readonly copy: NodeData }>();

/** What a fallback file keeps of some nodes: those that a valid config uses, and of a document the keys that it uses. */
export function nodesToSave(snapshot: Snapshot, evaluation: Evaluation, layers: Layers): Snapshot {
  const nodes = usedNodes(snapshot, evaluation);
  for (const [path, node] of nodes) {
    const layer = layers.layerAt(path);
    if (layer?.kind !== "document" || node instanceof ZkError || node.data.length === 0) continue;
    const places = [...evaluation.referenced].filter(({ origin }) => origin.path === path);
    const read = places.map(idOf).sort().join();
    const known = copies.get(node);
    const copy = known?.read === read ? known.copy : withUsedKeys(node, layer, places, evaluation, layers);
    copies.set(node, { read, copy });
    nodes.set(path, copy);
  }
  return nodes;
}

/** The document stays whole if its format is the user's own, or if its copy would not read back the same. */
function withUsedKeys(
  node: NodeData,
  { path, serializer, spring }: StoredLayer,
  read: readonly Place[],
  { type, ignored, entries }: Evaluation,
  { limits }: Layers,
): NodeData {
  // A later layer may switch a union to another option, so a key goes only if no option has it.
  const unknown = ignored.filter(({ place, field }) => place.origin.path === path && !typeAt(type, field));
  const unused = new Set(unknown.map(({ place }) => idOf(place)));
  const needed = new Set<string>();
  for (const place of read) for (let at: Place | undefined = place; at; at = at.parent) needed.add(idOf(at));
  // A Spring document may also have the sections of other profiles, which have no entry.
  if (typeof serializer !== "string" || (unused.size === 0 && !spring)) return node;
  const keep = (raw: unknown, above: readonly string[], isInUnused: boolean): unknown => {
    if (Array.isArray(raw)) return raw.map((item, index) => keep(item, [...above, String(index)], isInUnused));
    if (!isPlainObject(raw)) return raw;
    const members = Object.entries(raw).flatMap(([name, member]) => {
      const names = [...above, name];
      const isUnused = isInUnused || unused.has(JSON.stringify(names));
      return isUnused && !needed.has(JSON.stringify(names)) ? [] : [[name, keep(member, names, isUnused)]];
    });
    return Object.fromEntries(members);
  };
  const roots = entries.filter(({ place }) => place.origin.path === path);
  const sections = roots.map(({ place }) => keep(place.raw, [], false) as object).filter(isFilled);
  try {
    const data = Buffer.from(PRINTERS[serializer](sections));
    const readBack = readSections(data, path, serializer, limits, spring !== undefined).map(({ raw }) => raw as object);
    return isSame(readBack.filter(isFilled), sections) ? { data, stat: node.stat } : node;
  } catch {
    return node;
  }
}

function idOf(place: Place): string {
  return JSON.stringify(namesOfPlace(place));
}

function isFilled(raw: object): boolean {
  return Object.keys(raw).length > 0;
}

/** Unlike a model's printer, this leaves a scalar without quotes as it is written, since the type gives it its meaning. */
function yamlOf(raw: unknown, newLine: string): string {
  if (raw instanceof PlainScalar) return ` ${raw.text}`;
  if (!(Array.isArray(raw) || isPlainObject(raw)) || !isFilled(raw)) return ` ${JSON.stringify(raw)}`;
  const lineOf = ([key, member]: [string, unknown]): string =>
    `${newLine}${Array.isArray(raw) ? "-" : `${JSON.stringify(key)}:`}${yamlOf(member, `${newLine} `)}`;
  return Object.entries(raw).map(lineOf).join("");
}

function propertiesOf(section: object): string {
  const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const lineOf = ([key, text]: [string, string]): string =>
    `${key.replace(/[^\w.[\]-]/g, escaped)}=${text.replace(/^ |[^ -~]|\\/g, escaped)}`;
  return Object.entries(section).map(lineOf).join("\n");
}
