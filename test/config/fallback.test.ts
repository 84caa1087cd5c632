import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import fc from "fast-check";
import { describe, expect, vi } from "vitest";
import { ConfigSpec, connect, LiveConfig } from "zkmodel";
import { z } from "zod";
import { replaceFile } from "../../src/config/atomic-file.js";
import { Evaluator } from "../../src/config/evaluation/evaluator.js";
import { usedNodes } from "../../src/config/evaluation/used.js";
import { Layers } from "../../src/config/layers.js";
import { LayerWatcher } from "../../src/config/watch/layer-watcher.js";
import { resolveLimits } from "../../src/shape/index.js";
import { collect, runScript, sharedServer, until } from "../support/index.js";
import { App, plant, test } from "./support.js";

const FIXTURE = fs.readFileSync(new URL("fixtures/fallback-v1.txt", import.meta.url), "utf8");
const FIXTURE_LAYERS = [{ document: "/doc" }, { tree: "/tree" }];
const FOR_ADMIN = [{ scheme: "ip", id: "192.0.2.1", permissions: ["read"] }];
const layers = [{ name: "code", values: { database: { pool: 2 } } }, { tree: "/t" }];
const Spec = ConfigSpec.of(App, { layers });
const PATIENT = 60_000;

const savedIn = (file) =>
  Object.fromEntries(JSON.parse(fs.readFileSync(file, "utf8")).nodes.map(({ path, text }) => [path, text]));
const typesOf = (loop) => loop.events.map(({ type }) => type);

/** Leaves the file as an earlier run of the service would. */
async function runOnce(client, file, spec = Spec) {
  await (await LiveConfig.open(client, spec, { fallback: { file, afterMs: PATIENT } })).close();
}

describe("a start that ZooKeeper does not serve", () => {
  test("in an outage it is on the file and stale, and then catches up", async ({ b, offline, file }) => {
    await plant(b, { "/t/level": "WARN" });
    await runOnce(b, file);
    await b.setData("/t/level", "DEBUG");

    await using config = await LiveConfig.open(offline.client, Spec, { fallback: { file, afterMs: 20 } });
    expect(config).toMatchObject({ stale: true, error: undefined, loadedFrom: "file", fallbackError: undefined });
    expect(config.current).toMatchObject({ level: "WARN", database: { pool: 2 } });
    expect(String(config.sourceOf("level").path)).toBe("/t/level");
    const loop = collect(config.watch());
    await loop.next("stale");

    offline.proxy.heal();
    await loop.next("synced");
    expect(typesOf(loop)).toEqual(["updated", "stale", "updated", "synced"]);
    expect(config).toMatchObject({ stale: false, loadedFrom: "zookeeper", current: { level: "DEBUG" } });
    await until(() => savedIn(file)["/t/level"] === "DEBUG");
  });

  test("catching up with an equal config keeps the object", async ({ b, offline, file }) => {
    await plant(b, { "/t/level": "WARN" });
    await runOnce(b, file);
    await using config = await LiveConfig.open(offline.client, Spec, { fallback: { file, afterMs: 0 } });
    const { current } = config;
    offline.proxy.heal();
    await until(() => !config.stale);
    expect(config.current).toBe(current);
  });

  const faults = {
    INVALID_DATA: (b) => b.setData("/t/level", "LOUD"),
    NO_NODE: (b) => b.delete("/t", { recursive: true }),
    NO_AUTH: (b) => b.setAcl("/t/level", [{ scheme: "world", id: "anyone", permissions: ["admin"] }]),
  };
  test.for(Object.keys(faults))("with %s it is on the file at once, which stays", async (code, { b, file }) => {
    const spec = ConfigSpec.of(App, { layers: [{ tree: "/t", required: true }] });
    await plant(b, { "/t/level": "WARN" });
    await runOnce(b, file, spec);
    await faults[code](b);

    await using config = await LiveConfig.open(b, spec, { fallback: { file, afterMs: 600_000 } });
    expect(config).toMatchObject({
      stale: code === "NO_AUTH",
      error: { code },
      loadedFrom: "file",
      current: { level: "WARN" },
    });
    expect(savedIn(file)["/t/level"]).toBe("WARN");
    const loop = collect(config.watch());
    await loop.next("synced");
    expect(typesOf(loop)).toEqual(["updated", "invalid", "synced"]);

    await b.delete("/t/level", { quietly: true });
    await plant(b, { "/t/level": "DEBUG" });
    await until(() => config.current.level === "DEBUG");
    expect(config).toMatchObject({ error: undefined, loadedFrom: "zookeeper" });
    await loop.next("recovered");
  });

  test("a bad edit made during the outage leaves it on the file", async ({ b, offline, file }) => {
    await plant(b, { "/t/level": "WARN" });
    await runOnce(b, file);
    await b.setData("/t/level", "LOUD");
    await using config = await LiveConfig.open(offline.client, Spec, { fallback: { file, afterMs: 0 } });
    offline.proxy.heal();
    await until(() => !config.stale);
    expect(config).toMatchObject({ error: { path: "/t/level" }, loadedFrom: "file", current: { level: "WARN" } });
  });

  test("a server that stays silent does not stop it", async ({ a, proxy }) => {
    proxy.blackHole();
    await using config = await LiveConfig.open(a, Spec, { fallback: { afterMs: 20 } });
    expect(config).toMatchObject({ stale: true, loadedFrom: "local" });
    proxy.heal();
    await until(() => !config.stale);
  });

  test("refused credentials do not stop it", async ({ namespace }) => {
    const auth = [{ scheme: "no-such-scheme", credentials: "x" }];
    await using client = await connect(sharedServer(), { namespace, auth, wait: false });
    const opening = LiveConfig.open(client, Spec, { fallback: { afterMs: 200 } });
    await expect(client.exists("/")).rejects.toMatchObject({ code: "AUTH_FAILED" });
    await using during = await opening;
    await using after = await LiveConfig.open(client, Spec, { fallback: { afterMs: 0 } });
    expect([during, after]).toMatchObject(Array(2).fill({ stale: true, loadedFrom: "local" }));
    await until(() => during.error && after.error);
    expect(after.error).toMatchObject({ code: "AUTH_FAILED", message: expect.stringContaining("no-such-scheme") });
  });

  test("without a file it is on the local layers, though one is required", async ({ b, file, warnings }) => {
    const required = [...layers, { document: "/missing", required: true }];
    await plant(b, { "/t/level": "WARN" });
    for (const fallback of [{ afterMs: PATIENT }, { file, afterMs: PATIENT }]) {
      await using config = await LiveConfig.open(b, App, { layers: required, fallback });
      expect(config).toMatchObject({ error: { code: "NO_NODE" }, loadedFrom: "local", fallbackError: undefined });
      expect(config.current).toMatchObject({ level: "INFO", database: { pool: 2 } });
      expect([config.sourceOf("level"), config.sourceOf("database", "pool").layer]).toEqual([undefined, "code"]);
    }
    expect([fs.existsSync(file), warnings]).toEqual([false, []]);
  });

  test("it rejects if nothing is valid, and gives each reason", async ({ b, offline, file }) => {
    const spec = ConfigSpec.of(z.object({ port: z.int() }), { layers: [{ tree: "/t" }] });
    await expect(LiveConfig.open(offline.client, spec, { fallback: { file, afterMs: 5 } })).rejects.toMatchObject({
      code: "TIMEOUT",
      message: expect.stringMatching(/5 ms passed.*config\.json" does not exist.*local layers alone.*port/),
    });
    await plant(b, { "/t/port": "many" });
    await expect(LiveConfig.open(b, spec, { fallback: { afterMs: PATIENT } })).rejects.toMatchObject({
      code: "INVALID_DATA",
      path: "/t/port",
    });
  });

  test("it gives a reason once, and does not blame a good file", async ({ b, file, warnings }) => {
    const type = z.object({ key: z.string() });
    await plant(b, { "/t/other": "1" });
    await runOnce(b, file, ConfigSpec.of(type, { layers: [{ tree: "/t" }, { values: { key: "k" } }] }));
    const { message } = await runOnce(b, file, ConfigSpec.of(type, { layers: [{ tree: "/t" }] })).catch((e) => e);
    expect([message.match(/field key: it is required/g).length, warnings]).toEqual([1, []]);
  });

  test("the file serves the layers that it shares, and a lacking one is reported", async ({
    b,
    offline,
    file,
    warnings,
  }) => {
    await plant(b, { "/t/level": "WARN", "/old/database/pool": "7" });
    await runOnce(b, file, ConfigSpec.of(App, { layers: [{ tree: "/t" }, { tree: "/old" }] }));
    const open = (layers) => LiveConfig.open(offline.client, App, { layers, fallback: { file, afterMs: 0 } });
    const served = { loadedFrom: "file", current: { level: "WARN", database: { pool: 4 } } };

    await using fewer = await open([{ tree: "/t" }]);
    expect(fewer).toMatchObject({ ...served, fallbackError: undefined });
    await using more = await open([{ tree: "/t" }, { document: "/new" }]);
    expect(more).toMatchObject({ ...served, fallbackError: { message: expect.stringMatching(/lacks .*"\/new"/) } });
    expect(warnings).toEqual([more.fallbackError.message]);
  });

  test("timeoutMs shortens the wait; an abort and a close end it", async ({ offline: { client }, file }) => {
    const fallback = { file, afterMs: 600_000 };
    await using config = await LiveConfig.open(client, Spec, { fallback, timeoutMs: 5 });
    expect(config.loadedFrom).toBe("local");
    const signal = AbortSignal.timeout(5);
    await expect(LiveConfig.open(client, Spec, { fallback, signal })).rejects.toMatchObject({ name: "TimeoutError" });
    const closed = expect(LiveConfig.open(client, Spec, { fallback })).rejects.toMatchObject({ code: "CLOSED" });
    await client.close();
    await closed;
  });

  test("the file is read under today's type and local layers", async ({ b, offline, file, warnings }) => {
    await plant(b, { "/t/level": "WARN", "/t/port": "80" });
    await runOnce(b, file, ConfigSpec.of(App.extend({ port: z.string() }), { layers }));
    const options = { layers: [{ tree: "/t" }, { values: { zone: "eu" } }], fallback: { file, afterMs: 0 } };
    await using wider = await LiveConfig.open(offline.client, z.object({ port: z.int(), zone: z.string() }), options);
    expect(wider.current).toEqual({ port: 80, zone: "eu" });

    await using other = await LiveConfig.open(offline.client, z.object({ level: z.int().default(1) }), options);
    expect(other).toMatchObject({ loadedFrom: "local", current: { level: 1 } });
    expect(warnings).toEqual([expect.stringMatching(/Cannot use the fallback file .*"\/t\/level"/)]);
  });

  test("the file is read under today's environment", async ({ b, offline, file, onTestFinished }) => {
    onTestFinished(() => vi.unstubAllEnvs());
    const spec = ConfigSpec.of(App, { layers: [{ tree: "/t" }, { env: "FALLBACK_" }] });
    await plant(b, { "/t/level": "WARN" });
    vi.stubEnv("FALLBACK_LEVEL", "DEBUG");
    await runOnce(b, file, spec);
    vi.unstubAllEnvs();
    vi.stubEnv("FALLBACK_DATABASE_POOL", "9");
    vi.stubEnv("FALLBACK_TYPO", "1");
    await using config = await LiveConfig.open(offline.client, spec, { fallback: { file, afterMs: 0 } });
    expect(config.current).toMatchObject({ level: "WARN", database: { pool: 9 } });
    expect(config.ignoredVariables).toEqual(["FALLBACK_TYPO"]);
  });
});

describe("the fallback file", () => {
  test("takes an edit that shows while the config is stale, as when another tenant lags", async ({ b, file }) => {
    await plant(b, { "/t/level": "WARN" });
    const options = (file) => ({ fallback: { file, afterMs: PATIENT } });
    const open = () =>
      Promise.all([LiveConfig.open(b, Spec, options(file)), LiveConfig.openAll(b, Spec, options(`${file}.all`))]);
    for (const earlier of await open()) await earlier.close();
    const [config, all] = await open();
    using _stale = vi.spyOn(LayerWatcher.prototype, "stale", "get").mockReturnValue(true);
    await b.setData("/t/level", "DEBUG");
    await until(() => config.current.level === "DEBUG" && all.get().value.level === "DEBUG");
    await Promise.all([config.close(), all.close()]);
    for (const each of [file, `${file}.all`]) expect(fs.readFileSync(each, "utf8")).toContain("DEBUG");
  });

  test("is in place when open resolves, private, and free of local values", async ({ b, file }) => {
    const nested = join(dirname(file), "state", "shop", "config.json");
    await plant(b, { "/t/level": "WARN" });
    await using config = await LiveConfig.open(b, App, {
      layers: [{ values: { database: { url: "hunter2" } } }, { tree: "/t" }],
      fallback: { file: pathToFileURL(nested), afterMs: PATIENT },
    });
    expect(savedIn(nested)).toEqual({ "/t": "", "/t/level": "WARN" });
    expect(fs.readFileSync(nested, "utf8")).not.toContain(config.current.database.url);
    expect([nested, dirname(nested)].map((path) => fs.statSync(path).mode & 0o777)).toEqual([0o600, 0o700]);
  });

  test("has the newest good state when close resolves", async ({ b, file }) => {
    await plant(b, { "/t/database/pool": "1" });
    const config = await LiveConfig.open(b, Spec, { fallback: { file, afterMs: PATIENT } });
    const seen = [];
    for (let pool = 2; pool <= 60; pool++) {
      await b.setData("/t/database/pool", String(pool));
      seen.push(Number(savedIn(file)["/t/database/pool"]));
    }
    await until(() => config.current.database.pool === 60);
    await b.setData("/t/database/pool", "many");
    await until(() => config.error);
    await config.close();
    expect(savedIn(file)["/t/database/pool"]).toBe("60");
    expect(seen).toEqual(seen.toSorted((x, y) => x - y));
    expect(fs.readdirSync(dirname(file))).toEqual(["config.json"]);
  });

  test("follows a ZooKeeper that is emptied, if that is a valid config", async ({ b, file }) => {
    await plant(b, { "/t/level": "WARN" });
    await runOnce(b, file);
    await b.delete("/t", { recursive: true });
    await runOnce(b, file);
    expect(savedIn(file)).toEqual({});
  });

  test("version 1 is read", async ({ offline, file }) => {
    fs.writeFileSync(file, FIXTURE);
    const options = { layers: FIXTURE_LAYERS, fallback: { file, afterMs: 0 } };
    await using config = await LiveConfig.open(offline.client.usingNamespace("shop"), App, options);
    expect(config.current).toEqual({ level: "WARN", database: { url: "db1", pool: 4 }, features: { größe: true } });
    expect(config.ignored.map(String)).toEqual(["/tree/private"]);
  });

  test("version 1 is written", async ({ b, namespace, file }) => {
    const pinned = JSON.parse(FIXTURE);
    for (const { path, text, base64, error } of pinned.nodes) {
      await b.create(path, base64 ? Buffer.from(base64, "base64") : text, { acl: error && FOR_ADMIN });
    }
    await runOnce(b, file, ConfigSpec.of(App, { layers: FIXTURE_LAYERS }));
    const written = JSON.parse(fs.readFileSync(file, "utf8"));
    written.nodes.sort((x, y) => (x.path < y.path ? -1 : 1));
    const seen = { time: expect.any(Number), zxid: expect.stringMatching(/^\d+$/) };
    const nodes = pinned.nodes.filter(({ path }) => path !== "/tree/private");
    expect(written).toEqual({ ...pinned, prefix: namespace, nodes, seen, revision: expect.any(String) });
  });

  test.for([
    ["json", undefined, '{"theirs":{"key":"hunter2"},"database":{"url":"a b","token":["hunter2"]},"version":"1.10"}'],
    ["yaml", undefined, "# hunter2\nx: &x a b\ntheirs: [hunter2]\ndatabase: {url: *x, token: hunter2}\nversion: 1.10"],
    ["properties", undefined, "theirs.key=hunter2\ndatabase.url=a\\ b\ndatabase.token=hunter2\nversion=1.10"],
    [
      "yaml",
      { profiles: ["prod"] },
      `h: {main: a b, other: hunter2}\nversion: 1\ndatabase.url: $\{h.main}
---\nspring.config.activate.on-profile: dev\ndatabase.url: hunter2
---\nspring.config.activate.on-profile: prod\nversion: 1.10`,
    ],
  ])(
    "holds only the keys of a %s document that the config uses",
    async ([serializer, spring, text], { b, offline, file }) => {
      const spec = ConfigSpec.of(App.extend({ version: z.string() }), {
        layers: [{ document: "/d", serializer, spring }],
      });
      await b.create("/d", text);
      await runOnce(b, file, spec);
      expect(fs.readFileSync(file, "utf8")).not.toContain("hunter2");
      await using config = await LiveConfig.open(offline.client, spec, { fallback: { file, afterMs: 0 } });
      expect(config.current).toMatchObject({ database: { url: "a b" }, version: "1.10" });
    },
  );

  test("holds only the nodes that the config uses", async ({ b, offline, file }) => {
    const type = App.extend({ name: z.string().default("none") });
    const layers = [{ tree: "/t", rules: "spring" }];
    await plant(b, {
      "/t": "their root",
      "/t/database": "their database",
      "/t/database/url": `db://$\{hosts.main}`,
      "/t/database/password": "their password",
      "/t/hosts/main": "db1",
      "/t/hosts/other": "their host",
      "/t/name/theirs": "their name",
      "/t/payments/key": "their key",
    });
    await using live = await LiveConfig.open(b, type, { layers, fallback: { file, afterMs: PATIENT } });
    expect(savedIn(file)).toEqual({
      "/t": "",
      "/t/database": "",
      "/t/database/url": `db://$\{hosts.main}`,
      "/t/hosts": "",
      "/t/hosts/main": "db1",
    });
    await using saved = await LiveConfig.open(offline.client, type, { layers, fallback: { file, afterMs: 0 } });
    expect([saved.loadedFrom, saved.current]).toEqual(["file", live.current]);
    expect(saved.current).toMatchObject({ name: "none", database: { url: "db://db1" } });
  });

  test("gives the config that the whole tree gave, whatever was left out", () => {
    const type = z
      .object({
        name: z.string(),
        db: z.object({ url: z.string().default("local"), pool: z.int().optional() }),
        hosts: z.array(z.string()),
        peers: z.record(z.string(), z.object({ port: z.int().default(1) })),
      })
      .partial();
    const names = ["name", "name/x", "db", "db/url", "db.url", "db/x", "db/x/y", "x", "x/y", "hosts", "hosts/0"];
    const texts = ["", "", "a", "5", "a few words", '{"url":"b"}', "{}", "10.0.0.1", "$" + "{x.y:c}", "$" + "{db.x}"];
    const name = fc.constantFrom(...names, "hosts/x", "peers", "peers/a", "peers/a/x", "peers/a/port");
    const nodes = fc.array(fc.tuple(name, fc.constantFrom(...texts)), { maxLength: 4 });
    const limits = resolveLimits(undefined);
    const property = fc.property(nodes, fc.constantFrom(undefined, "spring"), (given, rules) => {
      const evaluate = (snapshot) =>
        new Evaluator(type, new Layers([{ tree: "/t", rules }], limits), limits).evaluate(snapshot);
      const snapshot = new Map();
      const put = (path, text) => snapshot.set(path, { data: Buffer.from(text), stat: { mzxid: 0n } });
      for (const [name, text] of given) put(`/t/${name}`, text);
      for (const path of snapshot.keys()) if (path !== "/t" && !snapshot.has(dirname(path))) put(dirname(path), "");
      const whole = evaluate(snapshot);
      if (whole.problems.length === 0) expect(evaluate(usedNodes(snapshot, whole)).value).toEqual(whole.value);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  test.for([
    ["empty", () => "", /not valid JSON/],
    ["cut short", (text) => text.slice(0, -5), /not valid JSON/],
    ["with a slip beside a value", (text) => text.replace('"WARN"', "WARN"), /not valid JSON$/],
    ["of another program", () => "null", /no fallback file/],
    ["of a later version", (text) => text.replace('"version":1', '"version":2'), /has version 2/],
    ["without nodes", (text) => text.replace('"nodes"', '"knots"'), /nodes are broken/],
    ["with a bad path", (text) => text.replace('"/t/level"', '"t//level"'), /nodes\[1] is broken/],
    ["with bad base64", (text) => text.replace('"text":"WARN"', '"base64":"?"'), /nodes\[1] is broken/],
    ["of another namespace", (text) => text.replace('"prefix":"', '"prefix":"/x'), /another config, whose chroot/],
    ["of other layers", (text) => text.replace('"tree"', '"document"'), /another config, with other layers/],
  ])("one %s is reported, passed over and replaced", async ([, damage, reason], { b, offline, file, warnings }) => {
    await plant(b, { "/t/level": "WARN" });
    await runOnce(b, file);
    fs.writeFileSync(file, damage(fs.readFileSync(file, "utf8")));

    await using config = await LiveConfig.open(offline.client, Spec, { fallback: { file, afterMs: 0 } });
    expect(config).toMatchObject({ loadedFrom: "local", fallbackError: { code: "INVALID_DATA" } });
    await using healthy = await LiveConfig.open(b, Spec, { fallback: { file, afterMs: PATIENT } });
    expect(warnings).toEqual(Array(2).fill(expect.stringMatching(reason)));
    expect([healthy.fallbackError, savedIn(file)["/t/level"]]).toEqual([undefined, "WARN"]);
  });

  test("a disk that refuses is reported, and tried again", async ({ b, file: obstacle, warnings }) => {
    const file = join(obstacle, "config.json");
    fs.writeFileSync(obstacle, "");
    await plant(b, { "/t/level": "WARN" });
    await using config = await LiveConfig.open(b, Spec, { fallback: { file, afterMs: PATIENT } });
    expect(config.fallbackError.code).toBe("SYSTEM_ERROR");

    fs.rmSync(obstacle);
    await until(() => config.fallbackError === undefined);
    expect(savedIn(file)["/t/level"]).toBe("WARN");
    expect(warnings).toEqual(["read", "write"].map((verb) => expect.stringMatching(`${verb} .*: not a directory`)));
  });

  test("close tries a refused write once more", async ({ b, file, warnings: _ }) => {
    fs.mkdirSync(file);
    await plant(b, { "/t/level": "WARN" });
    const config = await LiveConfig.open(b, Spec, { fallback: { file, afterMs: PATIENT } });
    fs.rmdirSync(file);
    await config.close();
    expect(savedIn(file)["/t/level"]).toBe("WARN");
  });

  test("a named pipe is neither waited for nor replaced", async ({ b, file, warnings }) => {
    execFileSync("mkfifo", [file]);
    await runOnce(b, file);
    expect(fs.statSync(file).isFIFO()).toBe(true);
    expect(warnings).toEqual(Array(2).fill(expect.stringContaining("not a regular file")));
  });

  test("a link stays a link", async ({ b, file }) => {
    await runOnce(b, file);
    fs.symlinkSync(file, `${file}.link`);
    await plant(b, { "/t/level": "WARN" });
    await runOnce(b, `${file}.link`);
    expect(savedIn(file)["/t/level"]).toBe("WARN");
  });

  test("many configs can start on one file at once", async ({ b, file, warnings }) => {
    await plant(b, { "/t/level": "WARN" });
    const starts = [];
    for (let count = 0; count < 12; count++) {
      starts.push(runOnce(b, file));
      await b.sync();
    }
    await Promise.all(starts);
    expect([warnings, fs.readdirSync(dirname(file))]).toEqual([[], ["config.json"]]);
  });

  test("a writer starts again if another's start removes its temporary file", async ({ file }) => {
    const writing = replaceFile(file, "whole");
    const folder = dirname(file);
    while (fs.readdirSync(folder).length === 0) await nextTurn();
    const [tempFile] = fs.readdirSync(folder);
    fs.rmSync(join(folder, tempFile));
    await writing;
    expect([tempFile, fs.readFileSync(file, "utf8")]).toEqual([expect.stringMatching(/\.tmp$/), "whole"]);
  });

  test("a write leaves a program's own handling of signals alone", async ({ file }) => {
    const source = `
      import { replaceFile } from "./src/config/atomic-file.ts";
      let isStopping = false;
      process.once("SIGTERM", () => (isStopping = true));
      await replaceFile(process.argv[2], "first");
      const writing = replaceFile(process.argv[2], "second");
      process.kill(process.pid, "SIGTERM");
      await writing;
      while (!isStopping) await new Promise(setImmediate);
      console.log("stopped in order");`;
    await using child = runScript(source, { args: [file] });
    expect(await child.nextLine()).toBe("stopped in order");
  });

  test("becomes private in the place of a wider one", async ({ b, file }) => {
    await runOnce(b, file);
    fs.chmodSync(file, 0o644);
    await runOnce(b, file);
    expect(fs.statSync(file).mode & 0o777).toBe(0o600);
  });

  test("is whole while two processes write it and when they are killed", async ({ b, file, warnings: _ }) => {
    const size = 2_000_000;
    const source = `
      import { replaceFile } from "./src/config/atomic-file.ts";
      const [file, letter] = process.argv.slice(2);
      for (;;) {
        await replaceFile(file, letter.repeat(${size}));
        console.log("written");
      }`;
    await using first = runScript(source, { args: [file, "a"] });
    await using second = runScript(source, { args: [file, "b"] });
    const wholes = ["a", "b"].map((letter) => Buffer.alloc(size, letter));
    const isWhole = (bytes = fs.readFileSync(file)) => wholes.some((whole) => whole.equals(bytes));
    await Promise.all([first.nextLine(), second.nextLine()]);
    expect(Array.from({ length: 100 }, () => isWhole())).not.toContain(false);
    await Promise.all([first.kill(), second.kill()]);
    expect(isWhole()).toBe(true);

    fs.writeFileSync(`${file}.${crypto.randomUUID()}.tmp`, "half");
    fs.writeFileSync(`${file}.mine.tmp`, "not ours");
    await runOnce(b, file);
    expect(fs.readdirSync(dirname(file)).sort()).toEqual(["config.json", "config.json.mine.tmp"]);
  });
});

describe("opening", () => {
  test("a spec gives its limits, and redacted masks its secrets", async ({ b }) => {
    const type = z.object({ user: z.string(), password: z.string().meta({ secret: true }) });
    await plant(b, { "/d": '{"user":"shop","password":"hunter2"}' });
    await using config = await LiveConfig.open(b, ConfigSpec.of(type, { layers: [{ document: "/d" }] }));
    expect(config.redacted()).toEqual({ user: "shop", password: "[secret]" });
    expect(config.current.password).toBe("hunter2");
    const small = ConfigSpec.of(type, { layers: [{ document: "/d" }], limits: { maxBytes: 10 } });
    await expect(LiveConfig.open(b, small)).rejects.toMatchObject({ code: "TOO_LARGE" });
  });

  test.for([
    [{ layers: [] }, /Unknown option "layers"/],
    [{ fallback: "config.json" }, /options of fallback must be an object/],
    [{ fallback: null }, /options of fallback must be an object/],
    [{ fallback: { path: "config.json" } }, /Unknown option "path"/],
    [{ fallback: { file: "" } }, /must not be empty/],
    [{ fallback: { file: 3 } }, /got a number/],
    [{ fallback: { file: new URL("data:,x") } }, /no usable path/],
    [{ fallback: { afterMs: -1 } }, /fallback.afterMs must be/],
    [{ fallback: {}, timeoutMs: "1" }, /timeoutMs must be/],
    [{ fallback: {}, signal: new AbortController() }, /must be an AbortSignal/],
  ])("%j is refused", async ([options, message], { b }) => {
    await expect(LiveConfig.open(b, Spec, options)).rejects.toMatchObject({
      code: "BAD_ARGUMENTS",
      message: expect.stringMatching(message),
    });
  });
});
