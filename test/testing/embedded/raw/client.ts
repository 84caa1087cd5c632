import { connect } from "node:net";
import { NO_SESSION, readConnectResponse, writeConnectRequest } from "../../../../src/protocol/handshake.js";
import { JuteWriter } from "../../../../src/protocol/jute.js";
import { EVENT_TYPES, OPCODES, XIDS } from "../../../../src/protocol/opcodes.js";
import { FrameReader } from "../../../../src/testing/embedded/records.js";
import { readBody, statusOf, writeBody } from "./codec.js";

/** One connection that sends exactly what it is told to: no pings, no retries, no checks. */
export class RawClient {
  /** The handshake's answer: the session, "expired", or "hung up" if there was none. */
  session;
  socket;
  /** Resolves when the connection has closed. */
  closed;
  #events = [];
  #waiting = [];
  #input = Buffer.alloc(0);
  #xid = 0;

  static async connect(server, { key = NO_SESSION, timeoutMs = 60_000, lastZxid = 0n } = {}) {
    const client = new RawClient(server);
    const writer = new JuteWriter();
    const request = { key, timeoutMs, lastZxid, allowReadOnly: false };
    writeConnectRequest(writer, request);
    const reader = await client.#exchange(writer.take());
    client.session = reader === undefined ? "hung up" : (readConnectResponse(reader, request) ?? "expired");
    return client;
  }

  constructor(server) {
    const [host, port] = server.connectString.split(":");
    this.socket = connect({ host, port: Number(port), noDelay: true });
    this.socket.on("error", () => {}).on("data", (chunk) => this.#receive(chunk));
    this.closed = new Promise((resolve) => this.socket.on("close", resolve)).then(() => {
      for (const answer of this.#waiting.splice(0)) answer(undefined);
    });
  }

  /** Gives the reply's fields, with the events that came before it; or the status "hung up". */
  async call(request) {
    const xid = XIDS[request.op] ?? ++this.#xid;
    const reader = await this.#exchange(frameOf(xid, request));
    if (reader === undefined) return { status: "hung up" };
    const [replyXid, zxid, status] = [reader.int(), reader.long(), statusOf(reader.int())];
    const body = status === "OK" ? readBody(reader, request.op) : {};
    if (replyXid !== xid || reader.remaining > 0) throw new Error(`A wrong xid or surplus bytes answer ${request.op}`);
    return { status, zxid, ...body, events: reader.eventsBefore };
  }

  /** The events that the server has sent since the last reply. */
  async events() {
    return (await this.call({ op: "ping" })).events;
  }

  /** Hangs up, and waits until the server has noticed. The session lives on. */
  async disconnect() {
    this.socket.end();
    await this.closed;
  }

  #exchange(frame) {
    if (this.socket.closed) return undefined;
    this.socket.write(frame);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  #receive(chunk) {
    this.#input = Buffer.concat([this.#input, chunk]);
    while (this.#input.length >= 4 && this.#input.length >= 4 + this.#input.readInt32BE()) {
      const frame = this.#input.subarray(4, 4 + this.#input.readInt32BE());
      this.#input = this.#input.subarray(4 + frame.length);
      const reader = new FrameReader(frame);
      if (frame.readInt32BE() === XIDS.notification) this.#events.push(readEvent(reader));
      else this.#waiting.shift()?.(Object.assign(reader, { eventsBefore: this.#events.splice(0) }));
    }
  }
}

export function frameOf(xid, request) {
  const writer = new JuteWriter();
  const mark = writer.beginFrame();
  writeBody(writer.int(xid).int(request.opcode ?? OPCODES[request.op]), request);
  writer.endFrame(mark);
  return writer.take();
}

function readEvent(reader) {
  const [, zxid, , type, state, path] = [
    reader.int(),
    reader.long(),
    reader.int(),
    reader.int(),
    reader.int(),
    reader.string(),
  ];
  return { type: Object.keys(EVENT_TYPES).find((name) => EVENT_TYPES[name] === type), path, state, zxid };
}
