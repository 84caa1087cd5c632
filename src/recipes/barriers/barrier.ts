import {
  type AsyncClient,
  checkClient,
  Deadline,
  internalsOf,
  WAIT_OPTIONS,
  type WaitOptions,
} from "../../async/index.js";
import { checkOptionNames, hasCode } from "../../common/index.js";
import type { PathLike, ZPath } from "../../zpath/index.js";
import { acquiring } from "../parts/acquiring.js";
import { checkPath } from "../parts/checks.js";
import { disconnectSignal, whenConnected } from "../parts/connection.js";
import { deleteOwn } from "../parts/delete-own.js";
import { wasCreatedSince } from "./creation-time.js";
import { isMarker } from "./marker.js";

/** A first look that takes longer than this may have missed a removal, as may one after an outage. */
const LATE_LOOK_MS = 250;

/** Holds processes back for as long as a node exists. It is shared with Curator's `DistributedBarrier`. */
export class Barrier {
  readonly #client: AsyncClient;
  readonly #path: ZPath;

  constructor(client: AsyncClient, path: PathLike) {
    checkClient("Barrier", client);
    this.#client = client;
    this.#path = checkPath(path);
  }

  /** Sets the barrier, unless it is set. It stays until someone removes it, whatever becomes of this process. */
  async set(options: WaitOptions = {}): Promise<void> {
    checkOptionNames("set", options, WAIT_OPTIONS);
    const deadline = Deadline.of("set", this.#path, options);
    try {
      await deadline.step((wait) => this.#client.create(this.#path, undefined, { ...wait, parents: "temporary" }));
    } catch (error) {
      if (hasCode(error, "NODE_EXISTS")) return;
      // It does not matter who set the barrier. If its node is missing, it may have been removed since, and must not
      // come back.
      const isUp = (): Promise<boolean> => deadline.step((wait) => this.isSet(wait)).catch(() => false);
      if (!(hasCode(error, "OUTCOME_UNKNOWN") && (await isUp()))) throw error;
    }
  }

  /**
   * Removes the barrier, if it is set, which lets all who wait pass. If someone has stored data in its node, that stays,
   * and the call rejects with `NODE_EXISTS`.
   */
  async remove(options: WaitOptions = {}): Promise<void> {
    checkOptionNames("remove", options, WAIT_OPTIONS);
    const deadline = Deadline.of("remove", this.#path, options);
    await deleteOwn(this.#client, "a barrier", this.#path.fullPath(), deadline, isMarker);
  }

  /** Whether the barrier is set now. */
  async isSet(options?: WaitOptions): Promise<boolean> {
    checkOptionNames("isSet", options, WAIT_OPTIONS);
    return (await this.#client.exists(this.#path, options)) !== null;
  }

  /**
   * Waits, through any outage, until the barrier is not set, or has been removed since the wait began.
   *
   * If its first read is delayed, the barrier may have been removed and set again unseen. So it asks the server for the
   * node's age, with a transaction under the node that leaves nothing behind, and passes if the node is younger than
   * the wait by more than a round trip. It goes on waiting if the age cannot be known: when it may not create a child
   * there, or the ensemble has changed its leader since the node was created.
   */
  async wait(options: WaitOptions = {}): Promise<void> {
    checkOptionNames("wait", options, WAIT_OPTIONS);
    const path = this.#path.fullPath();
    await acquiring(this.#client, path, options, async (signal) => {
      let first = await this.#firstLook(signal);
      if (first === null) return undefined;
      signal?.throwIfAborted();
      const view = internalsOf(this.#client).openView([{ template: this.#path, decode: () => true }]);
      const hasBeenDown = (): boolean => {
        if (view.status !== "synced" || view.problems.size > 0) return false;
        const czxid = view.nodes.get(path)?.stat.czxid;
        first ??= czxid;
        return czxid === undefined || czxid !== first;
      };
      await view.until(hasBeenDown, { signal }, path).finally(() => view.close());
      return undefined;
    });
  }

  /** The czxid of the node to wait for, `null` if the barrier is or has been down, `undefined` if it cannot be read. */
  async #firstLook(signal: AbortSignal | undefined): Promise<bigint | null | undefined> {
    const client = this.#client;
    const startedAt = performance.now();
    const firstConnection = disconnectSignal(client);
    const wasIdle = client.state === "idle";
    return await whenConnected(client, { signal }, async (disconnected) => {
      const wait = { signal: disconnected };
      try {
        // A server that lags may not know yet that the barrier was set.
        const [, stat] = await Promise.all([client.sync(this.#path, wait), client.exists(this.#path, wait)]);
        if (stat === null) return null;
        const isLate = (disconnected !== firstConnection && !wasIdle) || performance.now() - startedAt > LATE_LOOK_MS;
        const isNew = isLate && (await wasCreatedSince(client, this.#path, stat, startedAt, disconnected, signal));
        return isNew ? null : stat.czxid;
      } catch (error) {
        if (hasCode(error, "NO_AUTH")) return undefined;
        throw error;
      }
    });
  }
}
