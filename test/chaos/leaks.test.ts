import { expect, test } from "vitest";
import { ZooKeeperServer } from "zkmodel/testing";
import { realZooKeeper } from "../support/index.js";
import { cycleWatches, leaksIn } from "./watch-cycles.js";

test.skipIf(!realZooKeeper)("watches that are opened and closed leave nothing on the heap or the server", async () => {
  await using server = await ZooKeeperServer.start();
  expect(leaksIn(await cycleWatches(server, 4000))).toEqual([]);
});

test("growth of either is reported", () => {
  const first = { cycles: 0, heapBytes: 10e6, serverWatches: 2 };
  expect(leaksIn([first, { ...first, serverWatches: 3 }])).toHaveLength(1);
  expect(leaksIn([first, { ...first, heapBytes: 12e6 }])).toHaveLength(1);
});
