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

/** Finds the next valid item of a claimed node. It reads the node, since a view's copy may be older than the claim. */
export async function readClaimed<Value>(
  context: QueueContext<Value>,
  name: string,
  lease: Lease,
  failures: Failures,
): Promise<ClaimedNode<Value>> {
  const { client } = context;
  const path = context.path.child(name);
  const wait = { signal: lease.grant.disconnected };
  try {
    const node = await client.getData(path, wait);
    const claimed = interpret(context, path, node, lease, failures.countOf(name, node.stat));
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
function interpret<Value>(
  { codec }: QueueContext<Value>,
  path: ZPath,
  node: NodeData,
  lease: Lease,
  failureCount: number,
): ClaimedNode<Value> {
  const { stat } = node;
  const { version } = stat;
  const errors: ZkError[] = [];
  const attempt = <T>(decode: () => T): { value: T } | undefined => {
    try {
      return { value: decode() };
    } catch (error) {
      if (!hasCode(error, "INVALID_DATA", "TOO_LARGE")) throw error;
      errors.push(error);
      return undefined;
    }
  };
  const items = attempt(() => unframe(node.data, path.fullPath()))?.value ?? [];
  const valid: { readonly index: number; readonly value: Value }[] = [];
  let size = Number.POSITIVE_INFINITY;
  for (const [index, bytes] of items.entries()) {
    const decoded = attempt(() => codec.decode(bytes, path.fullPath()));
    if (decoded) valid.push({ index, value: decoded.value });
    if (index === items.length - 1) size = valid.length;
    else if (valid.length > failureCount + 1) break;
  }
  const next = valid[failureCount % valid.length];
  if (next === undefined) return { stat, errors, skipMs: Number.POSITIVE_INFINITY };
  const rest = items.filter((_, index) => index !== next.index);
  const isLast = rest.length === 0;
  const removal: Op = isLast
    ? { type: "delete", path, version }
    : { type: "setData", path, version, data: frame(rest) };
  return { item: new QueueItem(next.value, path, lease, removal), isLast, stat, size };
}
