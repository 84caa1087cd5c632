import { $ZodAsyncError, type $ZodType, config, type ParseContextInternal, util } from "zod/v4/core";
import { quote, ZkError } from "../../errors/index.js";
import { describeIssues, MAX_ISSUES } from "./issues.js";
import { callbackFailed, invalidData } from "./problems.js";

/** Parses `value` to the type's output, or throws a `ZkError` that quotes none of it. */
export function validate(type: $ZodType, value: unknown, path: string): unknown {
  return run(type, value, { async: false, reportInput: true }, path);
}

/** Turns an output of the type back into an input. */
export function reverse(type: $ZodType, output: unknown, path: string): unknown {
  return run(type, output, { async: false, reportInput: true, direction: "backward" }, path);
}

/** Does what `safeParse` does, but words only the issues that are shown: a bad document can have a million. */
function run(type: $ZodType, value: unknown, context: ParseContextInternal, path: string): unknown {
  let reason: string;
  try {
    const result = type._zod.run({ value, issues: [] }, context);
    if (result instanceof Promise) throw new $ZodAsyncError();
    if (result.issues.length === 0) return result.value;
    const shown = result.issues.slice(0, MAX_ISSUES).map((issue) => util.finalizeIssue(issue, context, config()));
    reason = describeIssues(type, shown, result.issues.length);
  } catch (thrown) {
    throw explainThrown(thrown, path);
  }
  throw invalidData(path, reason);
}

function explainThrown(thrown: unknown, path: string): ZkError {
  const misuse = (reason: string): ZkError =>
    new ZkError("BAD_ARGUMENTS", `The model at ${quote(path)} ${reason}`, { path });
  if (thrown instanceof Error && thrown.name === "ZodEncodeError") {
    return misuse("has a one-way transform, so a value that was read cannot be written back: use z.codec");
  }
  if (thrown instanceof Error && thrown.message.startsWith("Encountered Promise during synchronous parse")) {
    return misuse("has an async refinement or transform, but models are validated synchronously");
  }
  return callbackFailed(path, "a transform or refinement of the zod type", thrown);
}
