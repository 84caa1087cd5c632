import type { Command } from "commander";
import { movedTo, planImport, readExport } from "../../admin/index.js";
import { quote } from "../../common/index.js";
import { applyPlan, dryRun } from "../apply.js";
import { examples, hiddenOption, nodePath } from "../arguments.js";
import type { Context } from "../context.js";
import { diffsOf } from "../source.js";

interface CpFlags {
  readonly recursive?: boolean;
  readonly force?: boolean;
  readonly dryRun?: boolean;
  readonly split?: boolean;
  readonly acl: boolean;
}

export function addCp(program: Command, context: Context): void {
  program
    .command("cp")
    .summary("copy a node or a subtree")
    .description("Copy data and ACLs in one transaction, as an export and an import would.")
    .argument("<source>", "the node", nodePath)
    .argument("<target>", "the whole path of the copy", nodePath)
    .option("-r, --recursive", "copy its descendants too")
    .option("-f, --force", "replace the data of nodes that exist")
    .option("-n, --dry-run", "show the diff, and write nothing")
    .option("--split", "allow several transactions if one is too small; this is not atomic")
    .option("--no-acl", "do not copy ACLs")
    .addOption(hiddenOption("-R", { recursive: true }))
    .addHelpText(
      "after",
      examples("zkmodel cp /config/db /config/db-old", "zkmodel cp -r /config/prod /config/staging"),
    )
    .action(async (source: string, target: string, flags: CpFlags) => {
      await context.withWorkspace(async (workspace) => {
        const { client } = workspace;
        const depth = flags.recursive ? undefined : 0;
        const saved = await context.terminal.withProgress(`Reading ${source}`, (advance) =>
          readExport(workspace, source, { acl: flags.acl, depth, advance }),
        );
        const onlyNew = !flags.force && !flags.dryRun;
        const copy = { ...movedTo(saved, target), origin: source };
        const { warnings, ...compared } = await context.terminal.withProgress(`Comparing ${target}`, (advance) =>
          planImport(workspace, copy, { acl: flags.acl, onlyNew, advance }),
        );
        for (const warning of warnings) await workspace.warn(warning);
        const plan = { ...compared, command: "copy" } as const;
        if (flags.dryRun) await dryRun(workspace, plan, flags, context, diffsOf(workspace, copy, context));
        else await applyPlan(workspace, plan, flags, context);
        if (!flags.recursive && (await client.exists(source))?.numChildren) {
          await context.terminal.note(`The children of ${quote(source)} were left out; -r copies them too`);
        }
      });
    });
}
