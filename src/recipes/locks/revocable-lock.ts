import { WAIT_OPTIONS, type WaitOptions } from "../../async/abort.js";
import { checkOptionNames } from "../../errors/index.js";
import type { Lease } from "../parts/lease.js";
import { Hold, REVOKE } from "../parts/lease-hold.js";
import type { Role, Stay, WaitingLine } from "../parts/waiting-line.js";
import type { Contender } from "../parts/waiting-line-order.js";
import { checkLockOptions, Lock, type LockOptions } from "./lock.js";

/** A lock that is held by whoever has nobody in its way in a waiting line, and can be asked back. */
export class RevocableLock<Held extends Lease = Lease> extends Lock<Held> {
  readonly #line: WaitingLine;
  readonly #role: Role;
  readonly #graceMs: number;
  readonly #lease: (hold: Hold) => Held;

  /** @internal */
  constructor(line: WaitingLine, role: Role, options: LockOptions, lease: (hold: Hold) => Held) {
    super(line.client, line.path);
    const { data, graceMs } = checkLockOptions(options);
    this.#line = line;
    this.#role = { ...role, data };
    this.#graceMs = graceMs;
    this.#lease = lease;
  }

  /**
   * Asks whoever holds this lock now to release it, as Curator's `Revoker` does; a holder may refuse. Gives whether
   * there was a holder to ask.
   */
  async revoke(options: WaitOptions = {}): Promise<boolean> {
    checkOptionNames("revoke", options, WAIT_OPTIONS);
    const { marker, shared } = this.#role;
    const holders = (contenders: Contender[]): Contender[] => {
      const firstOther = contenders.findIndex((other) => other.marker !== marker);
      const front = firstOther < 0 ? contenders : contenders.slice(0, firstOther);
      return shared ? front : front.slice(0, 1);
    };
    const asked = await this.#line.visit(options, holders, (path, wait) => this.client.setData(path, REVOKE, wait));
    return asked.length > 0;
  }

  /** @internal */
  async take(stay: Stay): Promise<Held | undefined> {
    const turn = await this.#line.awaitTurn(this.#role, stay);
    return turn && this.#lease(new Hold(this.client, turn.node, turn.connection, this.#graceMs));
  }
}
