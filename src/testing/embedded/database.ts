import { type Session, Sessions } from "./sessions.js";
import { Tree } from "./tree.js";
import { Watches } from "./watches.js";

/** The state that outlives a restart, and the timers that expire sessions and delete containers and TTL nodes. */
export class Database {
  readonly watches = new Watches();
  readonly sessions = new Sessions((session) => this.expire(session));
  readonly tree = new Tree((changes, zxid) => {
    for (const change of changes) this.watches.fire(change, zxid);
  });
  #reaper: NodeJS.Timeout | undefined;

  openSession(): Session {
    return this.tree.transact(() => this.sessions.open());
  }

  endSession(session: Session): void {
    this.sessions.remove(session);
    this.tree.transact(() => {
      for (const path of this.tree.ephemeralsOf(session.id)) this.tree.delete(path);
    });
  }

  /** Expires a session. The client is not told: it finds out when it reconnects. */
  expire(session: Session): void {
    session.connection?.close();
    this.endSession(session);
  }

  /** Like a ZooKeeper that has just started, this gives every session its whole timeout. */
  startClocks(reapIntervalMs: number): void {
    for (const session of this.sessions.all()) session.startClock();
    this.#reaper = setInterval(() => this.#reap(), reapIntervalMs);
  }

  stopClocks(): void {
    for (const session of this.sessions.all()) session.stopClock();
    clearInterval(this.#reaper);
  }

  #reap(): void {
    for (const path of this.tree.reapable()) this.tree.transact(() => this.tree.delete(path));
  }
}
