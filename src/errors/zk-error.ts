import type { ZkErrorCode } from "./codes.js";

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
}

/** Whether `error` is a `ZkError` with one of the codes. */
export function hasCode(error: unknown, ...codes: ZkErrorCode[]): error is ZkError {
  return error instanceof ZkError && codes.includes(error.code);
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
