import { hostname, userInfo } from "node:os";
import type { Steps } from "../async/index.js";
import {
  type Acl,
  type AsyncClient,
  internalsOf,
  NO_DATA,
  type NodeData,
  type NodeOptions,
  NULL_DATA,
  needsAcl,
  type Op,
  type Stat,
  toAclRecords,
  toBytes,
} from "../async/index.js";
import { badArgument, explain, hasCode, quote, ZkError, type ZkErrorCode } from "../common/index.js";
import { isAtOrUnder, joinPath, pathString } from "../zpath/index.js";
import { hasHiddenDigest } from "./acls.js";
import { aclInHistory, entryNameOf } from "./log-index.js";
import { restrictIfNeeded, unlessRefused } from "./record-acls.js";
import { encodeRecord, type RecordContent, replacedNodeOf } from "./record-format.js";
import {
  DEFAULT_KEEP,
  type HistoryOptions,
  logPathOf,
  MAX_KEEP,
  MAX_RECORD_NUMBER,
  recordName,
  recordNumbers,
} from "./settings.js";

/** An op of a transaction, and how it is recorded. */
export interface Write extends Pick<RecordContent, "undoes" | "restores" | "recursive"> {
  readonly op: Op;
  /** Without one, the op is sent as it is. */
  readonly history?: HistoryOptions | undefined;
  /** The client whose namespace has the node and the history. Default: the one that commits. */
  readonly client?: AsyncClient | undefined;
  /** Turns a `setData` of a missing node into a create with these options. */
  readonly orCreate?: NodeOptions | undefined;
  /** The ACL that a `setData` gives to a node that has no data, or allows more. */
  readonly directoryAcl?: readonly Acl[] | undefined;
  /** The node that the op's version is of. Another one of that name is `BAD_VERSION`. */
  readonly read?: Stat | undefined;
}

/** A write, made conditional on the node that its record has a copy of. */
export interface RecordedWrite {
  readonly client: AsyncClient;
  readonly path: string;
  readonly op: Op;
  readonly before: (NodeData & { readonly acl: readonly Acl[] }) | undefined;
  readonly logPath: string;
  readonly recordPath: string;
  /** The records that stay, the new one included. */
  readonly keptPaths: readonly string[];
  /** They add the record and delete the oldest. One is a `setData` of the log, whose stat dates the transaction. */
  readonly historyOps: readonly Op[];
}

/** Reads the node and its log, and makes the ops that record the write. */
export async function prepare(
  client: AsyncClient,
  write: Write,
  history: HistoryOptions,
  change: string,
  steps: Steps,
): Promise<RecordedWrite> {
  const internals = internalsOf(client);
  const path = pathString(write.op.path);
  if (isAtOrUnder(path, history.path)) {
    throw badArgument(
      `${quote(path)} is part of the history at ${quote(history.path)}, so it cannot be recorded there`,
    );
  }
  const logPath = logPathOf(client, history, path);
  // The log is read first. A recorded write that comes after that read then fails the log's version check.
  const log = await readLog(client, history, path, steps).catch((error) => {
    throw hasCode(error, "NO_AUTH") ? notRecordable(path, `you may not read the history at ${quote(logPath)}`) : error;
  });
  const before = write.op.type === "create" ? undefined : await readNode(client, path, steps);
  const op = conditionalOp(write, path, before);
  const acl = aclAfter(write, before) ?? (op.type === "create" && op.acl ? op.acl : internals.defaultAcl(path));
  const isPublic = acl.some(({ scheme, permissions }) => scheme === "world" && permissions.includes("read"));
  if (hasHiddenDigest(acl) && (op.type === "delete" || !isPublic)) {
    throw notRecordable(path, "the record needs the node's ACL, whose digests the server shows only to an admin");
  }

  const record = encodeRecord({
    type: op.type,
    path: internals.serverPath(path),
    by: history.by ?? processOwner(),
    change,
    time: Date.now(),
    undoes: write.undoes,
    restores: write.restores,
    recursive: write.recursive,
    before: before && replacedNodeOf(before),
    after:
      op.type === "delete"
        ? undefined
        : op.data === NULL_DATA
          ? NULL_DATA
          : Buffer.from(toBytes("data", op.data ?? NO_DATA)),
  });
  if (log.numbers.at(-1) === MAX_RECORD_NUMBER) {
    throw notRecordable(path, `the log ${quote(logPath)} has no number left, so delete it`, "INVALID_DATA");
  }
  const { ops, ...paths } = appendToLog(logPath, log, history.keep ?? log.keep, record, acl);
  // This comes before the write, since the new record would hide from the next one that it is still to be done.
  if (before) await unlessRefused(restrictIfNeeded(client, paths.keptPaths.slice(0, -1), before.acl, steps));
  const bound = { op: internals.bind(op), historyOps: ops.map((each) => internals.bind(each)) };
  return { client, path, before, logPath, ...paths, ...bound };
}

/** The ops that add a record and delete the oldest ones. */
export function appendToLog(
  logPath: string,
  log: Omit<Log, "keep">,
  keep: number,
  record: Buffer,
  acl: readonly Acl[],
): Pick<RecordedWrite, "recordPath" | "keptPaths"> & { readonly ops: Op[] } {
  const paths = [...log.numbers, (log.numbers.at(-1) ?? 0) + 1].map((number) => joinPath(logPath, recordName(number)));
  const recordPath = paths.at(-1) as string;
  const ops: Op[] = [
    ...log.missing.map((path) => ({ type: "create", path, acl: log.acl, parents: true }) as const),
    { type: "setData", path: logPath, data: String(keep), version: log.version },
    { type: "create", path: recordPath, data: record, acl },
    ...paths.slice(0, -keep).map((old) => ({ type: "delete", path: old }) as const),
  ];
  return { ops, recordPath, keptPaths: paths.slice(-keep) };
}

/** The ACL that a node which exists has once it is written. */
function aclAfter({ op, directoryAcl: acl }: Write, before: RecordedWrite["before"]): readonly Acl[] | undefined {
  if (!acl || !before || op.type !== "setData") return before?.acl;
  const current = before.acl.length > 0 ? toAclRecords(before.acl) : [];
  return needsAcl(current, before.stat, toAclRecords(acl)) ? acl : before.acl;
}

function conditionalOp(
  { op, orCreate, read }: Write,
  path: string,
  before: NodeData | undefined,
): Op & { type: WriteType } {
  if (op.type === "check") throw badArgument("A check changes nothing, so it has no record");
  if (op.type === "create") return op;
  if (before === undefined) {
    if (orCreate && op.type === "setData") return { type: "create", path, data: op.data, ...orCreate };
    throw writeError(op.type, path, "NO_NODE");
  }
  const { version } = before.stat;
  const isOtherNode = read !== undefined && read.czxid !== before.stat.czxid;
  if (isOtherNode || (op.version !== undefined && op.version !== -1 && op.version !== version)) {
    throw writeError(op.type, path, "BAD_VERSION");
  }
  return { ...op, version };
}

type WriteType = RecordContent["type"];

export function writeError(type: string, path: string, code: ZkErrorCode, reason: string = explain(code)): ZkError {
  return new ZkError(code, `${type} ${quote(path)} failed: ${reason}`, { path });
}

export function notRecordable(path: string, reason: string, code: ZkErrorCode = "NO_AUTH"): ZkError {
  return new ZkError(code, `${quote(path)} was not changed, since that cannot be recorded: ${reason}`, { path });
}

async function readNode(client: AsyncClient, path: string, steps: Steps): Promise<RecordedWrite["before"]> {
  try {
    const [node, { acl }] = await Promise.all([
      steps.step((wait) => client.getData(path, wait)),
      steps.step((wait) => client.getAcl(path, wait)),
    ]);
    return { ...node, acl };
  } catch (error) {
    if (hasCode(error, "NO_NODE")) return undefined;
    throw hasCode(error, "NO_AUTH") ? notRecordable(path, "you may not read what it holds") : error;
  }
}

interface Log {
  /** `undefined` if the log is still to be created. */
  readonly version: number | undefined;
  readonly numbers: readonly number[];
  readonly keep: number;
  /** For a new log, its own node and its index entry, and their ACL. */
  readonly missing: readonly string[];
  readonly acl?: readonly Acl[] | undefined;
}

async function readLog(client: AsyncClient, history: HistoryOptions, nodePath: string, steps: Steps): Promise<Log> {
  const path = logPathOf(client, history, nodePath);
  try {
    const { data, stat } = await steps.step((wait) => client.getData(path, wait));
    const numbers = recordNumbers(await steps.step((wait) => client.getChildren(path, wait)));
    const keep = Number(data.toString());
    const isValid = Number.isInteger(keep) && keep >= 1 && keep <= MAX_KEEP;
    return { version: stat.version, numbers, keep: isValid ? keep : DEFAULT_KEEP, missing: [] };
  } catch (error) {
    if (!hasCode(error, "NO_NODE")) throw error;
  }
  const entry = joinPath(history.path, entryNameOf(internalsOf(client).serverPath(nodePath)));
  // The entry stays if someone deletes the log.
  const [acl, hasEntry] = await Promise.all([
    steps.step((wait) => aclInHistory(client, history, wait)),
    steps.step((wait) => client.exists(entry, wait)),
  ]);
  return { version: undefined, numbers: [], keep: DEFAULT_KEEP, missing: hasEntry ? [path] : [path, entry], acl };
}

export function processOwner(): string {
  try {
    return `${userInfo().username}@${hostname()}`;
  } catch {
    // In a container, the user's id may have no name.
    return `${process.getuid?.()}@${hostname()}`;
  }
}
