import { copyFileSync, existsSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, inject, test } from "vitest";
import { connect } from "../../src/index.js";
import { freePort } from "../../src/testing/address.js";
import { FaultProxy, ZooKeeperServer } from "../../src/testing/index.js";
import { ROOT, run, TOOLS } from "./support.js";
import { follow, linkPackages, read } from "./walkthrough.js";

const { scratch, app } = inject("installed");
const PEERS = join(ROOT, "peers");
const PASSWORD = "for-the-guide";

const portOf = (connectString) => Number(connectString.split(":")[1]);
const STORES = [...[app, ROOT, PEERS].map((root) => join(root, "node_modules")), TOOLS];
const locate = (name) => STORES.map((store) => join(store, name)).find(existsSync);
const emptyFolder = (ports = {}) => ({ folder: mkdtempSync(join(scratch, "guide-")), locate, ports });

/** A project with the packages that the tutorial installs. */
function likeTheTutorial(ports = {}) {
  const setting = emptyFolder(ports);
  writeFileSync(join(setting.folder, "package.json"), '{ "type": "module" }');
  linkPackages(setting, /^npm install .*/m.exec(read("tutorial.md"))[0]);
  return setting;
}

describe.concurrent("a reader can follow", () => {
  const [key, cert] = ["guide.key", "guide.pem"].map((name) => join(scratch, name));
  let server: ZooKeeperServer;

  beforeAll(async () => {
    const request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=zookeeper -addext subjectAltName=IP:127.0.0.1";
    await run(scratch, "openssl", ...request.split(" "), "-keyout", key, "-out", cert);
    server = await ZooKeeperServer.start({
      tls: { key: readFileSync(key, "utf8"), cert: readFileSync(cert, "utf8") },
      sasl: { users: { billing: PASSWORD } },
    });
  });
  afterAll(() => server?.close());

  test("the tutorial", async () => {
    await follow("tutorial.md", emptyFolder({ 2181: await freePort(), 8080: await freePort() }));
  });

  test("the guide to adopting a tree", async () => {
    await follow("adopt-a-tree.md", likeTheTutorial({ 2181: portOf(server.connectString) }));
  });

  test("the guide to config in git", async () => {
    await follow("config-in-git.md", likeTheTutorial({ 2181: portOf(server.connectString) }));
    await using client = await connect(server.connectString);
    expect(`${(await client.getData("/shop/settings")).data}`).toBe('{"pool":20,"mode":"open","apiKey":"k-123456"}');
  });

  test("the guide to testing", () => follow("test-your-code.md", likeTheTutorial()));

  test("the guide to production", async () => {
    await using outage = await FaultProxy.start(server);
    outage.down();
    const ports = { 2281: portOf(server.secureConnectString), 2999: portOf(outage.connectString) };
    const setting = likeTheTutorial({ ...ports, 8080: await freePort() });
    copyFileSync(cert, join(setting.folder, "ca.pem"));
    await follow("production.md", { ...setting, env: { ZK_PASSWORD: PASSWORD } });

    await using stranger = await connect(server.connectString);
    await expect(stranger.getChildren("/billing")).rejects.toMatchObject({ code: "NO_AUTH" });
  });

  test("the cookbook, which compiles", async () => {
    const setting = likeTheTutorial({ 2181: portOf(server.connectString) });
    const printed = await follow("cookbook.md", setting);

    const ticks = printed.join("").match(/^\S+Z (runs here|skipped)$/gm);
    const runs = ticks.filter((tick) => tick.endsWith("runs here"));
    expect(runs).toEqual([...new Set(runs)]);
    const contested = runs.filter((tick) => ticks.includes(tick.replace("runs here", "skipped")));
    expect(contested).not.toEqual([]);

    const strict = "--noEmit --strict --noUncheckedIndexedAccess --skipLibCheck --types node";
    await run(setting.folder, process.execPath, join(TOOLS, "typescript-newest/bin/tsc"), ...strict.split(" "));
  });

  // It runs the other clients, which `npm run peers` builds.
  test.skipIf(!locate("zookeeper") && !process.env.CI)("the guide to moving", async () => {
    await follow("moving.md", likeTheTutorial({ 2181: portOf(server.connectString) }));

    const rows = [...read("moving.md").matchAll(/^\| (`\w+`[^|]*)\|([^|]*)\|/gm)];
    const require = createRequire(join(PEERS, "package.json"));
    const clients = [require("node-zookeeper-client").createClient("127.0.0.1"), require("zookeeper").prototype];
    const missing = clients.flatMap((client, column) =>
      rows.flatMap((row) => row[column + 1].match(/\w+/g) ?? []).filter((method) => !(method in client)),
    );
    expect(rows.length).toBeGreaterThan(5);
    expect(missing).toEqual([]);
  });
});
