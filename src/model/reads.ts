import type { WaitOptions } from "../async/abort.js";
import type { Call } from "../async/calls/call.js";
import type { AsyncClient } from "../async/client.js";
import type { ZNode } from "../async/watch/events.js";
import { paramsAt } from "../async/watch/params.js";
import { Failure, failedWith, type NodeData } from "../protocol/messages.js";
import type { Stat } from "../protocol/records.js";
import { trustedPath, untyped } from "../zpath/index.js";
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
    return client.readNode(untyped(spec.path), options, finish);
  } catch (error) {
    return Promise.reject(error);
  }
}

/** Whether a read found no model: no node, or a directory. */
export function isAbsent(outcome: NodeData | Failure): boolean {
  return failedWith(outcome, "NO_NODE") || (!(outcome instanceof Failure) && isDirectory(outcome.data));
}

/** The model's node that a read found, or else its error, thrown. */
export function expectModel(outcome: NodeData | Failure, call: Call): NodeData {
  const node = call.expect(outcome);
  if (isDirectory(node.data)) throw call.error(DIRECTORY);
  return node;
}

/** The value that a read of the spec's own node found. */
export function valueFrom(spec: AnyModelSpec, outcome: NodeData | Failure, call: Call): unknown {
  return decode(spec, "read", expectModel(outcome, call).data, spec.path.fullPath());
}

/** Decodes a node of the spec. */
export function toZNode(spec: AnyModelSpec, operation: string, path: string, { data, stat }: NodeData): ZNode<unknown> {
  const zpath = trustedPath(path);
  return {
    path: zpath,
    params: paramsAt(spec.template, zpath),
    value: decode(spec, operation, data, path),
    stat,
  };
}

/** The stat of the spec's node, or `null` if there is no model. */
export async function statOf(client: AsyncClient, spec: AnyModelSpec, options?: WaitOptions): Promise<Stat | null> {
  const stat = await client.exists(untyped(spec.path), options);
  return stat?.dataLength ? stat : null;
}
