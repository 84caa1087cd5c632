import { READ_REPLY_OVERHEAD } from "../../protocol/limits.js";
import { type BatchableRequest, Failure, type Request } from "../../protocol/messages.js";
import type { Stat } from "../../protocol/records.js";
import type { RequestQueue } from "./request-queue.js";

/** A stat cannot share a request, and a connection has at most this many in flight. */
const MAX_PROBES = 512;
/** The share of the window for replies that the stats may take, on top of it. */
const WINDOW_SHARE = 1 / 4;

/** Asks for the stats of the nodes that waiting reads name, which tell the sizes of their replies. */
export class SizeProbes {
  /** `undefined` until the answer has come. It is made at the first probe, which spares other reads a look-up. */
  #bytes: WeakMap<Request, number | undefined> | undefined;

  /** Probes for `first`, and for the wanted ones among the reads behind it. All keep their places in the queue. */
  send(
    waiting: RequestQueue,
    first: BatchableRequest,
    windowBytes: number,
    isWanted: (read: Request) => boolean,
  ): void {
    this.#bytes ??= new WeakMap();
    const bytes = this.#bytes;
    const count = Math.min(MAX_PROBES, Math.floor((windowBytes * WINDOW_SHARE) / READ_REPLY_OVERHEAD));
    const reads = new Set([first, ...(waiting.upcoming(count).filter(isWanted) as BatchableRequest[])]);
    for (const read of [...reads].slice(0, count)) {
      bytes.set(read, undefined);
      waiting.pushProbe({ type: "exists", path: read.path }, (stat) => {
        // Whatever refuses the stat will most likely refuse the read too.
        bytes.set(read, READ_REPLY_OVERHEAD + (stat instanceof Failure ? 0 : (stat as Stat).dataLength));
      });
    }
  }

  has(read: Request): boolean {
    return this.#bytes?.has(read) === true;
  }

  isUnanswered(read: Request): boolean {
    return this.has(read) && this.bytesOf(read) === undefined;
  }

  bytesOf(read: Request): number | undefined {
    return this.#bytes?.get(read);
  }
}
