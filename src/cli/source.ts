import { stat } from "node:fs/promises";
import {
  type Change,
  CommandError,
  type Comparison,
  compareExport,
  compareFolder,
  counted,
  EXIT,
  type Export,
  type Folder,
  groupedLines,
  type Line,
  movedTo,
  parseExport,
  readFolder,
  STDIN,
  typesOfNode,
  type Workspace,
} from "../admin/index.js";
import { movedPath } from "../zpath/index.js";
import type { Context } from "./context.js";
import { readInput, textOf } from "./files.js";

export interface SourceFlags {
  readonly to?: string;
  readonly prune?: boolean;
  readonly acl: boolean;
}

/** A folder or an export file, as the subtree that it is to become. */
export type Source = Folder | (Export & { readonly origin: string });

const UNTYPED: Line = { text: "  (not shown: only --models can say what is secret here)", colour: "dim" };

export async function readSource(name: string, { to }: SourceFlags, context: Context): Promise<Source> {
  if (name !== STDIN && (await stat(name).catch(() => undefined))?.isDirectory())
    return await loadFolder(name, to, context);
  const saved = parseExport(textOf(await readInput(name, context.io), name), name);
  return { ...movedTo(saved, to ?? saved.root), origin: saved.root };
}

export async function loadFolder(folder: string, to: string | undefined, { terminal }: Context): Promise<Folder> {
  return await terminal.withProgress(`Reading ${folder}`, (advance) => readFolder(folder, to, advance));
}

/** The changes that make the tree hold the source. If any node is invalid, it tells of them all and throws. */
export async function compareSource(
  workspace: Workspace,
  source: Source,
  flags: SourceFlags,
  { terminal }: Context,
): Promise<Comparison> {
  const comparison = await terminal.withProgress(`Comparing ${source.root}`, (advance) =>
    "faults" in source
      ? compareFolder(workspace, source, { ...flags, advance })
      : compareExport(workspace, source, { ...flags, advance }),
  );
  const { faults, warnings } = comparison;
  if (faults.length === 1) throw new CommandError(EXIT.invalid, faults[0]?.error ?? "");
  for (const line of groupedLines(faults)) await terminal.note(typeof line === "string" ? line : line.text, "red");
  if (faults.length > 0)
    throw new CommandError(EXIT.invalid, `${counted(faults.length, "problem")}, so nothing was written`);
  for (const warning of warnings) await workspace.warn(warning);
  return comparison;
}

/** Makes the masked diff of a change that comes from the source. */
export function diffsOf({ registries }: Workspace, source: Source, context: Context): (change: Change) => Line[] {
  const filter = context.secretFilter(registries);
  const nodes = "faults" in source && !context.flags.showSecrets ? source.nodes : [];
  const marked = new Set(nodes.filter((node) => node.marked).map(({ path }) => path));
  return ({ op: { path }, before, after }) => {
    // Masking goes by the exported path too, so that a secret stays masked when --to names an uncovered path.
    const paths = [path, movedPath(path, source.root, source.origin ?? source.root)];
    const isUnknown = marked.has(path) && paths.every((each) => typesOfNode(registries, each).length === 0);
    return isUnknown ? [UNTYPED] : filter.diffLines(paths, before, after);
  };
}
