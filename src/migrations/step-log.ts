import * as z from "zod/v4-mini";
import { type AsyncClient, type Deadline, fanOut, type NodeData, type Op } from "../async/index.js";
import { readDocument } from "../codec/index.js";
import { hasCode, invalidData, quote, ZkError } from "../common/index.js";
import { ModeledFramework, ModelSpec, type Transaction } from "../model/index.js";
import { joinPath, nameOf, trustedPath } from "../zpath/index.js";
import type { Step } from "./set.js";

const FORMAT_VERSION = 1;
const RECORD_NAME = /^step-\d{10}$/;
const CURATOR_NAME = /^meta-\d{10}$/;

const StoredStep = z.lazy(() =>
  z.object({ version: z.literal(FORMAT_VERSION), name: z.string(), allowsOlderCode: z.boolean(), run: z.string() }),
);
const LaterStep = z.lazy(() => z.object({ version: z.number().check(z.gt(FORMAT_VERSION)) }));

/** What is stored for an applied step. */
export interface StepRecord {
  readonly name: string;
  readonly allowsOlderCode: boolean;
  /** The id of the `migrate` call that applied the step, which tells it from concurrent calls. */
  readonly run: string;
}

/** The records of one set: a node for each applied step, named by its position. */
export class StepLog {
  readonly #client: AsyncClient;
  readonly #path: string;

  constructor(client: AsyncClient, path: string) {
    this.#client = client;
    this.#path = path;
  }

  /** Every step committed before this call, whichever server the client is on. */
  async read(deadline: Deadline): Promise<(StepRecord & { readonly appliedAt: Date })[]> {
    await deadline.step((wait) => this.#client.sync(this.#path, wait));
    const names = await deadline
      .step((wait) => this.#client.getChildren(this.#path, wait))
      .catch((error: unknown) => {
        if (hasCode(error, "NO_NODE")) return [];
        throw error;
      });
    return await fanOut(this.#recordPaths(names), async (path) =>
      parseRecord(await deadline.step((wait) => this.#client.getData(path, wait)), path),
    );
  }

  /** Ops that succeed only if the history ends just before `index`, and that extend it. */
  appendOps(index: number, { name, allowsOlderCode, run }: StepRecord): Op[] {
    const data = JSON.stringify({ version: FORMAT_VERSION, name, allowsOlderCode, run });
    const create: Op = { type: "create", path: this.#pathOf(index), data, parents: true };
    return index === 0 ? [create] : [{ type: "check", path: this.#pathOf(index - 1) }, create];
  }

  /** The same as `appendOps`, in a transaction of models. */
  async appendIn(tx: Transaction, index: number, record: StepRecord): Promise<void> {
    if (index > 0) tx.guard({ guard: () => ({ type: "check", path: this.#pathOf(index - 1) }) });
    const model = ModeledFramework.wrap(this.#client, ModelSpec.of(trustedPath(this.#pathOf(index)), StoredStep));
    await tx.create(model, { version: FORMAT_VERSION, ...record });
  }

  /** Throws unless code with these steps may run after these records. */
  verify(records: readonly StepRecord[], steps: readonly Step[]): void {
    for (const index of records.keys()) {
      const difference = differenceAt(index, records, steps);
      if (difference === undefined) continue;
      const path = this.#pathOf(index);
      const subject = `The history of migration set ${quote(nameOf(this.#path))} differs from the code`;
      throw new ZkError("HISTORY_MISMATCH", `${subject} at ${quote(path)}: ${difference}`, { path });
    }
  }

  #pathOf(index: number): string {
    return joinPath(this.#path, `step-${String(index + 1).padStart(10, "0")}`);
  }

  #recordPaths(names: readonly string[]): string[] {
    const path = this.#path;
    if (names.some((name) => CURATOR_NAME.test(name))) {
      const reason = "they hold hashes of ops, which cannot be compared with steps. Use another set name or path";
      throw new ZkError("UNSUPPORTED", `Curator's MigrationManager wrote the records at ${quote(path)}: ${reason}`, {
        path,
      });
    }
    const foreignName = names.find((name) => !RECORD_NAME.test(name));
    if (foreignName)
      throw invalidData(joinPath(path, foreignName), "a migration history may hold only its own records");
    return names.map((name, index) => {
      const expected = this.#pathOf(index);
      if (name !== nameOf(expected)) throw invalidData(expected, "this migration record is missing, but others exist");
      return expected;
    });
  }
}

function parseRecord({ data, stat }: NodeData, path: string): StepRecord & { readonly appliedAt: Date } {
  const record = readDocument(data, path);
  if (LaterStep.safeParse(record).success) {
    const message = `The migration record at ${quote(path)} has a format after version ${FORMAT_VERSION}: upgrade zkmodel`;
    throw new ZkError("UNSUPPORTED", message, { path });
  }
  const step = StoredStep.safeParse(record).data;
  if (!step) throw invalidData(path, "expected a migration record, with version, name, allowsOlderCode and run");
  const { name, allowsOlderCode, run } = step;
  return { name, allowsOlderCode, run, appliedAt: new Date(stat.ctime) };
}

function differenceAt(index: number, records: readonly StepRecord[], steps: readonly Step[]): string | undefined {
  const { name, allowsOlderCode } = records[index] as StepRecord;
  const step = steps[index];
  if (step === undefined ? allowsOlderCode : step.name === name) return undefined;
  const applied = `${quote(name)} was applied as step ${index + 1}`;
  if (step === undefined) {
    return `${applied}, but the code lacks it. It was removed, or this code is older and the step has no allowsOlderCode`;
  }
  const position = steps.findIndex((other) => other.name === name);
  if (position >= 0) return `${applied}, but is step ${position + 1} in the code. Steps were reordered or inserted`;
  const wasRemoved = records.some((other) => other.name === step.name);
  return `${applied}, but the code has ${quote(step.name)} there. It was ${wasRemoved ? "removed" : "renamed or replaced"}`;
}
