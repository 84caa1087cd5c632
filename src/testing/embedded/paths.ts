import { Refusal } from "./refusal.js";

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters that ZooKeeper bans
const BANNED_CHARACTER = /[\u0000-\u001f\u007f-\u009f\ud800-\uf8ff\ufff0-\uffff]/;
const BANNED_NAME = /\/\.{0,2}(?:\/|$)/;

export function requireValidPath(path: string): void {
  if (path === "/") return;
  if (!path.startsWith("/") || BANNED_NAME.test(path) || BANNED_CHARACTER.test(path))
    throw new Refusal("BAD_ARGUMENTS");
}

/** The lighter check that ZooKeeper makes before it looks for a parent. The order decides which error is seen. */
export function requireParentPath(path: string): string {
  if (!path.includes("/") || path.includes("\0")) throw new Refusal("BAD_ARGUMENTS");
  return parentOf(path);
}

export function parentOf(path: string): string {
  return path.slice(0, path.lastIndexOf("/")) || "/";
}

export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}
