import { describe, expect } from "vitest";
import { wireDriver } from "../../../src/driver/wire.js";
import { connect, retryForever } from "../../../src/index.js";
import { expireSession, FaultProxy } from "../../../src/testing/index.js";
import { collect, sharedServer, test, until } from "../../support/index.js";

const EPHEMERAL = { mode: "ephemeral" };

describe.concurrent("a session", () => {
  test("survives a cut, with its ephemeral nodes", async ({ a, proxy }) => {
    await using states = collect(a.states());
    await a.create("/mine", "", EPHEMERAL);
    const { sessionId } = a;
    proxy.cut();
    await states.next("reconnected");
    expect((await a.exists("/mine")).ephemeralOwner).toBe(sessionId);
    await a.close();
    await states.done;
    expect(states.events).toEqual(["connected", "suspended", "reconnected", "closed"]);
    expect(await collect(a.states()).next()).toBe("closed");
  });

  test("moves to another host of the list", async () => {
    await using one = await FaultProxy.start(sharedServer());
    await using two = await FaultProxy.start(sharedServer());
    await using client = await connect(`${one.connectString},${two.connectString}`);
    const { sessionId } = client;
    const [used, spare] = one.openConnections === 1 ? [one, two] : [two, one];
    used.cut();
    await until(() => client.state === "reconnected");
    expect([client.sessionId, used.openConnections, spare.openConnections]).toEqual([sessionId, 0, 1]);
  });

  test("is kept alive by pings", async ({ open, openThroughProxy, b }) => {
    const client = await open({ sessionTimeoutMs: 3000 });
    await client.create("/idle", "", EPHEMERAL);
    const clock = await openThroughProxy({ sessionTimeoutMs: 4000 });
    await clock.client.create("/clock", "", EPHEMERAL);
    clock.proxy.down();
    await until(async () => !(await b.exists("/clock")));
    expect((await b.exists("/idle")).ephemeralOwner).toBe(client.sessionId);
  });

  test("that expires is followed by a new one, with the same credentials", async ({ b }) => {
    await using states = collect(b.states());
    await b.addAuth({ scheme: "digest", credentials: "a:b" });
    await b.create("/private", "x", { acl: [{ scheme: "auth", id: "", permissions: ["read"] }] });
    await b.create("/mine", "", EPHEMERAL);
    const { sessionId } = b;
    await expireSession(b);
    await states.next("lost");
    await states.next("reconnected");
    expect(b.sessionId).not.toBe(sessionId);
    expect(await b.getChildren("/")).toEqual(["private"]);
    expect(String((await b.getData("/private")).data)).toBe("x");
  });

  test.for(["both", "requests", "replies"])(
    "in a silent partition (%s) is suspended before the server ends it, then lost, then replaced",
    async (direction, { openThroughProxy, b }) => {
      const { client, proxy } = await openThroughProxy({ sessionTimeoutMs: 4000 });
      await client.create("/lock", "", EPHEMERAL);
      const { sessionId } = client;
      await using states = collect(client.states());
      await using lock = collect(b.watch("/lock"));
      await lock.next("synced");

      proxy.blackHole(direction);
      const read = client.getData("/lock", { timeoutMs: 1000 }).catch((error) => error.code);
      const stateAtRemoval = lock.next("removed").then(() => client.state);
      await states.next("lost");
      expect(await read).toBe("TIMEOUT");
      if (direction !== "replies") await stateAtRemoval;
      proxy.heal();
      await states.next("reconnected");
      expect(direction === "replies" || (await stateAtRemoval) !== "connected").toBe(true);
      expect(states.events).toEqual(["connected", "suspended", "lost", "reconnected"]);
      expect(client.sessionId).not.toBe(sessionId);
      expect(await client.exists("/lock")).toBeNull();
    },
  );

  test("is suspended before the server ends it, although notifications still arrive", async ({
    openThroughProxy,
    b,
  }) => {
    const { client, proxy } = await openThroughProxy({ sessionTimeoutMs: 6000 });
    await b.create("/busy");
    await client.create("/lock", "", EPHEMERAL);
    await using events = collect(client.watch("/busy"));
    await events.next("synced");
    proxy.blackHole("requests");
    await until(async () => (await b.setData("/busy", "x")) && client.state !== "connected");
    // The server hangs up when it ends the session, which would suspend the client too, but too late.
    expect(await b.exists("/lock")).not.toBeNull();
    await events.next("stale");
  });

  test("that was given up but lives on is closed before the next one opens", async ({ openThroughProxy, b }) => {
    const { client, proxy } = await openThroughProxy({ sessionTimeoutMs: 3000 });
    await client.create("/lock", "", EPHEMERAL);
    proxy.keepSessionsAlive();
    proxy.down();
    await until(() => client.state === "lost");
    expect([client.sessionId, await b.getChildren("/")]).toEqual([undefined, ["lock"]]);
    proxy.heal();
    expect(await client.getChildren("/")).toEqual([]);
  });

  test("that one server wrongly calls expired is closed before the next one is used", async ({ openThroughProxy }) => {
    const { client, proxy } = await openThroughProxy({ sessionTimeoutMs: 30_000 });
    await client.create("/lock", "", EPHEMERAL);
    // A leader that wakes from a long pause says this of every session, until it learns that it was deposed.
    const endPretence = proxy.keepSessionsAlive({ feignExpiry: true });
    const states = client.states();
    await states.next();
    proxy.cut();
    for await (const state of states) if (state === "lost") break;
    endPretence();
    expect(await client.getChildren("/")).toEqual([]);
  });

  test("whose credentials are no longer accepted fails calls at once, and is left to expire", async ({
    openThroughProxy,
    b,
  }) => {
    let auth = [];
    const open = (options, ...rest) => wireDriver.open({ ...options, auth: () => auth }, ...rest);
    const options = { sessionTimeoutMs: 2000, retry: retryForever(), driver: { ...wireDriver, open } };
    const { client, proxy } = await openThroughProxy(options);
    await client.create("/lock", "", EPHEMERAL);
    auth = [{ type: "auth", scheme: "withdrawn", credentials: Buffer.from("x") }];
    proxy.cut();
    await expect(client.exists("/lock")).rejects.toMatchObject({ code: "AUTH_FAILED" });
    await until(async () => !(await b.exists("/lock")));
    auth = [];
    await until(() => client.state === "reconnected");
  });

  test("ends with close, after the requests that were sent", async ({ a, b }) => {
    await a.create("/mine", "", EPHEMERAL);
    const [created] = await Promise.all([a.create("/last"), a.close()]);
    expect(String(created.path)).toBe("/last");
    expect(await b.getChildren("/")).toEqual(["last"]);
    await expect(a.exists("/")).rejects.toMatchObject({ code: "CLOSED" });
  });

  test("does not hold up close on a silent connection", async ({ openThroughProxy }) => {
    const { client, proxy } = await openThroughProxy({ sessionTimeoutMs: 3000 });
    proxy.blackHole();
    const read = client.exists("/").catch((error) => error.code);
    await client.close();
    expect(await read).toBe("CLOSED");
  });
});

describe.concurrent("a call during an outage", () => {
  test("waits for the connection", async ({ a, proxy }) => {
    proxy.down();
    await until(() => a.state === "suspended");
    const creating = a.create("/later");
    proxy.heal();
    expect(String((await creating).path)).toBe("/later");
  });

  test("ends on abort or at its deadline, and is never sent afterwards", async ({ a, proxy }) => {
    proxy.down();
    await until(() => a.state === "suspended");
    const controller = new AbortController();
    const aborted = a.create("/aborted", "", { signal: controller.signal }).catch((reason) => reason);
    await expect(a.create("/late", "", { timeoutMs: 50 })).rejects.toMatchObject({ code: "TIMEOUT", path: "/late" });
    controller.abort("enough");
    expect(await aborted).toBe("enough");
    proxy.heal();
    expect(await a.getChildren("/")).toEqual([]);
    expect(proxy.requests({ op: "create" })).toEqual([]);
  });

  test("that was sent and meets its deadline is in doubt", async ({ a, proxy }) => {
    proxy.blackHole("replies");
    await expect(a.create("/sent", "", { timeoutMs: 50 })).rejects.toMatchObject({ code: "OUTCOME_UNKNOWN" });
  });
});
