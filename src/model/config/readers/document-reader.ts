import type { $ZodType } from "zod/v4/core";
import { kindOf } from "../../../errors/index.js";
import { readLayerDocument } from "../../codec/document.js";
import type { AllLimits } from "../../codec/limits.js";
import { invalidData } from "../../codec/problems.js";
import { isPlainObject } from "../../codec/values.js";
import { PlainScalar } from "../../codec/yaml/plain-scalar.js";
import { UNKNOWN } from "../../codec/zod-internals.js";
import type { Fields } from "../fields.js";
import type { StoredLayer } from "../layers.js";
import type { Entry, Origin } from "../merge/entries.js";
import { bindValue } from "./layer-values.js";

/**
 * The type to parse a document with. It leaves each YAML scalar as written, as its field is not known before binding.
 */
export const UNTYPED: $ZodType = UNKNOWN;

/** What the data of a document layer sets. */
export function readDocumentLayer(
  layer: StoredLayer,
  root: Fields,
  limits: AllLimits,
  data: Uint8Array,
  origin: Origin,
): Entry | undefined {
  const { path, serializer } = layer;
  const document = readLayerDocument(data, path, limits, serializer, UNTYPED);
  if (!isPlainObject(document)) {
    const found = document instanceof PlainScalar ? "a single value" : kindOf(document);
    throw invalidData(path, `expected ${serializer === "json" ? "a JSON object" : "keys with values"}, got ${found}`);
  }
  const isFlat = serializer === "properties";
  const context = { rules: isFlat ? "flat" : "tree", path, maxDepth: limits.maxDepth, origin } as const;
  return bindValue(root, document, { ...context, isFlat, refusesClashes: serializer !== "json" });
}
