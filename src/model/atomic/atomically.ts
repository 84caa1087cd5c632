import { type AsyncClient, checkClient, Deadline, internalsOf, WAIT_OPTIONS } from "../../async/index.js";
import { checkFunction, checkOptionNames, hasCode, ZkError } from "../../common/index.js";
import { type ConflictOptions, untilNoConflict } from "../conflicts.js";
import { Attempt } from "./attempt.js";
import { commit } from "./commit.js";
import { findInconsistency } from "./conditions.js";
import type { Transaction } from "./transaction.js";

/**
 * Runs `work`, and commits its writes in one transaction if nothing that it read has changed, appeared or gone.
 * Otherwise `work` runs again, so it must have no effect but through `tx`. Gives what the last run gave.
 *
 * If `work` throws, nothing is written. Its error, or the result of a `work` that only reads, is passed on only if what
 * it read was a state of the server. Otherwise it runs again.
 *
 * A call of `tx` fails as a model's would, and `work` may catch that. One that comes after `work` has ended stops a commit
 * that is not yet on its way. After a conflict, one client's calls take turns, as those of `modify` do.
 */
export async function atomically<Result>(
  client: AsyncClient,
  work: (tx: Transaction) => Result | Promise<Result>,
  options: ConflictOptions = {},
): Promise<Result> {
  checkClient("atomically", client);
  checkFunction("atomically", work);
  checkOptionNames("atomically", options, ["retry", ...WAIT_OPTIONS]);
  const deadline = new Deadline(
    options,
    (wait, cause) =>
      new ZkError("TIMEOUT", `atomically failed: ${internalsOf(client).explainTimeout(wait)}`, { cause }),
  );

  const contender = { operation: "atomically", client, deadline, retry: options.retry };
  const { result } = await untilNoConflict(contender, async (turn) => {
    const attempt = new Attempt(client, deadline, turn);
    const run = (): Promise<{ result: Result } | { error: unknown }> =>
      turn
        .runFunction(() => attempt.run(work))
        .then(
          (result) => ({ result }),
          (error) => ({ error }),
        );
    const outcome = await turn.holdDuring(() => deadline.race(run)).finally(() => attempt.end());
    if ("result" in outcome) return (await commit(client, attempt, deadline)) ?? outcome;
    // The client has given up on its connection, and would only wait for one again.
    if (hasCode(outcome.error, "CONNECTION_LOSS")) throw outcome.error;
    return (await findInconsistency([...attempt.drafts.values()], deadline)) ?? Promise.reject(outcome.error);
  });
  return result;
}
