import {
  type CreateOp,
  type DeleteOp,
  isEphemeral,
  isSequential,
  NO_DATA,
  type NodeData,
  type NodeOptions,
  type SetDataOp,
} from "../../async/index.js";
import type { Write } from "../../history/index.js";
import { isDirectory } from "../../model/index.js";
import { FIRST_NUMBER } from "../../zpath/index.js";
import { checkAllowed, definitionAt, historyOf, type Workspace } from "../workspace.js";

/** Changes to make together, as plain data. */
export interface Plan {
  /** The command that compared them with the tree. The write of a single node has none. */
  readonly command?: "import" | "copy" | "apply" | "rollback" | undefined;
  /** In an order in which the server takes them. */
  readonly changes: readonly Change[];
  /** New sequential nodes must come after these nodes, which may need no change, as after those that it creates. */
  readonly numbered?: readonly string[] | undefined;
  readonly undoing?: Undoing | undefined;
}

/** The change that a plan undoes as a whole, and the subtree in which it does. */
interface Undoing {
  readonly change: string;
  readonly root: string;
  /** If that change is unfinished, its marker. It goes, so that the same command begins a new change. */
  readonly marker: string | undefined;
}

/** One write. Its data is stored as it is, with its layout and the fields that a model does not know. */
export interface Change extends Pick<Write, "history" | "undoes" | "restores" | "directoryAcl"> {
  readonly op: (CreateOp | SetDataOp | DeleteOp) & { readonly path: string };
  /** Empty also if the node was not read. */
  readonly before: Buffer;
  readonly after: Buffer;
  /** That of the node as it was read. One that was deleted and created again can have the same version. */
  readonly mzxid?: bigint | undefined;
  /** A delete takes the descendants too. That is no transaction, so it must be a plan's only change. */
  readonly recursive?: boolean | undefined;
  /** A create restores a node that was open to anyone when it was saved. */
  readonly wasOpen?: boolean | undefined;
  /** A delete of a missing node is no error. */
  readonly quietly?: boolean | undefined;
}

/** What a change expects of its node: all that was read, or only a version. */
export type Expected = NodeData | number | undefined;

/** The create of a node, if the registry allows it. `given` overrides the options of the node's model. */
export function creation(workspace: Workspace, path: string, data: Buffer, given: NodeOptions = {}): Change {
  const [sequential, ephemeral] = [isSequential(given.mode), isEphemeral(given.mode)];
  for (const registry of workspace.registries) {
    // A plain node is checked as `audit` would check it afterwards.
    const verdict = sequential || ephemeral ? undefined : registry.judge({ path, data, ephemeral });
    if (verdict?.type === "invalid") throw verdict.error;
    if (verdict === undefined || verdict.type === "unlisted") {
      registry.check({ type: "create", path, data, ephemeral, sequential });
    }
  }
  const { ttlMs, ...ofModel } = modelOptions(workspace, nodeOf({ path, ...given }), data);
  const op = { type: "create", path, data, ...ofModel, ...(given.mode === undefined && { ttlMs }), ...given } as const;
  return { op, before: NO_DATA, after: data, history: sequential ? undefined : historyOf(workspace, path) };
}

/** The update of a node, if the registry allows it. */
export function update(workspace: Workspace, path: string, data: Buffer, expected?: Expected): Change {
  checkAllowed(workspace, { type: "setData", path, data });
  const { version, ...seen } = conditionOf(expected);
  return { op: { type: "setData", path, data, version }, ...seen, after: data, history: historyOf(workspace, path) };
}

/** The delete of a node, if the registry allows it. */
export function deletion(workspace: Workspace, path: string, expected?: Expected): Change {
  checkAllowed(workspace, { type: "delete", path });
  const { version, ...seen } = conditionOf(expected);
  return { op: { type: "delete", path, version }, ...seen, after: NO_DATA, history: historyOf(workspace, path) };
}

/** The whole path of an op's node. Any number stands for the one that the server will give a sequential node. */
export function nodeOf({ path, mode }: { readonly path: string } & NodeOptions): string {
  return isSequential(mode) ? path + FIRST_NUMBER : path;
}

/**
 * The options for a new node, from its model. It is never sequential, as the user gave its whole name, nor ephemeral,
 * as it must outlive the command.
 */
export function modelOptions(workspace: Workspace, path: string, data: Buffer): NodeOptions {
  const definition = definitionAt(workspace, path);
  const node: NodeOptions = definition && !isDirectory(definition, data.length) ? definition.node : {};
  const { mode, ttlMs, acl, parents = true } = node;
  return { mode: mode === "container" ? mode : "persistent", ttlMs, acl, parents };
}

function conditionOf(expected: Expected): Pick<Change, "before" | "mzxid"> & { version: number | undefined } {
  if (typeof expected !== "object") return { version: expected, before: NO_DATA };
  return { version: expected.stat.version, before: expected.data, mzxid: expected.stat.mzxid };
}
