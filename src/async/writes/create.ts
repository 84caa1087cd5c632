import type { Stat } from "../../protocol/index.js";
import { type CreateRequest, Failure, failedWith, type Outcome, type SetDataRequest } from "../../protocol/index.js";
import { type Call, type LostReplyResolver, RESEND, type SendRecord } from "../calls/call.js";
import type { Committer } from "./committer.js";
import { writeWithAcl } from "./directory-acl.js";
import { OutcomeProbe, syncWithQuorum, UNKNOWN } from "./outcome-probe.js";
import { type Parent, withParents } from "./parents.js";
import { isProtected, locate } from "./protection.js";
import { statOfNewNode } from "./replay.js";
import { isEphemeral, isSequential } from "./steps.js";

type Created = Outcome<CreateRequest>;
type Parents = () => readonly Parent[];

const NUMBER_TAKEN = new Failure("NODE_EXISTS", {
  reason: "a node has the parent's next number already, as in a tree that was copied without its sequence counters",
});

/** Creates a node at most once. `hasProtectedName` says that its name has a protection prefix which this call made. */
export async function createNode(
  call: Call,
  committer: Committer,
  step: CreateRequest,
  parents: Parents,
  hasProtectedName: boolean,
): Promise<Created> {
  const ephemeral = isEphemeral(step.mode);
  const recognizable = committer.hasReceipts
    ? ephemeral && hasProtectedName
    : hasProtectedName || (ephemeral && !isSequential(step.mode));
  const created = await withParents(call, parents, () => {
    if (recognizable) return call.send(step, (sendRecord) => findOwnNode(call, step, sendRecord));
    return ephemeral ? createInThisSession(call, committer, step) : committer.one(call, step);
  });
  return isSequential(step.mode) && failedWith(created, "NODE_EXISTS") ? NUMBER_TAKEN : created;
}

/** A receipt also confirms an ephemeral node that has since expired with its session. Such a node is created again. */
async function createInThisSession(call: Call, committer: Committer, step: CreateRequest): Promise<Created> {
  for (;;) {
    const created = await committer.one(call, step);
    if (created instanceof Failure || !belongsToAnotherSession(call, created.stat)) return created;
  }
}

function belongsToAnotherSession({ sessionId }: Call, { ephemeralOwner }: Stat): boolean {
  return sessionId !== undefined && ephemeralOwner !== sessionId;
}

/** Looks for a node that is surely ours: by its protected name, or by the session that owns it. */
async function findOwnNode(call: Call, step: CreateRequest, sendRecord: SendRecord): Promise<Created | typeof RESEND> {
  const probe = await OutcomeProbe.start(call, sendRecord);
  const path = await locate(call, step);
  const stat = path === undefined ? undefined : await probe.stat(path);
  // The end of a session undoes the create, and nobody else has a use for a protected name.
  const isUndone = isEphemeral(step.mode) && (sendRecord.sessionId !== call.sessionId || isProtected(step.path));
  if (path === undefined || stat === undefined) {
    // It may have been created and already taken, as an item of a queue is.
    return isUndone || (await probe.refutes({ ...step, path: path ?? step.path, mode: "persistent" }))
      ? RESEND
      : UNKNOWN;
  }
  if (isEphemeral(step.mode)) {
    if (stat.ephemeralOwner !== call.sessionId)
      return isUndone || (await probe.isOriginal(path, stat)) ? RESEND : UNKNOWN;
    if (!isProtected(path) && (probe.predates(stat) || (await wasCreatedWithOtherData(call, step)))) return RESEND;
  }
  // The node's current stat would let the caller overwrite, by its version, a write that it has never seen.
  return { path, stat: statOfNewNode(step, { zxid: stat.czxid, time: stat.ctime, sessionId: stat.ephemeralOwner }) };
}

/** An earlier create by this session, whose outcome nobody learned, may have made the node. */
async function wasCreatedWithOtherData(call: Call, { path, data }: CreateRequest): Promise<boolean> {
  const node = await call.send({ type: "getData", path });
  return !(node instanceof Failure) && node.stat.version === 0 && !node.data.equals(data);
}

/** Makes the node hold the data, whether or not it exists. */
export function putNode(
  call: Call,
  committer: Committer,
  update: SetDataRequest,
  create: () => CreateRequest,
  parents: Parents,
): Promise<Created> {
  return useOrCreate(
    call,
    update.path,
    () => committer.store(call, update),
    () => committer.store(call, create()),
    parents,
  );
}

/** Like `putNode`, for data that only `acl` may show. A node that a rival creates meanwhile gets none before it has that ACL. */
export async function putNodeWithAcl(
  call: Call,
  committer: Committer,
  update: SetDataRequest,
  step: CreateRequest,
  parents: Parents,
): Promise<Created> {
  for (;;) {
    const outcome = await writeWithAcl(call, update, step.acl, async ({ isMissing }): Promise<Created> => {
      const stat = isMissing ? undefined : await committer.store(call, update);
      if (stat === undefined || failedWith(stat, "NO_NODE"))
        return withParents(call, parents, () => committer.store(call, step));
      return stat instanceof Failure ? stat : { path: update.path, stat };
    });
    if (!failedWith(outcome, "NODE_EXISTS")) return outcome;
  }
}

/** Creates the node unless it exists. */
export function ensureNode(call: Call, committer: Committer, step: CreateRequest, parents: Parents): Promise<Created> {
  const { path } = step;
  const find = async (): Promise<Stat | Failure> => {
    const show = call.showing(step);
    const stat = await call.send({ type: "exists", path });
    if (!(stat instanceof Failure)) await show({ path, stat }, call, step);
    return stat;
  };
  const resolver: LostReplyResolver<CreateRequest> = async (sendRecord) => {
    const probe = await OutcomeProbe.start(call, sendRecord);
    const stat = await probe.stat(path);
    if (stat) return { path, stat };
    return (await probe.refutes(step)) ? RESEND : UNKNOWN;
  };
  const create = (): Promise<Created> =>
    committer.hasReceipts ? committer.one(call, step) : call.send(step, resolver);
  return useOrCreate(call, path, find, create, parents);
}

/** Tries `use` on the node, creates the node if it is missing, and starts again if a rival created it first. */
async function useOrCreate(
  call: Call,
  path: string,
  use: () => Promise<Stat | Failure>,
  create: () => Promise<Created>,
  parents: Parents,
): Promise<Created> {
  for (;;) {
    const stat = await use();
    if (!(stat instanceof Failure)) return { path, stat };
    if (stat.code !== "NO_NODE") return stat;
    const created = await withParents(call, parents, create);
    if (!failedWith(created, "NODE_EXISTS")) return created;
  }
}

/** Like `putNode`, but a node of another session is replaced: it would vanish with that session, not with ours. */
export async function putEphemeral(
  call: Call,
  committer: Committer,
  update: SetDataRequest,
  step: CreateRequest,
  parents: Parents,
  hasOwnAcl: boolean,
): Promise<Created> {
  const { path } = step;
  for (;;) {
    const created = await createNode(call, committer, step, parents, false);
    if (!failedWith(created, "NODE_EXISTS")) return created;
    const stat = await call.send({ type: "exists", path });
    let outcome: Outcome = stat;
    if (!(stat instanceof Failure) && stat.ephemeralOwner === call.sessionId) {
      const write = async (): Promise<{ stat: Stat } | Failure> => {
        const updated = await committer.store(call, { ...update, version: stat.version });
        return updated instanceof Failure ? updated : { stat: updated };
      };
      const written = await (hasOwnAcl ? writeWithAcl(call, update, step.acl, write) : write());
      const updated = written instanceof Failure ? written : written.stat;
      // The session may have ended in between, and another may have taken the name.
      if (failedWith(updated, "OUTCOME_UNKNOWN") && stat.ephemeralOwner !== call.sessionId) continue;
      if (!(updated instanceof Failure || belongsToAnotherSession(call, updated))) return { path, stat: updated };
      outcome = updated;
    } else if (!(stat instanceof Failure)) {
      if (stat.ephemeralOwner === 0n)
        return new Failure("NODE_EXISTS", { reason: "a persistent node is in its place" });
      // After a lost reply, the next round looks at what is there.
      outcome = await call.send({ type: "delete", path, version: stat.version }, () =>
        syncWithQuorum(call).then(() => undefined),
      );
    }
    if (outcome instanceof Failure && outcome.code !== "NO_NODE" && outcome.code !== "BAD_VERSION") return outcome;
  }
}
