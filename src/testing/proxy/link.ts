import type { Socket } from "node:net";
import { FrameDecoder } from "../../protocol/frames.js";
import { NO_SESSION, readConnectResponse } from "../../protocol/handshake.js";
import { JuteReader, JuteWriter } from "../../protocol/jute.js";
import { OPCODES, XIDS } from "../../protocol/opcodes.js";
import { Lane, type LaneConditions } from "./lane.js";
import { HANDSHAKE, type ProxyRequest, readRequest } from "./requests.js";

const PING = new JuteWriter().int(8).int(XIDS.ping).int(OPCODES.ping).take();
const EXPIRED = new JuteWriter().int(37).int(0).int(0).long(0n).buffer(NO_SESSION.password).bool(false).take();
const PING_INTERVAL_MS = 50;

/** A fault that a request has set off. */
export interface Fault {
  readonly loses: "request" | "reply";
  /** Called once the link is cut. */
  readonly happened: () => void;
}

/** What a link needs of its proxy. */
export interface LinkRules {
  readonly namespace: string;
  readonly toServer: LaneConditions;
  readonly toClient: LaneConditions;
  inspect(request: ProxyRequest): Fault | undefined;
  feignsExpiry(sessionId: bigint): boolean;
}

/** One client's connection through the proxy. */
export class Link {
  readonly #client: Socket;
  readonly #server: Socket;
  readonly #rules: LinkRules;
  readonly #toServer: Lane;
  readonly #toClient: Lane;
  #greeted = false;
  #sessionId: bigint | undefined;
  /** The request whose reply is to be lost. The handshake has no xid. */
  #doomed: { readonly xid: number | undefined; readonly fault: Fault } | undefined;
  #pinger: NodeJS.Timeout | undefined;
  #ownPings = 0;
  #feignExpiry = false;

  constructor(client: Socket, server: Socket, rules: LinkRules, onGone: () => void) {
    this.#client = client;
    this.#server = server;
    this.#rules = rules;
    this.#toServer = new Lane(server, rules.toServer);
    this.#toClient = new Lane(client, rules.toClient);

    // The length of a handshake starts with a zero byte. Anything else, such as TLS, passes unread.
    client.once("data", (first: Buffer) => {
      const readable = first[0] === 0;
      const fromClient = readable ? this.#framed(this.#onRequest) : (bytes: Buffer) => this.#toServer.send(bytes);
      const fromServer = readable ? this.#framed(this.#onReply) : (bytes: Buffer) => this.#toClient.send(bytes);
      client.on("data", fromClient);
      server.on("data", fromServer);
      fromClient(first);
    });
    client.on("close", () => {
      if (!this.#pinger) this.#toServer.end();
    });
    server.on("close", () => {
      clearInterval(this.#pinger);
      if (this.#doomed) this.cut();
      else this.#toClient.end();
    });
    for (const socket of [client, server]) {
      // A "close" follows every error.
      socket.setNoDelay().on("error", () => {});
      socket.on("close", () => client.destroyed && server.destroyed && onGone());
    }
  }

  get clientConnected(): boolean {
    return !this.#client.destroyed;
  }

  feignsExpiryOf(sessionId: bigint): boolean {
    return this.#feignExpiry && this.#sessionId === sessionId;
  }

  flush(): void {
    this.#toServer.flush();
    this.#toClient.flush();
  }

  cut(): void {
    this.#client.destroy();
    this.#toServer.discard();
    if (!this.#pinger) this.#server.destroy();
    const doomed = this.#doomed;
    this.#doomed = undefined;
    doomed?.fault.happened();
  }

  /** Pings in the client's name from now on, and holds on to the server when the client is gone. */
  keepAlive(feignExpiry: boolean): void {
    if (!this.#sessionId || this.#server.destroyed) return;
    this.#feignExpiry = feignExpiry;
    this.#pinger ??= setInterval(() => {
      this.#ownPings++;
      this.#server.write(PING);
    }, PING_INTERVAL_MS);
  }

  stopKeepingAlive(): void {
    if (!this.#pinger) return;
    clearInterval(this.#pinger);
    this.#pinger = undefined;
    this.#feignExpiry = false;
    if (this.#client.destroyed) this.cut();
  }

  readonly #onRequest = (frame: JuteReader, bytes: Buffer): void => {
    if (this.#doomed || this.#client.destroyed) return;
    const xid = this.#greeted ? frame.int() : undefined;
    const request = this.#greeted ? readRequest(frame, this.#rules.namespace) : HANDSHAKE;
    const feign = !this.#greeted && this.#rules.feignsExpiry(readAskedSession(frame));
    this.#greeted = true;
    const fault = this.#rules.inspect(request);
    if (fault) this.#doomed = { xid, fault };
    if (fault?.loses === "request") this.cut();
    else if (feign) this.#onReply(new JuteReader(EXPIRED, 4), EXPIRED);
    else this.#toServer.send(bytes);
  };

  readonly #onReply = (frame: JuteReader, bytes: Buffer): void => {
    const xid = this.#sessionId === undefined ? undefined : frame.int();
    this.#sessionId ??= readConnectResponse(frame)?.key.id ?? 0n;
    if (xid === XIDS.ping && this.#ownPings > 0) this.#ownPings--;
    else if (this.#doomed && this.#doomed.xid === xid) this.cut();
    else this.#toClient.send(bytes);
  };

  /** A listener for a socket's data that hands on each frame, together with its bytes as they came. */
  #framed(onFrame: (frame: JuteReader, bytes: Buffer) => void): (chunk: Buffer) => void {
    let chunks: Buffer[] = [];
    const decoder = new FrameDecoder(
      () => Infinity,
      (frame) => {
        const unsent = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
        const size = 4 + frame.remaining;
        chunks = size === unsent.length ? [] : [unsent.subarray(size)];
        onFrame(frame, unsent.subarray(0, size));
      },
    );
    return (chunk) => {
      chunks.push(chunk);
      try {
        decoder.push(chunk);
      } catch {
        this.cut();
      }
    };
  }
}

function readAskedSession(frame: JuteReader): bigint {
  const [_version, _lastZxid, _timeout, sessionId] = [frame.int(), frame.long(), frame.int(), frame.long()];
  return sessionId;
}
