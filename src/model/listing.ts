import type { AsyncClient } from "../async/client.js";
import type { WaitOptions } from "../async/common/abort.js";
import { badArgument } from "../async/common/arguments.js";
import { Deadline } from "../async/common/deadline.js";
import { fanOut } from "../async/common/fan-out.js";
import type { ZNode } from "../async/watch/events.js";
import { hasCode, ZkError } from "../errors/index.js";
import { Failure, type NodeData } from "../protocol/messages.js";
import { joinPath, type Slot, segmentsOf, trustedPath, type ZPath } from "../zpath/index.js";
import { type Reach, reachOf, reachUnder } from "./reach.js";
import { isAbsent, readAt, toZNode } from "./reads.js";
import type { AnyModelSpec } from "./spec.js";

/** Options of `list` and `childrenAsZNodes`. */
export interface ListOptions extends WaitOptions {
  /**
   * What to do about a node that fails its schema or that the ACL hides: `"reject"` the call (the default), `"skip"`
   * the node, or skip it after calling a function.
   */
  readonly onInvalid?: "reject" | "skip" | ((error: ZkError) => void) | undefined;
}

/** Every node of a model, sorted by path. */
export async function list(
  client: AsyncClient,
  spec: AnyModelSpec,
  options: ListOptions = {},
): Promise<ZNode<unknown>[]> {
  return await listNodes(client, spec, "list", reachOf(spec), options);
}

/** The models one level under the spec's node, sorted by path. */
export async function childNodes(
  client: AsyncClient,
  spec: AnyModelSpec,
  options: ListOptions = {},
): Promise<ZNode<unknown>[]> {
  return await listNodes(client, spec, "childrenAsZNodes", reachUnder(trustedPath(spec.path.fullPath())), options);
}

/** The paths one level under the spec's node, but for those that are known to be directories. */
export async function childPaths(client: AsyncClient, spec: AnyModelSpec, options: WaitOptions = {}): Promise<ZPath[]> {
  const deadline = new Deadline("children", spec.path, options);
  const paths = await findPaths(client, reachUnder(trustedPath(spec.path.fullPath())), deadline, rethrow);
  if (!spec.definition.hasData) return paths;
  const absent = await fanOut(paths, (path) =>
    deadline.step((wait) => client.readNode(path, wait, (outcome) => isAbsent(spec, outcome))),
  );
  return paths.filter((_, index) => !absent[index]);
}

async function listNodes(
  client: AsyncClient,
  spec: AnyModelSpec,
  operation: string,
  reach: Reach,
  options: ListOptions,
): Promise<ZNode<unknown>[]> {
  const report = reporterFor(options);
  const deadline = new Deadline(operation, spec.path, options);
  const toEntry = (path: string, node: NodeData): ZNode<unknown> | ZkError => {
    try {
      return toZNode(spec, operation, path, node);
    } catch (error) {
      if (hasCode(error, "INVALID_DATA", "TOO_LARGE")) return error;
      throw error;
    }
  };
  const read = (path: ZPath, wait: WaitOptions): Promise<ZNode<unknown> | ZkError | undefined> =>
    readAt(client, spec, path, wait, (outcome, call) => {
      if (isAbsent(spec, outcome)) return undefined;
      return outcome instanceof Failure ? call.error(outcome) : toEntry(path.fullPath(), outcome);
    });

  const paths = await findPaths(client, reach, deadline, report);
  const nodes: ZNode<unknown>[] = [];
  for (const entry of await fanOut(paths, (path) => deadline.step((wait) => read(path, wait)))) {
    if (entry instanceof ZkError) report(entry);
    else if (entry) nodes.push(entry);
  }
  return nodes;
}

/** The paths that may hold a match, sorted. It lists a node only where a parameter follows. */
async function findPaths(
  client: AsyncClient,
  { pattern, accepts }: Reach,
  deadline: Deadline,
  report: (error: ZkError) => void,
): Promise<ZPath[]> {
  const expand = async (parent: string, slot: Slot): Promise<string[]> => {
    try {
      const names = await deadline.step((wait) => client.getChildren(parent, wait));
      return names.filter((name) => slot.matches(name)).map((name) => joinPath(parent, name));
    } catch (error) {
      if (hasCode(error, "NO_AUTH")) report(error);
      else if (!hasCode(error, "NO_NODE")) throw error;
      return [];
    }
  };
  let paths = ["/"];
  for (const segment of segmentsOf(pattern)) {
    if (typeof segment === "string") paths = paths.map((path) => joinPath(path, segment));
    else paths = (await fanOut(paths, (path) => expand(path, segment))).flat();
  }
  return (accepts ? paths.filter(accepts) : paths).sort().map(trustedPath);
}

/** Only a fault of one node may be skipped: any other would make the listing silently short. */
function reporterFor({ onInvalid = "reject" }: ListOptions): (error: ZkError) => void {
  if (onInvalid === "reject") return rethrow;
  if (onInvalid !== "skip" && typeof onInvalid !== "function") {
    throw badArgument('onInvalid must be "reject", "skip" or a function');
  }
  return (error) => {
    if (!hasCode(error, "INVALID_DATA", "TOO_LARGE", "NO_AUTH")) throw error;
    if (onInvalid !== "skip") onInvalid(error);
  };
}

function rethrow(error: ZkError): never {
  throw error;
}
