import * as z from "zod/v4-mini";
import { type NodeData, NULL_DATA } from "../async/index.js";
import { gunzipIfNeeded, gzip, isGzip, quote, ZkError } from "../common/index.js";

const FORMAT_VERSION = 1;
const MAGIC = '{"zkmodelHistory":';
/** Longer records are compressed, as they share a request with the node's new data. */
const MAX_PLAIN_BYTES = 4096;
/** Longer new data is left out of a record. The node or the next record has it, unless a write goes unrecorded. */
export const MAX_AFTER_BYTES = 65_536;

/** The last that a `Date` can hold. */
const MAX_TIME = 8.64e15;

/** The first line of a record. It is lazy, so that a program without a history does not build it. */
const Header = z.lazy(() => {
  const count = z.int().check(z.nonnegative());
  const zxid = z.string().check(z.regex(/^-?\d{1,19}$/));
  const data = { bytes: count, null: z.optional(z.boolean()) };
  return z.object({
    zkmodelHistory: z.literal(FORMAT_VERSION),
    type: z.enum(["create", "setData", "delete"]),
    path: z.string().check(z.startsWith("/")),
    by: z.string(),
    change: z.string(),
    time: z.optional(count.check(z.lte(MAX_TIME))),
    undoes: z.optional(z.string()),
    restores: z.optional(count),
    recursive: z.optional(z.boolean()),
    before: z.optional(z.object({ ...data, version: z.int(), czxid: zxid, mzxid: zxid, ephemeral: z.boolean() })),
    after: z.optional(z.object(data)),
  });
});
const LaterHeader = z.lazy(() => z.object({ zkmodelHistory: z.number().check(z.gt(FORMAT_VERSION)) }));

/** What a record holds. */
export interface RecordContent {
  readonly type: "create" | "setData" | "delete";
  /** The node's path on the server. */
  readonly path: string;
  readonly by: string;
  /** Shared by the records of one call or command. */
  readonly change: string;
  /** By the writer's clock. It counts only for a copy of the record, whose own node no longer dates the write. */
  readonly time?: number | undefined;
  /** For the rollback of a whole change, the id of that. */
  readonly undoes?: string | undefined;
  /** For a rollback, the number of the record that it took the data from. */
  readonly restores?: number | undefined;
  /** Whether the node was the top of a recursive delete. */
  readonly recursive?: boolean | undefined;
  /** The node that was replaced or deleted. */
  readonly before: ReplacedNode | undefined;
  /** The new data; `undefined` for a delete, and if it was too long. */
  readonly after: Buffer | undefined;
}

interface ReplacedNode {
  readonly data: Buffer;
  readonly version: number;
  readonly czxid: bigint;
  readonly mzxid: bigint;
  readonly ephemeral: boolean;
}

export function replacedNodeOf({ data, stat }: NodeData): ReplacedNode {
  return { data, version: stat.version, czxid: stat.czxid, mzxid: stat.mzxid, ephemeral: stat.ephemeralOwner !== 0n };
}

/** A line of JSON, then the old bytes, then the new ones. */
export function encodeRecord({ before, after, ...fields }: RecordContent): Buffer {
  const kept = after && after.length <= MAX_AFTER_BYTES ? after : undefined;
  const header = {
    zkmodelHistory: FORMAT_VERSION,
    ...fields,
    before: before && {
      ...describe(before.data),
      version: before.version,
      czxid: String(before.czxid),
      mzxid: String(before.mzxid),
      ephemeral: before.ephemeral,
    },
    after: kept && describe(kept),
  };
  const parts = [Buffer.from(`${JSON.stringify(header)}\n`), before?.data, kept];
  const plain = Buffer.concat(parts.filter((part) => part !== undefined));
  return plain.length > MAX_PLAIN_BYTES ? gzip(plain) : plain;
}

function describe(data: Buffer): { bytes: number; null?: true } {
  return { bytes: data.length, ...(data === NULL_DATA && { null: true }) };
}

/** Throws `INVALID_DATA` for anything but a whole record of a known version. */
export function decodeRecord(stored: Buffer, at: string): RecordContent {
  const refuse = (reason: string): ZkError =>
    new ZkError("INVALID_DATA", `The history record ${quote(at)} ${reason}`, { path: at });
  const bytes = gunzipIfNeeded(stored, at);
  const start = bytes.indexOf("\n") + 1;
  const line = parseJson(bytes.toString("utf8", 0, start));
  const header = Header.safeParse(line).data;
  if (!header) {
    const version = LaterHeader.safeParse(line).data?.zkmodelHistory;
    throw refuse(version ? `has the format version ${version}, which needs a newer zkmodel` : "is damaged");
  }
  const { type, path, by, change, time, undoes, restores, recursive = false, before, after } = header;
  const middle = start + (before?.bytes ?? 0);
  if ((type === "create") !== !before || middle + (after?.bytes ?? 0) !== bytes.length) throw refuse("is damaged");
  return {
    type,
    path,
    by,
    change,
    time,
    undoes,
    restores,
    recursive,
    before: before && {
      data: before.null ? NULL_DATA : bytes.subarray(start, middle),
      version: before.version,
      czxid: BigInt(before.czxid),
      mzxid: BigInt(before.mzxid),
      ephemeral: before.ephemeral,
    },
    after: after && (after.null ? NULL_DATA : bytes.subarray(middle)),
  };
}

/** Whether data starts as a record does, and so may hold a copy of any node. */
export function looksLikeRecord(data: Buffer): boolean {
  try {
    return (isGzip(data) ? gunzipIfNeeded(data, "") : data).toString("latin1", 0, MAGIC.length) === MAGIC;
  } catch {
    return false;
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
