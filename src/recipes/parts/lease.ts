import { type CheckOp, internalsOf } from "../../async/index.js";
import type { ZPath } from "../../zpath/index.js";
import { checkedController } from "./checked-signal.js";
import type { Grant, GrantListener } from "./grant.js";

/** The right to act alone, or as one of a few: a held lock, a leader's term, a claim. */
export class Lease implements AsyncDisposable {
  /** The holder's node. */
  readonly path: ZPath;
  /**
   * Larger than that of every holder that had to leave first, even if the lock's path was deleted in between. Use it
   * for fencing outside ZooKeeper.
   */
  readonly token: bigint;
  /** @internal */
  readonly grant: Grant;
  readonly #listener: GrantListener;
  // Signals and errors are costly to make, and many leases are released without a look at them.
  #controller: AbortController | undefined;
  #revocation: AbortController | undefined;
  #endReason: (() => unknown) | undefined;
  #lost = false;
  #released: Promise<void> | undefined;

  /** @internal */
  constructor(grant: Grant) {
    this.grant = grant;
    this.path = grant.node.path;
    this.token = grant.token;
    this.#listener = { lost: (reason) => this.#lose(reason), revoked: () => this.#abortRevocation() };
    grant.join(this.#listener);
  }

  /**
   * Aborts as soon as the lease may be lost, and for good: when the client is suspended (but see
   * `keepWhileReconnecting`), read-only or closed, when someone deletes the node, and on release. The reason is a
   * `ZkError`. Reading it asks the clock, so it is right after blocking work too.
   */
  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = checkedController(() => this.grant.check());
      if (this.#endReason) this.#controller.abort(this.#endReason());
      else this.grant.watch();
    }
    return this.#controller.signal;
  }

  /** Aborts when someone asks for the lock with `revoke()` or Curator's `Revoker`. The lease stays valid. */
  get revocation(): AbortSignal {
    this.#revocation ??= new AbortController();
    if (this.grant.revoked) this.#abortRevocation();
    else this.grant.watch();
    return this.#revocation.signal;
  }

  /**
   * An op that fails its transaction with `NO_NODE` unless the lease is still held when the server commits it.
   *
   * Another op of the transaction can fail with `NO_NODE` too. The error's `opIndex` tells whether it was the guard.
   */
  guard(): CheckOp {
    this.grant.check();
    const { client, node } = this.grant;
    // An ended lease may have its node for a while yet, so its guard checks a child of the node, which always fails: an
    // ephemeral node has no children.
    return internalsOf(client).bind({
      type: "check",
      path: this.#endReason ? node.guardPath.child("ended") : node.guardPath,
    });
  }

  /** One more lease on the same node, which is given up when all are released. Throws if this one has ended. */
  reenter(): Lease {
    this.grant.check();
    if (this.#endReason) throw this.signal.reason;
    return new Lease(this.grant);
  }

  /**
   * Aborts `signal`, then gives up the node. In an outage it resolves without waiting, and the node goes when the
   * connection is back or the session ends.
   *
   * It rejects only if the server or the schema registry refuses the delete.
   */
  release(): Promise<void> {
    this.grant.check();
    this.#end(() => this.grant.error("CLOSED", "was released"));
    this.#released ??= this.grant.leave(this.#listener);
    return this.#released;
  }

  /** The same as `release()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.release();
  }

  /** Throws the signal's reason if the lease was lost. A release by the holder is no loss. @internal */
  throwIfLost(): void {
    this.grant.check();
    if (this.#lost) throw this.signal.reason;
  }

  /** @internal */
  keepGraceOnClose(): void {
    this.grant.keepsGraceOnClose = true;
  }

  #lose(reason: unknown): void {
    this.#lost = true;
    this.#end(() => reason);
  }

  #end(reason: () => unknown): void {
    if (this.#endReason) return;
    this.#endReason = reason;
    this.#controller?.abort(reason());
  }

  #abortRevocation(): void {
    this.#revocation?.abort(this.grant.error("CLOSED", "is asked for by someone else"));
  }
}
