import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect } from "vitest";
import { connect } from "../../../src/index.js";
import { FaultProxy } from "../../../src/testing/index.js";
import { collect, runScript, sharedServer, test, until } from "../../support/index.js";

const onDemand = { idleMs: 50 };

describe.concurrent("an onDemand client", () => {
  test("connects for a call, rests when idle, and connects again", async ({ openThroughProxy }) => {
    const { client, proxy } = await openThroughProxy({ onDemand });
    await using states = collect(client.states());
    expect([await states.next(), proxy.connections]).toEqual(["idle", 0]);
    await client.create("/a");
    await states.next("idle");
    await until(() => proxy.openConnections === 0);
    expect(proxy.requests({ op: "closeSession" })).toHaveLength(1);
    expect(await client.getChildren("/")).toEqual(["a"]);
    expect(states.events).toEqual(["idle", "connected", "idle", "connected"]);
  });

  test("keeps its session while it owns an ephemeral node", async ({ openThroughProxy, b }) => {
    const { client, proxy } = await openThroughProxy({ onDemand });
    await client.create("/mine", "", { mode: "ephemeral" });
    await until(() => proxy.requests({ op: "getEphemerals" }).length > 2);
    await b.delete("/mine");
    await until(() => client.state === "idle");
  });

  test("keeps its session while a loop runs", async ({ open }) => {
    const [client, clock] = await Promise.all([open({ onDemand }), open({ onDemand: { idleMs: 300 } })]);
    const events = collect(client.watch("/a"));
    await events.next("synced");
    await clock.create("/a");
    await until(() => clock.state === "idle");
    await events.next("added");
    expect(client.state).toBe("connected");
    await events.stop();
    await until(() => client.state === "idle");
  });

  test("loses no call or node that races with its rest", async ({ open, b }) => {
    const client = await open({ onDemand: { idleMs: 1 } });
    for (let round = 0; round < 40; round++) {
      await client.create("/mine", "", { mode: "ephemeral" });
      await b.exists("/mine");
      await client.delete("/mine");
      await sleep(round % 5);
    }
    expect(await b.getChildren("/")).toEqual([]);
  });

  test("tells a loop that it cannot connect, also with a host named twice", async () => {
    await using proxy = await FaultProxy.start(sharedServer());
    proxy.down();
    await using client = await connect(`${proxy.connectString},${proxy.connectString}`, { onDemand });
    await using events = collect(client.watch("/none"));
    expect((await events.next()).type).toBe("stale");
    proxy.heal();
    await events.next("synced");
  });

  test("fails its first call on refused credentials", async ({ open }) => {
    const client = await open({ onDemand, auth: [{ scheme: "no-such-scheme", credentials: "x" }] });
    await expect(client.exists("/")).rejects.toMatchObject({ code: "AUTH_FAILED" });
  });

  test("closes a session that it gave up, also after a rest", async ({ openThroughProxy }) => {
    const { client, proxy } = await openThroughProxy({ onDemand, sessionTimeoutMs: 3000 });
    await client.create("/mine", "", { mode: "ephemeral" });
    proxy.keepSessionsAlive();
    proxy.down();
    await until(() => client.state === "idle");
    proxy.heal();
    expect(await client.exists("/mine")).toBeNull();
  });

  test("lets the process exit without close", async () => {
    await using child = runScript(`
      import { connect } from "zkmodel";
      const client = await connect("${sharedServer()}", { onDemand: { idleMs: 50 } });
      console.log(await client.exists("/none"));
    `);
    expect(await child.exited).toMatchObject({ code: 0, stdout: "null", stderr: "" });
  });
});
