import { fanOut } from "../async/index.js";
import { quote } from "../common/index.js";
import {
  findLogs,
  type HistoryOptions,
  type LogReader,
  type NodeLog,
  prefixOfChange,
  type StoredRecord,
  type Unfinished,
} from "../history/index.js";
import { commonAncestor } from "../zpath/index.js";
import { CommandError, EXIT } from "./failures.js";
import { counted } from "./text.js";
import { historiesOf, historyOf, type Workspace } from "./workspace.js";

/** The recorded writes of one call or command, as far as they are in the subtree that was searched. */
export interface RecordedChange {
  readonly id: string;
  readonly by: string;
  /** That of its last write. */
  readonly time: Date;
  /** The change that it undoes, if it is the rollback of a whole one. */
  readonly undoes: string | undefined;
  /** If its command was cut short or is still running, the node in the history that says so. */
  readonly marker: string | undefined;
  /** The deepest path that all its nodes are at or under. */
  readonly root: string;
  /** Sorted by path. */
  readonly nodes: readonly ChangedNode[];
}

export interface ChangedNode {
  readonly path: string;
  /** The last write that the change made to it. */
  readonly type: StoredRecord["type"];
  readonly history: HistoryOptions;
}

/** A record, and its place among those of all logs. */
interface Entry extends Pick<NodeLog, "path" | "history"> {
  readonly record: StoredRecord;
  readonly order: bigint;
}

/** Copies are older than what was recorded here, and only their writers' clocks tell their order. */
const BEFORE_ALL_ZXIDS = -(2n ** 63n);

/** The newest changes at or under a path, newest first. */
export async function listChanges(workspace: Workspace, root: string, limit: number): Promise<RecordedChange[]> {
  return await (await ChangeSearch.open(workspace, root)).newest(limit);
}

/** Where a node's writes are recorded. It throws if that is nowhere. */
export function requiredHistory(workspace: Workspace, path: string): HistoryOptions {
  const history = historyOf(workspace, path);
  if (history) return history;
  const advice = "pass --history PATH, set ZK_HISTORY, or pass --models with a model that has one";
  throw new CommandError(EXIT.usage, `No history is named for ${quote(path)}: ${advice}`);
}

/** Groups the records of a subtree into changes. It reads each log only as far back as the wanted changes go. */
export class ChangeSearch {
  /** Of any subtree. */
  readonly unfinished: readonly Unfinished[];
  readonly #logs: readonly NodeLog[];

  private constructor(logs: readonly NodeLog[], unfinished: readonly Unfinished[]) {
    this.#logs = logs;
    this.unfinished = unfinished;
  }

  static async open(
    workspace: Workspace,
    root: string,
    options?: Parameters<typeof findLogs>[3],
  ): Promise<ChangeSearch> {
    const histories = historiesOf(workspace);
    if (histories.length === 0) requiredHistory(workspace, root);
    const found = await fanOut(histories, (history) => findLogs(workspace.client, history, root, options));
    const unreadable = found.reduce((sum, each) => sum + each.unreadable, 0);
    if (unreadable > 0) {
      await workspace.warn(`The records of ${counted(unreadable, "node")} cannot be read, and are left out`);
    }
    return new ChangeSearch(
      found.flatMap(({ logs }) => logs),
      found.flatMap(({ unfinished }) => unfinished),
    );
  }

  /** Finds one change. Its id says where to look, unless the history has been moved since. */
  static async find(
    workspace: Workspace,
    root: string,
    id: string,
    addsEntries?: boolean,
  ): Promise<RecordedChange | undefined> {
    for (const prefix of new Set([prefixOfChange(id), ""])) {
      const change = await (await ChangeSearch.open(workspace, root, { prefix, addsEntries })).byId(id);
      if (change) return change;
    }
    return undefined;
  }

  async newest(limit: number): Promise<RecordedChange[]> {
    return await this.#read(limit, (changes) => changes.slice(0, limit));
  }

  async byId(id: string): Promise<RecordedChange | undefined> {
    return (await this.#read(1, (changes) => changes.filter(([last]) => last?.record.change === id)))[0];
  }

  /** Reads on until `pick` gives `count` changes, and no log can have a further record of theirs or a newer one. */
  async #read(count: number, pick: (changes: Entry[][]) => Entry[][]): Promise<RecordedChange[]> {
    for (;;) {
      const logs = this.#logs.map((each) => ({ log: each.log, entries: entriesOf(each) }));
      const changes = pick(grouped(logs.flatMap(({ entries }) => entries)));
      const start =
        changes
          .flatMap((entries) => entries.slice(-1))
          .sort(newestFirst)
          .at(-1)?.order ?? 0n;
      const isOpen = (log: LogReader, oldest?: Entry): boolean =>
        log.hasMore && (changes.length < count || oldest === undefined || oldest.order >= start);
      const open = logs.filter(({ log, entries }) => isOpen(log, entries.at(-1)));
      if (open.length === 0) return changes.map((entries) => this.#changeOf(entries));
      await fanOut(open, ({ log }) => log.readMore());
    }
  }

  #changeOf(entries: readonly Entry[]): RecordedChange {
    const [{ record }] = entries as [Entry];
    const lastWrites = new Map(entries.toReversed().map((entry) => [entry.path, entry]));
    const nodes = Array.from(lastWrites.values(), ({ path, history, record: { type } }) => ({ path, type, history }));
    return {
      id: record.change,
      by: record.by,
      time: record.time,
      undoes: entries.find((entry) => entry.record.undoes)?.record.undoes,
      marker: this.unfinished.find(({ change }) => change === record.change)?.path,
      root: commonAncestor([...lastWrites.keys()]),
      nodes: nodes.sort((a, b) => (a.path < b.path ? -1 : 1)),
    };
  }
}

/** Newest first. Within a log the numbers decide, as an old record may have been imported again. */
function entriesOf({ path, history, log }: NodeLog): Entry[] {
  let order = -BEFORE_ALL_ZXIDS;
  return log.records.toReversed().map((record) => {
    const own = record.isCopy ? BEFORE_ALL_ZXIDS + BigInt(record.time.getTime()) : record.zxid;
    order = own < order ? own : order - 1n;
    return { path, history, record, order };
  });
}

function newestFirst(a: Entry, b: Entry): number {
  return Number(b.order - a.order);
}

/** The entries of each change. Both are in order of their last write, newest first. */
function grouped(entries: readonly Entry[]): Entry[][] {
  const changes = new Map<string, Entry[]>();
  for (const entry of entries.toSorted(newestFirst)) {
    const change = changes.get(entry.record.change);
    if (change) change.push(entry);
    else changes.set(entry.record.change, [entry]);
  }
  return [...changes.values()];
}
