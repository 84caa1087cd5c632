import type { Command } from "commander";
import { type AuditFinding, audit } from "../../model/audit.js";
import { examples, nodePath } from "../arguments.js";
import type { Context } from "../context.js";
import { CommandError, EXIT } from "../failures.js";
import type { Line } from "../terminal.js";
import { counted } from "../text.js";

export function addCheck(program: Command, context: Context): void {
  program
    .command("check")
    .summary("check the tree against your models")
    .description("Check a subtree against --models. It exits with 4 if a node is invalid, or 7 if one is unreadable.")
    .argument("[path]", "its top", nodePath, "/")
    .option("--strict", "fail on nodes that no schema covers, as a strict registry does")
    .option("--json", "print one JSON object a line, for every node")
    .addHelpText(
      "after",
      examples("zkmodel check --models models.js", "zkmodel check /config -m schemas.json --strict"),
    )
    .action(async (root: string, flags: { strict?: boolean; json?: boolean }) => {
      const { terminal } = context;
      const registry = await context.requiredRegistry();
      const strict = flags.strict || registry.strict;
      const totals = { valid: 0, invalid: 0, unlisted: 0, unreadable: 0, directory: 0 };
      await context.withClient((client) =>
        terminal.working(`Checking ${root}`, async (advance) => {
          for await (const found of audit(client, registry, { root })) {
            advance();
            // The root is there whatever the models say.
            const isBareRoot = found.type === "unlisted" && found.path.fullPath() === "/";
            const finding: AuditFinding = isBareRoot ? { type: "directory", path: found.path } : found;
            totals[finding.type]++;
            await terminal.print(flags.json ? [asJson(finding)] : forPeople(finding, strict));
          }
        }),
      );

      const { valid, invalid, unlisted, unreadable } = totals;
      const all = Object.values(totals).reduce((sum, count) => sum + count);
      const summary = `Checked ${counted(all, "node")}: ${valid} valid, ${invalid} invalid, ${unlisted} unlisted, ${unreadable} unreadable`;
      if (invalid > 0 || (strict && unlisted > 0)) throw new CommandError(EXIT.invalid, summary);
      if (unreadable > 0) throw new CommandError(EXIT.denied, summary);
      await terminal.note(summary);
    });
}

function asJson(finding: AuditFinding): string {
  return JSON.stringify({
    type: finding.type,
    path: finding.path.fullPath(),
    ...("schema" in finding && { schema: finding.schema.name }),
    ...("error" in finding && { error: finding.error.message }),
  });
}

function forPeople(finding: AuditFinding, strict: boolean): Line[] {
  if ("error" in finding) return [{ text: `${finding.type}: ${finding.error.message}`, colour: "red" }];
  return finding.type === "unlisted" && strict ? [{ text: `unlisted: ${finding.path}`, colour: "yellow" }] : [];
}
