import { randomUUID } from "node:crypto";
import type { Command } from "commander";
import type { AsyncClient, CheckOp } from "../../async/index.js";
import { hasCode, quote } from "../../errors/index.js";
import { commitRecorded } from "../../model/history/commit.js";
import type { Line } from "../actions/diff.js";
import { examples, nodePath } from "../arguments.js";
import { ConfigGuard } from "../config/guard.js";
import type { Edit } from "../config/stored-config.js";
import type { Context } from "../context.js";
import { CommandError, EXIT, failureOf } from "../failures.js";
import { readInput, textOf } from "../files.js";
import { counted } from "../text.js";
import { batchesOf, checksThatFit, roomAfter } from "../transfer/batches.js";
import { type Change, planImport } from "../transfer/plan.js";

interface ImportFlags {
  readonly to?: string;
  readonly dryRun?: boolean;
  readonly prune?: boolean;
  readonly split?: boolean;
  readonly acl: boolean;
}

const VERBS = { create: "create", setData: "update", delete: "delete" } as const;

export function addImport(program: Command, context: Context): void {
  program
    .command("import")
    .summary("make the tree hold what an export holds")
    .description(
      "Create and update nodes from an export, in one transaction. " +
        "It fails if someone writes one of those nodes after it has compared them.",
    )
    .argument("<file>", "JSON or YAML; - for stdin")
    .option("-n, --dry-run", "show the diff, and write nothing")
    .option("--to <path>", "put the subtree here, and not where it came from", nodePath)
    .option("--prune", "also delete the subtree's persistent nodes that the file lacks")
    .option("--split", "allow several transactions if one is too small; this is not atomic")
    .option("--no-acl", "ignore the file's ACLs")
    .addHelpText(
      "after",
      examples(
        "zkmodel import config.yaml --dry-run --models models.js",
        "zkmodel export /config/prod | zkmodel import - --to /config/staging --prune",
      ),
    )
    .action(async (file: string, flags: ImportFlags) => {
      // Loaded here, since its parsers would slow the start of every other command.
      const { movedPath, movedTo, parseExport } = await import("../transfer/export-file.js");
      const { terminal, io, chroot } = context;
      const registry = await context.registry();
      const saved = parseExport(textOf(await readInput(file, io), file), file);
      const wanted = movedTo(saved, flags.to ?? saved.root);
      await context.withWorkspace(async (workspace) => {
        const { changes, warnings } = await terminal.withProgress(`Comparing ${wanted.root}`, (advance) =>
          planImport(workspace, wanted, { ...flags, advance }),
        );
        for (const warning of warnings) await terminal.note(warning, "yellow");
        if (changes.length === 0) return await terminal.note("No change");

        const { maxRequestBytes } = context.flags;
        const batches = batchesOf("import", changes, chroot, maxRequestBytes);
        if (flags.dryRun) {
          const secretFilter = context.secretFilter(registry);
          for (const change of changes) {
            // Masking goes by the exported path too, so that a secret stays masked when --to names an uncovered path.
            const paths = [change.op.path, movedPath(change.op.path, wanted.root, saved.root)];
            await terminal.print([heading(change), ...secretFilter.diffLines(paths, change.before, change.after)]);
          }
        }
        const review = await new ConfigGuard(workspace).review(changes.map(editOf));
        for (const warning of review.warnings) await terminal.note(warning, "yellow");
        if (batches.length > 1 && !flags.split) {
          const size = `The import needs ${batches.length} transactions, so it cannot be atomic`;
          throw new CommandError(EXIT.usage, `${size}. Nothing was written; pass --split to allow that`);
        }
        const checks = checksThatFit(review.checks, chroot, roomAfter(batches[0] ?? [], chroot, maxRequestBytes));
        if (!flags.dryRun) await commit(workspace.client, batches, checks, context);
        const summary = `${countsByVerb(changes)} in ${counted(batches.length, "transaction")}`;
        await terminal.note(flags.dryRun ? `Dry run: ${summary}` : `Imported: ${summary}`);
      });
    });
}

/** Sends the batches, one transaction each. The version checks of config layers go into the first. */
async function commit(
  client: AsyncClient,
  batches: readonly Change[][],
  checks: readonly CheckOp[],
  { terminal, io }: Context,
): Promise<void> {
  const total = batches.flat().length;
  const change = randomUUID();
  let applied = 0;
  let sent = 0;
  try {
    await terminal.withProgress(`Writing ${counted(total, "change")}`, async (advance) => {
      for (const batch of batches) {
        sent = batch.length;
        await commitRecorded(client, [...(applied === 0 ? checks.map((op) => ({ op })) : []), ...batch], { change });
        applied += sent;
        advance(sent);
      }
    });
  } catch (error) {
    const isRace = hasCode(error, "BAD_VERSION", "NODE_EXISTS", "NO_NODE", "NOT_EMPTY");
    const failure = isRace
      ? new CommandError(EXIT.conflict, `Someone changed the tree at ${quote(error.path ?? "")} during the import`)
      : failureOf(error, io.signal);
    const isUnknown = hasCode(error, "OUTCOME_UNKNOWN");
    if (applied === 0 && !isUnknown) throw failure.adding("Nothing was written");
    const state = `${applied} of ${total} changes were written${isUnknown ? `, and perhaps the next ${sent}` : ""}`;
    throw new CommandError(EXIT.unfinished, failure.message).adding(`${state}; the same import again writes the rest`);
  }
  // The changes are printed after the last commit, so that a closed pipe cannot stop the import halfway.
  await terminal.print(batches.flat().map(heading));
}

function editOf({ op, after }: Change): Edit {
  return { path: op.path, data: op.type === "delete" ? undefined : after, recursive: true };
}

function heading({ op }: Change): Line {
  const restricted = op.type === "create" && op.acl ? " (with an ACL)" : "";
  return { text: `${VERBS[op.type]} ${op.path}${restricted}`, colour: "cyan" };
}

function countsByVerb(changes: readonly Change[]): string {
  return Object.entries(VERBS)
    .map(([type, verb]) => counted(changes.filter(({ op }) => op.type === type).length, verb))
    .join(", ");
}
