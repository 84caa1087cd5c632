import type { ZkError } from "../../common/index.js";
import { childrenOf } from "../../keeper/index.js";
import { joinPath } from "../../zpath/index.js";
import { foreignNode } from "../parts/foreign-node.js";
import { unlessForbidden } from "../parts/reads.js";
import type { QueueContext } from "./context.js";
import { dueTimeOf, ITEM_PREFIX } from "./names.js";

/** A producer lists a queue only up to this size, so that a put does not cost as much as the queue is long. */
const MAX_LISTED = 1000;

/** A due time before the year 2527. The pattern is narrow because Curator's `DistributedIdQueue` puts ids in this place. */
const DELAYED_ITEM = /\|[\dA-F]{11}\|\d{10}$/;

/**
 * The refusal for a child that shows another kind of queue on the path. kazoo's consumers ignore our claims and cannot
 * read our items, so theirs cannot be served either. Children without a sequence number are nobody's items.
 */
export function refusalFor({ path, lockPath }: QueueContext<unknown>, name: string): ZkError | undefined {
  const owner = name.startsWith(ITEM_PREFIX) ? undefined : ownerOf(name);
  if (owner === undefined || lockPath.startsWith(path.child(name))) return undefined;
  return foreignNode("a queue", path.fullPath(), joinPath(path.fullPath(), name), owner);
}

function ownerOf(name: string): string | undefined {
  if (name === "entries") return "kazoo's LockingQueue";
  if (/^entry-\d{3}-\d{10}$/.test(name)) return "kazoo's Queue";
  return /\d{10}$/.test(name) ? "another kind of queue, or a lock" : undefined;
}

export function refuseForeignItems(context: QueueContext<unknown>, names: readonly string[]): void {
  for (const name of names) {
    const refusal = refusalFor(context, name);
    if (refusal) throw refusal;
  }
}

/** Throws if a queue without due times is about to deliver a `DelayQueue`'s item early. */
export function refuseEarlyItem(context: QueueContext<unknown>, name: string): void {
  if (context.dueTimeOf(name) !== 0 || !DELAYED_ITEM.test(name) || dueTimeOf(name) <= Date.now()) return;
  const path = context.path.fullPath();
  throw foreignNode("a queue without delays", path, joinPath(path, name), "a DelayQueue");
}

/** Throws if another kind of queue is on the path. A producer need not have the right to read it. */
export async function checkBeforeFirstPut(context: QueueContext<unknown>): Promise<void> {
  const { client, path } = context;
  const count = (await unlessForbidden(client.exists(path)))?.numChildren ?? 0;
  if (count === 0 || count > MAX_LISTED) return;
  refuseForeignItems(context, (await unlessForbidden(childrenOf(client, path, undefined))) ?? []);
}
