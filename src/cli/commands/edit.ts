import type { Command } from "commander";
import type { Workspace } from "../../admin/index.js";
import {
  breaksJson,
  CommandError,
  compressIfWanted,
  EXIT,
  editing,
  failureOf,
  readIfThere,
  saveEdit,
} from "../../admin/index.js";
import type { NodeData } from "../../async/index.js";
import { decodeText, gunzipIfNeeded, isGzip, quote } from "../../common/index.js";
import { examples, nodePath } from "../arguments.js";
import type { Context } from "../context.js";
import { Draft } from "../draft.js";

export function addEdit(program: Command, context: Context): void {
  program
    .command("edit")
    .summary("change a node's data in your editor")
    .description(
      "Open a node's text in $VISUAL or $EDITOR, and store it unless someone has written the node meanwhile. " +
        "An edit that cannot be stored is kept in a file.",
    )
    .argument("<path>", "the node; a missing one is created", nodePath)
    .addHelpText("after", examples("zkmodel edit /config/db --models models.js", 'EDITOR="code -w" zkmodel edit /motd'))
    .action(async (path: string) => {
      await context.withWorkspace((workspace) => edit(workspace, path, context));
    });
}

async function edit(workspace: Workspace, path: string, context: Context): Promise<void> {
  const { io, terminal } = context;
  const { client, registries } = workspace;
  const node = await readIfThere(client, path);
  const original = node ? editableText(node, path) : "";

  const save = async (text: string): Promise<string> => {
    if (text === original) return "No change";
    if (text.trim() === "")
      throw new CommandError(EXIT.invalid, 'The text is empty. To store no data, use set with ""');
    const hasModel = registries.some((registry) => registry.find(path)?.validate);
    if (!hasModel && breaksJson(Buffer.from(original), Buffer.from(text))) {
      throw new CommandError(EXIT.invalid, `${quote(path)} holds JSON, and the edit is not valid JSON`);
    }
    const data = compressIfWanted(workspace, path, Buffer.from(text), node !== undefined && isGzip(node.data));
    return `Stored version ${await saveEdit(workspace, editing(workspace, path, data, node))} of ${path}`;
  };

  const draft = await Draft.of(path, original);
  for (;;) {
    try {
      const outcome = await save(await draft.edit(io));
      await draft.discard();
      return await terminal.note(outcome);
    } catch (error) {
      const failure = failureOf(error, io.signal);
      if (failure.exitCode === EXIT.invalid && io.stdin.isTTY) {
        await terminal.note(failure.message, "yellow");
        if (await terminal.confirm("Edit again?")) continue;
      }
      if (await draft.isChanged()) throw failure.adding(`Your edit is kept in ${draft.file}`);
      await draft.discard();
      throw failure;
    }
  }
}

function editableText({ data }: NodeData, path: string): string {
  const bytes = gunzipIfNeeded(data, path);
  try {
    return decodeText(bytes, path);
  } catch {
    throw new CommandError(EXIT.invalid, `${quote(path)} does not hold text. Use get, and set with --binary`);
  }
}
