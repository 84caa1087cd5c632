import { ZkError } from "../common/index.js";

const TWO_32 = 2 ** 32;

/** Null data, which ZooKeeper tells from empty data. It is empty, and only its identity says that it is null. */
export const NULL_DATA: Buffer = Buffer.alloc(0);

/** The error for bytes that break the protocol. */
export function malformed(reason: string): ZkError {
  return new ZkError("MARSHALLING_ERROR", `Malformed frame: ${reason}`);
}

/** Reads Jute, ZooKeeper's big-endian encoding. Every length is checked against the frame before it is used. */
export class JuteReader {
  readonly #bytes: Buffer;
  readonly #end: number;
  #offset: number;

  constructor(bytes: Buffer, start = 0, end = bytes.length) {
    this.#bytes = bytes;
    this.#offset = start;
    this.#end = end;
  }

  get remaining(): number {
    return this.#end - this.#offset;
  }

  get position(): number {
    return this.#offset;
  }

  /** Goes to a position that is known to be in the frame. */
  seek(position: number): this {
    this.#offset = position;
    return this;
  }

  bool(): boolean {
    return this.#bytes[this.skip(1)] !== 0;
  }

  int(): number {
    return this.#bytes.readInt32BE(this.skip(4));
  }

  long(): bigint {
    return this.#bytes.readBigInt64BE(this.skip(8));
  }

  /** A long that is known to fit a number, such as a time. */
  longAsNumber(): number {
    return this.int() * TWO_32 + (this.int() >>> 0);
  }

  /** A copy, so that a kept value does not pin the whole frame. */
  buffer(): Buffer {
    const start = this.#offset;
    const length = this.readLength();
    if (length === 0 && this.#bytes[start] !== 0) return NULL_DATA;
    return this.copy(this.skip(length), this.#offset);
  }

  /** A copy of bytes that have been read. */
  copy(start: number, end: number): Buffer {
    const copy = Buffer.allocUnsafe(end - start);
    this.#bytes.copy(copy, 0, start, end);
    return copy;
  }

  /** The next bytes, in the frame's own memory. */
  sharedBytes(count: number): Buffer {
    return this.#bytes.subarray(this.skip(count), this.#offset);
  }

  /** Null reads as empty. */
  string(): string {
    const start = this.skip(this.readLength());
    return this.#bytes.toString(undefined, start, this.#offset);
  }

  /** Null reads as empty. */
  vector<T>(readItem: (reader: JuteReader) => T): T[] {
    const items: T[] = [];
    for (let left = this.readLength(); left > 0; left--) items.push(readItem(this));
    return items;
  }

  /** The length in front of a buffer, a string or a vector. Null reads as 0. */
  readLength(): number {
    const length = this.int();
    if (length < -1 || length > this.remaining)
      throw malformed(`a length of ${length} with ${this.remaining} bytes left`);
    return length === -1 ? 0 : length;
  }

  /** Passes over some bytes, and gives where they start. */
  skip(count: number): number {
    const start = this.#offset;
    if (start + count > this.#end) throw malformed("it ends inside a record");
    this.#offset = start + count;
    return start;
  }
}

const SLAB_BYTES = 16 * 1024;

/** Writes Jute. Many frames go into one buffer, so that they leave in one socket write. */
export class JuteWriter {
  #bytes = Buffer.allocUnsafe(256);
  #start = 0;
  #offset = 0;

  /** The bytes written since the last `take`. */
  get length(): number {
    return this.#offset - this.#start;
  }

  bool(value: boolean): this {
    this.#reserve(1);
    this.#bytes[this.#offset++] = value ? 1 : 0;
    return this;
  }

  int(value: number): this {
    this.#reserve(4);
    this.#offset = this.#bytes.writeInt32BE(value, this.#offset);
    return this;
  }

  long(value: bigint): this {
    this.#reserve(8);
    this.#offset = this.#bytes.writeBigInt64BE(value, this.#offset);
    return this;
  }

  buffer(value: Uint8Array | null): this {
    if (value === null || value === NULL_DATA) return this.int(-1);
    this.int(value.length).#reserve(value.length);
    this.#bytes.set(value, this.#offset);
    this.#offset += value.length;
    return this;
  }

  string(value: string | null): this {
    if (value === null) return this.int(-1);
    this.#reserve(4 + value.length * 3);
    const length = this.#bytes.write(value, this.#offset + 4);
    this.int(length).#offset += length;
    return this;
  }

  vector<T>(items: readonly T[], writeItem: (writer: JuteWriter, item: T) => void): this {
    this.int(items.length);
    for (const item of items) writeItem(this, item);
    return this;
  }

  /** Opens a frame. Give the mark to `endFrame`, or to `rewind`. */
  beginFrame(): number {
    const mark = this.length;
    this.int(0);
    return mark;
  }

  /** Fills in the frame's length, and gives it. */
  endFrame(mark: number): number {
    const size = this.length - mark - 4;
    this.#bytes.writeInt32BE(size, this.#start + mark);
    return size;
  }

  /** Forgets what was written since the mark. */
  rewind(mark: number): void {
    this.#offset = this.#start + mark;
  }

  /** Hands over what was written. Those bytes are never touched again. */
  take(): Buffer {
    const written = this.#bytes.subarray(this.#start, this.#offset);
    this.#start = this.#offset;
    return written;
  }

  #reserve(count: number): void {
    if (this.#offset + count <= this.#bytes.length) return;
    const length = this.length;
    const larger = Buffer.allocUnsafe(Math.max(SLAB_BYTES, 2 * length + count));
    this.#bytes.copy(larger, 0, this.#start, this.#offset);
    this.#bytes = larger;
    this.#start = 0;
    this.#offset = length;
  }
}
