import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, inject, test } from "vitest";
import { checkReport, ENTRIES } from "./api-report.js";
import { manifest, newProject, ROOT, run, tool } from "./support.js";

const { app, tarball } = inject("installed");
const installed = join(app, "node_modules/zkmodel");
const shipped = readdirSync(installed, { recursive: true, encoding: "utf8" });

test("publint and attw pass", async () => {
  expect((await run(ROOT, tool("publint"), "run", "--strict", tarball)).stdout).toContain("All good");
  await run(ROOT, tool("attw"), tarball);
});

test("the console adds less than 300 KB, and no dependency", async () => {
  const files = (await run(ROOT, "tar", "-tzf", tarball)).stdout.match(/(?<=^package\/).*/gm);
  const hasServerCode = (file) => readFileSync(join(ROOT, file), "utf8").includes("\n// src/console/server/api.ts\n");
  const own = files.filter((file) => /^(dist|docs)\/console\b/.test(file) || hasServerCode(file));
  expect(own).toEqual(expect.arrayContaining(["dist/console/app.js", "dist/console/app.css"]));
  expect(own.filter(hasServerCode)).toHaveLength(1);
  expect(own.reduce((sum, file) => sum + statSync(join(ROOT, file)).size, 0)).toBeLessThan(300_000);
  expect(manifest.dependencies).not.toHaveProperty("preact");
});

test.for(ENTRIES)("the API report of %s is current (`npm run api` renews it), and has no `any`", (entry) => {
  expect(checkReport(entry)).toBe(true);
  expect(readFileSync(join(ROOT, `api/${entry}.api.md`), "utf8")).not.toMatch(/[:<,|=(] ?any\b/);
});

test("its command is linked", async () => {
  expect((await run(app, join(app, "node_modules/.bin/zkmodel"), "--version")).stdout).toBe(`${manifest.version}\n`);
});

test("it ships no tests, and no guide for contributors", () => {
  expect(shipped).toContain("README.md");
  expect(shipped.filter((file) => /^test\b|\.test\.|^CONTRIBUTING/.test(file))).toEqual([]);
});

// test/docs.test.ts checks the headings that links name.
test("it ships every file that its manual links to", () => {
  const pages = shipped.filter((file) => file.endsWith(".md"));
  const targets = pages.flatMap((page) => {
    const prose = readFileSync(join(installed, page), "utf8").replace(/^```.*?^```|`[^`\n]*`/gms, "");
    return [...prose.matchAll(/\]\((?!https?:)([^)#]+)/g)].map(([, path]) => join(dirname(page), path));
  });
  expect(targets).toEqual(expect.arrayContaining(["docs/reference/README.md", "examples/metrics.ts"]));
  expect(targets.filter((target) => !existsSync(join(installed, target)))).toEqual([]);
});

const LOADERS = {
  import: {
    "hooks.mjs":
      'import { writeSync } from "node:fs"; export const load = (url, context, next) => (writeSync(1, new URL(url).pathname + "\\n"), next(url, context));',
    "load.mjs": `
      import { createRequire, register } from "node:module";
      register("./hooks.mjs", import.meta.url);
      await import("zkmodel");
      console.log(Object.keys(createRequire(import.meta.url).cache).join("\\n"));`,
  },
  require: {
    "load.mjs": `
      import { createRequire } from "node:module";
      const require = createRequire(import.meta.url);
      require("zkmodel");
      console.log(Object.keys(require.cache).join("\\n"));`,
  },
};

test.for(["import", "require"])(
  "%s loads no recipes, testing, native, command or console code, and no parser",
  async (way) => {
    const project = newProject(app, `lazy ${way}`);
    for (const [name, text] of Object.entries(LOADERS[way])) writeFileSync(join(project, name), text);
    const { stdout } = await run(project, process.execPath, "--no-experimental-require-module", "load.mjs");
    const files = stdout.split("\n");
    const own = files.filter((file) => file.includes("/zkmodel/dist/")).map((file) => readFileSync(file, "utf8"));
    const sources = own.flatMap((text) => text.match(/(?<=^\/\/!? )src\/.*/gm) ?? []);
    expect(sources).toContain("src/async/client.ts");
    expect(sources.filter((name) => /src\/(cli|testing|recipes|driver\/native)\//.test(name))).toEqual([]);
    expect(
      files.filter((file) => /node_modules\/(commander|yaml|properties-file|diff|zkmodel\/dist\/console)\//.test(file)),
    ).toEqual([]);
    expect(own.filter((text) => /"node:(child_process|http)"/.test(text))).toEqual([]);
  },
);
