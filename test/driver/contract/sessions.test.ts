import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { expect } from "vitest";
import { connect } from "../../../src/index.js";
import { expireSession, FaultProxy } from "../../../src/testing/index.js";
import { collect, sharedServer, until } from "../../support/index.js";
import { code, describeDrivers } from "./drivers.js";

describeDrivers((test, driver) => {
  test("a cut connection is resumed, with its session and its nodes", async ({ a, b, proxy }) => {
    const { stat } = await a.create("/mine", "", { mode: "ephemeral" });
    const states = collect(a.states());
    await states.next("connected");
    proxy.cut();
    await states.next("reconnected");
    expect(states.events).toEqual(["connected", "suspended", "reconnected"]);
    expect(a.sessionId).toBe(stat.ephemeralOwner);
    expect(await b.exists("/mine")).toEqual(stat);
    await a.close();
    await until(() => proxy.openConnections === 0);
  });

  test("an expired session is replaced", async ({ a }) => {
    const { stat } = await a.create("/mine", "", { mode: "ephemeral" });
    const states = collect(a.states());
    await expireSession(a, { server: sharedServer() });
    await states.next("lost");
    await states.next("reconnected");
    expect(a.sessionId).not.toBe(stat.ephemeralOwner);
    expect(await a.exists("/mine")).toBeNull();
  });

  test.for(["both", "requests", "replies"] as const)(
    "a black hole for %s is noticed before the session's nodes go",
    async (direction, { openThroughProxy, b }) => {
      const { client, proxy } = await openThroughProxy({ driver, sessionTimeoutMs: 6000 });
      await client.create("/mine", "", { mode: "ephemeral" });
      const states = collect(client.states());
      const witness = collect(b.watch("/mine"));
      await witness.next("added");
      const stateAtRemoval = witness.next("removed").then(() => states.events.slice(0, 2));
      proxy.blackHole(direction);
      await states.next("lost");
      proxy.heal();
      await states.next("reconnected");
      expect(await stateAtRemoval).toEqual(["connected", "suspended"]);
    },
  );

  test("an idle session stays connected past its timeout", async ({ open, openThroughProxy, b }) => {
    const idle = await open({ driver, sessionTimeoutMs: 4000 });
    const states = collect(idle.states());
    // The expiry of a later session with the same timeout is the clock.
    const { client: clock, proxy } = await openThroughProxy({ sessionTimeoutMs: 4000 });
    await clock.create("/clock", "", { mode: "ephemeral" });
    proxy.down();
    await until(async () => (await b.exists("/clock")) === null);
    expect(states.events).toEqual(["connected"]);
  });

  test("a session that was given up is ended on the server before the next", async ({ openThroughProxy, b }) => {
    const { client, proxy } = await openThroughProxy({ driver, sessionTimeoutMs: 3000 });
    await client.create("/mine", "", { mode: "ephemeral" });
    const states = collect(client.states());
    await proxy.keepSessionsAlive();
    proxy.down();
    await states.next("lost");
    expect(await b.exists("/mine")).not.toBeNull();
    proxy.heal();
    await states.next("reconnected");
    expect(await b.exists("/mine")).toBeNull();
  });

  test("a protected create whose reply is lost gives its one node", async ({ a, b, proxy }) => {
    const lost = proxy.loseReply({ op: "create", under: "/" });
    const { path, stat } = await a.create("/job-", "", { mode: "ephemeral-sequential", protected: true });
    await lost;
    expect(await b.getChildren("/")).toEqual([path.nodeName()]);
    expect(await b.exists(path)).toEqual(stat);
  });

  test("a write whose reply is lost is not done twice", async ({ a, b, proxy }) => {
    const lost = proxy.loseReply({ op: "create", under: "/" });
    await expect(a.create("/job-", "", { mode: "persistent-sequential" })).rejects.toMatchObject(
      code("OUTCOME_UNKNOWN"),
    );
    await lost;
    expect(await b.getChildren("/")).toHaveLength(1);
  });

  test("a write that never arrived is sent again", async ({ a, b, proxy }) => {
    await a.create("/node");
    await a.create("/gone");
    await a.delete("/gone");
    const writes = {
      create: () => a.create("/gone"),
      setData: () => a.setData("/node", "x", { version: 0 }),
      delete: () => a.delete("/gone"),
    };
    for (const op of ["create", "setData", "delete"] as const) {
      await Promise.all([proxy.dropRequest({ op }), writes[op]()]);
    }
    expect(await b.getChildren("/")).toEqual(["node"]);
    expect(await b.exists("/node")).toMatchObject({ version: 1 });
  });

  test("a client moves to another host, IPv6 or named", async () => {
    await using first = await FaultProxy.start(sharedServer());
    await using second = await FaultProxy.start(sharedServer());
    const named = second.connectString.replace(/.*:/, "second.test:");
    second.down();
    await using client = await connect(`${first.connectString},${named}`, {
      driver,
      resolveHost: async () => ["::ffff:127.0.0.1"],
    });
    const { sessionId } = client;
    second.heal();
    first.down();
    expect(await client.exists("/")).not.toBeNull();
    expect([client.sessionId, second.openConnections > 0]).toEqual([sessionId, true]);
  });

  test("a failed connect says what is wrong with each host", async () => {
    const closed = await FaultProxy.start(sharedServer());
    const stranger = createServer((socket) => socket.on("error", () => {}).end("220 mail ready\r\n".repeat(9)));
    await once(stranger.listen(0, "127.0.0.1"), "listening");
    await closed.close();
    const strangerHost = `127.0.0.1:${(stranger.address() as AddressInfo).port}`;
    const error = await connect(`${closed.connectString},${strangerHost}`, { driver, connectTimeoutMs: 3000 })
      .catch((failure) => failure)
      .finally(() => stranger.close());
    expect(error).toMatchObject(code("TIMEOUT"));
    expect(error.message).toMatch(new RegExp(`${closed.connectString}: [^;]*refused`, "i"));
    expect(error.message).toMatch(new RegExp(`${strangerHost}: [^;]*ZooKeeper's protocol`));
  });
});
