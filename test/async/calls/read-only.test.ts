import { expect, test } from "vitest";
import { connect } from "zkmodel";
import { type EnsembleMember, FaultProxy, ZooKeeperEnsemble } from "zkmodel/testing";
import { realZooKeeper, until } from "../../support/index.js";
import { outcomeOf } from "../writes/support.js";

test.skipIf(!realZooKeeper)("a read-only server settles neither a doubt nor a guaranteed delete", async () => {
  // A read-only server grants only local sessions.
  const config = { localSessionsEnabled: true };
  await using ensemble = await ZooKeeperEnsemble.start({ size: 2, readOnly: true, config });
  const [kept, other] = ensemble.members as [EnsembleMember, EnsembleMember];
  await using proxy = await FaultProxy.start(kept);
  const options = {
    readOnly: true,
    receipts: "/receipts",
    sessionTimeoutMs: 3000,
    connectTimeoutMs: 30_000,
    retry: () => 50,
  };
  await using client = await connect(proxy.connectString, options);
  await client.create("/doomed");

  const lost = proxy.loseReply({ op: "create", path: "/n" }, { stayDown: true });
  const creating = outcomeOf(client.create("/n"));
  await lost;
  await other.kill();
  proxy.heal();
  await until(() => client.state === "read-only");
  const deleting = outcomeOf(client.delete("/doomed", { guaranteed: true }));
  expect(await outcomeOf(client.create("/refused"))).toBe("NOT_READ_ONLY");

  await other.restart();
  expect([await creating, await deleting]).toEqual(["ok", "ok"]);
  expect(await client.getChildren("/")).toEqual(["n", "receipts", "zookeeper"]);
});
