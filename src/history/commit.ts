import {
  type AsyncClient,
  Deadline,
  exponentialBackoff,
  fanOut,
  inCallOrder,
  internalsOf,
  isEphemeral,
  isSequential,
  KEPT_ACL,
  NO_DATA,
  type Op,
  type OpResult,
  type Stat,
  type Steps,
  toBytes,
  type WaitOptions,
} from "../async/index.js";
import { badArgument, explain, hasCode, quote, ZkError } from "../common/index.js";
import { commonAncestor, trustedPath } from "../zpath/index.js";
import { covers } from "./acls.js";
import { newChangeId } from "./log-index.js";
import { notRecordable, prepare, type RecordedWrite, type Write, writeError } from "./prepare.js";
import { restrictRecords, unlessRefused } from "./record-acls.js";
import { decodeRecord } from "./record-format.js";
import { checkSameNode } from "./same-node.js";

export interface CommitOptions extends WaitOptions {
  /** Groups the records of several transactions. Default: a new id. */
  readonly change?: string | undefined;
}

export interface Committed {
  /** One for each write. */
  readonly results: OpResult[];
  /** For each recorded create or `setData`, the stat that it left. */
  readonly stats: (Stat | undefined)[];
}

/** When a transaction took effect. */
type Moment = Pick<Stat, "mzxid" | "mtime">;

// Each conflict means that another writer got through, so trying for ever still makes progress.
const BACKOFF = exponentialBackoff({ baseDelayMs: 2, maxDelayMs: 200, maxRetries: Number.POSITIVE_INFINITY });

/**
 * Commits the writes and their records in one transaction. Each write is conditional on the version that its record
 * has a copy of, and starts again if a rival came between.
 */
export async function commitRecorded(
  client: AsyncClient,
  writes: readonly Write[],
  { change = newChangeId(serverRootOf(client, writes)), signal, timeoutMs }: CommitOptions = {},
): Promise<Committed> {
  checkOneWriteEach(client, writes);
  const [{ op: first }] = writes as [Write];
  const deadline = Deadline.of(writes.length > 1 ? "transaction" : first.type, String(first.path), {
    signal,
    timeoutMs,
  });
  const ops = writes.map(({ op, client: owner }) => (owner ? internalsOf(owner).bind(op) : op));
  return await inCallOrder(client, ops, deadline, async (steps) => {
    for (let retries = 0; ; retries++) {
      const recorded = await fanOut([...writes.entries()], async ([opIndex, write]) => {
        try {
          return write.history && (await prepare(write.client ?? client, write, write.history, change, steps));
        } catch (error) {
          if (!hasCode(error, "NO_NODE", "BAD_VERSION", "NO_AUTH")) throw error;
          throw new ZkError(error.code, error.message, { path: error.path, opIndex });
        }
      });
      const outcome = await new Attempt(client, writes, recorded, change, steps).run();
      if (!(outcome instanceof ZkError)) return outcome;
      await steps.pause(BACKOFF({ retries, elapsedMs: 0, error: outcome }) ?? 0);
    }
  });
}

/** The deepest node on the server that all the recorded writes are at or under. */
export function serverRootOf(committer: AsyncClient, writes: readonly Write[]): string {
  const recorded = writes.filter(({ history }) => history);
  return commonAncestor(recorded.map(({ op, client = committer }) => internalsOf(client).serverPath(String(op.path))));
}

/** A second write to a recorded node would make its record untrue. */
function checkOneWriteEach(committer: AsyncClient, writes: readonly Write[]): void {
  const isRecordedAt = new Map<string, boolean>();
  for (const { op, history, client = committer } of writes) {
    if (op.type === "check" || (op.type === "create" && isSequential(op.mode))) continue;
    const path = internalsOf(client).serverPath(String(op.path));
    if (isRecordedAt.get(path) || (history && isRecordedAt.has(path))) {
      throw badArgument(`${quote(String(op.path))} has a history, so one transaction can write it only once`);
    }
    isRecordedAt.set(path, history !== undefined);
  }
}

/** One sending of the transaction. The caller's ops come first, so that errors give their positions. */
class Attempt {
  readonly #client: AsyncClient;
  readonly #writes: readonly Write[];
  /** At the positions of `#writes`. */
  readonly #recorded: readonly (RecordedWrite | undefined)[];
  readonly #records: readonly RecordedWrite[];
  readonly #ops: readonly Op[];
  readonly #change: string;
  readonly #steps: Steps;

  constructor(
    client: AsyncClient,
    writes: readonly Write[],
    recorded: readonly (RecordedWrite | undefined)[],
    change: string,
    steps: Steps,
  ) {
    this.#client = client;
    this.#writes = writes;
    this.#recorded = recorded;
    this.#records = recorded.filter((each) => each !== undefined);
    this.#ops = writes.map(({ op: given, directoryAcl }, index) => {
      const op = recorded[index]?.op ?? given;
      return op.type === "setData" && directoryAcl ? { ...op, [KEPT_ACL]: directoryAcl } : op;
    });
    this.#change = change;
    this.#steps = steps;
  }

  /** Gives the error of a conflict after which to start again, and throws any other. */
  async run(): Promise<Committed | ZkError> {
    const outcome = await this.#send().catch((error) => this.#afterFailure(error));
    if (outcome instanceof ZkError) return outcome;
    await fanOut(this.#records, (record) => this.#restrictRecords(record));
    for (const [index, { op, read }] of this.#writes.entries()) {
      checkSameNode(String(op.path), this.#recorded[index]?.before?.stat ?? read, outcome.stats[index]);
    }
    return outcome;
  }

  async #send(): Promise<Committed> {
    const ops = [...this.#ops, ...this.#records.flatMap(({ historyOps }) => historyOps)];
    const all: OpResult[] = await this.#steps.step((wait) => this.#client.transaction(ops, wait));
    const moment = all.findLast((result) => result.type === "setData")?.stat;
    const results = all.slice(0, this.#ops.length);
    const stats = results.map((result, index) =>
      result.type === "setData" ? result.stat : moment && this.#statAfter(this.#recorded[index], moment),
    );
    return { results, stats };
  }

  async #afterFailure(error: unknown): Promise<Committed | ZkError> {
    const [first] = this.#records;
    if (!(error instanceof ZkError) || first === undefined) throw error;
    if (error.code === "OUTCOME_UNKNOWN") return await this.#afterLostReply(first, error);
    if (error.code === "TOO_LARGE") {
      throw notRecordable(first.path, `with a copy of the old data, ${error.message}`, error.code);
    }
    if (error.code === "SCHEMA_VIOLATION" && this.#records.some(({ logPath }) => error.path === logPath)) {
      throw notRecordable(first.path, "the client's registry lacks the model, and so forbids its history", error.code);
    }
    const { opIndex: index, code } = error;
    if (index === undefined) throw error;
    const [write, record] = [this.#writes[index], this.#recorded[index]];
    if (write === undefined) {
      if (["BAD_VERSION", "NODE_EXISTS", "NO_NODE"].includes(code)) return error;
      throw notRecordable(first.path, `at ${quote(error.path ?? "")}, ${explain(code)}`, code);
    }
    if (record === undefined) throw error;
    const isCreate = record.op.type === "create";
    // The next attempt reads the node again, and fails there if it is missing or not at the caller's version.
    if (isCreate ? write.orCreate && code === "NODE_EXISTS" : code === "BAD_VERSION" || code === "NO_NODE")
      return error;
    if (this.#writes.length > 1 || (code === "NO_AUTH" && write.directoryAcl)) throw error;
    const reason = isCreate && code === "NO_NODE" ? "its parent does not exist" : undefined;
    throw writeError(record.op.type, record.path, code, reason);
  }

  /** A record is a receipt too: only one transaction can create it, and it names its change. */
  async #afterLostReply({ client, recordPath }: RecordedWrite, error: ZkError): Promise<Committed | ZkError> {
    const found = await this.#steps
      .step((wait) => client.getData(recordPath, wait))
      .then(({ data, stat }) => ({ stat, change: decodeRecord(data, recordPath).change }))
      .catch(() => undefined);
    if (found === undefined) throw error;
    if (found.change !== this.#change) return error;
    const moment = { mzxid: found.stat.czxid, mtime: found.stat.ctime };
    const stats = this.#recorded.map((record) => this.#statAfter(record, moment));
    const results = this.#ops.map((op, index) => {
      const stat = stats[index];
      // The stat or the name that an op without a record gave is lost.
      if (op.type === "setData" ? !stat : op.type === "create" && isSequential(op.mode)) throw error;
      return { type: op.type, path: trustedPath(String(op.path)), ...(op.type === "setData" && { stat }) } as OpResult;
    });
    return { results, stats };
  }

  #statAfter(record: RecordedWrite | undefined, { mzxid, mtime }: Moment): Stat | undefined {
    if (record?.op.type !== "create" && record?.op.type !== "setData") return undefined;
    const { op, before } = record;
    const written = { mzxid, mtime, dataLength: toBytes("data", op.data ?? NO_DATA).length };
    if (before) return { ...before.stat, ...written, version: (before.stat.version + 1) | 0 };
    const ephemeralOwner = op.type === "create" && isEphemeral(op.mode) ? (this.#client.sessionId ?? 0n) : 0n;
    const counts = { version: 0, cversion: 0, aversion: 0, numChildren: 0 };
    return { ...written, ...counts, czxid: mzxid, ctime: mtime, pzxid: mzxid, ephemeralOwner };
  }

  /** A transaction can neither set nor check an ACL, so this looks for one that came with the write, or raced it. */
  async #restrictRecords({ client, path, op, before, keptPaths }: RecordedWrite): Promise<void> {
    const restrict = async (): Promise<void> => {
      const node = await this.#steps.step((wait) => unlessRefused(client.getAcl(path, wait)));
      if (node && !(before && covers(node.acl, before.acl, "read")))
        await restrictRecords(client, keptPaths, node.acl, this.#steps);
    };
    // The write has taken effect, so it must not fail here.
    if (op.type !== "delete") await restrict().catch(() => {});
  }
}
