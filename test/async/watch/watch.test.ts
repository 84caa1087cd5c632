import { describe, expect } from "vitest";
import { Acl, connect, ZPath } from "zkmodel";
import { Mutex } from "zkmodel/recipes";
import { expireSession, FaultProxy, ZooKeeperServer } from "zkmodel/testing";
import { wireDriver } from "../../../src/driver/wire.js";
import { collect, realZooKeeper, sharedServer, test, until } from "../../support/index.js";

const oneShotDriver = { ...wireDriver, capabilities: { ...wireDriver.capabilities, persistentWatches: false } };
const put = (client, path, data = "") => client.create(path, data, { parents: true });
const brief = (event) =>
  [event.type, event.path, event.value]
    .filter((part) => part !== undefined)
    .join(" ")
    .trim();

/** The state that the events add up to. It throws at an event that does not fit those before it. */
function fold(events) {
  const nodes = new Map();
  for (const event of events) {
    if (!["added", "updated", "removed"].includes(event.type)) continue;
    const known = nodes.get(String(event.path));
    expect(event.previous).toEqual(known?.value);
    if (event.type === "updated") expect(event.stat.mzxid).toBeGreaterThan(known.stat.mzxid);
    if (event.type === "removed") nodes.delete(String(event.path));
    else nodes.set(String(event.path), event);
  }
  return Object.fromEntries([...nodes].map(([path, { value }]) => [path, value.toString()]));
}

describe.concurrent.for([
  ["persistent", wireDriver],
  ["one-shot", oneShotDriver],
] as const)("on %s watches", ([, driver]) => {
  test("a loop follows a node, its children or its subtree", async ({ b, open, expect }) => {
    const client = await open({ driver });
    await put(b, "/t/a/x", "1");
    const loops = [0, 1, Number.POSITIVE_INFINITY].map((depth) => collect(client.watch("/t", { depth })));
    await Promise.all(loops.map((loop) => loop.next("synced")));
    await b.setData("/t/a/x", "2");
    await put(b, "/t/b/y", "3");
    await put(b, "/t2", "outside");
    await b.setData("/t", "last");
    const expected = [
      { "/t": "last" },
      { "/t": "last", "/t/a": "", "/t/b": "" },
      { "/t": "last", "/t/a": "", "/t/b": "", "/t/a/x": "2", "/t/b/y": "3" },
    ];
    await expect.poll(() => loops.map(({ events }) => fold(events))).toEqual(expected);
  });

  test("a template's loop gives parameters, and reads only what can match", async ({ b, openThroughProxy, expect }) => {
    const { client, proxy } = await openThroughProxy({ driver });
    for (const path of ["/c/prod/db/a", "/c/prod/cache/a", "/c/prod/db/a/deeper"]) await put(b, path, "v");
    const loop = collect(client.watch(ZPath.parseWithIds("/c/{env}/db/{name}")));
    expect((await loop.next("added")).params).toEqual({ env: "prod", name: "a" });
    await loop.next("synced");
    await put(b, "/c/dev/cache/b");
    await put(b, "/c/dev/db/b", "w");
    expect((await loop.next("added")).params).toEqual({ env: "dev", name: "b" });
    expect(proxy.requests({ path: /cache|deeper/ })).toEqual([]);
  });

  test.for(["inside", "past"])(
    "changes during an outage %s the session timeout show once each",
    async (when, { b, openThroughProxy, expect }) => {
      const { client, proxy } = await openThroughProxy({ driver });
      for (const name of ["a", "b", "same"]) await put(b, `/t/${name}`, name);
      const loop = collect(client.watch("/t", { depth: Number.POSITIVE_INFINITY }));
      await loop.next("synced");
      const { sessionId } = client;
      proxy.down();
      await loop.next("stale");
      const seen = loop.events.length;
      await b.delete("/t/a");
      await b.setData("/t/b", "edited");
      await put(b, "/t/c/d", "new");
      if (when === "past") await expireSession(client, { server: sharedServer() });
      proxy.heal();
      await loop.next("synced");
      const caughtUp = loop.events.slice(seen).map(brief);
      expect(caughtUp.pop()).toBe("synced");
      expect(caughtUp.sort()).toEqual(["added /t/c", "added /t/c/d new", "removed /t/a", "updated /t/b edited"]);
      expect(client.sessionId === sessionId).toBe(when === "inside");
      await b.setData("/t/c/d", "later");
      expect(brief(await loop.next())).toBe("updated /t/c/d later");
    },
  );

  test("loops outlive the deletion of their root", async ({ b, open, expect }) => {
    const client = await open({ driver });
    const loops = [0, 1].map((depth) => collect(client.watch("/missing/node", { depth })));
    await Promise.all(loops.map((loop) => loop.next("synced")));
    for (let round = 0; round < 3; round++) {
      await put(b, "/missing/node", `${round}`);
      for (const loop of loops) expect(brief(await loop.next())).toBe(`added /missing/node ${round}`);
      await b.delete("/missing", { recursive: true });
      for (const loop of loops) expect(brief(await loop.next())).toBe("removed /missing/node");
    }
  });

  test("loops on one path do not disturb each other", async ({ b, open, expect }) => {
    const client = await open({ driver });
    await put(b, "/p/child");
    const loops = [];
    for (const depth of [0, Number.POSITIVE_INFINITY, 0, 0]) {
      loops.push(collect(client.watch("/p", { depth })));
      await loops.at(-1).next("synced");
    }
    const [stopped, tree, data, once] = loops;
    await stopped.stop();
    await b.setData("/p", "1");
    await once.next("updated");
    await once.stop();
    await b.setData("/p", "2");
    await b.setData("/p/child", "3");
    await expect.poll(() => fold(data.events)).toEqual({ "/p": "2" });
    await expect.poll(() => fold(tree.events)).toEqual({ "/p": "2", "/p/child": "3" });

    // A server keeps one watch for each path, which a narrower loop must neither replace nor remove.
    const narrow = collect(client.watch("/p", { data: false }));
    await narrow.next("synced");
    await Promise.all([data.stop(), narrow.stop()]);
    await client.sync();
    await b.setData("/p/child", "4");
    await expect.poll(() => fold(tree.events)).toEqual({ "/p": "2", "/p/child": "4" });
  });

  test("a reader needs no right to write", async ({ b, openThroughProxy, expect }) => {
    const { client, proxy } = await openThroughProxy({ driver });
    await put(b, "/svc/one", "1");
    await b.setAcl("/svc", [Acl.anyone(["read"])]);
    const loops = ["/svc", "/none/x"].map((path) => collect(client.watch(path, { depth: 1 })));
    await Promise.all(loops.map((loop) => loop.next("synced")));
    expect(loops.map(({ events }) => fold(events))).toEqual([{ "/svc": "", "/svc/one": "1" }, {}]);
    expect(proxy.requests({ op: ["create", "multi", "setData"] })).toEqual([]);
  });

  test("an unreadable node is invalid, hides nothing else, and shows once it can be read", async ({
    b,
    open,
    expect,
  }) => {
    const client = await open({ driver });
    for (const path of ["/c/open/x", "/c/open/secret", "/c/shut/y"]) await put(b, path, "v");
    for (const path of ["/c/open/secret", "/c/shut"]) await b.setAcl(path, [Acl.anyone(["admin"])]);
    const loop = collect(client.watch(ZPath.parseWithIds("/c/{dir}/{name}")));
    await loop.next("synced");
    expect(loop.events.map(brief).sort()).toEqual([
      "added /c/open/x v",
      "invalid /c/open/secret",
      "invalid /c/shut",
      "synced",
    ]);
    expect(loop.events.find(({ path }) => path?.equals("/c/shut"))).toMatchObject({
      params: { dir: "shut" },
      error: { code: "NO_AUTH", path: "/c/shut" },
    });
    for (const path of ["/c/open/secret", "/c/shut"]) await b.setAcl(path, [Acl.anyone()]);
    await expect.poll(() => fold(loop.events)).toEqual({ "/c/open/x": "v", "/c/open/secret": "v", "/c/shut/y": "v" });
  });

  test("what an ACL hid from the watch is found by reading again", async ({ b, open, expect }) => {
    const client = await open({ driver, rereadMs: 100 });
    await put(b, "/c/revoked", "v");
    const loop = collect(client.watch(ZPath.parseWithIds("/c/{name}")));
    await loop.next("synced");
    await b.setAcl("/c/revoked", [Acl.anyone(["write", "admin"])]);
    expect(brief(await loop.next())).toBe("invalid /c/revoked");
    await b.create("/c/opened", "w", { acl: [Acl.anyone(["admin"])] });
    await b.setAcl("/c/opened", [Acl.anyone()]);
    expect(brief(await loop.next("added"))).toBe("added /c/opened w");
    expect(loop.events.filter(({ type }) => type === "synced" || type === "stale")).toHaveLength(1);
  });

  test("a first load takes in what changes while it runs, and a catch-up repeats none of it", async ({
    b,
    openThroughProxy,
    expect,
  }) => {
    const { client, proxy } = await openThroughProxy({ driver });
    const paths = Array.from({ length: 900 }, (_, name) => `/n/${name}`);
    const [written, deleted, kept] = [0, 1, 2].map((third) => paths.filter((_, at) => at % 3 === third));
    await put(b, "/n");
    await b.transaction(paths.map((path) => ({ type: "create", path, data: "old" })));
    proxy.delay(50);
    const loop = collect(client.watch(ZPath.parseWithIds("/n/{name}")));
    await loop.next("added");
    await b.transaction([
      ...written.map((path) => ({ type: "setData", path, data: "new" })),
      ...deleted.map((path) => ({ type: "delete", path })),
    ]);
    const truth = Object.fromEntries([...written.map((path) => [path, "new"]), ...kept.map((path) => [path, "old"])]);
    await loop.next("synced");
    await expect.poll(() => fold(loop.events)).toEqual(truth);
    proxy.cut();
    await loop.next("stale");
    await loop.next("synced");
    expect(fold(loop.events)).toEqual(truth);
  });

  test.for([1, 2, 3])(
    "a loop converges on random changes and cuts (seed %i)",
    async (seed, { b, openThroughProxy, expect }) => {
      const { client, proxy } = await openThroughProxy({ driver });
      let state = seed;
      const random = (bound) => {
        state = (state * 48271) % 2147483647;
        return state % bound;
      };
      const loop = collect(client.watch(ZPath.parseWithIds("/r/{a}/k/{b}")));
      const truth = new Map();
      for (let step = 0; step < 300; step++) {
        const path = `/r/${random(3)}/k/${random(4)}`;
        const action = random(20);
        if (action === 0) proxy.cut();
        else if (action < 6) {
          const doomed = [path, path, path.slice(0, 6), path.slice(0, 4), "/r"][action - 1];
          await b.delete(doomed, { recursive: true, quietly: true });
          for (const known of truth.keys()) if (known.startsWith(doomed)) truth.delete(known);
        } else {
          await (truth.has(path) ? b.setData(path, `${step}`) : put(b, path, `${step}`));
          truth.set(path, `${step}`);
        }
      }
      await expect.poll(() => fold(loop.events)).toEqual(Object.fromEntries(truth));
    },
  );
});

test("loops on one path share one watch, and one read of each change", async ({ a, b, proxy }) => {
  await put(b, "/p");
  const loops = [0, 1, 2].map(() => collect(a.watch("/p")));
  await Promise.all(loops.map((loop) => loop.next("synced")));
  expect(proxy.requests({ op: "addWatch" })).toHaveLength(1);
  proxy.clearRequests();
  await b.setData("/p", "1");
  await Promise.all(loops.map((loop) => loop.next("updated")));
  expect(proxy.requests().flatMap(({ op }) => (op === "ping" ? [] : op))).toEqual(["getData"]);
});

test("a slow reader gets changes merged by node", async ({ b }) => {
  await put(b, "/s/kept", "0");
  const slow = b.watch(ZPath.parseWithIds("/s/{name}"));
  expect([brief((await slow.next()).value), brief((await slow.next()).value)]).toEqual(["added /s/kept 0", "synced"]);
  const quick = collect(b.watch(ZPath.parseWithIds("/s/{name}")));
  await put(b, "/s/again", "first");
  await quick.next((event) => brief(event) === "added /s/again first");
  await b.delete("/s/again");
  await quick.next("removed");
  for (let step = 1; step <= 50; step++) {
    await put(b, `/s/brief-${step}`);
    await b.setData("/s/kept", `${step}`);
    await b.delete(`/s/brief-${step}`);
  }
  await put(b, "/s/end", "end");
  await quick.next((event) => brief(event) === "added /s/end end");
  await put(b, "/s/again", "second");
  await quick.next((event) => brief(event) === "added /s/again second");
  expect((await slow.next()).value).toMatchObject({ previous: Buffer.from("0"), value: Buffer.from("50") });
  expect(brief((await slow.next()).value)).toBe("added /s/end end");
  // Had the loop kept anything of a node that came and went, that node would have kept its earlier place.
  expect(brief((await slow.next()).value)).toBe("added /s/again second");
});

test("many loops share one server watch and one read, and the last to leave frees it", async ({ a, b, proxy }) => {
  await put(b, "/n", "0");
  const abort = new AbortController();
  const loops = Array.from({ length: 20 }, () => collect(a.watch("/n", { signal: abort.signal })));
  await Promise.all(loops.map((loop) => loop.next("synced")));
  await b.setData("/n", "1");
  await Promise.all(loops.map((loop) => loop.next("updated")));
  expect(proxy.requests({ op: "addWatch" })).toHaveLength(1);
  expect(proxy.requests({ op: "getData" })).toHaveLength(2);

  for await (const event of a.watch("/n")) if (event.type === "synced") break;
  await a.sync();
  expect(proxy.requests({ op: "removeWatches" })).toEqual([]);
  abort.abort(new Error("enough"));
  for (const loop of loops) await expect(loop.done).rejects.toThrow("enough");
  await until(() => proxy.requests({ op: "removeWatches", path: "/n" }).length === 1);
});

test("a loop that joins others starts from what the server has now", async ({ a, b, proxy }) => {
  await put(b, "/n", "old");
  await collect(a.watch("/n")).next("synced");
  proxy.delay(50);
  await b.setData("/n", "new");
  const late = collect(a.watch("/n"));
  await late.next("synced");
  expect(fold(late.events)).toEqual({ "/n": "new" });
});

test("a steady stream of new loops keeps none of them from being synced", async ({ a, proxy }) => {
  proxy.delay(20);
  const loops = [collect(a.watch("/n"))];
  const joining = setInterval(() => loops.push(collect(a.watch("/n"))), 2);
  try {
    await until(() => loops.length > 20);
    await Promise.all(loops.map((loop) => loop.next("synced")));
    proxy.cut();
    await loops[0].next("stale");
    await loops[0].next("synced");
  } finally {
    clearInterval(joining);
  }
});

test("the server's root and its children are different scopes", async ({ b, namespace }) => {
  const whole = b.usingNamespace(null);
  await collect(whole.watch("/")).next("synced");
  const children = collect(whole.watch(ZPath.parseWithIds("/{name}")));
  await children.next("synced");
  expect(Object.keys(fold(children.events))).toContain(namespace);
  expect(Object.keys(fold(children.events))).not.toContain("/");
});

test("a loop that starts during an outage says so", async ({ a, proxy }) => {
  proxy.down();
  await until(() => a.state === "suspended");
  const loop = collect(a.watch("/n"));
  expect(await loop.next()).toEqual({ type: "stale" });
  proxy.heal();
  expect(await loop.next()).toEqual({ type: "synced" });
});

test("close ends a waiting loop quietly, and a second reader is refused", async ({ b }) => {
  const subscription = b.watch("/n");
  const loops = [collect(subscription), collect(b.watch("/n"))];
  await Promise.all(loops.map((loop) => loop.next("synced")));
  expect(() => collect(subscription)).toThrow("Another loop");
  await subscription.close();
  await loops[0].done;
  await b.close();
  await loops[1].done;
  expect(loops[1].events).toEqual([{ type: "synced" }]);
  await expect(b.watch("/n").next()).rejects.toMatchObject({ code: "CLOSED" });
});

test("a node over maxReplyBytes costs one connection, and is invalid until it fits", async ({
  b,
  openThroughProxy,
}) => {
  const { client, proxy } = await openThroughProxy({ maxReplyBytes: 1000, rereadMs: 50 });
  await put(b, "/big", "x".repeat(5000));
  const loop = collect(client.watch("/big"));
  expect((await loop.next("invalid")).error.code).toBe("TOO_LARGE");
  await loop.next("synced");
  await until(() => proxy.requests({ op: "exists", path: "/big" }).length > 3);
  expect(proxy.connections).toBe(2);
  proxy.down();
  await loop.next("stale");
  await b.setData("/big", "small");
  proxy.heal();
  expect(brief(await loop.next())).toBe("added /big small");
});

test.skipIf(!realZooKeeper)("a server without persistent watches gets one-shot ones", async () => {
  const watchManagerName = "org.apache.zookeeper.server.watch.WatchManagerOptimized";
  await using server = await ZooKeeperServer.start({ config: { watchManagerName } });
  await using proxy = await FaultProxy.start(server);
  await using client = await connect(proxy.connectString);
  await using other = await connect(server.connectString);
  const held = await new Mutex(other, "/l").acquire();
  const abort = new AbortController();
  const waiting = new Mutex(client, "/l").acquire({ signal: abort.signal });
  await until(() => proxy.requests({ op: "getData" }).length === 1);

  const loop = collect(client.watch("/t", { depth: 1 }));
  const line = collect(client.watch("/l", { depth: 1 }));
  expect(await loop.next()).toEqual({ type: "synced" });
  await line.next("synced");
  // The waiter shares its watch with the loop now, so it must leave it in place.
  abort.abort(new Error("enough"));
  await expect(waiting).rejects.toThrow("enough");
  await held.release();
  await line.next((event) => brief(event) === `removed ${held.path}`);

  await put(client, "/t/a", "1");
  await loop.next((event) => brief(event) === "added /t/a 1");
  await client.setData("/t/a", "2");
  expect(brief(await loop.next())).toBe("updated /t/a 2");
});
