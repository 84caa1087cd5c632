import { randomUUID } from "node:crypto";
import { explain } from "../../errors/index.js";
import {
  type CreateRequest,
  Failure,
  type MultiRequest,
  type MultiResult,
  type MultiStep,
} from "../../protocol/messages.js";
import { joinPath, quote } from "../../zpath/index.js";
import { OPEN_ACL } from "../acl.js";
import { ANY_VERSION, NO_DATA } from "../arguments.js";
import { type Call, type Inquiry, RESEND } from "../calls/call.js";
import type { Runner } from "../calls/runner.js";
import { fanOut } from "../fan-out.js";
import { Prefix } from "../prefix.js";
import { Evidence } from "./evidence.js";
import { creatableParents, createParents, MAX_PARENT_ROUNDS } from "./parents.js";
import { type Commit, rebuildResults, statOfNewNode } from "./replay.js";

/** How long other clients leave a receipt alone. It is part of the name, so that releases may differ in it. */
const KEEP_MS = 60 * 60 * 1000;
const RECEIPT_NAME = /^receipt-(\d+)-[\da-f-]{36}$/;
const RECEIPT_STEPS = 2;
const TOO_LATE = new Failure("OUTCOME_UNKNOWN", { reason: "its receipt may have been swept away since" });

/**
 * Makes writes exactly-once: each goes in a transaction that also creates a uniquely named node, which tells whether
 * it took effect. The node is persistent, to outlive the session, and is deleted as soon as the outcome is known.
 */
export class Receipts {
  readonly #root: string;
  readonly #runner: Runner;
  #nextSweepAt = 0;

  constructor(root: string, runner: Runner) {
    this.#root = root;
    this.#runner = runner;
  }

  /** Commits the steps once, or not at all. Here a create's result always has a stat. */
  async commit(call: Call, steps: readonly MultiStep[]): Promise<MultiResult[] | Failure> {
    const path = joinPath(this.#root, `receipt-${KEEP_MS}-${randomUUID()}`);
    const receipt: CreateRequest = { type: "create", path, data: NO_DATA, acl: OPEN_ACL, mode: "persistent" };
    // The setData is there for its stat, which gives the transaction's zxid and time on every server version.
    const stamp: MultiStep = { type: "setData", path, data: NO_DATA, version: ANY_VERSION };
    const request: MultiRequest = { type: "multi", steps: [receipt, stamp, ...steps] };
    let mayExist = true;
    try {
      for (let round = 0; ; round++) {
        const outcome = await call.send(request, this.#inquiry(call, path, steps));
        if (!(outcome instanceof Failure)) return this.#complete(call, steps, outcome);
        const { code, step } = outcome;
        if (step === 0 && code === "NO_NODE" && round < MAX_PARENT_ROUNDS) {
          const failure = await createParents(call, creatableParents(call, receipt, new Prefix("", ""), true));
          if (failure === undefined) continue;
          return this.#unusable(failure);
        }
        mayExist = false;
        if (step === undefined) return outcome;
        return step < RECEIPT_STEPS ? this.#unusable(outcome) : new Failure(code, { step: step - RECEIPT_STEPS });
      }
    } finally {
      if (mayExist) this.#runner.inBackground("deleteReceipt", (cleanUp) => deleteReceipt(cleanUp, path));
    }
  }

  #inquiry(call: Call, path: string, steps: readonly MultiStep[]): Inquiry<MultiRequest> {
    return async (departure) => {
      const stat = await (await Evidence.gather(call, departure)).stat(path);
      if (stat === undefined) return performance.now() - departure.at < KEEP_MS / 2 ? RESEND : TOO_LATE;
      const commit = { zxid: stat.czxid, time: stat.ctime, sessionId: departure.sessionId };
      const results = await rebuildResults(call, steps, commit);
      return [{ path }, { stat }, ...withStats(steps, results, commit)];
    };
  }

  #complete(call: Call, steps: readonly MultiStep[], [, stamp, ...results]: MultiResult[]): MultiResult[] {
    const { mzxid: zxid = 0n, mtime: time = 0 } = stamp?.stat ?? {};
    if (time >= this.#nextSweepAt) {
      this.#nextSweepAt = time + KEEP_MS;
      this.#runner.inBackground("sweepReceipts", (sweep) => this.#sweep(sweep, time));
    }
    return withStats(steps, results, { zxid, time, sessionId: call.sessionId ?? 0n });
  }

  /** Deletes what crashed clients left. Age goes by the server's clock, as ours may be wrong. */
  async #sweep(call: Call, serverTime: number): Promise<void> {
    const names = call.expect(await call.send({ type: "getChildren", path: this.#root }));
    await fanOut(names, async (name) => {
      const keepMs = RECEIPT_NAME.exec(name)?.[1];
      if (keepMs === undefined) return;
      const path = joinPath(this.#root, name);
      const stat = await call.send({ type: "exists", path });
      if (!(stat instanceof Failure) && stat.ctime + Number(keepMs) < serverTime) await deleteReceipt(call, path);
    });
  }

  #unusable({ code, reason = explain(code) }: Failure): Failure {
    return new Failure(code, { reason: `its receipt cannot be written under ${quote(this.#root)}: ${reason}` });
  }
}

function deleteReceipt(call: Call, path: string): Promise<unknown> {
  return call.send({ type: "delete", path, version: ANY_VERSION });
}

function withStats(steps: readonly MultiStep[], results: readonly MultiResult[], commit: Commit): MultiResult[] {
  return results.map((result, index) => {
    const step = steps[index];
    return step?.type === "create" && !result.stat ? { ...result, stat: statOfNewNode(step, commit) } : result;
  });
}
