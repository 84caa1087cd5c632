import { EventEmitter } from "node:events";
import type { OnReadOpts, Socket } from "node:net";
import { JuteReader } from "../../src/protocol/jute.js";
import { DelayedPipe, HEALTHY, type PipeConditions } from "../../src/testing/proxy/delayed-pipe.js";
import { PendingFaults } from "../../src/testing/proxy/pending-faults.js";
import type { Fault } from "../../src/testing/proxy/proxied-connection.js";
import { HANDSHAKE, type RequestMatch, readRequest } from "../../src/testing/proxy/requests.js";
import type { Link } from "../chaos/world.js";
import type { Member } from "./member.js";
import type { MemberConnection } from "./member-connection.js";
import type { Process, Scheduler } from "./scheduler.js";

/** The way from one machine to every server, with the faults of a `FaultProxy`. */
export class SimulatedLink implements Link {
  readonly toServer: PipeConditions;
  readonly toClient: PipeConditions;
  readonly connections = new Set<Connection>();
  readonly pendingFaults = new PendingFaults();
  readonly latencyMs: number;
  isDown = false;

  constructor(latencyMs: number) {
    this.latencyMs = latencyMs;
    this.toServer = { ...HEALTHY, delayMs: latencyMs };
    this.toClient = { ...this.toServer };
  }

  cut(): void {
    for (const connection of this.connections) connection.cut();
  }

  down(): void {
    this.isDown = true;
    this.cut();
  }

  blackHole(direction = "both"): void {
    this.#change(direction, { blocked: true });
  }

  delay(delayMs: number, direction = "replies"): void {
    this.#change(direction, { delayMs: this.latencyMs + delayMs });
  }

  throttle(bytesPerSecond: number, direction = "replies"): void {
    this.#change(direction, { bytesPerSecond });
  }

  heal(): void {
    this.isDown = false;
    this.#change("both", { ...HEALTHY, delayMs: this.latencyMs });
  }

  loseReply(match: RequestMatch, { signal }: { signal?: AbortSignal }) {
    return this.pendingFaults.add("reply", match, () => {}, signal);
  }

  dropRequest(match: RequestMatch, { signal }: { signal?: AbortSignal }) {
    return this.pendingFaults.add("request", match, () => {}, signal);
  }

  #change(direction: string, conditions: Partial<PipeConditions>): void {
    if (direction !== "replies") Object.assign(this.toServer, conditions);
    if (direction !== "requests") Object.assign(this.toClient, conditions);
    for (const connection of this.connections) connection.flush();
  }
}

/** What the driver uses of a `net.Socket`. */
class ClientSocket extends EventEmitter {
  destroyed = false;
  readonly #scheduler: Scheduler;
  readonly #owner: Process;
  readonly #connection: Connection;
  readonly #onread: OnReadOpts;
  #unread: Buffer[] = [];
  #isPaused = false;

  constructor(scheduler: Scheduler, connection: Connection, onread: OnReadOpts) {
    super();
    this.#scheduler = scheduler;
    this.#owner = scheduler.current;
    this.#connection = connection;
    this.#onread = onread;
    this.#owner.handles.add(this);
  }

  write(bytes: Buffer): boolean {
    if (!this.destroyed) this.#connection.sendToServer(bytes);
    return true;
  }

  destroy(error?: Error): void {
    if (this.destroyed) return;
    this.destroyed = true;
    this.#owner.handles.delete(this);
    this.#connection.sendToServer(undefined);
    if (error) this.emit("error", error);
    this.#scheduler.schedule(this.#owner, 0, () => this.emit("close"));
  }

  pause(): void {
    this.#isPaused = true;
  }

  resume(): void {
    this.#isPaused = false;
    this.later(0, () => this.#read());
  }

  /** Runs in the owner's process, unless the socket is gone by then. */
  later(delayMs: number, run: () => void): void {
    this.#scheduler.schedule(this.#owner, delayMs, () => this.destroyed || run());
  }

  /** All that has arrived by the time that the process looks is read in one go. */
  arrive(bytes: Buffer): void {
    if (this.#unread.push(bytes) === 1) this.later(0, () => this.#read());
  }

  #read(): void {
    const bytes = this.#unread.length === 1 ? this.#unread[0] : Buffer.concat(this.#unread);
    const buffer = this.#onread.buffer as Buffer;
    this.#unread = [];
    for (let offset = 0; offset < bytes.length && !this.destroyed; offset += buffer.length) {
      if (this.#isPaused) return void this.#unread.push(bytes.subarray(offset));
      this.#onread.callback(bytes.copy(buffer, 0, offset), buffer);
    }
  }
}

/** One TCP connection. Bytes are late but keep their order, and those of a closed socket still arrive. */
export class Connection {
  readonly socket: ClientSocket;
  readonly #scheduler: Scheduler;
  readonly #link: SimulatedLink;
  readonly #toServer: DelayedPipe;
  readonly #toClient: DelayedPipe;
  readonly #server: MemberConnection | undefined;
  #partialRequest: Buffer | undefined;
  #handshakeSeen = false;
  #triggered: { readonly xid: number | undefined; readonly fault: Fault } | undefined;
  #isCut = false;

  constructor(scheduler: Scheduler, link: SimulatedLink, member: Member, onread: OnReadOpts) {
    this.#scheduler = scheduler;
    this.#link = link;
    const socket = new ClientSocket(scheduler, this, onread);
    const pipeTo = (write: (bytes: Buffer) => void, conditions: PipeConditions) =>
      new DelayedPipe(
        { writable: true, on() {}, write, destroySoon: () => this.cut() } as unknown as Socket,
        conditions,
      );
    this.socket = socket;
    this.#toServer = pipeTo((bytes) => this.#reachServer(bytes), link.toServer);
    this.#toClient = pipeTo((bytes) => socket.arrive(bytes), link.toClient);
    if (link.isDown || !member.isServing) {
      this.#isCut = true;
      const refusal = Object.assign(new Error("connect ECONNREFUSED"), { code: "ECONNREFUSED" });
      socket.later(2 * link.latencyMs, () => socket.destroy(refusal));
      return;
    }
    link.connections.add(this);
    this.#server = member.accept(this, scheduler.current.name);
    socket.later(2 * link.latencyMs, () => socket.emit("connect"));
  }

  /** `undefined` closes the client's end. */
  sendToServer(bytes: Buffer | undefined): void {
    if (!this.#isCut) this.#scheduler.within(this.#scheduler.outside, () => this.#toServer.send(bytes));
  }

  /** `undefined` closes the server's end. */
  sendToClient(frame: Buffer | undefined): void {
    if (this.#isCut) return;
    const { outside } = this.#scheduler;
    const triggered = this.#triggered;
    if (triggered && (frame === undefined || triggered.xid === undefined || triggered.xid === frame.readInt32BE(4))) {
      this.#isCut = true;
      this.#scheduler.schedule(outside, this.#link.latencyMs, () => this.cut());
    } else this.#scheduler.within(outside, () => this.#toClient.send(frame));
  }

  flush(): void {
    this.#toServer.flush();
    this.#toClient.flush();
  }

  cut(): void {
    if (!this.#link.connections.delete(this)) return;
    this.#isCut = true;
    this.#toServer.discard();
    this.#toClient.discard();
    this.socket.later(0, () => this.socket.destroy());
    this.#server?.arrive(undefined);
    this.#triggered?.fault.happened();
  }

  #reachServer(chunk: Buffer): void {
    let bytes = this.#partialRequest ? Buffer.concat([this.#partialRequest, chunk]) : chunk;
    while (bytes.length >= 4 && bytes.length >= 4 + bytes.readInt32BE() && !this.#triggered && !this.#isCut) {
      const end = 4 + bytes.readInt32BE();
      this.#forward(bytes.subarray(4, end));
      bytes = bytes.subarray(end);
    }
    this.#partialRequest = bytes.length > 0 ? bytes : undefined;
  }

  #forward(frame: Buffer): void {
    const xid = this.#handshakeSeen ? frame.readInt32BE() : undefined;
    const request = this.#handshakeSeen ? readRequest(new JuteReader(frame, 4), "") : HANDSHAKE;
    const fault = this.#link.pendingFaults.takeMatching(request);
    this.#handshakeSeen = true;
    if (fault) this.#triggered = { xid, fault };
    if (fault?.loses === "request") this.cut();
    else this.#server?.arrive(frame);
  }
}
