import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { expect, test } from "vitest";

/** A folder imports only from itself and from those before it. The linter holds that there are no cycles. */
const LAYERS = ["errors", "zpath", "protocol", "driver", "schema", "async", "model", "recipes", "testing", "cli"];
const WITHOUT_IO = ["errors", "zpath", "protocol", "schema"];
const ABOVE_ASYNC = ["model", "recipes", "testing", "cli", "index.ts"];
/** The command parses connect strings and sizes its transactions. The test servers and the proxy speak the protocol. */
const BELOW_ASYNC = {
  cli: ["driver/connect-string", "protocol/limits"],
  testing: ["driver/connect-string", "protocol"],
};
/** The same rule as for `LAYERS`. The dot stands for the files that are in no subfolder. */
const ASYNC_FOLDERS = ["common", "session", "calls", "writes", "watch", "ensemble", "."];
const IO_MODULES = /^node:(fs|net|tls|dns|https?|child_process|dgram)\b/;
const SOURCE = fileURLToPath(new URL("../src", import.meta.url));

const sources = readdirSync(SOURCE, { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(".ts"));
const imports = sources.flatMap((file) =>
  ts.preProcessFile(readFileSync(join(SOURCE, file), "utf8")).importedFiles.map(({ fileName: name }) => ({
    file,
    name,
    from: file.split(sep)[0],
    target: name.startsWith(".") ? relative(SOURCE, join(SOURCE, dirname(file), name)) : undefined,
  })),
);
const offenders = (isWrong) => imports.filter(isWrong).map(({ file, name }) => `${file} imports ${name}`);

test("every folder of src has its place in the order", () => {
  expect(readdirSync(SOURCE).sort()).toEqual([...LAYERS, "index.ts"].sort());
});

test("a folder imports only from the layers before it", () => {
  const rank = (folder) => (folder.startsWith("index.") ? LAYERS.indexOf("model") + 0.5 : LAYERS.indexOf(folder));
  expect(imports.filter(({ target }) => target).length).toBeGreaterThan(100);
  expect(offenders(({ from, target }) => target && rank(target.split(sep)[0]) > rank(from))).toEqual([]);
  expect(offenders(({ name }) => /^zkmodel(\/|$)/.test(name))).toEqual([]);
});

test("the folders above src/async import only its index", () => {
  const upper = imports.filter(({ from, target }) => ABOVE_ASYNC.includes(from) && target?.startsWith("async"));
  expect(upper.length).toBeGreaterThan(50);
  expect(offenders((entry) => upper.includes(entry) && entry.target !== join("async", "index.js"))).toEqual([]);
});

test("they import from the driver and the protocol only what is listed for them", () => {
  const isListed = (from, target) => BELOW_ASYNC[from]?.some((allowed) => target.startsWith(join(allowed)));
  expect(
    offenders(
      ({ from, target }) =>
        ABOVE_ASYNC.includes(from) && /^(driver|protocol)\b/.test(target) && !isListed(from, target),
    ),
  ).toEqual([]);
});

test("calls, failures and prefixes stay below the index of src/async", () => {
  expect(readFileSync(join(SOURCE, "async", "index.ts"), "utf8")).not.toMatch(/\b(Call|Failure|failedWith|Prefix)\b/);
});

test("the folders of src/async import in one direction", () => {
  const [top, order] = ["async", ASYNC_FOLDERS];
  const folders = readdirSync(join(SOURCE, top), { withFileTypes: true }).filter((entry) => entry.isDirectory());
  expect(folders.map(({ name }) => name).sort()).toEqual(order.filter((name) => name !== ".").sort());
  const rank = (path) => order.indexOf(path.split(sep).length > 2 ? path.split(sep)[1] : ".");
  expect(
    offenders(({ file, from, target }) => from === top && target?.startsWith(top + sep) && rank(target) > rank(file)),
  ).toEqual([]);
});

test("the pure layers do no I/O", () => {
  expect(offenders(({ from, name }) => WITHOUT_IO.includes(from) && IO_MODULES.test(name))).toEqual([]);
});

test("only its own entry loads the native driver", () => {
  const isNative = (path) => path?.startsWith(join("driver", "native"));
  expect(offenders(({ file, name, target }) => !isNative(file) && (name === "zookeeper" || isNative(target)))).toEqual(
    [],
  );
});

test("one file knows zod's internals", () => {
  const internals =
    /\b_zod\b|(?<!\.)\._?def\b|\$Zod(?!(?:Type|Issue)\b)\w+|^(?:im|ex)port (?!type )[^;]*"zod\/v4\/core"/m;
  expect(sources.filter((file) => internals.test(readFileSync(join(SOURCE, file), "utf8")))).toEqual([
    join("model", "codec", "zod-internals.ts"),
  ]);
});

test("zod is imported by the paths that mean the same in all its versions", () => {
  expect(offenders(({ name }) => /^zod\b/.test(name) && !/^zod\/v4(-mini|\/core)?$/.test(name))).toEqual([]);
});
