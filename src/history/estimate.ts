import { type Acl, type AsyncClient, internalsOf, NO_DATA, NULL_DATA, type Op } from "../async/index.js";
import { joinPath } from "../zpath/index.js";
import { entryNameOf } from "./log-index.js";
import { appendToLog, processOwner, type Write } from "./prepare.js";
import { encodeRecord, MAX_AFTER_BYTES } from "./record-format.js";
import { logPathOf, MAX_RECORD_NUMBER } from "./settings.js";

/** Stands for an ACL that has not been read. It is as long as one of five digests. */
const UNREAD_ACL: readonly Acl[] = [{ scheme: "digest", id: "x".repeat(250), permissions: [] }];
const LONGEST_ID = "f".repeat(37);
const LARGEST = { version: 2 ** 31 - 1, czxid: 2n ** 63n - 1n, mzxid: 2n ** 63n - 1n, ephemeral: false };

/** Ops that are about as large as those that record a write can be. They are to be measured, and not sent. */
export function largestRecordOps(client: AsyncClient, write: Write & { before: Buffer; after: Buffer }): Op[] {
  const { op, history, undoes, before, after } = write;
  if (history === undefined) return [];
  const path = String(op.path);
  const serverPath = internalsOf(client).serverPath(path);
  const fields = { path: serverPath, by: history.by ?? processOwner(), change: LONGEST_ID, time: Date.now(), undoes };
  const contents = { before: { ...LARGEST, data: NULL_DATA }, after: NULL_DATA };
  const header = encodeRecord({ type: "setData", restores: MAX_RECORD_NUMBER, ...fields, ...contents });
  // The data counts in full, though it may turn out to be compressed.
  const record = Buffer.concat([header, before, after.length > MAX_AFTER_BYTES ? NO_DATA : after]);
  const logPath = logPathOf(client, history, path);
  const missing = [logPath, joinPath(history.path, entryNameOf(serverPath))];
  const log = { version: undefined, numbers: [1], missing, acl: UNREAD_ACL };
  const acl = (op.type === "create" && op.acl) || UNREAD_ACL;
  return appendToLog(logPath, log, 1, record, acl).ops;
}
