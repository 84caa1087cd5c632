import type { Command } from "commander";
import { hasCode } from "../../errors/index.js";
import { Store } from "../actions/store.js";
import { examples, nodePath, wholeNumber } from "../arguments.js";
import type { Context } from "../context.js";
import { CommandError, failureOf } from "../failures.js";

interface RmFlags {
  readonly recursive?: boolean;
  readonly force?: boolean;
  readonly ifVersion?: number;
}

export function addRm(program: Command, context: Context): void {
  program
    .command("rm")
    .summary("delete a node")
    .description("Delete a node. It does not ask, and there is no undo: export a subtree first.")
    .argument("<path>", "the node", nodePath)
    .option("-r, --recursive", "delete its descendants too; this is not atomic")
    .option("-f, --force", "a missing node is no error")
    .option("--if-version <n>", "fail unless the node has this version", wholeNumber(0))
    .addHelpText("after", examples("zkmodel rm /flags/beta", "zkmodel rm -rf /config/staging"))
    .action(async (path: string, { recursive, force, ifVersion }: RmFlags) => {
      Store.checkRemovable(path, context.chroot);
      const options = { recursive, quietly: force, version: ifVersion };
      await context.withWorkspace(async (workspace) => {
        try {
          await context.terminal.withProgress(`Deleting ${path}`, () => new Store(workspace).remove(path, options));
        } catch (error) {
          if (error instanceof CommandError) throw error;
          const failure = failureOf(error, context.io.signal);
          if (!recursive) throw hasCode(error, "NOT_EMPTY") ? failure.adding("-r deletes them too") : failure;
          const isUntouched = hasCode(error, "NO_NODE", "BAD_VERSION", "SCHEMA_VIOLATION", "BAD_ARGUMENTS");
          throw isUntouched ? failure : failure.adding("Some of its descendants may be gone");
        }
      });
    });
}
