import { type AsyncClient, checkClient, Deadline, WAIT_OPTIONS, type WaitOptions } from "../async/index.js";
import { checkOptionNames } from "../common/index.js";
import { type PathLike, pathString, trustedPath, type ZPath } from "../zpath/index.js";
import { MigrationRun } from "./run.js";
import { checkSteps, type MigrationSet } from "./set.js";
import { StepLog } from "./step-log.js";

/** What `migrate` did and found, by the names of steps. */
export interface MigrationResult {
  /** Those that this very call applied. */
  readonly applied: string[];
  /** Those that newer code has applied, and that this code does not have. */
  readonly newer: string[];
}

/** A step in a set's history. */
export interface AppliedStep {
  readonly name: string;
  /** By the server's clock. */
  readonly appliedAt: Date;
  readonly allowsOlderCode: boolean;
}

/** Applies each step of a set exactly once and atomically, however many processes start together. */
export class MigrationManager {
  readonly #client: AsyncClient;
  readonly #path: ZPath;

  /** Histories are kept under `path`, in a node for each set. */
  constructor(client: AsyncClient, path: PathLike) {
    checkClient("MigrationManager", client);
    this.#client = client;
    this.#path = trustedPath(pathString(path));
  }

  /**
   * Resolves once every step has been applied, by this call or another. Rejects with `HISTORY_MISMATCH` if the history
   * differs from the set. After any failure it is safe to call again.
   *
   * A mismatch names the step, and its `path` is the step's record. The error of a failed op names the step too, and
   * its `opIndex` is the op's position in the step.
   *
   * - If another process applies a step first, it goes on with the next, and ignores any error of its own try.
   * - If a function's ops fail with `BAD_VERSION`, `NO_NODE`, `NODE_EXISTS` or `NOT_EMPTY`, the function runs again, up
   *   to 10 times in all, unless they fail the same way twice in a row.
   * - A step with `atomically` runs again after conflicts as that function does.
   * - After a lost reply, the record tells whether the step was applied. If it cannot be read, or 10 tries are all lost,
   *   the error is `OUTCOME_UNKNOWN`.
   * - If an op fails otherwise, or the function throws, it rejects with that error.
   */
  async migrate(set: MigrationSet, options: WaitOptions = {}): Promise<MigrationResult> {
    checkOptionNames("migrate", options, WAIT_OPTIONS);
    const steps = checkSteps(set?.steps);
    const run = new MigrationRun(this.#client, this.#path.child(set.name), steps, options);
    const records = await run.complete();
    return {
      applied: records.filter((record) => record.run === run.id).map(({ name }) => name),
      newer: records.slice(steps.length).map(({ name }) => name),
    };
  }

  /** The steps of a set that have been applied, in order. */
  async history(setName: string, options: WaitOptions = {}): Promise<AppliedStep[]> {
    checkOptionNames("history", options, WAIT_OPTIONS);
    const path = this.#path.child(setName);
    const records = await new StepLog(this.#client, path.fullPath()).read(Deadline.of("history", path, options));
    return records.map(({ name, appliedAt, allowsOlderCode }) => ({ name, appliedAt, allowsOlderCode }));
  }
}
