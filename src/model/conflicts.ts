import {
  type AsyncClient,
  type Deadline,
  exponentialBackoff,
  guarded,
  type RetryPolicy,
  type WaitOptions,
} from "../async/index.js";
import { badArgument, kindOf, quote, ZkError } from "../common/index.js";
import { ModifyTurn } from "./modify-turn.js";

/** Options of a call that starts again when another writer comes between. The signal and the timeout cover all tries. */
export interface ConflictOptions extends WaitOptions {
  /** The pauses after conflicts, and when to give up. Default: random pauses of up to half a second, without end. */
  readonly retry?: RetryPolicy | undefined;
}

// Each conflict means that another writer got through, so trying for ever still makes progress.
const RETRY_FOREVER = exponentialBackoff({ baseDelayMs: 2, maxDelayMs: 500, maxRetries: Number.POSITIVE_INFINITY });
/** A function may change its own node now and then. One that does so this often is taken to do it every time. */
export const MAX_NESTED_CONFLICTS = 10;

/** What an attempt gives if it has written nothing, because another writer came between. */
export class Conflict {
  /** What the call fails with if it gives up. */
  readonly error: ZkError;

  constructor(error: ZkError) {
    this.error = error;
  }
}

interface Contender {
  readonly operation: string;
  readonly client: AsyncClient;
  readonly deadline: Deadline;
  readonly retry: RetryPolicy | undefined;
  /** The node, if it is known before the first attempt. */
  readonly path?: string;
}

/** Makes attempts until one meets no conflict. One client's calls take turns, as they would only fail each other. */
export async function untilNoConflict<T>(
  { operation, client, deadline, retry = RETRY_FOREVER, path }: Contender,
  attempt: (turn: ModifyTurn) => Promise<T | Conflict>,
): Promise<T> {
  if (typeof retry !== "function") throw badArgument(`retry must be a retry policy, got ${kindOf(retry)}`);
  const startedAt = performance.now();
  const turn = new ModifyTurn(operation, client, deadline);
  if (path !== undefined) turn.cover(client, path);
  try {
    for (let retries = 0, nestedConflicts = 0; ; retries++) {
      await turn.take();
      const outcome = await attempt(turn);
      if (!(outcome instanceof Conflict)) return outcome;
      const { nestedCallAt } = turn;
      if (nestedCallAt && ++nestedConflicts === MAX_NESTED_CONFLICTS) throw defeatsItself(operation, nestedCallAt);
      const delayMs = guarded(retry)({ retries, elapsedMs: performance.now() - startedAt, error: outcome.error });
      if (delayMs === undefined) throw outcome.error;
      await turn.holdDuring(() => deadline.pause(delayMs));
    }
  } finally {
    turn.end();
  }
}

export function defeatsItself(operation: string, path: string): ZkError {
  const reason = "its function calls modify on the same node, or sets it, so its own write always comes too late";
  return new ZkError("BAD_ARGUMENTS", `${operation} ${quote(path)} failed: ${reason}`, { path });
}
