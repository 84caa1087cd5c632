import type { Command } from "commander";
import {
  CommandError,
  checkConfigs,
  checkFolder,
  counted,
  EXIT,
  type Finding,
  groupedLines,
} from "../../admin/index.js";
import type { AsyncClient } from "../../async/index.js";
import { type AuditFinding, audit } from "../../model/index.js";
import type { SchemaRegistry } from "../../schema/index.js";
import { isAtOrUnder } from "../../zpath/index.js";
import { examples, nodePath } from "../arguments.js";
import type { Context } from "../context.js";
import { loadFolder } from "../source.js";

/** A node is unlisted only if no registry knows it. */
const BY_GRAVITY = ["unlisted", "directory", "valid", "unreadable", "invalid"];

interface CheckFlags {
  readonly strict?: boolean;
  readonly json?: boolean;
  readonly dir?: string;
  readonly to?: string;
}

type Registries = readonly [SchemaRegistry, ...SchemaRegistry[]];

export function addCheck(program: Command, context: Context): void {
  program
    .command("check")
    .summary("check the tree, or a folder, against your models")
    .description(
      "Check a subtree against --models. It exits with 4 if a node or a config is invalid, or 7 if one is unreadable.",
    )
    .argument("[path]", 'its top (default: "/")', (path) => nodePath(path))
    .option("--dir <folder>", "check such a folder as export --dir writes, with no server")
    .option("--to <path>", "the folder's node, if not the one that it was exported from", nodePath)
    .option("--strict", "fail on nodes that no schema covers, and on names that no config uses")
    .option("--json", "print one JSON object a line: for every node of a tree, or every problem of a folder")
    .addHelpText(
      "after",
      examples(
        "zkmodel check --models models.js",
        "zkmodel check /config -m schemas.json --strict",
        "zkmodel check --dir config -m models.js",
      ),
    )
    .action(async (root: string | undefined, flags: CheckFlags) => {
      const { dir, to } = flags;
      if (to !== undefined && (dir === undefined || root !== undefined)) {
        throw new CommandError(EXIT.usage, "--to goes with --dir, in place of a path");
      }
      const registries = await context.requiredRegistries();
      const all = { ...flags, strict: flags.strict === true || registries.some((registry) => registry.strict) };
      await (dir === undefined
        ? checkTree(root ?? "/", registries, all, context)
        : checkDir(dir, to ?? root, registries, all, context));
    });
}

async function checkDir(
  dir: string,
  to: string | undefined,
  registries: Registries,
  { strict = false, json }: CheckFlags,
  context: Context,
): Promise<void> {
  const { terminal, io } = context;
  const folder = await loadFolder(dir, to, context);
  const findings = checkFolder(folder, { registries, env: io.env, strict });
  await terminal.print(json ? findings.map((finding) => JSON.stringify(finding)) : groupedLines(findings));
  const problems = findings.filter(({ type }) => type !== "warning").length;
  const summary = `Checked ${counted(folder.nodes.length, "node")} in ${dir}: ${counted(problems, "problem")}`;
  if (problems > 0) throw new CommandError(EXIT.invalid, summary);
  await terminal.note(summary);
}

async function checkTree(
  root: string,
  registries: Registries,
  { strict = false, json }: CheckFlags,
  context: Context,
): Promise<void> {
  const { terminal } = context;
  const totals = { valid: 0, invalid: 0, unlisted: 0, unreadable: 0, directory: 0 };
  const findings: Finding[] = [];
  const configFindings = await context.withWorkspace((workspace) =>
    terminal.withProgress(`Checking ${root}`, async (advance) => {
      const { client, history } = workspace;
      for await (const found of auditAll(client, registries, root)) {
        advance();
        // The root node always exists, and a history is the command's own, so neither counts as unlisted.
        const path = found.path.fullPath();
        const isOfHistory = history && (isAtOrUnder(path, history.path) || isAtOrUnder(history.path, path));
        const type = found.type === "unlisted" && (path === "/" || isOfHistory) ? "directory" : found.type;
        totals[type]++;
        const schema = "schema" in found ? found.schema.name : undefined;
        const error = "error" in found ? found.error.message : undefined;
        if (json) await terminal.print([JSON.stringify({ type, path, schema, error })]);
        if (type === "invalid" || type === "unreadable" || (type === "unlisted" && strict))
          findings.push({ type, path, error });
      }
      const reported = new Set(findings.filter(({ type }) => type === "invalid").map(({ path }) => path));
      return await checkConfigs(workspace, { root, strict, reported });
    }),
  );
  await terminal.print(
    json ? configFindings.map((finding) => JSON.stringify(finding)) : groupedLines([...findings, ...configFindings]),
  );
  const invalidConfigs = configFindings.filter(({ type }) => type === "invalid").length;

  const { valid, invalid, unreadable } = totals;
  const unlisted = totals.unlisted + configFindings.filter(({ type }) => type === "unlisted").length;
  const all = Object.values(totals).reduce((sum, count) => sum + count);
  const nodeSummary = `Checked ${counted(all, "node")}: ${valid} valid, ${invalid} invalid, ${unlisted} unlisted, ${unreadable} unreadable`;
  const summary = invalidConfigs > 0 ? `${nodeSummary}; ${counted(invalidConfigs, "invalid config")}` : nodeSummary;
  if (invalid + invalidConfigs > 0 || (strict && unlisted > 0)) throw new CommandError(EXIT.invalid, summary);
  if (unreadable > 0) throw new CommandError(EXIT.denied, summary);
  await terminal.note(summary);
}

/** One finding for each node: the gravest that any registry has. */
async function* auditAll(
  client: AsyncClient,
  [registry, ...others]: Registries,
  root: string,
): AsyncGenerator<AuditFinding> {
  const earlier = new Map<string, AuditFinding>();
  const gravest = (finding: AuditFinding): AuditFinding => {
    const other = earlier.get(finding.path.fullPath()) ?? finding;
    return BY_GRAVITY.indexOf(other.type) > BY_GRAVITY.indexOf(finding.type) ? other : finding;
  };
  for (const other of others) {
    for await (const finding of audit(client, other, { root })) earlier.set(finding.path.fullPath(), gravest(finding));
  }
  for await (const finding of audit(client, registry, { root })) yield gravest(finding);
}
