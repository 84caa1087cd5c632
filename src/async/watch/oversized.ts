import type { Session } from "../../driver/port.js";
import { READ_REPLY_OVERHEAD } from "../../protocol/limits.js";
import { type BatchableRequest, Failure, type Outcome } from "../../protocol/messages.js";
import type { Stat } from "../../protocol/records.js";

interface OversizedRead {
  readonly failure: Failure;
  /** How many children a listing that was too large had. */
  children?: number;
}

/**
 * Remembers the reads whose replies were too large. Such a reply drops the connection, so the read is not sent again
 * until the node has shrunk.
 */
export class OversizedReads {
  readonly #maxReplyBytes: number;
  readonly #reads = new Map<string, OversizedRead>();

  constructor(maxReplyBytes: number) {
    this.#maxReplyBytes = maxReplyBytes;
  }

  send(session: Session, request: BatchableRequest): Promise<Outcome<BatchableRequest>> {
    const oversized = this.#reads.size === 0 ? undefined : this.#reads.get(keyOf(request));
    return oversized ? this.#sendIfShrunk(session, request, oversized) : session.send(request);
  }

  /** Takes note of a read that failed with `TOO_LARGE`. */
  add(request: BatchableRequest, failure: Failure): void {
    if (!this.#reads.has(keyOf(request))) this.#reads.set(keyOf(request), { failure });
  }

  async #sendIfShrunk(
    session: Session,
    request: BatchableRequest,
    oversized: OversizedRead,
  ): Promise<Outcome<BatchableRequest>> {
    const stat = await session.send({ type: "exists", path: request.path });
    if (stat instanceof Failure && stat.code !== "NO_NODE") return stat;
    if (!(stat instanceof Failure || this.#mayFit(request, stat, oversized))) return oversized.failure;
    this.#reads.delete(keyOf(request));
    return session.send(request);
  }

  #mayFit({ type }: BatchableRequest, { dataLength, numChildren }: Stat, oversized: OversizedRead): boolean {
    if (type === "getData") return dataLength + READ_REPLY_OVERHEAD <= this.#maxReplyBytes;
    oversized.children ??= numChildren;
    // A stat does not give a listing's size, and a wrong guess costs the connection.
    return numChildren <= oversized.children / 2;
  }
}

function keyOf({ type, path }: BatchableRequest): string {
  return type + path;
}
