import { expect, onTestFinished, test } from "vitest";
import { connect } from "zkmodel";
import { type EnsembleMember, FaultProxy, ZooKeeperEnsemble } from "zkmodel/testing";
import { realZooKeeper, until } from "../../support/index.js";
import { outcomeOf } from "./support.js";

test.skipIf(!realZooKeeper)(
  "a write is not given the result of one from before a failover",
  { timeout: 240_000 },
  async () => {
    // With four members, two can serve the client while no write gets a quorum.
    const config = { syncLimit: 600 };
    await using ensemble = await ZooKeeperEnsemble.start({ size: 4, startTimeoutMs: 180_000, config });
    const leader = await ensemble.leader();
    const [follower, ...others] = ensemble.members.filter((member) => member !== leader) as [
      EnsembleMember,
      ...EnsembleMember[],
    ];
    await using toLeader = await FaultProxy.start(leader);
    await using toFollower = await FaultProxy.start(follower);
    toFollower.down();
    await using client = await connect(`${toLeader.connectString},${toFollower.connectString}`, {
      retry: () => undefined,
    });
    const hasWrite = (member: EnsembleMember) =>
      until(async () => /Outstanding: [1-9]/.test(await member.command("srvr")));

    for (const member of others) member.pause();
    const first = outcomeOf(client.setData("/", "first"));
    await hasWrite(leader);
    toLeader.down();
    toFollower.heal();
    await until(() => client.state === "reconnected");
    const second = outcomeOf(client.setData("/missing", "second"));
    await hasWrite(follower);
    for (const member of others) member.resume();

    expect([await first, await second]).toEqual(["OUTCOME_UNKNOWN", "NO_NODE"]);
  },
);

test.skipIf(!realZooKeeper)(
  "writes that are stuck in a frozen server do not land when the client returns to it",
  { timeout: 240_000 },
  async () => {
    const config = { syncLimit: 600 };
    await using ensemble = await ZooKeeperEnsemble.start({ startTimeoutMs: 180_000, config });
    const leader = await ensemble.leader();
    const frozen = ensemble.members.find((member) => member !== leader) as EnsembleMember;
    await using toLeader = await FaultProxy.start(leader);
    await using toFrozen = await FaultProxy.start(frozen);
    toLeader.down();
    const hosts = `${toLeader.connectString},${toFrozen.connectString}`;
    // Many clients keep the server's queue full, so that a handshake can overtake old requests.
    const clients = await Promise.all(Array.from({ length: 30 }, () => connect(hosts, { retry: () => 10 })));
    onTestFinished(async () => void (await Promise.all(clients.map((client) => client.close()))));
    const nodes = clients.flatMap((client, owner) =>
      Array.from({ length: 20 }, (_, index) => ({ client, path: `/n${owner}-${index}` })),
    );
    const writeAll = (data: string) => Promise.all(nodes.map(({ client, path }) => client.setData(path, data)));
    await Promise.all(nodes.map(({ client, path }) => client.create(path)));

    for (let round = 0; round < 3; round++) {
      frozen.pause();
      toFrozen.clearRequests();
      const stuck = writeAll("old");
      await until(() => toFrozen.requests({ op: "setData" }).length === nodes.length);
      toFrozen.down();
      toLeader.heal();
      await stuck;
      await writeAll("new");

      toLeader.down();
      toFrozen.heal();
      await until(() => toFrozen.requests({ op: "connect" }).length >= clients.length);
      frozen.resume();
      await Promise.all(clients.map((client) => client.transaction([{ type: "check", path: "/" }])));
      const stored = await Promise.all(nodes.map(({ client, path }) => client.getData(path)));
      expect(stored.filter(({ data }) => String(data) !== "new").length).toBe(0);
      // An old write wins the race only now and then. What rules it out is a session that passes the same queue first.
      expect(toFrozen.requests({ op: "closeSession" }).length).toBeGreaterThanOrEqual(clients.length);
    }
  },
);
