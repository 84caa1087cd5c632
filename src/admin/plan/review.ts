import type { CheckOp } from "../../async/index.js";
import { ConfigGuard } from "../config/guard.js";
import type { Edit } from "../config/stored-config.js";
import { CommandError, EXIT } from "../failures.js";
import type { Workspace } from "../workspace.js";
import { batchesOf, checksThatFit } from "./batches.js";
import { type Change, nodeOf, type Plan } from "./change.js";
import { type Counter, planCounters } from "./counters.js";
import { type Inheritance, inheritAcls } from "./inherit.js";
import { Run } from "./run.js";
import { checkNoUnknownKeys } from "./unknown-keys.js";

export interface ReviewOptions {
  /** Allows several transactions, if one is too small. */
  readonly split?: boolean | undefined;
}

/** How a plan that is allowed would be committed. */
export interface PlanReview {
  /** The changes of each transaction. */
  readonly batches: readonly (readonly Change[])[];
  readonly parents: Inheritance["parents"];
  /** They go into the first transaction, and fail it if another node of a config has changed since the review. */
  readonly checks: readonly CheckOp[];
  readonly counters: readonly Counter[];
  readonly run: Run;
  readonly warnings: readonly string[];
}

/** Throws if the plan is too large, would break a config or has a misspelt key. It writes nothing. */
export async function reviewPlan(workspace: Workspace, plan: Plan, { split }: ReviewOptions = {}): Promise<PlanReview> {
  const { client, flags } = workspace;
  const run = await Run.of(workspace, plan);
  const inherited = await inheritAcls(workspace, plan, run.since);
  const batches = batchesOf(workspace, { ...plan, changes: inherited.changes }, run.largestOps);
  const { checks, warnings, newlyUnused } = await new ConfigGuard(workspace).review(editsOf(plan));
  await checkNoUnknownKeys(workspace, plan.changes, newlyUnused);
  if (batches.length > 1 && !split) {
    const size = `The ${plan.command} needs ${batches.length} transactions, so it cannot be atomic`;
    throw new CommandError(EXIT.usage, `${size}. Nothing was written; pass --split to allow that`);
  }
  const { counters, warnings: behind } = await planCounters(workspace, plan);
  // A write that was compared with nothing may bring parents, and old data for its record.
  const room = (batches[0]?.room ?? 0) - (plan.command ? 0 : flags.maxRequestBytes / 2);
  return {
    batches: batches.map(({ changes }) => changes),
    parents: inherited.parents,
    checks: checksThatFit(client, checks, room),
    counters,
    run,
    warnings: [...inherited.warnings, ...warnings, ...behind],
  };
}

function editsOf({ changes }: Plan): Edit[] {
  return changes.map(({ op, after, recursive }) => ({
    path: nodeOf(op),
    data: op.type === "delete" ? undefined : after,
    // In a longer plan, a node's children are deleted before it.
    recursive: recursive || changes.length > 1,
  }));
}
