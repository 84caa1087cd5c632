import type { ZkErrorCode } from "./codes.js";
import { type ErrorJson, errorJson } from "./error-json.js";
import { isError } from "./realms.js";

/** The one error class of the library. Its message never quotes node data or credentials. */
export class ZkError extends Error {
  override readonly name: string = "ZkError";
  /** What went wrong, for programs. */
  readonly code: ZkErrorCode;
  /** The node concerned, as the caller named it: without namespace or chroot. */
  readonly path: string | undefined;
  /** In a failed transaction, the position of the op that failed, from 0. */
  declare readonly opIndex?: number;

  constructor(code: ZkErrorCode, message: string, details: { path?: string; cause?: unknown; opIndex?: number } = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.code = code;
    this.path = details.path;
    if (details.opIndex !== undefined) this.opIndex = details.opIndex;
  }

  /**
   * The name, code, message, path and causes as plain data. `JSON.stringify` and loggers such as pino call it.
   *
   * It leaves out a cause's other fields, and whatever a schema's validator threw, since that may quote the data.
   */
  toJSON(): ErrorJson & { readonly code: ZkErrorCode; readonly opIndex?: number } {
    return { ...this, ...errorJson(this), code: this.code };
  }
}

/** Whether `error` is a `ZkError` with one of the codes. */
export function hasCode(error: unknown, ...codes: ZkErrorCode[]): error is ZkError {
  return error instanceof ZkError && codes.includes(error.code);
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  return isError(error) ? error.message : String(error);
}
