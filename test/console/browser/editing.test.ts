import { describe, expect } from "vitest";
import { Acl, connect, ModeledFramework } from "../../../src/index.js";
import { ZooKeeperEnsemble } from "../../../src/testing/index.js";
import { Limits, Retries, Sale } from "../../cli/fixtures/editing.mjs";
import { fixture, plant } from "../../cli/support.js";
import { realZooKeeper, until } from "../../support/index.js";
import { test, texts, value } from "./support.js";

const flags = ["--models", fixture("editing.mjs")];
const DB = "/config/db/orders";

async function save({ press, dialog }, action = "Save") {
  await press(`Review and ${action.toLowerCase()}…`);
  await press(action);
  await dialog.waitFor({ state: "detached" });
}

async function open({ page }, path) {
  await page.evaluate((hash) => location.assign(hash), `#node:${path}`);
  await texts(page.locator("h1")).toEqual([path]);
}

/** A report goes by itself after a while, so it may be gone already. */
const dismiss = (page) => page.evaluate(() => document.querySelector(".toast button")?.click());

/** Every text on the page, with those in its boxes. */
const onScreen = (page) =>
  expect.poll(() =>
    page.evaluate(() =>
      [document.body.textContent, ...[...document.querySelectorAll("input, textarea")].map((box) => box.value)].join(),
    ),
  );

describe("a rival's write", () => {
  test("never moves a change into a block with the same lines", async ({ visit, b, text }) => {
    const block = (name, max = 10, idle = 5) => `${name}:\n  a: 1\n  b: 2\n  max: ${max}\n  idle: ${idle}\n  c: 3\n`;
    await plant(b, { "/pools": block("orders") + block("billing") });
    const ui = await visit("#node:/pools");
    await ui.field("Text").fill(block("orders", 99) + block("billing"));
    await b.setData("/pools", block("orders", 10, 6) + block("billing"));
    await texts(ui.page.locator(".verdict")).toEqual([expect.stringContaining("the same part")]);
    await b.setData("/pools", block("orders") + block("billing", 20));
    await texts(ui.page.locator(".verdict")).toEqual([""]);
    await save(ui);
    expect(await text("/pools")).toBe(block("orders", 99) + block("billing", 20));

    await plant(b, { [DB]: '{"host":"h","replicas":["a","b"]}' });
    await open(ui, DB);
    await ui.field("replicas.1").fill("mine");
    await b.setData(DB, '{"host":"h","replicas":["theirs","b","c"]}');
    await save(ui);
    expect(await text(DB)).toBe('{"host":"h","replicas":["theirs","mine","c"]}');
  });

  test("that deletes a protected node leaves a save its ACL", async ({ visit, b, text }) => {
    const acl = [Acl.anyone(["read", "write", "admin"])];
    await plant(b, { "/team/note": "one" });
    await b.setAcl("/team", [Acl.anyone(["read", "create", "delete"])]);
    await b.setAcl("/team/note", acl);
    const { page, field, press, dialog } = await visit("#node:/team/note");
    await field("Text").fill("typed");
    await b.delete("/team", { recursive: true });
    await texts(page.locator(".verdict .bad")).toEqual([expect.stringMatching(/"\/team".*ACL/)]);
    await b.create("/team");
    await press("Review and create…");
    await dialog.getByRole("checkbox").check();
    await press("Create");
    await expect.poll(() => text("/team/note")).toBe("typed");
    expect((await b.getAcl("/team/note")).acl).toEqual(acl);
  });
});

describe("in an outage", () => {
  test("a write says that it is under way, and offers no Cancel", async ({ visit, b, proxy, text }) => {
    await plant(b, { "/note": "one" });
    const { page, field, press, dialog } = await visit("#node:/note", { server: proxy.connectString });
    const hang = async (action) => {
      await dialog.locator("[type=submit][aria-disabled=false]").waitFor();
      proxy.blackHole();
      await press(action);
      await texts(dialog.getByRole("status")).toEqual([expect.stringContaining("under way")]);
      await texts(dialog.getByRole("button")).toEqual(["Hide", action]);
    };
    await field("Text").fill("two");
    await press("Review and save…");
    await hang("Save");
    await page.keyboard.press("Escape");
    await texts(page.locator(".toast")).toEqual([expect.stringContaining("under way")]);
    expect(await field("Text").isEditable()).toBe(false);
    expect(await page.getByRole("button", { name: "Discard" }).isEnabled()).toBe(false);
    proxy.heal();
    await texts(page.locator(".toast")).toEqual([expect.stringContaining("Saved version 1")]);
    expect(await text("/note")).toBe("two");

    await dismiss(page);
    await press("Delete…");
    await hang("Delete");
    await press("Hide");
    await b.setData("/note", "theirs");
    proxy.heal();
    await texts(page.locator(".toast")).toEqual([expect.stringContaining("nothing was done")]);

    // The report of one write does not replace that of another.
    await value(field("Text")).toBe("theirs");
    await field("Text").fill("three");
    await save({ press, dialog });
    await texts(page.locator(".toast")).toEqual([
      expect.stringMatching(/^Delete \/note.*nothing was done/),
      expect.stringContaining("Saved version 3"),
    ]);
  });

  test("a save whose reply is lost says that the node holds the edit", async ({ visit, b, proxy, text }) => {
    await plant(b, { "/note": "one" });
    const ui = await visit("#node:/note", { server: proxy.connectString, flags: ["--timeout", "2"] });
    const { page, field, press, dialog } = ui;
    await field("Text").fill("two");
    await page.route("**/api/save", (route) => route.fetch().then(() => route.abort()), { times: 1 });
    await save(ui);
    await texts(page.locator(".toast")).toEqual([expect.stringContaining("/note holds this edit")]);
    await dismiss(page);

    await page.getByText("version 1").waitFor();
    await value(field("Text")).toBe("two");
    await field("Text").fill("three");
    await press("Review and save…");
    const lost = proxy.loseReply({ op: "multi" }, { stayDown: true });
    await press("Save");
    await lost;
    await dialog.getByRole("alert").first().waitFor();
    proxy.heal();
    await texts(page.locator(".toast")).toEqual([expect.stringContaining("/note holds this edit")]);
    await onScreen(page).not.toMatch(/Someone else|unsaved/);
    expect([await text("/note"), (await b.exists("/note")).version]).toEqual(["three", 2]);
  });

  test.skipIf(!realZooKeeper)(
    "a save is written once while the ensemble changes its leader",
    { timeout: 240_000 },
    async ({ visit, namespace }) => {
      await using ensemble = await ZooKeeperEnsemble.start({ startTimeoutMs: 180_000, config: { syncLimit: 600 } });
      const leader = await ensemble.leader();
      const followers = ensemble.members.filter((member) => member !== leader);
      const server = followers.map(({ connectString }) => connectString).join();
      await using client = await connect(server, { namespace, connectTimeoutMs: 60_000 });
      await plant(client, { "/note": "one" });
      const { page, field, press, dialog, stop } = await visit("#node:/note", { server, flags: ["--timeout", "60"] });
      await field("Text").fill("two");
      await press("Review and save…");
      await dialog.locator("[type=submit][aria-disabled=false]").waitFor();
      leader.pause();
      await press("Save");
      const states = () => Promise.all(followers.map((member) => member.command("srvr")));
      await until(async () => /Outstanding: [1-9]/.test((await states()).join()));
      await texts(dialog.getByRole("status")).toEqual([expect.stringContaining("under way")]);
      await leader.kill();
      await page.getByText(/Saved version 1|holds this edit/).waitFor({ timeout: 120_000 });
      await client.sync("/note");
      expect(await client.getData("/note")).toMatchObject({ data: Buffer.from("two"), stat: { version: 1 } });
      await stop();
    },
  );
});

describe("a form", () => {
  test("stores a pasted text with its line breaks", async ({ visit, b, text }) => {
    await plant(b, { "/certificate": '{"note":"old","key":"old"}' });
    const ui = await visit("#node:/certificate", { flags });
    const pasted = { note: "one\r\ntwo", key: "-----BEGIN KEY-----\nAAAA\n-----END KEY-----\n" };
    await ui.page.context().grantPermissions(["clipboard-write"]);
    for (const [name, clip] of Object.entries(pasted)) {
      await ui.field(name).selectText();
      await ui.page.evaluate((each) => navigator.clipboard.writeText(each), clip);
      await ui.page.keyboard.press("ControlOrMeta+v");
    }
    await save(ui);
    expect(JSON.parse(await text("/certificate"))).toEqual(pasted);
  });

  test("that is not touched creates the defaults, or says what is required", async ({ visit, b, text }) => {
    const ui = await visit("", { flags });
    for (const [spec, expected] of [...Limits.map((each) => [each, { max: 10 }]), [Retries, 3]]) {
      await open(ui, String(spec.path));
      await save(ui, "Create");
      expect(await ModeledFramework.wrap(b, spec).read()).toEqual(expected);
    }
    for (const path of ["/count", "/routes/a"]) {
      await open(ui, path);
      await ui.press("Review and create…");
      await texts(ui.dialog.getByRole("alert")).toEqual([expect.stringContaining("required")]);
      await ui.press("Cancel");
    }
    await ui.field("host").fill("h");
    await ui.field("host").press("Enter");
    await ui.press("Add to backends");
    await save(ui, "Create");
    expect(JSON.parse(await text("/routes/a"))).toEqual({ host: "h", tags: [], limits: {}, backends: [{ zones: [] }] });
  });

  test("reads dates and bigints by the text rules", async ({ visit, b }) => {
    const sale = ModeledFramework.wrap(b, Sale);
    await sale.set({ budget: 9007199254740993n, from: new Date(0), until: new Date(0), review: new Date(0) });
    const ui = await visit("#node:/sale", { flags });
    await value(ui.field("budget")).toBe("9007199254740993");
    await ui.field("budget").press("End");
    await ui.page.keyboard.type("1");
    const fillDates = async (typed) => {
      for (const name of ["from", "until", "review"]) await ui.field(name).fill(typed);
    };
    for (const typed of ["2027-02-30", "01/02/2027", "5"]) {
      await fillDates(typed);
      await texts(ui.page.locator(".issue")).toEqual(Array(3).fill(expect.stringContaining("ISO 8601")));
      await fillDates("2027-02-01");
      await texts(ui.page.locator(".issue")).toEqual([]);
    }
    await save(ui);
    const day = new Date("2027-02-01");
    expect(await sale.read()).toEqual({ budget: 90071992547409931n, from: day, until: day, review: day });
  });

  test("of a config's layer stores only what that layer sets, for a tenant too", async ({ visit, b, text }) => {
    await plant(b, { "/plans/base": "# All tenants\nurl: u\nhosts: [a]\n" });
    const ui = await visit("#node:/plans/base", { flags });
    await ui.field("seats").fill("20");
    await save(ui);
    expect(await text("/plans/base")).toBe("# All tenants\nurl: u\nhosts: [a]\nseats: 20\n");
    await open(ui, "/plans/tenants/acme");
    // The type's default is not what this tenant runs.
    expect(await ui.field("seats").getAttribute("placeholder")).toBe("not set here");
    await ui.field("seats").fill("101");
    await texts(ui.page.locator(".issue")).toEqual([expect.stringContaining("100")]);
    await ui.field("seats").fill("50");
    await save(ui, "Create");
    expect(await text("/plans/tenants/acme")).toBe("seats: 50\n");
  });
});

describe("Hide secrets", () => {
  test("leaves none on the screen, and keeps the edit", async ({ visit, b, text }) => {
    await plant(b, { [DB]: '{"host":"db1","password":"hunter2"}' });
    const ui = await visit(`#node:${DB}`);
    const { page, field, press } = ui;
    await field("host").fill("db2");
    await press("Show secrets");
    await value(field("Text")).toMatch(/db2.*hunter2/s);
    await page.route("**/api/review", (route) => route.abort());
    await press("Hide secrets");
    await onScreen(page).not.toContain("hunter");
    await page.unroute("**/api/review");
    await press("Show secrets");
    await field("Text").fill('{"host":"db3","password":"hunter3"}');
    await press("Hide secrets");
    await onScreen(page).not.toContain("hunter");
    await save(ui);
    expect(await text(DB)).toBe('{"host":"db3","password":"hunter3"}');
  });

  test("undoes --show-secrets, which shows them from the start", async ({ visit, b }) => {
    await plant(b, { [DB]: '{"host":"db1","password":"hunter2"}' });
    const { page, field, press } = await visit(`#node:${DB}`, { flags: ["--show-secrets"] });
    await value(field("password")).toBe("hunter2");
    await value(field("Text")).toContain("hunter2");
    await field("host").fill("db2");
    await press("Hide secrets");
    await onScreen(page).not.toContain("hunter");
    await press("Show secrets");
    await value(field("host")).toBe("db2");
  });
});

test("New child says that a name is taken, and the root has no time of writing", async ({ visit, b }) => {
  await plant(b, { "/note": "one" });
  const { page, field, press, dialog } = await visit("#node:/");
  await press("New child…");
  for (const [name, problem] of [
    ["note", "/note exists already"],
    ["a//b", "empty"],
  ]) {
    await field("Name").fill(name);
    await page.keyboard.press("Enter");
    await texts(dialog.getByRole("alert")).toEqual([expect.stringContaining(problem)]);
  }
  const root = await visit("#node:/", { chroot: "" });
  await root.page.getByRole("tab", { name: "Stat and ACL" }).click();
  await root.page.getByText("Last written").waitFor();
  expect(await root.page.locator("main").innerText()).not.toMatch(/19(?:69|70)/);
});
