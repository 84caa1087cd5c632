import { describe, expect } from "vitest";
import { Semaphore } from "../../../src/recipes/locks/semaphore.js";
import { SharedCount } from "../../../src/recipes/values/shared-count.js";
import { childrenOf, lineUp, test, until, untilChildren } from "../../support/index.js";

const semaphore = (client, size) => new Semaphore(client, "/s", { size });

describe.concurrent("Semaphore", () => {
  test("no more leases are out than its size, and takers of several do not deadlock", async ({ open }) => {
    let out = 0;
    const tokens = [];
    const work = async (count) => {
      const client = await open();
      for (let round = 0; round < 5; round++) {
        await using group = await semaphore(client, 3).acquireMany(count);
        out += count;
        expect(out).toBeLessThanOrEqual(3);
        tokens.push(...group.leases.map(({ token }) => token));
        await client.transaction(group.guards());
        out -= count;
      }
    };
    await Promise.all([1, 2, 2, 3].map(work));
    expect(new Set(tokens).size).toBe(40);
    expect(tokens).toEqual(tokens.toSorted((x, y) => Number(x - y)));
  });

  test("tries at the same time get exactly what is free", async ({ b }) => {
    await b.create("/s/leases/stray", "", { parents: true });
    const leases = await Promise.all([1, 2, 3, 4, 5].map(() => semaphore(b, 3).tryAcquire()));
    expect(leases.filter(Boolean)).toHaveLength(3);
    expect(await childrenOf(b, "/s/leases")).toHaveLength(4);
    await untilChildren(b, "/s/locks", 0);
  });

  test("a cancelled wait for several leaves none", async ({ b }) => {
    await semaphore(b, 2).acquire();
    const stop = new AbortController();
    const { waiting } = await lineUp(b, "/s/leases", 3, semaphore(b, 2).acquireMany(2, { signal: stop.signal }));
    stop.abort("enough");
    await expect(waiting).rejects.toBe("enough");
    await Promise.all([untilChildren(b, "/s/leases", 1), untilChildren(b, "/s/locks", 0)]);
  });

  test("when one lease of a group is lost, the others go too", async ({ b }) => {
    const group = await new Semaphore(b, "/s", { size: 2, graceMs: 0 }).acquireMany(2);
    await b.delete(group.leases[1].path);
    await until(() => group.signal.aborted);
    expect(group.leases[0].signal.reason).toMatchObject({ code: "NO_NODE" });
    await untilChildren(b, "/s/leases", 0);
  });

  test("a shared count lets waiters in when it grows, and takes no lease when it shrinks", async ({ a, b }) => {
    await using size = await SharedCount.open(a, "/size");
    await using remote = await SharedCount.open(b, "/size");
    const { waiting } = await lineUp(b, "/s/leases", 2, semaphore(a, size).acquireMany(2));
    expect(waiting.settled).toBe(false);
    await remote.set(2);
    const { leases } = await waiting;

    await size.set(1);
    await leases[0].release();
    expect(await semaphore(a, size).tryAcquire()).toBeUndefined();
    await a.transaction([leases[1].guard()]);

    const last = await lineUp(b, "/s/leases", 2, semaphore(a, size).acquire());
    await size.close();
    await expect(last.waiting).rejects.toMatchObject({ code: "CLOSED" });
    expect(await childrenOf(b, "/s/leases")).toHaveLength(1);
  });

  test("participants has one timeout for all its reads", async ({ a, proxy }) => {
    proxy.delay(200);
    await expect(semaphore(a, 1).participants({ timeoutMs: 300 })).rejects.toThrow("300 ms passed");
  });

  test("a size or a count that can never work is refused", async ({ b }) => {
    for (const size of [0, 1.5, "2", undefined, []]) expect(() => semaphore(b, size)).toThrow("size must be");
    await expect(semaphore(b, 2).acquireMany(3)).rejects.toThrow("count must be a whole number from 1 to 2");
  });
});
