import {
  type AsyncClient,
  Deadline,
  inCallOrder,
  internalsOf,
  isSequential,
  type Stat,
  type VersionOptions,
  WAIT_OPTIONS,
  type WaitOptions,
  type WriteResult,
} from "../async/index.js";
import { checkOptionNames, hasCode, quote, ZkError } from "../common/index.js";
import { checkSameNode } from "../history/index.js";
import type { ZPath } from "../zpath/index.js";
import { checkHasValue, encode } from "./coding.js";
import { pathToCreate, sequencePrefix } from "./coverage.js";
import { ModifyTurn } from "./modify-turn.js";
import { putRecorded, writeRecorded } from "./recorded-writes.js";
import type { AnyModelSpec } from "./spec.js";
import { isVersioned, type Merged, mergeWithNode } from "./versioned.js";

/** Options of a model's `set` and `update`. */
export interface UpdateOptions extends VersionOptions, WaitOptions {}

export const UPDATE_OPTIONS = ["version", ...WAIT_OPTIONS] as const;

/** A `NODE_EXISTS` that trying again would not end: a node cannot change its mode or TTL. */
export class DirectoryInTheWay extends ZkError {
  constructor(path: string) {
    const reason = "a node without data is in its place, and cannot be given the model's mode or TTL";
    super("NODE_EXISTS", `create ${quote(path)} failed: ${reason}`, { path });
  }
}

/** Creates or replaces the spec's node. It is not `async`, to spare a promise, but it rejects and never throws. */
export function set(
  client: AsyncClient,
  spec: AnyModelSpec,
  input: unknown,
  options: UpdateOptions | undefined,
): Promise<WriteResult> {
  try {
    checkOptionNames("set", options, UPDATE_OPTIONS);
    return setEncoded(client, spec, encode(spec, "set", input), options);
  } catch (error) {
    return Promise.reject(error);
  }
}

/** `set` for a caller that needs the bytes too. It may throw at once. */
export function setEncoded(
  client: AsyncClient,
  spec: AnyModelSpec,
  data: Buffer,
  options: UpdateOptions | undefined,
): Promise<WriteResult> {
  const { node, hasData } = spec.definition;
  // A version, or a name that has its number already, can only mean a node that exists.
  const mustExist = options?.version !== undefined || (isSequential(node.mode) && sequencePrefix(spec) === undefined);
  if (mustExist) return update(client, spec, data, options);
  ModifyTurn.noteWrite(client, pathOf(spec));
  if (spec.definition.history) return putRecorded(client, spec.definition, pathOf(spec).fullPath(), data, options);
  const settings = options ? { ...node, signal: options.signal, timeoutMs: options.timeoutMs } : node;
  return internalsOf(client).setModel(pathOf(spec), hasData ? data : undefined, settings);
}

/** Writes the data of the spec's node. With a version, what the type does not know of the stored data is kept. */
export async function update(
  client: AsyncClient,
  spec: AnyModelSpec,
  data: Buffer,
  { version, signal, timeoutMs }: UpdateOptions = {},
): Promise<WriteResult> {
  checkHasValue(spec, "update");
  if (!isVersioned(version)) return await replace(client, spec, { data }, { signal, timeoutMs });
  const path = pathOf(spec);
  const deadline = Deadline.of("update", path, { signal, timeoutMs });
  return await inCallOrder(client, [{ type: "setData", path, data }], deadline, async (steps) => {
    const merged = await mergeWithNode(client, spec, data, version, steps);
    return await steps.step((wait) => replace(client, spec, merged, { ...wait, version }));
  });
}

/** Replaces the data of the spec's node, which must be the one that was `read`, if that is given. */
export async function replace(
  client: AsyncClient,
  spec: AnyModelSpec,
  { data, read }: Merged,
  { version, signal, timeoutMs }: UpdateOptions,
): Promise<WriteResult> {
  const path = pathOf(spec);
  ModifyTurn.noteWrite(client, path);
  const { history, node } = spec.definition;
  if (history) {
    const op = { type: "setData", path, data, version } as const;
    return await writeRecorded(client, { op, history, directoryAcl: node.acl, read }, { signal, timeoutMs });
  }
  const stat = await internalsOf(client).updateModel(path, data, node.acl, { version, signal, timeoutMs });
  checkSameNode(String(path), read, stat);
  return { path, stat };
}

/** Creates the spec's node. A directory in its place is no model yet, so it is filled. */
export async function create(
  client: AsyncClient,
  spec: AnyModelSpec,
  data: Buffer,
  options: WaitOptions = {},
): Promise<WriteResult> {
  const path = pathToCreate(spec);
  const { node, history } = spec.definition;
  const deadline = Deadline.of("create", spec.path, options);
  for (;;) {
    try {
      return await deadline.step((wait) =>
        history
          ? writeRecorded(client, { op: { type: "create", path, data, ...node }, history }, wait)
          : client.create(path, data, { ...node, ...wait }),
      );
    } catch (error) {
      // The server would choose the same number again.
      if (!hasCode(error, "NODE_EXISTS") || !spec.definition.hasData || isSequential(node.mode)) throw error;
      const stat = await deadline.step((wait) => client.exists(path, wait)).catch(rethrowIfUnreadable(error));
      if (stat === null) continue;
      if (stat.dataLength > 0) throw error;
      checkFillable(spec, String(path), stat);
      try {
        return await deadline.step((wait) =>
          replace(client, spec, { data, read: stat }, { ...wait, version: stat.version }),
        );
      } catch (conflict) {
        if (!hasCode(conflict, "BAD_VERSION", "NO_NODE")) throw conflict;
      }
    }
  }
}

/** Throws unless data is all that a directory lacks to be a node of the spec. */
export function checkFillable(spec: AnyModelSpec, path: string, directory: Stat): void {
  const { node } = spec.definition;
  const areBothPersistent = node.mode === "persistent" && node.ttlMs === undefined && directory.ephemeralOwner === 0n;
  if (!areBothPersistent) throw new DirectoryInTheWay(path);
}

/** The path of the spec's one node, or `INVALID_PATH` while parameters are open. */
export function pathOf({ path }: AnyModelSpec): ZPath {
  path.fullPath();
  return path as ZPath;
}

/** A `catch` handler: if the ACL or a schema forbids reading the node, it throws the create's `original` error. */
function rethrowIfUnreadable(original: ZkError): (error: unknown) => never {
  return (error) => {
    throw hasCode(error, "NO_AUTH", "SCHEMA_VIOLATION") ? original : error;
  };
}
