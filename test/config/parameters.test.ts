import { describe, expect } from "vitest";
import { z } from "zod";
import { eachConfig } from "../../src/config/each-config.js";
import { ConfigSpec, LiveConfig, SchemaRegistry, springLayers, ZPath } from "../../src/index.js";
import { test } from "../support/index.js";
import { App, plant } from "./support.js";

const Tenant = ConfigSpec.of(App, {
  layers: [{ document: "/defaults" }, { document: "/regions/{region}" }, { tree: "/tenants/t-{tenant}/config" }],
  params: { tenant: z.int() },
});

function namesOf(spec: ConfigSpec, paths: string[]): string[] {
  const nodes = new Map(paths.map((path) => [path, path]));
  return Array.from(eachConfig(spec, nodes), (each) => Object.values(each.spec.texts).join());
}

describe.concurrent("parameters in layers", () => {
  test("are filled by name or from the left, and an open one is refused", async ({ b }) => {
    await plant(b, { "/regions/eu": '{"level":"WARN"}', "/tenants/t-7/config/database/pool": "9" });
    for (const spec of [Tenant.resolved("eu", 7), Tenant.resolved({ tenant: 7 }).resolved({ region: "eu" })]) {
      await using config = await LiveConfig.open(b, spec);
      expect(config.current).toMatchObject({ level: "WARN", database: { pool: 9 } });
      expect(config.sourceOf("level")?.layer).toBe("/regions/eu");
    }
    const refusal = { code: "INVALID_PATH", message: expect.stringMatching(/fill \{tenant\}.*openAll/) };
    await expect(LiveConfig.open(b, Tenant.resolved("eu"))).rejects.toMatchObject(refusal);
    await expect(LiveConfig.open(b, App, { layers: [{ tree: "/{tenant}" }] })).rejects.toMatchObject(refusal);
  });

  test("take no value that leaves its name, its type or its template", () => {
    expect(() => Tenant.resolved("eu/../us")).toThrow(/Invalid value for \{region\}/);
    expect(() => Tenant.resolved({ tenant: "7" })).toThrow(/Invalid value for \{tenant\}/);
    expect(() => Tenant.resolved({ tennant: 7 })).toThrow(/no parameter "tennant".*\{region\}, \{tenant\}/);
    expect(() => Tenant.resolved("eu", 7, 8)).toThrow(/too many/);
    expect(() => ConfigSpec.of(App, { layers: [], params: { id: z.int() } })).toThrow(/names no parameter/);
    expect(Tenant.resolved("{tenant}").resolved(7).checkedLayers.stored.has("/regions/{tenant}")).toBe(true);
  });

  test("are not read into a ZPath, nor into the names of springLayers", async ({ b }) => {
    await plant(b, { "/{a}": '{"level":"WARN"}', "/config/{b}/database.pool": "9" });
    const layers = [{ document: ZPath.parse("/{a}") }, ...springLayers({ name: "{b}" })];
    await using config = await LiveConfig.open(b, ConfigSpec.of(App, { layers }));
    expect(config.current).toMatchObject({ level: "WARN", database: { pool: 9 } });
  });

  test("let a registry check the nodes of every tenant", async ({ open }) => {
    const client = await open({ registry: new SchemaRegistry([Tenant]) });
    const put = (path, data) => client.put(path, data, { parents: true });
    await put("/tenants/t-7/config/database/pool", "9");
    await put("/tenants/t-x/config/database/pool", "no tenant's");
    await expect(put("/tenants/t-8/config/database/pool", "0")).rejects.toMatchObject({ code: "SCHEMA_VIOLATION" });
    await expect(put("/regions/us", '{"level":1}')).rejects.toMatchObject({ code: "SCHEMA_VIOLATION" });
  });

  test("have a config for the values that the layers with a node name", () => {
    const paths = ["/regions/eu", "/regions/us", "/tenants/t-1/config", "/tenants/t-2", "/tenants/t-03/config"];
    expect(namesOf(Tenant, paths)).toEqual(["eu,1", "us,1"]);
    const nested = ConfigSpec.of(App, { layers: [{ document: "/{region}" }, { document: "/{region}/{tenant}" }] });
    expect(namesOf(nested, ["/eu", "/us", "/eu/a", "/us/b"])).toEqual(["eu,a", "us,b"]);
    const layers = [{ document: "/default" }, { document: "/{app}" }, { document: "/{app},prod" }];
    expect(namesOf(ConfigSpec.of(App, { layers }), ["/default", "/default,prod", "/a", "/b,prod"])).toEqual(["a", "b"]);
  });
});
