import * as fs from "node:fs";
import { describe, expect, vi } from "vitest";
import { ConfigSpec, connect, LiveConfig } from "zkmodel";
import { expireSession, ZooKeeperServer } from "zkmodel/testing";
import { collect, realZooKeeper, sharedServer, until } from "../support/index.js";
import { App, plant, test } from "./support.js";

const layers = [{ document: "/config/doc" }, { tree: "/config/tree" }];

const open = (client, file) => LiveConfig.open(client, App, { layers, fallback: { file, afterMs: 60_000 } });

const stateOf = ({ current, error }) => ({ current, error });

async function levelAtStart(client, file) {
  await using config = await open(client, file);
  return { level: config.current.level, code: config.error?.code, from: config.loadedFrom };
}

test.skipIf(!realZooKeeper)(
  "wiped servers leave the config and its file, until a layer is stored",
  async ({ file }) => {
    await using server = await ZooKeeperServer.start();
    await using client = await connect(server.connectString, { sessionTimeoutMs: 2000 });
    await plant(client, { "/config/tree/level": "WARN" });
    await using config = await open(client, file);
    await using withoutFile = await LiveConfig.open(client, App, { layers });
    await plant(client, { "/tenants/acme": '{"level":"WARN"}', "/tenants/initech": '{"level":"WARN"}' });
    const Tenant = ConfigSpec.of(App, { layers: [{ document: "/tenants/{tenant}" }] });
    const openAll = (at = `${file}.all`) =>
      LiveConfig.openAll(client, Tenant, { fallback: { file: at, afterMs: 60_000 } });
    await using tenants = await openAll();
    const saved = fs.readFileSync(file, "utf8");
    const loop = collect(config.watch());
    await loop.next("synced");

    const wipedAt = Date.now();
    await server.restart({ wipe: true });
    await loop.next("synced");
    await until(() => !withoutFile.stale);
    const kept = { current: { level: "WARN" }, error: { code: "NO_NODE", message: expect.stringContaining("wiped") } };
    expect([config, withoutFile].map(stateOf)).toMatchObject([kept, kept]);
    expect(loop.events.map(({ type }) => type)).toEqual(["updated", "synced", "stale", "invalid", "synced"]);
    const onFile = { level: "WARN", code: "NO_NODE", from: "file" };
    expect(await levelAtStart(client, file)).toEqual(onFile);

    await until(() => !tenants.stale);
    await using restarted = await openAll();
    for (const each of [tenants, restarted]) {
      expect({ current: each.get("acme").value, error: each.errors()[0] }).toMatchObject(kept);
    }

    await client.create("/lock");
    await client.delete("/lock");
    expect(await levelAtStart(client, file)).toEqual(onFile);
    expect(fs.readFileSync(file, "utf8")).toBe(saved);

    // Other services come back first, and make and delete nodes of their own.
    await plant(client, { "/config/tree/theirs": "1", "/config/tree/gone": "", "/gone": "" });
    await client.delete("/config/tree/gone");
    await client.delete("/gone");
    // The restart may have been quicker than the slack for clocks. Writing the file also shows that a copy would do.
    const earlier = saved.replace(/"time":\d+/, `"time":${Date.now() - 60_000}`);
    fs.writeFileSync(file, earlier);
    expect(await levelAtStart(client, file)).toEqual(onFile);
    expect([config, withoutFile].map(stateOf)).toMatchObject([kept, kept]);
    expect(fs.readFileSync(file, "utf8")).toBe(earlier);

    await client.create("/config/doc", "{}");
    await loop.next("recovered");
    expect(config).toMatchObject({ current: { level: "INFO" }, error: undefined });

    // The parents of other nodes bring back a tenant's directory, and no config of it.
    await plant(client, { "/tenants/initech/members/one": "", "/tenants/globex": "{}" });
    await until(() => [tenants, restarted].every((each) => each.get("globex")));
    await plant(client, { "/tenants/acme/members/one": "", "/tenants/hooli": "" });
    await until(() => [tenants, restarted].every((each) => each.get("hooli")));
    await restarted.close();
    const copy = fs.readFileSync(`${file}.all`, "utf8");
    const { time } = JSON.parse(copy).seen;
    fs.writeFileSync(`${file}.copy`, copy.replace(`"time":${time}`, `"time":${time - 60_000}`));
    await using later = await openAll(`${file}.copy`);
    // One tenant's return is not the end of the others.
    for (const each of [tenants, restarted, later]) {
      for (const name of ["acme", "initech"]) {
        expect({ current: each.get(name)?.value, error: each.errors()[0] }).toMatchObject(kept);
      }
      expect(each).toMatchObject({ size: 4, loadedFrom: "zookeeper" });
    }
    expect(time).toBeLessThanOrEqual(wipedAt);
    for (const name of ["acme", "initech"]) await client.setData(`/tenants/${name}`, "{}");
    await until(() => [tenants, later].every((each) => each.errors().length === 0));
    await client.delete("/tenants", { recursive: true });
    await until(() => tenants.size + later.size === 0);

    // With the last tree gone, only the root is left to show that this was a delete.
    await client.setData("/config/doc", '{"level":"DEBUG"}');
    await until(() => config.current.level === "DEBUG");
    await config.close();
    await client.delete("/config", { recursive: true });
    expect(await levelAtStart(client, file)).toEqual({ level: "INFO", code: undefined, from: "zookeeper" });
  },
);

describe("an operator's delete is an edit", () => {
  const deletes = {
    "of a leaf": (b) => b.delete("/config/tree/level"),
    "of a leaf's data": (b) => b.setData("/config/tree/level", ""),
    "of the layer": (b) => b.delete("/config/tree", { recursive: true }),
    "of what holds the layer": (b) => b.delete("/config", { recursive: true }),
  };

  test.for(Object.keys(deletes))("%s, while the service runs or is stopped", async (name, { b, file }) => {
    await plant(b, { "/config/tree/level": "WARN" });
    await levelAtStart(b, file);
    await using running = await LiveConfig.open(b, App, { layers });
    await deletes[name](b);
    await until(() => running.current.level === "INFO");
    expect(running.error).toBeUndefined();
    expect(await levelAtStart(b, file)).toEqual({ level: "INFO", code: undefined, from: "zookeeper" });
  });

  test("of a tenant between two sessions, though this machine's clock is behind", async ({ a, b, proxy }) => {
    await plant(b, { "/tenants/acme": "{}", "/tenants/globex": "{}" });
    using _clock = vi.spyOn(Date, "now").mockReturnValue(Date.now() - 3_600_000);
    await using tenants = await LiveConfig.openAll(a, ConfigSpec.of(App, { layers: [{ document: "/tenants/{id}" }] }));
    proxy.down();
    await until(() => tenants.stale);
    await expireSession(a, { server: sharedServer() });
    await b.delete("/tenants/acme");
    proxy.heal();
    await until(() => !tenants.stale);
    expect([tenants.size, tenants.errors()]).toEqual([1, []]);
  });

  test("between two sessions", async ({ a, b, proxy }) => {
    await plant(b, { "/config/tree/level": "WARN" });
    await using config = await LiveConfig.open(a, App, { layers });
    const Tenant = ConfigSpec.of(App, { layers: [...layers, { document: "/tenants/{id}" }] });
    await using noTenants = await LiveConfig.openAll(a, Tenant);
    const loop = collect(config.watch());
    await loop.next("synced");
    proxy.down();
    await loop.next("stale");
    await expireSession(a, { server: sharedServer() });
    await b.delete("/config", { recursive: true });
    proxy.heal();
    await until(() => config.current.level === "INFO" && !config.stale && !noTenants.stale);
    expect(noTenants.errors()).toEqual([]);
    expect(loop.events.map(({ type }) => type)).not.toContain("invalid");
  });
});
