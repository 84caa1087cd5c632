import { hostname } from "node:os";
import { expect } from "vitest";
import { Acl, connect } from "../../../src/index.js";
import { Mutex } from "../../../src/recipes/locks/mutex.js";
import { Semaphore } from "../../../src/recipes/locks/semaphore.js";
import { TestingServer, ZooKeeperServer } from "../../../src/testing/index.js";
import { plant } from "../../cli/support.js";
import { hasOpenssl, makeCertificates } from "../../driver/wire/certificates.js";
import { hasCurator, javaPeer, lineUp, realZooKeeper } from "../../support/index.js";
import { rows, test, texts, value } from "./support.js";

const java = javaPeer(new URL("../../recipes/locks/LockPeer.java", import.meta.url));
const labels = (page) => texts(page.locator("[role=treeitem] .label"));
const states = (lock) => texts(lock.locator("td .badge"));

test("no waiter is shown as a holder, and the lock in Under is followed until it goes", async ({ visit, a, b }) => {
  await new Semaphore(a, "/s", { size: 3 }).acquireMany(2);
  await lineUp(b, "/s/leases", 5, new Semaphore(b, "/s", { size: 3 }).acquireMany(3));
  const lease = await new Mutex(a, "/m").acquire();
  const { page, field, press } = await visit("#locks");
  await states(field("/s")).toEqual(["holds", "holds", ...Array(3).fill("holds or is next")]);

  await field("Under").fill("/m");
  await field("Under").press("Enter");
  await page.reload();
  await value(field("Under")).toBe("/m");
  await rows(field("/m")).toMatchObject([{ 0: "holds", 1: `${hostname()}:${process.pid}` }]);
  const waiter = { type: "create", path: "/m/lock-", mode: "ephemeral-sequential" } as const;
  await b.transaction(Array(55).fill(waiter));
  await page.getByText("The first 50 of 56").waitFor();
  await press("Show more");
  await states(field("/m")).toHaveLength(56);
  await lease.release();
  await b.delete("/m", { recursive: true });
  await texts(page.locator("main .notice")).toEqual(['"/m" does not exist']);
  await texts(page.locator("article")).toEqual([]);
});

test.skipIf(!realZooKeeper || !(await hasCurator()))("Curator's locks are shown", async ({ visit, b, namespace }) => {
  const locks = [
    ["mutex", "mutex", "/m", "/m"],
    ["read", "write", "/rw", "/rw"],
    ["semaphore-mutex", "semaphore-mutex", "/s", "/s/leases"],
  ];
  const visiting = visit("#locks");
  for (const [first, second, path, line] of locks) {
    await java(first, `holder${path}`, namespace + path);
    await java("acquire", `holder${path}`);
    await java(second, `waiter${path}`, namespace + path);
    await lineUp(b, line, 2, java("acquire", `waiter${path}`));
  }
  const { field } = await visiting;
  await states(field("/m")).toEqual(["holds", "waits"]);
  await states(field("/rw")).toEqual(["holds (read)", "waits (write)"]);
  // Both are of one session, as are the leases of an acquire(2).
  await states(field("/s")).toEqual(["holds or waits for more", "holds or is next"]);
  for (const [, , path] of locks) await java("release", `holder${path}`);
  await states(field("/m")).toEqual(["holds"]);
  await states(field("/rw")).toEqual(["holds (write)"]);
  await states(field("/s")).toEqual(["holds"]);
});

test("the tree outlasts a bad path, keeps its cursor, and shows deep and encoded names", async ({ visit, b }) => {
  const url = "dubbo://10.0.0.7:20880/shop.Orders?side=provider";
  const deep = `${"/deep".repeat(25)}/leaf`;
  await plant(b, { "/config/shop": "", "/p/a": "", "/p/b": "", [`/p/${encodeURIComponent(url)}`]: "", [deep]: "" });
  const { page, field } = await visit();
  for (const [at, path] of ["/config//shop", "/config/../shop"].entries()) {
    await field("Search").fill(path);
    await field("Search").press("Enter");
    await b.create(`/new${at}`);
    await labels(page).toContain(`new${at}`);
    await texts(page.getByRole("alert")).toEqual([expect.stringContaining(path)]);
  }

  await field("Search").fill("/p/b");
  await field("Search").press("Enter");
  await labels(page).toContain(url);
  await texts(page.locator(".active .label")).toEqual(["b"]);
  await b.delete("/p/b");
  await texts(page.locator(".active .label")).toEqual([url]);
  await field("Search").fill("10.0.0.7:20880");
  await texts(page.locator(".hits a")).toEqual([`/p/${url}`]);

  await field("Search").fill(deep);
  await field("Search").press("Enter");
  await texts(page.locator(".active .label")).toEqual(["leaf"]);
  const [label, tree] = await Promise.all(
    [page.locator(".active .label"), page.getByRole("tree")].map((part) => part.boundingBox()),
  );
  expect(label.width).toBeGreaterThan(20);
  expect(label.x + label.width).toBeLessThan(tree.x + tree.width);

  for (const width of [360, 760]) {
    await page.setViewportSize({ width, height: 700 });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(width);
  }
});

test("odd names can be told apart, and data that is no longer current says its age", async ({ visit, b }) => {
  await plant(b, { "/a": "one", "/a ": "", "/x\u202etxt.exe/ b": "" });
  const { page, field, press, dialog } = await visit(`#node:${encodeURI("/x\u202etxt.exe/ b")}`);
  await labels(page).toEqual(["/", "a", "a\\u0020", "x\\u202etxt.exe", "\\u0020b"]);
  await texts(page.locator("h1")).toEqual(["/x\\u202etxt.exe/\\u0020b"]);
  await press("Delete…");
  await texts(dialog.locator("h2")).toEqual(["Delete /x\\u202etxt.exe/\\u0020b"]);
  await press("Cancel");

  await page.getByRole("treeitem", { name: "a", exact: true }).click();
  await value(field("Text")).toBe("one");
  await page.route("**/api/content", () => {}, { times: 1 });
  await b.setData("/a", "two");
  await texts(page.locator(".raw h2")).toEqual([expect.stringContaining("as of")]);
  await b.setAcl("/a", [Acl.anyone(["write", "admin"])]);
  await texts(page.getByRole("alert")).toContainEqual(expect.stringMatching(/ACL.*what you see is from/));
});

test("a search is made again by Enter, opens a pasted path, and says what it left out", async ({ visit, b }) => {
  await plant(b, { "/a": "needle /api", "/b": "needle", "/config/db/x": '{"host":"h","password":"needle"}' });
  const { page, field } = await visit();
  const hits = page.locator(".hits a");
  await field("in data").check();
  await field("Search").fill("needle");
  await texts(hits).toHaveLength(2);
  await page.getByText("Not searched: what is masked in 1 node").waitFor();
  await b.delete("/b");
  await field("Search").press("Enter");
  await texts(hits).toEqual(["/aneedle /api"]);
  await field("Search").fill("/api");
  await field("Search").press("Enter");
  await texts(hits).toEqual(["/aneedle /api"]);
  await field("Search").fill("/config/db/x");
  await field("Search").press("Enter");
  await texts(page.locator("h1")).toEqual(["/config/db/x"]);
});

test("a server that starts empty and is filled by the same steps is shown as it is", async ({ visit }) => {
  const fill = async (server, name, data) => {
    await using client = await connect(server.connectString);
    await plant(client, { "/note": data, [`/p/${name}`]: "" });
  };
  await using first = await TestingServer.start();
  await fill(first, "old", "one");
  const { page, field } = await visit("#node:/p/old", { server: first.connectString, chroot: "" });
  await page.getByRole("treeitem", { name: "note" }).click();
  await value(field("Text")).toBe("one");
  await labels(page).toContain("old");
  // Held back, the page does not see the new server while that is still empty.
  let resume: () => void;
  const resumed = new Promise<void>((resolve) => {
    resume = resolve;
  });
  await page.route("**/api/*", (route) => resumed.then(() => route.continue()));
  await first.close();
  await using second = await TestingServer.start({ port: Number(first.connectString.split(":")[1]) });
  await fill(second, "new", "two");
  // A server takes a client only once it has as many transactions as that has seen.
  await using _other = await connect(second.connectString);
  resume();
  await labels(page).toContain("new");
  await value(field("Text")).toBe("two");
});

test("it starts while no server can be reached, and tells an old address in words", async ({ visit, b, proxy }) => {
  await b.create("/note");
  proxy.down();
  const { page } = await visit("", { server: proxy.connectString, flags: ["--timeout", "2"] });
  await page.getByRole("link", { name: "See the servers." }).click();
  await rows(page.locator("main")).toMatchObject([
    { 0: proxy.connectString, 1: expect.not.stringMatching(/^serving/) },
  ]);
  proxy.heal();
  await labels(page).toEqual(["/", "note"]);
  await texts(page.locator(".stale-banner")).toEqual([]);

  await page.goto(new URL("/?token=old", page.url()).href);
  await texts(page.locator("body")).toEqual([expect.stringMatching(/^The token .* earlier start/)]);
});

test.skipIf(!realZooKeeper || !hasOpenssl)("it logs in with TLS and SASL", async ({ visit, file }) => {
  const pem = makeCertificates("DNS:zk.test");
  const sasl = { username: "bob", password: "s3cret" };
  await using server = await ZooKeeperServer.start({
    tls: { ...pem.server, ca: pem.ca },
    sasl: { users: { bob: sasl.password } },
  });
  await using bob = await connect(server.connectString, { sasl });
  await bob.create("/private", "for bob", { acl: [Acl.sasl("bob")] });
  const flags = [
    "--tls-servername=zk.test",
    "--tls-ca",
    file("ca", pem.ca),
    "--sasl-file",
    file("login", "bob:s3cret"),
  ];
  flags.push("--tls-cert", file("cert", pem.client.cert), "--tls-key", file("key", pem.client.key));
  const { page, field, press } = await visit("#node:/private", {
    server: server.secureConnectString,
    chroot: "",
    flags,
  });
  await value(field("Text")).toBe("for bob");
  await field("Text").fill("by bob");
  await press("Review and save…");
  await press("Save");
  await expect.poll(async () => `${(await bob.getData("/private")).data}`).toBe("by bob");
  await page.getByRole("link", { name: "Servers" }).click();
  await rows(page.locator("main")).toMatchObject([{ 1: "serving", 2: "standalone" }]);
});
