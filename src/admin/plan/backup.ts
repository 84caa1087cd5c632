import { randomBytes } from "node:crypto";
import { statSync } from "node:fs";
import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { fanOut, walk } from "../../async/index.js";
import { hasCode, quote } from "../../common/index.js";
import { replaceFile } from "../../config/index.js";
import { commonAncestor } from "../../zpath/index.js";
import { CommandError, EXIT, fileFailure } from "../failures.js";
import { readExported, type SavedNode } from "../transfer/export.js";
import { type ExportedNode, stringifyExport } from "../transfer/export-file.js";
import { historyOf, type Workspace } from "../workspace.js";
import type { Change } from "./change.js";

const MAX_FILES = 500;
const MAX_AGE_MS = 30 * 86_400_000;
const MAX_FOLDER_BYTES = 256 * 2 ** 20;
/** Of the paths and data in one file. As text they are longer. */
const MAX_SAVED_BYTES = 64 * 2 ** 20;
/** A backup, or the temporary file that a killed command has left of one. The names sort by time. */
const NAME = /^\d{4}-\d\d-\d\dT\d{6}\.\d{3}Z-[\da-f]{8}\.json/;

/** Saves what the changes replace or delete without a record, as an export. Throws if it cannot. */
export async function backUp(workspace: Workspace, changes: readonly Change[]): Promise<void> {
  const { local } = workspace;
  if (local === undefined) return;
  const nodes = await readDoomed(workspace, changes);
  if (nodes.length === 0) return;
  const text = stringifyExport({ root: commonAncestor(nodes.map(({ path }) => path)), nodes }, "json");
  const name = `${stampOf(Date.now())}-${randomBytes(4).toString("hex")}.json`;
  const file = join(local.folder, name);
  try {
    await replaceFile(file, text);
  } catch (error) {
    const advice = "Set ZK_BACKUPS to a folder that can be written, or to off for no backup";
    throw fileFailure("write a backup in", local.folder, error).adding(`Nothing was written. ${advice}`);
  }
  await prune(local.folder, name).catch(() => {});
  await local.onSaved(file);
}

/** Ephemeral nodes are left out, as no import could bring them back. */
async function readDoomed(workspace: Workspace, changes: readonly Change[]): Promise<ExportedNode[]> {
  const { client, warn } = workspace;
  const doomed: ExportedNode[] = [];
  let bytes = 0;
  const collect = async ({ op, after, recursive }: Change): Promise<void> => {
    const read = (path: string): Promise<SavedNode> => readExported(client, path, true);
    for await (const { path, node } of walk(client, op.path, {
      read,
      depth: recursive ? Infinity : 0,
      readAhead: 256,
    })) {
      if (historyOf(workspace, path)) continue;
      if (node === undefined) await warn(`There is no backup of ${quote(path)}, which its ACL hides`);
      else if (node.stat.ephemeralOwner === 0n && (op.type === "delete" || !node.data.equals(after))) {
        doomed.push({ path, data: node.data, acl: node.acl });
        bytes += path.length + node.data.length;
        if (bytes > MAX_SAVED_BYTES) throw tooLarge();
      }
    }
  };
  await fanOut(
    changes.filter(({ op, history, recursive }) => op.type !== "create" && (recursive || !history)),
    (change) => collect(change).catch((error) => hasCode(error, "NO_NODE") || Promise.reject(error)),
  );
  return doomed.sort((a, b) => (a.path < b.path ? -1 : 1));
}

function tooLarge(): CommandError {
  const cause = `The data to back up is larger than ${MAX_SAVED_BYTES / 2 ** 20} MiB, so nothing was written`;
  return new CommandError(EXIT.failed, `${cause}. Export what you need of it, and set ZK_BACKUPS=off`);
}

/** Deletes the oldest backups beyond the limits, and no other file. */
async function prune(folder: string, newest: string): Promise<void> {
  const names = (await readdir(folder)).filter((name) => NAME.test(name));
  const oldest = stampOf(Date.now() - MAX_AGE_MS);
  let bytes = 0;
  for (const [index, name] of names.sort().reverse().entries()) {
    const file = join(folder, name);
    bytes += statSync(file, { throwIfNoEntry: false })?.size ?? 0;
    const isBeyond = index >= MAX_FILES || bytes > MAX_FOLDER_BYTES || name < oldest;
    if (isBeyond && name !== newest) await rm(file, { force: true });
  }
}

/** Windows allows no colon in a name. */
function stampOf(time: number): string {
  return new Date(time).toISOString().replaceAll(":", "");
}
