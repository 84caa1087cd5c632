import { createHmac } from "node:crypto";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { LeaderLatch, ServiceDiscovery } from "zkmodel/recipes";
import { FaultProxy } from "zkmodel/testing";
import { hasKazoo, realZooKeeper, runFile, runPython, sharedServer, test, until } from "../support/index.js";

const SECRET = "correct-horse-battery";
const FLAG = "/config/shop/features/free-shipping";
const GREETING = "Grüß Gott, world";

async function startShop(hosts, file, env = {}) {
  const child = runFile("examples/shop-service.ts", {
    env: { ZK_HOSTS: hosts, CONFIG_FILE: file, SHOP_SIGNING_KEY: SECRET, ...env },
  });
  onTestFinished(() => child.kill());
  const url = new URL((await child.nextLine(/^Listening on /)).split(" ").at(-1));
  return {
    child,
    port: Number(url.port),
    health: async () => await (await fetch(new URL("/health", url))).json(),
    async offer() {
      const response = await fetch(new URL("/offer", url));
      const body = await response.text();
      expect(response.headers.get("x-signature")).toBe(createHmac("sha256", SECRET).update(body).digest("hex"));
      return JSON.parse(body);
    },
    /** Stops it as an init system would, and gives its output. */
    async stop() {
      const { code, stdout, stderr } = await child.kill("SIGTERM");
      expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
      expect(stdout).toContain('"signingKey":"[secret]"');
      expect(stdout).not.toContain(SECRET);
      return stdout;
    },
  };
}

function scratchFile() {
  const folder = mkdtempSync(join(tmpdir(), "zkmodel-shop-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return join(folder, "state", "config.json");
}

test.skipIf(!realZooKeeper || !(await hasKazoo()))(
  "the shop follows an edit, survives a bad one, restarts in an outage on the last good config, and catches up",
  async ({ b, namespace }) => {
    const planter = await runPython(new URL("fixtures/plant_spring_tree.py", import.meta.url), {
      args: [sharedServer() + namespace],
    });
    expect(await planter.exited).toMatchObject({ code: 0 });
    const file = scratchFile();
    const discovery = new ServiceDiscovery(b, "/services");
    const registeredPorts = async () => (await discovery.query("shop")).instances.map(({ port }) => port);
    await using proxy = await FaultProxy.start(sharedServer());
    const hosts = proxy.connectString + namespace;

    const first = await startShop(hosts, file);
    await first.child.nextLine(/^Sweeping/);
    await until(async () => (await registeredPorts()).includes(first.port));
    await until(async () => !(await first.health()).stale);
    expect(await first.offer()).toEqual({ greeting: GREETING, shipping: 4.9 });

    await b.setData(FLAG, "true");
    await until(async () => (await first.offer()).shipping === 0);

    await b.setData(FLAG, "ture");
    expect(await until(async () => (await first.health()).error)).toContain(FLAG);
    expect(await first.offer()).toEqual({ greeting: GREETING, shipping: 0 });

    proxy.down();
    await until(async () => (await first.health()).stale);
    await first.stop();
    // The first shop could not end its session. Its nodes go now, as they would when that expires.
    await Promise.all(["/services", "/shop"].map((path) => b.delete(path, { recursive: true })));

    const second = await startShop(hosts, file);
    expect(await second.health()).toEqual({ zookeeper: "suspended", loadedFrom: "file", stale: true });
    expect(await second.offer()).toEqual({ greeting: GREETING, shipping: 0 });
    expect(second.child.lines.join()).not.toContain("Sweeping");

    await b.setData(FLAG, "false");
    proxy.heal();
    await until(async () => (await second.offer()).shipping === 4.9);
    expect(await second.health()).toEqual({ zookeeper: "connected", loadedFrom: "zookeeper", stale: false });
    await second.child.nextLine(/^Sweeping/);
    await until(async () => (await registeredPorts()).includes(second.port));

    await second.stop();
    expect([await registeredPorts(), await new LeaderLatch(b, "/shop/sweeper").participants()]).toEqual([[], []]);
    expect(readFileSync(file, "utf8")).toContain(`{"path":"${FLAG}","text":"false"}`);
    expect(readFileSync(file, "utf8")).not.toContain(SECRET);
  },
);

test("the shop starts on its defaults and stops without ever having had a session", async () => {
  await using proxy = await FaultProxy.start(sharedServer());
  proxy.down();
  const shop = await startShop(proxy.connectString, scratchFile(), { SHOP_SERVER_PORT: "0" });
  expect(await shop.offer()).toEqual({ greeting: "Hello", shipping: 4.9 });
  expect(await shop.stop()).toContain("Config from local");
});

test("the shop runs on a Spring application.yml, and follows its edits", async ({ b, namespace }) => {
  const text = readFileSync(new URL("fixtures/application.yml", import.meta.url), "utf8");
  await b.create("/files/shop.yml", text, { parents: true });
  const shop = await startShop(sharedServer() + namespace, scratchFile());
  await until(async () => (await shop.health()).loadedFrom === "zookeeper");
  expect(await shop.offer()).toEqual({ greeting: "Hello from shop (prod)", shipping: 0 });
  await b.setData("/files/shop.yml", text.replace('"on"', "off"));
  await until(async () => (await shop.offer()).shipping === 4.9);
  await shop.stop();
});
