import { once } from "node:events";
import { connect as connectTcp } from "node:net";
import { describe, expect } from "vitest";
import { connect } from "zkmodel";
import { FaultProxy } from "zkmodel/testing";
import { NO_SESSION, writeConnectRequest } from "../../src/protocol/handshake.js";
import { JuteWriter } from "../../src/protocol/jute.js";
import { OPCODES } from "../../src/protocol/opcodes.js";
import { collect, sharedServer, test, until } from "../support/index.js";

const bytes = (text) => Buffer.from(text);
const read = async (client, path) => String((await client.getData(path)).data);
const isPending = (promise) => Promise.race([promise.then(() => false), new Promise((r) => setImmediate(r, true))]);
const quietly = (promise) => promise.catch(() => {});

describe.concurrent("FaultProxy", () => {
  test("passes large frames whole, and records requests as the client names them", async ({ a, b, proxy }) => {
    const data = Buffer.alloc(900_000, "abc");
    await a.create("/big", data);
    expect(data.equals((await a.getData("/big")).data)).toBe(true);
    expect(data.equals((await b.getData("/big")).data)).toBe(true);

    expect(proxy.requests({ path: "/big" }).map(({ op }) => op)).toEqual(["create", "getData"]);
    expect(proxy.requests({ op: "connect" })).toHaveLength(1);
    proxy.clearRequests();
    expect(proxy.requests()).toEqual([]);
  });

  test("keeps only the newest requests, malformed ones included", async () => {
    await using proxy = await FaultProxy.start(sharedServer());
    proxy.blackHole();
    const writer = new JuteWriter();
    writeConnectRequest(writer, { key: NO_SESSION, lastZxid: 0n, timeoutMs: 1_000, allowReadOnly: false });
    for (let xid = 1; xid <= 25_000; xid++) {
      const mark = writer.beginFrame();
      writer.int(xid).int(OPCODES.sync);
      if (xid < 25_000) writer.string(`/${xid}`);
      writer.endFrame(mark);
    }
    connectTcp(proxy.port, "127.0.0.1")
      .on("error", () => {})
      .end(writer.take());
    await until(() => proxy.requests({ op: "unknown" }).length);
    expect(proxy.requests()).toHaveLength(10_000);
    expect(proxy.requests()[0].path).toBe("/15001");
  });

  test("matches the steps of a transaction", async ({ a, proxy }) => {
    await a.transaction([
      { type: "create", path: "/t", data: bytes("x") },
      { type: "create", path: "/t/ttl", ttlMs: 60_000 },
      { type: "setData", path: "/t", data: bytes("y") },
      { type: "check", path: "/t", version: 1 },
      { type: "delete", path: "/t/ttl" },
    ]);
    const [multi] = proxy.requests({ op: "multi" });
    const steps = ["create /t", "create /t/ttl", "setData /t", "check /t", "delete /t/ttl"];
    expect(multi.steps.map(({ op, path }) => `${op} ${path}`)).toEqual(steps);
    for (const match of [{ op: "delete", under: "/t" }, { op: "multi", path: /ttl$/g }, { path: "/t/ttl" }]) {
      expect(proxy.requests(match)).toContain(multi);
    }
    expect(proxy.requests({ op: "delete", path: "/t" })).toEqual([]);
    expect(proxy.requests({ under: "/t/t" })).toEqual([]);
  });

  test("cut lets the client back in, and down does not until heal", async ({ a, proxy }) => {
    await using states = collect(a.states());
    proxy.cut();
    await states.next("reconnected");
    expect([proxy.connections, proxy.openConnections]).toEqual([2, 1]);

    proxy.down();
    await until(() => proxy.connections >= 4);
    expect([a.state, proxy.openConnections]).toEqual(["suspended", 0]);
    proxy.heal();
    await states.next("reconnected");
  });

  test("a black hole holds each direction back until heal", async ({ a, b, proxy }) => {
    proxy.blackHole("requests");
    const first = a.create("/first");
    await until(() => proxy.requests({ path: "/first" }).length);
    await b.sync("/");
    expect(await b.exists("/first")).toBeNull();
    proxy.heal();
    await first;

    proxy.blackHole("replies");
    const second = a.create("/second");
    await until(() => b.exists("/second"));
    expect(await isPending(second)).toBe(true);
    proxy.heal();
    await second;
    expect(proxy.connections).toBe(1);
  });

  test("a black hole hides that the server has closed", async () => {
    await using proxy = await FaultProxy.start(sharedServer());
    proxy.blackHole("replies");
    const socket = connectTcp(proxy.port, "127.0.0.1").resume();
    const closed = once(socket, "close");
    socket.write("ruok");
    await once(
      connectTcp(Number(sharedServer().split(":")[1]), "127.0.0.1")
        .end("ruok")
        .resume(),
      "close",
    );
    expect(await isPending(closed)).toBe(true);
    proxy.heal();
    await closed;
  });

  test("delay makes replies late, in order, and heal delivers them", async ({ a, b, proxy }) => {
    proxy.delay(3_600_000);
    const late = a.create("/late");
    await until(() => b.exists("/late"));
    expect(await isPending(late)).toBe(true);
    proxy.heal();
    await late;

    proxy.delay(20, "both");
    const writes = await Promise.all(["1", "2", "3"].map((text) => a.setData("/late", bytes(text))));
    expect(writes.map(({ version }) => version)).toEqual([1, 2, 3]);
  });

  test("throttle lets small messages pass and holds large ones, in the direction given", async ({ a, b, proxy }) => {
    const large = Buffer.alloc(500_000, "x");
    await b.create("/large", large);
    proxy.throttle(2000);
    await a.setData("/large", large);
    const read = a.getData("/large");
    await until(() => proxy.requests({ op: "getData" }).length > 0);
    await b.getData("/large");
    expect(await isPending(read)).toBe(true);
    proxy.throttle(5_000_000);
    expect((await read).data.equals(large)).toBe(true);

    proxy.throttle(2000, "requests");
    const write = a.create("/copy", large);
    await until(() => proxy.requests({ op: "create" }).length > 0);
    expect(await b.exists("/copy")).toBe(null);
    proxy.heal();
    await write;
  });

  test("loseReply lets one write happen unanswered", async ({ a, b, proxy }) => {
    await b.create("/n", bytes("old"));
    const lost = proxy.loseReply({ op: "setData", path: "/n" }, { stayDown: true });
    await a.getData("/n");
    const write = quietly(a.setData("/n", bytes("new")));
    expect(await lost).toEqual({ op: "setData", path: "/n", steps: [] });
    expect(await read(b, "/n")).toBe("new");
    await until(() => proxy.connections >= 3);
    expect(await isPending(write)).toBe(true);
  });

  test("dropRequest keeps one write from the server, once", async ({ a, b, proxy }) => {
    await b.create("/n", bytes("old"));
    const dropped = proxy.dropRequest({ op: "setData" }, { stayDown: true });
    const write = a.setData("/n", bytes("new"));
    await dropped;
    expect(await read(b, "/n")).toBe("old");
    proxy.heal();
    expect(await write).toMatchObject({ version: 1 });
  });

  test("can lose the reply to a handshake", async ({ a, proxy }) => {
    const lost = proxy.loseReply({ op: "connect" });
    proxy.cut();
    await lost;
    await a.exists("/");
    expect(proxy.connections).toBe(3);
  });

  test.sequential("keeps a session alive that its client has given up", async ({ openThroughProxy, b }) => {
    const { client, proxy } = await openThroughProxy({ sessionTimeoutMs: 2_000 });
    await using states = collect(client.states());
    const { stat } = await client.create("/old", undefined, { mode: "ephemeral" });
    const letExpire = proxy.keepSessionsAlive({ feignExpiry: true });
    proxy.down();
    await states.next("lost");
    proxy.heal();
    const fresh = await client.create("/new", undefined, { mode: "ephemeral" });
    expect(fresh.stat.ephemeralOwner).not.toBe(stat.ephemeralOwner);

    // The new session lasts a whole timeout longer, so its end shows that the old one lives on pings alone.
    proxy.down();
    await until(async () => !(await b.exists("/new")));
    expect(await b.exists("/old")).toEqual(stat);
    letExpire();
    await until(async () => !(await b.exists("/old")));
  });

  test.for(["127.0.0.2", "::1"])("listens on %s", async (host, { skip }) => {
    await using proxy = await FaultProxy.start(sharedServer(), { host }).catch((error) =>
      error.cause?.code === "EADDRNOTAVAIL" ? skip(`this machine has no ${host}`) : Promise.reject(error),
    );
    expect(proxy.connectString).toContain(host);
    await using client = await connect(proxy.connectString);
    expect(await client.exists("/")).not.toBeNull();
  });

  test("a fault that never happens ends with its signal or with the proxy", async () => {
    const proxy = await FaultProxy.start(sharedServer());
    const controller = new AbortController();
    const [aborted, unmet] = [proxy.loseReply({}, { signal: controller.signal }), proxy.dropRequest()];
    controller.abort("enough");
    await expect(aborted).rejects.toBe("enough");
    await Promise.all([proxy.close(), proxy.close()]);
    await expect(unmet).rejects.toMatchObject({ code: "CLOSED" });
  });

  test("refuses what it could not honour", async () => {
    await using proxy = await FaultProxy.start(sharedServer());
    expect(() => proxy.loseReply({ op: "set" })).toThrow('"set" is not one of');
    expect(() => proxy.loseReply({ operation: "setData" })).toThrow("only op, path and under");
    expect(() => proxy.loseReply("setData")).toThrow("only op, path and under");
    expect(() => proxy.delay(Number.NaN)).toThrow("delayMs must be");
    expect(() => proxy.throttle(0)).toThrow("bytesPerSecond must be");
    expect(() => proxy.blackHole("up")).toThrow("A direction is");
    await expect(FaultProxy.start(sharedServer(), { host: "localhost" })).rejects.toThrow("loopback address");
    await expect(FaultProxy.start(sharedServer(), { port: proxy.port })).rejects.toMatchObject({
      code: "SYSTEM_ERROR",
      message: expect.stringContaining("EADDRINUSE"),
    });
    await expect(FaultProxy.start(sharedServer(), { port: 70_000 })).rejects.toThrow("port must be");
    await expect(FaultProxy.start(sharedServer(), { chroot: "/app" })).rejects.toThrow('Unknown option "chroot"');
    await expect(FaultProxy.start(`${sharedServer()},${sharedServer()}`)).rejects.toThrow("one server");
    await expect(FaultProxy.start(`${sharedServer()}/app`)).rejects.toThrow("chroot");
  });
});
