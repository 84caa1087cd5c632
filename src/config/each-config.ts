import type { StoredLayer } from "./layers.js";
import { keyOf, ParameterValues } from "./parameters.js";
import type { ConfigSpec } from "./spec.js";
import { byLayer, joined } from "./watch/snapshot.js";

/** One config of a spec, with the nodes of its layers. */
export interface OneConfig<Node> {
  /** It has no open parameter. */
  readonly spec: ConfigSpec;
  readonly nodes: Map<string, Node>;
}

/**
 * The configs that `LiveConfig.openAll` would have if these were the nodes, in the order of their parameters. A spec
 * with no open parameter always has its one config.
 */
export function* eachConfig<Node>(spec: ConfigSpec, nodes: ReadonlyMap<string, Node>): Generator<OneConfig<Node>> {
  const layers = spec.checkedLayers;
  const values = new ParameterValues(layers);
  const groups = byLayer(layers, nodes);
  for (const path of groups.keys()) values.set(layers.layerAt(path) as StoredLayer, true);
  const found = new Map(Array.from(values.with(), (texts) => [keyOf(layers, texts), texts]));
  for (const [, texts] of [...found].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const one = layers.parameters.length === 0 ? spec : spec.filled(texts);
    yield { spec: one, nodes: joined(Array.from(one.checkedLayers.stored.keys(), (path) => groups.get(path))) };
  }
}
