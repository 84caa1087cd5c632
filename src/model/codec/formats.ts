import type { $ZodType } from "zod/v4/core";
import { badArgument, isUint8Array } from "../../errors/index.js";
import { reviveBigints } from "./bigints.js";
import { customFormat } from "./custom-format.js";
import { fromEnvelope, isEnvelopeFor, looksLikeEnvelope, toEnvelope } from "./envelope.js";
import { parseJson, stringifyExactly, withSpelling } from "./json.js";
import type { AllLimits } from "./limits.js";
import { changedPart } from "./merge.js";
import { invalidData } from "./problems.js";
import { propertiesFormat } from "./properties/format.js";
import { StorableCheck } from "./storable.js";
import { decodeText } from "./text-encoding.js";
import { convertText, formatText, formatTextLike } from "./text-leaf.js";
import { traitsOf } from "./traits.js";
import { type Fields, isPlainObject } from "./values.js";
import { yamlFormat } from "./yaml/format.js";

/** A stored format of your own, such as Protocol Buffers. Both methods are synchronous. */
export interface Serializer<T = unknown> {
  /** Gives the bytes for a valid value, which is on the input side of the zod type. A string is stored as UTF-8. */
  serialize(value: T): Uint8Array | string;
  /** Gives the value of stored bytes. It is validated afterwards. */
  deserialize(bytes: Buffer): unknown;
}

/** A stored format of your own that is only read. A model with it refuses every write. */
export interface ReadOnlySerializer {
  readonly serialize?: undefined;
  /** Gives the value of stored bytes, synchronously. It is validated afterwards. */
  deserialize(bytes: Buffer): unknown;
}

const NAMES = ["auto", "json", "superjson", "yaml", "properties", "text", "bytes"] as const;

/** How a model's values become bytes. */
export type SerializerOption<T = unknown> =
  "auto" | "json" | "superjson" | "yaml" | "properties" | "text" | "bytes" | Serializer<T> | ReadOnlySerializer;

export interface Written {
  readonly bytes: Buffer;
  /** Whether the bytes are known to read back as the value, without trying. */
  readonly isKnownToReadBack: boolean;
}

/** What `modify` does to a stored document. */
export interface DocumentChange {
  /** The whole value afterwards, in stored form. */
  readonly value: unknown;
  /** The part of `value` that must pass `check`: all of it if that passes, and else only what has changed. */
  partToCheck(check: StorableCheck): unknown;
  /**
   * Builds the changed document. `exact` first turns the stored document into the form to merge into, such as one that
   * keeps each number's spelling. `fillsDefaults` adds the defaults that the document lacks; YAML and properties, which
   * people edit by hand, first try without.
   */
  apply(exact: (document: unknown) => unknown, fillsDefaults?: boolean): unknown;
}

/** A serializer, fitted to one zod type. */
export interface Format {
  /** Whether no value is ever stored as something that starts like gzip. */
  readonly isText: boolean;
  /** Whether `write` must not be called. */
  readonly isReadOnly?: boolean;
  /** Whether new documents go into superjson's envelope. */
  readonly usesEnvelope?: boolean;
  /** The stored document, as an upgrade sees it. */
  read(bytes: Buffer, path: string): unknown;
  /** Converts what the format leaves open (digits, text) to what the type wants. */
  fit?(document: unknown, path: string): unknown;
  write(value: unknown, path: string): Written;
  /**
   * Functions that write a change of `stored`, tried in order until one reads back right. The first keeps the most of
   * the stored text. Default: `write`.
   */
  rewrite?(stored: Buffer, change: DocumentChange, path: string): (() => Buffer)[];
}

export function checkSerializer(option: unknown): void {
  if (NAMES.some((name) => name === option)) return;
  const { serialize, deserialize } = (option ?? {}) as Partial<Serializer>;
  if ((serialize === undefined || typeof serialize === "function") && typeof deserialize === "function") return;
  const names = NAMES.map((name) => `"${name}"`).join(", ");
  throw badArgument(`serializer must be ${names}, { deserialize } or { serialize, deserialize }`);
}

export function createFormat(option: SerializerOption, type: $ZodType, limits: AllLimits, hasUpgrade: boolean): Format {
  if (typeof option !== "string") return customFormat(option, limits);
  if (option === "bytes") return BYTES;
  if (option === "yaml") return yamlFormat(type, limits, hasUpgrade);
  if (option === "properties") return propertiesFormat(type, limits, hasUpgrade);
  return option === "text" ? textFormat(type, limits) : jsonFormat(option, type, limits);
}

function jsonFormat(name: "auto" | "json" | "superjson", type: $ZodType, limits: AllLimits): Format {
  const traits = traitsOf(type);
  const usesEnvelope = name === "superjson" || (name === "auto" && traits.needsEnvelope);
  const jsonCheck = new StorableCheck(type, "json", limits.maxDepth, traits.passesAnyValue);
  const superjsonCheck = new StorableCheck(type, "superjson", limits.maxDepth, traits.passesAnyValue);
  const isEnvelope = (document: unknown): document is Fields =>
    name === "auto" ? isEnvelopeFor(document, type) : name === "superjson" && looksLikeEnvelope(document);
  const writeEnvelope = (value: unknown, path: string): Buffer => {
    superjsonCheck.run(value, path);
    return Buffer.from(toEnvelope(value));
  };
  const revive = (document: unknown): unknown => reviveBigints(type, document);
  const writeExactly = (value: unknown): Buffer => Buffer.from(stringifyExactly(value));

  return {
    isText: true,
    usesEnvelope,
    read(bytes, path) {
      const document = parseJson(decodeText(bytes, path), path, limits.maxDepth);
      return isEnvelope(document) ? fromEnvelope(document, limits, path) : document;
    },
    fit: traits.bigints ? revive : undefined,
    write(value, path) {
      if (usesEnvelope || isEnvelope(value)) return { bytes: writeEnvelope(value, path), isKnownToReadBack: false };
      const isKnownToReadBack = jsonCheck.run(value, path);
      return { bytes: isKnownToReadBack ? Buffer.from(JSON.stringify(value)) : writeExactly(value), isKnownToReadBack };
    },
    rewrite(stored, change, path) {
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
        return Buffer.from(toEnvelope(after));
      };
      if (name === "superjson" || isEnvelope(parseJson(text, path, limits.maxDepth))) return [asEnvelope];
      const toCheck = change.partToCheck(jsonCheck);
      if (usesEnvelope && !jsonCheck.passes(toCheck)) return [asEnvelope];
      jsonCheck.run(toCheck, path);
      const asPlainJson = (): Buffer => writeExactly(change.apply((document) => withSpelling(document, text)));
      return usesEnvelope || isEnvelope(value) ? [asPlainJson, asEnvelope] : [asPlainJson];
    },
  };
}

function textFormat(type: $ZodType, limits: AllLimits): Format {
  const check = new StorableCheck(type, "json", limits.maxDepth, true);
  const fit = (text: unknown, path: string): unknown =>
    typeof text === "string" ? convertText(type, text, path, limits.maxDepth) : text;
  const write = (value: unknown, path: string): Written => {
    if (!(value instanceof Date) || Number.isNaN(value.getTime())) check.run(value, path);
    return { bytes: Buffer.from(formatText(value)), isKnownToReadBack: false };
  };
  return {
    isText: true,
    read: decodeText,
    fit,
    write,
    rewrite(stored, change, path) {
      const { value } = change;
      const text = decodeText(stored, path);
      const toCheck = change.partToCheck(check);
      if (!(value instanceof Date) || Number.isNaN(value.getTime())) check.run(toCheck, path);
      if (typeof value !== "object" || value === null || value instanceof Date) {
        // If the value was left out of the check, it is unchanged and cannot be written, so the stored bytes stay.
        return [() => (Object.is(toCheck, value) ? Buffer.from(formatTextLike(text, value)) : stored)];
      }
      const exact = (document: unknown): unknown => {
        const fitted = fit(document, path);
        const isJson = document === text && (isPlainObject(fitted) || Array.isArray(fitted));
        return isJson ? withSpelling(fitted, text.trim()) : fitted;
      };
      return [() => Buffer.from(stringifyExactly(change.apply(exact)))];
    },
  };
}

// Reads and writes both copy: a value must not pin a socket's buffer, nor change while its write waits in a queue.
const BYTES: Format = {
  isText: false,
  read: (bytes) => Buffer.from(bytes),
  write(value, path) {
    if (!isUint8Array(value)) throw invalidData(path, 'the "bytes" serializer needs a Uint8Array or a Buffer');
    return { bytes: Buffer.from(value), isKnownToReadBack: true };
  },
};
