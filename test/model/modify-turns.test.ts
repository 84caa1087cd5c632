import { describe } from "vitest";
import { retryForever, retryNTimes } from "zkmodel";
import { AtomicCounter } from "zkmodel/recipes";
import { z } from "zod";
import { test, until } from "../support/index.js";
import { model } from "./support.js";

const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);
const counterAt = (client, path = "/n") => model(client, path, z.int());
const increment = (client, options = {}, path = "/n") =>
  counterAt(client, path).modify((n) => n + 1, { initial: 0, ...options });
const codeOf = (promise) => promise.then(({ value }) => value).catch(({ code }) => code);

describe.concurrent("one client's calls of modify", () => {
  test("take turns, through any model and namespace", async ({ a, proxy, namespace, expect }) => {
    const root = a.usingNamespace(null);
    const calls = upTo(1000).map((n) => (n % 2 ? increment(a) : increment(root, {}, `${namespace}/n`)));
    expect(await Promise.all(calls.map(codeOf))).toEqual(upTo(1000));
    expect(proxy.requests({ op: ["create", "setData"] }).length).toBe(1000);
  });

  test("keep their turns across a reconnect, also those made in the outage", async ({ openThroughProxy, expect }) => {
    const { client: a, proxy } = await openThroughProxy({ retry: retryForever({ delayMs: 5 }) });
    const add = () => new AtomicCounter(a, "/n").increment().then(Number);
    const dropped = proxy.dropRequest({ op: "setData" }, { stayDown: true });
    const before = upTo(20).map(add);
    await dropped;
    await until(() => a.state === "suspended");
    const during = upTo(20).map(add);
    proxy.heal();
    expect(await Promise.all([...before, ...during])).toEqual(upTo(40));
    expect(proxy.requests({ op: ["create", "setData"] }).length).toBe(41);
  });

  test("sit out an outage together", async ({ openThroughProxy, expect }) => {
    const options = { connectTimeoutMs: 1000, retry: retryNTimes(0), onDemand: { idleMs: 600_000 } };
    const { client: a, proxy } = await openThroughProxy(options);
    proxy.down();
    // One by one, these would take far longer than a test may.
    const outcomes = await Promise.all(upTo(500).map(() => codeOf(increment(a))));
    expect(new Set(outcomes)).toEqual(new Set(["CONNECTION_LOSS"]));
  });

  test("time out, and then go ahead, behind a function that hangs", async ({ b, expect }) => {
    const stop = new AbortController();
    const hanging = counterAt(b).modify(() => new Promise(() => {}), { initial: 0, signal: stop.signal });
    const others = [increment(b, { timeoutMs: 1 }), increment(b), increment(b)];
    expect(await Promise.all(others.map(codeOf))).toEqual(["TIMEOUT", 1, 2]);
    stop.abort("stopped");
    await expect(hanging).rejects.toBe("stopped");
  });

  test("go on after one that throws", async ({ b, expect }) => {
    const failing = counterAt(b).modify(() => Promise.reject({ code: "mine" }), { initial: 0 });
    expect(await Promise.all([failing, increment(b)].map(codeOf))).toEqual(["mine", 1]);
  });

  describe.for(["at once", "after an await"])("inside another's function, %s,", (when) => {
    const nesting = (client, times) => {
      let runs = 0;
      const change = async (n) => {
        if (when !== "at once") await client.sync();
        if (runs++ < times) await increment(client);
        return n + 100;
      };
      return counterAt(client).modify(change, { initial: 0, retry: retryForever({ delayMs: 0 }) });
    };

    test("get through", async ({ b, expect }) => {
      expect(await codeOf(nesting(b, 3))).toBe(103);
    });

    test("end in an error if that happens at every try", async ({ b, expect }) => {
      await expect(nesting(b, Number.POSITIVE_INFINITY)).rejects.toMatchObject({
        code: "BAD_ARGUMENTS",
        message: expect.stringContaining("calls modify on the same node"),
      });
    });
  });
});
