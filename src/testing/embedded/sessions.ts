import { randomBytes } from "node:crypto";

const PASSWORD_BYTES = 16;

/** A session and the clock that ends it. */
export class Session {
  readonly id: bigint;
  readonly password: Buffer = randomBytes(PASSWORD_BYTES);
  timeoutMs = 0;
  /** Where the session is served now. */
  connection: { close(): void } | undefined;
  readonly #onTimeout: (session: Session) => void;
  #timer: NodeJS.Timeout | undefined;
  #pendingExpiry: NodeJS.Immediate | undefined;

  constructor(id: bigint, onTimeout: (session: Session) => void) {
    this.id = id;
    this.#onTimeout = onTimeout;
  }

  /** Gives the session its whole timeout from now. */
  startClock(): void {
    this.stopClock();
    // Timers run before I/O: after a busy spell, a ping that came in time must be read before the session is expired.
    this.#timer = setTimeout(() => {
      this.#pendingExpiry = setImmediate(this.#onTimeout, this);
    }, this.timeoutMs);
  }

  stopClock(): void {
    clearTimeout(this.#timer);
    clearImmediate(this.#pendingExpiry);
    this.#timer = this.#pendingExpiry = undefined;
  }

  /** The client was heard from. */
  touch(): void {
    if (this.#pendingExpiry === undefined) this.#timer?.refresh();
    else this.startClock();
  }
}

/** The live sessions. */
export class Sessions {
  readonly #byId = new Map<bigint, Session>();
  readonly #onTimeout: (session: Session) => void;
  // The top byte is the server's id, as in ZooKeeper. The random part keeps apart the ids of two servers.
  #lastId = (1n << 56n) | (BigInt(randomBytes(4).readUInt32BE()) << 20n);

  constructor(onTimeout: (session: Session) => void) {
    this.#onTimeout = onTimeout;
  }

  open(): Session {
    const session = new Session(++this.#lastId, this.#onTimeout);
    this.#byId.set(session.id, session);
    return session;
  }

  find(id: bigint): Session | undefined {
    return this.#byId.get(id);
  }

  all(): Session[] {
    return [...this.#byId.values()];
  }

  remove(session: Session): void {
    session.stopClock();
    this.#byId.delete(session.id);
  }
}
