import { asBuffer, gunzipIfNeeded } from "../../async/gzip.js";
import { looksSealed, unseal } from "./envelope.js";
import { parseJson } from "./json.js";
import { type AllLimits, checkSize, type Limits, resolveLimits } from "./limits.js";
import { invalidData } from "./problems.js";
import { decodeText } from "./text-encoding.js";

/** A node's data within the limits, inflated if it is gzip and `inflates` allows that. */
export function unpack(bytes: Uint8Array, inflates: boolean, limits: AllLimits, path: string): Buffer {
  if (bytes.length === 0) throw invalidData(path, "the node has no data");
  checkSize(bytes.length, "maxBytes", limits, path);
  return inflates ? gunzipIfNeeded(bytes, path, limits.maxInflatedBytes) : asBuffer(bytes);
}

/** Reads JSON or a superjson envelope, compressed or not, without a type. Only an envelope with `meta` is opened. */
export function readDocument(bytes: Uint8Array, path: string, limits?: Limits): unknown {
  const all = resolveLimits(limits);
  const document = parseJson(decodeText(unpack(bytes, true, all, path), path), path, all.maxDepth);
  return looksSealed(document) && document.meta !== undefined ? unseal(document, all, path) : document;
}
