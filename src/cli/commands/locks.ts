import type { Command } from "commander";
import type { Line, SecretFilter } from "../../admin/index.js";
import {
  dataFields,
  describeState,
  excerpt,
  findLocks,
  hex,
  type LockInfo,
  table,
  timeAndAge,
} from "../../admin/index.js";
import { quote } from "../../common/index.js";
import { examples, nodePath } from "../arguments.js";
import type { Context } from "../context.js";

const ID_LENGTH = 60;

export function addLocks(program: Command, context: Context): void {
  program
    .command("locks")
    .summary("show who holds and who waits for each lock")
    .description("Show the locks, elections and semaphores in use under a node: those of zkmodel, Curator and kazoo.")
    .argument("[path]", "the subtree", nodePath, "/")
    .option("--json", "print one JSON object for each lock")
    .addHelpText("after", examples("zkmodel locks", "zkmodel locks /locks/orders --json"))
    .action(async (root: string, { json }: { json?: boolean }) => {
      const { terminal } = context;
      await context.withWorkspace(async (workspace) => {
        const locks = await terminal.withProgress(`Searching ${root}`, (advance) =>
          findLocks(workspace, root, advance),
        );
        const secretFilter = context.secretFilter(workspace.registries);
        await terminal.print(
          locks.flatMap((lock) => (json ? asJson(lock, secretFilter) : lockLines(lock, secretFilter))),
        );
        if (locks.length === 0) await terminal.note(`No lock is in use at or under ${quote(root)}`);
      });
    });
}

export function lockLines({ path, kind, participants }: LockInfo, secretFilter: SecretFilter): Line[] {
  const rows = participants.map((each) => [
    `  ${describeState(kind, each)}`,
    excerpt(secretFilter.shown(each.node, each.data), ID_LENGTH) || "-",
    each.sessionId === undefined ? "hidden by its ACL" : `session ${hex(each.sessionId)}`,
    each.since ? `in line since ${timeAndAge(each.since)}` : "",
  ]);
  return [{ text: `${path} (${kind})`, colour: "cyan" }, ...table(rows)];
}

function asJson({ participants, ...lock }: LockInfo, secretFilter: SecretFilter): string {
  const entries = participants.map(({ data, sessionId, ...rest }) => ({
    ...rest,
    session: sessionId === undefined ? undefined : hex(sessionId),
    ...dataFields(secretFilter.shown(rest.node, data)),
  }));
  return JSON.stringify({ ...lock, participants: entries });
}
