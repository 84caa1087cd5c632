import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, posix, sep } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { expect, test } from "vitest";

/** A folder imports only from itself, and from the indexes of those before it. */
const FOLDERS = [
  ...["common", "zpath", "protocol", "schema", "driver", "async", "keeper", "shape", "codec", "history", "model"],
  ...["config", "migrations", "recipes", "testing", "admin", "console", "cli"],
];
/** The entries that publish a part of some folders, each with the last folder that it may load. */
const ENTRIES = { "index.ts": "migrations", "recipes.ts": "recipes" };
const WITHOUT_IO = ["common", "zpath", "protocol", "schema", "shape", "codec"];
/** An operator's tools parse connect strings and size transactions. The test servers and the proxy speak the protocol. */
const SEE_BELOW_ASYNC = ["testing", "admin", "cli"];
/** The same order inside `async`. The dot stands for the files that are in no subfolder. */
const ASYNC_FOLDERS = ["common", "session", "calls", "writes", "watch", "ensemble", "."];
const IO_MODULES = /^node:(fs|net|tls|dns|https?|child_process|dgram)\b/;
const SOURCE = fileURLToPath(new URL("../src", import.meta.url));

const read = (file) => readFileSync(join(SOURCE, file), "utf8");
const folderOf = (file) => file.split("/")[0];
const sources = readdirSync(SOURCE, { recursive: true, encoding: "utf8" })
  .map((file) => file.replaceAll(sep, "/"))
  .filter((file) => /\.tsx?$/.test(file));
const targetOf = (file, name) => {
  const stem = posix.join(posix.dirname(file), name).replace(/\.js$/, "");
  return name.startsWith(".") ? [`${stem}.ts`, `${stem}.tsx`].find((each) => sources.includes(each)) : undefined;
};
/** Imports of types count too. */
const imports = sources.flatMap((file) =>
  ts
    .preProcessFile(read(file))
    .importedFiles.map(({ fileName: name }) => ({ file, name, from: folderOf(file), target: targetOf(file, name) })),
);
const offenders = (isWrong) => imports.filter(isWrong).map(({ file, name }) => `${file} imports ${name}`);

test("every folder of src has its place in the order", () => {
  expect(readdirSync(SOURCE).sort()).toEqual([...FOLDERS, ...Object.keys(ENTRIES)].sort());
});

test("a folder imports only from the folders before it", () => {
  const rank = (file) => FOLDERS.indexOf(ENTRIES[file] ?? folderOf(file));
  expect(imports.filter(({ file, target }) => target && file.endsWith(".tsx")).length).toBeGreaterThan(50);
  expect(offenders(({ file, target }) => target && (target in ENTRIES || rank(target) > rank(file)))).toEqual([]);
  expect(offenders(({ name }) => /^zkmodel(\/|$)/.test(name))).toEqual([]);
});

test("a folder is imported only through its index, and never by itself", () => {
  expect(FOLDERS.filter((folder) => !existsSync(join(SOURCE, folder, "index.ts")))).toEqual(["cli"]);
  const isIndex = (file) => file === `${folderOf(file)}/index.ts`;
  expect(offenders(({ from, target }) => target && isIndex(target) === (folderOf(target) === from))).toEqual([]);
});

test("no file imports itself by way of others", () => {
  const cycles = [];
  const finished = new Set();
  const visit = (file, trail) => {
    if (trail.includes(file)) cycles.push([...trail.slice(trail.indexOf(file)), file].join(" > "));
    if (trail.includes(file) || finished.has(file)) return;
    for (const each of imports) if (each.file === file && each.target) visit(each.target, [...trail, file]);
    finished.add(file);
  };
  for (const file of sources) visit(file, []);
  expect(cycles).toEqual([]);
});

test("models and recipes know nothing of the driver and the protocol", () => {
  const isAbove = (folder) => FOLDERS.indexOf(folder) > FOLDERS.indexOf("async") && !SEE_BELOW_ASYNC.includes(folder);
  expect(offenders(({ from, target }) => isAbove(from) && /^(driver|protocol)\//.test(target))).toEqual([]);
});

test("shapes and codecs know no client", () => {
  expect(offenders(({ from, target }) => ["shape", "codec"].includes(from) && /^async\//.test(target))).toEqual([]);
});

test("calls, failures and prefixes stay below the index of src/async", () => {
  expect(read("async/index.ts")).not.toMatch(/\b(Call|Failure|failedWith|Prefix)\b/);
});

test("the folders of src/async import in one direction", () => {
  const folders = readdirSync(join(SOURCE, "async"), { withFileTypes: true }).filter((entry) => entry.isDirectory());
  expect([...folders.map(({ name }) => name), "."].sort()).toEqual(ASYNC_FOLDERS.toSorted());
  const rank = (path) => ASYNC_FOLDERS.indexOf(path.split("/").length > 2 ? path.split("/")[1] : ".");
  expect(
    offenders(({ file, from, target }) => from === "async" && /^async\//.test(target) && rank(target) > rank(file)),
  ).toEqual([]);
});

test("the pure folders do no I/O", () => {
  expect(offenders(({ from, name }) => WITHOUT_IO.includes(from) && IO_MODULES.test(name))).toEqual([]);
});

test("only its own entry loads the native driver", () => {
  const isNative = (path) => path?.startsWith("driver/native/");
  expect(offenders(({ file, name, target }) => !isNative(file) && (name === "zookeeper" || isNative(target)))).toEqual(
    [],
  );
});

test("one file knows zod's internals", () => {
  const internals =
    /\b_zod\b|(?<!\.)\._?def\b|\$Zod(?!(?:Type|Issue)\b)\w+|^(?:im|ex)port (?!type )[^;]*"zod\/v4\/core"/m;
  expect(sources.filter((file) => internals.test(read(file)))).toEqual(["shape/zod-internals.ts"]);
});

test("zod is imported by the paths that mean the same in all its versions", () => {
  expect(offenders(({ name }) => /^zod\b/.test(name) && !/^zod\/v4(-mini|\/core)?$/.test(name))).toEqual([]);
});
