import { describe, expect } from "vitest";
import { Acl } from "../../src/index.js";
import registry from "./fixtures/tenants.mjs";
import { exportOf, failure, fixture, plant, test } from "./support.js";

const TENANTS = ["--models", fixture("tenants.mjs")];
const DONE = { code: 0, err: "" };
const TREE = {
  "/defaults": "{}",
  "/regions/eu/max": "10",
  "/tenants/acme/config": '{"name":"Acme","max":3,"dsn":"hunter2"}',
  "/tenants/bolt/config": '{"name":"Bolt"}',
  "/tenants/cord/config": '{"name":"Cord","max":4}',
};

describe.concurrent("a config at templated paths", () => {
  test("refuses an edit of a shared layer, and names the tenants that it would break", async ({ cli, b, text }) => {
    await plant(b, TREE);
    const refusal = failure(4, /invalid for region "eu" tenant "acme", region "eu" tenant "cord": .*min is above max/);
    expect(await cli(["set", "/defaults", '{"min":5}', ...TENANTS])).toMatchObject(refusal);
    expect(await cli(["set", "/regions/eu/min", "5", ...TENANTS])).toMatchObject(refusal);
    expect(await cli(["set", "/regions/us/min", "4", ...TENANTS])).toMatchObject(failure(4, /"us" tenant "acme": /));
    expect(await text("/defaults")).toBe("{}");
    expect(await cli(["set", "/defaults", '{"min":3}', ...TENANTS])).toMatchObject(DONE);
  });

  test("judges a tenant's edit alone, and reads no other tenant", async ({ cli, b }) => {
    await plant(b, { ...TREE, "/tenants/broken/config": "{" });
    await b.setAcl("/tenants/cord/config", [Acl.digest("cord", "pw")]);
    const set = (tenant, value) => cli(["set", `/tenants/${tenant}/config`, value, ...TENANTS]);
    expect(await set("bolt", '{"name":"Bolt","min":11}')).toMatchObject(failure(4, /tenant "bolt": .*above max/));
    expect(await set("bolt", '{"min":2}')).toMatchObject(failure(4, /name: it is required/));
    expect(await set("bolt", '{"name":"Bolt","mni":2}')).toMatchObject(failure(4, /mni/));
    expect(await set("new", '{"name":"New","min":11}')).toMatchObject(failure(4, /tenant "new"/));
    expect(await set("bolt", '{"name":"Bolt","min":2}')).toMatchObject(DONE);
    expect(await set("new", '{"name":"New"}')).toMatchObject(DONE);
    expect(await cli(["rm", "/tenants/bolt/config", ...TENANTS])).toMatchObject(DONE);
  });

  test("takes edits of a shared layer and of tenants as one", async ({ cli, b }) => {
    await plant(b, TREE);
    const nodes = { "/defaults": '{"min":4}', "/tenants/acme/config": '{"name":"Acme"}' };
    expect(await cli(["import", "-", ...TENANTS], { stdin: exportOf("/", nodes) })).toMatchObject({ code: 0 });
  });

  test("checks a shared layer before there is a tenant", async ({ cli }) => {
    expect(await cli(["set", "/defaults", '{"mni":5}', ...TENANTS])).toMatchObject(failure(4, /mni/));
    expect(await cli(["set", "/defaults", '{"min":2}', ...TENANTS])).toMatchObject(DONE);
  });

  test("warns of a field that only a first tenant could bring", async ({ cli, b }) => {
    await plant(b, { "/defaults": "{}" });
    const { code, out } = await cli(["check", "/", "--strict", ...TENANTS]);
    expect([code, out]).toEqual([0, expect.stringMatching(/warning: .*layers that have no node yet.*field name/)]);
  });

  test("is checked for each tenant, with a problem that they share told once", async ({ cli, b }) => {
    await plant(b, TREE);
    await b.create("/running/eu/host-1", "{}", { parents: true, mode: "ephemeral" });
    expect(await cli(["check", "/", "--strict", ...TENANTS])).toMatchObject({ code: 0 });
    await b.setData("/defaults", '{"min":5}');
    const { code, out } = await cli(["check", "/", ...TENANTS]);
    expect([code, out.match(/min is above max/g)?.length]).toEqual([4, 1]);
    expect(out).toMatch(/tenant "acme", region "eu" tenant "cord"/);
    expect(await cli(["check", "/tenants/bolt", ...TENANTS])).toMatchObject({ code: 0 });
  });

  test("has its tenants' secrets masked", async ({ cli, b }) => {
    await plant(b, TREE);
    const { out } = await cli(["tree", "/tenants", "--values", ...TENANTS]);
    expect([out.includes("Acme"), out.includes("hunter2")]).toEqual([true, false]);
  });

  test("lets a strict client write its layers and its reports, and nothing beside them", async ({ open }) => {
    const client = await open({ registry });
    await client.put("/tenants/acme/config", '{"max":3}', { parents: true });
    await client.create("/running/eu/host-1", "{}", { parents: true, mode: "ephemeral" });
    for (const [path, data] of [
      ["/tenants/acme/config", '{"max":"many"}'],
      ["/tenants/acme/other", "1"],
    ]) {
      await expect(client.put(path, data)).rejects.toMatchObject({ code: "SCHEMA_VIOLATION" });
    }
  });
});
