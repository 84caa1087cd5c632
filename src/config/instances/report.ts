// What a process says of its config, in its node under `instances`. docs/reference/instances.md has the format.
import * as z from "zod/v4-mini";
import { isAtOrUnder } from "../../zpath/index.js";
import type { Texts } from "../layers.js";
import type { ConfigSpec } from "../spec.js";
import { revisionOf } from "../watch/revision.js";
import type { Snapshot } from "../watch/snapshot.js";

const FORMAT = "zkmodel-instance";
const VERSION = 1;
export const MAX_REFUSALS = 50;
const MAX_MESSAGE_LENGTH = 1000;
/** For each of a report's two lists. */
const MAX_LIST_BYTES = 32 * 1024;

/** Why one config keeps its last good values. */
export interface Refusal {
  /** The parameters that the report's own `params` leave open. */
  readonly params: Texts;
  readonly code: string;
  readonly path?: string | undefined;
  /** That of the config's error, which quotes no data. */
  readonly message: string;
}

export interface Report {
  readonly id: string;
  /** The `name` option of the spec. */
  readonly name?: string | undefined;
  /** The parameters that the spec has filled. */
  readonly params: Texts;
  /** What the process runs. */
  readonly revision: string;
  /** The newest stored layers that it has judged. Missing until ZooKeeper has given it any. */
  readonly seen?: { readonly revision: string; readonly zxid: string } | undefined;
  /** The nodes that it may not read, which its revisions leave out. */
  readonly unreadable: readonly string[];
  /** How many errors it has. `refusals` has the newest. */
  readonly refused: number;
  readonly refusals: readonly Refusal[];
}

/** Lazy, so that a program which reads no report does not build it. */
const StoredReport = z.lazy(() => {
  const params = z.record(z.string(), z.string());
  return z.object({
    format: z.literal(FORMAT),
    version: z.literal(VERSION),
    id: z.string(),
    name: z.optional(z.string()),
    params,
    revision: z.string(),
    seen: z.optional(z.object({ revision: z.string(), zxid: z.string().check(z.regex(/^\d{1,20}$/)) })),
    unreadable: z.array(z.string()),
    refused: z.int(),
    refusals: z.array(z.object({ params, code: z.string(), path: z.optional(z.string()), message: z.string() })),
  });
});

/** Cuts the lists, so that the node stays small however many configs are invalid. */
export function encodeReport(report: Report): Buffer {
  const refusals = report.refusals.map((each) => ({ ...each, message: each.message.slice(0, MAX_MESSAGE_LENGTH) }));
  const lists = { unreadable: thatFit(report.unreadable), refusals: thatFit(refusals) };
  return Buffer.from(JSON.stringify({ format: FORMAT, version: VERSION, ...report, ...lists }));
}

/** `undefined` if the data is no report that this release can read. */
export function parseReport(data: Buffer): Report | undefined {
  try {
    return StoredReport.safeParse(JSON.parse(data.toString())).data;
  } catch {
    return undefined;
  }
}

/**
 * What an instance follows: one config of `spec`, or with open parameters all of them. `undefined` if it is a config of
 * another name, or has other values than `spec` has filled in.
 */
export function specOfReport(spec: ConfigSpec, { name, params }: Report): ConfigSpec | undefined {
  if (name !== undefined && spec.givenName !== undefined && name !== spec.givenName) return undefined;
  const differs = ([key, text]: [string, string]): boolean => Object.hasOwn(params, key) && params[key] !== text;
  if (Object.entries(spec.texts).some(differs)) return undefined;
  try {
    return spec.declared.filled(params);
  } catch {
    return undefined;
  }
}

/**
 * How an instance stands to the `stored` nodes of the layers that it follows. If `readAt` is a zxid from after their
 * read, an instance that is ahead of them does not lag.
 */
export function standingOf(report: Report, stored: Snapshot, readAt?: bigint): "runs" | "lags" | "refused" {
  const { seen, unreadable, refused } = report;
  if (seen === undefined) return "lags";
  const isHidden = (path: string): boolean => unreadable.some((top) => isAtOrUnder(path, top));
  const isAhead = readAt !== undefined && BigInt(seen.zxid) >= readAt;
  const readable = unreadable.length === 0 ? stored : new Map([...stored].filter(([path]) => !isHidden(path)));
  if (!isAhead && seen.revision !== revisionOf(readable)) return "lags";
  return refused > 0 ? "refused" : "runs";
}

function thatFit<Item>(items: readonly Item[]): Item[] {
  let bytes = 0;
  return items.filter((item) => {
    bytes += Buffer.byteLength(JSON.stringify(item));
    return bytes <= MAX_LIST_BYTES;
  });
}
