import { kindOf } from "../../errors/index.js";
import { readDocument } from "../codec/index.js";
import type { AllLimits } from "../codec/limits.js";
import { invalidData } from "../codec/problems.js";
import { isPlainObject } from "../codec/values.js";
import type { Entry, Origin } from "./entries.js";
import type { Fields } from "./fields.js";
import { bindValue } from "./layer-values.js";
import type { StoredLayer } from "./layers.js";

/** What the data of a document layer sets. */
export function readDocumentLayer(
  layer: StoredLayer,
  root: Fields,
  limits: AllLimits,
  data: Uint8Array,
  origin: Origin,
): Entry | undefined {
  const { path } = layer;
  const document = readDocument(data, path, limits);
  if (!isPlainObject(document)) throw invalidData(path, `expected a JSON object, got ${kindOf(document)}`);
  return bindValue(root, document, { rules: "tree", path, maxDepth: limits.maxDepth, origin });
}
