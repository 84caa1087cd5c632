import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { type Browser, chromium, type Locator } from "playwright-core";
import { expect } from "vitest";
import { test as base, fixture } from "../../cli/support.js";
import { sharedServer } from "../../support/index.js";

const COMMAND = fileURLToPath(new URL("../../../dist/cli.js", import.meta.url));
const OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];

export function launchChromium(): Promise<Browser> {
  const executablePath = (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((folder) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)))
    .find(existsSync);
  if (!executablePath) throw new Error("These tests need chromium on the PATH: apt-get install chromium");
  return chromium.launch({ executablePath, args: OFFLINE });
}

/** Polls the texts of all that a locator finds. */
export const texts = (locator: Locator) => expect.poll(() => locator.allTextContents());
/** Polls the cells of the tables in a part of the page. Empty ones at the end of a row are left out. */
export const rows = (part: Locator) =>
  expect.poll(async () =>
    (await part.locator("tbody tr").allInnerTexts()).map((row) =>
      row
        .trim()
        .split("\t")
        .map((cell) => cell.trim()),
    ),
  );
export const value = (locator: Locator) => expect.poll(() => locator.inputValue());

export const test = base.extend<{ browser: Browser; visit }>({
  browser: [
    // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern
    async ({}, use) => {
      const browser = await launchChromium();
      await use(browser);
      await browser.close();
    },
    { scope: "file" },
  ],
  /** Starts the built command and opens its page. The test fails if the page throws, or asks another server. */
  visit: async ({ browser, namespace }, use) => {
    const context = await browser.newContext({ viewport: { width: 1280, height: 800 } });
    context.setDefaultTimeout(20_000);
    const faults: string[] = [];
    const stops: (() => Promise<unknown>)[] = [];
    await use(async (fragment = "", { flags = [], server = sharedServer(), chroot = namespace } = {}) => {
      const argv = ["ui", "--server", server + chroot, "--models", fixture("console.mjs"), "--history", "/history"];
      const child = spawn(process.execPath, [COMMAND, ...argv, ...flags], { env: { SHOP_REGION: "us-east" } });
      const exit = once(child, "exit");
      const stop = () => {
        child.kill("SIGINT");
        return exit;
      };
      stops.push(stop);
      const [[address], page] = await Promise.all([once(createInterface(child.stdout), "line"), context.newPage()]);
      page.on("pageerror", (error) => faults.push(String(error)));
      page.on("console", (line) => /Content Security|Trusted/.test(line.text()) && faults.push(line.text()));
      page.on("request", (request) => {
        if (new URL(request.url()).host !== new URL(address).host) faults.push(request.url());
      });
      await page.goto(address + fragment);
      return {
        page,
        stop,
        field: (name) => page.getByLabel(name, { exact: true }),
        press: (name) => page.getByRole("button", { name, exact: true }).click(),
        dialog: page.getByRole("dialog"),
      };
    });
    await context.close();
    await Promise.all(stops.map((stop) => stop()));
    expect(faults).toEqual([]);
  },
});
