import type { Socket } from "node:net";

/** How one direction of traffic is treated. The proxy changes it in place. */
export interface PipeConditions {
  blocked: boolean;
  delayMs: number;
}

/** One direction of one connection. As in TCP, bytes may be late but keep their order and have no gaps. */
export class DelayedPipe {
  readonly #destination: Socket;
  readonly #conditions: PipeConditions;
  /** The chunks not yet delivered. `bytes: undefined` marks the end of the stream. */
  #waiting: { readonly bytes: Buffer | undefined; readonly since: number }[] = [];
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
    const cutoff = performance.now() - this.#conditions.delayMs;
    const firstEarly = this.#waiting.findIndex(({ since }) => since > cutoff);
    for (const { bytes } of this.#waiting.splice(0, firstEarly === -1 ? Infinity : firstEarly)) {
      if (bytes) this.#destination.write(bytes);
      else this.#destination.destroySoon();
    }
    const next = this.#waiting[0];
    if (next) this.#timer = setTimeout(() => this.flush(), next.since - cutoff);
  }
}
