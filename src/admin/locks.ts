import { type AsyncClient, fanOut, NO_DATA, type Stat } from "../async/index.js";
import { hasCode, quote } from "../common/index.js";
import { unlessRefused } from "../history/index.js";
import {
  type Contender,
  holdersAmong,
  isLeaseOf,
  isReader,
  KAZOO_LEASE,
  KAZOO_LOCK_SUFFIX,
  LEASE_MARKER,
  LEASES,
  numberedAmong,
} from "../recipes/index.js";
import { isName, joinPath, nameOf, parentOf } from "../zpath/index.js";
import { readTree, statAndAcl, type WalkedNode } from "./reads.js";
import { internalNodes, type Workspace } from "./workspace.js";

/** Someone who holds a lock, leads an election, or waits to. */
export interface LockParticipant {
  readonly node: string;
  /** `unknown` is a lease of a session in a semaphore's line: only its clients know its size, and how many they want. */
  readonly state: "holds" | "waits" | "unknown";
  /** Set on such a lease if it was granted: Curator's `acquire(n)` keeps each one while it lines up for the next. */
  readonly wantsMore?: true | undefined;
  /** Set in a read-write lock. */
  readonly access?: "read" | "write" | undefined;
  /** When it joined the line, which for a holder may be long before it got the lock. Unknown if an ACL hides it. */
  readonly since: Date | undefined;
  readonly sessionId: bigint | undefined;
  /** Mostly the participant's id or address. */
  readonly data: Buffer;
}

/** A lock, an election or a semaphore that is in use. */
export interface LockInfo {
  readonly path: string;
  readonly kind: "lock" | "read-write lock" | "election" | "semaphore";
  /** In the order of the line. */
  readonly participants: readonly LockParticipant[];
}

type Visit = WalkedNode<{ readonly stat: Stat }>;

/** The locks in use at or under a path: those of zkmodel, Curator and kazoo. It reads the stat of every node there. */
export async function findLocks(workspace: Workspace, root: string, advance?: () => void): Promise<LockInfo[]> {
  const visits = await readTree(workspace.client, root, statAndAcl, { advance, skip: internalNodes(workspace) });
  const hidden = visits.find(({ node }) => node === undefined);
  if (hidden) await workspace.warn(`Locks may be missing: the ACL hides ${quote(hidden.path)}`);
  return await locksAmong(workspace, visits);
}

/** The locks in use among the nodes of a walk. */
export async function locksAmong({ client }: Workspace, visits: readonly Visit[]): Promise<LockInfo[]> {
  const lines = new Map(visits.flatMap((visit) => lineAt(visit) ?? []).map((line) => [line.path, line]));
  await fanOut([...lines.values()], async (line) => {
    const [leases, inner] = semaphorePathsOf(line) ?? [];
    const semaphore = leases && inner && (await readSemaphore(client, leases, inner));
    if (line.kind === "semaphore" && !semaphore) lines.delete(line.path);
    if (!semaphore) return;
    lines.delete(inner);
    lines.set(semaphore.path, semaphore);
  });
  return await fanOut([...lines.values()], async ({ path, kind, places }): Promise<LockInfo> => {
    const participants = await fanOut(places, async ({ stat, ...place }): Promise<LockParticipant> => {
      const data = (await unlessRefused(client.getData(place.node)))?.data ?? NO_DATA;
      return { ...place, since: stat && new Date(stat.ctime), sessionId: stat?.ephemeralOwner, data };
    });
    return { path, kind, participants };
  });
}

/** Such as `leads` or `waits (write)`. */
export function describeState(kind: LockInfo["kind"], { state, access, wantsMore }: LockParticipant): string {
  if (state === "unknown") return wantsMore ? "holds or waits for more" : "holds or is next";
  const verb = state === "holds" && kind === "election" ? "leads" : state;
  return access ? `${verb} (${access})` : verb;
}

interface Place extends Pick<LockParticipant, "node" | "state" | "access" | "wantsMore"> {
  /** Unknown if an ACL hides it. */
  readonly stat: Stat | undefined;
}

interface WaitingLine extends Pick<LockInfo, "path" | "kind"> {
  readonly places: readonly Place[];
}

function lineAt({ path, children }: Visit): WaitingLine | undefined {
  // A node that an ACL hides still blocks the line, so its name has to do.
  const names = children.filter(({ node }) => node?.stat.ephemeralOwner !== 0n).map((child) => nameOf(child.path));
  const stats = new Map(children.map((child) => [nameOf(child.path), child.node?.stat]));
  const kazooLeases = names.filter((name) => KAZOO_LEASE.test(name));
  if (kazooLeases.length > 0) {
    return {
      path,
      kind: "semaphore",
      places: kazooLeases.map((name) => ({ node: joinPath(path, name), state: "holds", stat: stats.get(name) })),
    };
  }
  const contenders = numberedAmong(names);
  // Numbered nodes of no known recipe alone are more often members of a group than a lock.
  if (contenders.every(({ marker }) => marker === undefined)) return undefined;
  const isSemaphore = nameOf(path) === LEASES && contenders.some(({ marker }) => marker === LEASE_MARKER);
  const kind = isSemaphore ? "semaphore" : kindOf(contenders);
  const holders = new Set(isSemaphore ? contenders : holdersAmong(contenders));
  const places = contenders.map(
    (contender): Place => ({
      stat: stats.get(contender.name),
      node: joinPath(path, contender.name),
      state: holders.has(contender) ? "holds" : "waits",
      access: kind === "read-write lock" ? (isReader(contender) ? "read" : "write") : undefined,
    }),
  );
  return { path: isSemaphore ? parentOf(path) : path, kind, places };
}

function kindOf(contenders: readonly Contender[]): LockInfo["kind"] {
  if (contenders.some((contender) => isReader(contender) || contender.marker === "__WRIT__")) return "read-write lock";
  return contenders.some(({ marker }) => marker === "latch-") ? "election" : "lock";
}

/**
 * Where the leases and the waiters are, if a line may be either. A semaphore's waiters queue for an inner lock: Curator's
 * and ours under its path, and kazoo's beside it.
 */
function semaphorePathsOf({ path, kind, places }: WaitingLine): [leases: string, inner: string] | undefined {
  const ofCurator = (root: string): [string, string] => [joinPath(root, LEASES), joinPath(root, "locks")];
  if (kind === "semaphore") {
    return places.some(({ node }) => parentOf(node) === path) ? [path, path + KAZOO_LOCK_SUFFIX] : ofCurator(path);
  }
  if (nameOf(path) === "locks") return ofCurator(parentOf(path));
  const beside = nameOf(path).endsWith(KAZOO_LOCK_SUFFIX) && nameOf(path).slice(0, -KAZOO_LOCK_SUFFIX.length);
  return beside && isName(beside) ? [joinPath(parentOf(path), beside), path] : undefined;
}

/** The walk may have had only one of its lines. The leases come first, so that a waiter who has made one is seen in line. */
async function readSemaphore(client: AsyncClient, leases: string, inner: string): Promise<WaitingLine | undefined> {
  const read = async (path: string): Promise<WaitingLine | "hidden" | undefined> => {
    try {
      return lineAt((await readTree(client, path, statAndAcl, { depth: 1 }))[0] as Visit);
    } catch (error) {
      if (!hasCode(error, "NO_NODE", "NO_AUTH")) throw error;
      return error.code === "NO_AUTH" ? "hidden" : undefined;
    }
  };
  const semaphore = await read(leases);
  if (semaphore === "hidden" || semaphore?.kind !== "semaphore") return undefined;
  const line = await read(inner);
  const queue = line === "hidden" ? [] : (line?.places ?? []);
  const [first] = queue;
  // In Curator's layout the first in line makes its leases, and then waits until there is room for them.
  const isCurators = leases !== semaphore.path;
  const mayBeNext = ({ stat }: Place): boolean =>
    isCurators && (first ? !stat || !first.stat || isLeaseOf(first.stat, stat) : line === "hidden");
  const sessionsInLine = new Set(isCurators ? queue.map(({ stat }) => stat?.ephemeralOwner) : []);
  const judged = (lease: Place): Place => {
    if (mayBeNext(lease)) return { ...lease, state: "unknown" };
    return sessionsInLine.has(lease.stat?.ephemeralOwner) ? { ...lease, state: "unknown", wantsMore: true } : lease;
  };
  const waiters = queue.slice(semaphore.places.some(mayBeNext) ? 1 : 0);
  const places = [...semaphore.places.map(judged), ...waiters.map((place): Place => ({ ...place, state: "waits" }))];
  return { ...semaphore, places };
}
