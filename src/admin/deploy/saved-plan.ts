import { type AsyncClient, fanOut, type NodeData, type Stat } from "../../async/index.js";
import { quote } from "../../common/index.js";
import { hasHiddenDigest, readHistory, unlessRefused } from "../../history/index.js";
import { parentOf } from "../../zpath/index.js";
import { CommandError, EXIT } from "../failures.js";
import { type Change, creation, deletion, type Plan, update } from "../plan/change.js";
import { counterOf, countersAfter, isNumbered } from "../plan/counters.js";
import { readIfThere } from "../reads.js";
import { counted } from "../text.js";
import { historyOf, type Workspace } from "../workspace.js";
import type { SavedChange, SavedPlan } from "./plan-file.js";

/** More names would drown the message. */
const MAX_NAMED = 50;

/** The changes of a comparison under `root`, in the form that can be kept. */
export async function savePlan({ client }: Workspace, root: string, changes: readonly Change[]): Promise<SavedPlan> {
  let [path, stat] = [root, await unlessRefused(client.exists(root))];
  while (!stat && path !== "/") [path, stat] = [parentOf(path), await unlessRefused(client.exists(parentOf(path)))];
  const created = changes.filter(({ op }) => op.type === "create").map(({ op }) => op.path);
  const parents = await parentsOf(client, created);
  const save = async ({ op, before, after, mzxid = 0n, wasOpen }: Change): Promise<SavedChange> => {
    const { path } = op;
    if (op.type === "create") {
      const { acl, mode, ttlMs } = op;
      return { path, after: { data: after, acl, mode, ttlMs, wasOpen }, parent: parents.get(parentOf(path)) };
    }
    if (op.type === "setData") return { path, before: { data: before, mzxid }, after: { data: after } };
    return { path, before: { data: before, mzxid, acl: (await client.getAcl(path)).acl } };
  };
  return { base: { path, czxid: stat?.czxid ?? 0n }, changes: await fanOut(changes, save) };
}

/**
 * The changes of a saved plan that are still to be made. A node that is as the plan leaves it needs none, so a second run
 * finishes the first. Throws if any other node has changed since the plan was made.
 */
export async function pendingChanges(
  workspace: Workspace,
  { base, changes }: SavedPlan,
): Promise<Pick<Plan, "changes" | "numbered">> {
  const stat = await unlessRefused(workspace.client.exists(base.path));
  if ((stat?.czxid ?? 0n) !== base.czxid) {
    const reason = `${quote(base.path)} is not the node that it was made for: this is another tree, or the node was replaced`;
    throw new CommandError(EXIT.conflict, `The plan does not apply, as ${reason}. Nothing was written`);
  }
  const isAsPlanned = ({ before }: SavedChange, node: NodeData | undefined): boolean =>
    node?.stat.mzxid === before?.mzxid;
  const steps = await stepsOf(
    workspace,
    changes,
    isAsPlanned,
    (names) => `Since the plan was made, someone changed ${names}. Nothing was written; make a new plan`,
  );
  const numbered = changes
    .filter(({ path, before, after }) => !before && after && isNumbered({ path, ...after }))
    .map(({ path }) => path);
  return { changes: steps.map((step) => changeOf(workspace, step)), numbered };
}

/** The changes that take a plan back. Throws if someone has changed one of its nodes since it was applied. */
export async function undoingChanges(workspace: Workspace, { changes }: SavedPlan): Promise<Change[]> {
  const reversed = changes
    .toReversed()
    .map(({ path, before, after }) => ({ path, before: after && { ...after, mzxid: 0n }, after: before }));
  const isAsApplied = ({ before }: SavedChange, node: NodeData | undefined): boolean => isIn(node, before);
  const steps = await stepsOf(workspace, reversed, isAsApplied, (names) => `Someone has changed ${names} since`);
  // What was stored goes back even if today's models refuse it.
  return await fanOut(steps, async (step) => {
    const history = historyOf(workspace, step.path);
    // Recorded as an ordinary change, it would be the next thing that a rollback undoes.
    const node = history && (await readHistory(workspace.client, history, step.path, ({ length }) => length > 0));
    return { ...changeOf({ ...workspace, registries: [] }, step), history, undoes: node?.records.at(-1)?.change };
  });
}

/** Throws if a node that the plan deletes could not be restored with its ACL. */
export function checkUndoable({ changes }: SavedPlan): void {
  const locked = changes.find(({ before }) => before?.acl && hasHiddenDigest(before.acl));
  if (locked === undefined) return;
  const reason = "only an admin of that node can read its ACL in full";
  throw new CommandError(EXIT.denied, `The delete of ${quote(locked.path)} could not be undone: ${reason}`);
}

type Step = SavedChange & { readonly node: NodeData | undefined };

async function stepsOf(
  { client }: Workspace,
  changes: readonly SavedChange[],
  isUntouched: (change: SavedChange, node: NodeData | undefined) => boolean,
  conflict: (names: string) => string,
): Promise<Step[]> {
  const all = await fanOut(changes, async (change) => ({ ...change, node: await readIfThere(client, change.path) }));
  const steps = all.filter(({ node, after }) => !isIn(node, after));
  const deletedChildren = countByParent(steps.filter(({ after }) => !after));
  const hasNewChild = ({ path, after, node }: Step): boolean =>
    !after && node?.stat.numChildren !== (deletedChildren.get(path) ?? 0);
  const deleted = await deletedAgain(client, all);
  const changed = steps
    .filter((step) => !isUntouched(step, step.node) || hasNewChild(step) || deleted.has(step))
    .map((step) => quote(step.path) + (deleted.has(step) ? " or its siblings" : ""));
  if (changed.length === 0) return steps;
  const more = changed.length > MAX_NAMED ? ` and ${counted(changed.length - MAX_NAMED, "other node")}` : "";
  throw new CommandError(EXIT.conflict, conflict(changed.slice(0, MAX_NAMED).join(", ") + more));
}

/** The new nodes that an earlier run may have made, and someone deleted since. Only their parents' stats show that. */
async function deletedAgain(client: AsyncClient, steps: readonly Step[]): Promise<Set<Step>> {
  const creates = steps.filter(({ before }) => !before);
  const created = new Set(creates.map(({ path }) => path));
  const parents = await parentsOf(client, [...created]);
  const counters = countersAfter([...created]);
  const present = countByParent(creates.filter(({ node }) => node));
  const last = steps.findLastIndex(({ node, after }) => node && isIn(node, after));
  const madeAt = steps[last]?.node?.stat.mzxid ?? 0n;
  const isUnfinished = steps.slice(last + 1).some(({ before, node }) => before && node);

  const mayBeDeleted = ({ path, before, node, parent }: Step, index: number): boolean => {
    const above = parentOf(path);
    const now = parents.get(above);
    if (before || node || !now) return false;
    // Changes are made in order, so a later one that is made tells of that run.
    if (index < last && now.pzxid > madeAt) return true;
    const then = created.has(above) ? { czxid: now.czxid, cversion: 0, numChildren: 0 } : parent;
    if (isUnfinished || !then) return false;
    // A run that moves the sequence counter on makes children come and go too.
    const accountedFor = Math.max(counterOf(then), counters.get(above) ?? 0) + (present.get(above) ?? 0);
    const hasLostChild = counterOf(now) - now.numChildren > counterOf(then) - then.numChildren;
    return now.czxid !== then.czxid || (hasLostChild && counterOf(now) > accountedFor);
  };
  return new Set(steps.filter(mayBeDeleted));
}

/** The stats of those parents of the nodes that exist, by their paths. */
async function parentsOf(client: AsyncClient, paths: readonly string[]): Promise<Map<string, Stat | undefined>> {
  const read = async (path: string): Promise<[string, Stat | undefined]> => [
    path,
    (await unlessRefused(client.exists(path))) ?? undefined,
  ];
  return new Map(await fanOut([...new Set(paths.map(parentOf))], read));
}

function countByParent(steps: readonly Step[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const { path } of steps) counts.set(parentOf(path), (counts.get(parentOf(path)) ?? 0) + 1);
  return counts;
}

function isIn(node: NodeData | undefined, state: { readonly data: Buffer } | undefined): boolean {
  return node && state ? node.stat.ephemeralOwner === 0n && node.data.equals(state.data) : !node && !state;
}

function changeOf(workspace: Workspace, { path, after, node }: Step): Change {
  if (after === undefined) return deletion(workspace, path, node);
  if (node) return update(workspace, path, after.data, node);
  const { data, acl, mode = "persistent", ttlMs, wasOpen } = after;
  return { ...creation(workspace, path, data, { ...(acl && { acl }), mode, ttlMs, parents: false }), wasOpen };
}
