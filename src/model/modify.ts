import { type AsyncClient, Deadline, isSequential, type Stat, type ZNode } from "../async/index.js";
import { badArgument, checkFunction, hasCode, isPromise, quote, ZkError } from "../common/index.js";
import { checkHasValue, encode, inContext } from "./coding.js";
import { Conflict, type ConflictOptions, untilNoConflict } from "./conflicts.js";
import { readModel, toZNode, tryReadModel } from "./reads.js";
import type { AnyModelSpec } from "./spec.js";
import { create, DirectoryInTheWay, pathOf, replace } from "./writes.js";

/** Gives the new value, or changes its argument in place and gives nothing. It may run more than once. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function that changes its argument has nothing to return
export type Change<Value> = (value: Value) => Value | void | Promise<Value | void>;

/** Options of `modify`. The signal and the timeout cover all tries. */
export interface ModifyOptions<Input = unknown> extends ConflictOptions {
  /** What to start from if there is no model, which is then created. Without it, that is `NO_NODE`. */
  readonly initial?: Input | undefined;
}

/** After a synchronous function that is this quick, the read is as fresh as a second look at the node would be. */
const INSTANT_MS = 1;

/**
 * Reads, changes and writes the spec's node if nobody else has written it meanwhile, and else starts again.
 * `initialData` is for a caller that has encoded its initial value already.
 */
export async function modify(
  client: AsyncClient,
  spec: AnyModelSpec,
  change: Change<unknown>,
  options: ModifyOptions = {},
  initialData?: Buffer,
): Promise<ZNode<unknown>> {
  const { initial, retry } = options;
  checkModifiable(spec, change, initial);
  const path = pathOf(spec).fullPath();
  const startFrom = initialData ? () => initialData : encodeInitial(spec, initial);
  const deadline = Deadline.of("modify", spec.path, options);

  return await untilNoConflict({ operation: "modify", client, deadline, retry, path }, async (turn) => {
    const node = await deadline.step((wait) =>
      startFrom === undefined
        ? readModel(client, spec, wait, (found) => found)
        : tryReadModel(client, spec, spec.path, wait, (found) => found),
    );
    const readAt = performance.now();
    const stored = node?.data ?? (startFrom as () => Buffer)();
    let isAsync = false;
    const runChange = (): Buffer | Promise<Buffer> => {
      const result = applyChange(spec, stored, change);
      isAsync = isPromise(result);
      return result;
    };
    const data = await turn.holdDuring(() => deadline.race(() => turn.runFunction(runChange)));
    try {
      if (node && (isAsync || performance.now() - readAt > INSTANT_MS)) {
        checkNotReplaced(path, node.stat, await deadline.step((wait) => client.exists(path, wait)));
      }
      const { stat } = await deadline.step((wait) =>
        node
          ? replace(client, spec, { data, read: node.stat }, { ...wait, version: node.stat.version })
          : create(client, spec, data, wait),
      );
      return toZNode(spec, "modify", path, { data, stat });
    } catch (error) {
      if (!(node ? hasCode(error, "BAD_VERSION", "NO_NODE") : wasCreatedMeanwhile(error))) throw error;
      return new Conflict(error as ZkError);
    }
  });
}

export function checkModifiable(spec: AnyModelSpec, change: Change<unknown>, initial: unknown): void {
  checkFunction("modify", change);
  checkHasValue(spec, "modify");
  if (initial !== undefined && isSequential(spec.definition.node.mode)) {
    throw badArgument("modify cannot create a sequential node, so it takes no initial value for one");
  }
  spec.definition.codec.checkWritable(spec.path.fullPath());
}

/** Encodes now, as the caller may change the value. An invalid one is an error only if it turns out to be needed. */
export function encodeInitial(spec: AnyModelSpec, initial: unknown): (() => Buffer) | undefined {
  if (initial === undefined) return undefined;
  try {
    const data = encode(spec, "modify", initial);
    return () => data;
  } catch (error) {
    return () => {
      throw error;
    };
  }
}

/** The bytes that a change makes of the stored ones. It gives a promise only if the function does. */
export function applyChange(spec: AnyModelSpec, stored: Buffer, change: Change<unknown>): Buffer | Promise<Buffer> {
  const withContext = <T>(run: () => T): T => {
    try {
      return run();
    } catch (error) {
      throw inContext(error, spec, "modify");
    }
  };
  const { value, encode } = withContext(() => spec.definition.codec.edit(stored, spec.path.fullPath()));
  const finish = (result: unknown): Buffer =>
    withContext(() => encode(result === undefined && typeof value === "object" ? value : result));
  const result = change(value);
  const isThenable = typeof (result as PromiseLike<unknown> | undefined)?.then === "function";
  return isThenable ? Promise.resolve(result).then(finish) : finish(result);
}

/** A node that was deleted and created again may have the version that was read, so the server would take the write. */
function checkNotReplaced(path: string, read: Stat, now: Stat | null): void {
  if (now === null || now.czxid === read.czxid) return;
  throw new ZkError("BAD_VERSION", `modify ${quote(path)} failed: it was deleted and created again`, { path });
}

function wasCreatedMeanwhile(error: unknown): boolean {
  return hasCode(error, "NODE_EXISTS") && !(error instanceof DirectoryInTheWay);
}
