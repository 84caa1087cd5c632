import { printable, quote } from "../common/index.js";
import { MAX_ISSUES } from "../shape/index.js";
import { parentOf } from "../zpath/index.js";
import type { Line } from "./diff.js";

/** An error or a warning about a node, a file or a config. */
export interface Finding {
  readonly type: "invalid" | "unreadable" | "unlisted" | "warning";
  readonly path: string;
  /** In a folder, the file to mend. */
  readonly file?: string | undefined;
  readonly schema?: string | undefined;
  /** An unlisted node has none. */
  readonly error?: string | undefined;
}

/**
 * A line for each finding, and one more for those that differ from it only in their node. Unlisted nodes are alike if they
 * have the same parent, or lie under such a node.
 */
export function groupedLines(findings: readonly Finding[]): Line[] {
  const groups = new Map<string, Finding[]>();
  const unlisted = new Map<string, string>();
  for (const finding of findings) {
    const { type, path, file = path, error } = finding;
    if (error === undefined) unlisted.set(path, unlisted.get(parentOf(path)) ?? parentOf(path));
    const key = `${type} ${error?.replaceAll(quote(path), "").replaceAll(quote(file), "") ?? unlisted.get(path)}`;
    if (!groups.get(key)?.push(finding)) groups.set(key, [finding]);
  }
  return [...groups.values()].flatMap(([first, ...others]): Line[] => {
    const { type, path, file, error = path } = first as Finding;
    const colour = type === "invalid" || type === "unreadable" ? "red" : "yellow";
    const inFile = file === undefined || error.includes(quote(file)) ? "" : ` (${printable(file)})`;
    const line = { text: `${type}: ${error}${inFile}`, colour } as const;
    if (others.length === 0) return [line];
    const places = others.slice(0, MAX_ISSUES).map((other) => printable(other.file ?? other.path));
    const rest = others.length > MAX_ISSUES ? ", …" : "";
    return [line, `  and ${others.length.toLocaleString("en-US")} more like it: ${places.join(", ")}${rest}`];
  });
}
