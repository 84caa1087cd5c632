import { describe, expect } from "vitest";
import { Acl, atomically, ModeledFramework, ModelSpec, retryNTimes, SchemaRegistry } from "zkmodel";
import { MultiLock, Mutex } from "zkmodel/recipes";
import { z } from "zod";
import { readHistory } from "../../src/history/index.js";
import { test, until } from "../support/index.js";
import { failure, model, plant, stored } from "./support.js";

const WRITE_OPS = ["multi", "setData", "create", "delete"];

/** The models /n/a, /n/b and so on. The first two hold 1 and 2. */
async function numbers(client, options = {}) {
  const all = model(client, "/n/{name}", z.int(), options);
  const [x, y, missing, other] = ["a", "b", "c", "d"].map((name) => all.resolved(name));
  await Promise.all([x.set(1), y.set(2)]);
  const values = async () => Object.fromEntries((await all.list()).map(({ params, value }) => [params.name, value]));
  return { x, y, missing, other, values };
}

/** Gives a function that runs `interfere` the first time, and counts its calls. */
function once(interfere) {
  const run = async () => {
    if (++run.calls === 1) await interfere();
  };
  run.calls = 0;
  return run;
}

const recreate = async (client, path, data) => {
  await client.delete(path);
  await client.create(path, data);
};

describe.concurrent("atomically", () => {
  test("commits all writes in one transaction, sees its own, and gives the work's result", async ({ a, proxy }) => {
    const { x, y, missing, other, values } = await numbers(a);
    const cache = await model(a, "/n/{name}").cached();
    proxy.clearRequests();
    const result = await atomically(a, async (tx) => {
      await tx.create(missing, await tx.modify(x, (n) => n + 10));
      await tx.delete(y);
      await tx.set(other, 1);
      await tx.modify(other, (n) => n + 1);
      expect(await values()).toEqual({ a: 1, b: 2 });
      return [await tx.read(x), await tx.tryRead(y), await tx.read(missing), await tx.read(other)];
    });

    expect(cache.list().map(({ value }) => value)).toEqual([11, 11, 2]);
    expect(result).toEqual([11, undefined, 11, 2]);
    expect(await values()).toEqual({ a: 11, c: 11, d: 2 });
    expect(proxy.requests({ op: WRITE_OPS })).toHaveLength(1);
  });

  test("keeps unknown fields and comments", async ({ b }) => {
    const [one, two] = ["/one", "/two"].map((path) => model(b, path, z.object({ n: z.int() }), { serializer: "yaml" }));
    await Promise.all(["/one", "/two"].map((path) => plant(b, path, "# mine\nn: 1\nextra: true\n")));
    await atomically(b, async (tx) => {
      await tx.modify(one, (value) => void value.n++);
      await tx.set(two, { n: (await tx.read(two)).n + 1 });
    });
    for (const path of ["/one", "/two"]) expect(await stored(b, path)).toBe("# mine\nn: 2\nextra: true\n");
  });

  test("fails a call as a model would, and the work may go on", async ({ b }) => {
    const { x, missing, values } = await numbers(b);
    const codes = await atomically(b, async (tx) => {
      const calls = [
        tx.read(missing),
        tx.modify(missing, (n) => n),
        tx.delete(missing),
        tx.create(x, 5),
        tx.set(x, ""),
      ];
      const errors = await Promise.all(calls.map(failure));
      await tx.delete(missing, { quietly: true });
      await tx.modify(missing, (n) => n + 1, { initial: 6 });
      return errors.map(({ code }) => code);
    });
    expect(codes).toEqual(["NO_NODE", "NO_NODE", "NO_NODE", "NODE_EXISTS", "INVALID_DATA"]);
    expect(await values()).toEqual({ a: 1, b: 2, c: 7 });
  });

  test("counts each of many changes of one node that the work makes at once", async ({ b }) => {
    const { x, y, values } = await numbers(b);
    await atomically(b, (tx) =>
      Promise.all(
        Array.from({ length: 15 }, () => [tx.modify(x, (n) => n + 1), tx.modify(y, async (n) => n + 1)]).flat(),
      ),
    );
    expect(await values()).toEqual({ a: 16, b: 17 });
  });

  test("creates and deletes parents and children in any order, and fills a directory", async ({ b }) => {
    const [top, middle, leaf] = ["/t", "/t/m", "/t/m/x/l"].map((path) => model(b, path));
    const directory = model(b, "/t/m/x");
    await atomically(b, (tx) => Promise.all([tx.create(leaf, 3), tx.create(middle, 2), tx.set(top, 1)]));
    await atomically(b, (tx) => tx.create(directory, 4));
    expect(await Promise.all([top, middle, leaf, directory].map((each) => each.read()))).toEqual([1, 2, 3, 4]);

    expect(await failure(atomically(b, (tx) => tx.delete(top)))).toMatchObject({ code: "NOT_EMPTY", path: "/t" });
    const orphan = atomically(b, (tx) => tx.create(leaf.child("new"), 1).then(() => tx.delete(leaf)));
    expect(await failure(orphan)).toMatchObject({ code: "NOT_EMPTY" });
    await atomically(b, async (tx) => {
      for (const each of [leaf, directory, middle, top]) await tx.delete(each);
    });
    expect(await b.getChildren("/")).toEqual([]);
  });

  test("fails where a parent is missing and may not be created", async ({ b }) => {
    const node = model(b, "/no/parent", z.int(), { parents: false });
    expect(await failure(atomically(b, (tx) => tx.set(node, 1)))).toMatchObject({ code: "NO_NODE" });
  });

  test("names sequential nodes once it has resolved", async ({ b }) => {
    const jobs = model(b, "/jobs/job-", z.int(), { mode: "persistent-sequential" });
    const added = await atomically(b, async (tx) => {
      const first = await tx.create(jobs, 1);
      expect(() => first.path).toThrow("at the commit");
      return [first, await tx.set(jobs, 2)];
    });
    expect(added.map(({ path }) => String(path))).toEqual(["/jobs/job-0000000000", "/jobs/job-0000000001"]);
    expect(await jobs.withPath(added[1].path).read()).toBe(2);
  });

  test("takes over another session's ephemeral node, as set does", async ({ a, b }) => {
    const [own, theirs] = [a, b].map((client) => model(client, "/e", z.int(), { mode: "ephemeral" }));
    await theirs.set(1);
    await atomically(a, (tx) => tx.set(own, 2));
    expect(await own.readAsZNode()).toMatchObject({ value: 2, stat: { ephemeralOwner: a.sessionId } });
  });

  test("knows one node under two namespaces, and refuses another client's model", async ({ a, b, namespace }) => {
    const { x } = await numbers(b);
    const same = model(b.usingNamespace(`${namespace}/n`), "/a");
    await atomically(b, (tx) => tx.modify(x, (n) => n + 1).then(() => tx.modify(same, (n) => n * 10)));
    expect(await x.read()).toBe(20);
    expect(await failure(atomically(a, (tx) => tx.read(x)))).toMatchObject({ code: "BAD_ARGUMENTS" });
  });

  test("finds a node missing in a namespace that is still to be created", async ({ b, namespace }) => {
    const client = b.usingNamespace(`${namespace}/apps/shop`);
    await atomically(client, async (tx) => tx.set(model(client, "/x"), (await tx.tryRead(model(client, "/y"))) ?? 1));
    expect(await client.getChildren("/")).toEqual(["x"]);
  });

  test("records one change in the history, and keeps to the model's ACL", async ({ b }) => {
    const acl = [Acl.anyone(["read", "write", "admin"])];
    const { x, y, missing } = await numbers(b, { history: "/h" });
    await plant(b, "/directory");
    await atomically(b, async (tx) => {
      await tx.delete(x);
      await tx.create(x, 5);
      await tx.delete(y);
      await tx.set(missing, 3);
      for (const path of ["/directory", "/new"]) await tx.set(model(b, path, z.int(), { acl }), 1);
    });

    const newest = async (path) => (await readHistory(b, { path: "/h" }, path)).records.at(-1);
    const records = await Promise.all(["/n/a", "/n/b", "/n/c"].map(newest));
    expect(records.map(({ type }) => type)).toEqual(["setData", "delete", "create"]);
    expect(new Set(records.map(({ change }) => change)).size).toBe(1);
    for (const path of ["/directory", "/new"]) expect((await b.getAcl(path)).acl).toEqual(acl);
  });

  test("has the registry judge its writes, but not its proof that a node is missing", async ({ open }) => {
    const Kept = ModelSpec.of("/kept/{a}/{b}", z.int(), { canBeDeleted: false });
    const client = await open({ registry: new SchemaRegistry([Kept], { strict: true }) });
    const [one, two] = ["one", "two"].map((name) => ModeledFramework.wrap(client, Kept).resolved(name, name));
    await atomically(client, async (tx) => tx.set(one, (await tx.tryRead(two)) ?? 1));

    expect(await client.getChildren("/kept")).toEqual(["one"]);
    expect(await failure(atomically(client, (tx) => tx.delete(one)))).toMatchObject({ code: "SCHEMA_VIOLATION" });
  });

  test("says why it needs to create a node that it has found missing", async ({ b }) => {
    const { x } = await numbers(b);
    await b.create("/locked", "", { acl: [Acl.anyone(["read"])] });
    const read = (tx) => tx.tryRead(model(b, "/locked/flag"));
    expect(await atomically(b, read)).toBeUndefined();
    const error = await failure(atomically(b, (tx) => Promise.all([read(tx), tx.set(x, 5)])));
    expect(error).toMatchObject({ code: "NO_AUTH", message: expect.stringContaining("is still missing") });
  });
});

describe.concurrent("the work runs again", () => {
  const INTERFERENCE = {
    changed: ["/n/a", (b) => b.setData("/n/a", "7"), 7],
    "is gone": ["/n/a", (b) => b.delete("/n/a"), undefined],
    "was deleted and created again": ["/n/a", (b) => recreate(b, "/n/a", "7"), 7],
    appeared: ["/n/c", (b) => b.create("/n/c", "7"), 7],
    "appeared with its parents": ["/p/q/r", (b) => plant(b, "/p/q/r", "7"), 7],
    "was a directory and got data": ["/n", (b) => b.setData("/n", "7"), 7],
  };
  const ENDINGS = {
    "writes another": (tx, value, { y }) => tx.set(y, value ?? 0).then(() => value),
    "writes it": (tx, value, { node }) => tx.set(node, 9).then(() => value),
    "only reads": (tx, value, { other }) => tx.tryRead(other).then(() => value),
    throws: (_, value) => Promise.reject({ value }),
  };
  for (const [what, [path, interfere, expected]] of Object.entries(INTERFERENCE)) {
    test(`if a node that it read ${what}`, async ({ b, namespace }) => {
      for (const [ending, finish] of Object.entries(ENDINGS)) {
        const client = b.usingNamespace(`${namespace}/${ending}`);
        const models = { ...(await numbers(client)), node: model(client, path) };
        const rival = once(() => interfere(client));
        const last = await atomically(client, async (tx) => {
          const value = await tx.tryRead(models.node);
          await rival();
          return await finish(tx, value, models);
        }).catch((thrown) => ("value" in thrown ? thrown.value : thrown));
        expect([ending, rival.calls, last]).toEqual([ending, 2, expected]);
      }
    });
  }

  test.for(Object.keys(INTERFERENCE))("if it %s just before the commit", async (what, { a, b, proxy }) => {
    const [path, interfere, expected] = INTERFERENCE[what];
    const { y } = await numbers(a);
    const dropped = proxy.dropRequest({ op: "multi" }, { stayDown: true });
    const done = atomically(a, async (tx) => tx.set(y, (await tx.tryRead(model(a, path))) ?? 0));
    await dropped;
    await interfere(b);
    proxy.heal();
    await done;
    expect(await y.read()).toBe(expected ?? 0);
  });

  test("but sends no write if it only reads, or throws", async ({ a, proxy }) => {
    const { x, missing, other } = await numbers(a);
    proxy.clearRequests();
    await atomically(a, (tx) => Promise.all([x, missing, other].map((each) => tx.tryRead(each))));
    const error = new Error("mine");
    expect(await failure(atomically(a, (tx) => tx.set(x, 5).then(() => Promise.reject(error))))).toBe(error);
    expect(proxy.requests({ op: WRITE_OPS })).toEqual([]);
  });

  test("until the retry policy gives up", async ({ a, b }) => {
    const { x, y } = await numbers(a);
    let runs = 0;
    const work = async (tx) => {
      await tx.set(y, await tx.read(x));
      await b.setData("/n/a", `${++runs}`);
    };
    const error = await failure(atomically(a, work, { retry: retryNTimes(2, { delayMs: 0 }) }));
    expect([error.code, error.path, runs]).toEqual(["BAD_VERSION", "/n/a", 3]);
  });

  test.for(["set", "modify"])("but not for ever if its own %s outside tx is the cause", async (call, { b }) => {
    const { x } = await numbers(b);
    const work = async (tx) => {
      const value = await tx.read(x);
      await (call === "set" ? x.set(value) : x.modify((n) => n));
    };
    const error = await failure(atomically(b, work, { retry: retryNTimes(50, { delayMs: 0 }) }));
    expect(error).toMatchObject({ code: "BAD_ARGUMENTS", path: "/n/a" });
  });

  test("but seldom for one client's calls, whatever order they read in", async ({ b }) => {
    const { x, y, values } = await numbers(b);
    let runs = 0;
    const transfer = (from, to) =>
      atomically(b, async (tx) => {
        runs++;
        await tx.modify(from, (n) => n - 1);
        await tx.modify(to, (n) => n + 1);
      });
    await Promise.all(Array.from({ length: 30 }, (_, index) => (index % 3 ? transfer(x, y) : transfer(y, x))));
    expect(await values()).toEqual({ a: -9, b: 12 });
    expect(runs).toBeLessThan(90);
  });

  test("so that of two clients who each check the other's node, one gives way", async ({ a, b }) => {
    let arrived = 0;
    const claim = (client, own, other) =>
      atomically(client, async (tx) => {
        const isTaken = (await tx.tryRead(model(client, other))) !== undefined;
        arrived++;
        await until(() => arrived >= 2);
        if (!isTaken) await tx.create(model(client, own), 1);
      });
    await Promise.all([claim(a, "/one", "/two"), claim(b, "/two", "/one")]);
    expect(await b.getChildren("/")).toHaveLength(1);
  });
});

describe.concurrent("after a lost reply", () => {
  test.for([
    ["it is unknown, and not repeated", {}, {}, "OUTCOME_UNKNOWN"],
    ["a receipt tells", { receipts: "/receipts" }, {}, "done"],
    ["the history tells", {}, { history: "/h" }, "done"],
  ])("%s", async ([, clientOptions, modelOptions, outcome], { openThroughProxy }) => {
    const { client, proxy } = await openThroughProxy(clientOptions);
    const { x, y, missing, values } = await numbers(client, modelOptions);
    const lost = proxy.loseReply({ op: "multi" });
    const done = atomically(client, async (tx) => {
      await tx.tryRead(missing);
      for (const each of [x, y]) await tx.modify(each, (n) => n + 10);
      return "done";
    });
    expect(await done.catch(({ code }) => code)).toBe(outcome);
    await lost;
    expect(await values()).toEqual({ a: 11, b: 12 });
  });

  test("a node's first record is not taken for one that was never written", async ({ a, proxy }) => {
    const { missing } = await numbers(a, { history: "/h" });
    const lost = proxy.loseReply({ op: "multi" });
    await Promise.all([lost, atomically(a, (tx) => tx.modify(missing, (n) => n + 1, { initial: 0 }))]);
    expect(await missing.read()).toBe(1);
  });
});

describe.concurrent("a guard", () => {
  test("lets the commit through only while the lease is held", async ({ a, b }) => {
    const { x } = await numbers(a);
    const lease = await new Mutex(a, "/lock").acquire();
    const group = await new MultiLock([new Mutex(a, "/other")]).acquire();
    let runs = 0;
    const guarded = (write) =>
      atomically(a, (tx) => {
        runs++;
        tx.guard(group);
        tx.guard(lease);
        return write ? tx.modify(x, (n) => n + 1) : tx.read(x);
      });
    await guarded(true);
    await b.delete(lease.path);

    for (const write of [true, false]) {
      const error = await failure(guarded(write));
      expect(error).toMatchObject({ code: "NO_NODE", message: expect.stringContaining("no longer held") });
    }
    expect([await x.read(), runs]).toEqual([2, 3]);
  });
});

describe.concurrent("the end of the work", () => {
  test("fails later calls", async ({ b }) => {
    const { x } = await numbers(b);
    const tx = await atomically(b, (given) => given);
    expect(await failure(tx.set(x, 5))).toMatchObject({ code: "CLOSED", message: expect.stringContaining("tx.set") });
    expect(() => tx.guard({})).toThrow("had ended");
  });

  test("waits for calls that were not awaited, and commits nothing if one fails or leads to another", async ({ b }) => {
    const { x, y, values } = await numbers(b);
    const run = (more) => atomically(b, async (tx) => void [tx.modify(x, (n) => n + 1), more(tx)]);
    await run((tx) => tx.set(y, 5));
    expect(await failure(run((tx) => tx.set(y, "")))).toMatchObject({ code: "INVALID_DATA" });
    expect(await failure(run((tx) => tx.create(y, 1)))).toMatchObject({ code: "NODE_EXISTS" });
    const chained = run((tx) => failure(tx.read(y).then((n) => tx.set(y, n + 1))));
    expect(await failure(chained)).toMatchObject({ code: "CLOSED" });
    expect(await values()).toEqual({ a: 2, b: 5 });
  });

  test("is not waited for after an abort or a timeout, and nothing is written", async ({ b }) => {
    const { x } = await numbers(b);
    const controller = new AbortController();
    const hang = (then) => (tx) => tx.set(x, 5).then(() => new Promise(then));
    const abort = hang(() => controller.abort("stop"));
    expect(await failure(atomically(b, abort, { signal: controller.signal }))).toBe("stop");
    expect(await failure(atomically(b, () => expect.unreachable(), { signal: controller.signal }))).toBe("stop");
    const timeout = await failure(atomically(b, hang(Boolean), { timeoutMs: 20 }));
    expect(timeout).toMatchObject({ code: "TIMEOUT", message: "atomically failed: 20 ms passed" });
    expect(await x.read()).toBe(1);
  });

  test("comes though a function of modify changes its own node", async ({ b }) => {
    const { x } = await numbers(b);
    const error = await failure(atomically(b, (tx) => tx.modify(x, () => tx.modify(x, (n) => n + 1))));
    expect(error).toMatchObject({ code: "BAD_ARGUMENTS", path: "/n/a" });
  });
});
