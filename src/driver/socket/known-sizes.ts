import type { BatchableRequest } from "../../protocol/index.js";
import { SMALL_BYTES } from "./read-sizes.js";

const MAX_NODES = 2 ** 15;
/** A transaction adds at most one full node to a tree, so no more can have grown than can escape a sample. */
const MAX_WRITES_SINCE = 16n;
/** For how long after a request the zxid of its reply is taken for the server's present one. */
const ZXID_FRESH_MS = 10;

/** The sizes of small nodes that were read before, for as long as the server's zxid shows that few can have grown. */
export class KnownSizes {
  readonly #bytes = new Map<string, number>();
  #sinceZxid = 0n;
  #askedAt = 0;
  #isFresh = false;

  of({ type, path }: BatchableRequest): number | undefined {
    return this.#isFresh && type === "getData" ? this.#bytes.get(path) : undefined;
  }

  add({ type, path }: BatchableRequest, bytes: number): void {
    if (type !== "getData") return;
    if (bytes > SMALL_BYTES) this.#bytes.delete(path);
    else if (this.#bytes.size < MAX_NODES) this.#bytes.set(path, bytes);
  }

  /** Takes the zxid of a reply, before the sizes in it are added. */
  noteZxid(zxid: bigint, askedAt: number): void {
    this.#askedAt = askedAt;
    if (zxid >= this.#sinceZxid && zxid - this.#sinceZxid <= MAX_WRITES_SINCE) return;
    this.#sinceZxid = zxid;
    if (this.#bytes.size > 0) this.#bytes.clear();
  }

  /** Call it before asking for sizes. After a pause, nothing tells how much has been written. */
  checkAge(now: number): void {
    this.#isFresh = now - this.#askedAt <= ZXID_FRESH_MS;
  }
}
