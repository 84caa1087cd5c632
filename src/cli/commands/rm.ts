import type { Command } from "commander";
import type { AsyncClient, CheckOp } from "../../async/index.js";
import { hasCode } from "../../errors/index.js";
import { examples, nodePath, wholeNumber } from "../arguments.js";
import { ConfigGuard } from "../config/guard.js";
import type { Context } from "../context.js";
import { CommandError, EXIT, failureOf } from "../failures.js";
import { isSystemPath } from "../walk.js";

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
      // `rm -r "/$UNSET"` must not empty a chroot.
      if (path === "/") throw new CommandError(EXIT.usage, "The root cannot be deleted: name a node under it");
      if (isSystemPath(path, context.chroot)) throw new CommandError(EXIT.usage, "/zookeeper is the server's own");
      const options = { recursive, quietly: force, version: ifVersion };
      const registry = await context.registry();
      const remove = async (client: AsyncClient, checks: readonly CheckOp[]): Promise<void> => {
        if (checks.length === 0 || recursive) return await client.delete(path, options);
        try {
          await client.transaction([...checks, { type: "delete", path, version: ifVersion }]);
        } catch (error) {
          if (!(force && hasCode(error, "NO_NODE") && error.path === path)) throw error;
        }
      };
      await context.withClient(async (client) => {
        try {
          await new ConfigGuard(client, registry, context).write({ path, data: undefined, recursive }, (checks) =>
            context.terminal.withProgress(`Deleting ${path}`, () => remove(client, checks)),
          );
        } catch (error) {
          if (error instanceof CommandError) throw error;
          const failure = failureOf(error, context.io.signal);
          if (!recursive) throw hasCode(error, "NOT_EMPTY") ? failure.adding("-r deletes them too") : failure;
          const isUntouched = hasCode(error, "NO_NODE", "BAD_VERSION", "SCHEMA_VIOLATION");
          throw isUntouched ? failure : failure.adding("Some of its descendants may be gone");
        }
      }, registry);
    });
}
