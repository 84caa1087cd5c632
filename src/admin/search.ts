import { isUtf8 } from "node:buffer";
import type { Stat } from "../async/index.js";
import { nameOf } from "../zpath/index.js";
import { inflated } from "./diff.js";
import { LineMatcher, type MatchedLine } from "./line-matcher.js";
import { readTree, statAndAcl, type TreeOptions } from "./reads.js";
import type { SecretFilter } from "./secret-filter.js";
import { internalNodes, type Workspace } from "./workspace.js";

type SearchOptions = Omit<TreeOptions, "skip">;

interface Found<Match> {
  /** Parents first, and siblings by name. */
  readonly matches: Match[];
  /** The nodes that an ACL kept out of the search, with all that is under them. */
  readonly hidden: string[];
  /** The histories and the server's own trees, which were left out. */
  readonly skipped: string[];
}

/** A node with the lines of its data that match. Binary data has no lines. */
export interface GrepMatch {
  readonly path: string;
  readonly lines: readonly MatchedLine[];
}

/** The nodes at or under `root` that pass a test. No data is fetched. */
export async function findNodes(
  workspace: Workspace,
  root: string,
  test: (node: { readonly path: string; readonly name: string; readonly stat: Stat }) => boolean,
  options: SearchOptions = {},
): Promise<Found<{ readonly path: string; readonly stat: Stat }>> {
  return await search(workspace, root, options, async (path) => {
    const { stat } = await statAndAcl(workspace.client, path);
    return { stat, match: test({ path, name: nameOf(path), stat }) ? { path, stat } : undefined };
  });
}

/**
 * The nodes whose data matches. Gzip is opened. The masked text is searched, so that a match gives no secret away, and
 * `masked` counts the nodes that have one.
 */
export async function grepNodes(
  workspace: Workspace,
  root: string,
  pattern: RegExp,
  secretFilter: SecretFilter,
  options: SearchOptions & { readonly signal?: AbortSignal | undefined } = {},
): Promise<Found<GrepMatch> & { readonly masked: number }> {
  const matcher = new LineMatcher(pattern, options.signal);
  let masked = 0;
  const found = await search(workspace, root, options, async (path) => {
    const { data, stat } = await workspace.client.getData(path);
    const filtered = secretFilter.shown(path, data);
    if (!filtered.equals(data)) masked++;
    const shown = inflated(filtered);
    if (shown.length === 0) return { stat };
    const isText = isUtf8(shown) && !shown.includes(0);
    const lines = await matcher.match(shown.toString(isText ? "utf8" : "latin1"));
    return { stat, match: lines.length > 0 ? { path, lines: isText ? lines : [] } : undefined };
  }).finally(() => matcher.close());
  return { ...found, masked };
}

/** Leaves out the server's own nodes and the histories, unless the search starts in them. */
async function search<Match>(
  workspace: Workspace,
  root: string,
  { depth, advance }: SearchOptions,
  examine: (path: string) => Promise<{ stat: Stat; match?: Match | undefined }>,
): Promise<Found<Match>> {
  const isInternal = internalNodes(workspace);
  const skipped: string[] = [];
  const skip = (path: string): boolean => {
    const isLeftOut = isInternal(path) && !isInternal(root);
    if (isLeftOut) skipped.push(path);
    return isLeftOut;
  };
  const visits = await readTree(workspace.client, root, (_, path) => examine(path), { depth, advance, skip });
  return {
    matches: visits.flatMap(({ node }) => (node?.match === undefined ? [] : [node.match])),
    hidden: visits.filter(({ node }) => node === undefined).map(({ path }) => path),
    skipped,
  };
}
