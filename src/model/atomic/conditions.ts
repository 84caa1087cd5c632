import { Acl, fanOut, internalsOf, type Op, type Stat, type Steps, UNDONE } from "../../async/index.js";
import { hasCode, quote, ZkError } from "../../common/index.js";
import { parentOf } from "../../zpath/index.js";
import { Conflict } from "../conflicts.js";
import { type Draft, type Place, serverPathOf } from "./draft.js";

/** The highest missing node on the way to a missing one. While that is missing, so is all under it. */
export interface Gap extends Place {
  /** Unless the client may not look at it. */
  readonly parent: Stat | undefined;
}

export function conflictAt(path: string | undefined): Conflict {
  const message = `atomically failed: another writer changed ${path ? quote(path) : "a node"} after it was read`;
  return new Conflict(new ZkError("BAD_VERSION", message, { path }));
}

/** Looks at the nodes again. Unlike the server's check of a version, this tells a node from a later one of its name. */
export async function findChange(
  drafts: readonly Draft[],
  steps: Steps,
  by: "mzxid" | "czxid" = "mzxid",
): Promise<Conflict | undefined> {
  const places = drafts.map(({ place }) => place);
  const [, ...stats] = await Promise.all([catchUp(places, steps), ...places.map((place) => statAt(place, steps))]);
  const changed = drafts.find(({ stored }, index) => stored?.stat[by] !== stats[index]?.[by]);
  return changed && conflictAt(changed.place.path);
}

/** Finds out, with no write, whether the server has had all the nodes as they were read at one moment, and lately. */
export async function findInconsistency(drafts: readonly Draft[], steps: Steps): Promise<Conflict | undefined> {
  const missing = drafts.filter(({ stored }) => !stored);
  const present = drafts.filter(({ stored }) => stored);
  const conflict = await (missing.length > 1 ? findArrival(missing, steps) : findChange(missing, steps));
  // A node that is unchanged afterwards was so at the moment when the others were missing.
  return conflict ?? (await findChange(present, steps));
}

/** Nodes may come and go between the looks at each. Only their parents' stats show that they were missing together. */
async function findArrival(missing: readonly Draft[], steps: Steps): Promise<Conflict | undefined> {
  const gaps = await findGaps(missing, steps);
  const parents = (): Promise<(Stat | undefined)[]> =>
    Promise.all(gaps.map((gap) => gap.parent && statAt({ ...gap, path: parentOf(gap.path) }, steps)));
  const [, before, stats, after] = await Promise.all([
    catchUp(gaps, steps),
    parents(),
    Promise.all(gaps.map((gap) => statAt(gap, steps))),
    parents(),
  ]);
  const filled = gaps.find((_, index) => stats[index] || before[index]?.pzxid !== after[index]?.pzxid);
  return filled && conflictAt(filled.path);
}

/** One gap for all the missing nodes in it. */
export async function findGaps(missing: readonly Draft[], steps: Steps): Promise<Gap[]> {
  const gaps = await fanOut(missing, ({ place }) => gapAt(place, steps));
  return [...new Map(gaps.map((gap) => [serverPathOf(gap), gap])).values()];
}

async function gapAt({ client, path }: Place, steps: Steps): Promise<Gap> {
  if (path === "/") return { client, path, parent: undefined };
  const above = { client, path: parentOf(path) };
  try {
    const parent = await statAt(above, steps);
    return parent ? { client, path, parent } : await gapAt(above, steps);
  } catch (error) {
    if (!hasCode(error, "NO_AUTH", "SCHEMA_VIOLATION")) throw error;
    return { client, path, parent: undefined };
  }
}

/** Ops that fail unless the gap is still there. ZooKeeper has no check for that, so they create the node and delete it. */
export function gapOps({ client, path, parent }: Gap): Op[] {
  const ops: Op[] = parent?.ephemeralOwner
    ? [{ type: "check", path: parentOf(path), version: parent.version }]
    : [
        { type: "create", path, acl: [Acl.anyone()], [UNDONE]: true },
        { type: "delete", path, [UNDONE]: true },
      ];
  return ops.map((op) => internalsOf(client).bind(op));
}

/** The reads that are sent behind this find the server caught up with its leader, if it has one. */
async function catchUp([first]: readonly Place[], steps: Steps): Promise<void> {
  try {
    if (first) await steps.step((wait) => first.client.sync(first.path, wait));
  } catch (error) {
    if (!hasCode(error, "NOT_READ_ONLY")) throw error;
  }
}

async function statAt({ client, path }: Place, steps: Steps): Promise<Stat | undefined> {
  return (await steps.step((wait) => client.exists(path, wait))) ?? undefined;
}
