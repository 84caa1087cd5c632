import { hostname } from "node:os";
import {
  type AsyncClient,
  checkClient,
  Deadline,
  SUBSCRIPTION_OPTIONS,
  type Subscription,
  type SubscriptionOptions,
  subscribe,
  toBytes,
  WAIT_OPTIONS,
  type WaitOptions,
} from "../../async/index.js";
import { checkOptionNames, checkText } from "../../common/index.js";
import type { PathLike } from "../../zpath/index.js";
import { LOCK_MARKER } from "../locks/mutex.js";
import { RevocableLock } from "../locks/revocable-lock.js";
import { HOLD_OPTIONS, type HoldOptions } from "../parts/grant.js";
import { Lease } from "../parts/lease.js";
import { type LeaseLoopState, leaseLoop } from "../parts/lease-loop.js";
import { WaitingLine } from "../parts/waiting-line.js";
import { type Participant, type Standings, standingsSource, toParticipant } from "./standings.js";

/** Options of `LeaderLatch` and `LeaderSelector`. */
export interface ElectionOptions extends HoldOptions {
  /** What others see as `Participant.id`. Default: the host's name, a colon and the process id. */
  readonly id?: string | undefined;
}

/**
 * Chooses one leader, in order of arrival. Only `terms` and `acquire` join the election; the other methods only read.
 */
export abstract class Election {
  readonly id: string;
  readonly #line: WaitingLine;
  readonly #lock: RevocableLock;

  /** @internal */
  constructor(client: AsyncClient, path: PathLike, marker: string, options: ElectionOptions) {
    checkClient(new.target.name, client);
    checkOptionNames(new.target.name, options, ["id", ...HOLD_OPTIONS]);
    this.id = checkText("id", options.id ?? `${hostname()}:${process.pid}`);
    this.#line = new WaitingLine(client, path);
    const { graceMs, keepWhileReconnecting } = options;
    const settings = { data: toBytes("id", this.id), graceMs, keepWhileReconnecting };
    this.#lock = new RevocableLock(this.#line, { marker, isCandidate: true }, settings, (grant) => new Lease(grant));
  }

  /**
   * Gives a lease each time that this participant leads. When the loop's body ends, the term is released and the
   * participant joins again, at the back of the waiting line. Aborting `signal` also aborts the current term.
   *
   * After an abort the loop throws the signal's reason. `close()` aborts the term too, but ends the loop without an
   * error. Either way the term keeps its node until the body has ended, and `close()` waits up to a second for that.
   *
   * If the server refuses to release a term, the loop throws that error. Each loop needs its own `terms()`.
   */
  terms(options: SubscriptionOptions = {}): Subscription<Lease> {
    checkOptionNames("terms", options, SUBSCRIPTION_OPTIONS);
    return leaseLoop(this.#line.client, options, (loop) => this.#joinRepeatedly(loop));
  }

  /** Joins the election and waits for one term, which lasts until it is released or lost. */
  acquire(options?: WaitOptions): Promise<Lease> {
    return this.#lock.acquire(options);
  }

  /** The leader, then the others in the order in which they would follow. */
  async participants(options: WaitOptions = {}): Promise<Participant[]> {
    checkOptionNames("participants", options, WAIT_OPTIONS);
    const nodes = await this.#line.read(options);
    return nodes.map(({ path, data }, position) => toParticipant({ path, id: String(data) }, position));
  }

  /** Who leads, or `undefined` if there is no participant. */
  async leader(options?: WaitOptions): Promise<Participant | undefined> {
    checkOptionNames("leader", options, WAIT_OPTIONS);
    const first = await this.#line.readFirst(Deadline.of("leader", this.#line.path, options ?? {}));
    return first && toParticipant({ path: first.path, id: String(first.data) }, 0);
  }

  /**
   * The leader and the participants now, then at each change.
   *
   * A slow reader skips to the newest.
   */
  observe(options?: SubscriptionOptions): Subscription<Standings> {
    checkOptionNames("observe", options, SUBSCRIPTION_OPTIONS);
    return subscribe((sink) => standingsSource(this.#line, sink), options);
  }

  async *#joinRepeatedly(loop: LeaseLoopState): AsyncGenerator<Lease, void> {
    for (;;) {
      const term = await this.#lock.acquire({ signal: loop.stop });
      loop.lease = term;
      try {
        if (!loop.stop.aborted) yield term;
      } finally {
        await term.release();
      }
    }
  }
}

/** An election that is shared with Curator's `LeaderLatch`. */
export class LeaderLatch extends Election {
  constructor(client: AsyncClient, path: PathLike, options: ElectionOptions = {}) {
    super(client, path, "latch-", options);
  }
}

/** An election that is shared with Curator's `LeaderSelector`. */
export class LeaderSelector extends Election {
  constructor(client: AsyncClient, path: PathLike, options: ElectionOptions = {}) {
    super(client, path, LOCK_MARKER, options);
  }
}
