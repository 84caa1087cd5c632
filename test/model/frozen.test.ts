import { inspect } from "node:util";
import { describe, expect } from "vitest";
import { ConfigSpec, LiveConfig, SchemaRegistry, watchModels } from "zkmodel";
import { Group, SharedValue } from "zkmodel/recipes";
import { z } from "zod";
import { collect, test, until } from "../support/index.js";
import { model, plant } from "./support.js";

const Pool = z.object({ pool: z.object({ hosts: z.array(z.string()) }) });
const POOL = { pool: { hosts: ["a"] } };

async function first(loop) {
  for await (const item of loop) return item;
}

describe.concurrent("a shared value", () => {
  test("is frozen, whatever gives it", async ({ b }) => {
    const n = model(b, "/n", Pool);
    await n.set(POOL);
    await using cache = await n.cached();
    await using shared = await SharedValue.open(b, "/n", Pool, { initial: POOL });
    const group = new Group(b, "/group", Pool);
    await using _member = await group.join("me", POOL);
    await using roster = await group.cached();
    const values = [
      cache.get().value,
      (await first(cache.watch())).value,
      (await first(n.watch())).value,
      await first(n.values()),
      (await first(watchModels(b, new SchemaRegistry([n.spec])))).value,
      shared.value,
      roster.list()[0].payload,
    ];
    await shared.set(POOL);
    for (const value of [...values, shared.value]) expect(() => value.pool.hosts.push("b")).toThrow(TypeError);
    expect(() => Object.assign(cache.get(), { value: 1 })).toThrow(TypeError);
    expect(() => Object.assign(cache.get().stat, { version: 9 })).toThrow(TypeError);
  });

  test("cannot be changed through a Map, a Set, a Date or its bytes", async ({ b }) => {
    const type = z.object({ map: z.map(z.string(), z.int()), set: z.set(z.int()), at: z.date() });
    const value = { map: new Map([["a", 1]]), set: new Set([1]), at: new Date(5) };
    const n = model(b, "/n", type);
    await n.set(value);
    await using cache = await n.cached();
    const { map, set, at } = cache.get().value;
    for (const change of [() => map.clear(), () => set.add(2), () => at.setTime(6)]) expect(change).toThrow(TypeError);
    expect(cache.get().value).toStrictEqual(value);
    await n.set(cache.get().value);

    await plant(b, "/bytes", "a");
    const options = { serializer: "bytes" } as const;
    await using bytes = await model(b, "/bytes", z.instanceof(Buffer), options).cached();
    await using shared = await SharedValue.open(b, "/bytes", z.instanceof(Buffer), {
      ...options,
      initial: Buffer.from("a"),
    });
    for (const given of [bytes.get(), bytes.list()[0], await first(bytes.watch()), shared]) given.value.fill("b");
    expect([String(bytes.get().value), String(shared.value)]).toEqual(["a", "a"]);
  });

  test("cannot be changed through the bytes of a roster", async ({ b }) => {
    await plant(b, "/group/one", "a");
    await using roster = await new Group(b, "/group", z.instanceof(Buffer), { serializer: "bytes" }).cached();
    for (const member of [roster.list()[0], (await first(roster.watch())).value]) member.payload.fill("b");
    expect(String(roster.list()[0].payload)).toBe("a");
  });

  test("cannot be changed through the bytes or the URL of a config, whose parts stay the same objects", async ({
    b,
  }) => {
    const bytes = z.string().transform((text) => Buffer.from(text));
    const url = z.string().transform((text) => new URL(text));
    const type = z.object({ level: z.int(), tls: z.object({ certificates: z.array(bytes), url }) });
    const tls = { certificates: ["a"], url: "https://a/" };
    await plant(b, "/c/one", JSON.stringify({ level: 1, tls }));
    const spec = ConfigSpec.of(type, { layers: [{ document: "/c/{id}" }] });
    await using config = await LiveConfig.open(b, spec.resolved("one"));
    await using all = await LiveConfig.openAll(b, spec);
    const values = () => [config.current, all.get("one").value];
    const before = values();
    const selected = collect(config.select((value) => value.tls));
    for (const value of [...before, (await first(config.watch())).value, (await first(all.watch())).value]) {
      value.tls.certificates[0].fill("b");
      value.tls.url.hostname = "b";
      expect(() => value.tls.certificates.push("b")).toThrow(TypeError);
    }
    expect(config.current).toBe(before[0]);
    await b.setData("/c/one", JSON.stringify({ level: 2, tls }));
    await until(() => values().every(({ level }) => level === 2));
    for (const [index, value] of values().entries()) {
      expect(value.tls).toBe(before[index].tls);
      expect(inspect(value, { depth: 3 })).toBe(inspect(type.parse({ level: 2, tls }), { depth: 3 }));
    }
    expect(selected.events).toHaveLength(1);
  });

  test("shares nothing with a default, which stays the caller's", async ({ b }) => {
    const fallback = { hosts: ["a"] };
    const type = z.object({ pool: Pool.shape.pool.default(fallback) });
    await plant(b, "/n", "{}");
    const n = model(b, "/n", type);
    (await n.read()).pool.hosts.push("b");
    expect(await n.read()).toEqual(POOL);
    await using cache = await n.cached();
    await using config = await LiveConfig.open(b, ConfigSpec.of(type, { layers: [{ document: "/n" }] }));
    expect([cache.get().value, config.current].map(({ pool }) => Object.isFrozen(pool.hosts))).toEqual([true, true]);
    expect([fallback, fallback.hosts].some(Object.isFrozen)).toBe(false);
  });
});
