import type { StorableCheck } from "./storable.js";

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
  /** Whether `value` is what the stored document reads as. */
  readonly isEmpty: boolean;
  /** The part of `value` that must pass `check`: all of it if that passes, and else only what has changed. */
  partToCheck(check: StorableCheck): unknown;
  /**
   * Builds the changed document. `exact` first turns the stored document into the form to merge into, such as one with
   * its text converted. `fillsDefaults` adds the defaults that the document lacks; YAML and properties, which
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
  /** Reads a document that is about to be changed. Default: `read`, and a change is written by `write`. */
  open?(stored: Buffer, path: string): OpenDocument;
}

export interface OpenDocument {
  /** What `read` gives. */
  readonly document: unknown;
  /** The ways to write a change, tried in order until one reads back right. The first keeps the most of the text. */
  writers(change: DocumentChange): Writer[];
}

export type Writer = () => Rewritten;

export interface Rewritten {
  readonly bytes: Buffer;
  /** Used in place of the format's `read`. It also throws if a value that the type does not know has changed. */
  readonly read?: (bytes: Buffer) => unknown;
}

/** Reads a document that is about to be changed. */
export function openDocument(format: Format, stored: Buffer, path: string): OpenDocument {
  const writers = (change: DocumentChange): Writer[] => [
    () =>
      format.write(
        change.apply((document) => document),
        path,
      ),
  ];
  return format.open?.(stored, path) ?? { document: format.read(stored, path), writers };
}
