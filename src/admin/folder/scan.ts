import type { Dirent } from "node:fs";
import { readdir, readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { decodeText } from "../../common/index.js";
import { checkSize, DEFAULT_LIMITS } from "../../shape/index.js";
import { fileFailure } from "../failures.js";
import type { FileFormat } from "./content.js";
import { MANIFEST, type Manifest, parseManifest } from "./manifest.js";
import { EXTENSIONS, isIgnored, splitFileName } from "./names.js";

export interface NodeFile {
  /** With the folder's own path. */
  readonly file: string;
  /** The directories below the folder, and then the file's name without its extension. */
  readonly stems: readonly string[];
  readonly format: FileFormat;
}

/** What is in a folder. No link in it was followed. */
export interface Scan {
  readonly manifest: Manifest | undefined;
  readonly files: readonly NodeFile[];
  /** Children first. */
  readonly directories: readonly string[];
  /** What is neither a node's file nor ignored, with the reason. */
  readonly strays: readonly { readonly file: string; readonly reason: string }[];
}

export async function scanFolder(folder: string): Promise<Scan> {
  const [files, directories, strays]: [NodeFile[], string[], Scan["strays"][number][]] = [[], [], []];
  let manifest: Manifest | undefined;
  const visit = async (entry: Dirent, parents: readonly string[]): Promise<void> => {
    const { name } = entry;
    const file = join(folder, ...parents, name);
    const isManifest = parents.length === 0 && name === MANIFEST;
    if (isIgnored(name) && !isManifest) return;
    const split = splitFileName(name);
    if (entry.isDirectory() && !isManifest) {
      await visitAll([...parents, name]);
      directories.push(file);
    } else if (!entry.isFile()) strays.push({ file, reason: "it is a link, or no regular file" });
    else if (isManifest) manifest = parseManifest(textOfFile(await readNodeFile(file), file), file);
    else if (split) files.push({ file, stems: [...parents, split.stem], format: split.format });
    else strays.push({ file, reason: `its name must end in its format: ${EXTENSIONS}` });
  };
  const visitAll = async (parents: readonly string[]): Promise<void> => {
    const directory = join(folder, ...parents);
    const entries = await readdir(directory, { withFileTypes: true }).catch(failing("read", directory));
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) await visit(entry, parents);
  };
  await visitAll([]);
  return { manifest, files, directories, strays };
}

export async function readNodeFile(file: string): Promise<Buffer> {
  checkSize((await stat(file).catch(failing("read", file))).size, "maxBytes", DEFAULT_LIMITS, file);
  return await readFile(file).catch(failing("read", file));
}

/** A file's text with LF, and without byte-order marks. */
export function textOfFile(bytes: Buffer, file: string): string {
  return decodeText(bytes, file)
    .replace(/^\ufeff+/, "")
    .replace(/\r+\n?/g, "\n");
}

/** A `catch` handler for an operation on a file. */
export function failing(verb: string, file: string): (error: unknown) => never {
  return (error) => {
    throw fileFailure(verb, file, error);
  };
}
