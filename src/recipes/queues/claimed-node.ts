import { setImmediate as nextTurn } from "node:timers/promises";
import type { NodeData, Op, Stat } from "../../async/index.js";
import { hasCode, type ZkError } from "../../common/index.js";
import { isOutage } from "../../keeper/index.js";
import type { ZPath } from "../../zpath/index.js";
import type { Lease } from "../parts/lease.js";
import type { QueueContext } from "./context.js";
import type { Failures } from "./failures.js";
import { frame, unframe } from "./framing.js";
import { QueueItem } from "./item.js";

/** How long an unreadable node is skipped. It is tried again by a timer, since a change of ACL fires no watch. */
const AFTER_REFUSAL_MS = 30_000;
/** How many of one node's invalid items are reported. It can hold over 100,000. */
const MAX_ERRORS = 100;

/** What a claimed node turned out to hold. */
export interface ClaimedNode<Value> {
  readonly item?: QueueItem<Value>;
  /** Whether nothing is left of the node but for `item`. */
  readonly isLast?: boolean;
  readonly stat?: Stat;
  /** How many valid items it has, or `Infinity` if some that were never tried come after `item`. */
  readonly size?: number;
  /** Why it has no item to give, and how long it is of no use to try it again unless it changes. */
  readonly errors?: readonly ZkError[];
  readonly skipMs?: number;
}

/** Finds the next valid item of each node that one loop claims. */
export class ClaimReader<Value> {
  readonly #context: QueueContext<Value>;
  readonly #failures: Failures;
  readonly #stop: AbortSignal;
  /** The bytes of the last node's invalid items, which would else be decoded again for each valid one behind them. */
  readonly #invalid = new Set<string>();
  #lastCzxid: bigint | undefined;

  constructor(context: QueueContext<Value>, failures: Failures, stop: AbortSignal) {
    this.#context = context;
    this.#failures = failures;
    this.#stop = stop;
  }

  /** It reads the node, since a view's copy may be older than the claim. */
  async read(name: string, lease: Lease): Promise<ClaimedNode<Value>> {
    const { client } = this.#context;
    const path = this.#context.path.child(name);
    const wait = { signal: lease.grant.disconnected };
    try {
      const node = await client.getData(path, wait);
      if (node.stat.czxid !== this.#lastCzxid) this.#invalid.clear();
      this.#lastCzxid = node.stat.czxid;
      const claimed = await this.#interpret(path, node, lease);
      if (claimed.errors?.length !== 0) return claimed;
      // Curator writes a node without items for an empty batch.
      await client.delete(path, { ...wait, version: node.stat.version });
      return { isLast: true };
    } catch (error) {
      if (hasCode(error, "NO_NODE")) return { isLast: true };
      if (hasCode(error, "NO_AUTH", "TOO_LARGE")) return { errors: [error], skipMs: AFTER_REFUSAL_MS };
      if (isOutage(error) || hasCode(error, "BAD_VERSION")) return {};
      throw error;
    }
  }

  /** Each failure moves on to the node's next item, and from the last to the first, so that none holds back another. */
  async #interpret(path: ZPath, { data, stat }: NodeData, lease: Lease): Promise<ClaimedNode<Value>> {
    const { version } = stat;
    const failureCount = this.#failures.countOf(path.nodeName(), stat);
    const errors: ZkError[] = [];
    const attempt = <T>(decode: () => T): { value: T } | undefined => {
      try {
        return { value: decode() };
      } catch (error) {
        if (!hasCode(error, "INVALID_DATA", "TOO_LARGE")) throw error;
        if (errors.length < MAX_ERRORS) errors.push(error);
        return undefined;
      }
    };
    const items = attempt(() => unframe(data, path.fullPath()))?.value ?? [];
    const valid: { readonly index: number; readonly value: Value }[] = [];
    let size: number | undefined;
    for (const [index, bytes] of items.entries()) {
      if (valid.length > failureCount + 1) {
        size = Number.POSITIVE_INFINITY;
        break;
      }
      if (errors.length === MAX_ERRORS && this.#invalid.has(bytes.toString("latin1"))) continue;
      const decoded = attempt(() => this.#context.codec.decode(bytes, path.fullPath()));
      if (decoded) {
        valid.push({ index, value: decoded.value });
        continue;
      }
      this.#invalid.add(bytes.toString("latin1"));
      // The limits bound the time for one item, but not for all of a node.
      await nextTurn();
      if (this.#stop.aborted) return {};
    }
    const next = valid[failureCount % valid.length];
    if (next === undefined) return { stat, errors, skipMs: Number.POSITIVE_INFINITY };
    const rest = items.filter((_, index) => index !== next.index);
    const isLast = rest.length === 0;
    const removal: Op = isLast
      ? { type: "delete", path, version }
      : { type: "setData", path, version, data: frame(rest) };
    const item = new QueueItem(next.value, path, lease, stat.czxid, removal);
    return { item, isLast, stat, size: size ?? valid.length };
  }
}
