import { setImmediate as nextTurn } from "node:timers/promises";
import * as z from "zod/v4-mini";
import { isSame } from "../../shape/index.js";
import type { Evaluation, Stack } from "../evaluation/evaluator.js";
import { hasData } from "../evaluation/used.js";
import type { Layers, StoredLayer, Texts } from "../layers.js";
import { areValues, keyOf } from "../parameters.js";
import { byLayer, joined, type NodesByLayer, type Snapshot } from "../watch/snapshot.js";
import type { FileFormat } from "./fallback-file.js";
import { decodeNode, encodeNode, FileHead, listOf, type Provenance, SavedNode } from "./saved-nodes.js";
import { nodesToSave } from "./used-keys.js";

/** How many configs are encoded before other work runs. */
const CONFIGS_PER_TURN = 1000;

const Body = z.lazy(() => {
  const params = z.record(z.string(), z.string());
  const parts = z.array(z.object({ layer: z.string(), nodes: z.array(SavedNode) }));
  return z.object({ params, parts, configs: z.array(z.object({ params, parts: z.array(z.int()) })) });
});

/** A config as the file takes it: `partsOf` gives its `parts`. */
export interface ConfigToSave {
  readonly texts: Texts;
  readonly parts: readonly string[];
}

export interface ConfigsToSave extends Provenance {
  readonly configs: Iterable<ConfigToSave>;
}

interface SavedConfig {
  readonly texts: Texts;
  /** Decodes them. Most starts need none. */
  nodes(): NodesByLayer;
}

export interface SavedConfigs extends Provenance {
  /** By `keyOf`. */
  readonly configs: ReadonlyMap<string, SavedConfig>;
  readonly holdsData: boolean;
  /** The layers that the file lacks. */
  readonly lacking: readonly string[];
}

/**
 * The fallback file of `openAll`. A config that has refused an edit keeps an older state of a shared layer than the
 * others, so each config names the states that it is made of. docs/reference/config.md has the format.
 */
export class AllFormat implements FileFormat<ConfigsToSave, SavedConfigs> {
  readonly #head: FileHead;
  readonly #layers: Layers;
  readonly #filled: Texts;
  readonly #sharedParts = new WeakMap<Snapshot, string>();

  /** `filled` are the parameters that `resolved` has filled. */
  constructor(prefix: string, layers: Layers, filled: Texts) {
    this.#head = new FileHead("openAll", prefix, layers);
    this.#layers = layers;
    this.#filled = filled;
  }

  /** For each layer with nodes, those that a valid config uses, as JSON. */
  partsOf({ layers, nodes }: Stack, evaluation: Evaluation): string[] {
    return nodes.flatMap((snapshot, index) => {
      if (snapshot.size === 0) return [];
      const layer = layers[index] as StoredLayer;
      // What placeholders read may differ from one config to the next.
      const isCommon = this.#layers.isShared(layer) && evaluation.referenced.size === 0;
      const known = isCommon ? this.#sharedParts.get(snapshot) : undefined;
      if (known) return known;
      const entries = evaluation.entries.filter(({ place }) => place.origin.layer === layer.name);
      const lines = Array.from(nodesToSave(snapshot, { ...evaluation, entries }, this.#layers), (entry) =>
        encodeNode(...entry),
      );
      const part = `{"layer":${JSON.stringify(String(layer.template))},"nodes":[${lines.join(",")}]}`;
      if (isCommon) this.#sharedParts.set(snapshot, part);
      return part;
    });
  }

  async encode(state: ConfigsToSave): Promise<string> {
    const numbers = new Map<string, number>();
    const numberOf = (part: string): number => numbers.get(part) ?? numbers.set(part, numbers.size).size - 1;
    const configs: string[] = [];
    for (const { texts, parts } of [...state.configs]) {
      const count = configs.push(JSON.stringify({ params: texts, parts: parts.map(numberOf) }));
      if (count % CONFIGS_PER_TURN === 0) await nextTurn();
    }
    const members = {
      params: JSON.stringify(this.#filled),
      parts: listOf([...numbers.keys()]),
      configs: listOf(configs),
    };
    return this.#head.encode(state, members);
  }

  decode(bytes: Buffer, writtenAt: number): SavedConfigs {
    const layers = this.#layers;
    const { body, common, seen, revision, lacking } = this.#head.decode(bytes, writtenAt, Body);
    const nameAll = (paths: readonly string[]): boolean =>
      layers.parameters.every((name) =>
        paths.some((path) => common.has(path) && layers.stored.get(path)?.parameters.includes(name)),
      );
    if (!isSame(body.params, this.#filled) || !nameAll([...common])) {
      throw new Error("it belongs to another config, with other parameters");
    }
    const parts = body.parts.map(({ layer, nodes }) => (common.has(layer) ? nodes : []));
    // Configs that share a snapshot share its parse.
    const decoded: NodesByLayer[] = [];
    const partAt = (number: number): NodesByLayer =>
      (decoded[number] ??= byLayer(layers, new Map(parts[number]?.map(decodeNode))));
    const configs = new Map<string, SavedConfig>();
    for (const [index, { params: texts, parts: numbers }] of body.configs.entries()) {
      const isWhole = isSame(Object.keys(texts).sort(), layers.parameters.toSorted());
      if (!isWhole || numbers.some((number) => !parts[number])) throw new Error(`configs[${index}] is broken`);
      const nodes = (): NodesByLayer => joined(numbers.map(partAt));
      const paths = numbers.map((number) => body.parts[number]?.layer ?? "");
      const isOfGoneLayer = paths.some((path) => !common.has(path)) && !nameAll(paths);
      if (!isOfGoneLayer && areValues(layers, texts)) configs.set(keyOf(layers, texts), { texts, nodes });
    }
    const holdsData = parts.some((nodes) => nodes.some((node) => hasData(decodeNode(node)[1])));
    return { seen, revision, lacking, configs, holdsData };
  }
}
