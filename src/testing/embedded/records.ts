import type { Stat } from "../../protocol/index.js";
import { JuteReader, type JuteWriter, OPCODES } from "../../protocol/index.js";

/** Reads one frame, with `null` for null data. A server must give back what it was given. */
export class FrameReader extends JuteReader {
  readonly #frame: Buffer;

  constructor(frame: Buffer) {
    super(frame);
    this.#frame = frame;
  }

  nullableBuffer(): Buffer | null {
    const start = this.#frame.length - this.remaining;
    const bytes = this.buffer();
    return this.#frame.readInt32BE(start) === -1 ? null : bytes;
  }
}

export function writeString(writer: JuteWriter, text: string): void {
  writer.string(text);
}

export function writeStat(writer: JuteWriter, stat: Stat): void {
  writer.long(stat.czxid).long(stat.mzxid).long(BigInt(stat.ctime)).long(BigInt(stat.mtime));
  writer.int(stat.version).int(stat.cversion).int(stat.aversion).long(stat.ephemeralOwner);
  writer.int(stat.dataLength).int(stat.numChildren).long(stat.pzxid);
}

/** Writes the body of a reply, or of one result in a multi. */
export type Body = (writer: JuteWriter) => void;

export const NO_BODY: Body = () => {};

/** What came of one op of a multi. */
export interface Result {
  readonly type: number;
  readonly body: Body;
  readonly errorNumber?: number;
}

export function errorResult(errorNumber: number): Result {
  return { type: OPCODES.error, errorNumber, body: (writer) => writer.int(errorNumber) };
}

export function multiBody(results: readonly Result[]): Body {
  return (writer) => {
    for (const { type, errorNumber = 0, body } of results) body(writer.int(type).bool(false).int(errorNumber));
    writer.int(OPCODES.error).bool(true).int(-1);
  };
}
