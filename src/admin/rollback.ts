import { fanOut } from "../async/index.js";
import { quote } from "../common/index.js";
import { type HistoryRecord, markerName, type NodeHistory, readHistory, type StoredRecord } from "../history/index.js";
import { nameOf, parentOf } from "../zpath/index.js";
import { ChangeSearch, type RecordedChange, requiredHistory } from "./changes.js";
import { CommandError, EXIT } from "./failures.js";
import type { Plan } from "./plan/change.js";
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

/** The rollback of a change. */
interface Undo extends Rollback {
  /** Whether the change has a node that no rollback has undone, even if that is to stay as it is. */
  readonly hasRest: boolean;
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

/** If that is a rollback, it is finished and never undone: a user whose command was killed cannot know how far it got. */
async function undoLast(workspace: Workspace, root: string, { addsEntries }: RollbackTarget): Promise<Rollback> {
  const search = await ChangeSearch.open(workspace, root, { addsEntries });
  const [last, previous] = await search.newest(2);
  if (last === undefined) throw new CommandError(EXIT.missing, `No write at or under ${quote(root)} is recorded`);
  const undoById = async (id: string): Promise<Undo> => {
    const change = await search.byId(id);
    if (change === undefined) return { changes: [], doubts: [], hasRest: false };
    return await undo(workspace, root, change, { isResumed: true });
  };

  for (const { path, undoes } of search.unfinished) {
    if (!undoes || nameOf(path) !== markerName(undoKey(workspace, undoes, root))) continue;
    const rest = await undoById(undoes);
    if (!rest.hasRest) continue;
    if (undoes !== last.undoes) {
      await workspace.warn(`This finishes the rollback of the change ${undoes}. The changes since then stay`);
    }
    // If all the rest has been mended by hand, there is no last transaction to take the marker away.
    return rest.changes.length > 0 ? rest : { ...rest, undoing: { change: undoes, root, marker: path } };
  }
  if (last.undoes) {
    const rest = await undoById(last.undoes);
    if (rest.changes.length === 0) {
      await workspace.warn(`The last change is a finished rollback. To undo that, use rollback --change ${last.id}`);
    }
    return rest;
  }
  if (previous?.marker && !previous.undoes) {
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
    if (change && (resumed || change.nodes.length > 1))
      return await undo(workspace, path, change, { top, isResumed: resumed !== undefined });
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
  /** It goes on with a rollback, so the nodes which that has done stay, whatever has become of them. */
  readonly isResumed?: boolean;
}

/** Brings each node of a change back to what it was before. Those that are so already are left out. */
async function undo(
  workspace: Workspace,
  root: string,
  { id, nodes, marker }: RecordedChange,
  { top, overwrites, isResumed }: UndoOptions = {},
): Promise<Undo> {
  const histories = await fanOut(nodes, ({ path, history }) =>
    readHistory(workspace.client, history, path, (records) => records.findIndex(({ change }) => change === id) > 0),
  );
  const sources: Source[] = top ? [{ ...top, undoes: id }] : [];
  const doubts: string[] = [];
  let hasRest = false;
  for (const node of histories.filter(({ path }) => path !== top?.node.path)) {
    const { first, last, later } = recordsOf(node, id);
    const wasUndone = later.some(
      ({ undoes, change }) => undoes === id && !later.some((each) => each.undoes === change),
    );
    if (first === undefined || last === undefined || (wasUndone && isResumed)) continue;
    hasRest ||= !wasUndone;
    const source = { node, record: first, data: first.before?.data, undoes: id };
    const isOvertaken = later.length > 0 && !isInState(source) && !isAsLeftBy(last, node);
    if (!isOvertaken || (overwrites && !wasUndone)) sources.push(source);
    if (!isOvertaken || wasUndone) continue;
    if (overwrites) doubts.push(`${quote(node.path)} has been written again since the change ${id}`);
    else await workspace.warn(`${quote(node.path)} has been written again since, and stays as it is`);
  }
  const restored = new Map(
    histories.flatMap((node) => restoredBy(node, id).map(({ zxid }) => [node.path, zxid] as const)),
  );
  const changes = await planRestore(workspace, await sparingParents(workspace, sources), restored);
  return {
    command: "rollback",
    hasRest,
    undoing: { change: id, root, marker },
    changes,
    numbered: nodes.filter(({ type }) => type === "delete").map(({ path }) => path),
    doubts: [...doubts, ...changes.flatMap((change) => change.doubts)],
  };
}

/** The node's last unbroken run of records of a change, and those after it. A second run may have written it again. */
function recordsOf(
  { records }: NodeHistory,
  id: string,
): { first: HistoryRecord | undefined; last: HistoryRecord | undefined; later: HistoryRecord[] } {
  const end = records.findLastIndex(({ change }) => change === id);
  const start = records.findLastIndex((each, at) => at < end && (each.change !== id || each.isFollowedByGap)) + 1;
  return { first: records[start], last: records[end], later: records.slice(end + 1) };
}

/** The create of the present node, if the zxids prove that a rollback of the change made it. */
function restoredBy({ records, current }: NodeHistory, id: string): HistoryRecord[] {
  return records.filter(({ undoes, zxid, isCopy }) => undoes === id && zxid === current?.stat.czxid && !isCopy);
}

function isAsLeftBy({ type, after }: HistoryRecord, { current }: NodeHistory): boolean {
  return current ? after?.equals(current.data) === true : type === "delete";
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
