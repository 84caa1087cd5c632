import type { Command } from "commander";
import type { MatchedLine } from "../../admin/index.js";
import { CommandError, EXIT, findNodes, type GrepMatch, grepNodes } from "../../admin/index.js";
import { quote } from "../../common/index.js";
import { duration, examples, hiddenOption, nodePath, wholeNumber } from "../arguments.js";
import type { Context } from "../context.js";
import { dataPattern, dialectHint, namePattern } from "../patterns.js";
import { printLong } from "./listing.js";

interface FindFlags {
  readonly name?: string;
  readonly ephemeral?: boolean;
  readonly newer?: number;
  readonly depth?: number;
  readonly long?: boolean;
}

interface GrepFlags {
  readonly ignoreCase?: boolean;
  readonly fixedStrings?: boolean;
  readonly list?: boolean;
}

/** How much of a long line a terminal gets on each side of a match. */
const CONTEXT_LENGTH = 60;

export function addFind(program: Command, context: Context): void {
  program
    .command("find")
    .summary("list nodes by name, kind or age")
    .description("List the nodes of a subtree that pass all the given tests.")
    .argument("[path]", "its top", nodePath, "/")
    .argument("[text]", "a part of the name, in any case")
    .option("--name <pattern>", "the whole name, with *, ? and [a-z] as in a shell")
    .option("-e, --ephemeral", "only ephemeral nodes")
    .option("--newer <age>", "only nodes written in the last 90s, 15m, 2h or 7d", duration)
    .option("-d, --depth <n>", "how many levels to search", wholeNumber(0))
    .option("-l, --long", "add the columns of ls --long")
    .addHelpText("after", examples("zkmodel find / orders", "zkmodel find /config --name '*.json' --newer 1h -l"))
    .action(async (root: string, text: string | undefined, flags: FindFlags) => {
      if (flags.name?.includes("/") || text?.includes("/")) {
        throw new CommandError(EXIT.usage, "A name has no slash. The path to search comes first");
      }
      const patterns = [
        ...(flags.name === undefined ? [] : [namePattern(flags.name)]),
        ...(text === undefined ? [] : [namePattern(`*${text.replace(/[[\\]/g, "\\$&")}*`, "i")]),
      ];
      const since = flags.newer === undefined ? Number.NEGATIVE_INFINITY : Date.now() - flags.newer;
      const test: Parameters<typeof findNodes>[2] = ({ name, stat }) =>
        patterns.every((pattern) => pattern.test(name)) &&
        stat.mtime >= since &&
        (!flags.ephemeral || stat.ephemeralOwner !== 0n);
      const { matches, hidden } = await context.withWorkspace((workspace) =>
        context.terminal.withProgress(`Searching ${root}`, (advance) =>
          findNodes(workspace, root, test, { depth: flags.depth, advance }),
        ),
      );
      if (flags.long)
        await printLong(
          matches.map(({ path, stat }) => ({ label: path, stat })),
          context,
        );
      else await context.terminal.print(matches.map(({ path }) => path));
      checkWhole(hidden);
    });
}

export function addGrep(program: Command, context: Context): void {
  program
    .command("grep")
    .summary("search the data of a subtree")
    .description("Print path:line:text for each line of data that matches. It exits with 1 if none does.")
    .argument("<pattern>", "a JavaScript regular expression")
    .argument("[path]", "the subtree", nodePath, "/")
    .option("-i, --ignore-case", "match in any case")
    .option("-F, --fixed-strings", "take the pattern as plain text")
    .option("-l, --list", "print only the paths")
    .addOption(hiddenOption("-r"))
    .addOption(hiddenOption("-n"))
    .addOption(hiddenOption("-E"))
    .addHelpText("after", examples("zkmodel grep -F db1.example.com", "zkmodel grep -il 'time.?out' /config"))
    .action(async (source: string, root: string, flags: GrepFlags) => {
      const { terminal, io } = context;
      const pattern = dataPattern(source, flags);
      const { matches, hidden, masked } = await context.withWorkspace((workspace) =>
        terminal.withProgress(`Searching ${root}`, (advance) =>
          grepNodes(workspace, root, pattern, context.secretFilter(workspace.registries), {
            advance,
            signal: io.signal,
          }),
        ),
      );
      const linesOf = ({ path, lines }: GrepMatch): string[] => {
        if (flags.list) return [path];
        if (lines.length === 0) return [`${path}: its binary data matches`];
        return lines.map((line) => `${path}:${line.number}:${io.stdout.isTTY ? around(line) : line.text}`);
      };
      await terminal.print(matches.flatMap(linesOf));
      checkWhole(hidden);
      if (matches.length > 0) return;
      const unsearched = masked > 0 ? ", and secrets are searched only with --show-secrets" : "";
      const failure = new CommandError(EXIT.failed, `No data at or under ${quote(root)} matches${unsearched}`);
      const hint = flags.fixedStrings ? undefined : dialectHint(source);
      throw hint ? failure.adding(hint) : failure;
    });
}

function around({ text, index }: MatchedLine): string {
  const start = Math.max(0, index - CONTEXT_LENGTH);
  const end = start + 3 * CONTEXT_LENGTH;
  return `${start > 0 ? "…" : ""}${text.slice(start, end)}${end < text.length ? "…" : ""}`;
}

function checkWhole([first, ...others]: readonly string[]): void {
  if (first === undefined) return;
  const more = others.length > 0 ? ` and ${others.length} more` : "";
  throw new CommandError(EXIT.denied, `The search is not whole: the ACL hides ${quote(first)}${more}`);
}
