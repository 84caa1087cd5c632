import * as fs from "node:fs";
import { hostname } from "node:os";
import { describe, expect } from "vitest";
import { Acl, ConfigSpec, LiveConfig, secret } from "zkmodel";
import { expireSession } from "zkmodel/testing";
import { z } from "zod";
import { parseReport, specOfReport, standingOf } from "../../src/config/instances/report.js";
import { readLayers } from "../../src/config/watch/layer-watcher.js";
import { revisionOf } from "../../src/config/watch/revision.js";
import { childrenOf } from "../../src/keeper/index.js";
import { collect, sharedServer, test, until } from "../support/index.js";
import { App, plant } from "./support.js";

const FIXTURE = fs.readFileSync(new URL("fixtures/instance-v1.txt", import.meta.url));
const Settings = z.object({ pool: z.int().max(9).default(1), key: secret(z.enum(["a", "b"])).default("a") });
const Tenant = ConfigSpec.of(Settings, {
  name: "shop",
  layers: [{ tree: "/defaults" }, { document: "/tenants/{tenant}" }],
  instances: "/instances",
});

async function reportsOf(client) {
  const names = (await childrenOf(client, "/instances", undefined)).sort();
  return await Promise.all(names.map(async (name) => parseReport((await client.getData(`/instances/${name}`)).data)));
}

/** Waits until the instances stand so, and gives their reports. */
function untilStanding(client, ...expected) {
  return until(async () => {
    const reports = await reportsOf(client);
    const stand = async (report) =>
      standingOf(report, await readLayers(client, specOfReport(Tenant, report).checkedLayers));
    return `${await Promise.all(reports.map(stand))}` === `${expected}` && reports;
  });
}

describe.concurrent("revision", () => {
  test("is equal for the same writes, whatever the type, and stays with the last good config", async ({ a, b }) => {
    await plant(b, { "/t/level": "WARN", "/t/database/pool": "2" });
    const layers = [{ tree: "/t" }];
    await using one = await LiveConfig.open(a, App, { layers });
    await using other = await LiveConfig.open(b, z.object({}), { layers });
    const revisions = [one.revision];
    for (const edit of [() => b.setData("/t/level", "WARN"), () => b.delete("/t/database/pool")]) {
      await edit();
      await until(() => !revisions.includes(one.revision) && one.revision === other.revision);
      revisions.push(one.revision);
    }
    expect(revisionOf(await readLayers(b, ConfigSpec.of(App, { layers }).checkedLayers))).toBe(one.revision);
    await b.setData("/t/level", "LOUD");
    await until(() => one.error);
    expect(one.revision).toBe(revisions.at(-1));
  });
});

describe.concurrent("select", () => {
  class Pool {
    readonly #url: string;
    constructor(url: string) {
      this.#url = url;
    }
    get url(): string {
      return this.#url;
    }
  }
  const fields = z.object({
    level: z.int().default(0),
    hosts: z.array(z.object({ name: z.string() })),
    pool: z.string().transform((url) => new Pool(url)),
    flags: z.record(z.string(), z.object({ on: z.boolean() })),
  });
  const START = { hosts: [{ name: "a" }], pool: "db1", flags: { x: { on: true } } };

  test.for([fields, fields.refine(() => true)])("yields a part only when it differs (%#)", async (type, { b }) => {
    await b.create("/d", JSON.stringify(START));
    await using config = await LiveConfig.open(b, type, { layers: [{ document: "/d" }] });
    const before = config.current;
    const loop = collect(config.select(({ pool, hosts }) => ({ pool, first: hosts[0] })));
    const edit = async (changes) => {
      const { revision } = config;
      await b.setData("/d", JSON.stringify({ ...START, ...changes }));
      await until(() => config.revision !== revision);
    };
    await edit({ level: 1, hosts: [{ name: "a" }, { name: "b" }], flags: { ...START.flags, y: { on: false } } });
    expect(config.current.flags.x).toBe(before.flags.x);
    expect(Object.isFrozen(config.current.hosts) && Object.isFrozen(config.current.flags)).toBe(true);
    await edit({ pool: "db2" });
    await loop.next(({ pool }) => pool.url === "db2");
    await config.close();
    await loop.done;
    expect(loop.events.map(({ pool }) => pool.url)).toEqual(["db1", "db2"]);
    expect(loop.events[1].first).toBe(before.hosts[0]);
  });
});

describe.concurrent("instances", () => {
  test("tell who runs the stored layers, who lags, and who refused them and why", async ({ a, b, proxy }) => {
    await plant(b, { "/tenants/acme": "{}" });
    await using config = await LiveConfig.open(b, Tenant.resolved("acme"), { id: "web 1" });
    await using _far = await LiveConfig.open(a, Tenant.resolved("acme"), { id: "web 2" });
    await untilStanding(b, "runs", "runs");
    proxy.down();
    await b.setData("/tenants/acme", '{"key":"hunter2"}');
    const [report] = await untilStanding(b, "refused", "lags");
    expect(report).toMatchObject({ revision: config.revision, refusals: [{ message: config.error.message }] });

    const { data } = await b.getData("/instances/web_1");
    const pinned = JSON.parse(FIXTURE.toString());
    expect(parseReport(FIXTURE)).toEqual(pinned);
    expect(data.toString()).not.toContain("hunter2");
    expect(JSON.parse(data.toString())).toEqual({
      ...pinned,
      revision: config.revision,
      seen: { revision: expect.stringMatching(/^[\da-f]{12}$/), zxid: expect.stringMatching(/^\d+$/) },
      refusals: [{ ...pinned.refusals[0], message: config.error.message }],
    });
    expect(specOfReport(Tenant.resolved("globex"), report)).toBeUndefined();

    await expireSession(a, { server: sharedServer() });
    proxy.heal();
    await b.delete("/tenants/acme");
    await config.close();
    expect(await untilStanding(b, "runs")).toMatchObject([{ id: "web 2" }]);
  });

  test("with one id hide none of each other, and a node that they may not read is no lag", async ({ b, open }) => {
    const admin = await open({ auth: [{ scheme: "digest", credentials: "admin:secret" }] });
    await b.create("/defaults");
    await admin.create("/defaults/theirs", "1", { acl: [Acl.creator()] });
    await using _one = await LiveConfig.open(b, Tenant.resolved("acme"));
    await using _two = await LiveConfig.open(b, Tenant.resolved("globex"));
    const id = `${hostname()}:${process.pid}`;
    expect(await untilStanding(admin, "runs", "runs")).toMatchObject([
      { id, unreadable: ["/defaults/theirs"] },
      { id },
    ]);
  });

  test("of openAll are one small node, however many tenants are invalid", async ({ b }) => {
    await plant(b, Object.fromEntries(Array.from({ length: 80 }, (_, index) => [`/tenants/${index}`, "{}"])));
    await using tenants = await LiveConfig.openAll(b, Tenant);
    expect(await untilStanding(b, "runs")).toMatchObject([{ revision: tenants.revision, params: {} }]);
    await plant(b, { "/defaults/pool": "10" });
    const [{ refused, refusals }] = await untilStanding(b, "refused");
    expect([refused, refusals.length, Object.keys(refusals[0].params)]).toEqual([80, 50, ["tenant"]]);
  });

  test("that cannot be written leave the config alone, and are tried again", async ({ b, open }) => {
    const warnings = [];
    const logger = { debug() {}, info() {}, error() {}, warn: (_, text) => warnings.push(text) };
    await b.create("/instances", "", { acl: [{ scheme: "world", id: "anyone", permissions: ["read", "admin"] }] });
    await using config = await LiveConfig.open(await open({ logger }), Tenant.resolved("acme"));
    await until(() => warnings.some((text) => text.includes("/instances/")));
    await plant(b, { "/defaults/pool": "2" });
    await until(() => config.current.pool === 2);
    expect(config).toMatchObject({ error: undefined, stale: false });
    await b.setAcl("/instances", [Acl.anyone()]);
    await untilStanding(b, "runs");
  });

  test("lie outside the layers, and have only their parameters", () => {
    const layers = [{ tree: "/t/{id}" }];
    expect(() => ConfigSpec.of(App, { layers, instances: "/t/{id}/instances" })).toThrow(/outside the layer/);
    // Their parents would be a tenant, or bring back one that was deleted.
    for (const instances of ["/t/instances", "/t/{id}/instances"]) {
      expect(() => ConfigSpec.of(App, { layers: [{ document: "/t/{id}" }], instances })).toThrow(/outside the layer/);
    }
    expect(() => ConfigSpec.of(App, { layers, instances: "/i/{other}" })).toThrow(/no layer has/);
    expect(String(ConfigSpec.of(App, { layers, instances: "/i/{id}" }).resolved(7).instances)).toBe("/i/7");
  });
});
