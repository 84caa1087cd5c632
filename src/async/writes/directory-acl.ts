import { type AclRecord, Failure, failedWith, type SetDataRequest, type Stat } from "../../protocol/index.js";
import type { Call } from "../calls/call.js";
import { isWithin, isWorld, PERMS } from "../common/acl-rights.js";
import { ANY_VERSION } from "../common/arguments.js";
import { guardTemporaryParent } from "./parents.js";

/** A node that is ready for the data. */
export interface Guarded {
  /** Its stat now, unless it is missing or the writer may not see it. */
  readonly stat: Stat | undefined;
  readonly isMissing?: boolean;
  /** Whether others may still write it, or set its ACL, until `settleAcl`. */
  readonly isUnsettled: boolean;
}

const MISSING: Guarded = { stat: undefined, isMissing: true, isUnsettled: false };
const NOT_SET = "its ACL allows more than the write's acl does";
const NO_ADMIN = new Failure("NO_AUTH", { reason: `${NOT_SET}, and changing that needs the admin right` });
const OTHER_ACL = new Failure("NO_AUTH", { reason: `${NOT_SET}, and also less, so set the one that you mean` });
const UNSEEN = new Failure("NO_AUTH", { reason: "you may not read its ACL, which is not the write's acl" });

/** Whether a write with `acl` changes the node's ACL to it. A node without data was made as a parent. */
export function needsAcl(current: readonly AclRecord[], { dataLength }: Stat, acl: readonly AclRecord[]): boolean {
  return !isWithin(current, acl) || (dataLength === 0 && !isWithin(acl, current));
}

/** Runs a write of data, so that nobody can read the data whom `acl` does not allow. */
export async function writeWithAcl<T extends { readonly stat: Stat }>(
  call: Call,
  update: SetDataRequest,
  acl: readonly AclRecord[],
  write: (guarded: Guarded) => Promise<T | Failure>,
): Promise<T | Failure> {
  const guarded = await guardAcl(call, update, acl);
  if (guarded instanceof Failure) return guarded;
  const result = await write(guarded);
  const stat = await settleAcl(call, update.path, acl, guarded, result instanceof Failure ? undefined : result.stat);
  if (result instanceof Failure || stat === undefined) return result;
  return stat instanceof Failure ? stat : { ...result, stat: { ...result.stat, aversion: stat.aversion } };
}

/**
 * The first half, before the write: others lose the right to read. The writer keeps what it needs for the second half,
 * as `acl` may not name it. A node that has data, or whose ACL changes meanwhile, is never given a right: that would undo a
 * lock-down.
 */
export async function guardAcl(
  call: Call,
  { path, version }: SetDataRequest,
  acl: readonly AclRecord[],
): Promise<Guarded | Failure> {
  await guardTemporaryParent(call, path, acl);
  for (let isFirstLook = true; ; isFirstLook = false) {
    const node = await call.send({ type: "getAcl", path });
    if (failedWith(node, "NO_AUTH")) return await guardUnseen(call, path, acl);
    if (node instanceof Failure) return node.code === "NO_NODE" ? MISSING : node;
    const { acl: current, stat } = node;
    const mayGiveRights = isFirstLook && stat.dataLength === 0;
    if (mayGiveRights ? !needsAcl(current, stat, acl) : isWithin(current, acl)) return { stat, isUnsettled: false };
    // The write is about to fail, and so must leave the ACL alone.
    if (version !== ANY_VERSION && version < stat.version) return new Failure("BAD_VERSION");
    if (!mayGiveRights && !isWithin(acl, current)) return OTHER_ACL;
    const writing = current.map((entry) => ({ ...entry, perms: entry.perms & (PERMS.write | PERMS.admin) }));
    const entries = [...acl, ...writing.filter(({ perms }) => perms !== 0)];
    const restricted = await call.send({ type: "setAcl", path, acl: entries, version: stat.aversion });
    if (!(restricted instanceof Failure)) return { stat: restricted, isUnsettled: true };
    if (restricted.code === "NO_AUTH") return isWithin(current, acl) ? { stat, isUnsettled: false } : NO_ADMIN;
    if (restricted.code !== "BAD_VERSION" && restricted.code !== "NO_NODE") return restricted;
  }
}

/** A writer that may not read the ACL goes on only if `acl` has such writers, or has nothing to hide. */
async function guardUnseen(call: Call, path: string, acl: readonly AclRecord[]): Promise<Guarded | Failure> {
  const isBlindWriter = ({ perms }: AclRecord): boolean =>
    (perms & (PERMS.read | PERMS.write | PERMS.admin)) === PERMS.write;
  if (!acl.some((entry) => isBlindWriter(entry) || (isWorld(entry) && entry.perms & PERMS.read))) return UNSEEN;
  // Before 3.8.4, anyone may see that a node is a directory, which has a parent's ACL.
  const stat = await call.send({ type: "exists", path });
  if (stat instanceof Failure) return { stat: undefined, isUnsettled: false };
  return stat.dataLength === 0 ? UNSEEN : { stat, isUnsettled: false };
}

/**
 * The second half, after the write, whose stat is `written` if it took effect. It also mends a node that someone
 * created or opened after the first half. Gives the node's stat if it has set the ACL.
 */
export async function settleAcl(
  call: Call,
  path: string,
  acl: readonly AclRecord[],
  { stat: seen, isUnsettled }: Guarded,
  written: Stat | undefined,
): Promise<Stat | Failure | undefined> {
  const isAsSeen =
    written === undefined ||
    (seen ? written.czxid === seen.czxid && written.aversion === seen.aversion : written.czxid === written.mzxid);
  if (isAsSeen && !isUnsettled) return undefined;
  const { inDoubt } = call;
  // The data is written, so any later failure must be reported as `OUTCOME_UNKNOWN`.
  call.inDoubt ||= written !== undefined;
  for (let aversion = isAsSeen ? seen?.aversion : undefined; ; aversion = undefined) {
    if (aversion === undefined) {
      const node = await call.send({ type: "getAcl", path });
      if (node instanceof Failure || isWithin(node.acl, acl)) break;
      if (!isWithin(acl, node.acl)) return OTHER_ACL;
      aversion = node.stat.aversion;
    }
    // By its version, a repeat cannot undo another client's change.
    const stat = await call.send({ type: "setAcl", path, acl, version: aversion });
    if (failedWith(stat, "BAD_VERSION") || failedWith(stat, "NO_NODE")) continue;
    if (failedWith(stat, "NO_AUTH") && isUnsettled) break;
    if (!(stat instanceof Failure)) call.inDoubt = inDoubt;
    return stat;
  }
  call.inDoubt = inDoubt;
  return undefined;
}
