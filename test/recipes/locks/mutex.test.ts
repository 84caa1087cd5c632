import { hostname } from "node:os";
import { describe, expect } from "vitest";
import { Mutex } from "../../../src/recipes/locks/mutex.js";
import { childrenOf, lineUp, test, until, untilChildren } from "../../support/index.js";

const mutex = (client, options?) => new Mutex(client, "/l", options);

describe.concurrent("Mutex", () => {
  test("holders never overlap, and tokens only rise", async ({ open }) => {
    const tokens = [];
    let holders = 0;
    const work = async (client) => {
      for (let round = 0; round < 10; round++) {
        await mutex(client).run(async ({ token }) => {
          expect(++holders).toBe(1);
          tokens.push(token);
          await client.exists("/");
          holders--;
        });
      }
    };
    const clients = await Promise.all([open(), open(), open()]);
    await Promise.all([...clients, clients[0]].map(work));
    expect(new Set(tokens).size).toBe(40);
    expect(tokens).toEqual(tokens.toSorted((x, y) => Number(x - y)));
  });

  test("its node has the documented name and the given data", async ({ b }) => {
    await using lease = await mutex(b, { data: "worker 7" }).acquire();
    expect(lease.path.toString()).toMatch(/^\/l\/0{10}_c_[\da-f]{32}__lock__\d{10}$/);
    expect(String((await b.getData(lease.path)).data)).toBe("worker 7");
  });

  test("the token rises across the deletion of the parent", async ({ b }) => {
    const first = await mutex(b).run((lease) => lease);
    await until(async () => (await b.exists("/l")) === null);
    const second = await mutex(b).acquire();
    expect(second.path.nodeName()).toMatch(/0000000000$/);
    expect(second.token).toBeGreaterThan(first.token);
  });

  test("a try gives nothing while it is held, and leaves no node", async ({ a, b }) => {
    const lease = await mutex(b).tryAcquire();
    expect(await mutex(a).tryAcquire()).toBeUndefined();
    expect(await childrenOf(b, "/l")).toHaveLength(1);
    expect(await mutex(a).tryAcquire({ timeoutMs: 50 })).toBeUndefined();
    await untilChildren(b, "/l", 1);
    const { waiting } = await lineUp(b, "/l", 2, mutex(a).tryAcquire({ timeoutMs: 60_000 }));
    await lease.release();
    expect(await waiting).toBeDefined();
  });

  test("a waiter that is cancelled or times out leaves, and the next does not jump the holder", async ({ a, b }) => {
    const lease = await mutex(b).acquire();
    await expect(mutex(a).acquire({ timeoutMs: 20 })).rejects.toMatchObject({ code: "TIMEOUT", path: "/l" });
    await expect(mutex(a).acquire({ signal: AbortSignal.abort("never") })).rejects.toBe("never");
    await untilChildren(b, "/l", 1);

    const stop = new AbortController();
    const cancelled = await lineUp(b, "/l", 2, mutex(a).acquire({ signal: stop.signal }));
    const { waiting } = await lineUp(b, "/l", 3, mutex(a).acquire());
    stop.abort("enough");
    await expect(cancelled.waiting).rejects.toBe("enough");
    expect(await mutex(a).tryAcquire()).toBeUndefined();
    await untilChildren(b, "/l", 2);
    expect(waiting.settled).toBe(false);
    await lease.release();
    await waiting;
  });

  test("an acquire that is cancelled with its create under way leaves no node", async ({ b }) => {
    const stop = new AbortController();
    const acquiring = mutex(b).acquire({ signal: stop.signal });
    stop.abort("enough");
    await expect(acquiring).rejects.toBe("enough");
    await (await mutex(b).acquire()).release();
    await untilChildren(b, "/l", 0);
  });

  test("an acquire that may not list the line fails, and leaves no node", async ({ b }) => {
    await b.create("/l", "", { acl: [{ scheme: "world", id: "anyone", permissions: ["create", "delete", "admin"] }] });
    await expect(mutex(b).acquire()).rejects.toMatchObject({ code: "NO_AUTH" });
    await b.delete("/l");
  });

  test("a release wakes one waiter", async ({ a, b, proxy, open }) => {
    const lease = await mutex(b).acquire();
    const second = await lineUp(b, "/l", 2, mutex(await open()).acquire());
    const third = await lineUp(b, "/l", 3, mutex(a).acquire());
    await until(() => proxy.requests({ op: "getData" }).length > 0);
    await a.sync();
    proxy.clearRequests();
    await lease.release();
    await second.waiting;
    // Whatever a notification had set off would be sent before the second of these.
    await a.sync();
    await a.sync();
    expect(proxy.requests().map(({ op }) => op)).toEqual(["sync", "sync"]);
    expect(third.waiting.settled).toBe(false);
  });

  test("a free lock costs a create, a listing and a delete", async ({ a, b, proxy }) => {
    await b.create("/l");
    await mutex(a).run(() => {});
    expect(proxy.requests().map(({ op }) => op)).toEqual(["create", "getChildren", "delete"]);
  });

  test("run releases when the work throws, and rejects when the lock was lost", async ({ b }) => {
    await expect(mutex(b).run(() => Promise.reject("broken"))).rejects.toBe("broken");
    const losing = mutex(b).run(async (lease) => {
      await b.delete(lease.path);
      await until(() => lease.signal.aborted);
    });
    await expect(losing).rejects.toMatchObject({ code: "NO_NODE" });
    expect(await mutex(b).run((lease) => lease.release().then(() => 7))).toBe(7);
  });

  test("re-entry keeps the node until every lease is released", async ({ b }) => {
    const outer = await mutex(b).acquire();
    const inner = outer.reenter();
    await Promise.all([outer.release(), outer.release()]);
    expect([outer.signal.aborted, inner.signal.aborted, inner.token]).toEqual([true, false, outer.token]);
    expect(() => outer.reenter()).toThrow("was released");
    await expect(b.transaction([outer.guard()])).rejects.toMatchObject({ code: "NO_NODE" });
    await b.transaction([inner.guard()]);
    await inner.release();
    expect(await childrenOf(b, "/l")).toEqual([]);
  });

  test("a guard works from another namespace, and fails for a former holder", async ({ b, namespace }) => {
    const lease = await mutex(b).acquire();
    const ops = [lease.guard(), { type: "setData", path: namespace, data: "x" }];
    await b.usingNamespace(null).transaction(ops);
    await lease.release();
    await mutex(b).acquire();
    await expect(b.usingNamespace(null).transaction(ops)).rejects.toMatchObject({ code: "NO_NODE", opIndex: 0 });
  });

  test("revoke asks the holder alone, who keeps the lock", async ({ a, b }) => {
    expect(await mutex(b).revoke()).toBe(false);
    const lease = await mutex(a).acquire();
    const { waiting } = await lineUp(b, "/l", 2, mutex(b).acquire());
    expect(await mutex(b).revoke()).toBe(true);
    await until(() => lease.revocation.aborted);
    await a.transaction([lease.guard()]);
    await lease.release();
    expect(String((await b.getData((await waiting).path)).data)).toBe(`${hostname()}:${process.pid}`);
  });

  test("a waiter on the holder's own client neither silences the holder's watch nor is stranded by it", async ({
    a,
    b,
  }) => {
    const held = await mutex(a).acquire();
    const { revocation, signal } = held;
    const { waiting } = await lineUp(b, "/l", 2, mutex(a).acquire());
    await a.sync();
    await mutex(b).revoke();
    await until(() => revocation.aborted);
    await b.delete(held.path);
    await until(() => signal.aborted);
    await using next = await waiting;
    expect(next.token).toBeGreaterThan(held.token);
  });

  test("a waiter that gives up frees its watch", async ({ a, b, proxy }) => {
    await using held = await mutex(b).acquire();
    const abort = new AbortController();
    const { waiting } = await lineUp(b, "/l", 2, mutex(a).acquire({ signal: abort.signal }));
    await until(() => proxy.requests({ op: "getData" }).length === 1);
    abort.abort(new Error("enough"));
    await expect(waiting).rejects.toThrow("enough");
    expect(proxy.requests({ op: "removeWatches" })).toMatchObject([{ path: String(held.path) }]);
  });

  test("stray children neither hold the lock nor block it", async ({ b }) => {
    for (const name of ["!first", "0000000000", "lock-", "lock-12", "x-lock-abcdefghij"]) {
      await b.create(`/l/${name}`, "", { parents: true });
    }
    expect(await mutex(b).tryAcquire()).toBeDefined();
    expect(await mutex(b).tryAcquire()).toBeUndefined();
  });

  test.for(["2147483647", "-2147483648"])("a line that has reached %s takes no newcomer", async (number, { b }) => {
    await b.create(`/l/lock-${number}`, "", { parents: true });
    const refusal = { code: "TOO_LARGE", message: expect.stringContaining('counter of "/l" is exhausted') };
    await Promise.all([1, 2].map(() => expect(mutex(b).acquire()).rejects.toMatchObject(refusal)));
    expect(await childrenOf(b, "/l")).toHaveLength(1);
  });

  test.for([
    ["", null],
    ["data", expect.anything()],
  ])("an exhausted line that is empty starts again, unless it holds data: %j", async ([data, stat], { b }) => {
    await b.create("/l", data);
    const list = b.getChildren.bind(b);
    b.getChildren = async (...args) => [...(await list(...args)), "lock-2147483647"];
    await expect(mutex(b).acquire()).rejects.toMatchObject({ code: "TOO_LARGE" });
    expect(await b.exists("/l")).toEqual(stat);
  });

  test("bad arguments are refused", async ({ b }) => {
    expect(() => new Mutex(b, "l")).toThrow(expect.objectContaining({ code: "INVALID_PATH" }));
    expect(() => mutex(b, { graceMs: -1 })).toThrow("graceMs must be");
    expect(() => mutex(b, { data: 7 })).toThrow("data must be");
    await expect(mutex(b).acquire({ timeoutMs: Number.NaN })).rejects.toThrow("timeoutMs must be");
    await expect(mutex(b).run("work")).rejects.toThrow("run takes a function");
    expect(await b.exists("/l")).toBeNull();
  });
});
