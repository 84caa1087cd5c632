import { expect, test } from "vitest";
import { connect } from "zkmodel";
import { expireSession, ZooKeeperEnsemble } from "zkmodel/testing";
import { realZooKeeper, until } from "../support/index.js";

test.skipIf(!realZooKeeper)("an ensemble elects, loses and regains a quorum, and can be reconfigured", async () => {
  await using ensemble = await ZooKeeperEnsemble.start({ readOnly: true, reconfig: true });
  const roles = () => Promise.all(ensemble.members.map((member) => member.role()));
  expect((await roles()).sort()).toEqual(["follower", "follower", "leader"]);

  await using client = await connect(ensemble.connectString, { sessionTimeoutMs: 60_000 });
  await client.create("/kept");
  await client.create("/mine", undefined, { mode: "ephemeral" });
  await expireSession(client);
  await until(async () => !(await client.exists("/mine")));
  await client.close();

  const first = await ensemble.leader();
  first.pause();
  expect(await first.role()).toBe("paused");
  const second = await ensemble.leader();
  expect(second).not.toBe(first);

  const third = ensemble.members.find((member) => member !== first && member !== second);
  await third.kill();
  expect(await third.role()).toBe("stopped");
  await expect(ensemble.leader({ signal: AbortSignal.timeout(100) })).rejects.toMatchObject({ name: "TimeoutError" });
  await until(async () => (await second.role()) === "read-only");

  first.resume();
  await ensemble.leader();
  await third.restart({ wipe: true });
  await using admin = await connect(third.connectString, { auth: [ensemble.adminAuth] });
  expect(await admin.exists("/kept")).not.toBeNull();
  expect(await third.command("conf")).toContain(first.serverLine);

  const leader = await ensemble.leader();
  const leaving = leader === first ? second : first;
  await admin.reconfig({ leaving: [leaving.id] });
  await until(async () => !(await leader.command("conf")).includes(leaving.serverLine));
  await leaving.kill();
  expect(await ensemble.leader()).toBe(leader);
});

test.for([0, 2.5, 10])("an ensemble of %d is refused", async (size) => {
  await expect(ZooKeeperEnsemble.start({ size })).rejects.toMatchObject({ code: "BAD_ARGUMENTS" });
});
