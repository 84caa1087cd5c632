import type { Session } from "../driver/index.js";
import { Failure, failedWith, type Stat } from "../protocol/index.js";
import { joinPath, nameOf, parentOf } from "../zpath/index.js";
import type { CreationListener } from "./calls/call.js";
import type { CallRunner } from "./calls/runner.js";
import { ANY_VERSION } from "./common/arguments.js";
import { fanOut } from "./common/fan-out.js";
import type { SessionManager } from "./session/manager.js";
import type { WatchHub } from "./watch/hub.js";

/** How long a parent must go without a new child of ours. The wait doubles while it is not empty. */
const FIRST_WAIT_MS = 1000;
const MAX_WAIT_MS = 60_000;
/** Checks that outages have put off this long no longer keep a watch. */
const MAX_WATCHED_WAIT_MS = 8000;
/** A watch would slow a busy parent down, so it ends after this many changes, and at the first check. */
const MAX_NOTIFICATIONS = 64;
/** With more children than this to remember, only those of this client are counted. */
const MAX_COUNTED = 1024;
/** kazoo's recipes begin the name of a node with a UUID that has no hyphens. */
const KAZOO_NAME = /^[\da-f]{32}/;

/** A parent that this client created, and has yet to delete. */
interface TemporaryParent {
  readonly path: string;
  readonly czxid: bigint;
  /** How many of the children that it has had are known not to be kazoo's. */
  knownChildren: number;
  /** The children that were counted already, and may still exist. */
  counted: Set<string> | undefined;
  hasNewChild: boolean;
  timer?: NodeJS.Timeout;
  stopWatching(): void;
}

/**
 * Deletes the parents that were created with `parents: "temporary"` once they are empty. The server would delete a
 * container even if it had been given data, or if kazoo relied on it: kazoo creates a recipe's path only once. So a parent
 * stays if it was written to, or has had a child that may have been kazoo's.
 */
export class TemporaryParents implements CreationListener {
  readonly #sessions: SessionManager;
  readonly #runner: CallRunner;
  readonly #hub: WatchHub;
  readonly #parents = new Map<string, TemporaryParent>();

  constructor(sessions: SessionManager, runner: CallRunner, hub: WatchHub) {
    this.#sessions = sessions;
    this.#runner = runner;
    this.#hub = hub;
    const atClose = (): Promise<void> | undefined => {
      const { live, closeDelays } = sessions;
      if (live === undefined || this.#parents.size === 0) return undefined;
      const others = [...closeDelays].map((until) => until !== atClose && until());
      return Promise.all(others).then(() => this.#deleteAll(live));
    };
    sessions.closeDelays.add(atClose);
    sessions.onState((state) => {
      if (state === "closed") for (const { timer } of this.#parents.values()) clearTimeout(timer);
    });
  }

  created(path: string, { czxid }: Stat, isTemporary: boolean): void {
    const above = this.#parents.size === 0 ? undefined : this.#parents.get(parentOf(path));
    if (above) {
      count(above, path);
      above.hasNewChild = true;
    }
    if (!isTemporary) return;
    const earlier = this.#parents.get(path);
    if (earlier) this.#forget(earlier);
    const parent = this.#watch(path, czxid);
    this.#parents.set(path, parent);
    this.#checkLater(parent, FIRST_WAIT_MS);
  }

  isTemporary(path: string): boolean {
    return this.#parents.has(path);
  }

  /** Counts the children of other clients as they go. One that is missed only makes the parent stay. */
  #watch(path: string, czxid: bigint): TemporaryParent {
    let notifications = 0;
    const notified = (type: string, child: string): void => {
      const isOthersChild = type === "deleted" && parentOf(child) === path && !parent.counted?.delete(child);
      if (isOthersChild && !KAZOO_NAME.test(nameOf(child))) parent.knownChildren++;
      if (++notifications === MAX_NOTIFICATIONS) parent.stopWatching();
    };
    const stopWatching = this.#hub.listen(path, notified);
    const parent: TemporaryParent = {
      path,
      czxid,
      knownChildren: 0,
      counted: new Set(),
      hasNewChild: false,
      stopWatching,
    };
    return parent;
  }

  #checkLater(parent: TemporaryParent, waitMs: number): void {
    if (this.#sessions.state === "closed" || this.#parents.get(parent.path) !== parent) return;
    if (waitMs > MAX_WATCHED_WAIT_MS) parent.stopWatching();
    const check = (): void => {
      // Its first child comes right after it, and is no sign of further use.
      const isInUse = parent.hasNewChild && parent.knownChildren > 1;
      parent.hasNewChild = false;
      if (isInUse) this.#checkLater(parent, FIRST_WAIT_MS);
      else {
        this.#runner.inBackground("clean-up", async (call) => {
          try {
            await call.send({ type: "sync", path: parent.path });
            if (this.#sessions.live) await this.#deleteIfUnused(this.#sessions.live, parent);
          } finally {
            this.#checkLater(parent, Math.min(2 * waitMs, MAX_WAIT_MS));
          }
        });
      }
    };
    parent.timer = setTimeout(check, waitMs).unref();
  }

  /** The delete is never sent again: by then the name may be another node's. */
  async #deleteIfUnused(session: Session, parent: TemporaryParent): Promise<void> {
    const { path } = parent;
    const stat = await session.send({ type: "exists", path });
    if (stat instanceof Failure) return isFinal(stat) ? this.#forget(parent) : undefined;
    if (stat.mzxid !== parent.czxid || stat.aversion !== 0) return this.#forget(parent);
    if (stat.numChildren > 0) return await this.#countChildren(session, parent, stat);
    // The server counts each child twice: as it comes, and as it goes.
    if (stat.cversion > 2 * parent.knownChildren) return this.#forget(parent);
    const failure = await session.send({ type: "delete", path, version: 0 });
    if (failure && !isFinal(failure)) return;
    this.#forget(parent);
    const above = this.#parents.get(parentOf(path));
    if (above && (!above.hasNewChild || this.#sessions.state === "closed")) await this.#deleteIfUnused(session, above);
  }

  /** A parent may stay in use for long, so from now on a listing at each check stands in for the watch. */
  async #countChildren(session: Session, parent: TemporaryParent, { numChildren }: Stat): Promise<void> {
    parent.stopWatching();
    if (parent.counted === undefined || numChildren > MAX_COUNTED) return;
    const names = await session.send({ type: "getChildren", path: parent.path });
    if (names instanceof Failure) return;
    for (const name of names) if (parent.counted && !KAZOO_NAME.test(name)) count(parent, joinPath(parent.path, name));
  }

  /** The session's own nodes are deleted first, as they would only go after its last request. */
  async #deleteAll(session: Session): Promise<void> {
    const [, ephemerals] = await Promise.all([
      session.send({ type: "sync", path: "/" }),
      session.send({ type: "getEphemerals", path: "/" }),
    ]);
    const own = ephemerals instanceof Failure ? [] : ephemerals.filter((path) => this.#parents.has(parentOf(path)));
    await fanOut(own, (path) => session.send({ type: "delete", path, version: ANY_VERSION }));
    const above = new Set([...this.#parents.keys()].map(parentOf));
    const lowest = [...this.#parents.values()].filter(({ path }) => !above.has(path));
    await fanOut(lowest, (parent) => this.#deleteIfUnused(session, parent));
  }

  #forget(parent: TemporaryParent): void {
    clearTimeout(parent.timer);
    parent.stopWatching();
    if (this.#parents.get(parent.path) === parent) this.#parents.delete(parent.path);
  }
}

function count(parent: TemporaryParent, child: string): void {
  if (parent.counted?.has(child)) return;
  parent.knownChildren++;
  if ((parent.counted?.add(child).size ?? 0) <= MAX_COUNTED) return;
  parent.counted = undefined;
  parent.stopWatching();
}

function isFinal(failure: Failure): boolean {
  return (["NO_NODE", "NO_AUTH", "BAD_VERSION"] as const).some((code) => failedWith(failure, code));
}
