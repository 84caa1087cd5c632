import type { $ZodType } from "zod/v4/core";
import { decodeText } from "../../common/index.js";
import type { AllLimits } from "../../shape/index.js";
import { type PlainObject, parseJson, reviveBigints, stringifyExactly, traitsOf } from "../../shape/index.js";
import type { DocumentChange, Format } from "../format.js";
import { changedPart } from "../merge.js";
import { StorableCheck } from "../storable.js";
import { editJson } from "./editor.js";
import { fromEnvelope, isEnvelopeFor, looksLikeEnvelope, toEnvelope } from "./envelope.js";

/** The `"auto"`, `"json"` and `"superjson"` serializers. */
export function jsonFormat(name: "auto" | "json" | "superjson", type: $ZodType, limits: AllLimits): Format {
  const traits = traitsOf(type);
  const usesEnvelope = name === "superjson" || (name === "auto" && traits.needsEnvelope);
  const jsonCheck = new StorableCheck(type, "json", limits.maxDepth, traits.passesAnyValue);
  const superjsonCheck = new StorableCheck(type, "superjson", limits.maxDepth, traits.passesAnyValue);
  const isEnvelope = (document: unknown): document is PlainObject =>
    name === "auto" ? isEnvelopeFor(document, type) : name === "superjson" && looksLikeEnvelope(document);
  const writeEnvelope = (value: unknown, path: string): Buffer => {
    superjsonCheck.run(value, path);
    return Buffer.from(toEnvelope(value));
  };
  const revive = (document: unknown): unknown => reviveBigints(type, document);
  const writeExactly = (value: unknown): Buffer => Buffer.from(stringifyExactly(value));
  const read = (bytes: Buffer, path: string): unknown => {
    const document = parseJson(decodeText(bytes, path), path, limits);
    return isEnvelope(document) ? fromEnvelope(document, limits, path) : document;
  };
  const rewrite = (stored: Buffer, change: DocumentChange, path: string): (() => Buffer)[] => {
    const { value } = change;
    const text = decodeText(stored, path);
    const asEnvelope = (): Buffer => {
      superjsonCheck.run(change.partToCheck(superjsonCheck), path);
      let before: unknown;
      const after = change.apply((document) => {
        before = revive(document);
        return before;
      });
      // Fields that the type does not know may have keys that an envelope cannot hold.
      if (!superjsonCheck.passes(after)) superjsonCheck.run(changedPart(before, after), path);
      return Buffer.from(editJson(text, JSON.parse(toEnvelope(after))));
    };
    if (name === "superjson" || isEnvelope(parseJson(text, path, limits))) return [asEnvelope];
    const toCheck = change.partToCheck(jsonCheck);
    if (usesEnvelope && !jsonCheck.passes(toCheck)) return [asEnvelope];
    jsonCheck.run(toCheck, path);
    const asPlainJson = (): Buffer =>
      Buffer.from(
        editJson(
          text,
          change.apply((document) => document),
        ),
      );
    return usesEnvelope || isEnvelope(value) ? [asPlainJson, asEnvelope] : [asPlainJson];
  };

  return {
    isText: true,
    usesEnvelope,
    read,
    fit: traits.bigints ? revive : undefined,
    write(value, path) {
      if (usesEnvelope || isEnvelope(value)) return { bytes: writeEnvelope(value, path), isKnownToReadBack: false };
      const isKnownToReadBack = jsonCheck.run(value, path);
      return { bytes: isKnownToReadBack ? Buffer.from(JSON.stringify(value)) : writeExactly(value), isKnownToReadBack };
    },
    open: (stored, path) => ({
      document: read(stored, path),
      writers: (change) => rewrite(stored, change, path).map((write) => () => ({ bytes: write() })),
    }),
  };
}
