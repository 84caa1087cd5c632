import { networkInterfaces } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect } from "vitest";
import { connect } from "../../../src/index.js";
import { FaultProxy } from "../../../src/testing/index.js";
import { runScript, sharedServer, test, until } from "../../support/index.js";

const hasAddress = (address) =>
  Object.values(networkInterfaces()).some((list) => list.some((entry) => entry.address === address));
/** Other systems have no loopback address but 127.0.0.1. */
const manyLoopbacks = process.platform === "linux";
const BAD_AUTH = [{ scheme: "no-such-scheme", credentials: "s3cret" }];

const startProxy = (options = {}) => FaultProxy.start(sharedServer(), options);

async function silentProxy(options = {}) {
  const proxy = await startProxy(options);
  proxy.blackHole();
  return proxy;
}

async function downProxy() {
  const proxy = await startProxy();
  proxy.down();
  return proxy;
}

describe.concurrent("connect", () => {
  test.runIf(manyLoopbacks)("to wrong addresses times out, and names each host and why", async () => {
    await using silent = await silentProxy();
    const closed = await startProxy({ host: "127.0.0.9" });
    await closed.close();
    const resolveHost = () => Promise.reject(Object.assign(new Error("getaddrinfo"), { code: "ENOTFOUND" }));
    const hosts = `${silent.connectString},${closed.connectString},typo.test`;
    const failing = connect(hosts, { connectTimeoutMs: 2000, resolveHost }).catch((thrown) => thrown);
    // Timers fire in order, however slow the machine is.
    const error = await Promise.race([failing, sleep(3000, { code: "still waiting" }, { ref: false })]);
    expect(error.code).toBe("TIMEOUT");
    expect(error.message).toContain("within 2000 ms");
    expect(error.message).toContain(`${silent.connectString}: no answer within`);
    expect(error.message).toContain(`${closed.connectString}: connection refused`);
    expect(error.message).toContain("typo.test:2181: the host name is unknown");
    expect(error.cause.errors).toHaveLength(3);
  });

  test("passes over hosts that are down or silent", async () => {
    await using silent = await silentProxy();
    await using down = await downProxy();
    const hosts = `${silent.connectString},${down.connectString},${sharedServer()}`;
    const clients = await Promise.all(Array.from({ length: 8 }, () => connect(hosts, { sessionTimeoutMs: 6000 })));
    expect(clients.map(({ state }) => state)).toEqual(Array(8).fill("connected"));
    await Promise.all(clients.map((client) => client.close()));
  });

  test("rejects with the signal's reason, and leaves no socket", async () => {
    await using silent = await silentProxy();
    const controller = new AbortController();
    const connecting = connect(silent.connectString, { signal: controller.signal, connectTimeoutMs: 600_000 });
    await until(() => silent.openConnections === 1);
    controller.abort("enough");
    await expect(connecting).rejects.toBe("enough");
    await until(() => silent.openConnections === 0);
    await expect(connect(silent.connectString, { signal: controller.signal })).rejects.toBe("enough");
    expect(silent.connections).toBe(1);
  });

  test("fails at once on refused credentials, even with another host down", async () => {
    await using down = await downProxy();
    const options = { auth: BAD_AUTH, connectTimeoutMs: 600_000 };
    const error = await connect(`${down.connectString},${sharedServer()}`, options).catch((thrown) => thrown);
    expect(error.code).toBe("AUTH_FAILED");
    expect(error.message).toContain('refused the credentials of scheme "no-such-scheme"');
    expect(error.message).not.toContain("s3cret");
  });

  test.runIf(hasAddress("::1"))("takes IPv6 literals in brackets", async ({ b, namespace }) => {
    await using proxy = await startProxy({ host: "::1" });
    await b.create("/six");
    for (const [hosts, path] of [
      [`[::1]:${proxy.port}`, `${namespace}/six`],
      [`[::1]:${proxy.port}${namespace}`, "/six"],
      [`[::1]:${proxy.port},${sharedServer()}`, `${namespace}/six`],
    ]) {
      await using client = await connect(hosts);
      expect(await client.exists(path)).not.toBeNull();
    }
  });

  test.for([
    [{ sessionTimeout: 1 }, 'Unknown option "sessionTimeout"'],
    [{ sessionTimeoutMs: 0 }, "sessionTimeoutMs must be a whole number"],
    [{ connectTimeoutMs: Number.NaN }, "connectTimeoutMs must be from"],
    [{ tls: "" }, "tls must be of type boolean or object"],
    [{ sasl: { mechanism: "gssapi" } }, 'or the mechanism "GSSAPI"'],
    [{ sasl: { mechanism: "GSSAPI", username: "a", password: "b" } }, "takes no username or password"],
    [{ sasl: { mechanism: "GSSAPI", servcie: "zk" } }, "servcie"],
    [{ sasl: { mechanism: "GSSAPI", service: "" } }, "sasl.service must be like"],
    [{ sasl: { mechanism: "GSSAPI", service: "zookeeper/zk@EXAMPLE.COM" } }, "The realm comes from krb5.conf"],
    [{ sasl: null }, "sasl must be of type object"],
    [{ sasl: { username: "a" } }, "sasl.password must be a string"],
    [{ readOnly: "false" }, "readOnly must be of type boolean"],
    [{ driver: () => {} }, "driver must be of type object"],
    [{ auth: { scheme: "digest" } }, "auth must be an array"],
    [{ acl: [] }, "at least one entry"],
    [{ onDemand: {} }, "onDemand.idleMs must be from"],
    [null, "The options of connect must be an object"],
  ])("refuses the options %j", async ([options, reason]) => {
    await expect(connect(sharedServer(), options)).rejects.toMatchObject({
      code: "BAD_ARGUMENTS",
      message: expect.stringContaining(reason),
    });
  });
});

describe.concurrent("host names", () => {
  test("go to the system's resolver", async () => {
    await using client = await connect(sharedServer().replace("127.0.0.1", "localhost"));
    expect(client.state).toBe("connected");
  });

  test.runIf(manyLoopbacks)("are looked up for each attempt, and the session moves with them", async () => {
    await using first = await startProxy({ host: "127.0.0.2" });
    await using second = await startProxy({ host: "127.0.0.3", port: first.port });
    let address = "127.0.0.2";
    await using client = await connect(`zk.test:${first.port}`, { resolveHost: async () => [address] });
    const { sessionId } = client;
    address = "127.0.0.3";
    await first.close();
    await until(() => client.state === "reconnected");
    expect([client.sessionId, second.openConnections]).toEqual([sessionId, 1]);
  });

  test.runIf(manyLoopbacks)("share the time among their addresses, so a silent one hides no other", async () => {
    await using silent = await silentProxy({ host: "127.0.0.4" });
    await using good = await startProxy({ host: "127.0.0.5", port: silent.port });
    const options = { resolveHost: async () => ["127.0.0.4", "127.0.0.5"], connectTimeoutMs: 5000 };
    const clients = await Promise.all(Array.from({ length: 12 }, () => connect(`zk.test:${good.port}`, options)));
    expect(good.openConnections).toBe(12);
    await Promise.all(clients.map((client) => client.close()));
  });

  test.runIf(manyLoopbacks)("report each of their addresses", async () => {
    await using proxy = await startProxy({ host: "127.0.0.6" });
    const options = { resolveHost: async () => ["127.0.0.6", "127.0.0.7"], auth: BAD_AUTH };
    const error = await connect(`zk.test:${proxy.port}`, options).catch((thrown) => thrown);
    expect(error.code).toBe("AUTH_FAILED");
    expect(error.message).toContain('"no-such-scheme" at 127.0.0.6');
    expect(error.message).toContain("(ECONNREFUSED) at 127.0.0.7");
  });

  test.for([
    ["rejects with nothing", () => Promise.reject(), "undefined"],
    ["gives no address", async () => [], "the host name has no address"],
    ["gives no array", async () => "127.0.0.1", "resolveHost must give an array of IP addresses"],
    ["never answers", () => new Promise(() => {}), "no answer"],
  ])("with a resolver that %s fail in words", async ([, resolveHost, reason]) => {
    await expect(connect("zk.test", { resolveHost, connectTimeoutMs: 200 })).rejects.toThrow(`zk.test:2181: ${reason}`);
  });
});

test.concurrent("close with a loop, a lease and a waiter still open lets the process exit", async ({ namespace }) => {
  await using child = runScript(`
    import { connect } from "zkmodel";
    import { Mutex } from "zkmodel/recipes";
    const client = await connect("${sharedServer()}", { namespace: "${namespace}", sessionTimeoutMs: 60_000 });
    await client.watch("/").next();
    const mutex = new Mutex(client, "/l", { graceMs: 600_000 });
    await mutex.acquire();
    const waiter = mutex.acquire({ timeoutMs: 600_000 }).catch((error) => error.code);
    while ((await client.getChildren("/l")).length < 2);
    await client.close();
    console.log(await waiter, process.getActiveResourcesInfo().filter((kind) => kind === "Timeout").length, "timers");
  `);
  expect(await child.nextLine(/timers/)).toBe("CLOSED 0 timers");
  expect(await child.exited).toMatchObject({ code: 0, stderr: "" });
});

test.concurrent("close during an outage rejects reads, ends loops, and lets the process exit", async () => {
  await using proxy = await startProxy();
  await using child = runScript(`
    import { connect } from "zkmodel";
    const client = await connect("${proxy.connectString}", { sessionTimeoutMs: 60_000, connectTimeoutMs: 600_000 });
    console.log("connected");
    for await (const state of client.states()) if (state === "suspended") break;
    const loop = (async () => { for await (const _ of client.watch("/none")); return "ended"; })();
    const read = client.getData("/").catch((error) => error.code);
    await Promise.all([client.close(), client.close()]);
    console.log(await read, await loop, client.state);
  `);
  await child.nextLine("connected");
  proxy.down();
  await child.nextLine("CLOSED ended closed");
  proxy.heal();
  proxy.clearRequests();
  expect(await child.exited).toMatchObject({ code: 0, stderr: "" });
  expect(proxy.requests({ op: "connect" })).toEqual([]);
});

test.for([
  [{ driver: { name: "x" } }, "driver must be"],
  [{ registry: {} }, "registry must be"],
  [{ registry: [] }, "registry must be"],
])("an object that only looks like %o is refused by name", async ([options, message]) => {
  await expect(connect(sharedServer(), options)).rejects.toMatchObject({
    code: "BAD_ARGUMENTS",
    message: expect.stringContaining(message),
  });
});
