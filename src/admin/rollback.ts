import { fanOut } from "../async/index.js";
import { quote } from "../common/index.js";
import { type HistoryRecord, markerName, type NodeHistory, readHistory, type StoredRecord } from "../history/index.js";
import { parentOf } from "../zpath/index.js";
import { ChangeSearch, type RecordedChange, requiredHistory } from "./changes.js";
import { CommandError, EXIT } from "./failures.js";
import { holds, type Plan } from "./plan/change.js";
import { undoKey } from "./plan/run.js";
import { isInState, planRestore, type RestoringChange, type Source } from "./restore.js";
import type { Workspace } from "./workspace.js";

/** Which state to restore. Without a field, it is the one before the node's last recorded write. */
export interface RollbackTarget {
  /** The number of a record: the node becomes what that write replaced. */
  readonly before?: number | undefined;
  /** The number of a record: the node becomes what that write left. */
  readonly to?: number | undefined;
  /** Undoes the last change at or under the path, for each node there that it wrote. */
  readonly recursive?: boolean | undefined;
  /** Undoes the change with this id, for each node at or under the path that it wrote. */
  readonly change?: string | undefined;
  /** Lets the search add the index entries that the history lacks, which is a write. */
  readonly addsEntries?: boolean | undefined;
}

/** A plan that restores recorded data. Each change fails unless its node is still as it was read. */
export interface Rollback extends Plan {
  readonly changes: readonly RestoringChange[];
  /** Why it may do harm that the user has not thought of. With any of these, the user must be asked first. */
  readonly doubts: readonly string[];
}

/** A node's records, oldest first. Their data is not masked: see `SecretFilter`. */
export async function nodeHistory(workspace: Workspace, path: string): Promise<NodeHistory> {
  return await readHistory(workspace.client, requiredHistory(workspace, path), path);
}

/** Works out a rollback and checks it against the models. It changes no node. */
export async function planRollback(workspace: Workspace, path: string, target: RollbackTarget = {}): Promise<Rollback> {
  if (target.recursive) return await undoLast(workspace, path, target);
  if (target.change === undefined) return await rollBackNode(workspace, path, target);
  const change = await ChangeSearch.find(workspace, path, target.change, target.addsEntries);
  if (change) return await undo(workspace, path, change, { overwrites: true });
  throw new CommandError(EXIT.missing, `No change ${quote(target.change)} is recorded at or under ${quote(path)}`);
}

/** A rollback is gone on with, and never undone, since a user whose command was killed cannot know how far it got. */
async function undoLast(workspace: Workspace, root: string, { addsEntries }: RollbackTarget): Promise<Rollback> {
  const search = await ChangeSearch.open(workspace, root, { addsEntries });
  const [last, previous] = await search.newest(2);
  if (last === undefined) throw new CommandError(EXIT.missing, `No write at or under ${quote(root)} is recorded`);
  const undoById = async (id: string): Promise<Rollback> => {
    const change = await search.byId(id);
    return change ? await undo(workspace, root, change) : { changes: [], doubts: [] };
  };

  for (const { name, undoes } of search.unfinished) {
    if (!undoes || undoes === last.undoes || name !== markerName(undoKey(workspace, undoes, root))) continue;
    const rest = await undoById(undoes);
    if (rest.changes.length === 0) continue;
    await workspace.warn(`This finishes the rollback of the change ${undoes}. The changes since then stay`);
    return rest;
  }
  if (last.undoes) {
    const rest = await undoById(last.undoes);
    if (rest.changes.length > 0) return rest;
    await workspace.warn(`The last change is a finished rollback. To undo that, use rollback --change ${last.id}`);
    return rest;
  }
  if (previous?.isUnfinished && !previous.undoes) {
    await workspace.warn(
      `The change before it is unfinished, and stays. To undo it, use rollback --change ${previous.id}`,
    );
  }
  return await undo(workspace, root, last);
}

async function rollBackNode(workspace: Workspace, path: string, target: RollbackTarget): Promise<Rollback> {
  const { before, to, addsEntries } = target;
  const number = before ?? to;
  const isEnough = (records: readonly StoredRecord[]): boolean => {
    const last = records.at(-1);
    const wanted = number ?? (last?.undoes ? last.restores : last?.number) ?? 0;
    return records.some((record) => record.number <= wanted);
  };
  const node = await readHistory(workspace.client, requiredHistory(workspace, path), path, isEnough);
  const resumed = number === undefined ? deleteBeingUndone(node) : undefined;
  const last = node.records.at(-1);
  const record = resumed ?? (number === undefined ? last : node.records.find((each) => each.number === number));
  if (record === undefined) {
    const what = number === undefined ? "no recorded write" : `no record ${number}`;
    throw node.problems[0] ?? new CommandError(EXIT.missing, `${quote(path)} has ${what}`);
  }
  const top = { node, record, data: to === undefined ? record.before?.data : record.after };
  if (top.data === undefined && to !== undefined && record.type !== "delete") {
    throw new CommandError(EXIT.missing, `Record ${to} of ${quote(path)} lacks the data that it wrote, which was long`);
  }

  if (resumed || (record.recursive && to === undefined)) {
    const change = await (await ChangeSearch.open(workspace, path, { addsEntries })).byId(record.change);
    if (change && (resumed || change.nodes.length > 1)) return await undo(workspace, path, change, { top });
  } else if (last?.recursive && !node.current && top.data) {
    await workspace.warn(`This restores only ${quote(path)}. For what was under it, use --before ${last.number}`);
  }
  const changes = await planRestore(workspace, [top]);
  return { command: "rollback", changes, doubts: changes.flatMap(({ doubts }) => doubts) };
}

/** The record of the node's delete, if its last write brought it back as the top of a tree. */
function deleteBeingUndone({ records, current }: NodeHistory): HistoryRecord | undefined {
  const last = records.at(-1);
  if (!last?.undoes || last.type !== "create") return undefined;
  const source = records.find(({ number }) => number === last.restores);
  return source?.recursive || current?.stat.numChildren ? source : undefined;
}

interface UndoOptions {
  /** What becomes of the root, if the user has named that. */
  readonly top?: Source;
  /** A node that was written again since is a doubt. Otherwise it stays as it is. */
  readonly overwrites?: boolean;
}

/** Brings each node of a change back to what it was before. Those that are so already are left out. */
async function undo(
  workspace: Workspace,
  root: string,
  { id, nodes }: RecordedChange,
  { top, overwrites }: UndoOptions = {},
): Promise<Rollback> {
  const isOurs = ({ change }: StoredRecord): boolean => change === id;
  const histories = await fanOut(nodes, ({ path, history }) =>
    readHistory(workspace.client, history, path, (records) => records.findIndex(isOurs) > 0),
  );
  const restored = new Map<string, bigint>();
  const sources: Source[] = top ? [{ ...top, undoes: id }] : [];
  const doubts: string[] = [];
  for (const node of histories) {
    const { path, records } = node;
    const end = records.findLastIndex(isOurs);
    const later = records.slice(end + 1);
    const rebirth = later.findLast(({ type }) => type !== "setData");
    if (rebirth?.undoes === id && rebirth.type === "create" && !rebirth.isCopy && !rebirth.isFollowedByGap) {
      restored.set(path, rebirth.zxid);
    }
    // A command that was run again may have written the node twice.
    const record =
      records[records.findLastIndex((each, at) => at < end && (!isOurs(each) || each.isFollowedByGap)) + 1];
    if (end < 0 || record === undefined || path === top?.node.path) continue;
    const source = { node, record, data: record.before?.data, undoes: id };
    if (later.length > 0 && !isInState(source) && !isAsLeftBy(records[end] as HistoryRecord, node)) {
      if (later.some(({ undoes }) => undoes === id)) continue;
      const news = `${quote(path)} has been written again since`;
      if (!overwrites) {
        await workspace.warn(`${news}, and stays as it is`);
        continue;
      }
      doubts.push(`${news} the change ${id}`);
    }
    sources.push(source);
  }
  const changes = await planRestore(workspace, await sparingParents(workspace, sources), restored);
  return {
    command: "rollback",
    undoing: { change: id, root },
    changes,
    numbered: nodes.filter(({ type }) => type === "delete").map(({ path }) => path),
    doubts: [...doubts, ...changes.flatMap((change) => change.doubts)],
  };
}

function isAsLeftBy({ type, after }: HistoryRecord, { current }: NodeHistory): boolean {
  return current ? after !== undefined && holds(current, after) : type === "delete";
}

/** Leaves out the deletes of nodes that would still have children, which would stop the rollback halfway. */
async function sparingParents(workspace: Workspace, sources: readonly Source[]): Promise<Source[]> {
  const going = new Map<string, number>();
  const kept: Source[] = [];
  for (const source of sources.toSorted((a, b) => (a.node.path < b.node.path ? 1 : -1))) {
    const { path, current } = source.node;
    if (current && source.data === undefined) {
      if (current.stat.numChildren > (going.get(path) ?? 0)) {
        await workspace.warn(`${quote(path)} stays, as it has children that are no part of the change`);
        continue;
      }
      going.set(parentOf(path), (going.get(parentOf(path)) ?? 0) + 1);
    }
    kept.push(source);
  }
  return kept;
}
