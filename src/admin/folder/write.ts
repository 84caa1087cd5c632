import { chmod, mkdir, rm, rmdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { Acl, NO_DATA } from "../../async/index.js";
import { quote } from "../../common/index.js";
import { replaceFile } from "../../config/index.js";
import type { SchemaRegistry } from "../../schema/index.js";
import { MASK } from "../../shape/index.js";
import { joinPath, nameOf, parentOf } from "../../zpath/index.js";
import { inflated } from "../diff.js";
import { CommandError, EXIT } from "../failures.js";
import { typesOfNode } from "../node-types.js";
import { SecretFilter, unlessInvalid } from "../secret-filter.js";
import { namesSecret } from "../text-masking.js";
import { type Export, type ExportedNode, movedPath } from "../transfer/export-file.js";
import {
  type FileFormat,
  fileOfData,
  formatOfNode,
  formatOfText,
  isSameContent,
  isWellFormed,
  plainText,
  type Trait,
} from "./content.js";
import { MANIFEST, type NodeFacts, stringifyManifest } from "./manifest.js";
import { maskDocument } from "./masks.js";
import { SELF, stemsOf } from "./names.js";
import { failing, type NodeFile, readNodeFile, type Scan, scanFolder, textOfFile } from "./scan.js";

interface WriteOptions {
  readonly registries: readonly SchemaRegistry[];
  /** Writes secrets as they are, into files that only their owner can read. */
  readonly reveals: boolean;
  /** Called for each node. If it throws, the export ends unfinished. */
  readonly advance?: (() => void) | undefined;
}

interface Rendered {
  readonly format: FileFormat;
  readonly content: string | Buffer;
  readonly traits?: Trait[];
  readonly isMasked?: boolean;
}

const WHOLE_MASK: Rendered = { format: "txt", content: `${MASK}\n`, isMasked: true };

/**
 * Makes a folder hold a subtree, and gives the number of files with masks. A file that already says the same stays as it
 * is, with its layout and comments.
 */
export async function writeFolder(folder: string, saved: Export, options: WriteOptions): Promise<number> {
  const { registries, reveals, advance } = options;
  const { root } = saved;
  await mkdir(folder, { recursive: true }).catch(failing("write", folder));
  const before = await scanFolder(folder);
  checkReplaceable(folder, before, saved, options);
  const oldFiles = new Map(before.files.map((file) => [file.stems.join("/"), file]));
  const { stems, names, parents } = placesOf(saved);
  const [filter, untyped] = [registries, []].map((each) => new SecretFilter(each, false)) as [
    SecretFilter,
    SecretFilter,
  ];

  const manifestFile = join(folder, MANIFEST);
  const nodes = new Map<string, NodeFacts>();
  await replace(manifestFile, stringifyManifest({ names, nodes, ...before.manifest, root, unfinished: true }));
  const kept = new Set<string>();
  const toWrite = new Map<string, Rendered["content"]>();
  const protectedPaths = new Set(saved.nodes.filter(({ acl }) => acl).map(({ path }) => path));
  let masked = 0;
  for (const node of saved.nodes) {
    const { path, data } = node;
    const place = path === root ? [SELF] : (stems.get(path) as string[]);
    const old = oldFiles.get(place.join("/"));
    const hasFile = data.length > 0 || !(parents.has(path) || path === root);
    const format = formatFor(registries, node, old);
    const file = hasFile ? render(reveals ? undefined : filter, node, format) : undefined;
    if (file && old && !reveals && (await saysTheSame(old, file))) kept.add(old.file);
    else if (file) toWrite.set(`${join(folder, ...place)}.${file.format}`, file.content);
    if (file?.isMasked) masked++;
    const marked = file?.isMasked && registries.length > 0 && render(untyped, node, format).content !== file.content;
    // A node without an entry gets its parent's ACL.
    const acl = node.acl ?? (path !== root && protectedPaths.has(parentOf(path)) ? [Acl.anyone()] : undefined);
    const facts = {
      traits: file?.traits?.length ? file.traits : undefined,
      marked: marked || undefined,
      acl: acl && withoutDigests(acl),
    };
    if (Object.values(facts).some(Boolean)) nodes.set(movedPath(path, root, "/"), facts);
  }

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
  await replace(manifestFile, stringifyManifest({ root, names, nodes }));
  return masked;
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

/** Where the data leaves the format open, as one line of properties does, a file keeps the one that it was given. */
function formatFor(registries: readonly SchemaRegistry[], { path, data }: ExportedNode, old?: NodeFile): FileFormat {
  const format = formatOfNode(registries, path, data);
  const given = old?.format;
  if (format !== "txt" || !given || given === "txt" || given === "bin") return format;
  const text = plainText(data)?.text ?? "";
  return (given === "json" ? isWellFormed(given, text) : formatOfText(text, true) === given) ? given : format;
}

function render(filter: SecretFilter | undefined, node: ExportedNode, format: FileFormat): Rendered {
  const { data } = node;
  if (data.length === 0) return { format: "txt", content: "" };
  const file = format === "bin" ? undefined : fileOfData(format, data);
  if (file && filter && format !== "txt" && format !== "bin") {
    const content = maskDocument(filter, node, format, file.text);
    if (content === undefined) return WHOLE_MASK;
    if (content !== file.text) return { format, content, traits: file.traits, isMasked: true };
  } else if (filter && holdsSecret(filter, node)) return WHOLE_MASK;
  // In a text file, the characters of a mask would be taken for one.
  if (!file || file.text.includes(MASK)) return { format: "bin", content: data };
  return { format, content: file.text, traits: file.traits };
}

/** The filter shows JSON without the keys that are given twice, and a typed document without its comments. */
function holdsSecret(filter: SecretFilter, { path, data }: ExportedNode): boolean {
  if (filter.mask([path], NO_DATA, data) !== undefined) return true;
  const text = inflated(data).toString();
  return /^\s*[{[]|^\s*#/m.test(text) && namesSecret(text);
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
