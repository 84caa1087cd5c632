import { beforeAll, describe, expect, test } from "vitest";
import { internalsOf } from "../../../src/async/index.js";
import { connect } from "../../../src/index.js";
import { FaultProxy, ZooKeeperEnsemble } from "../../../src/testing/index.js";
import { collect, realZooKeeper, until } from "../../support/index.js";

describe.skipIf(!realZooKeeper)("on an ensemble", () => {
  let ensemble: ZooKeeperEnsemble;
  beforeAll(async () => {
    // A read-only server needs local sessions. They move between members only once they own an ephemeral node.
    ensemble = await ZooKeeperEnsemble.start({ readOnly: true, reconfig: true });
    return () => ensemble.close();
  });

  const open = (hosts, options = {}) =>
    connect(hosts, { sessionTimeoutMs: 60_000, connectTimeoutMs: 30_000, ...options });
  const valueIs = (text) => (event) => String(event.value) === text;

  async function memberOf(client) {
    for (const member of ensemble.members.filter(({ running }) => running)) {
      if ((await member.command("cons")).includes(`sid=0x${client.sessionId.toString(16)},`)) return member;
    }
    return undefined;
  }

  async function followers() {
    const leader = await ensemble.leader();
    return ensemble.members.filter((member) => member !== leader);
  }

  test("getConfig and reconfig work outside the namespace, and refuse what is wrong", async () => {
    await using admin = await open(ensemble.connectString, { auth: [ensemble.adminAuth], namespace: "app" });
    await using stranger = await open(ensemble.connectString);
    const { servers, version } = await admin.getConfig();
    expect(servers).toEqual(
      ensemble.members.map(({ id, connectString }) => ({
        id: BigInt(id),
        role: "participant",
        clientAddress: connectString,
      })),
    );
    const leaving = [3];
    await expect(stranger.reconfig({ leaving })).rejects.toMatchObject({ code: "NO_AUTH" });
    await expect(admin.reconfig({ leaving, version: version + 1n })).rejects.toMatchObject({ code: "BAD_VERSION" });
    await expect(admin.reconfig({})).rejects.toMatchObject({ code: "BAD_ARGUMENTS" });
  });

  test("followConfig tracks members that leave and join, and finds them when its only host is gone", async () => {
    const leader = await ensemble.leader();
    const [leaver] = await followers();
    await using seed = await FaultProxy.start(leader);
    await using client = await open(seed.connectString, { followConfig: true, auth: [ensemble.adminAuth] });
    const hostCount = () => internalsOf(client).sessionCredentials().hosts.length;
    await until(() => hostCount() === 3);

    const smaller = await client.reconfig({ leaving: [leaver.id] });
    expect(smaller.servers.map(({ id }) => Number(id))).not.toContain(leaver.id);
    await until(() => hostCount() === 2);
    await ensemble.leader();
    const whole = await client.reconfig({ joining: [leaver.serverLine], version: smaller.version });
    expect(whole.version).toBeGreaterThan(smaller.version);
    await until(() => hostCount() === 3);

    await client.create("/follower", "", { mode: "ephemeral" });
    const { sessionId } = client;
    await seed.close();
    await until(() => client.state === "reconnected");
    expect(client.sessionId).toBe(sessionId);
  });

  test("a session outlives the pause of its member", async () => {
    const [member, other] = await followers();
    await using door = await FaultProxy.start(other);
    door.down();
    await using client = await open(`${member.connectString},${door.connectString}`, { sessionTimeoutMs: 9000 });
    await using states = collect(client.states());
    await client.create("/paused", "", { mode: "ephemeral" });
    door.heal();
    await member.pause();
    try {
      expect((await client.exists("/paused")).ephemeralOwner).toBe(client.sessionId);
      expect(states.events).toEqual(["connected", "suspended", "reconnected"]);
    } finally {
      await member.resume();
    }
  });

  test("a session and its loop outlive the death of their member, the leader", async () => {
    const leader = await ensemble.leader();
    await using client = await until(async () => {
      const candidate = await open(ensemble.connectString);
      return (await memberOf(candidate)) === leader ? candidate : candidate.close();
    });
    await client.create("/killed", "before", { mode: "ephemeral" });
    await using events = collect(client.watch("/killed"));
    await events.next("synced");
    await leader.kill();
    await events.next("stale");
    expect((await client.setData("/killed", "after")).ephemeralOwner).toBe(client.sessionId);
    await events.next(valueIs("after"));
    await leader.restart();
  });

  test("read-only mode serves reads without a quorum; loops say stale, never go back, and recover", async () => {
    const leader = await ensemble.leader();
    const [laggard, follower] = await followers();
    await using client = await open(ensemble.connectString, { readOnly: true, sessionTimeoutMs: 4000 });
    await client.create("/config", "old");
    await client.create("/reader", "", { mode: "ephemeral" });
    await using witness = await open(laggard.connectString);
    await witness.sync();
    await witness.close();
    await laggard.kill();
    await client.setData("/config", "new");
    await using events = collect(client.watch("/config"));
    await events.next(valueIs("new"));

    await Promise.all([leader.kill(), follower.kill()]);
    await laggard.restart();
    await until(() => client.state === "read-only");
    expect(String((await client.getData("/config")).data)).toBe("old");
    await expect(client.setData("/config", "refused")).rejects.toMatchObject({ code: "NOT_READ_ONLY" });
    expect(events.events.at(-1).type).toBe("stale");
    await expect(open(laggard.connectString, { connectTimeoutMs: 1000 })).rejects.toThrow("may have no quorum");

    await using newcomer = await open(ensemble.connectString, { readOnly: true });
    await using late = collect(newcomer.watch("/config"));
    await late.next("stale");
    expect([newcomer.state, ...late.events.map(({ type }) => type)]).toEqual(["read-only", "added", "stale"]);

    await follower.restart();
    await until(() => client.state === "reconnected" && newcomer.state === "connected");
    await late.next(valueIs("new"));
    await late.next("synced");
    await client.setData("/config", "newest");
    await events.next(valueIs("newest"));
    expect(events.events.flatMap(({ value }) => (value ? [String(value)] : []))).toEqual(["new", "newest"]);
  });
});
