import { counted, escapeControls, findNodes, grepNodes, type Workspace } from "../../../admin/index.js";
import { escapeRegExp } from "../../../zpath/index.js";
import type { Input, SearchResult } from "../../protocol.js";
import { asItReads, excerpt, filterOf } from "./display.js";

const MAX_HITS = 200;

/** Looks for plain text in any case: in the nodes' data, or in their names, or with a slash in their paths. */
export async function search(
  workspace: Workspace,
  { text, inData }: Input<"search">,
  reveal: boolean,
  signal: AbortSignal,
): Promise<SearchResult> {
  const pattern = new RegExp(escapeRegExp(text), "i");
  const options = { advance: () => signal.throwIfAborted() };
  const fits = (stored: string): boolean => pattern.test(stored) || pattern.test(asItReads(stored));
  const found = inData
    ? await grepNodes(workspace, "/", pattern, filterOf(workspace, reveal), options)
    : await findNodes(workspace, "/", ({ path, name }) => fits(text.includes("/") ? path : name), options);
  const { matches, hidden } = found;
  const masked = "masked" in found ? found.masked : 0;
  const hits = matches.slice(0, MAX_HITS).map((match) => {
    const { path } = match;
    const line = "lines" in match ? match.lines[0]?.text.trim() : undefined;
    return { path, label: asItReads(path), line: line && excerpt(line, line.search(pattern)) };
  });
  const unsearched = [
    ...(hidden.length > 0 ? [`${counted(hidden.length, "subtree")} that ACLs hide`] : []),
    ...(masked > 0 ? [`what is masked in ${counted(masked, "node")}`] : []),
    ...found.skipped.map(escapeControls),
  ];
  return { hits, total: matches.length, unsearched };
}
