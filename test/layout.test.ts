import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { expect, test } from "vitest";

/** A folder imports only from itself and from those before it. The linter holds that there are no cycles. */
const LAYERS = ["errors", "zpath", "protocol", "driver", "schema", "async", "model", "recipes", "testing", "cli"];
const WITHOUT_IO = ["errors", "zpath", "protocol", "schema"];
const IO_MODULES = /^node:(fs|net|tls|dns|https?|child_process|dgram)\b/;
const SOURCE = fileURLToPath(new URL("../src", import.meta.url));

const imports = readdirSync(SOURCE, { recursive: true, encoding: "utf8" })
  .filter((file) => file.endsWith(".ts"))
  .flatMap((file) =>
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

test("the pure layers do no I/O", () => {
  expect(offenders(({ from, name }) => WITHOUT_IO.includes(from) && IO_MODULES.test(name))).toEqual([]);
});

test("only its own entry loads the native driver", () => {
  const isNative = (path) => path?.startsWith(join("driver", "native"));
  expect(offenders(({ file, name, target }) => !isNative(file) && (name === "zookeeper" || isNative(target)))).toEqual(
    [],
  );
});
