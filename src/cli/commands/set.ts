import { type Command, Option } from "commander";
import { quote } from "../../errors/index.js";
import { Store } from "../actions/store.js";
import { examples, nodePath, wholeNumber } from "../arguments.js";
import type { Context } from "../context.js";
import { CommandError, EXIT, failureOf } from "../failures.js";
import { checkJson, readInput, STDIN, sourceName, textOf } from "../files.js";

interface SetFlags {
  readonly file?: string;
  readonly binary?: boolean;
  readonly compress?: boolean;
  readonly ifVersion?: number;
  readonly create?: boolean;
}

export function addSet(program: Command, context: Context): void {
  program
    .command("set")
    .summary("create a node or replace its data")
    .description("Create a node with its parents, or replace its data. Without a value or --file it reads stdin.")
    .argument("<path>", "the node", nodePath)
    .argument("[value]", 'the data; "" for none')
    .option("-f, --file <file>", "take the data from a file")
    .option("--binary", "store the input's exact bytes; by default it must be text, and is stored as UTF-8")
    .option("-z, --compress", "store the data as gzip")
    .option("--if-version <n>", "fail unless the node has this version", wholeNumber(0))
    .addOption(new Option("--create", "fail if the node exists").conflicts("ifVersion"))
    .addHelpText(
      "after",
      examples(
        "zkmodel set /config/log-level debug",
        "zkmodel set /config/db --file db.json --models models.js --if-version 3",
        "zkmodel set /certs/web --binary < web.der",
      ),
    )
    .action(async (path: string, value: string | undefined, flags: SetFlags) => {
      if (value !== undefined && flags.file !== undefined) {
        throw new CommandError(EXIT.usage, "Give a value or --file, not both");
      }
      const registry = await context.registry();
      const input = value === undefined ? await readData(flags, context) : Buffer.from(value);
      await context.withWorkspace((workspace): Promise<unknown> => {
        const store = new Store(workspace);
        const data = store.compressIfWanted(path, input, flags.compress === true);
        if (flags.create) return store.create(path, data);
        return flags.ifVersion === undefined ? store.put(path, data) : store.update(path, data, flags.ifVersion);
      });
      if (registry && input.length > 0 && !registry.find(path)) {
        await context.terminal.note(`No model covers ${quote(path)}, so its data was not checked`);
      }
    });
}

async function readData({ file, binary }: SetFlags, { io, terminal }: Context): Promise<Buffer> {
  if (file === undefined && io.stdin.isTTY) throw new CommandError(EXIT.usage, "Give a value, --file or a pipe");
  const source = file ?? STDIN;
  const bytes = await readInput(source, io);
  const data = binary ? bytes : asUtf8(bytes, source);
  // A program that failed before the pipe must not wipe the node.
  if (data.length === 0) {
    throw new CommandError(
      EXIT.invalid,
      `${quote(sourceName(source))} is empty. To store no data, give "" as the value`,
    );
  }
  if (!data.equals(bytes)) {
    await terminal.note(`Taking ${sourceName(source)} as UTF-8 without its byte-order mark; --binary keeps its bytes`);
  }
  return data;
}

function asUtf8(bytes: Buffer, source: string): Buffer {
  try {
    const text = textOf(bytes, source);
    // Editors let comments and trailing commas into a JSON file, and the node's readers will not.
    if (/\.json$/i.test(source) && text !== "") checkJson(text, source);
    return Buffer.from(text);
  } catch (error) {
    throw failureOf(error).adding("To store its bytes as they are, pass --binary");
  }
}
