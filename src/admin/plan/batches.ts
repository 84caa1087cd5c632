import {
  type AsyncClient,
  type CheckOp,
  internalsOf,
  NO_DATA,
  type Op,
  toAclRecords,
  toBytes,
} from "../../async/index.js";
import { quote } from "../../common/index.js";
import { largestRecordOps } from "../../history/index.js";
import { checkSize, type MultiRequest, type MultiStep, requestBytes } from "../../protocol/index.js";
import { CommandError, EXIT } from "../failures.js";
import type { Workspace } from "../workspace.js";
import type { Change, Plan } from "./change.js";

const VERBS = { import: "import", copy: "copy", apply: "apply", rollback: "restore" } as const;

/** The changes of one transaction. */
interface Batch {
  readonly changes: Change[];
  /** The bytes that its request has left. */
  room: number;
}

/**
 * Splits the changes, in order, into as few transactions as fit the request limit. Each has room for the
 * `reserved` ops too. Throws if a change fits none.
 */
export function batchesOf({ client, flags }: Workspace, { command, changes }: Plan, reserved: readonly Op[]): Batch[] {
  const limit = flags.maxRequestBytes;
  const verb = command ? VERBS[command] : "store";
  const batches: Batch[] = [];
  for (const change of changes) {
    const request = changes.length > 1 ? transactionOf(client, [change.op]) : stepOf(client, change.op);
    if (checkSize(request, requestBytes(request), limit)) {
      const reason = `its ${change.after.length} bytes do not fit a request of ${limit} (--max-request-bytes)`;
      throw new CommandError(EXIT.invalid, `Cannot ${verb} ${quote(change.op.path)}: ${reason}`);
    }
    const size = bytesOf(client, [change.op, ...largestRecordOps(client, change)]);
    let batch = batches.at(-1);
    if (batch === undefined || size > batch.room) {
      batch = { changes: [], room: limit - requestBytes(transactionOf(client, reserved)) };
      batches.push(batch);
    }
    batch.changes.push(change);
    batch.room -= size;
  }
  return batches;
}

/** As many of the checks as `room` bytes hold. */
export function checksThatFit(client: AsyncClient, checks: readonly CheckOp[], room: number): CheckOp[] {
  let size = 0;
  return checks.filter((check) => {
    size += bytesOf(client, [check]);
    return size <= room;
  });
}

/** What the ops add to a transaction. */
export function bytesOf(client: AsyncClient, ops: readonly Op[]): number {
  return requestBytes(transactionOf(client, ops)) - requestBytes(transactionOf(client, []));
}

function transactionOf(client: AsyncClient, ops: readonly Op[]): MultiRequest {
  return { type: "multi", steps: ops.map((op) => stepOf(client, op)) };
}

function stepOf(client: AsyncClient, op: Change["op"]): Exclude<MultiStep, { type: "check" }>;
function stepOf(client: AsyncClient, op: Op): MultiStep;
function stepOf(client: AsyncClient, op: Op): MultiStep {
  const internals = internalsOf(client);
  const path = internals.serverPath(String(op.path));
  if (op.type === "delete" || op.type === "check") return { type: op.type, path, version: 0 };
  const data = toBytes("data", op.data ?? NO_DATA);
  if (op.type === "setData") return { type: op.type, path, data, version: 0 };
  const acl = toAclRecords(op.acl ?? internals.defaultAcl(String(op.path)));
  return { type: op.type, path, data, acl, mode: op.mode ?? "persistent", ttlMs: op.ttlMs };
}
