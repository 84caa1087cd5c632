import { type Command, Option } from "commander";
import type { Format } from "../../admin/index.js";
import {
  counted,
  findSystemRoots,
  formatOfName,
  inHistory,
  readExport,
  STDIN,
  stringifyExport,
  writeFolder,
} from "../../admin/index.js";
import { examples, nodePath } from "../arguments.js";
import type { Context } from "../context.js";
import { writePrivately } from "../files.js";

interface ExportFlags {
  readonly output?: string;
  readonly dir?: string;
  readonly format?: Format;
  readonly acl: boolean;
  readonly skipUnreadable?: boolean;
}

export function addExport(program: Command, context: Context): void {
  program
    .command("export")
    .summary("save a subtree as JSON, YAML or a folder")
    .description("Save a subtree's data and ACLs for import. Ephemeral nodes and the server's own are left out.")
    .argument("[path]", "its top", nodePath, "/")
    .option("-o, --output <file>", "write to a file that only you can read, and not to stdout")
    .addOption(new Option("--format <format>", "by default json, or as the file's name says").choices(["json", "yaml"]))
    .addOption(
      new Option("--dir <folder>", "write a file for each node, with secrets masked, to keep in git").conflicts([
        "output",
        "format",
      ]),
    )
    .option("--no-acl", "leave ACLs out")
    .option("--skip-unreadable", "leave out the nodes that their ACL hides, and do not fail")
    .addHelpText(
      "after",
      examples(
        "zkmodel export /config -o config.yaml",
        "zkmodel export /config --dir config --models models.js",
        "zkmodel export | gzip > backup.json.gz",
      ),
    )
    .action(async (root: string, flags: ExportFlags) => {
      if (flags.dir !== undefined) return await exportFolder(root, flags.dir, flags, context);
      const { output = STDIN, format = formatOfName(output) ?? "json" } = flags;
      const { terminal, warn } = context;
      const saved = await context.withClient((client) =>
        terminal.withProgress(`Reading ${root}`, async (advance) =>
          readExport({ client, systemRoots: await findSystemRoots(client, context.chroot), warn }, root, {
            ...flags,
            advance,
          }),
        ),
      );
      const text = stringifyExport(saved, format);
      if (output === STDIN) return await terminal.write(text);
      await writePrivately(output, text);
      await terminal.note(`Exported ${counted(saved.nodes.length, "node")} to ${output}`);
    });
}

async function exportFolder(root: string, folder: string, flags: ExportFlags, context: Context): Promise<void> {
  const { terminal, io } = context;
  const reveals = context.flags.showSecrets === true;
  const { registries, saved } = await context.withWorkspace(async (workspace) => {
    const { nodes } = await terminal.withProgress(`Reading ${root}`, (advance) =>
      readExport(workspace, root, { ...flags, advance }),
    );
    // A history has every old secret, and no plan writes to it.
    const isInHistory = inHistory(workspace);
    return { registries: workspace.registries, saved: { root, nodes: nodes.filter(({ path }) => !isInHistory(path)) } };
  });
  const masked = await terminal.withProgress(`Writing ${folder}`, (count) => {
    const advance = (): void => {
      io.signal.throwIfAborted();
      count();
    };
    return writeFolder(folder, saved, { registries, reveals, advance });
  });
  const masks = masked > 0 ? `, with secrets masked in ${counted(masked, "file")}` : "";
  await terminal.note(`Exported ${counted(saved.nodes.length, "node")} to ${folder}${masks}`);
}
