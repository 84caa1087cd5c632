import type { Socket } from "node:net";

/** Under a limit on bytes per second, a long chunk arrives in pieces that are this far apart. */
const SLICE_MS = 5;

/** How one direction of traffic is treated. The proxy changes it in place. */
export interface PipeConditions {
  blocked: boolean;
  delayMs: number;
  bytesPerSecond: number;
}

/** The conditions of a link without faults. */
export const HEALTHY: Readonly<PipeConditions> = { blocked: false, delayMs: 0, bytesPerSecond: Infinity };

/** Bytes that have not been delivered yet. `bytes: undefined` marks the end of the stream. */
interface Chunk {
  bytes: Buffer | undefined;
  readonly since: number;
}

/** One direction of one connection. As in TCP, bytes may be late but keep their order and have no gaps. */
export class DelayedPipe {
  readonly #destination: Socket;
  readonly #conditions: PipeConditions;
  #waiting: Chunk[] = [];
  /** When the bytes delivered so far had passed, at the allowed rate. */
  #busyUntil = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(destination: Socket, conditions: PipeConditions) {
    this.#destination = destination;
    this.#conditions = conditions;
    destination.on("close", () => this.discard());
  }

  send(bytes: Buffer | undefined): void {
    if (!this.#destination.writable) return;
    this.#waiting.push({ bytes, since: performance.now() });
    if (this.#waiting.length === 1) this.flush();
  }

  /** Passes on the sender's close. What it sent into a black hole is lost with it. */
  end(): void {
    if (this.#conditions.blocked) this.discard();
    this.send(undefined);
  }

  discard(): void {
    clearTimeout(this.#timer);
    this.#waiting = [];
  }

  /** Delivers what the conditions now allow. */
  flush(): void {
    clearTimeout(this.#timer);
    if (this.#conditions.blocked) return;
    let delivered = 0;
    for (const chunk of this.#waiting) {
      const waitMs = this.#deliver(chunk);
      if (waitMs !== undefined) {
        this.#timer = setTimeout(() => this.flush(), waitMs);
        break;
      }
      delivered++;
    }
    this.#waiting.splice(0, delivered);
  }

  /** Delivers as much of a chunk as is due. If a rest stays, it gives the time until more is due. */
  #deliver(chunk: Chunk): number | undefined {
    const { delayMs, bytesPerSecond } = this.#conditions;
    const now = performance.now();
    const start = Math.max(chunk.since + delayMs, this.#busyUntil);
    if (start > now) return start - now;
    if (chunk.bytes === undefined) {
      this.#destination.destroySoon();
      return undefined;
    }
    const msPerByte = 1000 / bytesPerSecond;
    const due = Math.min(chunk.bytes.length, msPerByte === 0 ? Infinity : Math.floor((now - start) / msPerByte));
    if (due > 0) this.#destination.write(chunk.bytes.subarray(0, due));
    this.#busyUntil = start + due * msPerByte;
    chunk.bytes = chunk.bytes.subarray(due);
    return chunk.bytes.length === 0 ? undefined : Math.min(SLICE_MS, chunk.bytes.length * msPerByte);
  }
}
