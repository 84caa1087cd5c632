import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { compile, disagreements } from "./types/harness.js";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const filesIn = (folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((name) => join(folder, name));
const read = (file) => readFileSync(join(ROOT, file), "utf8");
const manual = filesIn("docs").filter((file) => file.endsWith(".md"));
const pages = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "test/guarantees.md", ...manual];
const prose = (page) => read(page).replace(/^```.*?^```/gms, "");

test("the examples, and every TypeScript block in the manual, compile", { timeout: 180_000 }, () => {
  // Inside the checkout, so that the blocks find its dependencies. TypeScript would pass over node_modules.
  mkdirSync(join(ROOT, ".cache"), { recursive: true });
  const folder = mkdtempSync(join(ROOT, ".cache", "docs-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  // The cookbook needs other packages, so test/package/guides.test.ts compiles it.
  const compiled = pages.filter((page) => basename(page) !== "cookbook.md");
  const blocks = compiled.flatMap((page) =>
    [...read(page).matchAll(/^```(?:ts|typescript)\n(.*?)^```/gms)].map(([, code], index) => {
      // A block that starts with a file's name can be imported by the others of its page.
      const name = /^\/\/ (\S+\.ts)\n/.exec(code)?.[1] ?? `${index + 1}.ts`;
      const file = join(folder, page.replace(/\W/g, "-"), name);
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, `${code}\nexport {};\n`);
      return file;
    }),
  );
  expect(blocks.length).toBeGreaterThan(manual.filter((page) => dirname(page) === "docs").length);
  const files = [...blocks, ...filesIn("examples").map((file) => join(ROOT, file))];
  const program = compile(files);
  expect(files.flatMap((file) => disagreements(program, file))).toEqual([]);
});

test("every link leads to a file and a heading", () => {
  const anchorsOf = (page) =>
    [...prose(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = pages.flatMap((page) =>
    [
      ...prose(page)
        .replace(/`[^`\n]*`/g, "")
        .matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g),
    ].flatMap(([link, path, anchor]) => {
      const target = path === "" ? page : join(dirname(page), path);
      return existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor))
        ? []
        : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

test("the README lists every page, and the reference's own index those of the reference", () => {
  const index = "docs/reference/README.md";
  const isListed = (page) =>
    dirname(page) === dirname(index) && page !== index
      ? read(index).includes(`(${basename(page)})`)
      : read("README.md").includes(`(${page})`);
  expect(manual.filter((page) => !isListed(page))).toEqual([]);
});

test("the pages outside the reference stay short enough to finish", () => {
  const words = manual.filter((page) => dirname(page) === "docs").flatMap((page) => read(page).match(/\S+/g));
  expect(words.length).toBeLessThanOrEqual(15_000);
});

test("every guarantee has tests, which exist", () => {
  const rowsOf = (page) => [...read(page).matchAll(/^\| (?!Guarantee )(.+?) \|(.*)$/gm)];
  const promises = read("docs/reference/guarantees.md").split("## The simulation")[0];
  const listed = rowsOf("test/guarantees.md");
  expect(listed.map(([, promise]) => promise)).toEqual(
    rowsOf("docs/reference/guarantees.md").flatMap(([row, promise]) => (promises.includes(row) ? promise : [])),
  );
  for (const [, promise, tests] of listed) {
    const claims = [...tests.matchAll(/\[([^\]]+)\]\(([^)]+\.test\.ts)\)/g)];
    const missing = claims.filter(([, name, file]) => !read(join("test", file)).includes(name));
    expect([claims.length > 0, missing.map(([claim]) => claim)], promise).toEqual([true, []]);
  }
});
