import { readFileSync, statSync } from "node:fs";
import { describe, expect } from "vitest";
import { Acl } from "../../src/index.js";
import { exportOf, failure, fixture, MODELS, plant, test } from "./support.js";

const STORED = { "/c/db": '{"host":"a","password":"hunter2"}', "/c/old/leaf": "bye" };
const WANTED = { stdin: exportOf("/c", { "/c/db": '{"host":"b","password":"hunter2"}', "/c/new": "hi" }) };

const comeAndGo = (client) => client.create("/c/x").then(() => client.delete("/c/x"));

describe.concurrent("a saved plan", () => {
  test("is private, shows no secret, and is applied once", async ({ cli, b, file, text }) => {
    await plant(b, STORED);
    const planned = await cli(["plan", "-", "--prune", "--json", "--exit-code", "-o", file("plan")], WANTED);
    expect(planned).toMatchObject(failure(9, /Plan: 1 create, 1 update, 2 deletes/));
    expect(
      planned.out
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line)),
    ).toEqual([
      {
        type: "update",
        path: "/c/db",
        diff: ["  {", '-   "host": "a",', '+   "host": "b",', '    "password": "[secret]"', "  }"],
      },
      { type: "create", path: "/c/new", diff: ["+ hi"] },
      { type: "delete", path: "/c/old/leaf", diff: ["- bye"] },
      { type: "delete", path: "/c/old", diff: [] },
    ]);
    if (process.platform !== "win32") expect(statSync(file("plan")).mode & 0o777).toBe(0o600);
    expect(await text("/c/new")).toBeUndefined();
    expect((await cli(["apply", file("plan")])).err).toBe("Applied: 1 create, 1 update, 2 deletes in 1 transaction\n");
    expect(await Promise.all(["/c/new", "/c/old"].map(text))).toEqual(["hi", undefined]);
    expect(await cli(["apply", file("plan")])).toMatchObject({ code: 0, err: "No change\n" });
  });

  test.for<[string, (b) => Promise<unknown>, RegExp]>([
    ["a hotfix and a create", (b) => plant(b, { "/c/db": "{}", "/c/new": "theirs" }), /"\/c\/db", "\/c\/new"/],
    [
      "a node that was made again, at the same version",
      (b) => b.delete("/c/db").then(() => b.create("/c/db", "{}")),
      /"\/c\/db"/,
    ],
    ["a delete", (b) => b.delete("/c/db"), /"\/c\/db"/],
    ["a new child of a node that goes", (b) => b.create("/c/old/theirs"), /"\/c\/old"/],
  ])("writes nothing after %s", async ([, rival, named], { cli, b, file, text }) => {
    await plant(b, STORED);
    await cli(["plan", "-", "--prune", "-o", file("plan")], WANTED);
    await rival(b);
    expect(await cli(["apply", file("plan")])).toMatchObject(failure(5, named));
    expect(await text("/c/old/leaf")).toBe("bye");
  });

  test("is finished by a second run", async ({ cli, b, file }) => {
    await b.create("/z", "", { acl: [Acl.anyone(["read", "admin"])] });
    await cli(["plan", "-", "-o", file("plan")], {
      stdin: exportOf("/", { "/a": "a".repeat(300), "/z": "z".repeat(300) }),
    });
    const apply = () => cli(["apply", file("plan"), "--split", "--max-request-bytes=500"]);
    expect(await apply()).toMatchObject(failure(8, /1 of 2 changes/));
    await b.setAcl("/z", [Acl.anyone()]);
    expect((await apply()).out).toBe("update /z\n");
  });

  test.for([
    ["between its transactions", ["--split", "--max-request-bytes=500"], 8],
    ["while it waits for a connection", [], 5],
  ])("spares a node that is replaced %s", async ([, flags, code], { cli, b, file, text, proxy, namespace }) => {
    for (const path of ["/a", "/b", "/z"]) await b.create(path, "old");
    const stdin = exportOf("/", { "/a": "a", "/b": "b".repeat(250), "/z": "z".repeat(250) });
    await cli(["plan", "-", "-o", file("plan")], { stdin });
    const dropped = proxy.dropRequest({ op: "multi" }, { stayDown: true });
    const applying = cli(["apply", file("plan"), ...flags, "-s", proxy.connectString + namespace]);
    await dropped;
    await b.delete("/z");
    await b.create("/z", "hotfix");
    proxy.heal();
    expect([(await applying).code, await text("/z")]).toEqual([code, "hotfix"]);
  });

  test.for([
    ["before another", { "/c/flag": "on", "/c/other": "1" }],
    ["alone", { "/c/flag": "on" }],
    ["after an update", { "/c/a": "new", "/c/flag": "on" }],
    ["under a new parent", { "/c/new/flag": "on" }],
    ["with a number", { "/c/flag-0000000005": "on" }],
  ])("does not bring back a node that it made %s, and someone deleted", async ([, nodes], { cli, b, file, text }) => {
    await plant(b, { "/c/a": "old" });
    const flag = Object.keys(nodes).find((path) => path.includes("flag"));
    await cli(["plan", "-", "-o", file("plan")], { stdin: exportOf("/c", nodes) });
    await cli(["apply", file("plan")]);
    await b.delete(flag);
    expect(await cli(["apply", file("plan")])).toMatchObject(failure(5, new RegExp(`"${flag}"`)));
    expect(await text(flag)).toBeUndefined();
  });

  test.for<[string, object, (b) => Promise<unknown>]>([
    ["came", {}, (b) => b.create("/c/x")],
    ["went", {}, (b) => b.delete("/c/a")],
    ["came and went, if an update shows that it has not run", { "/c/a": "new" }, (b) => comeAndGo(b)],
    ["came and went to move the counter on", { "/c/job-0000000005": "" }, (b) => comeAndGo(b)],
  ])("creates a node beside one that %s", async ([, nodes, rival], { cli, b, file, text }) => {
    await plant(b, { "/c/a": "old" });
    await cli(["plan", "-", "-o", file("plan")], { stdin: exportOf("/c", { ...nodes, "/c/flag": "on" }) });
    await rival(b);
    expect([(await cli(["apply", file("plan")])).code, await text("/c/flag")]).toEqual([0, "on"]);
  });

  test("keeps a model's ACL, and is for one tree", async ({ cli, b, file }) => {
    await b.create("/secrets");
    await cli(["plan", "-", "-o", file("plan"), ...MODELS], { stdin: exportOf("/secrets", { "/secrets/a": "s" }) });
    await cli(["apply", file("plan")]);
    await expect(b.getData("/secrets/a")).rejects.toMatchObject({ code: "NO_AUTH" });
    await b.delete("/secrets/a");
    await b.delete("/secrets");
    await b.create("/secrets");
    expect(await cli(["apply", file("plan")])).toMatchObject(failure(5, /another tree/));
  });

  test("has the format of version 1", async ({ cli, b, file, text }) => {
    await plant(b, STORED);
    const zxid = async (path, field = "mzxid") => `0x${(await b.exists(path))[field].toString(16)}`;
    const zxids = [await zxid("/c", "czxid"), await zxid("/c/db"), await zxid("/c/old/leaf"), await zxid("/c/old")];
    const pinned = readFileSync(fixture("plan-v1.json"), "utf8").replace(/0x(\d)/g, (_, index) => zxids[index]);
    await cli(["plan", "-", "--prune", "-o", file("plan")], WANTED);
    expect(JSON.parse(readFileSync(file("plan"), "utf8"))).toEqual(JSON.parse(pinned));
    const apply = (stdin) => cli(["apply", "-"], { stdin });
    expect(await apply(pinned.replace(": 1,", ": 2,"))).toMatchObject(failure(4, /format version "2"/));
    expect(await apply(pinned.slice(0, -20))).toMatchObject(failure(4, /not valid JSON/));
    expect(await apply(WANTED.stdin)).toMatchObject(failure(4, /lacks "zkmodelPlan"/));
    expect((await apply(pinned)).code).toBe(0);
    expect(await text("/c/new")).toBe("hi");
  });
});

test("layout and key order in an export file are no change", async ({ cli, b }) => {
  await plant(b, { "/j": '{"a":1,"b":2}', "/y": "a: 1\nb: 2\n", "/t": "a  b" });
  const stdin = exportOf("/", { "/j": '{ "b": 2, "a": 1 }', "/y": "b: 2\na:   1\n", "/t": "a b" });
  expect((await cli(["import", "-"], { stdin })).out).toBe("update /t\n");
});
