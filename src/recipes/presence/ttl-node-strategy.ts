import { setTimeout as sleep } from "node:timers/promises";
import { type AsyncClient, NO_DATA, type Stat } from "../../async/index.js";
import { hasCode, MAX_INT } from "../../common/index.js";
import {
  holdsOtherData,
  ifPresent,
  isForeign,
  isInterruption,
  isWritten,
  type LastWrite,
  type NodeStrategy,
  type NodeStrategyOptions,
  taken,
} from "../../keeper/index.js";
import { joinPath } from "../../zpath/index.js";

const TOUCH = "touch";
/** How long another keeper gets to touch a node that it has just created. */
const FIRST_TOUCH_MS = 500;
/** How long the server gets to delete a node whose `touch` has expired. By default it looks once a minute. */
const EXPIRY_MS = 65_000;

/** Curator's PersistentTtlNode: a TTL node that lives for as long as anyone writes its child `touch`. */
export class TtlNodeStrategy implements NodeStrategy {
  readonly path: string;
  readonly ephemeral = false;
  readonly refreshMs: number;
  readonly #options: NodeStrategyOptions;
  #last: LastWrite | undefined;

  constructor(options: NodeStrategyOptions, ttlMs: number) {
    this.path = options.path;
    this.refreshMs = Math.min(ttlMs / 2, MAX_INT);
    this.#options = options;
  }

  async ensure(client: AsyncClient, data: Uint8Array, signal: AbortSignal): Promise<"created" | "kept"> {
    const { path, ttlMs, acl, parents } = this.#options;
    let waitedMs = 0;
    for (;;) {
      // A server that lags may not show a write whose reply was lost.
      const [, stat] = await Promise.all([client.sync(path, { signal }), client.exists(path, { signal })]);
      if (stat?.ephemeralOwner) throw taken(path, "an ephemeral node is in its place");
      if (stat && (await this.#isForeign(client, stat, data, signal))) {
        const mayBeExpiring = stat.numChildren === 0 && stat.cversion > 0;
        if (waitedMs >= (mayBeExpiring ? EXPIRY_MS : FIRST_TOUCH_MS)) throw holdsOtherData(path);
        await sleep(FIRST_TOUCH_MS, undefined, { signal });
        waitedMs += FIRST_TOUCH_MS;
        continue;
      }
      if (stat === null || !isWritten(data, this.#last, stat)) {
        await client.put(path, data, { ttlMs, acl, parents, signal }).catch((error: unknown) => {
          if (isInterruption(error, signal)) this.#last = { data, over: stat?.mzxid };
          throw error;
        });
        this.#last = { data };
      }
      try {
        await client.put(joinPath(path, TOUCH), NO_DATA, { ttlMs, acl, signal });
        return stat === null ? "created" : "kept";
      } catch (error) {
        if (!hasCode(error, "NO_NODE")) throw error;
      }
    }
  }

  /** A stat does not show a TTL, so a kept node is known by its `touch`. */
  async #isForeign(client: AsyncClient, stat: Stat, data: Uint8Array, signal: AbortSignal): Promise<boolean> {
    const { path } = this;
    if (stat.dataLength === 0) return false;
    if (stat.numChildren > 0 && (await client.exists(joinPath(path, TOUCH), { signal }))) return false;
    const node = await ifPresent(client.getData(path, { signal }), { signal });
    return (
      node !== undefined && isForeign(node.data, data, this.#options) && !node.data.equals(this.#last?.data ?? data)
    );
  }
}
