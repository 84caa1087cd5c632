import { parentOf, validatePath } from "../../zpath/index.js";
import { Refusal } from "./refusal.js";

export function requireValidPath(path: string): void {
  try {
    validatePath(path);
  } catch {
    throw new Refusal("BAD_ARGUMENTS");
  }
}

/** The lighter check that ZooKeeper makes before it looks for a parent. The order decides which error is seen. */
export function requireParentPath(path: string): string {
  if (!path.includes("/") || path.includes("\0")) throw new Refusal("BAD_ARGUMENTS");
  return parentOf(path);
}
