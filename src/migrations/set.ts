import type { AsyncClient, Op } from "../async/index.js";
import { badArgument, kindOf, quote } from "../common/index.js";
import type { Transaction } from "../model/index.js";

/** One change to the tree, committed in one transaction with its record. */
export interface MigrationStep {
  /** Its identity in the history. It is unique in its set, and never changes once the step has been applied. */
  readonly name: string;
  /**
   * The ops, or a function that reads and then gives them. The function may run more than once, and in several
   * processes, so it must not write.
   */
  readonly ops:
    | readonly Op[]
    | ((context: {
        readonly client: AsyncClient;
        readonly signal: AbortSignal | undefined;
      }) => readonly Op[] | Promise<readonly Op[]>);
  /** Lets code that does not have this step yet start after it was applied, as in a rolling deploy. Default: false. */
  readonly allowsOlderCode?: boolean | undefined;
}

/** A step that reads and changes models, and is committed only if nothing that it read has changed. */
export interface AtomicStep extends Omit<MigrationStep, "ops"> {
  /** The work, as `atomically` takes it. It may run more than once, so it must have no effect but through `tx`. */
  readonly atomically: (tx: Transaction) => unknown;
}

export type Step = MigrationStep | AtomicStep;

/** Steps that are applied in order. New ones go at the end. */
export interface MigrationSet {
  /** The name of the node that holds the set's history. */
  readonly name: string;
  readonly steps: readonly (MigrationStep | AtomicStep)[];
}

/** Gives a copy of the steps, or throws if any is malformed. */
export function checkSteps(steps: readonly Step[]): Step[] {
  if (!Array.isArray(steps)) throw badArgument(`steps must be an array, got ${kindOf(steps)}`);
  const names = new Set<string>();
  return Array.from(steps, (step: Partial<MigrationStep & AtomicStep> | undefined, index) => {
    const { name, ops, atomically, allowsOlderCode = false } = step ?? {};
    if (typeof name !== "string" || name === "") throw badArgument(`steps[${index}] needs a name`);
    if (names.has(name)) throw badArgument(`Two steps are named ${quote(name)}`);
    names.add(name);
    if (typeof allowsOlderCode !== "boolean") {
      throw badArgument(`allowsOlderCode of step ${quote(name)} must be true or false`);
    }
    if (atomically !== undefined) {
      if (typeof atomically === "function" && ops === undefined)
        return { name, atomically: atomically.bind(step), allowsOlderCode };
      throw badArgument(`atomically of step ${quote(name)} must be a function, and takes the place of ops`);
    }
    if (typeof ops !== "function" && !Array.isArray(ops)) {
      throw badArgument(`ops of step ${quote(name)} must be an array or a function, got ${kindOf(ops)}`);
    }
    return { name, ops: typeof ops === "function" ? ops.bind(step) : ops, allowsOlderCode };
  });
}
