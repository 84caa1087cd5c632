import { type Command, Option } from "commander";
import type { Workspace } from "../../admin/index.js";
import { breaksJson, compressIfWanted, createNode, editing, saveEdit, setNode } from "../../admin/index.js";
import { hasCode, quote } from "../../common/index.js";
import { unlessRefused } from "../../history/index.js";
import { examples, nodePath, wholeNumber } from "../arguments.js";
import type { Context } from "../context.js";
import { addDataOptions, type DataFlags, noteIfUnchecked, readValue } from "../value.js";

interface SetFlags extends DataFlags {
  readonly ifVersion?: number;
  readonly create?: boolean;
  readonly yes?: boolean;
}

export function addSet(program: Command, context: Context): void {
  const command = program
    .command("set")
    .summary("create a node or replace its data")
    .description(
      "Create a node with its parents, or replace its data. Without a value or --file it reads stdin. " +
        "A terminal gets the diff, and is asked before JSON is replaced with something else.",
    )
    .argument("<path>", "the node", nodePath)
    .argument("[value]", 'the data; "" for none');
  addDataOptions(command)
    .option("-v, --if-version <n>", "fail unless the node has this version", wholeNumber(0))
    .addOption(new Option("--create", "fail if the node exists").conflicts("ifVersion"))
    .option("-y, --yes", "do not ask on a terminal")
    .addHelpText(
      "after",
      examples(
        "zkmodel set /config/log-level debug",
        "zkmodel set /config/db --file db.json --models models.js --if-version 3",
        "zkmodel set /certs/web --binary < web.der",
      ),
    )
    .action(async (path: string, value: string | undefined, flags: SetFlags) => {
      const input = await readValue(value, flags, context);
      await context.withWorkspace(async (workspace) => {
        const data = compressIfWanted(workspace, path, input, flags.compress === true);
        if (flags.create) await createNode(workspace, path, data);
        else if (context.terminal.isInteractive) await setWithDiff(workspace, path, data, flags, context);
        else await setNode(workspace, path, data, flags.ifVersion);
        await noteIfUnchecked(workspace, path, input, context);
      });
    });
}

/** The write is conditional on the node that the diff was made from, so the diff is true. */
async function setWithDiff(
  workspace: Workspace,
  path: string,
  data: Buffer,
  flags: SetFlags,
  context: Context,
): Promise<void> {
  const { terminal } = context;
  for (;;) {
    const node = await unlessRefused(workspace.client.getData(path));
    if (node === undefined || (flags.ifVersion !== undefined && flags.ifVersion !== node.stat.version)) {
      await setNode(workspace, path, data, flags.ifVersion);
      return await terminal.note(`Stored ${path}`, "dim");
    }
    const change = editing(workspace, path, data, node);
    const diff = context.secretFilter(workspace.registries).diffLines([path], node.data, data);
    const asks = !flags.yes && breaksJson(node.data, data);
    if (asks) {
      await terminal.print(diff);
      await terminal.approve(
        `${quote(path)} holds JSON, and the new data is no valid JSON object or array. Replace it?`,
      );
    }
    try {
      const version = await saveEdit(workspace, change);
      if (!asks) await terminal.print(diff);
      return await terminal.note(
        `Stored version ${version} of ${path}${diff.length === 0 ? ", with the same data" : ""}`,
        "dim",
      );
    } catch (error) {
      // What the user has approved is the diff that was shown, and no other.
      if (asks || !hasCode(error, "BAD_VERSION")) throw error;
    }
  }
}
