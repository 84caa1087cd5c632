import * as fs from "node:fs";
import { describe, expect } from "vitest";
import { ConfigSpec, LiveConfig } from "zkmodel";
import { z } from "zod";
import { collect, until } from "../support/index.js";
import { drivers, plant, test } from "./support.js";

const FIXTURE = fs.readFileSync(new URL("fixtures/fallback-all-v1.txt", import.meta.url), "utf8");
const FOR_ADMIN = [{ scheme: "ip", id: "192.0.2.1", permissions: ["read"] }];
const Range = z
  .object({ min: z.int().default(0), max: z.int().default(100) })
  .refine(({ min, max }) => min <= max, "min is above max");
/** Each evaluation takes a slice of its own. */
const SlowRange = Range.refine(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 6));
const Regional = ConfigSpec.of(Range, {
  layers: [{ document: "/defaults" }, { document: "/regions/{region}" }, { document: "/tenants/{tenant}/config" }],
});
const Tenant = Regional.resolved({ region: "eu" });
const NODES = { "/defaults": '{"min":1}', "/tenants/acme/config": '{"max":2}', "/tenants/globex/config": '{"max":9}' };

const rangesOf = (tenants) =>
  Object.fromEntries(tenants.list().map(({ params, value }) => [params.tenant, `${value.min}..${value.max}`]));
const openOn = (client, file, afterMs = 60_000, spec = Tenant) =>
  LiveConfig.openAll(client, spec, { fallback: { file, afterMs } });

describe.concurrent("openAll", () => {
  test.for(drivers)("follows tenants that come, change and go, on %s watches", async ([, driver], { b, open }) => {
    await plant(b, { ...NODES, "/tenants/empty": "" });
    await using tenants = await LiveConfig.openAll(await open({ driver }), Tenant);
    expect(rangesOf(tenants)).toEqual({ acme: "1..2", globex: "1..9" });
    const loop = collect(tenants.watch());
    await loop.next("synced");
    const acme = tenants.get({ tenant: "acme" });

    await plant(b, { "/tenants/initech/config": "" });
    const added = await loop.next("added");
    expect(added).toMatchObject({ params: { region: "eu", tenant: "initech" }, value: { min: 1, max: 100 } });
    expect([String(added.path), tenants.get(added.params).value]).toEqual(["/tenants/initech/config", added.value]);
    await b.delete("/tenants/globex/config");
    expect(await loop.next("removed")).toMatchObject({ params: { tenant: "globex" }, previous: { max: 9 } });
    await plant(b, { "/regions/eu": '{"max":50}' });
    expect(await loop.next("updated")).toMatchObject({ params: { tenant: "initech" }, previous: { max: 100 } });
    expect(tenants.get("acme")).toBe(acme);
    expect(tenants).toMatchObject({ size: 2, stale: false, loadedFrom: "zookeeper" });

    await tenants.close();
    await loop.done;
    expect([tenants.stale, tenants.get("acme")]).toEqual([true, acme]);
  });

  test("finds nothing for a text that can be no tenant, and refuses a key that is none", async ({ b }) => {
    await plant(b, NODES);
    await using tenants = await LiveConfig.openAll(b, Tenant);
    for (const tenant of ["", "..", "acme/config", "__proto__", "\0"]) expect(tenants.get({ tenant })).toBeUndefined();
    expect(tenants.get({ region: "us", tenant: "acme" })).toBeUndefined();
    const acme = tenants.get("acme");
    expect([acme.path, acme.path.parent(), acme.path.child("x")].map((path) => tenants.get(path))).toEqual([
      acme,
      undefined,
      undefined,
    ]);
    expect(() => tenants.get({})).toThrow(/lacks the parameter \{tenant\}/);
    expect(() => tenants.get({ tennant: "acme" })).toThrow(/no parameter "tennant"/);
    await expect(LiveConfig.openAll(b, Range)).rejects.toThrow(/needs a ConfigSpec/);
    const nested = ConfigSpec.of(Range, { layers: [{ tree: "/t" }, { document: "/t/{id}" }] });
    await expect(LiveConfig.openAll(b, nested)).rejects.toThrow(/cannot be told/);
  });

  test("judges each tenant alone, and names those that a shared layer breaks", async ({ b }) => {
    await plant(b, { ...NODES, "/tenants/typo/config": "{" });
    await using tenants = await LiveConfig.openAll(b, Tenant);
    const loop = collect(tenants.watch());
    const invalid = await loop.next("invalid");
    expect(invalid).toMatchObject({ params: { tenant: "typo" }, lastGood: undefined });
    expect(Object.keys(invalid)).toEqual(["type", "path", "params", "error", "lastGood"]);
    await b.delete("/tenants/typo/config");

    await b.setData("/defaults", '{"min":5}');
    expect(await loop.next("invalid")).toMatchObject({ params: { tenant: "acme" }, lastGood: { min: 1 } });
    await until(() => tenants.get("globex").value.min === 5);
    expect(rangesOf(tenants)).toEqual({ acme: "1..2", globex: "5..9" });
    expect(tenants.errors()).toMatchObject([{ path: "/defaults", message: expect.stringMatching(/tenant "acme"/) }]);

    await b.setData("/defaults", '{"min":1}');
    await loop.next(({ type, params }) => type === "updated" && params.tenant === "acme");
    expect(tenants.errors()).toEqual([]);
  });

  test("reads and parses a shared layer once, and for one edit evaluates one tenant", async ({ a, b, proxy }) => {
    const counts = { parsed: 0, validated: 0 };
    const deserialize = (data) => ++counts.parsed && JSON.parse(Buffer.from(data).toString());
    const layers = [{ document: "/defaults", serializer: { deserialize } }, { document: "/tenants/{tenant}" }];
    const spec = ConfigSpec.of(
      Range.refine(() => ++counts.validated),
      { layers },
    );
    const many = Array.from({ length: 50 }, (_, index) => [`/tenants/${index}`, "{}"]);
    await plant(b, { "/defaults": "{}", ...Object.fromEntries(many) });
    await using tenants = await LiveConfig.openAll(a, spec);
    await b.setData("/tenants/7", '{"max":7}');
    await until(() => tenants.get(7).value.max === 7);
    expect(counts).toEqual({ parsed: 1, validated: 51 });
    await b.setData("/defaults", '{"min":1}');
    await until(() => tenants.list().every(({ value }) => value.min === 1));
    expect(counts).toEqual({ parsed: 2, validated: 101 });
    expect(proxy.requests({ op: "addWatch" })).toHaveLength(2);
  });

  test("has each tenant as it was at the opening, however long they take to evaluate", async ({ b }) => {
    const names = Array.from({ length: 30 }, (_, index) => `/tenants/${index}`);
    await plant(b, Object.fromEntries(names.map((path) => [path, '{"max":1}'])));
    await using tenants = await LiveConfig.openAll(
      b,
      ConfigSpec.of(SlowRange, { layers: [{ document: "/tenants/{id}" }] }),
    );
    const loop = collect(tenants.watch());
    expect([tenants.get(29).value.max, tenants.stale]).toEqual([1, false]);
    await b.transaction(names.map((path) => ({ type: "setData", path, data: "{" })));
    await loop.next("synced");
    expect(loop.events.filter(({ type }) => type === "added")).toHaveLength(30);
    await until(() => tenants.errors().length === 30);
    expect(tenants.size).toBe(30);
  });

  test("reports a name that parses but is spelled otherwise, as a model does", async ({ b }) => {
    await plant(b, { "/tenants/7/max": "7", "/tenants/008/max": "8", "/tenants/other": "" });
    const spec = ConfigSpec.of(Range, { layers: [{ tree: "/tenants/{tenant}" }], params: { tenant: z.int() } });
    await using tenants = await LiveConfig.openAll(b, spec);
    expect([rangesOf(tenants), tenants.stale]).toEqual([{ 7: "0..7" }, false]);
    expect(tenants.errors()).toMatchObject([{ path: "/tenants/008", message: expect.stringMatching(/spelled "8"/) }]);
    const loop = collect(tenants.watch());
    await b.create("/tenants/009");
    await b.delete("/tenants/008", { recursive: true });
    await b.delete("/tenants/009");
    await until(() => tenants.errors().length === 0);
    const told = loop.events.filter(({ type }) => type === "invalid").map(({ path }) => String(path));
    expect(told).toEqual([...new Set(told)]);
  });

  test.for([
    ["inside a shared tree", "/config", "/config/tenants/{region}/{tenant}"],
    ["inside the tree of their region", "/config/{region}", "/config/{region}/tenants/{tenant}"],
    ["beside a tree whose name fits a parameter", "/config/defaults", "/config/{region}/{tenant}"],
  ])("gives each tenant what open gives it, if they lie %s", async ([, tree, document], { b }) => {
    const at = (template, tenant) => template.replace("{region}", "eu").replace("{tenant}", tenant);
    await plant(b, { [`${at(tree)}/min`]: "1", [at(document, "acme")]: "{}", [at(document, "globex")]: '{"max":9}' });
    const spec = ConfigSpec.of(z.looseObject({ min: z.int() }), { layers: [{ tree }, { document }] });
    await using tenants = await LiveConfig.openAll(b, spec);
    await using acme = await LiveConfig.open(b, spec.resolved("eu", "acme"));
    expect([tenants.size, tenants.get("eu", "acme").value, acme.current]).toEqual([2, { min: 1 }, { min: 1 }]);
  });

  test("draws a random value for each tenant that has the placeholder in a layer of its own", async ({ b }) => {
    const random = `\${random.value}`;
    await plant(b, { "/all/shared": random, "/tenants/acme/own": random, "/tenants/globex/own": random });
    const layers = ["/all", "/tenants/{tenant}"].map((tree) => ({ tree, rules: "spring" }));
    const spec = ConfigSpec.of(z.object({ shared: z.string(), own: z.string() }), { layers });
    await using tenants = await LiveConfig.openAll(b, spec);
    await using acme = await LiveConfig.open(b, spec.resolved("acme"));
    expect(tenants.get("acme").value).toEqual(acme.current);
    expect(tenants.get("globex").value.shared).toBe(acme.current.shared);
    expect(tenants.get("globex").value.own).not.toBe(acme.current.own);
  });

  test("has a config for each region and tenant", async ({ b }) => {
    await plant(b, { ...NODES, "/regions/eu": "{}", "/regions/us": '{"min":2}' });
    await using configs = await LiveConfig.openAll(b, Regional);
    expect([configs.size, configs.get("us", "acme").value]).toEqual([4, { min: 2, max: 2 }]);
    await b.transaction(["/regions/us", "/tenants/acme/config"].map((path) => ({ type: "delete", path })));
    await until(() => configs.size === 1);
    expect(configs.list()[0].params).toEqual({ region: "eu", tenant: "globex" });
  });
});

describe("the fallback file of openAll", () => {
  test("gives each tenant its own last good config, in an outage and beside a bad edit", async ({
    b,
    offline,
    file,
  }) => {
    await plant(b, { ...NODES, "/tenants/gone/config": "{}" });
    await using first = await openOn(b, file);
    await b.setData("/defaults", '{"min":5}');
    await until(() => first.get("gone").value.min === 5 && first.get("globex").value.min === 5);
    await first.close();
    await b.delete("/tenants/gone/config");

    await using inOutage = await openOn(offline.client, file, 0);
    expect(inOutage).toMatchObject({ stale: true, loadedFrom: "file", revision: first.revision });
    expect(rangesOf(inOutage)).toEqual({ acme: "1..2", globex: "5..9", gone: "5..100" });
    offline.proxy.heal();
    await until(() => !inOutage.stale);
    await using restarted = await openOn(b, file);
    for (const each of [inOutage, restarted]) {
      expect([rangesOf(each), each.errors().length]).toEqual([{ acme: "1..2", globex: "5..9" }, 1]);
    }
  });

  test("has what the tenants had at a close in the middle of an edit", async ({ b, offline, file }) => {
    const spec = ConfigSpec.of(SlowRange, { layers: Tenant.layers });
    await plant(b, NODES);
    await using first = await openOn(b, file, 60_000, spec);
    const edit = b.setData("/defaults", '{"min":2}');
    for await (const { type } of first.watch()) if (type === "updated") await first.close();
    await edit;
    await using next = await openOn(offline.client, file, 0, spec);
    expect(
      first
        .list()
        .map(({ value }) => value.min)
        .sort(),
    ).toEqual([1, 2]);
    expect(rangesOf(next)).toEqual(rangesOf(first));
  });

  test("has what they had at a close while they catch up with the server", async ({ b, offline, file }) => {
    const spec = ConfigSpec.of(SlowRange, { layers: Tenant.layers });
    await plant(b, NODES);
    await (await openOn(b, file, 60_000, spec)).close();
    await b.setData("/defaults", '{"min":2}');
    await using first = await openOn(offline.client, file, 0, spec);
    offline.proxy.heal();
    for await (const { type } of first.watch()) if (type === "updated") await first.close();
    offline.proxy.down();
    await using next = await openOn(offline.client, file, 0, spec);
    expect([first.loadedFrom, rangesOf(next)]).toEqual(["file", rangesOf(first)]);
  });

  test("holds up no later start, and has what that has loaded by its close", async ({ b, offline, file }) => {
    let validated = 0;
    const spec = ConfigSpec.of(
      SlowRange.refine(() => ++validated),
      { layers: Tenant.layers },
    );
    const names = ["a", "b", "c", "d", "e", "typo"];
    await plant(b, Object.fromEntries(names.map((name) => [`/tenants/${name}/config`, '{"max":5}'])));
    await (await openOn(b, file, 60_000, spec)).close();
    await b.setData("/tenants/typo/config", "{");
    await plant(b, { "/defaults": '{"min":1}' });
    validated = 0;
    await using restarted = await openOn(b, file, 60_000, spec);
    expect(validated).toBeLessThan(names.length - 1);
    await restarted.close();
    await using inOutage = await openOn(offline.client, file, 0, spec);
    for (const each of [restarted, inOutage]) {
      expect(Object.values(rangesOf(each))).toEqual([...Array(5).fill("1..5"), "0..5"]);
    }
  });

  test("gives way to the server's stat, though no value changes", async ({ b, offline, file }) => {
    await plant(b, NODES);
    await (await openOn(b, file)).close();
    await using tenants = await openOn(offline.client, file, 0);
    const loop = collect(tenants.watch());
    offline.proxy.heal();
    await loop.next("synced");
    expect(tenants.get("acme").stat).toEqual(await b.exists("/tenants/acme/config"));
    await b.setData("/tenants/acme/config", '{ "max": 2 }');
    await until(() => tenants.list()[0].stat.version === 1);
    await b.setData("/tenants/acme/config", "{");
    await loop.next("invalid");
    expect(loop.events.map(({ type }) => type)).not.toContain("updated");
  });

  test("keeps the tenants while their directory cannot be listed", async ({ b, file }) => {
    await plant(b, NODES);
    await (await openOn(b, file)).close();
    await b.setAcl("/tenants", [...FOR_ADMIN, { scheme: "world", id: "anyone", permissions: ["admin"] }]);
    await using tenants = await openOn(b, file);
    expect([rangesOf(tenants), tenants.stale]).toEqual([{ acme: "1..2", globex: "1..9" }, true]);
    expect(tenants.errors()[0]).toMatchObject({ code: "NO_AUTH", path: "/tenants" });
    await b.setAcl("/tenants", [{ scheme: "world", id: "anyone", permissions: ["read", "delete"] }]);
    await until(() => !tenants.stale && tenants.errors().length === 0);
    expect(tenants.size).toBe(2);
  });

  test("has no tenant that only a layer of an earlier release had", async ({ b, offline, file }) => {
    await plant(b, { "/old/gone": "{}", "/old/__proto__": "{}", "/tenants/__proto__/config": '{"max":3}' });
    const earlier = ConfigSpec.of(Range, { layers: [{ document: "/old/{tenant}" }, ...Regional.layers] });
    await (await openOn(b, file, 60_000, earlier.resolved({ region: "eu" }))).close();
    await using inOutage = await openOn(offline.client, file, 0);
    await using tenants = await openOn(b, file);
    for (const each of [tenants, inOutage]) {
      expect([Object.entries(rangesOf(each)), each.errors()]).toEqual([[["__proto__", "0..3"]], []]);
    }
  });

  test("version 1 is read and written", async ({ b, namespace, offline, file }) => {
    fs.writeFileSync(file, FIXTURE);
    await using read = await openOn(offline.client.usingNamespace("shop"), file, 0);
    expect(rangesOf(read)).toEqual({ acme: "1..2", globex: "5..9" });

    await plant(b, { "/defaults": NODES["/defaults"], "/tenants/acme/config": NODES["/tenants/acme/config"] });
    await using written = await openOn(b, `${file}.new`);
    await b.transaction([
      { type: "setData", path: "/defaults", data: '{"min":5}' },
      { type: "create", path: "/tenants/globex/config", data: '{"max":9}', parents: true },
    ]);
    await until(() => written.size === 2 && written.errors().length === 1);
    await written.close();
    const ownParts = { prefix: namespace, seen: expect.any(Object), revision: written.revision };
    expect(JSON.parse(fs.readFileSync(`${file}.new`, "utf8"))).toEqual({ ...JSON.parse(FIXTURE), ...ownParts });
  });

  test("starts nobody on the file of another region or tenant", async ({ b, offline, file, warnings }) => {
    await plant(b, NODES);
    await (await openOn(b, file)).close();
    const refusal = { code: "TIMEOUT", message: expect.stringMatching(/belongs to another config/) };
    await expect(openOn(offline.client, file, 0, Regional.resolved("us"))).rejects.toMatchObject(refusal);
    await expect(openOn(offline.client, `${file}.none`, 0)).rejects.toThrow(/does not exist/);

    const open = (client, tenant, afterMs) =>
      LiveConfig.open(client, Tenant.resolved({ tenant }), { fallback: { file, afterMs } });
    await using acme = await open(b, "acme", 60_000);
    await using globex = await open(offline.client, "globex", 0);
    expect(globex).toMatchObject({ loadedFrom: "local", current: { min: 0, max: 100 } });
    expect(warnings.at(-1)).toMatch(/belongs to another config, with the layer "\/tenants\/acme\/config"/);
    await using again = await open(offline.client, "acme", 0);
    expect(again).toMatchObject({ loadedFrom: "file", current: acme.current, revision: acme.revision });
  });
});
