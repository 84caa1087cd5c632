import { kindOf, ZkError } from "../errors/index.js";
import type { AnyZPath } from "../zpath/index.js";
import { unnumbered } from "../zpath/sequence.js";
import type { Schema } from "./schema.js";

/** An operation on one node. The path of a sequential create is the prefix, which may end in `/`. */
export type NodeOperation =
  | { type: "create"; path: string; data: Uint8Array; ephemeral: boolean; sequential: boolean }
  | { type: "setData"; path: string; data: Uint8Array }
  | { type: "delete" | "setAcl" | "read"; path: string };

/**
 * What a client is about to send. A `read` is a one-off read, never one that serves a watch. A `watch` covers every
 * match of the template and the nodes up to `depth` under it.
 */
export type CheckedOperation = NodeOperation | { type: "watch"; template: AnyZPath; depth: number };

/** A node as the server holds it. */
export interface ExistingNode {
  readonly path: string;
  readonly data: Uint8Array;
  readonly ephemeral: boolean;
}

/** A broken rule, in words. */
interface Breach {
  readonly rule: string;
  readonly cause?: unknown;
}

/** The first rule of `schema` that an operation breaks. */
export function breachOfOperation(schema: Schema, operation: NodeOperation): Breach | undefined {
  switch (operation.type) {
    case "create":
      return (
        breachOfMode(schema, "ephemeral", operation.ephemeral) ??
        breachOfMode(schema, "sequential", operation.sequential) ??
        breachOfData(schema, operation)
      );
    case "setData":
      return breachOfData(schema, operation);
    case "delete":
      return schema.canBeDeleted ? undefined : { rule: "the node cannot be deleted" };
    case "read":
      return schema.watched === "must" ? { rule: "the node must be watched, not read once" } : undefined;
    case "setAcl":
      return undefined;
  }
}

/** The first rule of `schema` that an existing node breaks. */
export function breachOfNode(schema: Schema, node: ExistingNode): Breach | undefined {
  // The server does not record that a node is sequential. Only a name without a number proves anything.
  const plain = unnumbered(node.path) === undefined;
  return (
    breachOfMode(schema, "ephemeral", node.ephemeral) ??
    (plain ? breachOfMode(schema, "sequential", false) : undefined) ??
    breachOfData(schema, node)
  );
}

/** The error for a breach. `subject` is what broke the rule, such as `create of /a`. */
export function violation(subject: string, path: string, schema: Schema, { rule, cause }: Breach): ZkError {
  return new ZkError("SCHEMA_VIOLATION", `The ${subject} breaks the ${schema}: ${rule}`, { path, cause });
}

function breachOfMode(schema: Schema, mode: "ephemeral" | "sequential", actual: boolean): Breach | undefined {
  return schema[mode] === (actual ? "cannot" : "must") ? { rule: `the node ${schema[mode]} be ${mode}` } : undefined;
}

function breachOfData(schema: Schema, { path, data }: { path: string; data: Uint8Array }): Breach | undefined {
  let verdict: unknown;
  try {
    verdict = schema.validate?.(data, path);
  } catch (cause) {
    // Only our own errors promise not to quote the data. JSON.parse, for one, does.
    return { rule: cause instanceof ZkError ? cause.message : "the data is not valid (see the cause)", cause };
  }
  if (verdict === undefined || verdict === true) return undefined;
  if (verdict === false) return { rule: "the data is not valid" };

  // Taking a promise or a result object for "yes" would let everything through.
  const promised = verdict instanceof Promise;
  if (verdict instanceof Promise) verdict.catch(() => {});
  const got = promised ? "a promise" : kindOf(verdict);
  const message = `The validator of the ${schema} must return true, false or nothing, but returned ${got}`;
  throw new ZkError("BAD_ARGUMENTS", message, { path });
}
