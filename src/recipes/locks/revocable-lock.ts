import { WAIT_OPTIONS, type WaitOptions } from "../../async/index.js";
import { checkOptionNames } from "../../errors/index.js";
import { Grant, REVOKE } from "../parts/grant.js";
import type { Lease } from "../parts/lease.js";
import type { AcquireOptions, ContenderKind, WaitingLine } from "../parts/waiting-line.js";
import type { Contender } from "../parts/waiting-line-order.js";
import { checkLockOptions, Lock, type LockOptions } from "./lock.js";

/**
 * A lock that is held by whoever has nobody in its way in a waiting line, and whose holder can be asked to release it.
 */
export class RevocableLock<Held extends Lease = Lease> extends Lock<Held> {
  readonly #line: WaitingLine;
  readonly #kind: ContenderKind;
  readonly #graceMs: number;
  readonly #lease: (grant: Grant) => Held;

  /** @internal */
  constructor(line: WaitingLine, kind: ContenderKind, options: LockOptions, lease: (grant: Grant) => Held) {
    super(line.client, line.path);
    const { data, graceMs } = checkLockOptions(options);
    this.#line = line;
    this.#kind = { ...kind, data };
    this.#graceMs = graceMs;
    this.#lease = lease;
  }

  /**
   * Asks whoever holds this lock now to release it, as Curator's `Revoker` does; a holder may refuse. Gives whether
   * there was a holder to ask.
   */
  async revoke(options: WaitOptions = {}): Promise<boolean> {
    checkOptionNames("revoke", options, WAIT_OPTIONS);
    const { marker, shared } = this.#kind;
    const holders = (contenders: Contender[]): Contender[] => {
      const firstOther = contenders.findIndex((other) => other.marker !== marker);
      const front = firstOther < 0 ? contenders : contenders.slice(0, firstOther);
      return shared ? front : front.slice(0, 1);
    };
    const asked = await this.#line.visit(options, holders, (path, wait) => this.client.setData(path, REVOKE, wait));
    return asked.length > 0;
  }

  /** @internal */
  async take(options: AcquireOptions): Promise<Held | undefined> {
    const front = await this.#line.awaitFront(this.#kind, options);
    return front && this.#lease(new Grant(this.client, front.node, front.disconnected, this.#graceMs));
  }
}
