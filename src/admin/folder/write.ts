import { chmod, mkdir, rm, rmdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { Acl } from "../../async/index.js";
import { quote } from "../../common/index.js";
import { replaceFile } from "../../config/index.js";
import type { SchemaRegistry } from "../../schema/index.js";
import { joinPath, movedPath, nameOf, parentOf } from "../../zpath/index.js";
import { CommandError, EXIT } from "../failures.js";
import { typesOfNode } from "../node-types.js";
import { SecretFilter, unlessInvalid } from "../secret-filter.js";
import type { Export } from "../transfer/export-file.js";
import { isSameContent } from "./content.js";
import { MANIFEST, type Manifest, type NodeFacts, stringifyManifest } from "./manifest.js";
import { SELF, stemsOf } from "./names.js";
import { formatFor, type Rendered, render } from "./render.js";
import { failing, type NodeFile, readNodeFile, type Scan, scanFolder, textOfFile } from "./scan.js";

interface WriteOptions {
  readonly registries: readonly SchemaRegistry[];
  /** Writes secrets as they are, into files that only their owner can read. */
  readonly reveals: boolean;
  /** Called for each node. If it throws, the export ends unfinished. */
  readonly advance?: (() => void) | undefined;
}

/**
 * Makes a folder hold a subtree, and gives the number of files with masks. A file that already says the same stays as it
 * is, with its layout and comments.
 */
export async function writeFolder(folder: string, saved: Export, options: WriteOptions): Promise<number> {
  const { reveals, advance } = options;
  await mkdir(folder, { recursive: true }).catch(failing("write", folder));
  const before = await scanFolder(folder);
  checkReplaceable(folder, before, saved, options);
  const { manifest, kept, toWrite, masked } = await layOut(folder, saved, before, options);

  const manifestFile = join(folder, MANIFEST);
  await replace(manifestFile, stringifyManifest({ ...manifest, unfinished: true }));
  // What goes must go first: a file system may take an old name for a new one.
  for (const { file } of before.files) if (!kept.has(file)) await rm(file).catch(failing("delete", file));
  for (const directory of before.directories) await rmdir(directory).catch(() => {});
  for (const [file, content] of toWrite) {
    await mkdir(dirname(file), { recursive: true }).catch(failing("write", file));
    await writeFile(file, content, { flag: "wx", mode: reveals ? 0o600 : 0o666 }).catch(failing("write", file));
    advance?.();
  }
  if ([...toWrite.keys()].some((file) => file.endsWith(".bin"))) {
    // Git could take such a file for text, and convert its line ends. The user's own attributes stay.
    await writeFile(join(folder, ".gitattributes"), "*.bin binary\n", { flag: "wx" }).catch(() => {});
  }
  await replace(manifestFile, stringifyManifest(manifest));
  return masked;
}

/** What the folder is to hold. */
interface Layout {
  readonly manifest: Manifest;
  /** The files that stay as they are. */
  readonly kept: ReadonlySet<string>;
  readonly toWrite: ReadonlyMap<string, Rendered["content"]>;
  /** The number of files with masks. */
  readonly masked: number;
}

async function layOut(
  folder: string,
  saved: Export,
  before: Scan,
  { registries, reveals }: WriteOptions,
): Promise<Layout> {
  const { root } = saved;
  const oldFiles = new Map(before.files.map((file) => [file.stems.join("/"), file]));
  const { stems, names, parents } = placesOf(saved);
  const filter = reveals ? undefined : new SecretFilter(registries, false);
  const protectedPaths = new Set(saved.nodes.filter(({ acl }) => acl).map(({ path }) => path));
  const [nodes, kept, toWrite] = [
    new Map<string, NodeFacts>(),
    new Set<string>(),
    new Map<string, Rendered["content"]>(),
  ];
  let masked = 0;
  for (const node of saved.nodes) {
    const { path, data } = node;
    const place = path === root ? [SELF] : (stems.get(path) as string[]);
    const old = oldFiles.get(place.join("/"));
    const format = formatFor(registries, node, old?.format);
    const file = render(filter, node, format);
    if (data.length > 0 || !(parents.has(path) || path === root)) {
      if (old && !reveals && (await saysTheSame(old, file))) kept.add(old.file);
      else toWrite.set(`${join(folder, ...place)}.${file.format}`, file.content);
    }
    if (file.isMasked) masked++;
    const isMarked = file.isMasked && render(new SecretFilter([], false), node, format).content !== file.content;
    // A node without an entry gets its parent's ACL.
    const acl = node.acl ?? (path !== root && protectedPaths.has(parentOf(path)) ? [Acl.anyone()] : undefined);
    const facts = {
      traits: file.traits?.length ? file.traits : undefined,
      marked: isMarked || undefined,
      acl: acl && withoutDigests(acl),
    };
    if (Object.values(facts).some(Boolean)) nodes.set(movedPath(path, root, "/"), facts);
  }
  return { manifest: { root, names, nodes }, kept, toWrite, masked };
}

/** An export deletes the files of nodes that are gone, so the folder must be its own. */
function checkReplaceable(
  folder: string,
  { manifest, files, strays }: Scan,
  { root }: Export,
  options: WriteOptions,
): void {
  const refuse = (reason: string): never => {
    throw new CommandError(EXIT.usage, `Cannot export to ${quote(folder)}: ${reason}`);
  };
  const [stray] = strays;
  if (!manifest && (stray || files.length > 0)) refuse(`it has files of its own, and no ${MANIFEST}`);
  if (stray) refuse(`${quote(stray.file)} is no node's file, as ${stray.reason}`);
  if (manifest && manifest.root !== root) refuse(`it holds ${quote(manifest.root)}`);
  for (const [below, { marked }] of options.reveals ? [] : (manifest?.nodes ?? [])) {
    const path = movedPath(below, "/", root);
    if (marked && typesOfNode(options.registries, path).length === 0) {
      refuse(`only a model says what is secret in ${quote(path)}, so pass --models`);
    }
  }
}

/** Where each node is in the folder, the aliases that this takes, and which nodes have children. */
function placesOf({ root, nodes }: Export): {
  stems: Map<string, string[]>;
  names: Map<string, string>;
  parents: Set<string>;
} {
  const children = new Map<string, string[]>();
  for (const { path } of nodes) {
    if (path !== root && !children.get(parentOf(path))?.push(nameOf(path)))
      children.set(parentOf(path), [nameOf(path)]);
  }
  const [stems, names] = [new Map<string, string[]>([[root, []]]), new Map<string, string>()];
  for (const [parent, childNames] of children) {
    for (const [name, stem] of stemsOf(childNames, parent === root)) {
      stems.set(joinPath(parent, name), [...(stems.get(parent) as string[]), stem]);
      if (stem !== name) names.set(stem, name);
    }
  }
  return { stems, names, parents: new Set(children.keys()) };
}

async function saysTheSame({ file, format }: NodeFile, wanted: Rendered): Promise<boolean> {
  const { content } = wanted;
  if (format !== wanted.format) return false;
  const bytes = await readNodeFile(file);
  if (format === "bin" || typeof content !== "string") return bytes.equals(Buffer.from(content));
  const text = unlessInvalid(() => textOfFile(bytes, file));
  return text !== undefined && isSameContent(format, text, content);
}

/** A digest is an unsalted hash of a password. The server shows it in the same way to those who are no admins. */
export function withoutDigests(acl: readonly Acl[]): Acl[] {
  return acl.map((entry) => (entry.scheme === "digest" ? { ...entry, id: entry.id.replace(/[^:]*$/, "x") } : entry));
}

async function replace(file: string, text: string): Promise<void> {
  await replaceFile(file, text).catch(failing("write", file));
  await chmod(file, 0o644).catch(failing("write", file));
}
