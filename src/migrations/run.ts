import { randomUUID } from "node:crypto";
import { type AsyncClient, Deadline, type Op, type WaitOptions } from "../async/index.js";
import { badArgument, hasCode, kindOf, quote, ZkError } from "../common/index.js";
import { atomically, type Transaction } from "../model/index.js";
import type { ZPath } from "../zpath/index.js";
import type { MigrationStep, Step } from "./set.js";
import { StepLog, type StepRecord } from "./step-log.js";

const MAX_ATTEMPTS = 10;

/** One call of `migrate`. It takes no lock: of all transactions for a step, only one can create the step's record. */
export class MigrationRun {
  readonly id: string = randomUUID();
  readonly #client: AsyncClient;
  readonly #log: StepLog;
  readonly #setName: string;
  readonly #steps: readonly Step[];
  readonly #deadline: Deadline;
  readonly #signal: AbortSignal | undefined;

  constructor(client: AsyncClient, setPath: ZPath, steps: readonly Step[], options: WaitOptions) {
    this.#client = client;
    this.#log = new StepLog(client, setPath.fullPath());
    this.#setName = setPath.nodeName();
    this.#steps = steps;
    this.#deadline = Deadline.of("migrate", setPath, options);
    this.#signal = options.signal;
  }

  /** Applies the missing steps, and gives the history once it has every step. */
  async complete(): Promise<readonly StepRecord[]> {
    let records: readonly StepRecord[] = await this.#log.read(this.#deadline);
    for (;;) {
      this.#log.verify(records, this.#steps);
      const step = this.#steps[records.length];
      if (step === undefined) return records;
      records = await this.#advance(records, step);
    }
  }

  /** Applies one step, unless another process does so first. Either way it gives the longer history. */
  async #advance(records: readonly StepRecord[], step: Step): Promise<readonly StepRecord[]> {
    const record = { name: step.name, allowsOlderCode: step.allowsOlderCode === true, run: this.id };
    let lastConflict: string | undefined;
    for (let attempt = 1; ; attempt++) {
      let ops: readonly Op[] = [];
      try {
        if ("ops" in step) {
          ops = await this.#opsOf(step);
          // The record's ops come last, so that an error's `opIndex` is an index into the step's own ops.
          const opsWithRecord = [...ops, ...this.#log.appendOps(records.length, record)];
          await this.#deadline.step((wait) => this.#client.transaction(opsWithRecord, wait));
        } else {
          const work = async (tx: Transaction): Promise<void> => {
            await this.#log.appendIn(tx, records.length, record);
            await step.atomically(tx);
          };
          await this.#deadline.step((wait) => atomically(this.#client, work, wait));
        }
        return [...records, record];
      } catch (error) {
        // Another process may have applied the step, or our own commit may have lost its reply. The history tells.
        const latest = await this.#log.read(this.#deadline).catch((readError: unknown) => {
          this.#signal?.throwIfAborted();
          throw this.#withStepName(step, hasCode(error, "OUTCOME_UNKNOWN") ? error : readError);
        });
        if (latest.length > records.length) return latest;
        const conflict = "ops" in step && typeof step.ops === "function" ? conflictOf(error, ops) : undefined;
        const isRetryable = hasCode(error, "OUTCOME_UNKNOWN") || (conflict !== undefined && conflict !== lastConflict);
        if (!isRetryable || attempt === MAX_ATTEMPTS || latest.length < records.length)
          throw this.#withStepName(step, error);
        lastConflict = conflict;
      }
    }
  }

  async #opsOf({ ops }: MigrationStep): Promise<readonly Op[]> {
    if (typeof ops !== "function") return ops;
    const given = await this.#deadline.race(() => ops({ client: this.#client, signal: this.#signal }));
    if (!Array.isArray(given)) throw badArgument(`its function must give an array of ops, got ${kindOf(given)}`);
    return given;
  }

  /** Names the step in an error of the library. What the step's own code threw stays as it is. */
  #withStepName(step: Step, error: unknown): unknown {
    if (!(error instanceof ZkError)) return error;
    const { code, path, opIndex, message } = error;
    const subject = `Step ${quote(step.name)} of migration set ${quote(this.#setName)}`;
    const advice =
      code === "TOO_LARGE" && path === undefined ? ". A step is one transaction: split it into several" : "";
    return new ZkError(code, `${subject}: ${message}${advice}`, { path, opIndex, cause: error });
  }
}

/** Describes a failure that another writer may have caused. The same one twice in a row is the step's own mistake. */
function conflictOf(error: unknown, ops: readonly Op[]): string | undefined {
  if (!hasCode(error, "BAD_VERSION", "NODE_EXISTS", "NO_NODE", "NOT_EMPTY")) return undefined;
  const op = ops[error.opIndex ?? -1];
  return `${error.code} ${error.opIndex} ${error.path} ${op?.type === "create" ? "" : op?.version}`;
}
