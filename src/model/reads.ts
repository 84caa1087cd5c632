import type { Call } from "../async/calls/call.js";
import type { AsyncClient } from "../async/client.js";
import type { WaitOptions } from "../async/common/abort.js";
import type { ZNode } from "../async/watch/events.js";
import { typedParamsAt } from "../async/watch/params.js";
import { Failure, type NodeData } from "../protocol/messages.js";
import type { Stat } from "../protocol/records.js";
import { type PathLike, trustedPath, untyped } from "../zpath/index.js";
import { decode } from "./coding.js";
import { isDirectory } from "./definition.js";
import type { AnyModelSpec } from "./spec.js";

const DIRECTORY = new Failure("NO_NODE", { reason: "the node has no data, so it is a directory and not a model" });

/** Reads the spec's node. Not `async`, which would cost each read one more promise; it still never throws at once. */
export function readWith<T>(
  client: AsyncClient,
  spec: AnyModelSpec,
  options: WaitOptions | undefined,
  finish: (outcome: NodeData | Failure, call: Call) => T,
): Promise<T> {
  try {
    return readAt(client, spec, untyped(spec.path), options, finish);
  } catch (error) {
    return Promise.reject(error);
  }
}

/** Reads any node as one of the spec's kind: with its data, unless the model has none. It may throw at once. */
export function readAt<T>(
  client: AsyncClient,
  spec: AnyModelSpec,
  path: PathLike,
  options: WaitOptions | undefined,
  finish: (outcome: NodeData | Failure, call: Call) => T,
): Promise<T> {
  return spec.definition.hasData ? client.readNode(path, options, finish) : client.readStat(path, options, finish);
}

/** Whether a read found no model: no node, or a directory. */
export function isAbsent({ definition }: AnyModelSpec, outcome: NodeData | Failure): boolean {
  return outcome instanceof Failure ? outcome.code === "NO_NODE" : isDirectory(definition, outcome.data.length);
}

/** The model's node that a read found, or else its error, thrown. */
export function expectModel({ definition }: AnyModelSpec, outcome: NodeData | Failure, call: Call): NodeData {
  const node = call.expect(outcome);
  if (isDirectory(definition, node.data.length)) throw call.error(DIRECTORY);
  return node;
}

/** The value that a read of the spec's own node found. */
export function valueFrom(spec: AnyModelSpec, outcome: NodeData | Failure, call: Call): unknown {
  return decode(spec, "read", expectModel(spec, outcome, call).data, spec.path.fullPath());
}

/** Decodes a node of the spec. */
export function toZNode(spec: AnyModelSpec, operation: string, path: string, { data, stat }: NodeData): ZNode<unknown> {
  const zpath = trustedPath(path);
  return {
    path: zpath,
    params: typedParamsAt(spec.template, zpath),
    value: decode(spec, operation, data, path),
    stat,
  };
}

/** The stat of the spec's node, or `null` if there is no model. */
export async function statOf(client: AsyncClient, spec: AnyModelSpec, options?: WaitOptions): Promise<Stat | null> {
  const stat = await client.exists(untyped(spec.path), options);
  return stat === null || isDirectory(spec.definition, stat.dataLength) ? null : stat;
}
