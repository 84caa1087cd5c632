import { type Acl, fanOut, NO_DATA, NULL_DATA } from "../async/index.js";
import { quote } from "../common/index.js";
import {
  covers,
  type HistoryRecord,
  hasHiddenDigest,
  isOpen,
  type NodeHistory,
  readHistory,
  recordName,
  unlessRefused,
} from "../history/index.js";
import { joinPath, parentOf } from "../zpath/index.js";
import { CommandError, EXIT } from "./failures.js";
import { type Change, creation, deletion, update } from "./plan/change.js";
import { statAndAcl } from "./reads.js";
import { historyOf, type Workspace } from "./workspace.js";

/** A state to bring a node back to. */
export interface Source {
  readonly node: NodeHistory;
  readonly record: HistoryRecord;
  /** `undefined` if the node is not to exist. */
  readonly data: Buffer | undefined;
  /** The change that this undoes as a whole. */
  readonly undoes?: string | undefined;
}

export interface RestoringChange extends Change {
  /** The number, author and time of the record that the data comes from. */
  readonly restores: number;
  readonly by: string;
  readonly time: Date;
  /** Why the records may not tell the whole truth. */
  readonly doubts: readonly string[];
}

/** For each node that an earlier run of the same rollback has brought back, the zxid of that. */
export type Restored = ReadonlyMap<string, bigint>;

export function isInState({ node: { current }, data }: Source): boolean {
  if (data === undefined || current === undefined) return data === current;
  return data === NULL_DATA ? current.data === NULL_DATA : current.data.equals(data);
}

/** The changes that bring nodes back to their states, in an order in which the server takes them. */
export async function planRestore(
  workspace: Workspace,
  sources: readonly Source[],
  restored: Restored = new Map(),
): Promise<RestoringChange[]> {
  const wanted: Source[] = [];
  for (const source of sources.filter((each) => !isInState(each))) {
    if (source.node.current !== undefined || !source.record.before?.ephemeral) wanted.push(source);
    else await workspace.warn(`${quote(source.node.path)} was ephemeral, so only its own client can bring it back`);
  }
  const all = [...wanted, ...(await missingParents(workspace, wanted))];
  const changes = await fanOut(
    all.sort((a, b) => (a.node.path < b.node.path ? -1 : 1)),
    (source) => restoring(workspace, source, restored),
  );
  const deletes = changes.filter(({ op }) => op.type === "delete").reverse();
  return [...changes.filter(({ op }) => op.type !== "delete"), ...deletes];
}

/** The deleted parents of nodes that come back. They come back too, as new ones would lack their ACLs. */
async function missingParents(workspace: Workspace, sources: readonly Source[]): Promise<Source[]> {
  const { client } = workspace;
  const seen = new Set(sources.map(({ node }) => node.path));
  const parents: Source[] = [];
  await fanOut(sources, async ({ node: child }) => {
    for (let path = parentOf(child.path); !child.current && !seen.has(path); path = parentOf(path)) {
      seen.add(path);
      if ((await unlessRefused(client.exists(path))) !== null) return;
      const history = historyOf(workspace, path) ?? child.history;
      const node = await readHistory(client, history, path, ({ length }) => length > 0);
      if (node.problems[0]) throw node.problems[0];
      const record = node.records.at(-1);
      if (record?.type === "delete") parents.push({ node, record, data: record.before?.data, undoes: record.change });
      // Its delete was not recorded, so only its ACL is known.
      else if (record) parents.push({ node: { ...node, records: [] }, record, data: NO_DATA });
    }
  });
  return parents;
}

async function restoring(workspace: Workspace, source: Source, restored: Restored): Promise<RestoringChange> {
  const { node, record, data, undoes } = source;
  const { path, current, records } = node;
  const { number, by, time } = record;
  const aclOf = async (at: string): Promise<Acl[]> => (await statAndAcl(workspace.client, at)).acl;
  const doubts = await doubtsAbout(workspace, source, restored);
  let change: Change;
  if (data === undefined) change = deletion(workspace, path, current);
  else {
    const [acl, readers] = await Promise.all([
      aclOf(current ? path : recordPath(node, records.at(-1) ?? record)),
      aclOf(recordPath(node, record)),
    ]);
    if (data.length > 0 && !covers(readers, acl, "read")) {
      doubts.push(`Clients that may not read record ${number} of ${quote(path)} could read its data in the node`);
    }
    change = current ? update(workspace, path, data, current) : recreation(workspace, path, data, acl, restored);
  }
  return { ...change, history: change.history ?? node.history, undoes, restores: number, by, time, doubts };
}

/** The create of a deleted node, with the ACL that it had. */
export function recreation(workspace: Workspace, path: string, data: Buffer, acl: Acl[], restored?: Restored): Change {
  if (hasHiddenDigest(acl)) {
    throw new CommandError(EXIT.denied, `Only an admin of ${quote(path)} can restore it: others cannot read its ACL`);
  }
  const wasOpen = isOpen(acl);
  const keepsAcl = !wasOpen || restored?.has(parentOf(path));
  return { ...creation(workspace, path, data, { ...(keepsAcl && { acl }), parents: true }), wasOpen };
}

function recordPath({ logPath }: NodeHistory, { number }: HistoryRecord): string {
  return joinPath(logPath, recordName(number));
}

/** Checks the chain of records from the one to restore up to the node as it is. */
async function doubtsAbout(workspace: Workspace, { node, record }: Source, restored: Restored): Promise<string[]> {
  const name = quote(node.path);
  const start = recordPath(node, record);
  const chain = node.records.filter(({ number }) => number >= record.number);
  const doubts = node.problems.filter(({ path = start }) => path >= start).map(({ message }) => message);
  for (const { number, isFollowedByGap, isAltered } of chain) {
    if (isFollowedByGap) doubts.push(`Someone changed ${name} without history after record ${number}`);
    if (isAltered) doubts.push(`Record ${number} of ${name} was altered after it was made`);
  }
  // No zxid proves the record of a delete, or a copy of a record. So whoever may add records must be trusted anyway.
  if (chain.some(({ type }) => type === "delete")) {
    let parent = parentOf(node.path);
    const isNew = async (path: string): Promise<boolean> =>
      (restored.get(path) ?? 0n) > record.zxid || (await unlessRefused(workspace.client.exists(path))) === null;
    while (parent !== "/" && (await isNew(parent))) parent = parentOf(parent);
    if (!(await isLogGuarded(workspace, node, parent, "create"))) {
      doubts.push(`The delete of ${name} may be forged: its history is open to clients that may not create the node`);
    }
  }
  if (
    node.current &&
    chain.some(({ isCopy }) => isCopy) &&
    !(await isLogGuarded(workspace, node, node.path, "write"))
  ) {
    doubts.push(`The copied records of ${name} may be forged: its history is open to clients that may not write it`);
  }
  return doubts;
}

/** Whether all who may add a record to the log also have a permission on the node at `guard`. */
async function isLogGuarded(
  { client }: Workspace,
  { logPath }: NodeHistory,
  guard: string,
  permission: "create" | "write",
): Promise<boolean> {
  const [outer, ...others] = await fanOut([guard, logPath, parentOf(logPath)], (at) =>
    unlessRefused(client.getAcl(at)),
  );
  const trusted = outer?.acl.filter(({ permissions }) =>
    permissions.some((each) => [permission, "admin"].includes(each)),
  );
  return others.every((other) => trusted && other && covers(trusted, other.acl, "create", permission));
}
