import { type Acl, type AsyncClient, NO_DATA, type NodeData } from "../../async/index.js";
import { hasCode, isGzip, quote } from "../../common/index.js";
import { hasHiddenDigest, isOpen, isSameAcl } from "../../history/index.js";
import { parentOf } from "../../zpath/index.js";
import { CommandError, EXIT } from "../failures.js";
import type { Finding } from "../findings.js";
import { formatOfNode, isSameContent, plainText } from "../folder/content.js";
import { type DocumentFormat, outlineOf } from "../folder/outline.js";
import { type Folder, type FolderNode, wantedData } from "../folder/read.js";
import { withoutDigests } from "../folder/write.js";
import { modelOptions } from "../plan/change.js";
import { unlessInvalid } from "../secret-filter.js";
import type { Export, ExportedNode } from "../transfer/export-file.js";
import { planImport } from "../transfer/import.js";
import { faultOf, type Workspace } from "../workspace.js";
import { compressIfWanted } from "../writes.js";

interface CompareOptions {
  readonly prune?: boolean | undefined;
  readonly acl: boolean;
  readonly advance?: (() => void) | undefined;
}

/** The changes, which must not be made if there is a fault. */
export type Comparison = Awaited<ReturnType<typeof planImport>> & { readonly faults: readonly Finding[] };

type Settle = (wanted: ExportedNode, stored: NodeData | undefined) => Promise<ExportedNode> | ExportedNode;

/** Compares an export file with the tree. Layout and key order are no change. */
export async function compareExport(workspace: Workspace, saved: Export, options: CompareOptions): Promise<Comparison> {
  return await compare(workspace, saved, options, (wanted, stored) => {
    const { path, data } = wanted;
    if (!stored || stored.data.equals(data) || isGzip(stored.data) !== isGzip(data)) return wanted;
    const format = formatOfNode(workspace.registries, path, data);
    const [text, old] = [data, stored.data].map((each) => plainText(each)?.text);
    if (format === "txt" || format === "bin" || text === undefined || old === undefined) return wanted;
    // A backup must bring comments back.
    const isSame = isSameContent(format, old, text) && remarksOf(format, old) === remarksOf(format, text);
    return isSame ? { ...wanted, data: stored.data } : wanted;
  });
}

/** Compares a folder with the tree. Layout and key order are no change, and a mask stands for what is stored. */
export async function compareFolder(
  workspace: Workspace,
  folder: Folder,
  options: CompareOptions,
): Promise<Comparison> {
  // Without the data of a faulty file, a plan would delete its node.
  if (folder.faults.length > 0) return { changes: [], warnings: [], numbered: [], faults: folder.faults };
  const nodes = new Map(folder.nodes.map((node) => [node.path, node]));
  const listed = { root: folder.root, nodes: folder.nodes.map(({ path }) => ({ path, data: NO_DATA })) };
  const { changes, faults, ...rest } = await compare(workspace, listed, options, async ({ path }, stored) => {
    const node = nodes.get(path) as FolderNode;
    const keepsData = stored && node.file === undefined && !options.prune;
    const given = keepsData ? stored.data : wantedData(node, stored?.data);
    const data = stored || node.content?.format === "bin" ? given : compressIfWanted(workspace, path, given, false);
    const isOfModel =
      !node.acl || ((hasHiddenDigest(node.acl) || isOpen(node.acl)) && modelOptions(workspace, path, data).acl);
    if (!options.acl || !node.acl || isOfModel) return { path, data };
    if (!hasHiddenDigest(node.acl)) return { path, data, acl: node.acl };
    if (isSameAcl(withoutDigests(await aclAtOrAbove(workspace.client, path)), node.acl)) return { path, data };
    if (stored) return { path, data, acl: node.acl };
    const reason = "its ACL has digests, which a folder does not hold. Create it with its ACL first, or pass --no-acl";
    throw new CommandError(EXIT.denied, `Cannot create ${quote(path)}: ${reason}`);
  });
  return {
    ...rest,
    // A folder lists the ACL of an open node under a protected one, so a node without an entry is new, and inherits.
    changes: changes.map((change) => ({ ...change, wasOpen: false })),
    faults: faults.map((fault) => ({ ...fault, file: nodes.get(fault.path)?.file })),
  };
}

/** Goes on after a node that is invalid, so that one run tells of them all. */
async function compare(
  workspace: Workspace,
  listed: Export,
  options: CompareOptions,
  settle: Settle,
): Promise<Comparison> {
  const faults: Finding[] = [];
  const settleIfValid = async (node: ExportedNode, stored?: NodeData): Promise<ExportedNode | undefined> => {
    try {
      const wanted = await settle(node, stored);
      const fault = stored?.data.equals(wanted.data) ? undefined : faultOf(workspace, { ...wanted, ephemeral: false });
      if (fault && !stored?.stat.ephemeralOwner) throw fault;
      return wanted;
    } catch (error) {
      if (!hasCode(error, "INVALID_DATA", "SCHEMA_VIOLATION", "TOO_LARGE")) throw error;
      faults.push({ type: "invalid", path: node.path, error: error.message });
      return undefined;
    }
  };
  const comparison = await planImport(workspace, listed, { ...options, settle: settleIfValid });
  return { ...comparison, faults: faults.sort((a, b) => (a.path < b.path ? -1 : 1)) };
}

function remarksOf(format: DocumentFormat, text: string): string {
  const remarks = unlessInvalid(() => outlineOf(format, text, "/"))?.remarks ?? [];
  return remarks
    .map(({ start, end }) => text.slice(start, end))
    .sort()
    .join("\n");
}

/** The ACL that a node has, or would get from its parent. */
async function aclAtOrAbove(client: AsyncClient, path: string): Promise<readonly Acl[]> {
  try {
    return (await client.getAcl(path)).acl;
  } catch (error) {
    if (!hasCode(error, "NO_NODE") || path === "/") throw error;
    return await aclAtOrAbove(client, parentOf(path));
  }
}
