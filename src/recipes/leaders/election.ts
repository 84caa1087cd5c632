import { hostname } from "node:os";
import type { WaitOptions } from "../../async/abort.js";
import { checkText, toBytes } from "../../async/arguments.js";
import type { AsyncClient } from "../../async/client.js";
import { fanOut } from "../../async/fan-out.js";
import { type Subscription, type SubscriptionOptions, subscribe } from "../../async/subscription.js";
import { failedWith } from "../../protocol/messages.js";
import { joinPath, type PathLike } from "../../zpath/index.js";
import { LineLock } from "../locks/line-lock.js";
import { LOCK_MARKER } from "../locks/mutex.js";
import { Lease } from "../parts/lease.js";
import type { LeaseOptions } from "../parts/lease-hold.js";
import { WaitingLine } from "../parts/waiting-line.js";
import { type Participant, type Standings, standingsSource, toParticipant } from "./standings.js";
import { termsOf } from "./terms.js";

/** Options of `LeaderLatch` and `LeaderSelector`. */
export interface ElectionOptions extends LeaseOptions {
  /** What others see as `Participant.id`. Default: the host's name, a colon and the process id. */
  readonly id?: string | undefined;
}

/** Chooses one leader, in order of arrival. Only `terms` and `acquire` stand in it; the rest just read. */
export abstract class Election {
  readonly id: string;
  readonly #line: WaitingLine;
  readonly #lock: LineLock;

  /** @internal */
  constructor(client: AsyncClient, path: PathLike, marker: string, options: ElectionOptions) {
    this.id = checkText("id", options.id ?? `${hostname()}:${process.pid}`);
    this.#line = new WaitingLine(client, path, [marker]);
    const settings = { data: toBytes("id", this.id), graceMs: options.graceMs };
    this.#lock = new LineLock(this.#line, { marker }, settings, (hold) => new Lease(hold));
  }

  /**
   * Gives a lease each time that this participant leads. When the loop's body ends, the term is released and the
   * participant stands again, at the back. Aborting `signal` also aborts the current term.
   */
  terms(options: SubscriptionOptions = {}): Subscription<Lease> {
    return termsOf(this.#lock, options);
  }

  /** Stands for one term, which lasts until it is released or lost. */
  acquire(options?: WaitOptions): Promise<Lease> {
    return this.#lock.acquire(options);
  }

  /** The leader, then the others in the order in which they would follow. */
  async participants(options: WaitOptions = {}): Promise<Participant[]> {
    const { client, path: parent } = this.#line;
    const found = await fanOut(await this.#line.contenders(options), ({ name }) => {
      const path = joinPath(parent, name);
      return client.readNode(path, options, (node, call) =>
        failedWith(node, "NO_NODE") ? [] : [{ path, id: String(call.expect(node).data) }],
      );
    });
    return found.flat().map(toParticipant);
  }

  /** Who leads, or `undefined` if nobody stands. */
  async leader(options?: WaitOptions): Promise<Participant | undefined> {
    return (await this.participants(options))[0];
  }

  /** The standings now, then at each change. */
  observe(options?: SubscriptionOptions): Subscription<Standings> {
    return subscribe((sink) => standingsSource(this.#line, sink), options);
  }
}

/** An election that is shared with Curator's `LeaderLatch`. */
export class LeaderLatch extends Election {
  constructor(client: AsyncClient, path: PathLike, options: ElectionOptions = {}) {
    super(client, path, "latch-", options);
  }
}

/** An election that is shared with Curator's `LeaderSelector`, and with a `Mutex` on the same path. */
export class LeaderSelector extends Election {
  constructor(client: AsyncClient, path: PathLike, options: ElectionOptions = {}) {
    super(client, path, LOCK_MARKER, options);
  }
}
