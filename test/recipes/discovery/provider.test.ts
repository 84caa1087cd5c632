import { once } from "node:events";
import { describe, expect } from "vitest";
import { ServiceDiscovery } from "../../../src/recipes/index.js";
import { test, until } from "../../support/index.js";

/** A provider of three instances, `a`, `b` and `c`. They go with the client. */
async function setUp(client, options = {}) {
  const discovery = new ServiceDiscovery(client, "/services");
  const registered = await Promise.all(["a", "b", "c"].map((id) => discovery.register({ name: "api", id })));
  const provider = await discovery.provider("api", options);
  const picks = (count) => Array.from({ length: count }, () => provider.pick()?.id);
  const byId = Object.fromEntries(registered.map((registration) => [registration.instance.id, registration]));
  return { discovery, provider, picks, byId, available: () => provider.available().map(({ id }) => id) };
}

function failing(tried: string[], ...ids: string[]) {
  return ({ id }) => {
    tried.push(id);
    if (ids.includes(id)) throw new Error(`${id} failed`);
    return id;
  };
}

describe.concurrent("a provider", () => {
  test("goes round, past disabled instances", async ({ b, expect }) => {
    const { picks, byId, available } = await setUp(b);
    expect("abcabcabc").toContain(picks(6).join(""));
    await byId.b.update({ enabled: false });
    await expect.poll(available).toEqual(["a", "c"]);
    expect("acaca").toContain(picks(4).join(""));
  });

  test("picks at random, or by a function and a filter of yours", async ({ b }) => {
    const { picks, discovery } = await setUp(b, { strategy: "random" });
    expect(new Set(picks(500))).toEqual(new Set(["a", "b", "c"]));
    const custom = await discovery.provider("api", { strategy: (all) => all.at(-1), filter: ({ id }) => id !== "c" });
    expect(custom.pick()?.id).toBe("b");
  });

  test("sticks to an instance through its updates, until that is down or gone", async ({ b }) => {
    const { provider, picks, byId } = await setUp(b, { strategy: "sticky", errorThreshold: 1 });
    const first = provider.pick();
    await byId[first.id].update({ payload: "new" });
    await until(() => provider.list().some(({ payload }) => payload === "new"));
    expect(new Set(picks(50))).toEqual(new Set([first.id]));
    provider.noteError(first);
    const second = provider.pick();
    expect(new Set(picks(50))).toEqual(new Set([second.id]));
    await byId[second.id].close();
    await until(() => provider.list().length === 2);
    expect(new Set([first.id, second.id, ...picks(50)]).size).toBe(3);
  });

  test("prefers the instance with the fewest calls under way", async ({ b }) => {
    const { provider, picks } = await setUp(b, { strategy: "least-active" });
    const finish = new AbortController();
    const slowCall = () => provider.call(({ id }) => once(finish.signal, "abort").then(() => id));
    const slow = [slowCall(), slowCall()];
    const free = new Set(picks(10));
    finish.abort();
    expect([...free, ...(await Promise.all(slow))].sort()).toEqual(["a", "b", "c"]);
    expect(picks(3).sort()).toEqual(["a", "b", "c"]);
  });

  test("marks an instance down after errors in a row, until it restarts", async ({ b, expect }) => {
    const { provider, discovery, available } = await setUp(b, { strategy: ([first]) => first, downMs: 600_000 });
    const fail = () => expect(provider.call(failing([], "a"))).rejects.toThrow("a failed");
    await fail();
    await provider.call(() => {});
    await fail();
    expect(available()).toEqual(["a", "b", "c"]);
    await fail();
    expect(available()).toEqual(["b", "c"]);
    await discovery.register({ name: "api", id: "a", registrationTimeUTC: 1 });
    await expect.poll(available).toEqual(["a", "b", "c"]);
  });

  test("says why no instance is available, and tries those that are down again later", async ({ b, expect }) => {
    const { provider, available } = await setUp(b, { errorThreshold: 1, downMs: 1000 });
    for (const instance of provider.list()) provider.noteError(instance);
    await expect(provider.call(() => {})).rejects.toMatchObject({
      code: "NO_NODE",
      message: expect.stringContaining("3 registered, 0 disabled, 3 marked down"),
    });
    await expect.poll(available).toEqual(["a", "b", "c"]);
  });

  test("fails fast, or over to instances that it has not tried", async ({ b }) => {
    const { provider } = await setUp(b, { strategy: ([first]) => first, errorThreshold: 99 });
    const attempts = async (options, ...bad) => {
      const tried = [];
      const outcome = await provider.call(failing(tried, ...bad), options).catch((error) => error.message);
      return [tried.join(""), outcome];
    };
    expect(await attempts({}, "a")).toEqual(["a", "a failed"]);
    expect(await attempts({ mode: "failover" }, "a", "b")).toEqual(["abc", "c"]);
    expect(await attempts({ mode: "failover", maxAttempts: 2 }, "a", "b")).toEqual(["ab", "b failed"]);
    expect(await attempts({ mode: "failover", maxAttempts: 9 }, "a", "b", "c")).toEqual(["abc", "c failed"]);
  });

  test("blames no instance for an abort or for the caller's own fault", async ({ b }) => {
    const { provider, available } = await setUp(b, { errorThreshold: 1 });
    const tried = [];
    const request = failing(tried, "a", "b", "c");
    await expect(provider.call(request, { mode: "failover", isInstanceFault: () => false })).rejects.toThrow("failed");
    const controller = new AbortController();
    const aborting = (instance) => {
      controller.abort(new Error("enough"));
      request(instance);
    };
    await expect(provider.call(aborting, { mode: "failover", signal: controller.signal })).rejects.toThrow("enough");
    expect([tried.length, available()]).toEqual([2, ["a", "b", "c"]]);
  });

  test("serves what it last knew in an outage and says so, but nothing once closed", async ({ a, b, proxy }) => {
    const { discovery, byId } = await setUp(b);
    const provider = await new ServiceDiscovery(a, "/services").provider("api");
    expect(provider.stale).toBe(false);
    proxy.down();
    await until(() => provider.stale);
    await byId.a.close();
    expect(provider.available()).toHaveLength(3);
    proxy.heal();
    await until(() => !provider.stale);
    expect(provider.list()).toEqual((await discovery.query("api")).instances);
    await provider.close();
    await expect(provider.call(() => {})).rejects.toMatchObject({ code: "CLOSED" });
  });

  test("refuses wrong options", async ({ b }) => {
    const { discovery, provider } = await setUp(b);
    for (const options of [{ strategy: "fastest" }, { errorThreshold: 0 }, { downMs: -1 }, { filter: "a" }]) {
      await expect(discovery.provider("api", options as never)).rejects.toMatchObject({ code: "BAD_ARGUMENTS" });
    }
    for (const options of [{ mode: "retry" }, { maxAttempts: 0 }, { isInstanceFault: true }]) {
      await expect(provider.call(() => {}, options as never)).rejects.toMatchObject({ code: "BAD_ARGUMENTS" });
    }
  });
});
