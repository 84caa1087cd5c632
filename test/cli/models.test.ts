import { describe, expect } from "vitest";
import { Acl } from "../../src/index.js";
import { ENCODINGS, exportOf, failure, fixture, MODELS, start, test } from "./support.js";

describe.concurrent("check", () => {
  test("exits with 0, 4 or 7 as the tree stands", async ({ cli, b }) => {
    await b.create("/db/a", '{"host":"h"}', { parents: true });
    await b.create("/core/keep", "x", { parents: true });
    await b.create("/stray", "x");
    const err = "Checked 6 nodes: 2 valid, 0 invalid, 1 unlisted, 0 unreadable\n";
    expect(await cli(["check", ...MODELS])).toMatchObject({ code: 0, out: "", err });
    expect(await cli(["check", "--strict", ...MODELS])).toMatchObject({ code: 4, out: "unlisted: /stray\n" });
    await b.create("/db/hidden", "", { acl: [Acl.digest("ops", "pw")] });
    expect(await cli(["check", ...MODELS])).toMatchObject(failure(7, /1 unreadable/));
    await b.setData("/db/a", "{}");
    const outcome = await cli(["check", "/db/a", "--json"], { env: { ZK_MODELS: MODELS[1] } });
    expect(outcome).toMatchObject(failure(4, /1 invalid/));
    expect(JSON.parse(outcome.out)).toMatchObject({ type: "invalid", path: "/db/a", schema: "database" });
  });

  test("does not pass without models, or for a missing root", async ({ cli }) => {
    expect(await cli(["check"])).toMatchObject(failure(2, /--models/));
    expect(await cli(["set", "/a", "1", "--models", ""])).toMatchObject(failure(2, /is empty/));
    expect((await cli(["check", "/typo", ...MODELS])).code).toBe(3);
  });
});

describe.concurrent("--models", () => {
  const namesIn = async (file) =>
    Object.keys(JSON.parse((await start(["docs", "-m", file, "--format=json-schema"])).out));
  const PRELUDE = `import { Schema, SchemaRegistry } from "zkmodel";
    const of = (path) => new SchemaRegistry([Schema.of(path)]);`;

  test("set says when no model has checked its data", async ({ cli }) => {
    const err = 'No model covers "/bd/a", so its data was not checked\n';
    expect(await cli(["set", "/bd/a", "1", ...MODELS])).toMatchObject({ code: 0, err });
    expect(await cli(["set", "/db/a", '{"host":"h"}', ...MODELS])).toMatchObject({ code: 0, err: "" });
  });

  test("a file that is missing is a fault of usage", async () => {
    expect(await start(["docs", "-m", "none.mjs"])).toMatchObject(failure(2, /none\.mjs/));
  });

  test("docs needs no server", async () => {
    expect((await start(["docs", ...MODELS])).out).toMatch(/^#.* database$/m);
    expect(await namesIn(MODELS[1])).toEqual(expect.arrayContaining(["database", "/core/keep"]));
  });

  test.for([
    'export const registry = of("/a"); export const unused = Schema.of("/b");',
    'export default of("/a"); export const other = of("/b");',
    'export default { registry: of("/a") };',
    'export default { __esModule: true, default: of("/a"), other: of("/b") };',
  ])("takes the registry of %s", async (source, { file }) => {
    expect(await namesIn(file("models.mjs", PRELUDE + source))).toEqual(["/a"]);
  });

  test("takes a Curator schema file", async ({ file }) => {
    const saved = file("schemas.json", ENCODINGS["UTF-16LE"]('[{"name": "a", "path": "/a"}]\r\n'));
    expect(await namesIn(saved)).toEqual(["a"]);
  });

  test.for([
    ["export const port = 1;", /exports no SchemaRegistry/],
    ['export const a = of("/a"), b = of("/b");', /several registries/],
    ['throw new Error("no\\nway");', /no way/],
    ["export const spec = new (class ModelSpec { withPath() {} })();", /another copy of zkmodel/],
  ])("refuses %s", async ([source, reason], { file }) => {
    expect(await start(["docs", "-m", file("models.mjs", PRELUDE + source)])).toMatchObject(failure(2, reason));
  });
});

describe.concurrent("a z.void() model", () => {
  const NAMES = ["--models", fixture("names.mjs")];

  test("has its node created and replaced by set and edit", async ({ cli, text }) => {
    for (const value of ["", "note", ""]) {
      expect(await cli(["set", "/markers/a", value, ...NAMES])).toMatchObject({ code: 0, err: "" });
      expect(await text("/markers/a")).toBe(value);
    }
    expect(await cli(["set", "/markers/a", "", "--if-version", "0", ...NAMES])).toMatchObject({ code: 5 });
    expect(await cli(["edit", "/markers/a", ...NAMES], { env: { EDITOR: "echo edited >" } })).toMatchObject({
      code: 0,
    });
    expect(await text("/markers/a")).toBe("edited");
  });

  test("gives its ACL to a new node, though that has no data", async ({ cli, b }) => {
    await cli(["set", "/guarded/set", "", "--create", ...NAMES]);
    await cli(["import", "-", ...NAMES], { stdin: exportOf("/guarded", { "/guarded/imported": "" }) });
    for (const path of ["/guarded/set", "/guarded/imported"]) {
      expect((await b.getAcl(path)).acl).toMatchObject([{ permissions: ["read", "write", "delete"] }]);
    }
  });
});
