import { randomBytes } from "node:crypto";
import { readdir, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { type AsyncClient, fanOut } from "../../async/index.js";
import { hasCode, quote } from "../../common/index.js";
import { replaceFile } from "../../config/index.js";
import { commonAncestor } from "../../zpath/index.js";
import { CommandError, EXIT, fileFailure } from "../failures.js";
import { readTree } from "../reads.js";
import { readExported } from "../transfer/export.js";
import { type ExportedNode, stringifyExport } from "../transfer/export-file.js";
import { historyOf, type Workspace } from "../workspace.js";
import { type Change, holds } from "./change.js";

const MAX_FILES = 500;
const MAX_AGE_MS = 30 * 86_400_000;
const MAX_FOLDER_BYTES = 256 * 2 ** 20;
/** Of the paths and data in one file. As text they are longer. */
const MAX_SAVED_BYTES = 64 * 2 ** 20;
/** A backup, or the temporary file that a killed command has left of one. The names sort by time. */
const NAME = /^\d{4}-\d\d-\d\dT\d{6}\.\d{3}Z-[\da-f]{8}\.json/;

class TooLarge extends CommandError {
  constructor() {
    super(EXIT.failed, `The data to back up is larger than ${MAX_SAVED_BYTES / 2 ** 20} MiB`);
  }
}

/** Saves what the changes replace or delete without a record, as an export. */
export async function backUp(workspace: Workspace, changes: readonly Change[]): Promise<void> {
  const { local } = workspace;
  if (local === undefined) return;
  const nodes = await readDoomed(workspace, changes).catch(async (error: unknown) => {
    if (!(error instanceof TooLarge)) throw error;
    await local.onFailure(error);
    return [];
  });
  if (nodes.length === 0) return;
  const text = stringifyExport({ root: commonAncestor(nodes.map(({ path }) => path)), nodes }, "json");
  const name = `${stampOf(Date.now())}-${randomBytes(4).toString("hex")}.json`;
  const file = join(local.folder, name);
  try {
    await replaceFile(file, text);
  } catch (error) {
    return await local.onFailure(fileFailure("write a backup in", local.folder, error));
  }
  await prune(local.folder, name).catch(() => {});
  await local.onSaved(file);
}

/** Ephemeral nodes are left out, as no import could bring them back. */
async function readDoomed(workspace: Workspace, changes: readonly Change[]): Promise<ExportedNode[]> {
  const doomed: ExportedNode[] = [];
  const hidden: string[] = [];
  let bytes = 0;
  await fanOut(changes, async ({ op, after, history, recursive }) => {
    if (op.type === "create" || (history && !recursive)) return;
    const read = async (client: AsyncClient, path: string): ReturnType<typeof readExported> => {
      const node = await readExported(client, path, true);
      if (op.type === "delete" || !holds(node, after))
        bytes += historyOf(workspace, path) ? 0 : path.length + node.data.length;
      if (bytes > MAX_SAVED_BYTES) throw new TooLarge();
      return node;
    };
    const visits = await readTree(workspace.client, op.path, read, { depth: recursive ? undefined : 0 }).catch(
      (error) => {
        if (hasCode(error, "NO_AUTH")) hidden.push(op.path);
        else if (!hasCode(error, "NO_NODE")) throw error;
        return [];
      },
    );
    for (const { path, node } of visits.filter((visit) => !historyOf(workspace, visit.path))) {
      if (node === undefined) hidden.push(path);
      else if (node.stat.ephemeralOwner === 0n && (op.type === "delete" || !holds(node, after))) {
        doomed.push({ path, data: node.data, acl: node.acl });
      }
    }
  });
  for (const path of hidden) await workspace.warn(`There is no backup of ${quote(path)}, which its ACL hides`);
  return doomed.sort((a, b) => (a.path < b.path ? -1 : 1));
}

/** Deletes the oldest backups beyond the limits, and no other file. */
async function prune(folder: string, newest: string): Promise<void> {
  const names = (await readdir(folder)).filter((name) => NAME.test(name));
  const files = names
    .sort()
    .reverse()
    .map((name) => ({ name, path: join(folder, name) }));
  const sizes = await Promise.all(
    files.map(({ path }) =>
      stat(path).then(
        ({ size }) => size,
        () => 0,
      ),
    ),
  );
  const oldest = stampOf(Date.now() - MAX_AGE_MS);
  let bytes = 0;
  for (const [index, { name, path }] of files.entries()) {
    bytes += sizes[index] ?? 0;
    const isBeyond = index >= MAX_FILES || bytes > MAX_FOLDER_BYTES || name < oldest;
    if (isBeyond && name !== newest) await rm(path, { force: true });
  }
}

/** Windows allows no colon in a name. */
function stampOf(time: number): string {
  return new Date(time).toISOString().replaceAll(":", "");
}
