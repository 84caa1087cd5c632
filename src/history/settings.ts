import { createHash } from "node:crypto";
import { type AsyncClient, internalsOf, isEphemeral, isSequential, type NodeOptions } from "../async/index.js";
import { badArgument, checkInteger, checkOptionNames, checkText, kindOf, quote } from "../common/index.js";
import { type AnyZPath, isAtOrUnder, joinPath, validatePath } from "../zpath/index.js";

/** Where and how the writes of a model are recorded. */
export interface HistoryOptions {
  /** The node that holds the records, inside the client's chroot and namespace. */
  readonly path: string;
  /** How many records stay for each node, from 1 to 1,000. Default: what an earlier writer asked for, or else 20. */
  readonly keep?: number | undefined;
  /** Who writes. Default: the process's `user@host`. */
  readonly by?: string | undefined;
}

export const DEFAULT_KEEP = 20;
export const MAX_KEEP = 1000;
export const MAX_RECORD_NUMBER = 9_999_999_999;
const MAX_AUTHOR_LENGTH = 256;
const LOG_NAME_LENGTH = 32;

/** Checks and copies the `history` option. */
export function checkHistory(option: string | HistoryOptions): HistoryOptions {
  const options = typeof option === "string" ? { path: option } : option;
  if (kindOf(options) !== "an object") throw badArgument(`history must be a path or an object, got ${kindOf(option)}`);
  checkOptionNames("history", options, ["path", "keep", "by"]);
  const { path, keep, by } = options;
  validatePath(path);
  if (path === "/") throw badArgument("A history needs a node of its own, such as /history, and not the root");
  if (keep !== undefined) checkInteger("history.keep", keep, 1, MAX_KEEP);
  if (by !== undefined && checkText("history.by", by).length > MAX_AUTHOR_LENGTH) {
    throw badArgument(`history.by must not be longer than ${MAX_AUTHOR_LENGTH} characters`);
  }
  return { path, keep, by };
}

/** Checks the `history` option of a model against the model's nodes. */
export function checkModelHistory(
  option: string | HistoryOptions,
  template: AnyZPath,
  mode: NodeOptions["mode"],
): HistoryOptions {
  const history = checkHistory(option);
  if (isEphemeral(mode)) throw badArgument("An ephemeral model takes no history: only its session can restore a node");
  if (isSequential(mode)) {
    throw badArgument("A sequential model takes no history: a record needs the name that the server has yet to choose");
  }
  const record = `${history.path}/${"f".repeat(LOG_NAME_LENGTH)}/${recordName(1)}`;
  if (isAtOrUnder(String(template), history.path) || template.match(record)) {
    throw badArgument(`The model ${quote(String(template))} overlaps its history at ${quote(history.path)}`);
  }
  return history;
}

/** The parent of one node's records. */
export function logPathOf(client: AsyncClient, history: HistoryOptions, path: string): string {
  return joinPath(history.path, logNameOf(internalsOf(client).serverPath(path)));
}

/**
 * A hash has a fixed length and does not show the node's name. The server's path is hashed, so that clients with
 * different chroots and namespaces agree.
 */
export function logNameOf(serverPath: string): string {
  return createHash("sha256").update(serverPath).digest("hex").slice(0, LOG_NAME_LENGTH);
}

export function recordName(number: number): string {
  return String(number).padStart(10, "0");
}

/** The numbers of the records among a log's children, oldest first. */
export function recordNumbers(sortedNames: readonly string[]): number[] {
  return sortedNames.filter((name) => /^\d{10}$/.test(name)).map(Number);
}
