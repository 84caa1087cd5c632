import { describe, expect } from "vitest";
import { Acl, ModeledFramework, ZPath } from "zkmodel";
import { expireSession } from "zkmodel/testing";
import { z } from "zod";
import { collect, sharedServer, test, until } from "../support/index.js";
import { brief, Database, failure, model, pathsOf, plant } from "./support.js";

const contents = (cache) => Object.fromEntries(cache.list().map(({ path, value }) => [path, value]));

describe.concurrent("watch", () => {
  test("events are typed, hold all parameters, and go on after a bad edit", async ({ a, b }) => {
    const path = "/config/prod/db/orders";
    const params = { env: "prod", name: "orders" };
    await plant(b, path, '{"host":"db1"}');
    await using loop = collect(ModeledFramework.wrap(a, Database).resolved({ env: "prod" }).watch());
    expect(await loop.next()).toMatchObject({ type: "added", params, value: { host: "db1", port: 5432 } });
    expect(await loop.next()).toEqual({ type: "synced" });

    await plant(b, "/config/dev/db/orders", '{"host":"other"}');
    await plant(b, "/config/prod/db/directory");
    await plant(b, path, '{"host":"db1","port":"hunter2"}');
    const invalid = await loop.next();
    expect(invalid).toMatchObject({ type: "invalid", params, lastGood: { port: 5432 }, error: { path } });
    expect(invalid.error.message).toMatch(/field port: .*\(watch, model "database"\)$/);
    expect(invalid.error.message).not.toContain("hunter2");

    await plant(b, path, '{"host":"db1","port":1}');
    expect(await loop.next()).toMatchObject({ type: "updated", params, previous: { port: 5432 }, value: { port: 1 } });
    await plant(b, path);
    expect(await loop.next()).toMatchObject({ type: "removed", params, previous: { port: 1 } });
  });

  test("a parent that cannot be listed is reported, with the parameters that it has", async ({ b }) => {
    await b.create("/m/x/y", "", { parents: true, acl: [Acl.anyone(["admin"])] });
    await using loop = collect(model(b, "/m/{a}/{b}/{c}").resolved("x").watch());
    const { params, error } = await loop.next("invalid");
    expect([params, error.code]).toEqual([{ a: "x", b: "y" }, "NO_AUTH"]);
  });

  test.for(["inside", "past"])(
    "what changed while cut off, %s the session, is told once",
    async (when, { a, b, proxy }) => {
      await Promise.all([plant(b, "/t/a/n", "1"), plant(b, "/t/b/n", "1")]);
      await using cache = await model(a, "/t/{id}/{leaf}").cached();
      await using loop = collect(cache.watch());
      await loop.next("synced");
      proxy.down();
      await loop.next("stale");
      expect(cache.stale).toBe(true);
      const seen = loop.events.length;
      if (when === "past") await expireSession(a, { server: sharedServer() });
      await Promise.all([b.delete("/t/a", { recursive: true }), plant(b, "/t/b/n", "2"), plant(b, "/t/c/d", "3")]);
      proxy.heal();
      await loop.next("synced");
      const told = loop.events.slice(seen).map(brief).sort();
      expect(told).toEqual(["added /t/c/d 3", "removed /t/a/n", "synced", "updated /t/b/n 2"]);
      expect([contents(cache), cache.stale]).toEqual([{ "/t/b/n": 2, "/t/c/d": 3 }, false]);
    },
  );

  test("loops outlive the deletion of their node", async ({ a, b }) => {
    const loops = [model(a, "/p"), model(a, "/p/{id}")].map((each) => collect(each.watch()));
    const all = (type) => Promise.all(loops.map((loop) => loop.next(type)));
    await all("synced");
    for (const round of [1, 2, 3]) {
      await Promise.all([plant(b, "/p", `${round}`), plant(b, "/p/c", `${round}`)]);
      expect((await all("added")).map(brief)).toEqual([`added /p ${round}`, `added /p/c ${round}`]);
      await b.delete("/p", { recursive: true });
      await all("removed");
    }
  });

  test("watches on one path do not disturb each other, and the last one frees the server's", async ({
    a,
    b,
    proxy,
  }) => {
    const p = model(a, "/p");
    await p.set(0);
    const cache = await p.child(ZPath.parameter("id")).cached();
    const [first, second] = [collect(p.watch()), collect(p.values())];
    await Promise.all([first.next("synced"), second.next(), p.waitFor()]);
    await first.stop();
    for (const [path, data] of [
      ["/p", "1"],
      ["/p", "2"],
      ["/p/child", "3"],
    ])
      await plant(b, path, data);
    await second.next((value) => value === 2);
    await until(() => cache.get({ id: "child" })?.value === 3);
    expect(proxy.requests({ op: "removeWatches" })).toEqual([]);
    await Promise.all([second.stop(), cache.close()]);
    await until(() => proxy.requests({ op: "removeWatches", path: "/p" }).length === 1);
  });

  test("a loop throws the reason of its abort, and ends quietly with its client", async ({ b }) => {
    const controller = new AbortController();
    const n = model(b, "/n");
    await n.set(1);
    const open = (options) => [collect(n.watch(options)), collect(n.values(options))];
    const [aborted, plain] = [open({ signal: controller.signal }), open()];
    await Promise.all([...aborted, ...plain].map((loop) => loop.next()));
    const waiting = failure(n.waitFor(() => false));
    controller.abort("stop");
    for (const loop of aborted) await expect(loop.done).rejects.toBe("stop");
    await b.close();
    await Promise.all(plain.map((loop) => loop.done));
    expect((await waiting).code).toBe("CLOSED");
  });
});

describe.concurrent("a cache", () => {
  test("needs no write rights", async ({ a, b, proxy }) => {
    await plant(b, "/svc/one", "1");
    await b.setAcl("/svc", [Acl.anyone(["read"])]);
    await using present = await model(a, "/svc/{id}").cached();
    await using missing = await model(a, "/none/x/{id}").cached();
    expect([pathsOf(present.list()), missing.size]).toEqual([["/svc/one"], 0]);
    expect(proxy.requests({ op: ["create", "multi"] })).toEqual([]);
  });

  test("is handed out loaded, and its reads send nothing", async ({ a, b, proxy }) => {
    const writer = model(b, "/m/{id}");
    await b.transaction(Array.from({ length: 500 }, (_, id) => writer.resolved(id).createOp(id)));
    proxy.delay(200);
    await using cache = await model(a, "/m/{id}").cached();
    proxy.clearRequests();
    expect([cache.size, cache.get({ id: 499 }).value, cache.get({ id: "absent" })]).toEqual([500, 499, undefined]);
    expect((await cache.readThrough({ id: 7 })).value).toBe(7);
    await a.sync();
    expect(proxy.requests().map(({ op }) => op)).toEqual(["sync"]);
  });

  test("keeps the last good value of an invalid node, and says so", async ({ b }) => {
    await Promise.all([plant(b, "/m/a", "1"), plant(b, "/m/never", "x")]);
    await using cache = await model(b, "/m/{id}").cached();
    await plant(b, "/m/a", "{");
    await until(() => cache.errors().length === 2);
    expect([contents(cache), pathsOf(cache.errors())]).toEqual([{ "/m/a": 1 }, ["/m/never", "/m/a"]]);
    expect((await failure(cache.readThrough({ id: "never" }))).code).toBe("INVALID_DATA");
    await plant(b, "/m/a", "2");
    await until(() => contents(cache)["/m/a"] === 2);
    expect(cache.errors()).toHaveLength(1);
  });

  test("finds a node by its open parameters, all its parameters or its path", async ({ b }) => {
    await Promise.all([plant(b, "/x/1", "1"), plant(b, "/y/1", "2")]);
    const x = model(b, "/{group}/{id}").resolved({ group: "x" });
    await using cache = await x.cached();
    const node = await x.resolved(1).readAsZNode();
    for (const key of [{ id: 1 }, node.params, node.path]) expect(cache.get(key)).toEqual(node);
    expect(await cache.readThrough({ group: "y", id: 1 })).toBeUndefined();
    for (const key of [{}, { di: 1 }, { id: "a/b" }, "a/b"])
      expect(() => cache.get(key)).toThrow(/param|template|name/);
    await using single = await x.resolved(1).cached();
    expect(single.get()).toEqual(node);
  });

  test("a look-up by name follows each change after the first one", async ({ b }) => {
    await Promise.all([plant(b, "/m/written", "1"), plant(b, "/m/deleted", "2")]);
    await using cache = await model(b, "/m/{id}").cached();
    const values = () => ["written", "deleted", "created"].map((id) => cache.get({ id })?.value);
    expect(values()).toEqual([1, 2, undefined]);
    await b.delete("/m/deleted");
    await plant(b, "/m/written", "3");
    await plant(b, "/m/created", "4");
    await expect.poll(values).toEqual([3, undefined, 4]);
  });

  test("a loaded node is plain data, and one object however it is first asked for", async ({ a, b }) => {
    const writer = model(b, "/m/{id}");
    await b.transaction(Array.from({ length: 200 }, (_, id) => writer.resolved(id).createOp(id)));
    const read = await Promise.all(Array.from({ length: 200 }, (_, id) => writer.resolved(id).readAsZNode()));
    const cache = await model(a, "/m/{id}").cached();
    const byName = read.slice(0, 50).map(({ params }) => cache.get(params));
    const byPath = read.slice(50, 100).map(({ path }) => cache.get(path));
    await cache.close();
    const listed = cache.list().sort((one, other) => one.value - other.value);
    expect(listed.map((node) => ({ ...node, stat: { ...node.stat } }))).toStrictEqual(read);
    expect([...byName, ...byPath].filter((node, id) => node !== listed[id])).toEqual([]);
    expect(listed.filter((node) => node !== cache.get(node.params))).toEqual([]);
  });

  test("a node that was never looked up follows its changes", async ({ a, b }) => {
    const ids = ["written", "deleted", "invalid", "kept"];
    await Promise.all(ids.map((id) => plant(b, `/m/${id}`, "1")));
    await using cache = await model(a, "/m/{id}").cached();
    expect(cache.get({ id: "absent" })).toBeUndefined();
    const stat = await b.exists("/m/invalid");
    await b.delete("/m/deleted");
    await plant(b, "/m/written", "2");
    await plant(b, "/m/invalid", "{");
    await until(() => cache.errors().length === 1);
    expect(ids.map((id) => cache.get({ id })?.value)).toEqual([2, undefined, 1, 1]);
    expect(cache.get({ id: "invalid" }).stat).toEqual(stat);
  });

  test("a look-up by path and a listing run no type of a parameter", async ({ b }) => {
    await Promise.all([plant(b, "/m/1", "1"), plant(b, "/m/2", "2")]);
    let checks = 0;
    const id = z.int().refine(() => ++checks);
    await using cache = await model(b, "/m/{id}", z.int(), { params: { id } }).cached();
    checks = 0;
    expect([cache.get(ZPath.parse("/m/1")).params, cache.list().at(-1).params, checks]).toEqual([
      { id: 1 },
      { id: 2 },
      0,
    ]);
  });

  test("one that joins another does not take over a value that was emptied meanwhile", async ({ a, b }) => {
    await b.transaction(Array.from({ length: 60 }, (_, id) => model(b, "/m/{id}").resolved(id).createOp(id)));
    await using first = await model(a, "/m/{id}").cached();
    const events = collect(first.watch());
    await events.next("synced");
    const last = events.events.findLast(({ type }) => type === "added").path;
    // Each decode takes a whole slice of the take-over, until the first cache has seen the change.
    const never = new Int32Array(new SharedArrayBuffer(4));
    const slow = z.int().refine(() => !first.get(last) || Atomics.wait(never, 0, 0, 10));
    const joining = model(a, "/m/{id}", slow).cached();
    await a.sync();
    await a.sync();
    await plant(b, last, "");
    await until(() => first.size === 59);
    await using second = await joining;
    expect(contents(second)).toEqual(contents(first));
  });

  test("readThrough asks the server for what the cache has not heard of yet", async ({ a, b, proxy }) => {
    await using cache = await model(a, "/m/{id}").cached();
    proxy.blackHole("replies");
    await plant(b, "/m/new", "1");
    const reads = Promise.all([cache.readThrough({ id: "new" }), cache.readThrough({ id: "absent" })]);
    expect(cache.get({ id: "new" })).toBeUndefined();
    proxy.heal();
    expect(await reads).toMatchObject([{ params: { id: "new" }, value: 1 }, undefined]);
  });

  test("outlives its loops; once closed it is stale, and its loops end", async ({ b }) => {
    const cache = await model(b, "/m/{id}").cached();
    for await (const _ of cache.watch()) break;
    const loop = collect(cache.watch());
    await plant(b, "/m/a", "1");
    await loop.next("added");
    await Promise.all([cache.close(), cache.close(), loop.done, collect(cache.watch()).done]);
    expect([cache.stale, contents(cache)]).toEqual([true, { "/m/a": 1 }]);
    expect((await failure(cache.readThrough({ id: "a" }))).code).toBe("CLOSED");
  });
});

describe.concurrent("values", () => {
  test("does not report the bad edit that its client has just mended", async ({ b }) => {
    await plant(b, "/n", "oops");
    await using _cache = await model(b, "/n").cached();
    await b.setData("/n", "1");
    const onInvalid = (error) => Promise.reject(error);
    await using loop = collect(model(b, "/n").values({ onInvalid }));
    expect(await loop.next()).toBe(1);
  });

  test("tells when a node that was never valid is gone", async ({ b }) => {
    await plant(b, "/n", "oops");
    const notes = [];
    const options = { onInvalid: () => notes.push("invalid"), onMissing: () => notes.push("missing") };
    await using _loop = collect(model(b, "/n").values(options));
    await until(() => notes.length === 1);
    await b.delete("/n");
    await until(() => notes.length === 2);
    expect(notes).toEqual(["invalid", "missing"]);
  });

  test("yields valid values, and tells whenever the last one is not the server's", async ({ a, b, proxy }) => {
    const notes = [];
    const note = (word) => () => notes.push(word);
    const heard = (...words) =>
      until(() => notes.length >= words.length).then(() => expect(notes.splice(0)).toEqual(words));
    const options = { onMissing: note("missing"), onStale: note("stale"), onSynced: note("synced") };
    await using loop = collect(model(a, "/n").values({ ...options, onInvalid: ({ code }) => notes.push(code) }));
    await heard("synced", "missing");
    await plant(b, "/n", "1");
    await loop.next();
    await plant(b, "/n", "oops");
    await heard("INVALID_DATA");
    proxy.down();
    await heard("stale");
    await plant(b, "/n", "2");
    proxy.heal();
    await heard("synced");
    await b.delete("/n");
    await heard("missing");
    expect(loop.events).toEqual([1, 2]);
  });

  test("a busy reader hears of trouble at once, and then gets only the newest value", async ({ b }) => {
    const n = model(b, "/n");
    await n.set(0);
    let errors = 0;
    await using values = n.values({ onInvalid: () => errors++ });
    expect((await values.next()).value).toBe(0);
    for (const value of [1, 2, 3]) await n.set(value);
    await n.waitFor((value) => value === 3);
    await plant(b, "/n", "oops");
    await until(() => errors === 1);
    expect((await values.next()).value).toBe(3);
  });

  test("its first value is no older than a write before it, though another loop shares the watch", async ({ b }) => {
    const n = model(b, "/n");
    await using _other = await n.cached();
    for (let value = 0; value < 20; value++) {
      await n.set(value);
      await using values = n.values();
      expect(await Promise.all([values.next(), n.waitFor()])).toEqual([{ done: false, value }, value]);
    }
  });

  test("a callback that throws or rejects ends the loop", async ({ b }) => {
    await plant(b, "/n", "oops");
    const n = model(b, "/n");
    const rethrow = (error) => {
      throw error;
    };
    for (const onInvalid of [rethrow, async (error) => rethrow(error)]) {
      expect((await failure(n.values({ onInvalid }).next())).code).toBe("INVALID_DATA");
    }
    expect((await failure(n.values({ onInvalid: "skip" }).next())).code).toBe("BAD_ARGUMENTS");
  });
});

describe.concurrent("waitFor", () => {
  test("waits through absence, invalid data and other values, then frees its watch", async ({ a, b, proxy }) => {
    const waiting = model(a, "/n").waitFor((n) => n > 1);
    for (const data of ["", "oops", "1", "2"]) await plant(b, "/n", data);
    expect(await waiting).toBe(2);
    await until(() => proxy.requests({ op: "removeWatches" }).length === 1);
  });

  test("a timeout names the invalid data that it waited on", async ({ b }) => {
    await plant(b, "/n", '"text"');
    await using _loaded = await model(b, "/n").cached();
    const error = await failure(model(b, "/n").waitFor({ timeoutMs: 1000 }));
    expect(error).toMatchObject({ code: "TIMEOUT", message: expect.stringContaining("expected number") });
  });

  test("rejects for a predicate that throws or is async", async ({ b }) => {
    const n = model(b, "/n");
    await n.set(1);
    expect(await failure(n.waitFor((value) => value.no.field))).toBeInstanceOf(TypeError);
    expect((await failure(n.waitFor(async () => false))).code).toBe("BAD_ARGUMENTS");
  });
});
