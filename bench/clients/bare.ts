// The floor of a typed load: multiReads, JSON, zod and one Map. It sets no watch, keeps no bytes, lets nothing size what
// is in flight, and survives no error. What zkmodel takes beyond this is the price of those.
import { once } from "node:events";
import { connect } from "node:net";
import { z } from "zod";
import { writeMultiRead, writeRequest } from "../../src/protocol/encode.js";
import { FrameDecoder } from "../../src/protocol/frames.js";
import { NO_SESSION, writeConnectRequest } from "../../src/protocol/handshake.js";
import { type JuteReader, JuteWriter } from "../../src/protocol/jute.js";
import { XIDS } from "../../src/protocol/opcodes.js";
import { readStat, readString } from "../../src/protocol/records.js";
import { type Contender, ROOT } from "../workload.js";
import { DocumentType } from "./document-type.js";

const SESSION_MS = 30_000;
const BATCH_READS = 256;
const CompiledType = z.compile(DocumentType);

export async function open(connectString: string): Promise<Pick<Contender, "load" | "close">> {
  const [host, port] = connectString.split(":");
  const writer = new JuteWriter();
  const awaited: ((frame: JuteReader) => void)[] = [];
  const frames = new FrameDecoder(
    () => Number.POSITIVE_INFINITY,
    (frame) => frame.int() !== XIDS.ping && awaited.shift()?.(frame),
  );
  const buffer = Buffer.allocUnsafeSlow(64 * 1024);
  const callback = (length: number): boolean => {
    frames.push(buffer.subarray(0, length));
    return true;
  };
  const socket = connect({ host, port: Number(port), noDelay: true, onread: { buffer, callback } });
  let xid = 0;

  /** Sends what has been written, and reads its reply from after the header. */
  const send = <T>(read: (reply: JuteReader) => T): Promise<T> =>
    new Promise((resolve) => {
      awaited.push((reply) => {
        reply.long();
        reply.int();
        resolve(read(reply));
      });
      socket.write(writer.take());
    });

  writeConnectRequest(writer, { key: NO_SESSION, lastZxid: 0n, timeoutMs: SESSION_MS, allowReadOnly: false });
  await send(() => {});
  const pings = setInterval(() => {
    writeRequest(writer, XIDS.ping, { type: "ping" });
    socket.write(writer.take());
  }, SESSION_MS / 4);

  return {
    async load(width) {
      writeRequest(writer, ++xid, { type: "getChildren", path: ROOT });
      const names = await send((reply) => reply.vector(readString));
      const nodes = new Map<string, object>();
      const readBatches = async (): Promise<void> => {
        while (names.length > 0) {
          const batch = names.splice(-BATCH_READS);
          const reads = batch.map((name) => ({ request: { type: "getData", path: `${ROOT}/${name}` } as const }));
          writeMultiRead(writer, ++xid, reads);
          await send((reply) => {
            for (const [at, { request }] of reads.entries()) {
              reply.int();
              reply.bool();
              reply.int();
              const value = CompiledType.parse(JSON.parse(reply.string()));
              nodes.set(request.path, {
                path: request.path,
                params: { name: batch[at] },
                value,
                stat: readStat(reply),
              });
            }
          });
        }
      };
      await Promise.all(Array.from({ length: Math.ceil(width / BATCH_READS) }, readBatches));
      return { size: nodes.size, close: async () => {} };
    },

    async close() {
      clearInterval(pings);
      await once(socket.end(), "close");
    },
  };
}
