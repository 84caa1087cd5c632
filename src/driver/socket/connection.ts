import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import { codeOf, messageOf, SERVER_ERRORS, ZkError } from "../../common/index.js";
import {
  type BatchableRequest,
  type ConnectRequest,
  type ConnectResponse,
  checkGrant,
  Failure,
  FrameDecoder,
  JuteReader,
  JuteWriter,
  malformed,
  type NotificationType,
  type OnOutcome,
  type Outcome,
  type Request,
  readConnectResponse,
  readNotification,
  writeConnectRequest,
  XIDS,
} from "../../protocol/index.js";
import type { Endpoint, SessionOptions, TlsOptions } from "../port.js";
import type { Link } from "./link.js";
import { Pipeline } from "./pipeline.js";
import { describeNetworkError, openSocket } from "./socket.js";

/** A handshake reply has 37 bytes. A much longer one comes from something that is not ZooKeeper. */
const MAX_HANDSHAKE_BYTES = 1024;

/** ClickHouse Keeper answers with these when it has lost track of a request, which may still take effect. */
const NO_VERDICT: readonly number[] = [
  SERVER_ERRORS.CONNECTION_LOSS,
  SERVER_ERRORS.OPERATION_TIMEOUT,
  SERVER_ERRORS.REQUEST_TIMEOUT,
];
/** The zxid of ZooKeeper's answer to a request that it does not know. It then closes the connection. */
const UNKNOWN_REQUEST_ZXID = -1n;

/** A session's options, with the TLS options for this connection. */
type SocketOptions = Omit<SessionOptions, "tls"> & { readonly tls: TlsOptions | undefined };

/** What a connection tells its session. */
export interface ConnectionListener {
  notified(type: NotificationType, path: string): void;
  disconnected(cause: ZkError): void;
}

/** One socket to one server, from the handshake until it is dropped. */
export class SocketConnection {
  /** The server's answer to the handshake: `undefined` if the session has expired. */
  readonly handshake: Promise<ConnectResponse | undefined>;
  listener: ConnectionListener | undefined;
  onBurst: (() => void) | undefined;
  lastZxid: bigint;
  /** When the handshake was sent. */
  greetedAt = performance.now();
  arrivals = 0;
  /** The connection ended on its first multiRead or addWatch, so the server may not know that request. */
  endedOnOptionalRequest = false;
  readonly #socket: Socket;
  readonly #pipeline: Pipeline;
  readonly #request: ConnectRequest;
  /** The error numbers of refusals that overtook earlier replies, by xid. */
  readonly #earlyRefusals = new Map<number, number>();
  #awaitedHandshake: { resolve(response: ConnectResponse | undefined): void; reject(error: ZkError): void } | undefined;
  #dropCause: ZkError | undefined;

  constructor(endpoint: Endpoint, options: SocketOptions, request: ConnectRequest, link: Link) {
    const frames = new FrameDecoder(
      () => (this.#awaitedHandshake ? MAX_HANDSHAKE_BYTES : this.#pipeline.maxReplyBytes),
      (frame) => this.#receive(frame),
    );
    const socket = openSocket(endpoint, options.tls, (chunk) => {
      this.arrivals++;
      try {
        frames.push(chunk);
      } catch (error) {
        this.drop(this.#describeBadFrame(error));
      }
    });
    this.#socket = socket;
    this.#request = request;
    this.lastZxid = request.lastZxid;
    this.#pipeline = new Pipeline(
      options,
      link,
      (bytes) => socket.write(bytes),
      () => this.onBurst?.(),
    );
    this.handshake = new Promise((resolve, reject) => {
      this.#awaitedHandshake = { resolve, reject };
    });

    socket.on("error", (error) => this.drop(this.#describeError(error)));
    socket.on("close", () =>
      this.drop(frames.midFrame ? malformed("the stream ends inside it") : this.#describeClose()),
    );
    socket.once(socket instanceof TLSSocket ? "secureConnect" : "connect", () => {
      const writer = new JuteWriter();
      writeConnectRequest(writer, request);
      this.greetedAt = performance.now();
      socket.write(writer.take());
    });
  }

  get dropCause(): ZkError | undefined {
    return this.#dropCause;
  }

  /**
   * Call it only after the handshake: early bytes can provoke a reset, which would hide a reply that the session
   * expired.
   */
  send<R extends Request>(request: R): Promise<Outcome<R>> {
    return new Promise((resolve) => this.#send(request, resolve));
  }

  sendAhead(request: Request): Promise<Outcome> {
    if (this.#dropCause) return this.send(request);
    return new Promise((resolve) => this.#pipeline.sendAhead(request, resolve));
  }

  sendRead<R extends BatchableRequest>(request: R, onOutcome: OnOutcome<R>): void {
    this.#send(request, onOutcome);
  }

  /** For a server that does not know multiRead. */
  sendReadsSingly(): void {
    this.#pipeline.sendReadsSingly();
  }

  drop(cause: ZkError): void {
    if (this.#dropCause) return;
    this.#dropCause = cause;
    this.endedOnOptionalRequest = cause.code !== "TOO_LARGE" && this.#pipeline.awaitsOptionalRequest;
    this.#socket.destroy();
    this.#awaitedHandshake?.reject(cause);
    this.#pipeline.fail(cause);
    this.listener?.disconnected(cause);
  }

  #send<R extends Request>(request: R, onOutcome: OnOutcome<R>): void {
    if (this.#dropCause) onOutcome(new Failure("CONNECTION_LOSS", { cause: this.#dropCause }), request);
    else this.#pipeline.send(request, onOutcome as OnOutcome);
  }

  #receive(frame: JuteReader): void {
    if (this.#dropCause) return;
    if (this.#awaitedHandshake) {
      const response = readConnectResponse(frame);
      if (response) checkGrant(this.#request, response);
      if (response) this.#pipeline.grant(response.timeoutMs);
      this.#awaitedHandshake.resolve(response);
      this.#awaitedHandshake = undefined;
      return;
    }
    const xid = frame.int();
    const zxid = frame.long();
    const error = frame.int();
    if (xid === XIDS.notification) {
      const notification = readNotification(frame);
      if (notification) this.listener?.notified(notification.type, notification.path);
      return;
    }
    if (error !== 0 && this.#leavesRequestsInDoubt(error, zxid)) {
      throw new ZkError("CONNECTION_LOSS", `the server answered ${codeOf(error)}`);
    }
    // An eager ACL check and a read-only server both refuse a write at once, ahead of the replies to earlier requests.
    if (error !== 0 && xid !== this.#pipeline.expectedXid && this.#pipeline.awaits(xid)) {
      this.#earlyRefusals.set(xid, error);
      return;
    }
    this.#pipeline.receive(xid, error, frame);
    if (xid > 0 && zxid > this.lastZxid) this.lastZxid = zxid;
    if (this.#earlyRefusals.size > 0) this.#deliverEarlyRefusals();
  }

  #leavesRequestsInDoubt(error: number, zxid: bigint): boolean {
    const isUnknownRequest = error === SERVER_ERRORS.UNSUPPORTED && zxid === UNKNOWN_REQUEST_ZXID;
    return NO_VERDICT.includes(error) || (isUnknownRequest && this.#pipeline.awaitsOptionalRequest);
  }

  /** Hands over those whose turn has come, so that requests still settle in call order. */
  #deliverEarlyRefusals(): void {
    for (let xid = this.#pipeline.expectedXid; xid !== undefined; xid = this.#pipeline.expectedXid) {
      const error = this.#earlyRefusals.get(xid);
      if (error === undefined) return;
      this.#earlyRefusals.delete(xid);
      this.#pipeline.receive(xid, error, new JuteReader(Buffer.alloc(0)));
    }
  }

  #describeBadFrame(cause: unknown): ZkError {
    const refusesSession = cause instanceof ZkError && ["NOT_READ_ONLY", "CONNECTION_LOSS"].includes(cause.code);
    if (cause instanceof ZkError && (!this.#awaitedHandshake || refusesSession)) return cause;
    const reason = this.#awaitedHandshake ? "it does not speak ZooKeeper's protocol" : "a reply could not be handled";
    return new ZkError("MARSHALLING_ERROR", `${reason} (${messageOf(cause)})`, { cause });
  }

  #describeError(error: NodeJS.ErrnoException): ZkError {
    // A server that closes before it has read the handshake causes a reset, and one that closes after it does not.
    const closedEarly = this.#awaitedHandshake && (error.code === "ECONNRESET" || error.code === "EPIPE");
    if (closedEarly && !(this.#socket instanceof TLSSocket)) return this.#describeClose(error);
    return describeNetworkError(error, this.#socket);
  }

  #describeClose(cause?: Error): ZkError {
    const reason = this.#awaitedHandshake
      ? "it closed the connection during the handshake (it may have no quorum, older data than this client has seen, too many connections, or want TLS)"
      : "the server closed the connection";
    return new ZkError("CONNECTION_LOSS", reason, { cause });
  }
}
