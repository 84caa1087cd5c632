import { expect } from "vitest";
import { LeaderLatch } from "../../../src/recipes/leaders/election.js";
import { Mutex } from "../../../src/recipes/locks/mutex.js";
import { plant } from "../../cli/support.js";
import { realZooKeeper } from "../../support/index.js";
import { rows, test, texts, value } from "./support.js";

const DB = "/config/db/orders";
const labels = (page) => texts(page.locator("[role=treeitem] .label"));
const activeRow = (page) =>
  expect.poll(() =>
    page.evaluate(() => {
      const row = document.getElementById(document.activeElement.getAttribute("aria-activedescendant"));
      return row && `${row.querySelector(".label").textContent} ${row.ariaPosInSet}/${row.ariaSetSize}`;
    }),
  );

test("the tree is live, works by keyboard, and shows names and data as text", async ({ visit, b }) => {
  const markup = '<img src=x onerror="throw 1">%41#?';
  await plant(b, { [DB]: '{"host":"db1"}', [`/${markup}`]: "<script>throw 2</script>" });
  const { page, field } = await visit();
  await labels(page).toEqual(["/", markup, "config"]);
  await page.keyboard.press("/");
  for (const [key, row] of [
    ["ArrowDown", "/ 1/1"],
    ["End", "config 2/2"],
    ["ArrowRight", "config 2/2"],
    ["ArrowRight", "db 1/1"],
    ["ArrowLeft", "config 2/2"],
    ["ArrowUp", `${markup} 1/2`],
  ]) {
    await page.keyboard.press(key);
    await page.locator("[role=tree][aria-busy=false]").waitFor();
    await activeRow(page).toBe(row);
  }
  await page.keyboard.press("Enter");
  await value(field("Text")).toBe("<script>throw 2</script>");
  await b.create("/!first");
  await b.setData(`/${markup}`, "changed");
  await activeRow(page).toBe(`${markup} 2/3`);
  await value(field("Text")).toBe("changed");
  expect(await page.locator("img").count()).toBe(0);

  await field("Search").fill("ORD");
  await texts(page.locator(".hits a")).toEqual([DB]);
  await page.keyboard.press("ArrowDown");
  await page.keyboard.press("Enter");
  await value(field("host")).toBe("db1");
  await field("Search").press("Escape");
  await b.setData(DB, "{}");
  await texts(page.getByRole("treeitem", { selected: true })).toEqual(["ordersinvalid"]);
  await page.getByRole("tab", { name: "Data" }).press("ArrowRight");
  await texts(page.getByRole("tabpanel")).toEqual([expect.stringMatching(/worldanyone.*version1/)]);

  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  expect(await background()).toBe("rgb(255, 255, 255)");
  await page.emulateMedia({ colorScheme: "dark" });
  expect(await background()).toBe("rgb(20, 23, 28)");
});

test("a form is checked as one types, and its save keeps a masked secret and a rival's edit", async ({
  visit,
  b,
  text,
}) => {
  await plant(b, { [DB]: '{"host":"db1","password":"hunter2","id":12345678901234567890}' });
  const { page, field, press, dialog } = await visit(`#node:${DB}`);
  await page.getByText("The primary's host name").waitFor();
  await field("port").fill("70000");
  await texts(page.locator(".issue")).toEqual([expect.stringContaining("65535")]);
  await field("port").fill("6432");
  await field("password").fill("typed");
  await field("password").fill("");
  await texts(page.locator(".issue")).toEqual([]);

  await page.getByRole("treeitem", { name: /^config/ }).click();
  await texts(page.locator("h1")).toEqual(["/config"]);
  await page.getByRole("link", { name: "1 unsaved" }).click();
  await value(field("port")).toBe("6432");
  await page.keyboard.press("Control+s");
  await texts(dialog.locator(".green")).toContainEqual(expect.stringContaining('"port": 6432'));
  await b.setData(DB, '{"host":"db2","password":"hunter2","id":12345678901234567890}');
  await press("Save");
  await texts(dialog.getByRole("alert")).toEqual([expect.stringContaining("nothing was written")]);
  await texts(field("Their change").locator(".green")).toEqual([expect.stringContaining("db2")]);
  await press("Save");
  await expect.poll(() => text(DB)).toBe('{"host":"db2","password":"hunter2","id":12345678901234567890,"port":6432}');
  await value(field("host")).toBe("db2");
  expect(await page.content()).not.toContain("hunter");
  await press("Show secrets");
  await value(field("password")).toBe("hunter2");
  await press("Hide secrets");
  await value(field("password")).toBe("");
});

test("keys and the warning on leaving work from the moment that their part is shown", async ({ visit, b }) => {
  await plant(b, { "/note": "one" });
  const { page, field } = await visit("#node:/note");
  await page.addInitScript(() => {
    const eventsByPart = {
      search: ["keydown", { key: "/" }],
      ".top a.badge": ["beforeunload"],
      textarea: ["keydown", { key: "s", ctrlKey: true }],
    };
    window.handled = {};
    // An observer runs before the browser paints.
    new MutationObserver(() => {
      for (const [part, [type, key]] of Object.entries(eventsByPart)) {
        const event = new KeyboardEvent(type, { ...key, bubbles: true, cancelable: true });
        if (document.querySelector(part)) window.handled[part] ??= !document.body.dispatchEvent(event);
      }
    }).observe(document, { childList: true, subtree: true });
  });
  await page.reload();
  await field("Text").fill("typed");
  await page.getByRole("link", { name: "Locks and leaders" }).click();
  await field("Under").waitFor();
  // A kept edit is shown in its editor's first render.
  await page.evaluate(() => delete window.handled.textarea);
  await page.getByRole("link", { name: "1 unsaved" }).click();
  await page.locator("textarea").waitFor();
  expect(await page.evaluate(() => window.handled)).toEqual({ search: true, ".top a.badge": true, textarea: true });
});

test("a node is created by its form, edited as text, deleted, and rolled back", async ({ visit, b, text }) => {
  await b.create("/jobs");
  const { page, field, press, dialog } = await visit("#node:/jobs");
  await press("New child…");
  await field("Name").fill("nightly");
  await page.keyboard.press("Enter");
  await field("Kind of target").selectOption("http");
  await field("target.url").fill("https://shop.test");
  await field("enabled").selectOption("false");
  await field("Kind of owner").selectOption("null");
  await press("Set labels");
  await press("Add to labels");
  await field("Key of labels.").pressSequentially("r");
  await page.keyboard.type("ank");
  await field("labels.rank").fill("3");
  await press("Set steps");
  await field("steps.name").fill("first");
  await press("Review and create…");
  await press("Create");
  const job = { target: { kind: "http", url: "https://shop.test" }, enabled: false, owner: null, labels: { rank: 3 } };
  const stored = JSON.stringify({ ...job, steps: { name: "first" } });
  await expect.poll(() => text("/jobs/nightly")).toBe(stored);

  await page.getByText("version 0").waitFor();
  await value(field("Text")).toContain("first");
  await field("Text").fill('{"target":oops}');
  await texts(page.locator(".verdict .bad")).toEqual([expect.stringContaining("not valid JSON")]);
  await field("Text").fill(JSON.stringify(job, undefined, 2));
  await press("Review and save…");
  await press("Save");
  await expect.poll(() => text("/jobs/nightly")).toBe(JSON.stringify(job));

  await page.getByRole("link", { name: "jobs/" }).click();
  await press("Delete…");
  await dialog.getByText("This deletes 2 nodes").waitFor();
  await dialog.getByRole("checkbox").check();
  await press("Delete");
  await page.getByText("does not exist").waitFor();
  await page.getByRole("tab", { name: "History" }).click();
  await press("Roll back to before #1…");
  await press("Roll back");
  await expect.poll(() => text("/jobs/nightly")).toBe(JSON.stringify(job));
});

test("configs, locks, leaders and servers are shown, and read-only offers no write", async ({ visit, b }) => {
  await plant(b, { "/config/shop/url": "u", "/config/shop/apiKey": "hunter", "/overrides/shop": "pool: { max: 8 }" });
  await using _lease = await new Mutex(b, "/locks/migrate").acquire();
  const latch = new LeaderLatch(b, "/leaders/billing", { id: "billing-1" });
  await using terms = latch.terms();
  await terms.next();
  const { page, field } = await visit("#config:0", { flags: ["--read-only"] });
  await rows(page.locator("main")).toEqual([
    ["apiKey", "[secret]", "/config/shop"],
    ["pool.max", "8", "/overrides/shop", "values"],
    ["pool.min", "1", "default"],
    ["region", "us-east", "env (SHOP_REGION)"],
    ["signingKey", "[secret]", "default"],
    ["url", "u", "/config/shop"],
  ]);
  await page.getByRole("link", { name: "/config/shop" }).nth(1).click();
  await value(field("value")).toBe("u");
  expect(await field("value").isDisabled()).toBe(true);
  await texts(page.locator("main button:not([role=tab])")).toEqual([]);

  await page.getByRole("link", { name: "Locks and leaders" }).click();
  await texts(field("/leaders/billing")).toEqual([expect.stringMatching(/election.*leadsbilling-1/)]);
  await texts(field("/locks/migrate")).toEqual([expect.stringContaining("holds")]);
  await field("Under").fill("/locks");
  await field("Under").press("Enter");
  await texts(page.locator("article h3")).toEqual([expect.stringContaining("/locks/migrate")]);
  await page.getByRole("link", { name: "Servers" }).click();
  if (realZooKeeper) await rows(page.locator("main")).toMatchObject([{ 1: "serving", 2: "standalone" }]);
});

test("it says stale while ZooKeeper or the console is gone, and keeps what was typed", async ({ visit, b, proxy }) => {
  await plant(b, { "/note": "one" });
  const { page, field, press, dialog, stop } = await visit("#node:/note", { server: proxy.connectString });
  const banner = texts.bind(undefined, page.locator(".stale-banner"));
  await field("Text").fill("typed");
  await press("Review and save…");
  await dialog.getByText("+ typed").waitFor();
  proxy.down();
  await banner().toEqual([expect.stringMatching(/^Stale.*ZooKeeper/)]);
  await press("Save");
  // It stays when the connection is back, so it says when it was true.
  await texts(dialog.getByRole("alert")).toEqual([expect.stringMatching(/^Tried at \d.*no connection/)]);
  await press("Cancel");
  await b.create("/other");
  proxy.heal();
  await banner().toEqual([]);
  await labels(page).toEqual(["/", "note", "other"]);
  proxy.blackHole();
  await banner().toEqual([expect.stringContaining("ZooKeeper does not answer")]);
  proxy.cut();
  proxy.heal();
  await banner().toEqual([]);
  expect(await stop()).toEqual([0, null]);
  await banner().toEqual([expect.stringMatching(/^Stale.*console does not answer/)]);
  await value(field("Text")).toBe("typed");

  // An empty page would read as "no changes".
  await page.getByRole("link", { name: "Changes" }).click();
  await texts(page.locator("main").getByRole("alert")).toEqual([expect.stringContaining("does not answer")]);
  await page.getByRole("link", { name: "1 unsaved" }).click();
  await value(field("Text")).toBe("typed");
});

test("of 100,000 children, only those near the view are read and drawn", async ({ visit, b, proxy }) => {
  const name = (number) => `n${String(number).padStart(6, "0")}`;
  await b.create("/big");
  for (let first = 0; first < 100_000; first += 5000) {
    await b.transaction(
      Array.from({ length: 5000 }, (_, at) => ({ type: "create", path: `/big/${name(first + at)}` })),
    );
  }
  const { page } = await visit(`#node:/big/${name(77_000)}`, { server: proxy.connectString });
  const tree = page.getByRole("tree");
  await tree.focus();
  await activeRow(page).toBe(`${name(77_000)} 77001/100000`);
  await page.keyboard.press("End");
  await activeRow(page).toBe(`${name(99_999)} 100000/100000`);
  await tree.evaluate((element) => element.scrollTo(0, element.scrollHeight / 2));
  await labels(page).toContain(name(50_000));
  expect(await page.getByRole("treeitem").count()).toBeLessThan(150);
  expect(new Set(proxy.requests().map(({ path }) => path)).size).toBeLessThan(1000);
});
