import type { Plan } from "../admin/index.js";
import { type Change, commitPlan, counted, type Line, reviewPlan, type Workspace } from "../admin/index.js";
import { isOpen } from "../history/index.js";
import type { Context } from "./context.js";

export const VERBS = { create: "create", setData: "update", delete: "delete" } as const;

const OUTCOMES = { import: "Imported", apply: "Applied", copy: "Copied", rollback: "Undone" } as const;

export type CommandPlan = Plan & { readonly command: keyof typeof OUTCOMES };

interface SplitFlag {
  readonly split?: boolean | undefined;
}

/** Prints each change as `linesOf` shows it, and throws if the plan would be refused. Gives a summary. */
export async function previewPlan(
  workspace: Workspace,
  plan: CommandPlan,
  { split }: SplitFlag,
  { terminal }: Context,
  linesOf: (change: Change) => Line[],
): Promise<string> {
  const { changes } = plan;
  for (const change of changes) await terminal.print(linesOf(change));
  const review = await terminal.withProgress(`Checking ${counted(changes.length, "change")}`, () =>
    reviewPlan(workspace, plan, { split }),
  );
  for (const warning of review.warnings) await workspace.warn(warning);
  return summaryOf(changes, review.batches.length);
}

export async function dryRun(
  workspace: Workspace,
  plan: CommandPlan,
  flags: SplitFlag,
  context: Context,
  diffOf: (change: Change) => Line[],
): Promise<void> {
  if (plan.changes.length === 0) return await context.terminal.note("No change");
  const summary = await previewPlan(workspace, plan, flags, context, (change) => [heading(change), ...diffOf(change)]);
  await context.terminal.note(`Dry run: ${summary}`);
}

/** Commits a plan, and prints its changes. */
export async function applyPlan(
  workspace: Workspace,
  plan: CommandPlan,
  { split }: SplitFlag,
  { terminal }: Context,
): Promise<void> {
  const { command, changes } = plan;
  if (changes.length === 0) {
    // An earlier run may have been killed before it had moved the sequence counters on.
    await commitPlan(workspace, plan);
    return await terminal.note("No change");
  }
  const { batches } = await terminal.withProgress(`Writing ${counted(changes.length, "change")}`, (advance) =>
    commitPlan(workspace, plan, { split, advance }),
  );
  // The changes are printed after the last commit, so that a closed pipe cannot stop the import halfway.
  await terminal.print(changes.map(heading));
  await terminal.note(`${OUTCOMES[command]}: ${summaryOf(changes, batches.length)}`);
}

/** Names a change, as `update /config/db` does. */
export function heading({ op }: Change): Line {
  const restricted = op.type === "create" && op.acl && !isOpen(op.acl) ? " (with an ACL)" : "";
  return { text: `${VERBS[op.type]} ${op.path}${restricted}`, colour: "cyan" };
}

function summaryOf(changes: readonly Change[], transactions: number): string {
  const counts = Object.entries(VERBS).map(([type, verb]) =>
    counted(changes.filter(({ op }) => op.type === type).length, verb),
  );
  return `${counts.join(", ")} in ${counted(transactions, "transaction")}`;
}
