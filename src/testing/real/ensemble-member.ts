import { checkRestartOptions, type RestartOptions } from "./options.js";
import type { ServerProcess } from "./server-process.js";

const ROLES = ["leader", "follower", "observer", "read-only"] as const;

/** What a member does at the moment. It is `electing` while it runs but serves nobody. */
export type MemberRole = (typeof ROLES)[number] | "electing" | "paused" | "stopped";

/** One server of a `ZooKeeperEnsemble`. */
export class EnsembleMember {
  /** Its `myid`, from 1. */
  readonly id: number;
  /** Its `server.N=...` line, as `reconfig` takes it. */
  readonly serverLine: string;
  readonly #process: ServerProcess;
  readonly #quorumRuns: () => boolean;

  /** @internal */
  constructor(id: number, serverLine: string, process: ServerProcess, quorumRuns: () => boolean) {
    this.id = id;
    this.serverLine = serverLine;
    this.#process = process;
    this.#quorumRuns = quorumRuns;
  }

  /** The member's `host:port`, the same after a restart. */
  get connectString(): string {
    return this.#process.connectString;
  }

  /** The `host:port` for TLS. It needs the `tls` option. */
  get secureConnectString(): string {
    return this.#process.secureConnectString;
  }

  /** The JVM's process id, while there is one. */
  get pid(): number | undefined {
    return this.#process.pid;
  }

  /** Whether the member is neither killed nor paused. */
  get running(): boolean {
    return this.pid !== undefined && !this.#process.paused;
  }

  /** Asks the member what it does now. */
  async role(): Promise<MemberRole> {
    const answer = await this.#process.probe("srvr");
    if (!this.running) return this.pid === undefined ? "stopped" : "paused";
    return ROLES.find((role) => answer.includes(`Mode: ${role}`)) ?? "electing";
  }

  /** Kills the member. Its data stays for `restart`. */
  kill(): Promise<void> {
    return this.#process.kill();
  }

  /**
   * Freezes the member, as a long garbage collection would: its sockets stay open and it answers nothing.
   *
   * The other members notice in three seconds. It does not work on Windows.
   */
  pause(): void {
    this.#process.setPaused(true);
  }

  /** Ends a `pause`. */
  resume(): void {
    this.#process.setPaused(false);
  }

  /**
   * Kills the member if it runs, and starts it on the same ports. Resolves once it serves clients or, while too few
   * members run for a quorum, once it answers at all.
   */
  async restart(options: RestartOptions = {}): Promise<void> {
    checkRestartOptions("restart", options);
    await this.kill();
    this.#process.launch(options);
    const ready = async (): Promise<boolean> => {
      if (!this.#quorumRuns()) return (await this.#process.probe("srvr")) !== "";
      // A member that is slow to join serves read-only meanwhile.
      return !["electing", "read-only"].includes(await this.role()) && this.#process.serves();
    };
    await this.#process.waitUntil(ready, options.signal);
  }

  /** Sends a four-letter word, such as `mntr` or `wchs`, and gives the answer. */
  command(word: string): Promise<string> {
    return this.#process.command(word);
  }
}
