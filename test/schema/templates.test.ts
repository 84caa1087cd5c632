import fc from "fast-check";
import { expect, test } from "vitest";
import { ModelSpec, Schema, SchemaRegistry, ZPath } from "zkmodel";
import { z } from "zod";
import { allows, create, failure } from "./support.js";

const registryOf = (...templates) => new SchemaRegistry(templates.map((template) => Schema.of(template)));
const typed = (name, id, template = "/n/{id}", options = {}) =>
  ModelSpec.of(template, z.void(), { name, params: { id }, ...options });
const watch = (template, depth = 0) => ({ type: "watch", template, depth });
const tie = failure("BAD_ARGUMENTS", "tie");

test.for([
  ["/node-1.json", "/node-1.json"],
  ["/node-2.json", "/node-{id}.json"],
  ["/node-2.yaml", "/node-{id}"],
  ["/a.yml", "/{name}.yml"],
  ["/node-", "/{name}"],
  ["/ab/c", "/a{x}/c"],
  ["/ab/d", "/{x}b/{y}"],
  ["/node-1/c", "/node-{id}/{y}"],
])("more fixed text wins, from the left and in any order: %s is governed by %s", ([path, expected]) => {
  const all = "/{name} /{name}.yml /node-{id} /node-{id}.json /node-1.json /{x}b/{y} /a{x}/c /node-{id}/{y} /{x}/c";
  expect(registryOf(...all.split(" ")).find(path).name).toBe(expected);
  expect(registryOf(...all.split(" ").reverse()).find(path).name).toBe(expected);
});

test("entries tie only if they are equally specific and share a node", () => {
  expect(() => registryOf("/a{x}", "/a{y}")).toThrow(tie);
  expect(() => registryOf("/a{x}", "/{x}b")).toThrow(tie);
  expect(() => registryOf("/a{x}/{y}c", "/{x}b/d{y}")).toThrow(tie);
  expect(registryOf("/a{x}", "/b{x}", "/a{x}/c{y}", "/{x}b/d{y}e", "/{x}b/f{y}e").schemas).toHaveLength(5);
});

test("a name that does not fit a type falls to the next entry", () => {
  const registry = new SchemaRegistry([
    Schema.of("/n/{other}", { name: "other" }),
    typed("int", z.int()),
    typed("uuid", z.uuid()),
    typed("env", z.enum(["dev", "prod"])),
  ]);
  const names = ["7", "007", "7.0", "prod", "Prod", crypto.randomUUID()];
  expect(names.map((name) => registry.find(`/n/${name}`).name)).toEqual("int other other env other uuid".split(" "));
  const strict = new SchemaRegistry([typed("int", z.int(), "/n/{id}/x")], { strict: true });
  expect(["/n/1/x", "/n/a/x"].map((path) => allows(strict, create(path)))).toEqual([true, false]);
});

test.for([
  [z.int(), z.int(), true],
  [z.int().min(100), z.number().max(200), true],
  [z.string().regex(/^x+y$/), z.string().regex(/^x+y$/), true],
  [z.enum(["dev", "prod"]), z.literal("prod"), true],
  [z.enum(["dev", "prod"]), z.string().min(4), true],
  [z.enum(["dev"]), z.enum(["prod"]), false],
  [z.uuid(), z.uuid(), true],
  [z.stringFormat("id", (id) => id === "x"), z.stringFormat("id", (id) => id === "y"), false],
  [z.int().max(9), z.int().min(10), false],
  [z.int().refine((n) => n % 2 === 0), z.int().refine((n) => n % 2 !== 0), false],
])("types tie if they are known to share a name (%#)", ([one, other, ties]) => {
  const make = () => new SchemaRegistry([typed("one", one), typed("other", other)]);
  if (ties) expect(make).toThrow(tie);
  else expect(make).not.toThrow();
});

test("sequential creates are matched with their number", () => {
  const must = { sequential: "must" };
  const entries = [
    Schema.of("/a/item-{n}", must),
    Schema.of("/b/job-{kind}-", must),
    typed("c", z.int(), "/c/item-{id}", { mode: "persistent-sequential" }),
  ];
  const registry = new SchemaRegistry(entries, { strict: true });
  for (const prefix of ["/a/item-", "/b/job-mail-", "/c/item-"]) {
    expect(allows(registry, create(prefix, { sequential: true }))).toBe(true);
    expect(allows(registry, create(prefix))).toBe(false);
    expect(registry.find(`${prefix}0000000042`)).toBeDefined();
  }
  expect(registry.find("/c/item-42")).toBeUndefined();
});

test("a watch is judged by its fixed text and its types", () => {
  const int = typed("int", z.int());
  const registry = new SchemaRegistry([
    int,
    Schema.of("/n/{other}", { watched: "cannot" }),
    Schema.of("/s/key-{id}", { watched: "cannot" }),
    Schema.of("/q/job-{kind}-", { watched: "cannot", sequential: "must" }),
    typed("prod", z.enum(["prod"]), "/e/{id}", { watched: "cannot" }),
  ]);
  const may = (path) => allows(registry, watch(typeof path === "string" ? ZPath.parseWithIds(path) : path));
  expect([int.path, "/s/cert-{id}", "/e/d{x}", typed("dev", z.enum(["dev"]), "/e/{id}").path].map(may)).not.toContain(
    false,
  );
  expect(["/n/{id}", "/s/{id}.pem", "/e/p{x}", "/q/{x}7", "/q/job-a-1{x}"].filter(may)).toEqual([]);
});

test("with fixed text, a watch is refused exactly if it covers a node that cannot be watched", () => {
  const grow = (name) => [name, ...(name.length < 5 ? [..."abz"].flatMap((letter) => grow(name + letter)) : [])];
  const nodes = grow("")
    .slice(1)
    .map((name) => `/${name}`);
  const text = fc.string({ unit: fc.constantFrom("a", "b"), maxLength: 2 });
  const template = fc.tuple(text, text).map(([prefix, suffix]) => `/${prefix}{x}${suffix}`);
  const entries = fc.array(fc.tuple(template, fc.constantFrom("can", "cannot")), { maxLength: 5 });
  const property = fc.property(entries, template, (pairs, watchedText) => {
    let registry;
    try {
      registry = new SchemaRegistry(pairs.map(([path, watched]) => Schema.of(path, { watched })));
    } catch {
      fc.pre(false);
    }
    const watched = ZPath.parseWithIds(watchedText);
    const overlaps = nodes.some((path) => watched.match(path) && registry.find(path)?.watched === "cannot");
    return overlaps !== allows(registry, watch(watched));
  });
  fc.assert(property, { seed: 2181, numRuns: 1500 });
});

test("generated documents give the types of parameters", () => {
  const registry = new SchemaRegistry([typed("node", z.enum(["a`b", "c"]), "/{env}/node-{id}.json")]);
  expect(registry.toJsonSchemas().node["x-zookeeper"]).toMatchObject({
    path: "/{env}/node-{id}.json",
    params: { id: { type: "string", enum: ["a`b", "c"] } },
  });
  expect(registry.toMarkdown()).toContain('- Parameter `id`: `` {"type":"string","enum":["a`b","c"]} ``\n');
});
