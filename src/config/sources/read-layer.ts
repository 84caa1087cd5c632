import type { $ZodType } from "zod/v4/core";
import { readSections } from "../../codec/index.js";
import { invalidData, kindOf, quote, ZkError } from "../../common/index.js";
import {
  type AllLimits,
  type BindOptions,
  bind,
  type Entry,
  type Ignored,
  isPlainObject,
  malformed,
  type Origin,
  PlainScalar,
  type Problem,
  RULES,
  Shape,
  type Source,
  ValueBudget,
  withSpring,
} from "../../shape/index.js";
import type { Layer, StoredLayer } from "../layers.js";
import { activeSections } from "../spring/sections.js";
import type { Snapshot } from "../watch/snapshot.js";
import { readEnvironment, spelledAsDefaults } from "./environment.js";
import { readTree } from "./tree.js";

/** A layer, or one section of a Spring document, bound to a config's type. */
export interface BoundLayer {
  readonly layer: Layer;
  readonly source: Source | undefined;
  readonly entry: Entry | undefined;
  readonly problems: readonly Problem[];
  readonly ignored: readonly Ignored[];
  readonly hasPlaceholders?: boolean;
}

interface ReadOptions {
  /** Whether `nodes` are only some of the layer's. */
  readonly isPart?: boolean;
  /** What the layer held at its last read. */
  readonly last?: Source | undefined;
}

/** What a layer sets, with its placeholders as they are. `nodes` are the layer's own. */
export function readLayer(
  type: $ZodType,
  layer: Layer,
  nodes: Snapshot,
  limits: AllLimits,
  { isPart, last }: ReadOptions = {},
): BoundLayer[] {
  const node = "path" in layer ? nodes.get(layer.path) : undefined;
  const zxid = !node || node instanceof ZkError ? 0n : node.stat.mzxid;
  const origin: Origin = { layer: layer.name, path: "path" in layer ? layer.path : undefined, zxid };
  try {
    const options = { budget: new ValueBudget(limits, "placed"), isPart: isPart === true && layer.kind === "tree" };
    return sourcesOf(layer, nodes, origin, limits, last).map((source) => bindLayer(type, layer, source, options));
  } catch (thrown) {
    const problem = malformed(thrown, { parent: undefined, name: "", raw: undefined, origin });
    return [{ layer, source: undefined, entry: undefined, problems: [problem], ignored: [] }];
  }
}

/** Without `expand`, a text with a placeholder has no value yet. */
export function bindLayer(type: $ZodType, layer: Layer, source: Source, options: BindOptions): BoundLayer {
  let hasPlaceholders = false;
  const notePlaceholder = (): undefined => {
    hasPlaceholders = true;
  };
  const expand = source.rules.isSpring ? (options.expand ?? notePlaceholder) : undefined;
  const { root, ignored, ...binding } = bind(type, source, { ...options, expand });
  const problems = [...binding.problems];
  const entry =
    root.entry && layer.kind === "env" ? spelledAsDefaults(root.entry, Shape.of(type), problems) : root.entry;
  return { layer, source, entry, problems, ignored, hasPlaceholders };
}

function sourcesOf(
  layer: Layer,
  nodes: Snapshot,
  origin: Origin,
  limits: AllLimits,
  last: Source | undefined,
): Source[] {
  if (layer.kind === "env") return [readEnvironment(layer)];
  if (layer.kind === "values") return [{ raw: layer.values, rules: RULES.code, origin }];
  const node = nodes.get(layer.path);
  if (layer.kind === "tree" && node) return [readTree(layer, nodes, limits, last)];
  if (node instanceof ZkError) throw node;
  if (node?.data.length) return readDocumentLayer(layer, node.data, origin, limits);
  if (!layer.required) return [];
  const name = layer.name === layer.path ? quote(layer.path) : `${quote(layer.name)} (${quote(layer.path)})`;
  if (node) throw invalidData(layer.path, "the layer is required, and its node has no data");
  throw new ZkError("NO_NODE", `The required layer ${name} does not exist`, { path: layer.path });
}

function readDocumentLayer(layer: StoredLayer, data: Uint8Array, origin: Origin, limits: AllLimits): Source[] {
  const { path, serializer, spring } = layer;
  const sections = readSections(data, path, serializer, limits, spring !== undefined).map(({ raw, rules, lineOf }) => {
    if (isPlainObject(raw)) return { raw, rules: spring ? withSpring(rules) : rules, origin: { ...origin, lineOf } };
    const found = raw instanceof PlainScalar ? "a single value" : kindOf(raw);
    throw invalidData(path, `expected ${serializer === "json" ? "a JSON object" : "keys with values"}, got ${found}`);
  });
  return spring ? activeSections(sections, spring.profiles, limits) : sections;
}
