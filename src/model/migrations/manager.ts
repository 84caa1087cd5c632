import type { AsyncClient } from "../../async/client.js";
import { type PathLike, pathString, trustedPath, type ZPath } from "../../zpath/index.js";
import { History } from "./history.js";
import { Run } from "./run.js";
import { checkSteps, type MigrationSet } from "./set.js";

/** Options of `migrate` and `history`. */
export interface MigrateOptions {
  /** Rejects with `signal.reason` on abort. A step whose transaction was sent by then may still be applied. */
  readonly signal?: AbortSignal | undefined;
}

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
    this.#client = client;
    this.#path = trustedPath(pathString(path));
  }

  /**
   * Resolves once every step has been applied, by this call or another. Rejects with `INVALID_DATA` if the history
   * differs from the set. After any failure it is safe to call again.
   */
  async migrate(set: MigrationSet, { signal }: MigrateOptions = {}): Promise<MigrationResult> {
    const steps = checkSteps(set?.steps);
    const run = new Run(this.#client, this.#historyOf(set.name), { name: set.name, steps }, signal);
    const records = await run.complete();
    return {
      applied: records.filter((record) => record.run === run.id).map(({ name }) => name),
      newer: records.slice(steps.length).map(({ name }) => name),
    };
  }

  /** The steps of a set that have been applied, in order. */
  async history(setName: string, { signal }: MigrateOptions = {}): Promise<AppliedStep[]> {
    const records = await this.#historyOf(setName).read(signal);
    return records.map(({ name, appliedAt, allowsOlderCode }) => ({ name, appliedAt, allowsOlderCode }));
  }

  #historyOf(setName: string): History {
    return new History(this.#client, this.#path.child(setName).fullPath());
  }
}
