import { describe, expect, test } from "vitest";
import { connectClient, realZooKeeper, runFile, sharedServer, uniquePath } from "../support/index.js";

const BEFORE_RESTART = ["added", "added", "synced", "updated", "invalid", "updated"];

/** Runs the example to its end, and gives the types of the events that it printed. */
async function run(args, hosts) {
  const { code, stdout, stderr } = await runFile("examples/watch-config.ts", { args, env: { ZK_HOSTS: hosts } }).exited;
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  return stdout.match(/(?<=^ {2})\w+/gm);
}

describe.concurrent("examples/watch-config.ts", () => {
  test("tells its story on the embedded server, and exits", async () => {
    expect(await run([])).toEqual([...BEFORE_RESTART, "stale", "synced", "removed"]);
  });

  test.skipIf(!realZooKeeper)("tells the same story on a real server", async () => {
    expect(await run(["--real"])).toEqual([...BEFORE_RESTART, "stale", "synced", "removed"]);
  });

  test("leaves nothing on a cluster of the user's", async () => {
    await using client = await connectClient();
    const chroot = uniquePath();
    await client.create(chroot);
    expect(await run([], sharedServer() + chroot)).toEqual([...BEFORE_RESTART, "removed"]);
    expect(await client.getChildren(chroot)).toEqual([]);
  });
});
