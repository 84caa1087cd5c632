import { SuperJSON, type SuperJSONResult } from "superjson";
import type { $ZodType } from "zod/v4/core";
import { hasCode, invalidData } from "../../common/index.js";
import {
  type AllLimits,
  alternativesOf,
  checkExpansion,
  defOf,
  isPlainObject,
  type PlainObject,
  reviveBigints,
  traitsOf,
  tryParse,
  typeAt,
} from "../../shape/index.js";
import { applyMeta, withTypes } from "./envelope-meta.js";

// Our own instance: what the application registers with superjson must not change the stored format.
const superjson = new SuperJSON();

const META_KEYS = new Set(["values", "referentialEqualities", "v"]);

/** A value as the text of superjson's envelope. That always has `meta`, unlike a document with a `json` field. */
export function toEnvelope(value: unknown): string {
  const { json, meta } = superjson.serialize(value);
  return JSON.stringify({ json, meta: { values: meta?.values, v: 1 } });
}

export function fromEnvelope(envelope: PlainObject, limits: AllLimits, path: string): unknown {
  try {
    applyMeta(envelope);
    if ((envelope.meta as PlainObject | undefined)?.referentialEqualities) checkExpansion(envelope.json, limits, path);
    return withTypes(envelope.json, toType);
  } catch (error) {
    if (hasCode(error, "TOO_LARGE")) throw error;
    throw invalidData(path, "the meta of its superjson envelope does not fit the json, or names an unknown type");
  }
}

function toType(json: unknown, type: unknown): unknown {
  return superjson.deserialize({ json, meta: { values: [type], v: 1 } } as SuperJSONResult, { inPlace: true });
}

/** Whether a document has `json`, perhaps a `meta` as superjson writes it, and nothing else. */
export function looksLikeEnvelope(document: unknown): document is PlainObject {
  if (typeof document !== "object" || document === null || !("json" in document)) return false;
  if (Object.keys(document).some((key) => key !== "json" && key !== "meta")) return false;
  const { meta } = document as PlainObject;
  if (meta === undefined) return true;
  if (!isPlainObject(meta)) return false;
  const keys = Object.keys(meta);
  return keys.length > 0 && keys.every((key) => META_KEYS.has(key));
}

/** Whether a document is an envelope, and not a value of `type` that happens to look like one. */
export function isEnvelopeFor(document: unknown, type: $ZodType): document is PlainObject {
  if (!looksLikeEnvelope(document)) return false;
  const fits = (): boolean => tryParse(type, reviveBigints(type, document)) !== undefined;
  if (document.meta !== undefined) {
    return traitsOf(type).needsEnvelope || !(declares(type, "json") && declares(type, "meta") && fits());
  }
  return !declares(type, "json") && !(takesAnyKey(type) && fits());
}

function declares(type: $ZodType, key: string): boolean {
  return alternativesOf(type)
    .map(defOf)
    .some((def) => def.type === "object" && Object.hasOwn(def.shape, key));
}

function takesAnyKey(type: $ZodType): boolean {
  const kinds = alternativesOf(type).map((alternative) => defOf(alternative).type);
  return typeAt(type, ["json"]) !== undefined || kinds.includes("custom");
}
