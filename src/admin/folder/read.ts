import { NO_DATA, NULL_DATA } from "../../async/index.js";
import { invalidData, quote, reasonOf, ZkError } from "../../common/index.js";
import { MASK } from "../../shape/index.js";
import { isName, joinPath, movedPath, parentOf } from "../../zpath/index.js";
import { CommandError, EXIT } from "../failures.js";
import type { Finding } from "../findings.js";
import { contentOf, dataOfFile, fileOfData, isSameContent, type TextFormat } from "./content.js";
import { fillMasks } from "./fill-masks.js";
import { MANIFEST, type NodeFacts } from "./manifest.js";
import { isAlias, SELF } from "./names.js";
import { outlineOf, partsIn, replaced } from "./outline.js";
import { NOTHING_STORED, PARTLY_MASKED } from "./pair-masks.js";
import { type NodeFile, readNodeFile, scanFolder, textOfFile } from "./scan.js";

type Content =
  { readonly format: TextFormat; readonly text: string } | { readonly format: "bin"; readonly bytes: Buffer };

export interface FolderNode extends NodeFacts {
  readonly path: string;
  /** A directory alone has none. */
  readonly file?: string;
  /** Missing also if the file is faulty. */
  readonly content?: Content | undefined;
}

/** A folder as a subtree. Each node comes after its parent. */
export interface Folder {
  readonly root: string;
  /** Where it was exported from, if that is known. */
  readonly origin: string | undefined;
  readonly nodes: readonly FolderNode[];
  /** The files that give no node, or no data. */
  readonly faults: readonly Finding[];
}

/** Reads a folder as the subtree at `to`, or else where it was exported from. */
export async function readFolder(folder: string, to: string | undefined, advance?: () => void): Promise<Folder> {
  const { manifest, files, strays } = await scanFolder(folder);
  const refuse = (exitCode: number, reason: string): never => {
    throw new CommandError(exitCode, `Cannot use the folder ${quote(folder)}: ${reason}`);
  };
  if (manifest?.unfinished) refuse(EXIT.invalid, "its export was interrupted, so run that again");
  if (!manifest && files.length + strays.length === 0) refuse(EXIT.invalid, "it has no files");
  const root = to ?? manifest?.root ?? refuse(EXIT.usage, `it has no ${MANIFEST} that names its node, so pass --to`);

  const faults: Finding[] = [];
  const fault = (file: string, reason: string, path: string = root): undefined =>
    void faults.push({ type: "invalid", path, file, error: `Cannot use ${quote(file)}: ${reason}` });
  for (const { file, reason } of strays) fault(file, reason);

  const nodes = new Map<string, FolderNode>();
  const add = (node: FolderNode): void => {
    if (node.path !== root && !nodes.has(parentOf(node.path))) add({ path: parentOf(node.path) });
    nodes.set(node.path, { ...manifest?.nodes.get(movedPath(node.path, root, "/")), ...node });
  };
  add({ path: root });
  for (const found of files) {
    const { file, stems } = found;
    const names =
      stems.length === 1 && stems[0] === SELF
        ? []
        : stems.map((stem) => (isAlias(stem) ? manifest?.names.get(stem) : stem));
    if (names.includes(undefined)) fault(file, `its name is an alias, which ${MANIFEST} does not list`);
    else if (!names.every((name): name is string => isName(name ?? ""))) fault(file, "ZooKeeper allows no such name");
    else {
      const path = names.reduce(joinPath, root);
      const other = nodes.get(path)?.file;
      const content = await readContent(found).catch((error: unknown) => {
        if (!(error instanceof ZkError)) throw error;
        return fault(file, reasonOf(error), path);
      });
      if (other) fault(file, `${quote(other)} is the same node`, path);
      else add({ path, file, content });
    }
    advance?.();
  }
  return { root, origin: manifest?.root, nodes: [...nodes.values()], faults };
}

async function readContent({ file, format }: NodeFile): Promise<Content> {
  const bytes = await readNodeFile(file);
  if (format === "bin") return { format, bytes };
  const text = textOfFile(bytes, file);
  if (text.trim() === MASK) return { format: "txt", text: MASK };
  contentOf(format, text, file);
  // To YAML, a mask without quotes is a list.
  const parts = format === "yaml" && text.includes(MASK) ? outlineOf(format, text, file).sections.flatMap(partsIn) : [];
  const bare = parts.filter(({ start, end, members }) => members && text.slice(start, end) === MASK);
  return {
    format,
    text: replaced(
      text,
      bare.map((part) => [part, JSON.stringify(MASK)]),
    ),
  };
}

export function isMaskedWhole({ content }: FolderNode): boolean {
  return content?.format === "txt" && content.text === MASK;
}

export function hasMasks({ content }: FolderNode): boolean {
  return content !== undefined && content.format !== "bin" && content.text.includes(MASK);
}

/** A node's data with its masks still in it. */
export function maskedData({ content, traits = [] }: FolderNode): Buffer {
  if (content === undefined) return NO_DATA;
  return content.format === "bin" ? content.bytes : dataOfFile(content.format, content.text, traits);
}

/** What a node is to hold. That is `stored` itself, if its file says the same. Throws `INVALID_DATA` for a wrong mask. */
export function wantedData(node: FolderNode, stored: Buffer | undefined): Buffer {
  const { path, content } = node;
  const isEmpty = content === undefined || (content.format !== "bin" && content.text === "");
  if (isEmpty && !stored && node.traits?.includes("null")) return NULL_DATA;
  if (content === undefined || content.format === "bin") return maskedData(node);
  if (isMaskedWhole(node)) {
    if (stored?.length) return stored;
    throw invalidData(path, NOTHING_STORED);
  }
  const { format } = content;
  const old = stored && fileOfData(format, stored);
  const text = format === "txt" ? content.text : fillMasks(format, content.text, old?.text ?? "", path);
  if (old && isSameContent(format, old.text, text)) return stored;
  if (format === "txt" && text.includes(MASK)) throw invalidData(path, PARTLY_MASKED);
  // Other programs may rely on how the node is stored now.
  return dataOfFile(format, text, old?.traits ?? node.traits ?? []);
}
