import type { $ZodType } from "zod/v4/core";
import { decodeText } from "../../common/index.js";
import type { AllLimits } from "../../shape/index.js";
import { convertText, formatText, formatTextLike, stringifyExactly } from "../../shape/index.js";
import type { DocumentChange, Format, Written } from "../format.js";
import { editJson, isJson } from "../json/editor.js";
import { StorableCheck } from "../storable.js";

/** The `"text"` serializer. */
export function textFormat(type: $ZodType, limits: AllLimits): Format {
  const check = new StorableCheck(type, "json", limits.maxDepth, true);
  const fit = (text: unknown, path: string): unknown =>
    typeof text === "string" ? convertText(type, text, path, limits) : text;
  const write = (value: unknown, path: string): Written => {
    if (!(value instanceof Date) || Number.isNaN(value.getTime())) check.run(value, path);
    return { bytes: Buffer.from(formatText(value)), isKnownToReadBack: false };
  };
  const rewrite = (text: string, change: DocumentChange, path: string): string => {
    const { value } = change;
    const toCheck = change.partToCheck(check);
    if (!(value instanceof Date) || Number.isNaN(value.getTime())) check.run(toCheck, path);
    if (typeof value !== "object" || value === null || value instanceof Date) {
      // If the value was left out of the check, it is unchanged and cannot be written, so the stored text stays.
      return Object.is(toCheck, value) ? formatTextLike(text, value) : text;
    }
    const changed = change.apply((document) => fit(document, path));
    return isJson(text.trim()) ? editJson(text, changed) : stringifyExactly(changed);
  };
  return {
    isText: true,
    read: decodeText,
    fit,
    write,
    open(stored, path) {
      const text = decodeText(stored, path);
      return { document: text, writers: (change) => [() => ({ bytes: Buffer.from(rewrite(text, change, path)) })] };
    },
  };
}
