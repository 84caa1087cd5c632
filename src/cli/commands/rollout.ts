import type { Command } from "commander";
import {
  CommandError,
  checkUndoable,
  counted,
  describeInstances,
  EXIT,
  expectArrival,
  failureOf,
  type Instance,
  isPending,
  type Line,
  Rollout,
  reasonsOf,
  reportingConfigs,
  type SavedPlan,
  table,
  undoingChanges,
  type Workspace,
} from "../../admin/index.js";
import { printable, quote } from "../../common/index.js";
import { applyPlan, type CommandPlan } from "../apply.js";
import { examples, wholeNumber } from "../arguments.js";
import type { Context } from "../context.js";

const COLOURS = { runs: "green", lags: "yellow", unknown: "yellow", refused: "red" } as const;

export function addRollout(program: Command, context: Context): void {
  program
    .command("rollout")
    .summary("show which instances run a config as it is stored")
    .description("Show which instances run the stored revision of a config, which lag, and which refused it and why.")
    .argument("[config]", "its name; by default, each config of --models that has instances")
    .option(
      "--wait <seconds>",
      "exit with 0 once all run it, with 4 if one refuses it, and with 8 if time is up",
      wholeNumber(1, 86_400),
    )
    .option("--json", "print one JSON object a line, for every instance")
    .addHelpText("after", examples("zkmodel rollout --models models.js", "zkmodel rollout shop --wait 60"))
    .action(async (name: string | undefined, { wait, json }: { wait?: number; json?: boolean }) => {
      const { terminal } = context;
      const instances = await context.withWorkspace((workspace) => {
        const all = reportingConfigs(workspace);
        const specs = all.filter((spec) => name === undefined || spec.name === name);
        if (specs.length === 0) {
          const names = all.map((spec) => quote(spec.name)).join(", ");
          throw new CommandError(
            EXIT.usage,
            `No config with instances is named ${quote(name ?? "")}. There is ${names}`,
          );
        }
        const isDecided = (found: readonly Instance[]): boolean => found.some(hasRefused) || !found.some(isPending);
        return terminal.withProgress("Asking the instances", () =>
          new Rollout(workspace, specs).until(isDecided, (wait ?? 0) * 1000),
        );
      });
      await terminal.print(json ? instances.map(asJson) : linesOf(instances));
      const summary = describeInstances(instances);
      if (wait !== undefined && instances.some(hasRefused)) throw new CommandError(EXIT.invalid, summary);
      if (wait !== undefined && instances.some(isPending))
        throw new CommandError(EXIT.unfinished, `After ${wait} s: ${summary}`);
      if (wait !== undefined && instances.some(({ hidden }) => hidden)) throw new CommandError(EXIT.denied, summary);
      await terminal.note(summary);
    });
}

/** Commits what is `pending` of a plan, and waits until the instances run the plan. If one refuses it, the plan is undone. */
export async function applyAndWait(
  workspace: Workspace,
  plan: SavedPlan,
  pending: CommandPlan,
  { split, wait: seconds }: { readonly split?: boolean; readonly wait: number },
  context: Context,
): Promise<void> {
  const { terminal } = context;
  checkUndoable(plan);
  const options = { timeoutMs: seconds * 1000, isBegun: pending.changes.length < plan.changes.length };
  const arrival = await terminal.withProgress("Asking the instances", () => expectArrival(workspace, plan, options));
  await applyPlan(workspace, pending, { split }, context);
  const staying = (failure: CommandError, why = "The change stays applied"): CommandError =>
    plan.changes.length > 0 ? failure.adding(why) : failure;
  const { instances, refusing, isBlamed, gone } = await terminal
    .withProgress("Waiting for the instances", arrival)
    .catch((error: unknown) => {
      throw staying(failureOf(error, workspace.interrupt));
    });
  if (refusing.length > 0) {
    const cause = `${counted(refusing.length, "instance")} refused the change`;
    // The reader of the output may have left, and that must not keep a bad change in place.
    await terminal.print(linesOf(refusing)).catch(() => {});
    await undo(workspace, plan, context).catch((error: unknown) => {
      const { message, exitCode } = failureOf(error, workspace.interrupt);
      throw exitCode === EXIT.brokenPipe
        ? error
        : new CommandError(EXIT.unfinished, `${cause}, and undoing it failed: ${message}`);
    });
    throw new CommandError(EXIT.invalid, `${cause}, so it was undone`);
  }
  await terminal.print(linesOf(instances));
  for (const { id } of gone) await workspace.warn(`The instance ${quote(id)} has stopped reporting`);
  const summary = describeInstances(instances);
  if (instances.some(isPending)) throw staying(new CommandError(EXIT.unfinished, `After ${seconds} s: ${summary}`));
  // With tenants, the others run the change.
  if (isBlamed || instances.some(({ report, spec }) => report?.refused && spec.parameters.length === 0)) {
    const why = "Nothing shows that the change is the cause, so it stays applied";
    throw staying(new CommandError(EXIT.invalid, summary), why);
  }
  await terminal.note(summary);
}

async function undo(workspace: Workspace, plan: SavedPlan, context: Context): Promise<void> {
  const changes = await undoingChanges(workspace, plan);
  // What was stored goes back, whatever today's models make of it. And the plan's own data needs no backup.
  const flags = { ...workspace.flags, allowInvalidConfig: true, allowUnknownKeys: true };
  const lenient = { ...workspace, flags, local: undefined };
  await applyPlan(lenient, { command: "rollback", changes }, { split: true }, context);
}

function hasRefused({ status }: Instance): boolean {
  return status === "refused";
}

function linesOf(instances: readonly Instance[]): Line[] {
  const rows = table(
    instances.map(({ spec, id, status, report }) =>
      [spec.declared.name, id, status, report?.revision ?? ""].map(printable),
    ),
  );
  return instances.flatMap((instance, index): Line[] => [
    { text: rows[index] ?? "", colour: COLOURS[instance.status] },
    ...reasonsOf(instance).map(({ text }) => `  ${text}`),
  ]);
}

function asJson({ spec, id, path, status, report, storedRevision, hidden }: Instance): string {
  const { params, revision, refusals } = report ?? {};
  const config = spec.declared.name;
  return JSON.stringify({ config, id, path, status, params, revision, storedRevision, refusals, hidden });
}
