import { describe } from "vitest";
import { Acl, connect, LiveConfig, ZPath } from "zkmodel";
import { Mutex } from "zkmodel/recipes";
import { FaultProxy } from "zkmodel/testing";
import { z } from "zod";
import { internalsOf } from "../../../src/async/index.js";
import { wireDriver } from "../../../src/driver/wire.js";
import { describeDrivers } from "../../driver/contract/drivers.js";
import { model } from "../../model/support.js";
import { collect, sharedServer, showFastLink, test, until } from "../../support/index.js";

const oneShotDriver = { ...wireDriver, capabilities: { ...wireDriver.capabilities, persistentWatches: false } };
const MEGABYTE = 1_000_000;
const HIDDEN = [Acl.anyone(["write", "create", "admin"])];

const range = (count, from = 0) => Array.from({ length: count }, (_, index) => from + index);
const texts = (client, template = "/n/{name}") => model(client, template, z.string(), { serializer: "text" });

async function fill(client, parent, names, bytes) {
  await client.put(parent, "", { parents: true });
  await Promise.all(names.map((name) => client.create(`${parent}/${name}`, Buffer.alloc(bytes, "x"))));
}

/** The paths of the nodes under `/n` that were asked for in this way, alone or in a batch. */
const asked = (proxy, op) =>
  proxy
    .requests()
    .flatMap((request) => [request, ...request.steps])
    .filter((request) => request.op === op && request.path.startsWith("/n/"))
    .map(({ path }) => path);

describe.concurrent("on a link of 1 MB/s", () => {
  const WAYS = {
    "cached()": async (client) => (await texts(client).cached()).size,
    "list()": async (client) => (await texts(client).list()).length,
    "reads in one tick": async (client, names) =>
      (await Promise.all(names.map((name) => client.getData(`/n/${name}`)))).length,
  };

  test.for([
    { way: "cached()", large: 25, bytes: 250_000, small: 0 },
    { way: "cached()", large: 6, bytes: MEGABYTE, small: 0 },
    { way: "cached()", large: 25, bytes: 250_000, small: 500 },
    { way: "list()", large: 25, bytes: 250_000, small: 500 },
    { way: "reads in one tick", large: 25, bytes: 250_000, small: 0 },
  ])(
    "$way on $large nodes of $bytes bytes among $small small ones disturbs no lock and holds up no write",
    async ({ way, large, bytes, small }, { b, openThroughProxy, expect }) => {
      await Promise.all([fill(b, "/n", range(large, 9000), bytes), fill(b, "/other", range(100), 10)]);
      await fill(b, "/n", range(small, 1000), 10);
      const { client, proxy } = await openThroughProxy({ sessionTimeoutMs: 6000 });
      await using lease = await new Mutex(client, "/lock").acquire();
      // What the client has learnt of a fast link and of small nodes must not mislead it.
      await texts(client, "/other/{name}").list();
      proxy.throttle(MEGABYTE);

      const loading = WAYS[way](client, range(large, 9000));
      await until(() => asked(proxy, "getData").length > 0);
      await client.setData("/other/0", "y");
      expect(asked(proxy, "getData").length).toBeLessThan(large + small);
      expect(await loading).toBe(large + small);
      expect(asked(proxy, "getData")).toHaveLength(large + small);
      expect([proxy.connections, lease.signal.aborted]).toEqual([1, false]);
    },
  );

  test("a load from a far server asks once for each node's size, and then for the node", async ({
    b,
    namespace,
    proxy,
    expect,
  }) => {
    await fill(b, "/n", range(100), 200);
    proxy.throttle(MEGABYTE);
    proxy.delay(30);
    await using client = await connect(proxy.connectString, { namespace, sessionTimeoutMs: 6000 });
    await using loop = collect(texts(client).watch());
    await loop.next("synced");
    const sized = asked(proxy, "exists");
    expect(sized.length).toBeGreaterThan(90);
    expect([new Set(sized).size, asked(proxy, "getData").length]).toEqual([sized.length, 100]);
  });

  test("large writes keep the connection, and only unrelated small ones pass them", async ({
    openThroughProxy,
    expect,
  }) => {
    const { client, proxy } = await openThroughProxy({ sessionTimeoutMs: 9000 });
    await client.create("/n");
    proxy.throttle(MEGABYTE, "requests");
    const large = Promise.all(range(25).map((name) => client.create(`/n/${name}`, Buffer.alloc(250_000))));
    const [unrelated, , child] = await Promise.all([
      client.create("/flag"),
      large,
      client.create("/n/24/child", "", { parents: false }),
    ]);
    const last = (await large).at(-1);
    expect(unrelated.stat.czxid).toBeLessThan(last.stat.czxid);
    expect(child.stat.czxid).toBeGreaterThan(last.stat.czxid);
    expect(proxy.connections).toBe(1);
  });

  test("small writes that fill the link do not keep a cache from following", async ({
    b,
    openThroughProxy,
    expect,
  }) => {
    await Promise.all([fill(b, "/n", [0], 1), fill(b, "/other", range(200), 1)]);
    const { client, proxy } = await openThroughProxy({ sessionTimeoutMs: 4000 });
    await using cache = await texts(client).cached();
    proxy.throttle(MEGABYTE / 4, "requests");
    const data = Buffer.alloc(3000);
    const hasFollowed = () => cache.get({ name: 0 }).value === "new";
    const writers = range(200).map(async (name) => {
      for (let version = 0; version < 5 && !hasFollowed(); version++) {
        await client.setData(`/other/${name}`, data, { version });
      }
    });
    await b.setData("/n/0", "new");
    await Promise.race(writers);
    expect(hasFollowed()).toBe(true);
    await Promise.all(writers);
  });

  test("a write passes no earlier read of its node", async ({ b, openThroughProxy, expect }) => {
    await fill(b, "/n", range(12), 250_000);
    const { client, proxy } = await openThroughProxy({ sessionTimeoutMs: 9000 });
    proxy.throttle(MEGABYTE);
    const reads = Promise.all(range(12).map((name) => client.getData(`/n/${name}`)));
    await client.setData("/n/11", "new");
    expect((await reads).at(-1).stat.version).toBe(0);
  });

  test("a load makes way for another, and asks for no more once it is closed", async ({
    b,
    openThroughProxy,
    expect,
  }) => {
    await Promise.all([fill(b, "/n", range(40), 100_000), fill(b, "/other", range(2), 10)]);
    const { client, proxy } = await openThroughProxy({ sessionTimeoutMs: 9000 });
    proxy.throttle(MEGABYTE / 2);
    const loop = collect(texts(client).watch());
    await loop.next("added");
    expect((await texts(client, "/other/{name}").cached()).size).toBe(2);
    await loop.stop();
    await client.sync();
    const before = asked(proxy, "getData").length;
    proxy.heal();
    await client.getData("/other/0");
    expect(before).toBeLessThan(40);
    expect(asked(proxy, "getData")).toHaveLength(before);
  });

  test("an interrupted load goes on from where it was", async ({ b, openThroughProxy, expect }) => {
    await fill(b, "/n", range(1000), 1000);
    const { client, proxy } = await openThroughProxy({ sessionTimeoutMs: 9000 });
    proxy.throttle(MEGABYTE / 4);
    await using loop = collect(texts(client).watch());
    await until(() => loop.events.length >= 100);
    proxy.down();
    await loop.next("stale");
    const loaded = new Set(loop.events.map(({ path }) => String(path)));
    proxy.clearRequests();
    proxy.heal();
    await loop.next("synced");
    expect(loop.events.filter(({ type }) => type === "added")).toHaveLength(1000);
    expect(asked(proxy, "getData").filter((path) => loaded.has(path))).toEqual([]);
  });
});

describeDrivers((test, driver) => {
  test.for([
    { what: "one large and many small ones", large: 1, small: 400, delayMs: 0 },
    { what: "a few small ones", large: 0, small: 40, delayMs: 0 },
    { what: "a few small ones, far away", large: 0, small: 40, delayMs: 30 },
  ])(
    "at 1 MB/s, a run of large nodes disturbs no lock after $what",
    async ({ large, small, delayMs }, { b, namespace, expect }) => {
      const [first, middle, run] = [range(large), range(small, 1000), range(24, 2000)];
      await fill(b, "/n", [...first, ...run], 250_000);
      await fill(b, "/n", middle, 200);
      await using proxy = await FaultProxy.start(sharedServer());
      proxy.throttle(MEGABYTE);
      proxy.delay(delayMs);
      await using client = await connect(proxy.connectString, { namespace, driver, sessionTimeoutMs: 6000 });
      await using lease = await new Mutex(client, "/lock").acquire();

      const nodes = await Promise.all([...first, ...middle, ...run].map((name) => client.getData(`/n/${name}`)));
      expect([nodes.at(-1).data.length, lease.signal.aborted]).toEqual([250_000, false]);
    },
  );
});

describe.concurrent.for([
  ["persistent", wireDriver],
  ["one-shot", oneShotDriver],
])("with %s watches, a cache of large nodes", ([, driver]) => {
  test("fetches only what changed in an outage, and follows the rest", async ({ b, openThroughProxy, expect }) => {
    await fill(b, "/n", range(500), 20_000);
    const { client, proxy } = await openThroughProxy({ driver });
    await using cache = await texts(client).cached();
    proxy.down();
    await until(() => cache.stale);
    await Promise.all([b.setData("/n/1", "y".repeat(20_000)), b.delete("/n/2"), b.delete("/n/3")]);
    await b.create("/n/3", "z".repeat(20_000));
    proxy.clearRequests();
    proxy.heal();
    await until(() => !cache.stale);
    expect(asked(proxy, "getData").sort()).toEqual(["/n/1", "/n/3"]);
    expect(range(4).map((name) => cache.get({ name })?.value[0])).toEqual(["x", "y", undefined, "z"]);
    await b.setData("/n/0", "later");
    await until(() => cache.get({ name: 0 }).value === "later");
  });

  test("is read again without its bytes, and still finds what an ACL hides", async ({
    b,
    openThroughProxy,
    expect,
  }) => {
    await fill(b, "/n", range(5), 20_000);
    const { client, proxy } = await openThroughProxy({ driver, rereadMs: 100 });
    await using cache = await texts(client).cached();
    const rereadTwice = async () => {
      proxy.clearRequests();
      await until(() => proxy.requests({ op: "getChildren", path: "/n" }).length >= 3);
    };
    await rereadTwice();
    expect(asked(proxy, "getData")).toEqual([]);

    // A changed ACL costs one read, which shows whether the node may still be read.
    proxy.clearRequests();
    await b.setAcl("/n/0", [Acl.anyone(["read", "admin"])]);
    await until(() => asked(proxy, "getData").includes("/n/0"));
    await rereadTwice();
    await rereadTwice();
    expect(asked(proxy, "getData")).toEqual([]);
    await b.setAcl("/n/1", HIDDEN);
    await until(() => cache.stale);
    expect(cache.errors()).toMatchObject([{ code: "NO_AUTH", path: "/n/1" }]);
  });
});

test.concurrent.for([
  ["persistent watches", wireDriver, true],
  ["stats alone", wireDriver, false],
  ["one-shot watches", oneShotDriver, true],
])(
  "with %s, a view that joins during a read loads what was written before it joined",
  async ([, driver, keepsData], { b, openThroughProxy, expect }) => {
    await fill(b, "/n", [0], 1);
    const { client, proxy } = await openThroughProxy({ driver });
    const open = () => internalsOf(client).openView([{ template: ZPath.parse("/n/0"), keepsData, decode: String }]);
    const first = open();
    await first.until(() => true);
    const unsubscribe = first.subscribe({
      notified: () => {
        unsubscribe();
        proxy.blackHole("replies");
      },
    });
    const requestsAfter = async (act) => {
      proxy.clearRequests();
      await act();
      await until(() => proxy.requests({ path: "/n/0" }).length > 0);
      await b.sync();
    };
    await requestsAfter(() => b.setData("/n/0", "1"));
    await b.setData("/n/0", "2");
    let second;
    await requestsAfter(() => {
      second = open();
    });
    // The backfill from the shared mirror takes one turn of the event loop.
    await until(() => second.nodes.size > 0);
    // The old reply, the notification and the answer to the joiner's round trip arrive together.
    proxy.heal();
    await second.until(() => true);
    expect(second.nodes.get("/n/0").stat.version).toBe(2);
  },
);

describe.concurrent("requests", () => {
  test("a load of small nodes grows its batches, and a catch-up reads them in batches too", async ({
    a,
    b,
    proxy,
    expect,
  }) => {
    await Promise.all([fill(b, "/n", range(10_000), 200), showFastLink(a)]);
    await using loop = collect(texts(a).watch());
    await loop.next("synced");
    expect(Math.max(...proxy.requests().map(({ steps }) => steps.length))).toBeGreaterThan(120);
    proxy.clearRequests();
    proxy.cut();
    await loop.next("synced");
    expect(asked(proxy, "getData")).toHaveLength(10_000);
    expect(proxy.requests().length).toBeLessThan(10_000 / 4);
  });

  test("a client's loops share one sync after a cut, and their periodic reads", async ({
    openThroughProxy,
    expect,
  }) => {
    const { client, proxy } = await openThroughProxy({ rereadMs: 300, sessionTimeoutMs: 8000 });
    await showFastLink(client);
    const loops = range(10).map((name) => collect(client.watch(ZPath.parse(`/n/${name}`))));
    for (const loop of loops) await loop.next("synced");
    proxy.clearRequests();
    proxy.cut();
    for (const loop of loops) await loop.next("synced");
    expect(proxy.requests({ op: "sync" })).toHaveLength(1);
    proxy.clearRequests();
    await until(() => proxy.requests().some(({ steps }) => steps.length >= 7));
  });
});

describe.concurrent("while a part cannot be read", () => {
  test.for(["/n/a", "/n/a/x"])("a cache is stale: %s", async (hidden, { a, b, expect }) => {
    await Promise.all([fill(b, "/n/a", ["x"], 1), fill(b, "/n/b", ["x"], 1)]);
    await b.setAcl(hidden, HIDDEN);
    await using cache = await texts(a, "/n/{dir}/{name}").cached();
    expect([cache.size, cache.stale, cache.errors()]).toMatchObject([1, true, [{ code: "NO_AUTH", path: hidden }]]);
    await b.setAcl(hidden, [Acl.anyone()]);
    await until(() => cache.size === 2);
    expect(cache.stale).toBe(false);
  });

  test("a cache is not stale for a node that it can read but not decode", async ({ a, b, expect }) => {
    await fill(b, "/n", ["x"], 1);
    await using cache = await model(a, "/n/{name}").cached();
    expect([cache.stale, cache.errors()]).toMatchObject([false, [{ code: "INVALID_DATA" }]]);
  });

  test("live config is stale, values() calls onInvalid, and waitFor is not met", async ({ b, open, expect }) => {
    await fill(b, "/n", ["level"], 1);
    const client = await open({ rereadMs: 100 });
    await using config = await LiveConfig.open(client, z.object({ level: z.string() }), { layers: [{ tree: "/n" }] });
    const errors = [];
    await using values = collect(texts(client, "/n/level").values({ onInvalid: (error) => errors.push(error.code) }));
    await values.next();
    await b.setAcl("/n/level", HIDDEN);
    await until(() => config.error && errors.length > 0);
    expect([config.stale, config.current, errors]).toEqual([true, { level: "x" }, ["NO_AUTH"]]);
    await expect(texts(client, "/n/level").waitFor(undefined, { timeoutMs: 50 })).rejects.toMatchObject({
      code: "TIMEOUT",
      cause: { code: "NO_AUTH" },
    });
    await b.setAcl("/n/level", [Acl.anyone()]);
    await until(() => !config.stale && !config.error);
  });
});
