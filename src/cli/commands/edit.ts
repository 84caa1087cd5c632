import type { Command } from "commander";
import { type AsyncClient, gunzipIfNeeded, isGzip, type NodeData } from "../../async/index.js";
import { hasCode, quote } from "../../errors/index.js";
import { decodeText } from "../../model/codec/index.js";
import type { SchemaRegistry } from "../../schema/index.js";
import { examples, nodePath } from "../arguments.js";
import type { Context } from "../context.js";
import { Draft } from "../draft.js";
import { CommandError, EXIT, failureOf } from "../failures.js";
import { Store } from "../store.js";
import { isJsonDocument } from "../text.js";
import { readIfThere } from "../walk.js";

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
      const registry = await context.registry();
      await context.withClient((client) => edit(client, registry, path, context));
    });
}

async function edit(
  client: AsyncClient,
  registry: SchemaRegistry | undefined,
  path: string,
  context: Context,
): Promise<void> {
  const { io, terminal } = context;
  const store = new Store(client, registry, context);
  const node = await readIfThere(client, path);
  const original = node ? editableText(node, path) : "";

  const save = async (text: string): Promise<string> => {
    if (text === original) return "No change";
    if (text.trim() === "")
      throw new CommandError(EXIT.invalid, 'The text is empty. To store no data, use set with ""');
    if (!registry?.find(path)?.validate && isJsonDocument(original) && !isJsonDocument(text)) {
      throw new CommandError(EXIT.invalid, `${quote(path)} holds JSON, and the edit is not valid JSON`);
    }
    const data = store.compressIfWanted(path, Buffer.from(text), node !== undefined && isGzip(node.data));
    // The mzxid is compared too: a node that was deleted and created again can have the same version.
    if ((await client.exists(path))?.mzxid !== node?.stat.mzxid) throw conflict(path);
    try {
      const version = await (node ? store.update(path, data, node.stat.version) : store.create(path, data));
      return `Stored version ${version} of ${path}`;
    } catch (error) {
      throw hasCode(error, "BAD_VERSION", "NODE_EXISTS") ? conflict(path) : error;
    }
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

function conflict(path: string): CommandError {
  return new CommandError(EXIT.conflict, `Someone changed ${quote(path)} while you edited it, so nothing was written`);
}
