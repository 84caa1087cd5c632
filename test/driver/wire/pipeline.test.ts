import { describe, expect } from "vitest";
import { wireDriver } from "../../../src/driver/wire.js";
import { retryNTimes } from "../../../src/index.js";
import { collect, test, until } from "../../support/index.js";

describe("size limits", () => {
  test("a request over the limit fails before it is sent, and costs neither connection nor session", async ({
    a,
    proxy,
  }) => {
    await a.create("/lock", "", { mode: "ephemeral" });
    await using states = collect(a.states());
    proxy.clearRequests();
    const tooLarge = { code: "TOO_LARGE", message: expect.stringMatching(/has 2\d{6} bytes.*1048575/) };
    await expect(a.setData("/lock", Buffer.alloc(2 * 1024 * 1024))).rejects.toMatchObject(tooLarge);
    const ops = Array.from({ length: 2000 }, (_, i) => ({ type: "create", path: `/n${i}`, data: Buffer.alloc(1024) }));
    await expect(a.transaction(ops)).rejects.toMatchObject(tooLarge);

    expect(await a.getChildren("/")).toEqual(["lock"]);
    expect(proxy.requests().map(({ op }) => op)).toEqual(["getChildren"]);
    expect(states.events).toEqual(["connected"]);
  });

  test("the largest value that a Java client can read back is written, and one byte more is not", async ({ b }) => {
    await b.create("/big");
    await b.setData("/big", Buffer.alloc(1_048_487));
    await expect(b.setData("/big", Buffer.alloc(1_048_488))).rejects.toMatchObject({ code: "TOO_LARGE" });
    expect((await b.getData("/big")).data.length).toBe(1_048_487);
  });

  test("maxRequestBytes sets the limit, and batches of reads keep to it", async ({ open }) => {
    const client = await open({ maxRequestBytes: 300 });
    await expect(client.create("/a", Buffer.alloc(300))).rejects.toThrow("the limit (maxRequestBytes) is 300");
    expect(await Promise.all(Array.from({ length: 50 }, () => client.getChildren("/")))).toEqual(Array(50).fill([]));
  });

  test("among reads that share a reply, only the one over maxReplyBytes fails", async ({ b, open }) => {
    await Promise.all([b.create("/small", "x"), b.create("/big", Buffer.alloc(10_000))]);
    const client = await open({ maxReplyBytes: 1000, retry: retryNTimes(5, { delayMs: 0 }) });
    const [small, big] = await Promise.allSettled([client.getData("/small"), client.getData("/big")]);
    expect([String(small.value?.data), big.reason?.code]).toEqual(["x", "TOO_LARGE"]);
  });
});

test("a request that cannot be encoded fails alone", async ({ open }) => {
  const sessions = [];
  const driver = { ...wireDriver, open: (...args) => sessions[sessions.push(wireDriver.open(...args)) - 1] };
  await open({ driver });
  const outcomes = await Promise.all([
    sessions[0].send({ type: "delete", path: "/none", version: 2 ** 40 }),
    sessions[0].send({ type: "exists", path: "/none" }),
  ]);
  expect(outcomes.map(({ code }) => code)).toEqual(["BAD_ARGUMENTS", "NO_NODE"]);
});

test("answers to credentials do not stand in for pings", async ({ openThroughProxy }) => {
  const { client, proxy } = await openThroughProxy({ sessionTimeoutMs: 8000 });
  let connectionsAtPing = 0;
  void proxy.dropRequest({ op: "ping" }).then(() => {
    connectionsAtPing = proxy.connections;
  });
  await until(async () => {
    await client.addAuth({ scheme: "digest", credentials: "a:b" });
    return connectionsAtPing > 0;
  });
  expect(connectionsAtPing).toBe(1);
});

test("calls that are started in one tick for longer than the session timeout do not starve its pings", async ({
  open,
}) => {
  const sessionTimeoutMs = 3000;
  const client = await open({ sessionTimeoutMs });
  await client.create("/mine", "", { mode: "ephemeral" });
  const calls = [];
  const nap = new Int32Array(new SharedArrayBuffer(4));
  for (const start = performance.now(); performance.now() - start < 1.2 * sessionTimeoutMs; ) {
    for (let count = 0; count < 64; count++) calls.push(client.getData("/mine"));
    // Stands for a caller's own work between calls, without taking a core from other tests.
    Atomics.wait(nap, 0, 0, 10);
  }
  await Promise.all(calls);
  expect(client.state).toBe("connected");
});

test("nodes near the size limit are not read in batches", async ({ a, b, proxy }) => {
  await b.create("/big", Buffer.alloc(1_000_000, 1));
  await a.getData("/big");
  const nodes = await Promise.all(Array.from({ length: 40 }, () => a.getData("/big")));
  expect(nodes.map(({ data }) => data.length)).toEqual(Array(40).fill(1_000_000));
  expect(proxy.requests({ op: "multiRead" })).toEqual([]);
});
