import type { Session } from "../../driver/port.js";
import { READ_REPLY_OVERHEAD } from "../../protocol/limits.js";
import { type BatchableRequest, Failure, failedWith, type Outcome } from "../../protocol/messages.js";
import type { Stat } from "../../protocol/records.js";

interface Refusal {
  readonly failure: Failure;
  /** How many children a listing that was too large had. */
  children?: number;
}

/** Remembers the reads whose replies were too large. Each costs the connection, so it waits until the node has shrunk. */
export class OversizedReads {
  readonly #maxReplyBytes: number;
  readonly #refusals = new Map<string, Refusal>();

  constructor(maxReplyBytes: number) {
    this.#maxReplyBytes = maxReplyBytes;
  }

  send(session: Session, request: BatchableRequest): Promise<Outcome<BatchableRequest>> {
    const refusal = this.#refusals.size === 0 ? undefined : this.#refusals.get(keyOf(request));
    const sending = refusal ? this.#sendIfShrunk(session, request, refusal) : session.send(request);
    return sending.then((outcome) => {
      if (failedWith(outcome, "TOO_LARGE") && !this.#refusals.has(keyOf(request))) {
        this.#refusals.set(keyOf(request), { failure: outcome as Failure });
      }
      return outcome;
    });
  }

  async #sendIfShrunk(
    session: Session,
    request: BatchableRequest,
    refusal: Refusal,
  ): Promise<Outcome<BatchableRequest>> {
    const stat = await session.send({ type: "exists", path: request.path });
    if (stat instanceof Failure && stat.code !== "NO_NODE") return stat;
    if (!(stat instanceof Failure || this.#mayFit(request, stat, refusal))) return refusal.failure;
    this.#refusals.delete(keyOf(request));
    return session.send(request);
  }

  #mayFit({ type }: BatchableRequest, { dataLength, numChildren }: Stat, refusal: Refusal): boolean {
    if (type === "getData") return dataLength + READ_REPLY_OVERHEAD <= this.#maxReplyBytes;
    refusal.children ??= numChildren;
    // A stat does not give a listing's size, and a wrong guess costs the connection.
    return numChildren <= refusal.children / 2;
  }
}

function keyOf({ type, path }: BatchableRequest): string {
  return type + path;
}
