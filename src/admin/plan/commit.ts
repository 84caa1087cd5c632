import type { CheckOp, OpResult } from "../../async/index.js";
import { hasCode, quote, type ZkError } from "../../common/index.js";
import { CommandError, EXIT, failureOf } from "../failures.js";
import type { Workspace } from "../workspace.js";
import { backUp } from "./backup.js";
import type { Plan } from "./change.js";
import { advanceCounters } from "./counters.js";
import { createParents } from "./inherit.js";
import { type PlanReview, type ReviewOptions, reviewPlan } from "./review.js";
import { checkTreeDeletable, checkUnchanged, send } from "./send.js";

/** How often a plan is reviewed again because another client changed a config's layer in between. */
const MAX_ATTEMPTS = 10;

interface CommitOptions extends ReviewOptions {
  /** Takes the number of changes in each transaction that is committed. */
  readonly advance?: ((changes: number) => void) | undefined;
}

interface Outcome extends PlanReview {
  /** One for each change. */
  readonly results: readonly OpResult[];
  /** The id in the records, if the plan has a command and any of its writes is recorded. */
  readonly change: string | undefined;
}

/**
 * Reviews a plan, and commits it with its records, which share one id. If a rival changes another node of a config
 * meanwhile, it reviews again. If a rival changes a node of the plan, it fails. What is left of a plan that was cut short
 * gets the same id.
 */
export async function commitPlan(workspace: Workspace, plan: Plan, options: CommitOptions = {}): Promise<Outcome> {
  for (let attempt = 1; ; attempt++) {
    const review = await reviewAndBackUp(workspace, plan, options, attempt === 1).catch((error: unknown) => {
      throw hasCode(error, "CLOSED") ? failure(workspace, plan, error, 0, 0) : error;
    });
    const { batches, run } = review;
    const results: OpResult[] = [];
    let sent = 0;
    try {
      await checkUnchanged(workspace, plan.changes);
      await createParents(workspace, review.parents);
      // Where the parent exists this comes first, so that a running producer never meets the restored numbers.
      const waiting = await advanceCounters(workspace, review.counters);
      await run.begin(workspace, plan, batches.length);
      for (const [index, batch] of batches.entries()) {
        const others = [...(index === 0 ? review.checks : []), ...run.opsOf(index, batches.length)];
        // Earlier transactions may have taken long.
        if (index > 0 || review.counters.length > 0) await checkUnchanged(workspace, batch);
        sent = batch.length;
        for (const result of await send(workspace, batch, others, run.change)) results.push(result);
        // Only now is it known that this review is the last.
        if (index === 0) for (const warning of review.warnings) await workspace.warn(warning);
        options.advance?.(sent);
      }
      await run.end();
      await advanceCounters(workspace, waiting);
      return { ...review, results, change: run.change };
    } catch (error) {
      const done = results.length;
      if (done > 0 || !isFailedCheck(error, review.checks)) throw failure(workspace, plan, error, done, sent);
      if (attempt < MAX_ATTEMPTS) continue;
      const cause = `Someone keeps changing ${quote(error.path ?? "")}, which is part of the same config`;
      throw new CommandError(EXIT.conflict, `${cause}, so nothing was written`);
    }
  }
}

async function reviewAndBackUp(
  workspace: Workspace,
  plan: Plan,
  options: ReviewOptions,
  isFirst: boolean,
): Promise<PlanReview> {
  const review = await reviewPlan(workspace, plan, options);
  if (!isFirst) return review;
  for (const { op, recursive } of plan.changes) if (recursive) await checkTreeDeletable(workspace, op.path);
  await backUp(workspace, plan.changes);
  return review;
}

function isFailedCheck(error: unknown, checks: readonly CheckOp[]): error is ZkError {
  return hasCode(error, "BAD_VERSION", "NO_NODE") && checks.some(({ path }) => path === error.path);
}

/** Says how far a command got. The error of a single write says that by itself. */
function failure(
  { interrupt }: Workspace,
  { command, changes, undoing }: Plan,
  error: unknown,
  done: number,
  sent: number,
): unknown {
  if (command === undefined) return error;
  const cause = hasCode(error, "BAD_VERSION", "NODE_EXISTS", "NO_NODE")
    ? new CommandError(EXIT.conflict, `Someone changed the tree at ${quote(error.path ?? "")} during the ${command}`)
    : failureOf(error, interrupt);
  const isUnknown = hasCode(error, "OUTCOME_UNKNOWN");
  if (done === 0 && !isUnknown) return cause.adding("Nothing was written");
  const state = `${done} of ${changes.length} changes were written${isUnknown ? `, and perhaps the next ${sent}` : ""}`;
  // A second rollback of one node would undo the first.
  const advice = command === "rollback" && !undoing ? "" : `; the same ${command} again writes the rest`;
  return cause.adding(state + advice, EXIT.unfinished);
}
