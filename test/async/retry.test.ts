import { describe, expect } from "vitest";
import { exponentialBackoff, retryForever, retryNTimes, retryUntilElapsed } from "../../src/index.js";
import { test, until } from "../support/index.js";

const at = (retries, elapsedMs = 0) => ({ retries, elapsedMs });

describe("policies", () => {
  test("exponentialBackoff spreads pauses up to a ceiling that doubles, then gives up", () => {
    const policy = exponentialBackoff({ baseDelayMs: 10, maxDelayMs: 100, maxRetries: 5 });
    for (const [retries, ceiling] of [20, 40, 80, 100, 100].entries()) {
      const pauses = Array.from({ length: 500 }, () => policy(at(retries)));
      expect(Math.min(...pauses)).toBeGreaterThanOrEqual(10);
      expect(Math.max(...pauses)).toBeGreaterThan(ceiling * 0.8);
      expect(Math.max(...pauses)).toBeLessThanOrEqual(ceiling);
    }
    expect(policy(at(5))).toBeUndefined();
    expect(exponentialBackoff({ maxRetries: Number.POSITIVE_INFINITY })(at(5000))).toBeLessThanOrEqual(5000);
  });

  test("with equal pauses give up where they say", () => {
    expect([at(1), at(2)].map(retryNTimes(2, { delayMs: 7 }))).toEqual([7, undefined]);
    expect([at(9, 999), at(0, 1000)].map(retryUntilElapsed(1000))).toEqual([100, undefined]);
    expect(retryForever()(at(1e9, 1e12))).toBe(100);
  });

  test.for([
    () => retryNTimes(-1),
    () => retryUntilElapsed(Number.NaN),
    () => retryForever({ delayMs: "1" }),
    () => exponentialBackoff({ maxRetries: 1.5 }),
  ])("refuse bad numbers (%#)", (make) => {
    expect(make).toThrow(expect.objectContaining({ code: "BAD_ARGUMENTS" }));
  });
});

describe.concurrent("a client", () => {
  test("asks its policy after each failure, and fails when that gives up", async ({ openThroughProxy }) => {
    const asked = [];
    const retry = (context) => (asked.push(context) < 3 ? 1 : undefined);
    const { client, proxy } = await openThroughProxy({ retry });
    const faults = [1, 2, 3].map(() => proxy.dropRequest({ op: "exists" }));
    await expect(client.exists("/a")).rejects.toMatchObject({ code: "CONNECTION_LOSS", path: "/a" });
    await Promise.all(faults);
    expect(asked).toMatchObject([0, 1, 2].map((retries) => ({ retries, error: { code: "CONNECTION_LOSS" } })));
    expect(asked[2].elapsedMs).toBeGreaterThan(asked[0].elapsedMs);
  });

  test("does not retry a server's verdict", async ({ openThroughProxy }) => {
    const { client, proxy } = await openThroughProxy({ retry: retryForever() });
    await expect(client.getData("/none")).rejects.toMatchObject({ code: "NO_NODE" });
    expect(proxy.requests({ op: "getData" })).toHaveLength(1);
  });

  test("waits connectTimeoutMs for a connection, then names the hosts", async ({ openThroughProxy }) => {
    const { client, proxy } = await openThroughProxy({ retry: retryNTimes(0), connectTimeoutMs: 2000 });
    proxy.down();
    await until(() => client.state === "suspended");
    await expect(client.exists("/")).rejects.toMatchObject({
      code: "CONNECTION_LOSS",
      message: expect.stringContaining(`no connection to ZooKeeper (${proxy.connectString}: `),
    });
  });

  test("with retryForever sits out the loss of its session", async ({ openThroughProxy }) => {
    const options = { retry: retryForever({ delayMs: 1 }), sessionTimeoutMs: 2000, connectTimeoutMs: 2000 };
    const { client, proxy } = await openThroughProxy(options);
    proxy.down();
    const read = client.getChildren("/");
    await until(() => client.state === "lost");
    proxy.heal();
    expect(await read).toEqual([]);
  });

  test.for([
    ["throws", () => JSON.parse("")],
    ["gives NaN", () => Number.NaN],
    ["gives null", () => null],
    ["was not called to make the policy", exponentialBackoff],
  ])("whose policy %s gives up, and still says that a write is in doubt", async ([, retry], { openThroughProxy }) => {
    const { client, proxy } = await openThroughProxy({ retry });
    const lost = proxy.loseReply({ op: "create" }, { stayDown: true });
    await expect(client.create("/a")).rejects.toMatchObject({ code: "OUTCOME_UNKNOWN" });
    await lost;
  });
});
