import { type Acl, fanOut, internalsOf, NO_DATA, type NodeData } from "../../async/index.js";
import { hasCode, quote } from "../../common/index.js";
import { covers, hasHiddenDigest, isSameAcl, relocateHistories } from "../../history/index.js";
import { parentOf } from "../../zpath/index.js";
import { CommandError, EXIT } from "../failures.js";
import { type Change, creation, deletion, modelOptions, update } from "../plan/change.js";
import { isNumbered } from "../plan/counters.js";
import { readIfThere, readTree } from "../reads.js";
import { historiesOf, historyOf, inHistory, internalNodes, isSystemPath, type Workspace } from "../workspace.js";
import type { Export, ExportedNode } from "./export-file.js";

interface PlanOptions {
  readonly prune?: boolean | undefined;
  readonly acl: boolean;
  /** Refuses to replace the data of a node that exists. */
  readonly onlyNew?: boolean | undefined;
  /** Says what a listed node is to hold, given what is stored. `undefined` leaves the node alone. */
  readonly settle?: (listed: ExportedNode, stored: NodeData | undefined) => Promise<ExportedNode | undefined>;
  readonly advance?: (() => void) | undefined;
}

/** Compares an export with the tree. All changes are validated, and in an order in which the server takes them. */
export async function planImport(
  workspace: Workspace,
  { root, serverRoot, nodes: saved }: Export,
  options: PlanOptions,
): Promise<{ changes: Change[]; warnings: string[]; numbered: string[] }> {
  const { client } = workspace;
  const target = internalsOf(client).serverPath(root);
  const nodes = serverRoot && serverRoot !== target ? relocateHistories(saved, serverRoot, target) : saved;
  const isInHistory = inHistory(workspace);
  const listed = new Map(nodes.filter(({ path }) => !isInHistory(path)).map((node) => [node.path, node]));
  // A parent's path sorts before its children's.
  const paths = [...withAncestors(listed.keys())].sort();
  const systemPath = paths.find((path) => isSystemPath(workspace, path));
  if (systemPath) throw new CommandError(EXIT.usage, `Cannot import into ${quote(systemPath)}: it is the server's own`);

  const warnings = listed.size < nodes.length ? ["The file's nodes that are part of the history are left out"] : [];
  const compare = async (given: ExportedNode): Promise<Change[]> => {
    const node = await readIfThere(client, given.path);
    const wanted = options.settle ? await options.settle(given, node) : given;
    if (wanted === undefined) return [];
    const { path, data } = wanted;
    const acl = (options.acl ? wanted.acl : undefined) ?? modelOptions(workspace, path, data).acl;
    if (node === undefined) {
      const change = creation(workspace, path, data, { acl, parents: false });
      if (acl && hasHiddenDigest(acl)) throw hiddenDigestError(path);
      return [{ ...change, wasOpen: options.acl && acl === undefined }];
    }
    if (node.stat.ephemeralOwner !== 0n) {
      throw new CommandError(EXIT.conflict, `Cannot import ${quote(path)}: a session's ephemeral node is in its place`);
    }
    const isSame = node.data.equals(data);
    const own = acl && (await client.getAcl(path)).acl;
    if (acl && own && !isSameAcl(acl, own)) {
      if (options.acl && !options.onlyNew && !isSame && data.length > 0 && exposes(own, acl)) throw exposureError(path);
      warnings.push(`${quote(path)} keeps its own ACL, which is not that of the file or the model`);
    }
    return isSame ? [] : [update(workspace, path, data, node)];
  };

  const writes = await fanOut(paths, async (path) => {
    const wanted = listed.get(path);
    const changes = await (wanted ? compare(wanted) : createIfMissing(workspace, path));
    options.advance?.();
    return changes;
  });
  const changes = writes.flat();
  const replaced = options.onlyNew && changes.find(({ op }) => op.type === "setData");
  if (replaced) {
    const advice = "The target is the copy's own path, not its parent. -f replaces its data";
    throw new CommandError(EXIT.conflict, `${quote(replaced.op.path)} exists, so nothing was written. ${advice}`);
  }
  const isNew = changes.some(({ op }) => op.type === "create" && op.path === root);
  const deletes = options.prune && !isNew ? await planPrune(workspace, root, new Set(paths), options) : [];
  const numbered = [...listed.values()].filter(isNumbered).map(({ path }) => path);
  return { changes: [...changes, ...deletes], warnings: warnings.sort(), numbered };
}

/** Creates a missing parent that the file does not list. One that exists keeps its data, and need not be readable. */
async function createIfMissing(workspace: Workspace, path: string): Promise<Change[]> {
  const exists = await workspace.client.exists(path).then(
    (stat) => stat !== null,
    (error) => hasCode(error, "NO_AUTH") || Promise.reject(error),
  );
  return exists
    ? []
    : [{ op: { type: "create", path }, before: NO_DATA, after: NO_DATA, history: historyOf(workspace, path) }];
}

/**
 * The deletes for `--prune`, children first. Ephemeral nodes belong to their sessions, so they and their parents stay,
 * as does a history.
 */
async function planPrune(
  workspace: Workspace,
  root: string,
  wanted: ReadonlySet<string>,
  { advance }: PlanOptions,
): Promise<Change[]> {
  const skip = internalNodes(workspace);
  const visits = await readTree(workspace.client, root, (client, path) => client.getData(path), { advance, skip });
  const kept = withAncestors([
    ...visits.filter(({ node }) => node?.stat.ephemeralOwner).map(({ path }) => path),
    ...historiesOf(workspace).map(({ path }) => path),
  ]);
  return visits.reverse().flatMap(({ path, node }): Change[] => {
    if (node === undefined) throw new CommandError(EXIT.denied, `Cannot prune: the ACL hides ${quote(path)}`);
    return wanted.has(path) || kept.has(path) ? [] : [deletion(workspace, path, node)];
  });
}

function withAncestors(paths: Iterable<string>): Set<string> {
  const all = new Set<string>();
  for (let path of paths) for (; !all.has(path); path = parentOf(path)) all.add(path);
  return all;
}

/** Whether a node's own ACL lets someone read whom `wanted` does not. Of logins that are not spelled out, none can tell. */
function exposes(own: readonly Acl[], wanted: readonly Acl[]): boolean {
  const isVague = hasHiddenDigest([...own, ...wanted]) || wanted.some(({ scheme }) => scheme === "auth");
  return !covers(wanted, isVague ? own.filter(({ scheme }) => scheme === "world") : own, "read");
}

function exposureError(path: string): CommandError {
  const reason = "its ACL is more open than that of the source or the model, so nothing was written";
  const advice = "Protect it with zkmodel acl first, or pass --no-acl";
  return new CommandError(EXIT.denied, `Cannot write ${quote(path)}: ${reason}. ${advice}`);
}

function hiddenDigestError(path: string): CommandError {
  const reason = "its ACL was exported without admin permission, and lacks its digests";
  return new CommandError(EXIT.invalid, `Cannot import ${quote(path)}: ${reason}. Export again, or pass --no-acl`);
}
