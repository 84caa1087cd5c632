import type { $ZodType } from "zod/v4/core";
import type { JsonSchema } from "../schema/index.js";
import { layerings, Schema } from "../schema/index.js";
import type { Limits } from "../shape/index.js";
import { resolveLimits, storedJsonSchema } from "../shape/index.js";
import type { AnyZPath } from "../zpath/index.js";
import { checkLayerNode } from "./evaluation/node-check.js";
import type { ConfigLayer, Layers, StoredLayer } from "./layers.js";

/** What a schema is made from. */
interface DescribedConfig {
  readonly name: string;
  readonly type: $ZodType;
  readonly documentation: string | undefined;
  readonly layers: readonly ConfigLayer[];
  readonly checkedLayers: Layers;
  readonly instances: AnyZPath | undefined;
  readonly limits: Limits;
}

/** The schema of a config. It checks each node of a layer as a part, and describes the merged result. */
export function schemaOfConfig(spec: DescribedConfig, isNamed: boolean): Schema {
  const { name, type, documentation, checkedLayers: layers } = spec;
  const limits = resolveLimits(spec.limits);
  const validate = (data: Uint8Array, path: string): void => {
    checkLayerNode(layers, type, limits, path, data);
  };
  const stored = [...layers.stored.values()];
  const schema = Schema.of(new RegExp(stored.map(patternOf).join("|") || "(?!)"), {
    name,
    documentation,
    validate,
    jsonSchema: () => storedJsonSchema(type, false) as JsonSchema,
    metadata: Object.fromEntries(spec.layers.map((layer, index) => [`layer ${index + 1}`, describe(layer)])),
  });
  const rules = new Map(
    stored.map((layer) => [layer.template, Schema.of(layer.template, { name: isNamed ? name : undefined, validate })]),
  );
  layerings.set(schema, {
    paths: stored.map(({ template }) => template),
    instances: spec.instances,
    isNamed,
    layerAt(path) {
      const layer = layers.layerAt(path);
      return layer && rules.get(layer.template);
    },
  });
  return schema;
}

function patternOf({ kind, template }: StoredLayer): string {
  const top = template.toSchemaPathPattern().source.slice(1, -1);
  if (kind === "document") return top;
  return template.isRoot() ? "/.*" : `${top}(/.+)?`;
}

/** A layer in words, for the generated docs. It leaves out the values that are given in code, which may be secrets. */
function describe(layer: ConfigLayer): string {
  if ("values" in layer) return "values in code";
  if ("env" in layer) return `environment variables ${layer.env}*`;
  const place = "tree" in layer ? `tree ${layer.tree}` : `document ${layer.document}`;
  return layer.required ? `${place} (required)` : place;
}
