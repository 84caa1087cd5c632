import { readFileSync } from "node:fs";
import { join } from "node:path";
import { type AsyncClient, connect } from "zkmodel";
import { type EnsembleMember, expireSession, FaultProxy, type ZooKeeperEnsemble } from "zkmodel/testing";
import type { Dice } from "./dice.js";
import type { QuorumLinks } from "./quorum-links.js";
import { holdsWithin } from "./victim.js";
import type { Deck, Machine, World } from "./world.js";

/** The clients write all the time, so a leader that commits nothing for this long is stuck. */
const STALL_MS = 15_000;

const SERVER_FAULTS: Deck<RealWorld> = {
  "kill the leader": [1, async (world) => world.restart(await world.leader())],
  "pause the leader": [1, async (world, dice) => pause(await world.leader(), dice).then(() => world.endStall())],
  "kill a follower": [1, async (world, dice) => world.restart(await world.follower(dice))],
  "pause a follower": [1, async (world, dice) => pause(await world.follower(dice), dice)],
  "cut a follower from its leader": [1, (world, dice) => world.cutFollower(dice)],
};

/** Some pauses pass unnoticed, and some cost the member its place. */
async function pause(member: EnsembleMember, dice: Dice): Promise<void> {
  member.pause();
  await dice.pause(500, 5000);
  member.resume();
}

/** Real servers, with a proxy before each for every client. */
export class RealWorld implements World {
  readonly isExact = false;
  /** Roomy, as the machine may be busy. */
  readonly progressMs = 60_000;
  readonly clientFaults = {};
  readonly serverFaults: Deck<RealWorld>;
  readonly connectString: string;
  /** When the servers themselves failed, and were helped by a restart. */
  readonly serverFailures: string[] = [];
  readonly #links: QuorumLinks | undefined;
  readonly #ensemble: ZooKeeperEnsemble | undefined;
  readonly #logFiles = new Map<EnsembleMember, string>();
  /** A server starts its log afresh, so these are the logs up to each member's last kill. */
  readonly #earlierLogs = new Map<EnsembleMember, string>();

  /** One server that is given by its address is only reached through the faults, and never harmed. */
  constructor(servers: QuorumLinks | string) {
    this.#links = typeof servers === "string" ? undefined : servers;
    this.#ensemble = this.#links?.ensemble;
    this.connectString = typeof servers === "string" ? servers : servers.ensemble.connectString;
    this.serverFaults = this.#ensemble ? SERVER_FAULTS : {};
  }

  get #members(): readonly EnsembleMember[] {
    return this.#ensemble?.members ?? [];
  }

  now(): number {
    return Date.now();
  }

  async openMachine(): Promise<Machine> {
    for (const member of this.#members.filter((each) => !this.#logFiles.has(each))) {
      const dataDir = /^dataDir=(.*)$/m.exec(await member.command("conf"))?.[1];
      if (dataDir) this.#logFiles.set(member, join(dataDir, "../../server.log"));
    }
    const links = await Promise.all(this.connectString.split(",").map((server) => FaultProxy.start(server)));
    return {
      links,
      connectString: links.map((link) => link.connectString).join(","),
      run: async (work) => work(),
      close: () => Promise.all(links.map((link) => link.close())).then(() => []),
    };
  }

  /** Taking a session over on a paused server could revive a write that is stuck there. */
  expire(client: AsyncClient): Promise<void> {
    const running = this.#members.flatMap((member) => (member.running ? member.connectString : []));
    return expireSession(client, { server: running.join(",") || this.connectString });
  }

  async untilHealthy(): Promise<void> {
    await this.#ensemble?.leader();
  }

  leader(): Promise<EnsembleMember> {
    return this.#ensemble.leader();
  }

  async follower(dice: Dice): Promise<EnsembleMember> {
    const leader = await this.leader();
    return dice.pick(this.#members.filter((member) => member !== leader));
  }

  async cutFollower(dice: Dice): Promise<void> {
    using _ = this.#links.cut(await this.follower(dice));
    await dice.pause(500, 5000);
  }

  /** A member that fails to rejoin (ZOOKEEPER-4394) says nothing about the client, so it gets one more go. */
  async restart(member: EnsembleMember): Promise<void> {
    const restart = async () => {
      await member.kill();
      this.#earlierLogs.set(member, `${this.#logOf(member)}\n--- started again at ${new Date().toISOString()}\n`);
      await member.restart();
    };
    await restart().catch((error) => {
      this.serverFailures.push(`Server ${member.id} did not rejoin at ${new Date().toISOString()}: ${error.message}`);
      return restart();
    });
  }

  /**
   * A 3.8.0 leader whose followers have both come back to it may never commit again. Its source shows a way there: a
   * follower that joins can acknowledge an outstanding proposal before it acknowledges the leader, which loses that vote.
   * Only an election ends that. The source of 3.8.6 and 3.9.2 has closed that way.
   */
  async endStall(): Promise<void> {
    const leader = await this.leader();
    const lastZxid = async () => /^Zxid: .*/m.exec(await leader.command("srvr").catch(() => ""))?.[0];
    const before = await lastZxid();
    if (await holdsWithin(STALL_MS, async () => (await lastZxid()) !== before)) return;
    this.serverFailures.push(`The leader, server ${leader.id}, stood at ${before} until ${new Date().toISOString()}`);
    await this.restart(leader);
  }

  /** All that each server has logged, by the name for its file. */
  logs(): [name: string, text: string][] {
    return this.#members.map((member) => [`server-${member.id}.log`, this.#logOf(member)]);
  }

  /** A server that cannot commit grants a newcomer no session either. */
  async describeServers(): Promise<string> {
    const members = this.#members.map(async (member) => {
      const session = await connect(member.connectString).then(
        (newcomer) => newcomer.close().then(() => "works"),
        (error) => error.message,
      );
      const status = await member.command("srvr").catch((error) => error.message);
      return `server ${member.id}: a new session: ${session}; ${status.split("\n").slice(4).join(", ") || status}`;
    });
    return (await Promise.all(members)).join("\n");
  }

  #logOf(member: EnsembleMember): string {
    const file = this.#logFiles.get(member);
    return (this.#earlierLogs.get(member) ?? "") + (file ? readFileSync(file, "utf8") : "");
  }
}
