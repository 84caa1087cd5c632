import type { Command } from "commander";
import {
  checkRemovable,
  counted,
  failureOf,
  historyOf,
  removeNode,
  surveyRemoval,
  type Workspace,
} from "../../admin/index.js";
import { hasCode, quote } from "../../common/index.js";
import { unlessRefused } from "../../history/index.js";
import { examples, hiddenOption, nodePath, wholeNumber } from "../arguments.js";
import type { Context } from "../context.js";
import { lockLines } from "./locks.js";

interface RmFlags {
  readonly recursive?: boolean;
  readonly force?: boolean;
  readonly ifVersion?: number;
  readonly yes?: boolean;
}

export function addRm(program: Command, context: Context): void {
  program
    .command("rm")
    .summary("delete a node")
    .description(
      "Delete a node. On a terminal, -r counts the nodes and asks. Without --history, the data is first saved in a local file.",
    )
    .argument("<path>", "the node", nodePath)
    .option("-r, --recursive", "delete its descendants too; this is not atomic")
    .option("-f, --force", "a missing node is no error")
    .option("-v, --if-version <n>", "fail unless the node has this version", wholeNumber(0))
    .option("-y, --yes", "do not ask on a terminal")
    .addOption(hiddenOption("-R", { recursive: true }))
    .addHelpText("after", examples("zkmodel rm /flags/beta", "zkmodel rm -rf /config/staging"))
    .action(async (path: string, { recursive, force, ifVersion, yes }: RmFlags) => {
      const options = { recursive, quietly: force, version: ifVersion };
      await context.withWorkspace(async (workspace) => {
        checkRemovable(workspace, path);
        if (recursive && !yes && context.terminal.isInteractive) await askToDelete(workspace, path, context);
        try {
          await context.terminal.withProgress(`Deleting ${path}`, () => removeNode(workspace, path, options));
        } catch (error) {
          throw !recursive && hasCode(error, "NOT_EMPTY") ? failureOf(error).adding("-r deletes them too") : error;
        }
      });
    });
}

async function askToDelete(workspace: Workspace, root: string, context: Context): Promise<void> {
  const { terminal } = context;
  const removal = await terminal.withProgress(`Counting ${root}`, (advance) =>
    unlessRefused(surveyRemoval(workspace, root, advance)),
  );
  if (removal === undefined) return;
  const { size, locks } = removal;
  if (locks.length > 0) {
    await terminal.print(locks.flatMap((lock) => lockLines(lock, context.secretFilter(workspace.registries))));
    await workspace.warn(
      `This breaks ${counted(locks.length, "held lock")}: a holder may go on while another takes it`,
    );
  }
  const undo = historyOf(workspace, root) || workspace.local ? "" : " There is no undo.";
  await terminal.approve(`${quote(root)} has ${size}.${undo} Delete?`);
}
