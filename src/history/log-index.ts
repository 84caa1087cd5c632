import { createHash, randomBytes } from "node:crypto";
import type { Acl, AsyncClient, WaitOptions } from "../async/index.js";
import { namesOf } from "../zpath/index.js";
import { hasHiddenDigest } from "./acls.js";
import { unlessRefused } from "./record-acls.js";
import { type HistoryOptions, logNameOf } from "./settings.js";

// A log's name hides its node's path. So beside each log is an empty node, whose name has a hash of each ancestor of
// that path. One listing then shows which logs may belong to a subtree, and which have no such entry yet.

const DIGITS_PER_LEVEL = 4;
const MAX_LEVELS = 16;
/** People copy a change's id, so it is kept short. */
const MAX_LEVELS_IN_ID = 6;
const LOG = /^[\da-f]{32}$/;
const ENTRY = /^([\da-f]{32})-([\da-f]*)$/;
const CHANGE_ID = /^[\da-f]{12}-([\da-f]+)$/;

/** A few digits for each level of a path on the server. They start with those of any ancestor. */
export function prefixOf(serverPath: string): string {
  let ancestor = "";
  const digests = namesOf(serverPath)
    .slice(0, MAX_LEVELS)
    .map((name) => {
      ancestor += `/${name}`;
      return createHash("sha256").update(ancestor).digest("hex").slice(0, DIGITS_PER_LEVEL);
    });
  return digests.join("");
}

/** The name of the index entry for a node's log. */
export function entryNameOf(serverPath: string): string {
  return `${logNameOf(serverPath)}-${prefixOf(serverPath)}`;
}

/** Among a history's children, the logs that may be of nodes with this prefix. */
export function logsAmong(names: readonly string[], prefix: string): { name: string; isIndexed: boolean }[] {
  const prefixes = new Map(names.map((name) => ENTRY.exec(name)).map((match) => [match?.[1], match?.[2]]));
  return names
    .filter((name) => LOG.test(name) && (prefixes.get(name)?.startsWith(prefix) ?? true))
    .map((name) => ({ name, isIndexed: prefixes.has(name) }));
}

/** The ACL for a new child of the history: that of its own node, which thereby says who may record. */
export async function aclInHistory(
  client: AsyncClient,
  history: HistoryOptions,
  wait?: WaitOptions,
): Promise<readonly Acl[] | undefined> {
  const root = await unlessRefused(client.getAcl(history.path, wait));
  return root && !hasHiddenDigest(root.acl) ? root.acl : undefined;
}

/** An id for a change of nodes at or under a path on the server. It ends in that prefix, which leads to their logs. */
export function newChangeId(serverRoot: string): string {
  const prefix = prefixOf(serverRoot).slice(0, MAX_LEVELS_IN_ID * DIGITS_PER_LEVEL);
  return randomBytes(6).toString("hex") + (prefix && `-${prefix}`);
}

/** The prefix that all nodes of a change share. It is empty for an id of any other form. */
export function prefixOfChange(id: string): string {
  return CHANGE_ID.exec(id)?.[1] ?? "";
}
