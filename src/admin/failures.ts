import { getSystemErrorMap } from "node:util";
import { hasCode, messageOf, quote, ZkError, type ZkErrorCode } from "../common/index.js";

/** The exit codes. Scripts rely on these numbers. */
export const EXIT = {
  ok: 0,
  failed: 1,
  usage: 2,
  missing: 3,
  invalid: 4,
  conflict: 5,
  unreachable: 6,
  denied: 7,
  unfinished: 8,
  changes: 9,
  brokenPipe: 141,
} as const;

const EXIT_OF_CODE: Partial<Record<ZkErrorCode, number>> = {
  BAD_ARGUMENTS: EXIT.usage,
  INVALID_PATH: EXIT.usage,
  NO_NODE: EXIT.missing,
  INVALID_DATA: EXIT.invalid,
  SCHEMA_VIOLATION: EXIT.invalid,
  TOO_LARGE: EXIT.invalid,
  BAD_VERSION: EXIT.conflict,
  NODE_EXISTS: EXIT.conflict,
  NOT_EMPTY: EXIT.conflict,
  CONNECTION_LOSS: EXIT.unreachable,
  SESSION_EXPIRED: EXIT.unreachable,
  TIMEOUT: EXIT.unreachable,
  AUTH_FAILED: EXIT.denied,
  NO_AUTH: EXIT.denied,
  SASL_REQUIRED: EXIT.denied,
  OUTCOME_UNKNOWN: EXIT.unfinished,
};

/** The server does not say why it refuses an ACL. */
const ACL_ADVICE =
  "An auth entry needs a login, such as ZK_DIGEST, and any other a scheme and an id that the server knows";

/** Ends the command with one line on stderr. */
export class CommandError extends Error {
  readonly exitCode: number;

  constructor(exitCode: number, message: string) {
    super(message);
    this.exitCode = exitCode;
  }

  /** The same failure, with one more sentence. */
  adding(sentence: string, exitCode: number = this.exitCode): CommandError {
    return new CommandError(exitCode, `${this.message.replace(/\.$/, "")}. ${sentence}`);
  }
}

/** Whatever was thrown, as the user is to see it. An interrupt closes the client, so it surfaces as `CLOSED`. */
export function failureOf(error: unknown, interrupt?: AbortSignal): CommandError {
  const isAbort = hasCode(error, "CLOSED") || (error instanceof Error && error.name === "AbortError");
  const cause: unknown = isAbort && interrupt?.aborted ? interrupt.reason : error;
  if (cause instanceof CommandError) return cause;
  const exitCode = (cause instanceof ZkError && EXIT_OF_CODE[cause.code]) || EXIT.failed;
  const failure = new CommandError(exitCode, messageOf(cause));
  return hasCode(cause, "INVALID_ACL") ? failure.adding(ACL_ADVICE) : failure;
}

/** A failed file operation, in the system's words and without Node's. */
export function fileFailure(verb: string, file: string, error: unknown): CommandError {
  const reason = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1] ?? messageOf(error);
  return new CommandError(EXIT.failed, `Cannot ${verb} ${quote(file)}: ${reason}`);
}
