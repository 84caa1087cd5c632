import { once } from "node:events";
import { createServer } from "node:net";
import { describe, expect, test } from "vitest";
import { TestingServer } from "../../../src/testing/embedded/testing-server.js";
import { runScript } from "../../support/child.js";
import { until } from "../../support/waiting.js";
import { RawClient } from "./raw/client.js";

const statusOf = async (client, path) => (await client.call({ op: "exists", path })).status;
const gone = (client, path) => until(async () => (await statusOf(client, path)) === "NO_NODE");

describe.concurrent("starting and stopping", () => {
  test.runIf(process.platform === "linux")("listens on 127.0.0.1 alone", async () => {
    await using server = await TestingServer.start();
    expect(server.connectString).toBe(`127.0.0.1:${server.port}`);
    // Linux refuses this while the port is held on every address.
    const neighbour = createServer().listen(server.port, "127.0.0.2");
    await once(neighbour, "listening");
    neighbour.close();
  });

  test("names a port that is taken", async () => {
    await using server = await TestingServer.start();
    await expect(TestingServer.start({ port: server.port })).rejects.toMatchObject({
      code: "SYSTEM_ERROR",
      message: expect.stringContaining(`address already in use ${server.connectString}`),
    });
  });

  test.for([
    [2181, "options of a TestingServer must be an object"],
    [{ port: "2181" }, "port must be a whole number from 0 to 65535"],
    [{ port: 70_000 }, "port must be a whole number from 0 to 65535"],
    [{ reapIntervalMs: 0 }, "reapIntervalMs must be"],
    [{ maxRequestBytes: Number.NaN }, "maxRequestBytes must be"],
    [{ minSessionTimeoutMs: 70_000 }, "is above maxSessionTimeoutMs (60000)"],
    [{ host: "localhost" }, 'Unknown option "host"'],
  ])("refuses the options %o", async ([options, reason]) => {
    await expect(TestingServer.start(options)).rejects.toMatchObject({
      code: "BAD_ARGUMENTS",
      message: expect.stringContaining(reason),
    });
  });

  test("a restart keeps the port, nodes and sessions, and loses connections and their watches", async () => {
    await using server = await TestingServer.start();
    const { port } = server;
    const before = await RawClient.connect(server);
    const { stat, zxid } = await before.call({ op: "create2", path: "/e", data: "kept", flags: 1 });
    await before.call({ op: "addWatch", path: "/", kind: 1 });

    await server.restart();
    await before.closed;
    const after = await RawClient.connect(server, { key: before.session.key, lastZxid: zxid });
    expect(server.port).toBe(port);
    expect(after.session).toEqual(before.session);
    expect(await after.call({ op: "getData", path: "/e" })).toMatchObject({ data: "kept", stat });
    expect(await after.call({ op: "setData", path: "/e" })).toMatchObject({ status: "OK", events: [] });
  });

  test("starts and stops take effect in call order, and close is final", async () => {
    const server = await TestingServer.start();
    await Promise.all([server.stop(), server.restart(), server.stop(), server.stop(), server.restart()]);
    const client = await RawClient.connect(server);
    expect(await statusOf(client, "/")).toBe("OK");

    await Promise.all([server.restart(), server.close(), server.close(), client.closed]);
    await using successor = await TestingServer.start({ port: server.port });
    expect(successor.connectString).toBe(server.connectString);
    for (const call of [server.restart(), server.expireSession(1n), server.expireAllSessions()])
      await expect(call).rejects.toMatchObject({ code: "CLOSED" });
  });

  test("a closed server lets the process end, whatever its clients were doing", async () => {
    await using child = runScript(`
      import { TestingServer } from "zkmodel/testing";
      import { RawClient } from "./test/testing/embedded/raw/client.ts";
      const server = await TestingServer.start({ maxSessionTimeoutMs: 600_000 });
      await RawClient.connect(server, { timeoutMs: 600_000 });
      new RawClient(server).socket.write("ru");
      await server.restart();
      await server.close();`);
    expect(await child.exited).toEqual({ code: 0, signal: null, stdout: "", stderr: "" });
  });
});

describe.concurrent("sessions", () => {
  test("the timeout is held within its bounds, on resumption too", async () => {
    await using server = await TestingServer.start({ minSessionTimeoutMs: 30_000, maxSessionTimeoutMs: 40_000 });
    const { session } = await RawClient.connect(server, { timeoutMs: 1 });
    expect(session.timeoutMs).toBe(30_000);
    expect((await RawClient.connect(server, { key: session.key, timeoutMs: 50_000 })).session.timeoutMs).toBe(40_000);
  });

  test("a silent session expires, while an older one that pings lives on", async () => {
    await using server = await TestingServer.start();
    const pinging = await RawClient.connect(server, { timeoutMs: 2000 });
    const silent = await RawClient.connect(server, { timeoutMs: 2500 });
    await silent.call({ op: "create", path: "/e", flags: 1 });
    await pinging.call({ op: "exists", path: "/e", watch: true });

    expect(await until(async () => (await pinging.events())[0])).toMatchObject({ type: "deleted", path: "/e" });
    await silent.closed;
    expect((await RawClient.connect(server, silent.session)).session).toBe("expired");
  });

  test("no session expires while the server is stopped, and the clock runs again after it", async () => {
    await using server = await TestingServer.start();
    await using running = await TestingServer.start();
    const owner = await RawClient.connect(server, { timeoutMs: 1500 });
    await owner.call({ op: "create", path: "/e", flags: 1 });
    await server.stop();
    // A longer session on another server shows that the timeout has passed.
    await (await RawClient.connect(running, { timeoutMs: 1600 })).closed;

    await server.restart();
    const observer = await RawClient.connect(server);
    expect(await statusOf(observer, "/e")).toBe("OK");
    await gone(observer, "/e");
  });

  test("expireSession ends that session alone, and expireAllSessions the rest", async () => {
    await using server = await TestingServer.start();
    const [first, second] = [await RawClient.connect(server), await RawClient.connect(server)];
    await first.call({ op: "create", path: "/first", flags: 1 });
    await second.call({ op: "create", path: "/second", flags: 1 });
    await second.call({ op: "addWatch", path: "/", kind: 1 });

    await server.expireSession(first.session.key.id);
    expect(await second.events()).toMatchObject([{ type: "deleted", path: "/first" }]);
    await first.closed;
    expect((await RawClient.connect(server, first.session)).session).toBe("expired");
    await expect(server.expireSession(first.session.key.id)).rejects.toMatchObject({ code: "UNKNOWN_SESSION" });
    await expect(server.expireSession(1)).rejects.toMatchObject({ code: "BAD_ARGUMENTS" });

    await server.stop();
    await server.expireAllSessions();
    await server.restart();
    expect((await RawClient.connect(server, second.session)).session).toBe("expired");
    expect(await statusOf(await RawClient.connect(server), "/second")).toBe("NO_NODE");
  });
});

describe.concurrent("reaping", () => {
  test("a container goes once it has lost its last child, and its watchers hear of it", async () => {
    await using server = await TestingServer.start({ reapIntervalMs: 5 });
    const client = await RawClient.connect(server);
    for (const path of ["/unused", "/full", "/full/child", "/outer", "/outer/inner", "/outer/inner/child"])
      await client.call({ op: "createContainer", path, flags: 4 });
    // A child that is rolled back does not count as one.
    const ops = [
      { op: "create", path: "/unused/child" },
      { op: "check", path: "/missing" },
    ];
    await client.call({ op: "multi", ops });
    await client.call({ op: "exists", path: "/outer", watch: true });
    await client.call({ op: "delete", path: "/outer/inner/child" });

    expect(await until(async () => (await client.events())[0])).toMatchObject({ type: "deleted", path: "/outer" });
    expect((await client.call({ op: "getChildren", path: "/" })).names).toEqual(["full", "unused", "zookeeper"]);
  });

  test("a TTL node goes once it is childless and its time has passed", async () => {
    await using server = await TestingServer.start({ reapIntervalMs: 5 });
    const client = await RawClient.connect(server);
    const ttl = (path, ttlMs) => ({ op: "createTtl", path, flags: 5, ttlMs });
    const ops = [ttl("/long", 600_000), ttl("/parent", 1), { op: "create", path: "/parent/child" }, ttl("/short", 50)];
    await client.call({ op: "multi", ops });

    await gone(client, "/short");
    expect(await statusOf(client, "/parent")).toBe("OK");
    await client.call({ op: "delete", path: "/parent/child" });
    await gone(client, "/parent");
    expect(await statusOf(client, "/long")).toBe("OK");
  });
});
