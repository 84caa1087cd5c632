import {
  Failure,
  failedWith,
  type MultiResult,
  type MultiStep,
  type Outcome,
  type Stat,
} from "../../protocol/index.js";
import type { Call, Show, WriteListener, WriteRequest } from "../calls/call.js";
import { statOfNewNode } from "../writes/replay.js";
import { isSequential } from "../writes/steps.js";
import type { WatchHub } from "./hub.js";
import type { Mark, Mirror, Written } from "./mirror.js";

type Marks = Map<Mirror, Map<MultiStep, Mark>>;

/** Hands what a client's writes have left to the mirrors of its caches, before the writes resolve. */
export class OwnWrites implements WriteListener {
  readonly #hub: WatchHub;

  constructor(hub: WatchHub) {
    this.#hub = hub;
  }

  sending(request: WriteRequest): Show<WriteRequest> {
    if (!this.#hub.hasMirrors) return this.#show;
    const marks = this.#mark(request);
    return (outcome, call) => this.#show(outcome, call, request, marks);
  }

  deleted(root: string, isRecursive: boolean): Promise<void>[] {
    const mirrors = isRecursive ? this.#hub.showingWrites() : this.#hub.showingWritesAt(root);
    return mirrors.flatMap((mirror) => {
      const paths = isRecursive ? mirror.unsureAt(root) : [root];
      return paths.filter((path) => mirror.nodes.has(path)).map((path) => mirror.read(path));
    });
  }

  /** Without marks too, as a cache may have opened since the write was sent. */
  readonly #show = (
    outcome: Outcome<WriteRequest>,
    call: Call,
    request: WriteRequest,
    marks?: Marks,
  ): ReturnType<Show<WriteRequest>> => {
    if (!this.#hub.hasMirrors) return outcome;
    const reads: Promise<void>[] = [];
    for (const [path, { step, written }] of effectsOf(request, outcome, call.sessionId ?? 0n)) {
      for (const mirror of this.#hub.showingWritesAt(path)) {
        // Without a mark or a stat, the mirror takes nothing on trust, and reads the node.
        const mark = failedWith(outcome, "OUTCOME_UNKNOWN") ? undefined : marks?.get(mirror)?.get(step);
        const reading = mirror.takeWrite(path, written, mark);
        if (reading) reads.push(reading);
      }
    }
    return reads.length === 0 ? outcome : call.untilShown(reads).then(() => outcome);
  };

  #mark(request: WriteRequest): Marks {
    const marks: Marks = new Map();
    const steps = stepsOf(request).filter(({ type }) => type !== "check");
    const mayLackStats = request.type === "multi" && steps.every(({ type }) => type !== "setData");
    for (const step of steps) {
      const isNumbered = step.type === "create" && isSequential(step.mode);
      // Until the server has chosen the number, one that it never gives stands for it.
      const path = isNumbered ? `${step.path}9999999999` : step.path;
      for (const mirror of this.#hub.showingWritesAt(path)) {
        marks.set(mirror, (marks.get(mirror) ?? new Map()).set(step, mirror.mark(path)));
        // Sent right behind the write, the read is answered in the same round trip.
        if (mayLackStats && step.type === "create" && !isNumbered) queueMicrotask(() => void mirror.read(path));
      }
    }
    return marks;
  }
}

function stepsOf(request: WriteRequest): readonly MultiStep[] {
  return request.type === "multi" ? request.steps : [request];
}

/** The last step on each node, with what it has left there. */
function effectsOf(
  request: WriteRequest,
  outcome: Outcome<WriteRequest>,
  sessionId: bigint,
): Map<string, { step: MultiStep; written: Written }> {
  const effects = new Map<string, { step: MultiStep; written: Written }>();
  // A write in doubt may still resolve, if its history proves it.
  if (outcome instanceof Failure && outcome.code !== "OUTCOME_UNKNOWN") return effects;
  const results = outcome instanceof Failure ? [] : resultsOf(request, outcome);
  // Servers before 3.8.2 give no stat for a create in a transaction, but that of any other step dates it.
  const dated = results.find(({ stat }) => stat)?.stat;
  const commit = dated && { zxid: dated.mzxid, time: dated.mtime, sessionId };
  for (const [index, step] of stepsOf(request).entries()) {
    if (step.type === "check") continue;
    const { path = step.path, stat = step.type === "create" ? commit && statOfNewNode(step, commit) : undefined } =
      results[index] ?? {};
    const written = step.type === "delete" ? undefined : { data: step.data, stat, isNew: step.type === "create" };
    effects.set(path, { step, written });
  }
  return effects;
}

function resultsOf({ type }: WriteRequest, outcome: Outcome<WriteRequest>): readonly MultiResult[] {
  if (type === "multi") return outcome as MultiResult[];
  if (type === "delete") return [];
  return [type === "setData" ? { stat: outcome as Stat } : (outcome as MultiResult)];
}
