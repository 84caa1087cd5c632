// A view shows one moment only when it has settled, which takes a whole round trip without a write. Under steady writes
// this finds a moment all the same, and reads only the nodes that change.
import { type AsyncClient, internalsOf, type NodeData, type View } from "../../async/index.js";
import { ZkError } from "../../common/index.js";
import { parentOf } from "../../zpath/index.js";
import type { Layers } from "../layers.js";
import type { StoredNode } from "./snapshot.js";

/** What the server held at one zxid, for the nodes that a view was unsure of. */
export interface Moment {
  readonly zxid: bigint;
  /** `undefined` for a node that did not exist. */
  readonly nodes: ReadonlyMap<string, NodeData | undefined>;
  /** The nodes whose state at that zxid is not known. */
  readonly unknown: ReadonlySet<string>;
}

/** The outcome of a read. `null` if it shows nothing. */
type Reading = NodeData | undefined | null;

/**
 * Reads the nodes that the view has yet to read, at one moment. Every other node is then as the view has it now, which
 * `atStart` must go on giving, unless the server announces a write meanwhile. Such a node is read too, and its stat
 * tells whether the write came before that moment. Gives `undefined` while the view is looking for new nodes.
 */
export async function readMoment(
  client: AsyncClient,
  view: View<Buffer>,
  layers: Layers,
  atStart: (path: string) => StoredNode | undefined,
): Promise<Moment | undefined> {
  const isRead = (path: string): boolean => layers.layerAt(path) !== undefined && !view.problems.has(path);
  const pending = view.pendingReads()?.filter(isRead);
  if (pending === undefined) return undefined;
  const lastWrite = (path: string): bigint => view.nodes.get(path)?.stat.mzxid ?? 0n;
  pending.sort((a, b) => Number(lastWrite(a) - lastWrite(b)));
  const announced = new Map<string, string[]>();
  const stop = view.subscribe({
    notified: (type, path) => void (announced.get(path)?.push(type) ?? announced.set(path, [type])),
  });
  const { zxid, readings } = await readTogether(client, pending);
  // One-shot watches do not name a new node.
  const hasUnnamed = [...announced.values()].some((types) => types.includes("children"));
  const readLate = async ([path, types]: [string, string[]]): Promise<void> => {
    if (hasUnnamed || readings.has(path) || !isRead(path)) return;
    const node = await read(client, "getData", path);
    // Only persistent watches announce a new node inside a layer, and they announce every write.
    const isNew = types.join() === "created" && layers.layerAt(path)?.path !== path;
    if (node && node.stat.mzxid <= zxid) readings.set(path, node);
    else if (!node || !(isNew || isNextWrite(atStart(path), node))) readings.set(path, null);
  };
  await Promise.all(Array.from(announced, readLate));
  stop();
  if (hasUnnamed) return undefined;

  const nodes = new Map<string, NodeData | undefined>();
  const unknown = new Set<string>();
  const childCounts = new Map<string, number>();
  for (const [path, node] of readings) {
    if (node) childCounts.set(parentOf(path), (childCounts.get(parentOf(path)) ?? 0) + 1);
  }
  for (const [path, node] of readings) {
    // With one-shot watches, nobody has listed the children of a new directory yet.
    const isNewDirectory = node && !atStart(path) && layers.layerAt(path)?.kind === "tree";
    if (node === null || (isNewDirectory && node.stat.numChildren !== (childCounts.get(path) ?? 0))) unknown.add(path);
    else nodes.set(path, node);
  }
  return { zxid, nodes, unknown };
}

function isNextWrite(before: StoredNode | undefined, { stat }: NodeData): boolean {
  if (before === undefined || before instanceof ZkError) return false;
  return stat.czxid === before.stat.czxid && stat.version === before.stat.version + 1;
}

/** Some nodes at one moment, and the zxid of the newest write that they show. */
async function readTogether(
  client: AsyncClient,
  paths: readonly string[],
): Promise<{ zxid: bigint; readings: Map<string, Reading> }> {
  const wanted = new Set(paths);
  // Only an ancestor's stat shows when a missing node went, and that it did not come and go between two reads.
  const ancestors = new Set(paths.map(parentOf));
  for (const path of ancestors) ancestors.add(parentOf(path));
  const order = [...[...ancestors].filter((path) => !wanted.has(path)), ...paths];
  // Writes get between single requests, and the driver joins only reads whose sizes it knows.
  const stats = await Promise.all(paths.map((path) => read(client, "exists", path)));
  const sizes = new Map(paths.map((path, index) => [path, stats[index]?.stat.dataLength ?? 0]));
  const all = await readTwice(order, (path, answered) =>
    read(client, wanted.has(path) ? "getData" : "exists", path, answered, sizes.get(path)),
  );
  const witnessOf = (path: string): Reading =>
    all.get(path) === undefined && path !== "/" ? witnessOf(parentOf(path)) : all.get(path);
  let zxid = 0n;
  const readings = new Map<string, Reading>();
  for (const path of paths) {
    const witness = witnessOf(path);
    readings.set(path, witness ? all.get(path) : null);
    for (const write of witness ? [witness.stat.mzxid, witness.stat.pzxid] : []) if (write > zxid) zxid = write;
  }
  return { zxid, readings };
}

/**
 * Reads each node twice. Those that have not changed between their reads show the server at the end of the first pass.
 * The second pass runs backwards, so the two reads of the last paths, which should be the busiest, lie closest.
 */
async function readTwice(
  paths: readonly string[],
  readOnce: (path: string, answered?: () => void) => Promise<Reading>,
): Promise<Map<string, Reading>> {
  let unanswered = paths.length;
  const firstReads = Promise.all(paths.map((path) => readOnce(path, () => unanswered--)));
  const readAgain = async (path: string): Promise<Reading> => {
    // A first read may be held back behind a write of this client. A second read that is answered before all first
    // reads proves nothing, so it is repeated.
    let early = false;
    const node = await readOnce(path, () => {
      early = unanswered > 0;
    });
    return early ? firstReads.then(() => readOnce(path)) : node;
  };
  const [first, second] = await Promise.all([firstReads, Promise.all(paths.toReversed().map(readAgain))]);
  second.reverse();
  return new Map(
    paths.map((path, index) => {
      const [node, again] = [first[index], second[index]];
      const isStable =
        again !== null && node?.stat.mzxid === again?.stat.mzxid && node?.stat.pzxid === again?.stat.pzxid;
      return [path, isStable ? node : null];
    }),
  );
}

/** A failure needs no report: the view itself tells of a lost connection, and of a node that cannot be read. */
async function read(
  client: AsyncClient,
  request: "getData" | "exists",
  path: string,
  answered?: () => void,
  expectedBytes?: number,
): Promise<Reading> {
  const finish = (node: NodeData | undefined): Reading => {
    answered?.();
    return node;
  };
  try {
    return await internalsOf(client).readNode(request, path, undefined, finish, false, expectedBytes);
  } catch {
    return null;
  }
}
