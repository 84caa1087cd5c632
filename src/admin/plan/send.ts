import { type DeleteOptions, fanOut, internalsOf, type Op, type OpResult, RECHECK } from "../../async/index.js";
import { hasCode, quote, ZkError } from "../../common/index.js";
import { afterEachOutage, commitRecorded, deletableLevels, deleteRecorded } from "../../history/index.js";
import { trustedPath } from "../../zpath/index.js";
import { failureOf } from "../failures.js";
import { checkAllowed, historiesOf, historyOf, type Workspace } from "../workspace.js";
import type { Change } from "./change.js";

/** Writes changes in one transaction with the other ops, and gives a result for each change. `id` goes into their records. */
export async function send(
  workspace: Workspace,
  changes: readonly Change[],
  others: readonly Op[],
  id: string | undefined,
): Promise<OpResult[]> {
  const [only] = changes.length === 1 ? changes : [];
  if (only && (await goesAlone(workspace, only, others))) return [await sendAlone(workspace, only)];
  const recheck = afterEachOutage(workspace.client, () => checkUnchanged(workspace, changes));
  const writes = [
    ...others.map((op) => ({ op })),
    ...changes.map((change) => ({ ...change, op: { ...change.op, [RECHECK]: recheck } })),
  ];
  return (await commitRecorded(workspace.client, writes, { change: id })).results.slice(others.length);
}

/** A transaction can check only versions, which do not tell a node from an earlier one of its name. */
export async function checkUnchanged({ client }: Workspace, changes: readonly Change[]): Promise<void> {
  await fanOut(changes, async ({ op: { path }, mzxid }) => {
    if (mzxid === undefined) return;
    // The write that waits for this check must not hold it up.
    const stat = await internalsOf(client).withinWrite(() => client.exists(path));
    if (stat?.mzxid === mzxid) return;
    throw new ZkError("BAD_VERSION", `Someone changed ${quote(path)} after it was read`, { path });
  });
}

/**
 * The client can find out what became of a lone write whose reply is lost. And no transaction can delete a subtree or
 * set an ACL, so those writes go without the checks.
 */
async function goesAlone({ client }: Workspace, change: Change, others: readonly Op[]): Promise<boolean> {
  const { op, history, recursive, directoryAcl } = change;
  if (recursive) return true;
  if (history) return false;
  return others.length === 0 || (directoryAcl !== undefined && (await client.exists(op.path))?.dataLength === 0);
}

async function sendAlone(
  workspace: Workspace,
  { op, after, directoryAcl, recursive, quietly }: Change,
): Promise<OpResult> {
  const { client } = workspace;
  if (op.type === "create") {
    const { type, path, data: _, ...options } = op;
    return { type, path: (await client.create(path, after, options)).path };
  }
  const [path, { type, version }] = [trustedPath(op.path), op];
  if (type === "setData") {
    return { type, path, stat: await internalsOf(client).updateModel(path, after, directoryAcl, { version }) };
  }
  if (recursive) await deleteTree(workspace, op.path, { version, recursive, quietly });
  else await client.delete(path, { version, quietly });
  return { type, path };
}

/** Asks the registries and the ACLs about every node, before the first one goes. */
export async function checkTreeDeletable(workspace: Workspace, root: string): Promise<void> {
  const levels = await deletableLevels(workspace.client, root, (path) => historyOf(workspace, path)).catch((error) => {
    if (hasCode(error, "NO_NODE")) return [];
    throw failureOf(error, workspace.interrupt).adding("Nothing was deleted");
  });
  for (const path of levels.flat()) checkAllowed(workspace, { type: "delete", path });
}

async function deleteTree(workspace: Workspace, root: string, options: DeleteOptions): Promise<void> {
  const { client, local, interrupt } = workspace;
  const [history] = historiesOf(workspace);
  try {
    if (history)
      await deleteRecorded(client, root, { ...options, history, historyOf: (path) => historyOf(workspace, path) });
    else await client.delete(root, options);
  } catch (error) {
    if (hasCode(error, "NO_NODE", "BAD_VERSION", "SCHEMA_VIOLATION", "BAD_ARGUMENTS")) throw error;
    const undo = history
      ? ", and rollback -r brings them back"
      : local
        ? `, and they are saved in ${local.folder}`
        : "";
    throw failureOf(error, interrupt).adding(`Some of its descendants may be gone${undo}`);
  }
}
