import { expect, test } from "vitest";
import { ZooKeeperEnsemble } from "zkmodel/testing";
import { realZooKeeper } from "../support/index.js";
import { runChaos } from "./chaos.js";
import { check } from "./checker.js";

test.skipIf(!realZooKeeper)("every promise holds on an ensemble under faults", { timeout: 300_000 }, async () => {
  await using servers = await ZooKeeperEnsemble.start();
  const faults: string[] = [];
  const history = await runChaos({
    servers,
    namespace: "chaos",
    seed: 1,
    faults: 36,
    onFault: (kind) => faults.push(kind),
  });

  expect(check(history)).toEqual([]);
  expect(faults).toHaveLength(36);
  expect(faults).toEqual(expect.arrayContaining(["kill the leader", "lose a reply"]));
  const acknowledged = history.writes.filter(({ outcome }) => outcome === "ok");
  expect(new Set(acknowledged.map(({ kind }) => kind)).size).toBe(7);
});
