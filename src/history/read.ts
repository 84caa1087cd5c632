import { type AsyncClient, fanOut, internalsOf, type NodeData } from "../async/index.js";
import { hasCode, type ZkError } from "../common/index.js";
import { isAtOrUnder, joinPath, movedPath } from "../zpath/index.js";
import { aclInHistory, entryNameOf, logsAmong, prefixOf } from "./log-index.js";
import { childrenIfThere, LogReader, recordPathsOf, type StoredRecord } from "./log-reader.js";
import { unlessRefused } from "./record-acls.js";
import { replacedNodeOf } from "./record-format.js";
import { type HistoryOptions, logPathOf } from "./settings.js";
import { type Unfinished, unfinishedAmong } from "./unfinished.js";

/** One recorded write. */
export interface HistoryRecord extends StoredRecord {
  /**
   * Whether the next record, or else the node, is not what this write left: someone wrote without history. If it is,
   * the zxids also prove that the record was made by someone who could write the node. For a copy only the data counts.
   */
  readonly isFollowedByGap: boolean;
}

/** A node and its records. */
export interface NodeHistory {
  readonly path: string;
  readonly history: HistoryOptions;
  readonly logPath: string;
  /** `undefined` if the node does not exist. */
  readonly current: NodeData | undefined;
  /** Oldest first. */
  readonly records: readonly HistoryRecord[];
  /** One for each record that is damaged, or hidden by its ACL. */
  readonly problems: readonly ZkError[];
}

/** How often the node and its log are read again because a recorded write came between. */
const MAX_ROUNDS = 5;

/** Reads a node and its records: all of them, or the newest until `isEnough` holds. */
export async function readHistory(
  client: AsyncClient,
  history: HistoryOptions,
  path: string,
  isEnough: (newest: readonly StoredRecord[]) => boolean = () => false,
): Promise<NodeHistory> {
  const logPath = logPathOf(client, history, path);
  for (let round = 1; ; round++) {
    const log = await LogReader.open(client, logPath);
    const current = await internalsOf(client).readNode("getData", path, undefined, (node) => node);
    const newest = (await recordPathsOf(client, logPath)).at(-1);
    if (newest !== log.newest && round < MAX_ROUNDS) continue;
    while (log.hasMore && !isEnough(log.records)) await log.readMore();
    return { path, history, logPath, current, records: linked(log.records, current), problems: log.problems };
  }
}

function linked(stored: readonly StoredRecord[], current: NodeData | undefined): HistoryRecord[] {
  return stored.map((record, index) => {
    const next = stored[index + 1];
    const left = next ? next.before : current && replacedNodeOf(current);
    const isLinked = record.isCopy
      ? left && (record.after?.equals(left.data) ?? record.type !== "delete")
      : left?.mzxid === record.zxid && left.czxid === (record.before?.czxid ?? record.zxid);
    const isFollowedByGap = record.type === "delete" ? left !== undefined : !isLinked;
    return { ...record, after: isLinked ? left?.data : record.after, isFollowedByGap };
  });
}

/** The log of a node, of which at least the newest record has been read. */
export interface NodeLog {
  /** As the client names the node. */
  readonly path: string;
  readonly history: HistoryOptions;
  readonly log: LogReader;
}

/** What a history has about a subtree. */
export interface SubtreeLogs {
  readonly logs: NodeLog[];
  /** How many logs end in a record that cannot be read. They may be of this subtree. */
  readonly unreadable: number;
  /** Of any subtree. */
  readonly unfinished: Unfinished[];
}

interface SearchOptions {
  /** Narrows the search, as `prefixOfChange` gives it. */
  readonly prefix?: string | undefined;
  /** Adds the index entries that are missing, where the client may. Each log without one is read in every search. */
  readonly addsEntries?: boolean | undefined;
}

/** Finds the logs of the nodes at or under a path, be they deleted or not. */
export async function findLogs(
  client: AsyncClient,
  history: HistoryOptions,
  root: string,
  { prefix = "", addsEntries }: SearchOptions = {},
): Promise<SubtreeLogs> {
  const serverRoot = internalsOf(client).serverPath(root);
  const names = await childrenIfThere(client, history.path);
  const ofRoot = prefixOf(serverRoot);
  const missingEntries: string[] = [];
  let unreadable = 0;
  const candidates = logsAmong(names, prefix.startsWith(ofRoot) ? prefix : ofRoot);
  const logs = await fanOut(candidates, async ({ name, isIndexed }): Promise<NodeLog[]> => {
    const log = await unlessRefused(LogReader.open(client, joinPath(history.path, name)));
    await log?.readMore();
    const serverPath = log?.records[0]?.path;
    if (log === undefined || log.problems.length > 0) unreadable++;
    if (log === undefined || serverPath === undefined) return [];
    if (!isIndexed) missingEntries.push(joinPath(history.path, entryNameOf(serverPath)));
    return isAtOrUnder(serverPath, serverRoot) ? [{ path: movedPath(serverPath, serverRoot, root), history, log }] : [];
  });
  if (addsEntries && missingEntries.length > 0) await addEntries(client, history, missingEntries);
  return { logs: logs.flat(), unreadable, unfinished: await unfinishedAmong(client, history, names) };
}

async function addEntries(client: AsyncClient, history: HistoryOptions, paths: readonly string[]): Promise<void> {
  const acl = await aclInHistory(client, history);
  await fanOut(paths, (path) => client.create(path, undefined, { acl })).catch((error: unknown) => {
    // The next search adds the rest.
    if (!hasCode(error, "NO_AUTH", "NODE_EXISTS", "OUTCOME_UNKNOWN", "QUOTA_EXCEEDED")) throw error;
  });
}
