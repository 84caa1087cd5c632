import { describe, expect } from "vitest";
import { retryNTimes } from "zkmodel";
import { z } from "zod";
import { test } from "../support/index.js";
import { Db, failure, model, plant, stored } from "./support.js";

const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);

describe.concurrent("modify", () => {
  test("gives the new node, and keeps the fields that the type does not know", async ({ b }) => {
    await plant(b, "/db/a", '{"host":"db1","port":1,"pool":{"id":9007199254740993}}');
    const node = await model(b, "/db/{id}", Db)
      .resolved("a")
      .modify(async (db) => ({ ...db, host: "db2" }));
    expect(node).toMatchObject({ params: { id: "a" }, value: { host: "db2", port: 1 }, stat: { version: 1 } });
    expect(await stored(b, "/db/a")).toBe('{"host":"db2","port":1,"pool":{"id":9007199254740993}}');
  });

  test.for([1, 10])("loses no step of 50 contenders on %i clients, the create included", async (count, { open }) => {
    const clients = await Promise.all(upTo(count).map(() => open()));
    const increment = (index) => model(clients[index % count], "/a/n").modify(async (n) => n + 1, { initial: 0 });
    const nodes = await Promise.all(upTo(50).map(increment));
    expect(nodes.map(({ value }) => value).sort((x, y) => x - y)).toEqual(upTo(50));
    expect(await model(clients[0], "/a/n").read()).toBe(50);
  });

  test("takes a change in place, afresh at each try, and leaves the type's defaults alone", async ({ b }) => {
    const type = z.object({ pool: z.object({ hosts: z.array(z.string()) }).default({ hosts: [] }) });
    const [first, second] = ["/first", "/second"].map((path) => model(b, path, type));
    await Promise.all([plant(b, "/first", "{}"), plant(b, "/second", "{}")]);
    let tries = 0;
    await first.modify(async ({ pool }) => {
      pool.hosts.push("db1");
      if (++tries === 1) await plant(b, "/first", "{}");
    });
    expect([tries, JSON.parse(await stored(b, "/first")).pool.hosts]).toEqual([2, ["db1"]]);
    expect((await second.read()).pool.hosts).toEqual([]);
  });

  test("needs a model, also if it vanishes meanwhile, unless it has an initial value", async ({ b }) => {
    const n = model(b, "/n");
    expect((await failure(n.modify((value) => value))).code).toBe("NO_NODE");
    await n.set(1);
    expect((await failure(n.modify((value) => n.delete().then(() => value)))).code).toBe("NO_NODE");
    await plant(b, "/n/child");
    expect((await n.modify((value) => value + 1, { initial: 10 })).value).toBe(11);
  });

  test("writes nothing if the function throws, gives an invalid value, or outlasts the wait", async ({ b }) => {
    const n = model(b, "/n");
    await n.set(1);
    const reason = new Error("no");
    expect(await failure(n.modify(() => Promise.reject(reason)))).toBe(reason);
    expect((await failure(n.modify(() => 1.5))).message).toContain('(modify, model "/n")');
    expect((await failure(n.modify(() => {}))).code).toBe("INVALID_DATA");
    expect((await failure(n.modify(() => new Promise(() => {}), { timeoutMs: 100 }))).code).toBe("TIMEOUT");
    const controller = new AbortController();
    const abortThenChange = () => controller.abort(reason) ?? 2;
    expect(await failure(n.modify(abortThenChange, { signal: controller.signal }))).toBe(reason);
    expect((await n.exists()).version).toBe(0);
  });

  test("does not take the function's own BAD_VERSION for a conflict", async ({ b }) => {
    const n = model(b, "/n");
    await n.set(1);
    let tries = 0;
    const error = await failure(n.modify(() => n.update(++tries, { version: 7 })));
    expect([error.code, tries]).toEqual(["BAD_VERSION", 1]);
  });

  test("gives up when its retry policy does", async ({ b }) => {
    const n = model(b, "/n");
    await n.set(0);
    const interfere = (value) => n.set(value + 1).then(() => -1);
    const error = await failure(n.modify(interfere, { retry: retryNTimes(2, { delayMs: 0 }) }));
    expect([error.code, await n.read()]).toEqual(["BAD_VERSION", 3]);
  });

  test("points to z.codec for a one-way transform", async ({ b }) => {
    const length = model(
      b,
      "/n",
      z.string().transform((text) => text.length),
    );
    await length.set("abc");
    expect((await failure(length.modify((n) => n + 1))).message).toContain("z.codec");
  });

  test("never repeats a write whose reply was lost", async ({ a, b, proxy }) => {
    await model(b, "/n").set(0);
    void proxy.loseReply({ op: "setData" });
    expect((await failure(model(a, "/n").modify((n) => n + 1))).code).toBe("OUTCOME_UNKNOWN");
    expect(await model(b, "/n").read()).toBe(1);
  });

  test("does not claim another client's equal write as its own", async ({ a, b, proxy }) => {
    await model(b, "/n").set(0);
    const dropped = proxy.dropRequest({ op: "setData" }, { stayDown: true });
    const outcome = failure(model(a, "/n").modify((n) => n + 1));
    await dropped;
    await model(b, "/n").set(1);
    proxy.heal();
    expect((await outcome).code).toBe("OUTCOME_UNKNOWN");
  });
});
