import type { Command } from "commander";
import { inferModels } from "../../admin/index.js";
import { examples, nodePath } from "../arguments.js";
import type { Context } from "../context.js";

export function addInfer(program: Command, context: Context): void {
  program
    .command("infer")
    .summary("write models that fit a subtree")
    .description(
      "Print a module of models that fit a subtree, in JavaScript and TypeScript alike. It holds no stored value.",
    )
    .argument("[path]", "its top", nodePath, "/")
    .addHelpText(
      "after",
      examples("zkmodel infer /config > models.js", "zkmodel check /config --models models.js --strict"),
    )
    .action(async (root: string) => {
      const { terminal } = context;
      const source = await context.withWorkspace(
        (workspace) => terminal.withProgress(`Reading ${root}`, (advance) => inferModels(workspace, root, advance)),
        // The output may be going to the very file that ZK_MODELS names.
        { usesModels: false },
      );
      await terminal.write(source);
    });
}
