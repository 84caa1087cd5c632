import { type Session, Sessions } from "../../src/testing/embedded/sessions.js";
import { Tree } from "../../src/testing/embedded/tree.js";
import type { Member } from "./member.js";

const REAP_INTERVAL_MS = 1000;

/** One transaction, as a replica can repeat it. */
export type Commit = (replica: Tree) => void;

/** A tree that records its transactions. */
class RecordingTree extends Tree {
  commits: Commit[] = [];
  startsEpoch = false;
  #steps: Commit[] = [];

  override transact<T>(work: () => T): T {
    const zxid = this.startsEpoch ? ((this.zxid >> 32n) + 1n) * 2n ** 32n + 1n : this.zxid + 1n;
    const time = Date.now();
    let steps: Commit[] = [];
    this.startsEpoch = false;
    this.#steps = [];
    this.commits.push((replica) => replica.transact(() => steps.map((step) => step(replica)), zxid, time));
    const result = super.transact(work, zxid, time);
    steps = this.#steps;
    return result;
  }

  override create(...args: Parameters<Tree["create"]>): void {
    super.create(...args);
    this.#steps.push((replica) => replica.create(...args));
  }

  override delete(path: string): void {
    super.delete(path);
    this.#steps.push((replica) => replica.delete(path));
  }

  override setData(...args: Parameters<Tree["setData"]>): void {
    super.setData(...args);
    this.#steps.push((replica) => replica.setData(...args));
  }

  override setAcl(...args: Parameters<Tree["setAcl"]>): void {
    super.setAcl(...args);
    this.#steps.push((replica) => replica.setAcl(...args));
  }
}

/** Orders all writes and keeps the sessions, whichever member leads. Clients reach it only through a member. */
export class Leader {
  readonly tree = new RecordingTree(() => {});
  readonly sessions = new Sessions((session) => {
    this.onTimeout(session.id);
    this.endSession(session);
  });
  onTimeout: (sessionId: bigint) => void = () => {};
  /** The member that each session was last seen to connect to. Writes from any other are refused. */
  readonly owners = new Map<bigint, Member>();
  readonly members: Member[] = [];
  #reaper: NodeJS.Timeout | undefined;

  /** Hands the new transactions to every member, and has each run `afterwards` once it has applied them. */
  broadcast(afterwards?: (member: Member) => void): void {
    const commits = this.tree.commits.splice(0);
    for (const member of this.members) member.follow(commits, afterwards);
  }

  openSession(timeoutMs: number, owner: Member): Session {
    const session = this.tree.transact(() => this.sessions.open());
    session.timeoutMs = timeoutMs;
    this.resumeSession(session, owner);
    return session;
  }

  resumeSession(session: Session, owner: Member): void {
    this.owners.set(session.id, owner);
    session.startClock();
  }

  /** `answer` comes before the members close the session's connections. */
  endSession(session: Session, answer?: (member: Member) => void): void {
    this.sessions.remove(session);
    this.owners.delete(session.id);
    this.tree.transact(() => {
      for (const path of this.tree.ephemeralsOf(session.id)) this.tree.delete(path);
    });
    this.broadcast((member) => {
      answer?.(member);
      member.disconnect(session.id);
    });
  }

  /** Begins an epoch, in which every session gets its whole timeout anew. */
  start(): void {
    this.tree.startsEpoch = true;
    for (const session of this.sessions.all()) session.startClock();
    this.#reaper = setInterval(() => this.#reap(), REAP_INTERVAL_MS);
  }

  stop(): void {
    for (const session of this.sessions.all()) session.stopClock();
    clearInterval(this.#reaper);
  }

  #reap(): void {
    for (const path of this.tree.reapable()) {
      this.tree.transact(() => this.tree.delete(path));
      this.broadcast();
    }
  }
}
