import type { $ZodType, input, output } from "zod/v4/core";
import { asBuffer, badArgument, gzip, hasCode, invalidData, isGzip, quote, ZkError } from "../common/index.js";
import {
  type AllLimits,
  atField,
  callbackFailed,
  checkSize,
  codecAdvice,
  copyOf,
  countValues,
  describeNonType,
  type FieldPath,
  firstDifference,
  hasObjectDefault,
  hasUndefinedField,
  holdsInstance,
  isSame,
  isZodType,
  type Limits,
  maskedInLogs,
  maskKeys,
  mayHaveTooManyValues,
  ReadingType,
  resolveLimits,
  reverse,
  storedJsonSchema,
  type Traits,
  traitsOf,
  tryParse,
  ValueBudget,
  validate,
} from "../shape/index.js";
import { withMarkOf } from "./byte-order-mark.js";
import { callSynchronously } from "./custom-format.js";
import { unpack } from "./document.js";
import { fieldOfAny, haveComments } from "./doubts.js";
import { type DocumentChange, type Format, type OpenDocument, openDocument, type SerializerOption } from "./format.js";
import { checkSerializer, createFormat } from "./formats.js";
import { changedPart, isUnchanged, knownPart, merge } from "./merge.js";
import { Provenance, twins } from "./provenance.js";
import { StorableCheck } from "./storable.js";
import { storedForm, UnstableDefault } from "./stored-form.js";
import { firstDisagreement } from "./zod-agreement.js";

interface CodecOptions {
  readonly serializer?: SerializerOption;
  readonly compress?: boolean;
  readonly limits?: Limits;
  /** Turns an old stored shape into today's, before validation. It sees every document, today's too. */
  readonly upgrade?: (stored: unknown) => unknown;
}

/** Values of one zod type, to and from stored bytes. `path` is only for errors. */
export interface Codec<Input, Output> {
  /** Validates a value and gives the bytes to store. A value that would not read back equal is refused. */
  encode(input: Input, path: string): Buffer;
  /** Reads and validates stored bytes. */
  decode(bytes: Uint8Array, path: string): Output;
  /** What `decode` validates: the stored value, without defaults and with the fields that the type does not know. */
  readStored(bytes: Uint8Array, path: string): unknown;
  /** Reads stored bytes for a change that keeps their comments, and the fields that the type does not know. */
  edit(stored: Uint8Array, path: string): Edit<Output>;
  /** Gives the bytes that read as `data` does, which `encode` gave, and keep as much of `stored` as an `edit` does. */
  update(stored: Uint8Array, data: Buffer, path: string): Buffer;
  /**
   * Gives the bytes that `readStored` reads as `value`, with the comments and spellings of `stored`. Neither is
   * validated, so an editor can mend an invalid node, or change a part of a config.
   */
  rewriteStored(stored: Uint8Array, value: unknown, path: string): Buffer;
  /** Throws `BAD_ARGUMENTS` if the serializer can only read, as `encode` and `edit` do. */
  checkWritable(path: string): void;
  /** The JSON Schema of the stored form, as far as it can be told. */
  jsonSchema(): object;
}

/** A value to change. What the type does not know of each of its objects follows that object. */
interface Edit<Output> {
  readonly value: Output;
  /** Gives the bytes that read as `output`. It refuses if unknown fields or comments might be lost or misplaced. */
  encode(output: Output): Buffer;
}

export function createCodec<T extends $ZodType>(type: T, options: CodecOptions = {}): Codec<input<T>, output<T>> {
  const { serializer = "auto", compress = false, upgrade } = options;
  if (!isZodType(type)) throw badArgument(`A model needs a zod 4 type, got ${describeNonType(type)}`);
  checkSerializer(serializer);
  if (typeof compress !== "boolean") throw badArgument("compress must be true or false");
  if (upgrade !== undefined && typeof upgrade !== "function") {
    throw badArgument("upgrade must be a function");
  }
  return new ZodCodec(type, { serializer, compress, upgrade, limits: resolveLimits(options.limits) });
}

interface Settings {
  readonly serializer: SerializerOption;
  readonly compress: boolean;
  readonly limits: AllLimits;
  readonly upgrade: CodecOptions["upgrade"];
}

/** A stored document that is being changed. `bytes` is `stored` unpacked, and `document` is upgraded. */
interface Opened extends OpenDocument {
  readonly stored: Uint8Array;
  readonly bytes: Buffer;
}

class ZodCodec<Input, Output> implements Codec<Input, Output> {
  readonly #type: $ZodType;
  readonly #settings: Settings;
  readonly #inputCheck: StorableCheck;
  readonly #nestingCheck: StorableCheck;
  readonly #readingType: ReadingType;
  #knownFormat: Format | undefined;
  #knownTraits: Traits | undefined;

  constructor(type: $ZodType, settings: Settings) {
    this.#type = type;
    this.#readingType = new ReadingType(type);
    this.#settings = settings;
    this.#inputCheck = new StorableCheck(type, "zod", settings.limits.maxDepth, false);
    this.#nestingCheck = new StorableCheck(type, "any", settings.limits.maxDepth, false);
  }

  // The type is analysed at first use, since a lazy type may name a constant that is defined after its model.
  get #format(): Format {
    const { serializer, limits, upgrade } = this.#settings;
    this.#knownFormat ??= createFormat(serializer, this.#type, limits, upgrade !== undefined);
    return this.#knownFormat;
  }

  get #traits(): Traits {
    this.#knownTraits ??= traitsOf(this.#type);
    return this.#knownTraits;
  }

  decode(bytes: Uint8Array, path: string): Output {
    const value = this.#parse(this.#read(this.#unpack(bytes, path), path), path);
    // zod puts the inner objects of a default into every value, so a reader could change the default itself.
    return maskedInLogs(this.#type, hasObjectDefault(this.#type) ? copyOf(value) : value) as Output;
  }

  readStored(bytes: Uint8Array, path: string): unknown {
    return this.#fit(this.#read(this.#unpack(bytes, path), path), path);
  }

  encode(input: Input, path: string): Buffer {
    this.checkWritable(path);
    const stored = this.#storedInput(input, path);
    const { bytes, isKnownToReadBack } = this.#format.write(stored, path);
    const packed = this.#pack(bytes, this.#settings.compress, path);
    const { upgrade, limits } = this.#settings;
    if (isKnownToReadBack && upgrade === undefined && !mayHaveTooManyValues(bytes.length, limits)) return packed;
    this.#checkReadBack(path, () => {
      const document = this.#fit(this.#read(bytes, path), path);
      const readBack = validate(this.#type, document, path);
      const field = firstDifference(stored, document) && firstDifference(stored, this.#storedForm(document, path));
      // A format leaves out an `undefined` field, but to a record or a catchall such a key is there and has a value.
      const mayLoseKey = (this.#traits.openKeys || this.#traits.pipes) && hasUndefinedField(stored);
      return field ?? (mayLoseKey ? this.#differenceFromZod(stored, readBack) : undefined);
    });
    return packed;
  }

  edit(stored: Uint8Array, path: string): Edit<Output> {
    this.checkWritable(path);
    const opened = this.#open(stored, path);
    const storedInput = this.#fit(opened.document, path);
    this.#checkChangeable(storedInput, path);
    const original = validate(this.#readingType.use(), storedInput, path);
    // An instance of a class is not copied, and the caller may change it, so the value comes from a read of its own.
    const isShared = this.#traits.passesAnyValue && holdsInstance(original);
    const value = copyOf(isShared ? this.decode(stored, path) : maskedInLogs(this.#type, original)) as Output;
    const originals = twins(undefined, value, original);

    const encode = (output: Output): Buffer => {
      const { pipes, normalizes, defaults, unions, recursive } = this.#traits;
      // With none of these, what zod gives is what is stored, and parsing it again would change nothing.
      const storesOutput = !(pipes || normalizes || defaults || unions || recursive);
      const before = storesOutput ? original : this.#storedOutput(original, path);
      const input = this.#inputOf(output, path);
      const after = storesOutput ? validate(this.#type, input, path) : this.#storedForm(input, path);
      if (!storesOutput) validate(this.#type, after, path);
      const befores = storesOutput ? undefined : twins(this.#type, original, before);
      const origins = [...twins(this.#type, after, output)].map(
        ([part, handedOut]) =>
          [part, befores ? befores.get(originals.get(handedOut)) : originals.get(handedOut)] as const,
      );
      const provenance = new Provenance(new Map(origins.filter(([, origin]) => origin !== undefined)));
      const change = this.#changeOf(opened, before, after, path, provenance);
      const changed = this.#writeChange(opened, change, path, (document) => {
        const readBack = this.#parse(document, path);
        return this.#differenceFrom(output, after, readBack, path) ?? this.#differenceFromZod(input, readBack);
      });
      this.#checkDoubts(provenance, opened, before, path);
      return changed;
    };
    return { value, encode };
  }

  update(stored: Uint8Array, data: Buffer, path: string): Buffer {
    const read = stored.length > 0 ? this.#tryRead(stored, path) : undefined;
    if (!read) return data;
    const { opened, input } = read;
    const isValid = tryParse(this.#type, input) !== undefined;
    const before = isValid ? this.#storedForm(input, path) : knownPart(this.#type, input);
    if (isValid && this.#isAsWritten(stored, before, path)) return data;
    this.#checkChangeable(input, path);
    const after = this.#storedForm(this.readStored(data, path), path);
    const provenance = new Provenance();
    // Even an equal value is written, which stores the defaults and applies `compress`.
    const change = { ...this.#changeOf(opened, before, after, path, provenance), isEmpty: false };
    const changed = this.#writeChange(opened, change, path, (document) => {
      const readBack = this.#fit(document, path);
      validate(this.#type, readBack, path);
      return firstDifference(after, this.#storedForm(readBack, path));
    });
    this.#checkDoubts(provenance, opened, before, path);
    return changed;
  }

  /** Whether the bytes are just what a write of their value gives, and so hold nothing that a change must keep. */
  #isAsWritten(stored: Uint8Array, value: unknown, path: string): boolean {
    try {
      return this.#pack(this.#format.write(value, path).bytes, this.#settings.compress, path).equals(stored);
    } catch (error) {
      if (hasCode(error, "INVALID_DATA", "TOO_LARGE")) return false;
      throw error;
    }
  }

  /** Bytes that are no document have no fields to keep. */
  #tryRead(stored: Uint8Array, path: string): { opened: Opened; input: unknown } | undefined {
    try {
      const opened = this.#open(stored, path);
      return { opened, input: this.#fit(opened.document, path) };
    } catch (error) {
      if (hasCode(error, "INVALID_DATA", "TOO_LARGE")) return undefined;
      throw error;
    }
  }

  /** Refuses a change in which an item with unknown fields or comments may have been either edited or replaced. */
  #checkDoubts({ doubts }: Provenance, opened: Opened, before: unknown, path: string): void {
    if (doubts.size === 0) return;
    const refuse = (items: readonly unknown[], what: string): never => {
      const reason = `it has ${what}, and may have been either edited or replaced: change it in place with modify, or remove it first`;
      throw invalidData(path, atField(maskKeys(this.#type, fieldOfAny(before, new Set(items)) ?? []), reason));
    };
    const items = [...doubts.keys()];
    const withFields = items.filter((item) => doubts.get(item));
    if (withFields.length > 0) refuse(withFields, "fields that the type does not know");
    const { serializer } = this.#settings;
    if (serializer !== "yaml" && serializer !== "properties") return;
    const print = (after: unknown): string =>
      String(opened.writers(this.#changeOf(opened, before, after, path))[0]?.().bytes);
    if (haveComments(before, new Set(items), print)) refuse(items, "comments");
  }

  rewriteStored(stored: Uint8Array, value: unknown, path: string): Buffer {
    this.checkWritable(path);
    if (stored.length === 0) return this.#pack(this.#format.write(value, path).bytes, this.#settings.compress, path);
    const opened = this.#open(stored, path);
    const before = this.#fit(opened.document, path);
    this.#checkChangeable(before, path);
    return this.#writeChange(opened, this.#changeOf(opened, before, value, path), path, (document) => {
      const readBack = this.#fit(document, path);
      const field = firstDifference(value, readBack);
      // A value keeps the kind that was stored, such as digits in quotes, if the type reads both alike.
      const [wanted, found] = field ? [tryParse(this.#type, value), tryParse(this.#type, readBack)] : [];
      return wanted && found ? firstDifference(wanted.data, found.data) : field;
    });
  }

  /** A change takes several copies of a value. YAML and properties are held to that limit when they are read. */
  #checkChangeable(value: unknown, path: string): void {
    const { serializer, limits } = this.#settings;
    if (serializer !== "yaml" && serializer !== "properties")
      countValues(value, new ValueBudget(limits, "placed"), path);
  }

  /** Tries the format's ways to write a change until one reads back right. `findDifference` gets what is read back. */
  #writeChange(
    { stored, bytes, writers }: Opened,
    change: DocumentChange,
    path: string,
    findDifference: (document: unknown) => FieldPath | undefined,
  ): Buffer {
    const format = this.#format;
    if (change.isEmpty && !this.#needsUpgrade(bytes, path) && !findDifference(this.#read(bytes, path)))
      return asBuffer(stored);
    // A compressed node stays compressed, since the program that wrote it may read only gzip.
    const compress = this.#settings.compress || (format.isText && isGzip(stored));
    let failure: unknown;
    for (const write of writers(change)) {
      try {
        const { bytes: written, read = (data: Buffer) => format.read(data, path) } = write();
        const packed = this.#pack(format.isText ? withMarkOf(bytes, written) : written, compress, path);
        this.#checkReadBack(path, () => findDifference(this.#upgraded(read(this.#unpack(packed, path)), path)));
        return packed;
      } catch (error) {
        if (!hasCode(error, "INVALID_DATA")) throw error;
        failure = error;
      }
    }
    throw failure;
  }

  checkWritable(path: string): void {
    if (!this.#format.isReadOnly) return;
    const message = `The model at ${quote(path)} can only be read: its serializer has no serialize function`;
    throw new ZkError("BAD_ARGUMENTS", message, { path });
  }

  jsonSchema(): object {
    return storedJsonSchema(this.#type, this.#format.usesEnvelope === true);
  }

  #unpack(bytes: Uint8Array, path: string): Buffer {
    return unpack(bytes, this.#format.isText || this.#settings.compress, this.#settings.limits, path);
  }

  #pack(bytes: Buffer, compress: boolean, path: string): Buffer {
    if (bytes.length === 0)
      throw invalidData(path, "the value would be zero bytes, and a node without data is a directory");
    if (compress) checkSize(bytes.length, "maxInflatedBytes", this.#settings.limits, path);
    const packed = compress ? gzip(bytes) : bytes;
    checkSize(packed.length, "maxBytes", this.#settings.limits, path);
    return packed;
  }

  #read(bytes: Buffer, path: string): unknown {
    return this.#upgraded(this.#format.read(bytes, path), path);
  }

  #open(stored: Uint8Array, path: string): Opened {
    const bytes = this.#unpack(stored, path);
    const { document, writers } = openDocument(this.#format, bytes, path);
    return { stored, bytes, document: this.#upgraded(document, path), writers };
  }

  #upgraded(document: unknown, path: string): unknown {
    const { upgrade } = this.#settings;
    return upgrade ? callSynchronously("upgrade", path, () => upgrade(document)) : document;
  }

  #needsUpgrade(bytes: Buffer, path: string): boolean {
    return this.#settings.upgrade !== undefined && !isSame(this.#format.read(bytes, path), this.#read(bytes, path));
  }

  #fit(document: unknown, path: string): unknown {
    const format = this.#format;
    return format.fit ? format.fit(document, path) : document;
  }

  #parse(document: unknown, path: string): unknown {
    return validate(this.#readingType.use(), this.#fit(document, path), path);
  }

  #storedInput(input: unknown, path: string): unknown {
    const { pipes, normalizes, textDates, defaults, coerces, unions, openKeys, recursive } = this.#traits;
    if (openKeys || recursive) this.#inputCheck.run(input, path);
    const parsed = validate(this.#type, input, path);
    if (!pipes && !textDates) {
      const mayReadOtherwise = normalizes || (unions && (defaults || coerces));
      if (!defaults && !mayReadOtherwise) return parsed;
      // Parse again, as the next read will: that validates the defaults, which zod has not, and repeats `trim()`.
      const reparsed = tryParse(this.#type, parsed);
      if (reparsed && (!mayReadOtherwise || isSame(reparsed.data, parsed))) return reparsed.data;
    }
    const stored = this.#storedForm(input, path);
    const readBack = validate(this.#type, stored, path);
    this.#checkReadBack(path, () =>
      firstDisagreement(input, parsed, readBack, () => tryParse(this.#type, input)?.data),
    );
    return stored;
  }

  #storedOutput(output: unknown, path: string): unknown {
    return this.#storedForm(this.#inputOf(output, path), path);
  }

  #inputOf(output: unknown, path: string): unknown {
    return this.#traits.pipes ? reverse(this.#type, output, path) : output;
  }

  #changeOf(
    { document }: Opened,
    before: unknown,
    after: unknown,
    path: string,
    provenance?: Provenance,
  ): DocumentChange {
    return {
      value: after,
      isEmpty: isUnchanged(before, after) && !provenance?.hasMoves(before, after),
      partToCheck: (check) => {
        if (check.passes(after)) return after;
        this.#nestingCheck.run(after, path);
        return changedPart(before, after);
      },
      apply: (exact, fillsDefaults) => merge(this.#type, exact(document), before, after, fillsDefaults, provenance),
    };
  }

  /**
   * The first field in which `readBack` differs from zod's own parse of `input`. That can only happen for types whose
   * stored form we build ourselves.
   */
  #differenceFromZod(input: unknown, readBack: unknown): FieldPath | undefined {
    const { pipes, normalizes, defaults } = this.#traits;
    const parsed = pipes || normalizes || defaults ? tryParse(this.#type, input) : undefined;
    return parsed && firstDisagreement(input, parsed.data, readBack, () => tryParse(this.#type, input)?.data);
  }

  #storedForm(input: unknown, path: string): unknown {
    // A recursive type would follow a cycle for ever.
    if (this.#traits.recursive) this.#nestingCheck.run(input, path);
    try {
      return storedForm(this.#type, input);
    } catch (thrown) {
      if (!(thrown instanceof UnstableDefault)) throw callbackFailed(path, "a default of the zod type", thrown);
      const reason = `its default cannot be stored and would differ at each read: use .prefault() or ${codecAdvice(this.#type)}`;
      throw invalidData(path, atField(maskKeys(this.#type, thrown.field), reason));
    }
  }

  /**
   * The first field that does not read back as written. With a zod codec, which could lose something, the outputs are
   * compared. Otherwise the stored forms are, so that `trim()` and the like apply as in a write.
   */
  #differenceFrom(output: unknown, after: unknown, readBack: unknown, path: string): FieldPath | undefined {
    const { pipes, normalizes } = this.#traits;
    if (pipes && !normalizes) return firstDifference(output, readBack);
    // Without pipes, what is equal to a stored form is its own.
    if (!pipes && !normalizes && isSame(after, readBack)) return undefined;
    return firstDifference(after, this.#storedOutput(readBack, path));
  }

  #checkReadBack(path: string, findDifference: () => FieldPath | undefined): void {
    const how = this.#settings.upgrade ? " (upgrade must leave today's shape as it is)" : "";
    let field: FieldPath | undefined;
    try {
      field = findDifference();
    } catch (error) {
      if (!hasCode(error, "INVALID_DATA")) throw error;
      const message = `${error.message}, when the value is read back: it cannot be stored${how}`;
      throw new ZkError("INVALID_DATA", message, { path, cause: error.cause });
    }
    if (field)
      throw invalidData(path, atField(maskKeys(this.#type, field), `the value would not read back equal${how}`));
  }
}
