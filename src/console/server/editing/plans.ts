import { createHash } from "node:crypto";
import {
  CommandError,
  checkRemovable,
  commitPlan,
  counted,
  EXIT,
  historyOf,
  planRemoval,
  planRollback,
  type Removal,
  type Rollback,
  removeNode,
  reviewPlan,
  surveyRemoval,
  type Workspace,
} from "../../../admin/index.js";
import { quote } from "../../../common/index.js";
import type { Input, Plan } from "../../protocol.js";
import { diffOf, filterOf } from "../views/display.js";
import { revisionOf } from "../views/node.js";

const VERBS: Readonly<Record<string, string>> = { create: "Create", setData: "Change", delete: "Delete" };

export async function describeDelete(workspace: Workspace, path: string): Promise<Plan> {
  checkRemovable(workspace, path);
  const { visits, size, locks } = await surveyRemoval(workspace, path);
  const isOnePlainNode = visits.length === 1 && visits[0]?.node?.stat.ephemeralOwner === 0n;
  const { warnings } = await reviewPlan(workspace, planRemoval(workspace, path, { recursive: visits.length > 1 }));
  const isRecorded = historyOf(workspace, path) !== undefined;
  const undo = workspace.local ? `the data is first saved in ${workspace.local.folder}` : "this cannot be undone";
  return {
    id: idOfSubtree(visits),
    changes: [],
    cautions: [
      ...(isOnePlainNode ? [] : [`This deletes ${size}`]),
      ...locks.map(
        (lock) => `This breaks the ${lock.kind} ${quote(lock.path)}: a holder may go on while another takes it`,
      ),
    ],
    notes: [...warnings, isRecorded ? "The history records the delete" : `No history is kept, so ${undo}`],
  };
}

export async function applyDelete(workspace: Workspace, { path, plan }: Input<"delete">): Promise<string> {
  const { visits } = await surveyRemoval(workspace, path);
  if (idOfSubtree(visits) !== plan) throw outdated(path);
  await removeNode(workspace, path, { recursive: visits.length > 1, version: visits[0]?.node?.stat.version });
  return `Deleted ${path}`;
}

export async function describeRollback(workspace: Workspace, input: Input<"planRollback">): Promise<Plan> {
  const notes: string[] = [];
  const rollback = await planRollback({ ...workspace, warn: (text) => void notes.push(text) }, input.path, {
    before: input.before,
    change: input.change,
  });
  notes.push(...(await reviewPlan(workspace, rollback, { split: true })).warnings);
  const filter = filterOf(workspace, input.reveal);
  return {
    id: idOfRollback(rollback),
    changes: rollback.changes.map(({ op, before, after }) => ({
      verb: VERBS[op.type] ?? op.type,
      path: op.path,
      diff: diffOf(filter, op.path, before, after),
    })),
    cautions: rollback.doubts,
    notes: rollback.changes.length + notes.length === 0 ? ["There is nothing left to undo"] : notes,
  };
}

export async function applyPlannedRollback(workspace: Workspace, input: Input<"rollback">): Promise<string> {
  const rollback = await planRollback(workspace, input.path, { before: input.before, change: input.change });
  if (idOfRollback(rollback) !== input.plan) throw outdated(input.path);
  await commitPlan(workspace, rollback, { split: true });
  return `Rolled back ${counted(rollback.changes.length, "node")}`;
}

/** Writes to descendants do not count, or a tree that is in use could never be deleted. New descendants do. */
function idOfSubtree(visits: Removal["visits"]): string {
  return hash([String(revisionOf(visits[0]?.node?.stat)), ...visits.map(({ path }) => path)]);
}

function idOfRollback({ changes, doubts }: Rollback): string {
  return hash([
    ...changes.map(({ op, mzxid, restores, time }) => `${op.type} ${mzxid} ${restores} ${Number(time)} ${op.path}`),
    ...doubts,
  ]);
}

function hash(lines: readonly string[]): string {
  return createHash("sha256").update(lines.join("\n")).digest("hex");
}

function outdated(path: string): CommandError {
  return new CommandError(EXIT.conflict, `Someone changed ${quote(path)} after you looked, so nothing was done`);
}
