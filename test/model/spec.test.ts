import { expect, test } from "vitest";
import { Acl, ModelSpec, SchemaRegistry, ZPath } from "zkmodel";
import { z } from "zod";
import { Database, Db } from "./support.js";

test("deriving leaves the spec as it is, and shares its codec", () => {
  const orders = Database.resolved({ env: "prod" }).resolved("orders");
  expect([orders.name, String(orders.path)]).toEqual(["database", "/config/prod/db/orders"]);
  expect(String(Database.path)).toBe("/config/{env}/db/{name}");
  expect(orders.definition.codec).toBe(Database.definition.codec);
  expect(orders.type).toBe(Db);
  expect(Object.isFrozen(orders)).toBe(true);
});

test("a spec at another path is named by its template, so both fit in one registry", () => {
  const derived = [Database.child(ZPath.parameter("replica")), Database.parent(), Database.withPath("/old/{id}")];
  expect(new SchemaRegistry([Database, ...derived]).schemas.map(({ name }) => name)).toEqual([
    "database",
    "/config/{env}/db/{name}/{replica}",
    "/config/{env}/db",
    "/old/{id}",
  ]);
});

test("a child's parameter cannot take the name of one that is resolved", () => {
  expect(() => Database.resolved("prod").child(ZPath.parameter("env"))).toThrow("{env} appears twice");
});

test("its schema has the rules of its mode, its documentation and its JSON Schema", () => {
  const options = { mode: "ephemeral", documentation: "A member", canBeDeleted: false, metadata: { owner: "ops" } };
  const spec = ModelSpec.of("/members/{id}", Db, { name: "member", ...options });
  expect(spec.schema()).toBe(spec.schema());
  expect(spec.schema()).toMatchObject({ ephemeral: "must", sequential: "cannot", canBeDeleted: false });
  const registry = new SchemaRegistry([spec]);
  expect(registry.toMarkdown()).toContain("A member");
  expect(registry.toJsonSchemas().member.properties.host).toEqual({ type: "string" });
});

test("a later change to the options changes no model", () => {
  const acl = [Acl.anyone(["read"])];
  const spec = ModelSpec.of("/a", Db, { acl });
  acl.push(Acl.anyone());
  expect(spec.definition.node.acl).toEqual([Acl.anyone(["read"])]);
});

test.for([
  [{ compres: true }, 'Unknown option "compres"'],
  [null, "must be an object"],
  [{ mode: "forever" }, "mode must be"],
  [{ mode: "ephemeral", ttlMs: 5 }, "ttlMs needs a persistent mode"],
  [{ parents: "yes" }, "parents must be"],
  [{ acl: [] }, "acl must be"],
  [{ name: "" }, "name must be"],
  [{ watched: true }, "watched must be"],
  [{ serializer: "xml" }, "serializer must be"],
  [{ limits: { maxDepth: 0 } }, "maxDepth"],
  [{ upgrade: 1 }, "upgrade must be"],
])("the options %j are refused at once", ([options, words]) => {
  expect(() => ModelSpec.of("/a", z.int(), options)).toThrow(
    expect.objectContaining({ code: "BAD_ARGUMENTS", message: expect.stringContaining(words) }),
  );
});

test("a wrong template or type is refused at once", () => {
  expect(() => ModelSpec.of("/a/x{id", Db)).toThrow("stray braces");
  expect(() => ModelSpec.of("/a", { host: z.string() })).toThrow("zod 4 type");
});
