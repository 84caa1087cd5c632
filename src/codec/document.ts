import { asBuffer, decodeText, gunzipIfNeeded, invalidData } from "../common/index.js";
import {
  type AllLimits,
  checkSize,
  countValues,
  type Limits,
  parseJson,
  RULES,
  resolveLimits,
  ValueBudget,
} from "../shape/index.js";
import type { Section } from "./bound-document.js";
import { customFormat } from "./custom-format.js";
import type { ReadOnlySerializer, Serializer } from "./format.js";
import { fromEnvelope, looksLikeEnvelope } from "./json/envelope.js";
import { decodeProperties, parseProperties, propertiesSection, propertiesSections } from "./properties/parse.js";
import { lastingSections, parseYaml, parseYamlSections } from "./yaml/parse.js";

/** A node's data within the limits, inflated if it is gzip and `inflates` allows that. */
export function unpack(bytes: Uint8Array, inflates: boolean, limits: AllLimits, path: string): Buffer {
  if (bytes.length === 0) throw invalidData(path, "the node has no data");
  checkSize(bytes.length, "maxBytes", limits, path);
  return inflates ? gunzipIfNeeded(bytes, path, limits.maxInflatedBytes) : asBuffer(bytes);
}

/** Reads JSON or a superjson envelope, compressed or not, without a type. Only an envelope with `meta` is opened. */
export function readDocument(bytes: Uint8Array, path: string, limits?: Limits): unknown {
  return readJson(bytes, path, resolveLimits(limits), "plain");
}

function readJson(bytes: Uint8Array, path: string, limits: AllLimits, values: "plain" | "placed"): unknown {
  const document = parseJson(decodeText(unpack(bytes, true, limits, path), path), path, limits);
  if (!looksLikeEnvelope(document) || document.meta === undefined) return document;
  // A URL or a Map takes several times the memory of a plain value, so its annotation counts too.
  if (values === "placed") countValues(document, new ValueBudget(limits, values), path);
  return fromEnvelope(document, limits, path);
}

/** The format of a config's document layer. */
export type LayerSerializer = "json" | "yaml" | "properties" | ReadOnlySerializer | Serializer;

/**
 * Parses a config's document layer, compressed or not. Unless it may have `several` sections, it has exactly one.
 * `deserialize` gets the bytes as they are stored, since its own format may be gzip.
 */
export function readSections(
  bytes: Uint8Array,
  path: string,
  serializer: LayerSerializer,
  limits: AllLimits,
  several: boolean,
): Section[] {
  if (serializer === "json") return [{ raw: readJson(bytes, path, limits, "placed"), rules: RULES.json }];
  const data = unpack(bytes, typeof serializer === "string", limits, path);
  if (serializer === "properties") {
    const lines = parseProperties(decodeProperties(data, path, limits).text, path, limits);
    return several ? propertiesSections(lines, path) : [propertiesSection(lines, path)];
  }
  if (serializer !== "yaml") return [{ raw: customFormat(serializer, limits).read(data, path), rules: RULES.json }];
  const text = decodeText(data, path);
  return lastingSections(() => (several ? parseYamlSections(text, path, limits) : [parseYaml(text, path, limits)]));
}
