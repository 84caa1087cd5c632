import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, vi } from "vitest";
import { Acl } from "../../../src/index.js";
import { Partitioner } from "../../../src/recipes/partitioner/partitioner.js";
import type { ItemLease } from "../../../src/recipes/partitioner/workers.js";
import { expireSession } from "../../../src/testing/index.js";
import { sharedServer, test, until } from "../../support/index.js";

const ITEMS = Array.from({ length: 12 }, (_, index) => `p${index}`);

/** Starts members, and checks across them that work on an item never overlaps and that its tokens rise. */
function team(items = ITEMS) {
  const working = new Set<string>();
  const starts: { id: string; lease: ItemLease }[] = [];
  const faults: string[] = [];
  const members: Partitioner[] = [];
  const start = (client, id, windDown: (lease: ItemLease) => unknown = () => {}) => {
    const member = new Partitioner(client, "/shards", items, { id });
    const running = member.run(async (lease) => {
      const { item, token, signal } = lease;
      if (working.has(item)) faults.push(`${item} has two owners`);
      if (starts.some((other) => other.lease.item === item && other.lease.token >= token)) faults.push("token fell");
      working.add(item);
      starts.push({ id, lease });
      await once(signal, "abort");
      try {
        await windDown(lease);
      } finally {
        working.delete(item);
      }
    });
    running.catch((error) => faults.push(String(error)));
    members.push(member);
    return member;
  };
  const settled = (...sizes) =>
    vi.waitFor(() => expect(members.map(({ owned }) => owned.length)).toEqual(sizes), {
      timeout: 30_000,
      interval: 10,
    });
  const dispose = async () => {
    await Promise.all(members.map((member) => member.close()));
    expect(faults).toEqual([]);
  };
  /** For items whose locks were taken away, so that their next owners need not wait for the work. */
  const forget = (lost) => {
    for (const item of lost) working.delete(item);
  };
  return { start, starts, settled, forget, [Symbol.asyncDispose]: dispose };
}

function gate() {
  const controller = new AbortController();
  return { passed: once(controller.signal, "abort"), open: () => controller.abort() };
}

describe.concurrent("a partitioner", () => {
  test("splits items evenly, and moves only those that it must", async ({ open }) => {
    await using crew = team();
    const first = crew.start(await open(), "a");
    await crew.settled(12);
    crew.start(await open(), "b");
    await crew.settled(6, 6);
    crew.start(await open(), "c");
    await crew.settled(4, 4, 4);
    await first.close();
    await crew.settled(0, 6, 6);
    expect(crew.starts).toHaveLength(12 + 6 + 4 + 4);
  });

  test("settles when members start at once and sessions expire", async ({ open }) => {
    await using crew = team();
    const clients = await Promise.all([open(), open(), open(), open()]);
    for (const [index, client] of clients.entries()) crew.start(client, `m${index}`);
    await crew.settled(3, 3, 3, 3);
    const before = crew.starts.length;
    await expireSession(clients[1]);
    await until(() => crew.starts.length >= before + 3);
    await crew.settled(3, 3, 3, 3);
  });

  test("hands an item over only after its work has ended, with the guard valid until then", async ({ a, b }) => {
    await using crew = team(["x", "y"]);
    const { passed, open } = gate();
    crew.start(a, "a", () => passed);
    await crew.settled(2);
    crew.start(b, "b");
    const { lease } = await until(() => crew.starts.find((start) => start.lease.signal.aborted));
    await until(async () => (await b.getChildren(`/shards/locks/${lease.item}`)).length === 2);
    await a.transaction([lease.guard(), { type: "create", path: "/checkpoint" }]);
    await crew.settled(2, 0);
    open();
    await crew.settled(1, 1);
    await expect(a.transaction([lease.guard()])).rejects.toMatchObject({ code: "NO_NODE" });
  });

  test.for(["cut", "expiry", "deletion"])(
    "goes on when a guarded save of a moving item meets: %s",
    async (fault, { a, b, proxy }) => {
      await using crew = team(["x", "y"]);
      const { passed, open } = gate();
      const first = crew.start(a, "a", async ({ guard }) => {
        await passed;
        await a.transaction([guard()]).catch((cause) => {
          throw fault === "expiry" ? new Error("The save failed", { cause }) : cause;
        });
      });
      await crew.settled(2);
      crew.start(b, "b");
      const { lease } = await until(() => crew.starts.find((start) => start.lease.signal.aborted));
      const node = lease.guard().path.toString();
      if (fault !== "cut") crew.forget(fault === "deletion" ? [lease.item] : ["x", "y"]);
      if (fault === "cut") proxy.cut();
      if (fault === "expiry") await expireSession(a, { server: sharedServer() });
      if (fault === "deletion") await b.delete(node);
      await until(() => lease.guard().path.toString() !== node && a.state.endsWith("connected"));
      open();
      await until(() => !first.owned.includes(lease.item));
      await crew.settled(1, 1);
    },
  );

  test("takes an item again when its guard fails before its signal has aborted", async ({ a, b, proxy }) => {
    await using member = new Partitioner(a, "/shards", ["x"]);
    let calls = 0;
    const running = member.run(async ({ guard }) => {
      if (++calls > 1) return void member.close();
      proxy.delay(50);
      await b.delete(guard().path);
      await a.transaction([guard()]).finally(() => proxy.heal());
    });
    await running;
    expect(calls).toBe(2);
  });

  test("fails when another op than the guard finds no node, also while work winds down", async ({ a, proxy }) => {
    const member = new Partitioner(a, "/shards", ["x"]);
    const running = member.run(async ({ signal }) => {
      proxy.cut();
      await once(signal, "abort");
      await a.transaction([{ type: "check", path: "/missing" }]);
    });
    await expect(running).rejects.toMatchObject({ code: "NO_NODE", path: "/missing" });
  });

  test("stops work on suspension, and takes up the same items again", async ({ a, b, proxy }) => {
    await using crew = team();
    const member = crew.start(a, "a");
    crew.start(b, "b");
    await crew.settled(6, 6);
    const { owned } = member;
    proxy.down();
    await crew.settled(0, 6);
    expect(crew.starts.findLast(({ id }) => id === "a")?.lease.signal.reason.code).toBe("CONNECTION_LOSS");
    proxy.heal();
    await crew.settled(6, 6);
    expect(member.owned).toEqual(owned);
  });

  test("gives a silent member's items to the others, after that member has stopped", async ({
    open,
    openThroughProxy,
  }) => {
    const { client, proxy } = await openThroughProxy({ sessionTimeoutMs: 3000 });
    await using crew = team();
    crew.start(client, "a");
    crew.start(await open(), "b");
    await crew.settled(6, 6);
    proxy.blackHole();
    await crew.settled(0, 12);
    proxy.heal();
    await crew.settled(6, 6);
  });

  test("gives an item only to members that list it", async ({ a, b, expect }) => {
    await using crew = team(["x"]);
    const older = crew.start(a, "a");
    await crew.settled(1);
    const newer = crew.start(b, "b");
    await newer.setItems(["x", "new", "newer"]);
    await expect.poll(() => [older.owned, newer.owned]).toEqual([["x"], ["new", "newer"]]);
    await newer.setItems([]);
    await crew.settled(1, 0);
  });

  test("fills an empty plan, and takes the items of a member whose list is damaged", async ({ a, b }) => {
    await b.create("/shards/plan", "", { parents: true });
    await b.create("/shards/members/z", JSON.stringify({ items: ITEMS }), { parents: true });
    await using crew = team();
    crew.start(a, "a");
    await crew.settled(6);
    await b.setData("/shards/members/z", "oops");
    await crew.settled(12);
    expect((await b.exists("/shards/plan")).version).toBe(2);
  });

  test("setItems keeps to its timeout before the member has joined", async ({ a, proxy }) => {
    proxy.down();
    await using crew = team();
    await expect(crew.start(a, "a").setItems(["x"], { timeoutMs: 20 })).rejects.toMatchObject({ code: "TIMEOUT" });
  });

  test("ends all work and leaves when some work throws", async ({ a, b }) => {
    const member = new Partitioner(a, "/shards", ["good", "bad"], { id: "a" });
    let started = 0;
    let ended = 0;
    const running = member.run(async ({ item, signal }) => {
      started++;
      await until(() => started === 2);
      if (item === "bad") throw new Error("broken");
      await sleep(60_000, undefined, { signal }).finally(() => ended++);
    });
    await expect(running).rejects.toThrow("broken");
    expect([ended, member.owned, await b.exists("/shards/members/a")]).toEqual([1, [], null]);
  });

  test("keeps an item whose work returns early, until an abort or the client's close", async ({ a }) => {
    const member = new Partitioner(a, "/shards", ["x"]);
    const controller = new AbortController();
    let calls = 0;
    const aborted = member.run(() => calls++, { signal: controller.signal });
    await until(() => member.owned.length === 1);
    await expect(member.run(() => {})).rejects.toMatchObject({ code: "BAD_ARGUMENTS" });
    controller.abort(new Error("enough"));
    await expect(aborted).rejects.toThrow("enough");

    const running = member.run(() => calls++);
    await until(() => member.owned.length === 1);
    await a.close();
    await running;
    expect(calls).toBe(2);
    await expect(member.run(() => {})).rejects.toMatchObject({ code: "CLOSED" });
  });

  test("closes in an outage without waiting for its end", async ({ a, b, proxy }) => {
    await using crew = team();
    const member = crew.start(a, "a");
    await crew.settled(12);
    proxy.down();
    await member.close();
    await expireSession(a, { server: sharedServer() });
    crew.start(b, "b");
    await crew.settled(0, 12);
  });

  test("fails when a newer member takes its id", async ({ a, b }) => {
    const older = new Partitioner(a, "/shards", ITEMS, { id: "same" });
    const failure = older.run(() => {}).catch((error) => error);
    await until(() => older.owned.length === 12);
    await using crew = team();
    crew.start(b, "same");
    expect(await failure).toMatchObject({ code: "NODE_EXISTS" });
    await crew.settled(12);
  });

  test.for(["members", "plan", "locks"])("fails when it may not write its %s", async (name, { b }) => {
    await b.create(`/shards/${name}`, "", { parents: true, acl: [Acl.anyone(["read"])] });
    await expect(new Partitioner(b, "/shards", ITEMS).run(() => {})).rejects.toMatchObject({ code: "NO_AUTH" });
  });

  test("refuses items that are not node names", ({ b }) => {
    expect(() => new Partitioner(b, "/shards", ["a/b"])).toThrow('cannot contain "/"');
    expect(() => new Partitioner(b, "/shards", "abc")).toThrow("items must be a list");
    expect(() => new Partitioner(b, "/shards", [1] as never)).toThrow("must be a string");
  });
});
