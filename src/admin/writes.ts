import { type DeleteOptions, isSequential, type NodeData, type NodeOptions } from "../async/index.js";
import { gzip, hasCode, isGzip, quote, ZkError } from "../common/index.js";
import { checkSparesHistory } from "../history/index.js";
import { CommandError, EXIT } from "./failures.js";
import { type Change, creation, deletion, type Expected, nodeOf, type Plan, update } from "./plan/change.js";
import { commitPlan } from "./plan/commit.js";
import { definitionAt, historyOf, isSystemPath, type Workspace } from "./workspace.js";

/** The data, compressed if that is asked for or the path's model would do it. */
export function compressIfWanted(workspace: Workspace, path: string, data: Buffer, compress: boolean): Buffer {
  return data.length > 0 && !isGzip(data) && (compress || definitionAt(workspace, path)?.compress) ? gzip(data) : data;
}

/** Creates the node with its parents, and gives its path. `given` overrides the options of the node's model. */
export async function createNode(
  workspace: Workspace,
  path: string,
  data: Buffer,
  given: NodeOptions = {},
): Promise<string> {
  const change = creation(workspace, path, data, given);
  const isUnrecorded = isSequential(given.mode) && historyOf(workspace, nodeOf(change.op));
  const { results } = await commitPlan(workspace, { changes: [change] });
  if (isUnrecorded) await workspace.warn("The create is not recorded, since the server chose the node's name");
  return results[0]?.path.fullPath() ?? path;
}

/**
 * Replaces a node's data. Without a version, a missing node is created. The rules for a new node apply only then, so an
 * ephemeral one can be mended.
 */
export async function setNode(workspace: Workspace, path: string, data: Buffer, version?: number): Promise<void> {
  for (let exists = true; ; exists = !exists) {
    try {
      const change = exists ? replacement(workspace, path, data, version) : creation(workspace, path, data);
      await commitPlan(workspace, { changes: [change] });
      return;
    } catch (error) {
      if (version !== undefined || !hasCode(error, exists ? "NO_NODE" : "NODE_EXISTS")) throw error;
    }
  }
}

/** The change that stores an edit of the node that the user saw, or of none. */
export function editing(workspace: Workspace, path: string, data: Buffer, seen: NodeData | undefined): Change {
  return seen ? replacement(workspace, path, data, seen) : creation(workspace, path, data);
}

/** Commits such a change, and gives the new version. It is `BAD_VERSION` if the node is no longer as it was seen. */
export async function saveEdit(workspace: Workspace, change: Change): Promise<number> {
  const { type, path } = change.op;
  try {
    const [result] = (await commitPlan(workspace, { changes: [change] })).results;
    return result?.type === "setData" ? result.stat.version : 0;
  } catch (error) {
    if (!hasCode(error, "BAD_VERSION", type === "create" ? "NODE_EXISTS" : "NO_NODE")) throw error;
    throw new ZkError("BAD_VERSION", `Someone changed ${quote(path)} while you edited it, so nothing was written`, {
      path,
    });
  }
}

/** Throws for the nodes that no user should delete. */
export function checkRemovable(workspace: Workspace, path: string): void {
  // `rm -r "/$UNSET"` must not empty a chroot.
  if (path === "/") throw new CommandError(EXIT.usage, "The root cannot be deleted: name a node under it");
  if (isSystemPath(workspace, path)) throw new CommandError(EXIT.usage, `${quote(path)} is the server's own`);
}

/** Deletes a node. A recursive delete is not atomic. */
export async function removeNode(workspace: Workspace, path: string, options: RemovalOptions): Promise<void> {
  await commitPlan(workspace, planRemoval(workspace, path, options)).catch((error: unknown) => {
    if (!(options.quietly && hasCode(error, "NO_NODE") && error.path === path)) throw error;
  });
}

type RemovalOptions = Pick<DeleteOptions, "version" | "recursive" | "quietly">;

/** The plan that `removeNode` commits. Throws if the node must stay. */
export function planRemoval(workspace: Workspace, path: string, { version, recursive, quietly }: RemovalOptions): Plan {
  checkRemovable(workspace, path);
  const change = { ...deletion(workspace, path, version), recursive: recursive || undefined, quietly };
  checkSparesHistory(path, change.history);
  return { changes: [change] };
}

/** An update by which a node that had no data gets its model's ACL. That of a `z.void()` model is never such a node. */
function replacement(workspace: Workspace, path: string, data: Buffer, expected: Expected): Change {
  const definition = definitionAt(workspace, path);
  return {
    ...update(workspace, path, data, expected),
    directoryAcl: definition?.hasData ? definition.node.acl : undefined,
  };
}
