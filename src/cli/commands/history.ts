import { type Command, Option } from "commander";
import type { Line, SecretFilter } from "../../admin/index.js";
import {
  CommandError,
  commitPlan,
  counted,
  dataFields,
  EXIT,
  escapeControls,
  excerpt,
  listChanges,
  nodeHistory,
  planRollback,
  type RecordedChange,
  type RollbackTarget,
  reviewPlan,
  table,
  timeAndAge,
} from "../../admin/index.js";
import { NO_DATA } from "../../async/index.js";
import { quote } from "../../common/index.js";
import type { HistoryRecord } from "../../history/index.js";
import { heading } from "../apply.js";
import { examples, nodePath, wholeNumber } from "../arguments.js";
import type { Context } from "../context.js";

interface HistoryFlags {
  readonly changes?: boolean;
  readonly limit?: number;
  readonly json?: boolean;
}

interface RollbackFlags extends RollbackTarget {
  readonly dryRun?: boolean;
  readonly force?: boolean;
  readonly yes?: boolean;
}

const VERBS = { create: "created", setData: "updated", delete: "deleted" } as const;
const AUTHOR_LENGTH = 80;
const DEFAULT_CHANGES = 20;

export function addHistory(program: Command, context: Context): void {
  program
    .command("history")
    .summary("show a node's recorded writes, or the changes in a subtree")
    .description("Show the writes that --history or the node's model has recorded, newest first, each with its diff.")
    .argument("[path]", "the node, which may be deleted; with --changes, the subtree", nodePath)
    .option("--changes", "list whole commands and transactions, for rollback --change")
    .option("-n, --limit <n>", `how many to show; with --changes, ${DEFAULT_CHANGES} by default`, wholeNumber(1))
    .option("--json", "print one JSON object for each")
    .addHelpText(
      "after",
      examples(
        "zkmodel history /config/db --history /history",
        "zkmodel history /config/db -n 1",
        "zkmodel history --changes",
      ),
    )
    .action(async (given: string | undefined, { changes, limit, json }: HistoryFlags) => {
      const path = pathOrRoot(given, changes, "--changes");
      await context.withWorkspace(async (workspace) => {
        if (changes) {
          const found = await listChanges(workspace, path, limit ?? DEFAULT_CHANGES);
          await context.terminal.print(json ? found.map(changeAsJson) : table(found.map(changeAsRow)));
          if (found.length === 0) await context.terminal.note(`No write at or under ${quote(path)} is recorded`);
          return;
        }
        const { records, problems } = await nodeHistory(workspace, path);
        const secretFilter = context.secretFilter(workspace.registries);
        for (const record of records.toReversed().slice(0, limit)) {
          await context.terminal.print(
            json ? [asJson(path, record, secretFilter)] : asLines(path, record, secretFilter),
          );
        }
        if (records.length === 0 && problems[0]) throw problems[0];
        for (const { message } of problems) await workspace.warn(message);
        if (records.length === 0) await context.terminal.note(`No write of ${quote(path)} is recorded`);
      });
    });
}

export function addRollback(program: Command, context: Context): void {
  const recordOption = (flags: string, description: string): Option =>
    new Option(flags, description).argParser((text) => wholeNumber(1)(text.replace(/^#/, ""))).conflicts("recursive");
  program
    .command("rollback")
    .summary("undo a recorded write, or a whole change")
    .description(
      "Undo a node's last recorded write, be it an update, a create, a delete or rm -r. " +
        "A second rollback of one node undoes the first. A second one of a tree or a change finishes the first.",
    )
    .argument("[path]", "the node; with -r or --change, the subtree", nodePath)
    .addOption(recordOption("--to <n>", "restore what record n wrote"))
    .addOption(recordOption("--before <n>", "restore what record n replaced").conflicts(["to", "recursive"]))
    .option("-r, --recursive", "undo the last change in the subtree, such as an import")
    .addOption(
      new Option("--change <id>", "undo a change that history --changes lists").conflicts([
        "to",
        "before",
        "recursive",
      ]),
    )
    .option("-n, --dry-run", "show the diff, and write nothing")
    .option("-f, --force", "go ahead even if someone has written since, or without history")
    .option("-y, --yes", "do not ask on a terminal")
    .addHelpText(
      "after",
      examples(
        "zkmodel rollback /config/db --history /history",
        "zkmodel rollback /config/db --to 3",
        "zkmodel rollback -r /config",
      ),
    )
    .action(async (given: string | undefined, flags: RollbackFlags) => {
      const path = pathOrRoot(given, flags.change !== undefined, "--change");
      const { terminal } = context;
      await context.withWorkspace(async (workspace) => {
        const rollback = await terminal.withProgress("Reading the history", () =>
          planRollback(workspace, path, { ...flags, addsEntries: !flags.dryRun }),
        );
        const { changes, doubts } = rollback;
        if (changes.length === 0) {
          // An earlier run may have been killed before it had moved the sequence counters on.
          if (!flags.dryRun) await commitPlan(workspace, rollback);
          return await terminal.note("No change");
        }
        const asks = terminal.isInteractive && !flags.yes;
        const secretFilter = context.secretFilter(workspace.registries);
        const source = flags.to === undefined ? "as it was before" : "as it was after";
        // A script's output may go to a log, so it gets the data only if it asks for the diff.
        for (const change of terminal.isInteractive || flags.dryRun ? changes : []) {
          await terminal.print([
            heading(change),
            {
              text: `  ${source} #${change.restores} by ${authorOf(change)}, ${timeAndAge(change.time)}`,
              colour: "dim",
            },
            ...secretFilter.diffLines([change.op.path], change.before, change.after),
          ]);
        }
        if (doubts[0] !== undefined && !asks && !flags.force && !flags.dryRun) {
          const refusal = new CommandError(EXIT.conflict, `${doubts[0]}, so nothing was written`);
          throw refusal.adding("See the diff with --dry-run, and pass --force to go ahead");
        }
        for (const doubt of doubts) await workspace.warn(doubt);
        const nodes = counted(changes.length, "node");
        if (flags.dryRun) {
          for (const warning of (await reviewPlan(workspace, rollback, { split: true })).warnings)
            await workspace.warn(warning);
          return await terminal.note(`Dry run: ${nodes} to roll back`);
        }
        if (asks) await terminal.approve(`Roll back ${nodes}?`);
        await terminal.withProgress(`Rolling back ${nodes}`, (advance) =>
          commitPlan(workspace, rollback, { split: true, advance }),
        );
        if (!terminal.isInteractive) await terminal.print(changes.map(heading));
        await terminal.note(`Rolled back ${nodes}`);
      });
    });
}

function pathOrRoot(path: string | undefined, mayBeLeftOut: boolean | undefined, flag: string): string {
  if (path === undefined && !mayBeLeftOut) throw new CommandError(EXIT.usage, `Name a path, or pass ${flag}`);
  return path ?? "/";
}

/** The paths that a change has created, updated and deleted. */
function pathsByVerb({ nodes }: RecordedChange): [string, string[]][] {
  return Object.entries(VERBS).map(([type, verb]) => [
    verb,
    nodes.filter((node) => node.type === type).map(({ path }) => path),
  ]);
}

function changeAsRow(change: RecordedChange): string[] {
  const { id, time, root, nodes, undoes, marker } = change;
  const counts = pathsByVerb(change).filter(([, paths]) => paths.length > 0);
  const what =
    nodes.length === 1
      ? `${counts[0]?.[0]} ${root}`
      : `${counts.map(([verb, paths]) => `${paths.length.toLocaleString("en-US")} ${verb}`).join(", ")} in ${root}`;
  const notes = (undoes ? `, a rollback of ${undoes}` : "") + (marker ? ", unfinished" : "");
  return [id, timeAndAge(time), authorOf(change), what + notes].map((cell) => escapeControls(cell));
}

function changeAsJson(change: RecordedChange): string {
  const { id, time, by, root, undoes, marker } = change;
  return JSON.stringify({
    id,
    time,
    by,
    root,
    undoes,
    unfinished: marker !== undefined,
    ...Object.fromEntries(pathsByVerb(change)),
  });
}

/** A writer names itself, so the name may be any text. */
function authorOf({ by }: { readonly by: string }): string {
  return excerpt(Buffer.from(by), AUTHOR_LENGTH);
}

function asLines(path: string, record: HistoryRecord, secretFilter: SecretFilter): Line[] {
  const { number, type, time, restores, before, after, isFollowedByGap, isAltered } = record;
  const origin = restores === undefined ? "" : `, a rollback from #${restores}`;
  const warning = (text: string): Line => ({ text: `! ${text}`, colour: "yellow" });
  const isUnknown = after === undefined && type !== "delete";
  return [
    ...(isFollowedByGap ? [warning(`Someone changed the node without history after #${number}`)] : []),
    { text: `#${number} ${timeAndAge(time)} ${VERBS[type]} by ${authorOf(record)}${origin}`, colour: "cyan" },
    ...(isAltered ? [warning("This record was altered after it was made")] : []),
    ...secretFilter.diffLines([path], before?.data ?? NO_DATA, after ?? NO_DATA),
    ...(isUnknown ? ["  + (not recorded, as it was long)"] : []),
  ];
}

function asJson(path: string, record: HistoryRecord, secretFilter: SecretFilter): string {
  const { number, type, time, by, change, restores, before, after, isFollowedByGap, isAltered } = record;
  const data = [before?.data ?? NO_DATA, after ?? NO_DATA] as const;
  const masked = secretFilter.mask([path], ...data);
  const [old, written] = (masked ?? data).map(dataFields);
  return JSON.stringify({
    ...{ number, type: VERBS[type], time, by, change, restores, before: before && old, after: after && written },
    ...(masked && { masked: true }),
    ...(isFollowedByGap && { followedByGap: true }),
    ...(isAltered && { altered: true }),
  });
}
