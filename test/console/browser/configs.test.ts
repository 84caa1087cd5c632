import { expect } from "vitest";
import { Acl, LiveConfig } from "../../../src/index.js";
import { plans } from "../../cli/fixtures/views.mjs";
import { fixture, plant } from "../../cli/support.js";
import { rows, test, texts } from "./support.js";

const flags = ["--models", fixture("views.mjs")];

test("a config is shown as services have it, and as refused while a layer is at fault", async ({ visit, b }) => {
  await plant(b, { "/mail/host": "a", "/mail/retries": "50", "/mail/hots": "b" });
  await plant(b, { "/overrides/mail": '{"host":" smtp ","relays":"x,y","pool":{"mx":5}}' });
  const { page, field } = await visit("#config:0", { flags });
  await page.getByRole("link", { name: "mail", exact: true }).click();
  await rows(field("Values")).toEqual([
    ["host", 'smtp (stored as " smtp ")', "/overrides/mail", "/mail"],
    ["pool.max", "10", "default"],
    ["pool.min", "1", "default"],
    ["relays", '["x","y"] (stored as "x,y")', "/overrides/mail"],
    ["retries", "3 (stored as 50)", "/mail"],
  ]);
  await texts(field("Ignored").locator("li")).toEqual(["/mail/hots The whole node", "/overrides/mail The key pool.mx"]);
  await texts(page.locator("h1 .badge")).toEqual(["valid"]);

  await b.setData("/overrides/mail", '{"pool":{"max":500,"mx":5}}');
  await texts(page.getByRole("alert")).toEqual([expect.stringMatching(/keep their last good config.*pool\.max/)]);
  await rows(field("Values")).toEqual([
    ["host", "a", "/mail"],
    ["pool.max at fault", "500", "/overrides/mail"],
    ["pool.min", "1", "default"],
    ["retries", "3 (stored as 50)", "/mail"],
  ]);
  await b.setData("/overrides/mail", "{");
  await texts(page.getByRole("alert")).toEqual([expect.stringMatching(/keep their last good config.*JSON/)]);
  await texts(page.locator("h2")).toContain("Stored values, which services refuse");
  await page.getByRole("alert").getByRole("link").click();
  await texts(page.locator("h1")).toEqual(["/overrides/mail"]);

  await b.setAcl("/overrides/mail", [Acl.digest("ops", "pw")]);
  await page.goBack();
  await texts(page.locator("h1 .badge")).toEqual(["unknown"]);

  await plant(b, { "/pay/url": "u" });
  await page.getByRole("link", { name: "pay", exact: true }).click();
  await texts(page.locator("h1 .badge")).toEqual(["left to the environment"]);
  await rows(field("Values")).toEqual([
    ["key", "", "not set"],
    ["tries", "2", "default"],
    ["url", "u", "/pay"],
  ]);
});

test("invalid tenants come first, and a save is seen to arrive or be refused", async ({ visit, a, b }) => {
  const names = Array.from({ length: 200 }, (_, at) => `t${at}`);
  await plant(b, { "/plans/base": '{"seats":1}', "/tenants/z=1": '{"seats":500}' });
  await b.transaction(names.map((name) => ({ type: "create", path: `/tenants/${name}`, data: '{"seats":5}' })));
  await using _all = await LiveConfig.openAll(a, plans(100), { id: "all" });
  await using _old = await LiveConfig.open(a, plans(10).resolved("t77"), { id: "old" });
  const { page, field, press } = await visit("#config:0", { flags });
  await page.getByRole("link", { name: "plans", exact: true }).click();
  await page.getByText("Tenants: 201, of them 1 invalid").waitFor();
  await texts(field("Tenants").locator("tbody tr").first()).toEqual([expect.stringMatching(/^z=1invalid.*seats/)]);
  expect(await field("Tenants").locator("tbody tr").count()).toBe(15);
  await rows(field("Instances")).toMatchObject([
    { 0: "all", 1: "refused", 3: expect.stringContaining('tenant "z=1"') },
    { 0: "old", 1: "runs" },
  ]);
  await page.setViewportSize({ width: 360, height: 700 });
  expect(await page.locator("main").evaluate((main) => main.scrollWidth)).toBe(360);
  await page.setViewportSize({ width: 1280, height: 800 });
  await page.getByRole("link", { name: "z=1", exact: true }).click();
  await rows(field("Values")).toContainEqual(["seats at fault", "500", "/tenants/z=1", "/plans/base"]);
  await page.goBack();

  await field("Find a tenant").fill("T77");
  await field("Tenants").getByRole("link").first().click();
  await page.getByText("2 instances: 2 up to date").waitFor();
  await field("Values").getByRole("link", { name: "/tenants/t77" }).click();
  await texts(field("Instances of plans")).toEqual([expect.stringContaining("2 up to date")]);
  await field("seats").fill("50");
  await press("Review and save…");
  await press("Save");
  await texts(field("Instances of plans")).toEqual([expect.stringMatching(/1 up to date.*1 refusing.*old: .*seats/)]);
  await page.getByRole("link", { name: "part of the config plans" }).click();
  await rows(field("Values")).toContainEqual(["seats", "50", "/tenants/t77", "/plans/base"]);
  await b.delete("/tenants/t77");
  await page.getByText("This tenant has no node of its own").waitFor();
});

test("a change of several nodes is listed, and undone as a whole", async ({ visit, cli, b, text }) => {
  await plant(b, { "/x/a": "1", "/x/b": "2", "/note": "old" });
  await cli(["rm", "-r", "/x", "--yes", "--history", "/history"]);
  await cli(["set", "/note", "new", "--history", "/history"]);
  const { page, press, dialog } = await visit("#changes");
  const changes = page.locator("article ul");
  await texts(changes).toEqual(["updated /note", "deleted /xdeleted /x/adeleted /x/b"]);
  await page.getByRole("button", { name: "Undo…" }).last().click();
  await texts(dialog.locator("h3")).toEqual(["Create /x", "Create /x/a", "Create /x/b"]);
  await press("Undo");
  await texts(changes.first()).toEqual(["created /xcreated /x/acreated /x/b"]);
  expect(await Promise.all(["/x/a", "/x/b", "/note"].map(text))).toEqual(["1", "2", "new"]);
});
