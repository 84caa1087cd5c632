import { explain, quote, ZkError } from "../../common/index.js";
import { Failure, failedWith, type MultiResult, type MultiStep } from "../../protocol/index.js";
import { trustedPath } from "../../zpath/index.js";
import type { Call } from "../calls/call.js";
import { type Acl, toAclRecords } from "../common/acl.js";
import { fanOut } from "../common/fan-out.js";
import type { Prefix } from "../common/prefix.js";
import type { Committer } from "./committer.js";
import { guardAcl, settleAcl } from "./directory-acl.js";
import {
  creatableParents,
  guardTemporaryParent,
  MAX_PARENT_ROUNDS,
  type Parent,
  parentFailure,
  requestFor,
} from "./parents.js";
import type { NodeOptions, OpResult } from "./types.js";

/** An op of the caller's, ready to be sent. */
export interface PlannedOp {
  readonly step: MultiStep;
  readonly prefix: Prefix;
  readonly parents: NodeOptions["parents"];
  /** The own ACL of a create, or the one that the node of a `setData` must keep to. */
  readonly acl: readonly Acl[] | undefined;
}

/** A step on the wire: the op at `index`, or a parent of its node. */
interface Entry {
  readonly step: MultiStep;
  readonly index: number;
  readonly op: PlannedOp;
}

/** Commits all ops or none. A transaction can neither check nor set an ACL, so that is done around it. */
export async function commitTransaction(
  call: Call,
  committer: Committer,
  ops: readonly PlannedOp[],
): Promise<OpResult[]> {
  for (const { step, acl } of ops)
    if (acl && step.type === "create") await guardTemporaryParent(call, step.path, step.acl);
  const updates = ops.flatMap((op, index) =>
    op.step.type === "setData" && op.acl ? [{ step: op.step, index, op, acl: toAclRecords(op.acl) }] : [],
  );
  if (updates.length === 0) return await commitWithParents(call, committer, ops);
  const guards = await fanOut(updates, async (update) => ({
    ...update,
    guard: await guardAcl(call, update.step, update.acl),
  }));
  let results: OpResult[] = [];
  try {
    for (const entry of guards) if (entry.guard instanceof Failure) throw opError(entry, ops.length, entry.guard);
    results = await commitWithParents(call, committer, ops);
    return results;
  } finally {
    // One by one, as each of them tells the call whether it is in doubt.
    for (const { step, index, acl, guard } of guards) {
      const result = results[index];
      if (guard instanceof Failure) continue;
      const settled = await settleAcl(
        call,
        step.path,
        acl,
        guard,
        result?.type === "setData" ? result.stat : undefined,
      );
      if (result) call.expect(settled);
    }
  }
}

/** Missing parents join the same transaction, so a failure leaves none of them behind. */
async function commitWithParents(call: Call, committer: Committer, ops: readonly PlannedOp[]): Promise<OpResult[]> {
  let entries: Entry[] = ops.map((op, index) => ({ step: op.step, index, op }));
  let hasLogin = true;
  for (let round = 0; ; round++) {
    const outcome = await committer.all(
      call,
      entries.map(({ step }) => step),
    );
    if (!(outcome instanceof Failure)) {
      return entries.flatMap(({ step, op }, position) => (step === op.step ? [resultOf(op, outcome[position])] : []));
    }
    const failedEntry = outcome.step === undefined ? undefined : entries[outcome.step];
    if (failedEntry === undefined) throw call.error(outcome);

    const isParent = failedEntry.step !== failedEntry.op.step;
    const lacksParent = outcome.code === "NO_NODE" && parentsOf(failedEntry.op).length > 0;
    const lacksLogin: boolean = hasLogin && isParent && outcome.code === "INVALID_ACL";
    if (round === MAX_PARENT_ROUNDS || !(lacksParent || lacksLogin || (isParent && outcome.code === "NODE_EXISTS"))) {
      throw opError(failedEntry, ops.length, isParent ? parentFailure(failedEntry.step.path, outcome) : outcome);
    }
    hasLogin &&= !lacksLogin;
    entries = await withMissingParents(call, ops, hasLogin);
  }
}

function parentsOf({ step, prefix, parents, acl }: PlannedOp): Parent[] {
  return step.type === "create" ? creatableParents(step, prefix, { parents, acl }) : [];
}

async function withMissingParents(call: Call, ops: readonly PlannedOp[], hasLogin: boolean): Promise<Entry[]> {
  // An earlier op may bring in the parent of a later one's node.
  const guarded = new Map(ops.flatMap(parentsOf).flatMap((parent) => (parent.childAcl ? [[parent.path, parent]] : [])));
  const paths = [...new Set(ops.flatMap((op) => parentsOf(op).map(({ path }) => path)))];
  const stats = await fanOut(paths, (path) => call.send({ type: "exists", path }));
  const missing = new Set(paths.filter((_, index) => failedWith(stats[index], "NO_NODE")));
  return ops.flatMap((op, index) => {
    const parents = parentsOf(op).filter(({ path }) => missing.delete(path));
    if (op.step.type === "create") missing.delete(op.step.path);
    if (op.step.type === "delete") missing.add(op.step.path);
    return [
      ...parents.reverse().map((parent) => requestFor(call, guarded.get(parent.path) ?? parent, hasLogin)),
      op.step,
    ].map((step) => ({
      step,
      index,
      op,
    }));
  });
}

function resultOf({ step, prefix }: PlannedOp, result: MultiResult | undefined): OpResult {
  const path = trustedPath(prefix.toUser(result?.path ?? step.path));
  return (
    step.type === "setData" ? { type: step.type, path, stat: result?.stat } : { type: step.type, path }
  ) as OpResult;
}

function opError({ op, index }: Entry, count: number, { code, reason }: Failure): ZkError {
  const path = op.prefix.toUser(op.step.path);
  const cause =
    reason ?? (code === "NO_NODE" && op.step.type === "create" ? "its parent does not exist" : explain(code));
  const message = `transaction failed at op ${index + 1} of ${count}, ${op.step.type} ${quote(path)}: ${cause}`;
  return new ZkError(code, message, { path, opIndex: index });
}
