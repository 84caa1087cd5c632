import {
  type Change,
  commitPlan,
  counted,
  type Export,
  type Line,
  movedTo,
  planImport,
  reviewPlan,
  type Workspace,
} from "../admin/index.js";
import { isOpen } from "../history/index.js";
import { movedPath } from "../zpath/index.js";
import type { Context } from "./context.js";

export interface ImportFlags {
  readonly to?: string;
  readonly dryRun?: boolean;
  readonly prune?: boolean;
  readonly split?: boolean;
  readonly acl: boolean;
}

interface ApplyOptions extends ImportFlags {
  readonly command: "import" | "copy";
  readonly onlyNew?: boolean;
}

const VERBS = { create: "create", setData: "update", delete: "delete" } as const;

/** Makes the tree hold the nodes of an export, and prints the changes. */
export async function applyExport(
  workspace: Workspace,
  saved: Export,
  flags: ApplyOptions,
  context: Context,
): Promise<void> {
  const { terminal } = context;
  const { command, dryRun, split } = flags;
  const wanted = movedTo(saved, flags.to ?? saved.root);
  const { changes, warnings, numbered } = await terminal.withProgress(`Comparing ${wanted.root}`, (advance) =>
    planImport(workspace, wanted, { ...flags, advance }),
  );
  for (const warning of warnings) await workspace.warn(warning);
  const plan = { command, changes, numbered };
  if (changes.length === 0) {
    // An earlier run may have been killed before it had moved the sequence counters on.
    if (!dryRun) await commitPlan(workspace, plan);
    return await terminal.note("No change");
  }

  const secretFilter = context.secretFilter(workspace.registries);
  for (const change of dryRun ? changes : []) {
    // Masking goes by the exported path too, so that a secret stays masked when --to names an uncovered path.
    const paths = [change.op.path, movedPath(change.op.path, wanted.root, saved.root)];
    await terminal.print([heading(change), ...secretFilter.diffLines(paths, change.before, change.after)]);
  }
  const label = `${dryRun ? "Checking" : "Writing"} ${counted(changes.length, "change")}`;
  const review = await terminal.withProgress(label, (advance) =>
    dryRun ? reviewPlan(workspace, plan, { split }) : commitPlan(workspace, plan, { split, advance }),
  );
  if (dryRun) for (const warning of review.warnings) await workspace.warn(warning);
  // The changes are printed after the last commit, so that a closed pipe cannot stop the import halfway.
  if (!dryRun) await terminal.print(changes.map(heading));
  const outcome = dryRun ? "Dry run" : command === "copy" ? "Copied" : "Imported";
  await terminal.note(`${outcome}: ${countsByVerb(changes)} in ${counted(review.batches.length, "transaction")}`);
}

/** Names a change, as `update /config/db` does. */
export function heading({ op }: Change): Line {
  const restricted = op.type === "create" && op.acl && !isOpen(op.acl) ? " (with an ACL)" : "";
  return { text: `${VERBS[op.type]} ${op.path}${restricted}`, colour: "cyan" };
}

function countsByVerb(changes: readonly Change[]): string {
  return Object.entries(VERBS)
    .map(([type, verb]) => counted(changes.filter(({ op }) => op.type === type).length, verb))
    .join(", ");
}
