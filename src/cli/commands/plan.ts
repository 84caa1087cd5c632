import { type Command, Option } from "commander";
import {
  type Change,
  CommandError,
  EXIT,
  type Line,
  parsePlan,
  pendingChanges,
  STDIN,
  savePlan,
  sourceName,
  stringifyPlan,
} from "../../admin/index.js";
import { applyPlan, dryRun, heading, previewPlan, VERBS } from "../apply.js";
import { examples, nodePath, wholeNumber } from "../arguments.js";
import type { Context } from "../context.js";
import { readInput, textOf, writePrivately } from "../files.js";
import { compareSource, diffsOf, readSource, type SourceFlags } from "../source.js";
import { applyAndWait } from "./rollout.js";

interface PlanFlags extends SourceFlags {
  readonly json?: boolean;
  readonly output?: string;
  readonly exitCode?: boolean;
}

interface ApplyFlags {
  readonly split?: boolean;
  readonly wait?: number;
}

export function addPlan(program: Command, context: Context): void {
  withSourceOptions(program.command("plan"))
    .summary("show what a folder or an export would change")
    .description("Compare a folder or an export file with the tree, and validate the changes. It writes no node.")
    .option("-o, --output <file>", "save the plan for apply, in a file that only you can read")
    .option("--json", "print one JSON object a line, for every change")
    .option("--exit-code", "exit with 9 if there is a change")
    .addHelpText(
      "after",
      examples("zkmodel plan config --prune --output change.plan", "zkmodel plan config --to /config/prod --exit-code"),
    )
    .action(async (name: string, flags: PlanFlags) => {
      const { output, json, exitCode } = flags;
      if (output === STDIN) throw new CommandError(EXIT.usage, "A plan can hold secrets, so --output must name a file");
      const source = await readSource(name, flags, context);
      await context.withWorkspace(async (workspace) => {
        const comparison = await compareSource(workspace, source, flags, context);
        const { changes } = comparison;
        const diffOf = diffsOf(workspace, source, context);
        const linesOf = (change: Change): Line[] =>
          json ? [asJson(change, diffOf(change))] : [heading(change), ...diffOf(change)];
        const plan = { ...comparison, command: "apply" } as const;
        const summary =
          changes.length === 0
            ? "No change"
            : `Plan: ${await previewPlan(workspace, plan, { split: true }, context, linesOf)}`;
        if (output !== undefined)
          await writePrivately(output, stringifyPlan(await savePlan(workspace, source.root, changes)));
        if (exitCode && changes.length > 0) throw new CommandError(EXIT.changes, summary);
        await context.terminal.note(summary);
      });
    });
}

export function addApply(program: Command, context: Context): void {
  withApplyOptions(program.command("apply"))
    .summary("commit a saved plan")
    .description("Commit a plan in one transaction. If someone has changed one of its nodes since, it exits with 5.")
    .argument("<file>", "what plan --output saved; - for stdin")
    .addHelpText(
      "after",
      examples("zkmodel apply change.plan", "zkmodel apply change.plan --wait 60 --models models.js"),
    )
    .action(async (file: string, flags: ApplyFlags) => {
      const saved = parsePlan(textOf(await readInput(file, context.io), file), sourceName(file));
      await context.withWorkspace(async (workspace) => {
        const pending = await context.terminal.withProgress("Comparing the plan", () =>
          pendingChanges(workspace, saved),
        );
        const plan = { ...pending, command: "apply" } as const;
        if (flags.wait === undefined) return await applyPlan(workspace, plan, flags, context);
        await applyAndWait(workspace, saved, plan, { ...flags, wait: flags.wait }, context);
      });
    });
}

export function addImport(program: Command, context: Context): void {
  withApplyOptions(withSourceOptions(program.command("import")))
    .summary("plan and apply in one step")
    .description(
      "Create and update nodes from a folder or an export file, in one transaction. " +
        "It fails if someone writes one of those nodes after it has compared them.",
    )
    .addOption(new Option("-n, --dry-run", "show the diff, and write nothing").conflicts("wait"))
    .addHelpText(
      "after",
      examples(
        "zkmodel import config.yaml --dry-run --models models.js",
        "zkmodel export /config/prod | zkmodel import - --to /config/staging --prune",
      ),
    )
    .action(async (name: string, flags: SourceFlags & ApplyFlags & { readonly dryRun?: boolean }) => {
      const source = await readSource(name, flags, context);
      await context.withWorkspace(async (workspace) => {
        const plan = { ...(await compareSource(workspace, source, flags, context)), command: "import" } as const;
        if (flags.dryRun) return await dryRun(workspace, plan, flags, context, diffsOf(workspace, source, context));
        if (flags.wait === undefined) return await applyPlan(workspace, plan, flags, context);
        const saved = await savePlan(workspace, source.root, plan.changes);
        await applyAndWait(workspace, saved, plan, { ...flags, wait: flags.wait }, context);
      });
    });
}

function withSourceOptions(command: Command): Command {
  return command
    .argument("<source>", "a folder, or an export file in JSON or YAML; - for stdin")
    .option("--to <path>", "put the subtree here, and not where it came from", nodePath)
    .option("--prune", "also delete the subtree's persistent nodes that the source lacks")
    .option("--no-acl", "ignore the source's ACLs, even if others can then read the data");
}

function withApplyOptions(command: Command): Command {
  return command
    .option("--split", "allow several transactions if one is too small; this is not atomic")
    .option(
      "--wait <seconds>",
      "wait until every instance runs the change, and undo it if one refuses",
      wholeNumber(1, 86_400),
    );
}

function asJson({ op }: Change, diff: readonly Line[]): string {
  const lines = diff.map((line) => (typeof line === "string" ? line : line.text).slice("  ".length));
  return JSON.stringify({ type: VERBS[op.type], path: op.path, diff: lines });
}
