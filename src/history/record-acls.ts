import type { Steps } from "../async/index.js";
import { Acl, type AsyncClient, fanOut } from "../async/index.js";
import { hasCode } from "../common/index.js";
import { covers, hasHiddenDigest } from "./acls.js";

/**
 * Keeps records no more readable than their node, whose ACL may have changed. A record with other readers gets the
 * node's ACL, or is deleted if this client may not set its ACL. Gives the number of deleted records.
 */
export async function restrictRecords(
  client: AsyncClient,
  recordPaths: readonly string[],
  nodeAcl: readonly Acl[],
  steps: Pick<Steps, "step"> = { step: (run) => run({}) },
): Promise<number> {
  const deleted = await fanOut(recordPaths, async (path) => {
    // A record that this client may not read is left alone: it may be from an earlier node of that name.
    const record = await steps.step((wait) => unlessRefused(client.getAcl(path, wait)));
    if (record === undefined || covers(nodeAcl, record.acl, "read")) return false;
    const isNarrowed =
      !hasHiddenDigest(nodeAcl) && (await steps.step((wait) => unlessRefused(client.setAcl(path, nodeAcl, wait))));
    if (isNarrowed) return false;
    // Two hidden digests of one user may well be equal, and nothing is deleted on a guess.
    const namesOf = (acl: readonly Acl[]): Acl[] =>
      acl.map((entry) => (entry.scheme === "digest" ? { ...entry, id: entry.id.replace(/:.*/, "") } : entry));
    if (hasHiddenDigest(record.acl) && covers(namesOf(nodeAcl), namesOf(record.acl), "read")) return false;
    await steps.step((wait) => client.delete(path, { ...wait, quietly: true }));
    return true;
  });
  return deleted.filter(Boolean).length;
}

/**
 * The same for records that were in order when the newest was added: none has a reader whom the newest lacks. So that
 * one tells whether there is work, and it is done last.
 */
export async function restrictIfNeeded(
  client: AsyncClient,
  recordPaths: readonly string[],
  nodeAcl: readonly Acl[],
  steps: Pick<Steps, "step">,
): Promise<void> {
  const newest = recordPaths.at(-1);
  if (newest === undefined || covers(nodeAcl, [Acl.anyone()], "read")) return;
  const record = await steps.step((wait) => unlessRefused(client.getAcl(newest, wait)));
  if (record && covers(nodeAcl, record.acl, "read")) return;
  for (const paths of [recordPaths.slice(0, -1), [newest]]) await restrictRecords(client, paths, nodeAcl, steps);
}

/** The result of a call, or `undefined` if its node is missing or the ACL forbids the call. */
export function unlessRefused<T>(call: Promise<T>): Promise<T | undefined> {
  return call.catch((error) => (hasCode(error, "NO_NODE", "NO_AUTH") ? undefined : Promise.reject(error)));
}
