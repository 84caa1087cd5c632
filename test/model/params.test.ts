import { describe, expect } from "vitest";
import { Acl, audit, connect, ModeledFramework, ModelSpec, Schema, SchemaRegistry, watchModels, ZPath } from "zkmodel";
import { z } from "zod";
import { collect, sharedServer, test, until } from "../support/index.js";
import { zodHas } from "../zod/features.js";
import { failure, model, pathsOf, plant } from "./support.js";

const error = (code, text) => expect.objectContaining({ code, message: expect.stringContaining(text) });
const params = { env: z.enum(["dev", "prod"]), id: z.int() };
const Node = ModelSpec.of("/{env}/node-{id}.json", z.int(), { name: "node", params });
const single = (id) => ModelSpec.of("/{id}", z.int(), { params: { id } });
const paramsOf = (nodes) => nodes.map((node) => node.params);
const address = () =>
  z.codec(z.string(), z.object({ host: z.string(), port: z.int() }), {
    decode: (name) => ({ host: name.split(":")[0], port: Number(name.split(":")[1]) }),
    encode: ({ host, port }) => `${host}:${port}`,
  });

describe("spelling", () => {
  test.for([
    [z.int(), -7, "-7", ["007", "+7", "7.0", "7e0", " 7", "-0", "x", "9007199254740993"]],
    [z.number(), 0.5, "0.5", [".5", "0.50"]],
    [z.bigint(), 2n ** 70n, "1180591620717411303424", ["01"]],
    [z.boolean(), true, "true", ["TRUE", "1"]],
    [z.literal([1, "a"]), 1, "1", ["1.0", "a ", "b"]],
    [z.date(), new Date(0), "1970-01-01T00:00:00.000Z", ["1970-01-01"]],
    [z.string().toLowerCase(), "ABC", "abc", ["ABC"]],
    [z.int().catch(0).optional(), 0, "0", ["x", "1.5"]],
    ...(zodHas.codecs ? [[address(), { host: "a", port: 1 }, "a:1", ["a:01", "a"]]] : []),
  ])("a value has one name (%#)", ([type, value, name, others]) => {
    const spec = single(type);
    expect([spec.resolved(value).path, spec.resolved({ id: value }).path].map(String)).toEqual([
      `/${name}`,
      `/${name}`,
    ]);
    expect(spec.path.match(`/${name}`)).toEqual({ id: name });
    expect(others.filter((other) => spec.path.match(`/${other}`))).toEqual([]);
  });

  test.for([
    [() => Node.resolved({ env: "prdo" }), 'Invalid value for {env} in "/{env}/node-{id}.json": Invalid option'],
    [() => Node.resolved("dev", "7"), "expected number, received string"],
    [() => Node.resolved({ id: 1.5 }), "expected int"],
    [() => Node.resolved({ evn: "dev" }), 'no parameter "evn"'],
    [() => Node.path.resolved({ id: "007" }), '"007" spells no value of its type'],
    [() => single(z.string()).resolved("a/b"), 'cannot contain "/"'],
    [() => single(z.int().default(1)).resolved({ id: undefined }), "a value is needed"],
    [() => single(z.union([z.int(), z.string()])).resolved("007"), "does not read back"],
  ])("a wrong value is refused (%#)", ([resolve, text]) => {
    expect(resolve).toThrow(error("INVALID_PATH", text));
  });

  test.for([
    [{ di: z.int() }, '"di" names no parameter. Parameters: {id}'],
    [{ id: "int" }, "needs a zod 4 type, got a string"],
    [z.object({ id: z.int() }), "must be a plain object"],
    [{ id: z.string().transform(Number) }, "use z.codec"],
    [{ id: z.string().refine(async () => true) }, "async"],
  ])("wrong params are refused at once (%#)", ([params, text]) => {
    expect(() => ModelSpec.of("/{id}", z.int(), { params })).toThrow(error("BAD_ARGUMENTS", text));
  });

  test("derived specs keep the types", () => {
    const derived = [Node.child("x"), Node.withPath("/old/{id}"), Node.parent().child(ZPath.parameter("id"))];
    for (const spec of derived) expect(() => spec.resolved({ id: "7" })).toThrow("expected number");
    expect(String(Node.resolved("dev", 1).child("x").path)).toBe("/dev/node-1.json/x");
    expect(String(ModelSpec.of(Node.path, z.int()).resolved("a", "b").path)).toBe("/a/node-b.json");
  });
});

describe.concurrent("on the server", () => {
  const MISSPELLED = "/dev/node-007.json";
  const MISFITS = ["/dev/node-x.json", "/dev/node-1.yaml", "/test/node-1.json"];

  test("reads, listings, loops and caches have typed values, and pass over other names", async ({ a, b }) => {
    for (const path of ["/dev/node-7.json", ...MISFITS]) await plant(b, path, "1");
    const nodes = ModeledFramework.wrap(a, Node);
    await using loop = collect(nodes.watch());
    await using cache = await nodes.cached();
    await using untyped = await model(a, "/{env}/node-{id}.json").cached();
    const seven = { env: "dev", id: 7 };

    expect((await nodes.resolved(seven).readAsZNode()).params).toEqual(seven);
    expect([paramsOf(await nodes.list()), paramsOf(cache.list())]).toEqual([[seven], [seven]]);
    expect(untyped.size).toBe(3);
    expect(await loop.next()).toMatchObject({ type: "added", params: seven });
    expect(await loop.next()).toEqual({ type: "synced" });
    expect(await cache.readThrough(ZPath.parse(MISFITS[0]))).toBeUndefined();

    for (const path of MISFITS) await plant(b, path, "2");
    await b.delete("/dev/node-7.json");
    expect(await loop.next()).toMatchObject({ type: "removed", params: seven });
  });

  test.for([
    [z.int(), "7", ["007", "+7", "7.0", "7e0"], ["x", "1.5"]],
    [z.number(), "0.5", [".5", "0.50"], ["half"]],
    [z.bigint(), "1", ["01"], ["1.5"]],
    [z.boolean(), "true", ["TRUE"], ["1"]],
    [z.date(), "1970-01-01T00:00:00.000Z", ["1970-01-01"], ["1970-02-30"]],
    [z.string().toLowerCase(), "abc", ["ABC"], []],
    [z.int().catch(0), "0", ["00"], ["x", "1.5"]],
    ...(zodHas.codecs ? [[address(), "a:1", ["a:01"], ["a"]]] : []),
  ])(
    "a name that parses but is spelled otherwise is invalid (%#)",
    async ([id, name, misspelled, others], { a, b }) => {
      for (const each of [name, ...misspelled, ...others]) await plant(b, `/n/${each}/x`, "1");
      const nodes = model(a, "/n/{id}/x", z.int(), { params: { id } });
      const expected = misspelled.map((each) => `/n/${each}/x`).sort();
      const errors = [];
      const listed = await nodes.list({ onInvalid: (invalid) => errors.push(invalid) });
      await using cache = await nodes.cached();
      for (const [valid, invalid] of [
        [listed, errors],
        [cache.list(), cache.errors()],
      ]) {
        expect(valid.map(({ path }) => String(path))).toEqual([`/n/${name}/x`]);
        expect(invalid.map(({ path }) => path).sort()).toEqual(expected);
        expect(invalid).toEqual(expected.map(() => error("INVALID_DATA", `must be spelled "${name}"`)));
      }
      const found = [];
      for await (const { type, path } of audit(a, new SchemaRegistry([nodes.spec])))
        if (type === "invalid") found.push(path);
      expect(pathsOf(found).sort()).toEqual(expected);
    },
  );

  test("a misspelled name is reported by each reader, and does not touch the node that it looks like", async ({
    a,
    b,
  }) => {
    await plant(b, "/dev/node-7.json", "1");
    const nodes = ModeledFramework.wrap(a, Node);
    await using cache = await nodes.cached();
    await using loop = collect(nodes.watch());
    await using all = collect(watchModels(a, new SchemaRegistry([Node])));
    for (const each of [loop, all])
      expect([await each.next(), await each.next()]).toMatchObject([{ type: "added" }, { type: "synced" }]);
    const seven = cache.get({ env: "dev", id: 7 });

    await plant(b, MISSPELLED, "2");
    const invalid = error("INVALID_DATA", 'the name "node-007.json" must be spelled "node-7.json"');
    expect(await loop.next()).toMatchObject({ type: "invalid", error: invalid });
    expect(await all.next()).toMatchObject({ type: "invalid", name: "node", error: invalid });
    expect(await failure(nodes.list())).toEqual(invalid);
    expect(await failure(cache.readThrough(ZPath.parse(MISSPELLED)))).toEqual(invalid);
    expect([cache.errors(), cache.stale, cache.get({ env: "dev", id: 7 })]).toEqual([[invalid], false, seven]);

    await b.delete(MISSPELLED);
    await until(() => cache.errors().length === 0);
    expect(cache.get({ env: "dev", id: 7 })).toEqual(seven);
  });

  test("a counter without its zeros is invalid", async ({ a }) => {
    const items = model(a, "/q/item-{n}", z.int(), { mode: "persistent-sequential", params: { n: z.int() } });
    await plant(a, "/q/item-7", "1");
    expect(await failure(items.list())).toEqual(error("INVALID_DATA", 'must be spelled "item-0000000007"'));
  });

  test("a misspelled name is left to the entry of the client's registry that covers it", async ({ b, namespace }) => {
    for (const path of ["/dev/node-7.json", MISSPELLED]) await plant(b, path, "1");
    const rest = Schema.of("/dev/node-{text}.json", { watched: "cannot" });
    const own = ModelSpec.of("/dev/node-{id}.json", z.int(), { params: { id: z.int() } });
    await using client = await connect(sharedServer(), { namespace, registry: new SchemaRegistry([own, rest]) });
    const nodes = ModeledFramework.wrap(client, own);
    await using cache = await nodes.cached();
    expect([(await nodes.list()).length, cache.size, cache.errors()]).toEqual([1, 1, []]);
  });

  test("names that cannot match are not fetched", async ({ a, b }) => {
    const acl = [Acl.anyone(["admin"])];
    await b.create("/dev/node-x.json", "1", { parents: true, acl });
    await b.create("/dev/other", "1", { acl });
    await b.create("/test", "", { acl });
    const nodes = ModeledFramework.wrap(a, Node);
    await using cache = await nodes.cached();
    // A read of any of them would be refused, and a refusal is reported whatever the name.
    expect([cache.errors(), await nodes.list()]).toEqual([[], []]);
    await using byText = await model(a, "/dev/node-{id}.json").cached();
    expect(byText.errors().map(({ path }) => path)).toEqual(["/dev/node-x.json"]);
  });

  test("watchModels and the audit give a node to the entry that its name fits", async ({ a, b }) => {
    for (const path of ["/dev/node-7.json", MISSPELLED, ...MISFITS]) await plant(b, path, "1");
    const registry = new SchemaRegistry([
      ModelSpec.of("/dev/node-{text}.json", z.int(), { name: "text" }),
      Node.resolved("dev"),
    ]);
    await using loop = collect(watchModels(a, registry));
    const events = [await loop.next(), await loop.next(), await loop.next()];
    expect(await loop.next()).toEqual({ type: "synced" });
    expect(Object.fromEntries(events.map(({ path, name, params }) => [path, [name, params]]))).toEqual({
      "/dev/node-7.json": ["node", { env: "dev", id: 7 }],
      "/dev/node-007.json": ["text", { text: "007" }],
      "/dev/node-x.json": ["text", { text: "x" }],
    });

    const unlisted = [];
    for await (const { type, path } of audit(a, new SchemaRegistry([Node])))
      if (type === "unlisted") unlisted.push(path);
    expect(pathsOf(unlisted).sort()).toEqual(["/test", ...MISFITS].sort());
  });

  test("a cache finds by key what resolving the key finds, with the same errors", async ({ a, b }) => {
    for (const path of ["/dev/1/a", "/dev/1/5", "/prod/1/a"]) await plant(b, path, "1");
    const all = model(a, "/{env}/{id}/{name}", z.int(), { params });
    await using cache = await all.resolved("dev").cached();
    const outcome = (find) => {
      try {
        return find();
      } catch ({ code, message }) {
        return { code, message };
      }
    };
    const names = ["a", "b", 5, 5n, Number.NaN, "", "a/b", "..", undefined, { nodeName: () => "a" }];
    const keys = [1, 2, "1", 1.5, undefined].flatMap((id) =>
      names.flatMap((name) => [
        { id, name },
        { name, id, env: "dev" },
        { id, name, env: "prod" },
        { id, name, x: 1 },
      ]),
    );
    const compare = () => {
      for (const key of [...keys, ...keys, {}, { id: 1 }, Object.create({ id: 1, name: "a" })]) {
        const expected = outcome(() => cache.get(all.spec.resolved({ env: "dev", ...key }).path));
        expect(outcome(() => cache.get(key))).toEqual(expected);
      }
    };
    compare();
    expect(cache.get({ id: 1, name: 5 }).params).toEqual({ env: "dev", id: 1, name: "5" });
    expect(cache.get(1, 5)).toBe(cache.get({ id: 1, name: 5 }));
    expect(await cache.readThrough(1, 5, { timeoutMs: 9000 })).toBe(cache.get(1, 5));
    for (const values of [[1], [1, 5, 6], ["1", 5]]) expect(() => cache.get(...values)).toThrow(/name|many|\{id\}/);

    await b.delete("/dev/1/a");
    await plant(b, "/dev/1/5", "2");
    await plant(b, "/dev/2/b", "3");
    await until(() => cache.get({ id: 2, name: "b" }) && cache.get({ id: 1, name: 5 }).value === 2 && cache.size === 2);
    compare();
  });

  test("a large cache is right from its first look-up on, while its nodes change", async ({ a, b }) => {
    const ids = Array.from({ length: 1000 }, (_, id) => id);
    const writer = model(b, "/n/{id}", z.int(), { params: { id: z.int() } });
    await b.create("/n");
    await b.transaction(ids.slice(0, 900).map((id) => writer.resolved({ id }).createOp(id)));
    await using cache = await model(a, "/n/{id}", z.int(), { params: { id: z.int() } }).cached();
    await using other = await model(a, "/n/{id}", z.int(), { params: { id: z.int() } }).cached();
    const valuesIn = (from) => ids.map((id) => from.get({ id })?.value);
    expect(valuesIn(other)).toEqual(ids.map((id) => (id < 900 ? id : undefined)));

    expect(cache.get({ id: 0 }).value).toBe(0);
    const opFor = (id) => {
      const node = writer.resolved({ id });
      return id >= 900 ? node.createOp(-id) : id % 2 === 0 ? node.deleteOp() : node.updateOp(-id);
    };
    await b.transaction(ids.map(opFor));
    await until(() => cache.list().some(({ value }) => value === -999));
    expect(valuesIn(cache)).toEqual(ids.map((id) => (id < 900 && id % 2 === 0 ? undefined : -id)));
  });

  test.skipIf(!zodHas.codecs)("a cache takes keys that are objects, or that their type changes", async ({ a, b }) => {
    await plant(b, "/a:1/abc", "1");
    const types = { at: address(), id: z.string().toLowerCase() };
    await using byBoth = await model(a, "/{at}/{id}", z.int(), { params: types }).cached();
    await using byId = await model(a, "/a:1/{id}", z.int(), { params: { id: types.id } }).cached();
    expect(byBoth.get({ host: "a", port: 1 }, "abc").value).toBe(1);
    expect([byBoth.get({ at: { host: "a", port: 1 }, id: "abc" }).value, byId.get({ id: "ABC" }).value]).toEqual([
      1, 1,
    ]);
  });

  test.for(["item-{n}", "{n}"])("the server fills the number of a sequential %s", async (name, { a }) => {
    const items = model(a, `/q/${name}`, z.int(), { mode: "persistent-sequential", params: { n: z.int() } });
    await items.create(10);
    await a.transaction([items.createOp(11)]);
    await items.resolved(1).set(12);
    expect(String(items.resolved(1).spec.path)).toBe(`/q/${name.replace("{n}", "0000000001")}`);
    await using cache = await items.cached();
    expect([paramsOf(cache.list()), cache.get({ n: 1 }).value]).toEqual([[{ n: 0 }, { n: 1 }], 12]);
    expect(await failure(items.resolved(1).create(1))).toEqual(error("BAD_ARGUMENTS", "leave its last parameter open"));
  });

  test("the number follows a sequential name that ends in fixed text", async ({ a }) => {
    const jobs = model(a, "/q/job-{kind}-", z.int(), { mode: "persistent-sequential" });
    for (const kind of ["mail", "sms", "mail"]) await jobs.resolved(kind).create(1);
    await plant(a, "/q/job-mail-", "1");
    await using cache = await jobs.cached();
    expect(cache.list().map(({ params }) => params.kind)).toEqual(["mail", "mail", "sms"]);
    expect(await jobs.resolved("sms").list()).toMatchObject([{ params: { kind: "sms" } }]);
  });
});
