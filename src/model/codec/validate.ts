import { type $ZodType, safeEncode, safeParse, type util } from "zod/v4/core";
import { ZkError } from "../../errors/index.js";
import { describeIssues } from "./issues.js";
import { callbackFailed, invalidData } from "./problems.js";

type Run = (type: $ZodType, value: unknown, context?: { reportInput: boolean }) => util.SafeParseResult<unknown>;

/** Parses `value` to the type's output, or throws a `ZkError` that quotes none of it. */
export function validate(type: $ZodType, value: unknown, path: string): unknown {
  return run(safeParse, type, value, path);
}

/** Turns an output of the type back into an input. */
export function reverse(type: $ZodType, output: unknown, path: string): unknown {
  return run(safeEncode, type, output, path);
}

function run(direction: Run, type: $ZodType, value: unknown, path: string): unknown {
  let reason: string;
  try {
    const result = direction(type, value);
    if (result.success) return result.data;
    // A context slows every parse, so only a failed one is repeated with it.
    reason = describeIssues(type, (direction(type, value, { reportInput: true }).error ?? result.error).issues);
  } catch (thrown) {
    throw explainThrown(thrown, path);
  }
  throw invalidData(path, reason);
}

function explainThrown(thrown: unknown, path: string): ZkError {
  const misuse = (reason: string): ZkError => new ZkError("BAD_ARGUMENTS", `The model at ${path} ${reason}`, { path });
  if (thrown instanceof Error && thrown.name === "ZodEncodeError") {
    return misuse("has a one-way transform, so a value that was read cannot be written back: use z.codec");
  }
  if (thrown instanceof Error && thrown.message.startsWith("Encountered Promise during synchronous parse")) {
    return misuse("has an async refinement or transform, but models are validated synchronously");
  }
  return callbackFailed(path, "a transform or refinement of the zod type", thrown);
}
