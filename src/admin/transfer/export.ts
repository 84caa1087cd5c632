import { type AsyncClient, internalsOf, type NodeData } from "../../async/index.js";
import { quote } from "../../common/index.js";
import { hasHiddenDigest, isOpen, isRecord } from "../../history/index.js";
import { CommandError, EXIT } from "../failures.js";
import { readTree, type TreeOptions } from "../reads.js";
import { counted } from "../text.js";
import { isSystemPath, type Workspace } from "../workspace.js";
import type { Export, ExportedNode } from "./export-file.js";

interface ExportOptions extends Omit<TreeOptions, "skip"> {
  readonly acl: boolean;
  readonly skipUnreadable?: boolean | undefined;
}

export type SavedNode = NodeData & Pick<ExportedNode, "acl">;

/** The persistent nodes of a subtree, with their ACLs unless those are open. */
export async function readExport(
  { client, systemRoots, warn }: Pick<Workspace, "client" | "systemRoots" | "warn">,
  root: string,
  { acl, skipUnreadable, depth, advance }: ExportOptions,
): Promise<Export> {
  const skip = (path: string): boolean => isSystemPath({ systemRoots }, path);
  if (skip(root)) throw new CommandError(EXIT.usage, `${quote(root)} is the server's own: use get or tree`);
  const read = (_: AsyncClient, path: string): Promise<SavedNode> => readExported(client, path, acl);

  const nodes: ExportedNode[] = [];
  let ephemerals = 0;
  for (const { path, node } of await readTree(client, root, read, { depth, advance, skip })) {
    if (node?.stat.ephemeralOwner === 0n) nodes.push({ path, data: node.data, acl: node.acl });
    else if (node) ephemerals++;
    else if (skipUnreadable) await warn(`Left out ${quote(path)}, which its ACL hides`);
    else throw new CommandError(EXIT.denied, `The ACL hides ${quote(path)}. Log in, or pass --skip-unreadable`);
  }
  if (nodes.length === 0) throw new CommandError(EXIT.usage, `${quote(root)} is ephemeral, so it is not exported`);
  if (ephemerals > 0) await warn(`Left out ${counted(ephemerals, "ephemeral node")}`);
  const withHiddenDigest = nodes.find((node) => node.acl && hasHiddenDigest(node.acl));
  if (withHiddenDigest) {
    const reason = "the server shows digests only to a client with admin permission";
    await warn(`The ACL of ${quote(withHiddenDigest.path)} cannot be restored from this file: ${reason}`);
  }
  return { root, nodes, serverRoot: nodes.some(isRecord) ? internalsOf(client).serverPath(root) : undefined };
}

/** One node, with its ACL if that is wanted and not open. */
export async function readExported(client: AsyncClient, path: string, withAcl: boolean): Promise<SavedNode> {
  const [node, access] = await Promise.all([client.getData(path), withAcl ? client.getAcl(path) : undefined]);
  return { ...node, acl: access && !isOpen(access.acl) ? access.acl : undefined };
}
