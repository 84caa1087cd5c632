import { kindOf, quote, ZkError } from "../common/index.js";

// ZooKeeper tests each UTF-16 unit, so the surrogate range bans everything above U+FFFF.
const BANNED = String.raw`[\u0000-\u001f\u007f-\u009f\ud800-\uf8ff\ufff0-\uffff]`;
const BANNED_CHARACTER = new RegExp(BANNED);
const PATH_FLAW = new RegExp(String.raw`${BANNED}|/\.{0,2}(?:/|$)`);
const NAME_FLAW = new RegExp(String.raw`${BANNED}|/|^\.{0,2}$`);

/** RegExp source that matches exactly this text. */
export function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}

/** Whether ZooKeeper accepts `name` as exactly one node name. */
export function isName(name: string): boolean {
  return !NAME_FLAW.test(name);
}

/** Why `isName` refuses a name. */
export function flawOfName(name: string): string {
  if (name === "") return "a node name cannot be empty";
  if (name.includes("/")) return 'a node name cannot contain "/"';
  const at = name.search(BANNED_CHARACTER);
  if (at < 0) return `ZooKeeper has no relative names such as ${quote(name)}`;
  const code = name.codePointAt(at)?.toString(16).toUpperCase().padStart(4, "0");
  return `ZooKeeper does not allow the character U+${code}`;
}

/** Throws `INVALID_PATH`, with the reason, unless ZooKeeper accepts `path`. */
export function validatePath(path: string): void {
  if (typeof path !== "string") {
    throw new ZkError("INVALID_PATH", `Invalid path: expected a string, got ${kindOf(path)}`);
  }
  if (path.startsWith("/") && (path.length === 1 || !PATH_FLAW.test(path))) return;
  throw new ZkError("INVALID_PATH", `Invalid path ${quote(path)}: ${flawOfPath(path)}`, { path });
}

function flawOfPath(path: string): string {
  if (!path.startsWith("/")) return 'it must start with "/"';
  if (path.endsWith("/")) return 'it must not end with "/"';
  return flawOfName(namesOf(path).find((name) => !isName(name)) ?? "");
}

/** The node names of a valid path. The root has none. */
export function namesOf(path: string): string[] {
  return path === "/" ? [] : path.slice(1).split("/");
}

/** The parent of a valid path. The root is its own parent. */
export function parentOf(path: string): string {
  return path.slice(0, path.lastIndexOf("/")) || "/";
}

/** The last name of a valid path; empty for the root. */
export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}

/** The path of a child. Neither part is validated. */
export function joinPath(parent: string, name: string): string {
  return parent === "/" ? `/${name}` : `${parent}/${name}`;
}

export function isAtOrUnder(path: string, root: string): boolean {
  return root === "/" || `${path}/`.startsWith(`${root}/`);
}

/** Where a node at or under `root` is, once that subtree is at `target`. */
export function movedPath(path: string, root: string, target: string): string {
  return `/${[...namesOf(target), ...namesOf(path).slice(namesOf(root).length)].join("/")}`;
}

/** The deepest node that all the paths are at or under. */
export function commonAncestor(paths: readonly string[]): string {
  let ancestor = paths[0] ?? "/";
  for (const path of paths) while (!isAtOrUnder(path, ancestor)) ancestor = parentOf(ancestor);
  return ancestor;
}
