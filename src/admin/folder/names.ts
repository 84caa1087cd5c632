import { createHash } from "node:crypto";
import type { FileFormat } from "./content.js";

/** The stem of the file with the data of the folder's own node. */
export const SELF = "_self";

const FORMATS: ReadonlyMap<string, FileFormat> = new Map([
  ["json", "json"],
  ["yaml", "yaml"],
  ["yml", "yaml"],
  ["properties", "properties"],
  ["txt", "txt"],
  ["bin", "bin"],
]);
export const EXTENSIONS = [...FORMATS.keys()].map((extension) => `.${extension}`).join(", ");

const IGNORED = /^[.#]|^~\$|~$|\.(?:md|bak|orig|rej|swp|tmp)$|^(?:thumbs\.db|desktop\.ini|__macosx)$/i;
/** What Windows refuses or alters, and what git takes for `.git` there. */
const NOT_PORTABLE =
  /[<>:"\\|?*\p{C}]|^ |[. ]$|^(?:con|prn|aux|nul|conin\$|conout\$|(?:com|lpt)[\d¹²³]) *(?:\.|$)|~\d/iu;
const ALIAS = /~[\da-f]{12}$/;
/** With an extension, it stays below the 143 bytes of the strictest common file system. */
const MAX_NAME_BYTES = 128;

/** Whether a file or directory is no node: a hidden one, a note, or an editor's backup. */
export function isIgnored(name: string): boolean {
  return IGNORED.test(name);
}

export function isAlias(stem: string): boolean {
  return ALIAS.test(stem);
}

export function splitFileName(name: string): { stem: string; format: FileFormat } | undefined {
  const [, stem = "", extension = ""] = /^(.+)\.([^.]+)$/s.exec(name) ?? [];
  const format = FORMATS.get(extension.toLowerCase());
  return format && { stem, format };
}

/**
 * The name of each sibling's directory and, with an extension, of its file. It is the node's own name, or an alias if
 * some file system would refuse that or take it for a sibling's.
 */
export function stemsOf(names: readonly string[], isTop: boolean): Map<string, string> {
  const counts = new Map<string, number>(isTop ? [[folded(SELF), 1]] : []);
  for (const name of names) counts.set(folded(name), (counts.get(folded(name)) ?? 0) + 1);
  const isUsable = (name: string): boolean => {
    const asFile = splitFileName(name);
    const isUnique = counts.get(folded(name)) === 1 && !(asFile && counts.has(folded(asFile.stem)));
    const isPlain = !IGNORED.test(name) && !NOT_PORTABLE.test(name) && !ALIAS.test(asFile?.stem ?? name);
    return isUnique && isPlain && name === name.normalize() && Buffer.byteLength(name) <= MAX_NAME_BYTES;
  };
  return new Map(names.map((name) => [name, isUsable(name) ? name : aliasOf(name)]));
}

function aliasOf(name: string): string {
  const hash = createHash("sha256").update(name).digest("hex").slice(0, 12);
  return `${name.slice(0, 60).replace(/[^\w-]/g, "_")}~${hash}`;
}

function folded(name: string): string {
  return name.normalize().toLowerCase().toUpperCase();
}
