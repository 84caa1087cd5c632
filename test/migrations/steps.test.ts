import { readFileSync } from "node:fs";
import { describe, expect } from "vitest";
import { MigrationManager, Schema, SchemaRegistry } from "zkmodel";
import { test } from "../support/index.js";
import { appliedNames, creating, managerOf, migrate, recordPath, textAt } from "./support.js";

const FIXTURE = readFileSync(new URL("fixtures/record-v1.json", import.meta.url), "utf8");
const named = (...names) => names.map((name) => creating(name));
const failure = (code, message) => ({ code, message: expect.stringMatching(message) });

describe.concurrent("steps", () => {
  test("are applied in order and once, and sets are independent", async ({ a, proxy }) => {
    const steps = [creating("a"), creating("a/b"), { name: "nothing", ops: () => [] }];
    expect(await migrate(a, [])).toEqual({ applied: [], newer: [] });
    expect(await migrate(a, steps.slice(0, 1))).toEqual({ applied: ["a"], newer: [] });
    expect((await migrate(a, steps)).applied).toEqual(["a/b", "nothing"]);
    expect((await managerOf(a).migrate({ name: "other", steps: named("c") })).applied).toEqual(["c"]);
    proxy.clearRequests();
    expect((await migrate(a, steps)).applied).toEqual([]);
    expect(proxy.requests({ op: ["multi", "create"] })).toEqual([]);
    const appliedAt = new Date((await a.exists("/a")).ctime);
    expect((await managerOf(a).history("app"))[0]).toEqual({ name: "a", appliedAt, allowsOlderCode: false });
  });

  test("one that fails leaves nothing, is named, and stops those after it", async ({ b }) => {
    let runs = 0;
    const ops = () => {
      runs++;
      return [...creating("half").ops, { type: "delete", path: "/missing" }];
    };
    await expect(migrate(b, [creating("a"), { name: "bad", ops }, creating("c")])).rejects.toMatchObject({
      ...failure("NO_NODE", /^Step "bad" of migration set "app": .* op 2 /),
      path: "/missing",
      opIndex: 1,
    });
    expect(runs).toBe(2);
    expect(await b.getChildren("/")).toEqual(["a", "migrations"]);
    expect((await migrate(b, named("a", "bad", "c"))).applied).toEqual(["bad", "c"]);
  });

  test("what a step's function throws reaches the caller", async ({ b }) => {
    const mistake = new TypeError("mine");
    await expect(migrate(b, [{ name: "x", ops: () => Promise.reject(mistake) }])).rejects.toBe(mistake);
    await expect(migrate(b, [{ name: "x", ops: () => {} }])).rejects.toMatchObject(
      failure("BAD_ARGUMENTS", /"x".*array/),
    );
    expect(await b.getChildren("/")).toEqual([]);
  });

  test("one too large for a transaction is refused before it is sent", async ({ a, proxy }) => {
    const ops = Array.from({ length: 2000 }, (_, n) => ({ type: "create", path: `/n${n}`, data: "x".repeat(1024) }));
    await expect(migrate(a, [{ name: "big", ops }])).rejects.toMatchObject(failure("TOO_LARGE", /"big".*split it/));
    expect(proxy.requests({ op: "multi" })).toEqual([]);
    expect(proxy.connections).toBe(1);
    expect(await a.getChildren("/")).toEqual([]);
  });

  test("an abort or a timeout ends the wait for a step, which is then not committed", async ({ b }) => {
    const controller = new AbortController();
    const reason = new Error("shutting down");
    const ops = ({ signal }) => {
      expect(signal).toBe(controller.signal);
      controller.abort(reason);
      return new Promise(() => {});
    };
    await expect(migrate(b, [{ name: "x", ops }], { signal: controller.signal })).rejects.toBe(reason);
    const endless = [{ name: "x", ops: () => new Promise(() => {}) }];
    await expect(migrate(b, endless, { timeoutMs: 100 })).rejects.toMatchObject({ code: "TIMEOUT" });
    expect(await appliedNames(b)).toEqual([]);
  });

  test("run under a strict registry that lists the records", async ({ open }) => {
    const registry = new SchemaRegistry([Schema.of("/migrations/{set}/{record}"), Schema.of("/a")], { strict: true });
    const client = await open({ registry });
    await expect(migrate(client, named("a", "b"))).rejects.toMatchObject({ code: "SCHEMA_VIOLATION", path: "/b" });
    await migrate(client, [creating("a"), { name: "c", atomically() {} }]);
    expect(await appliedNames(client)).toEqual(["a", "c"]);
  });

  test("a malformed set is refused before any step runs", async ({ b }) => {
    const wrong = [creating("a"), creating(""), null, { name: "b" }, creating("b", { allowsOlderCode: "yes" })];
    wrong.push(creating("b", { atomically() {} }), { name: "b", atomically: [] });
    for (const steps of [undefined, ...wrong.map((step) => [creating("a"), step])]) {
      await expect(migrate(b, steps)).rejects.toMatchObject({ code: "BAD_ARGUMENTS" });
    }
    for (const name of ["a/b", "..", undefined]) {
      await expect(managerOf(b).migrate({ name, steps: named("a") })).rejects.toMatchObject({ code: "INVALID_PATH" });
    }
    expect(() => new MigrationManager(b, "migrations")).toThrow(/must start with/);
    expect(await b.getChildren("/")).toEqual([]);
  });
});

describe.concurrent("the history", () => {
  test.for([
    [["a", "x", "c", "d"], 2, /"b" was applied as step 2, but the code has "x" there.*renamed/],
    [["b", "a", "c", "d"], 1, /"a" was applied as step 1, but is step 2.*reordered/],
    [["a", "x", "b", "c"], 2, /"b" .* is step 3.*inserted/],
    [["a", "c", "d", "e"], 2, /"b" .*removed$/],
    [["a", "b"], 3, /"c" .*lacks it.*allowsOlderCode/],
  ] as const)("a, b, c differs from the code %j", async ([names, position, message], { b }) => {
    await migrate(b, named("a", "b", "c"));
    const error = await migrate(b, named(...names)).catch((thrown) => thrown);
    expect(error).toMatchObject({ ...failure("HISTORY_MISMATCH", message), path: recordPath(position) });
    expect(await b.getChildren("/")).toEqual(["a", "b", "c", "migrations"]);
  });

  test("lets older code start only while every newer step allows it", async ({ b }) => {
    const steps = [creating("a"), creating("expand", { allowsOlderCode: true }), creating("contract")];
    await migrate(b, steps.slice(0, 2));
    expect(await migrate(b, named("a"))).toEqual({ applied: [], newer: ["expand"] });
    await migrate(b, steps);
    await expect(migrate(b, named("a"))).rejects.toMatchObject(failure("HISTORY_MISMATCH", /"contract"/));
  });

  test("is written in format version 1", async ({ b }) => {
    await migrate(b, named("add-database"));
    const stored = await textAt(b, "/migrations/app/step-0000000001");
    expect(stored.replace(/[0-9a-f-]{36}/, JSON.parse(FIXTURE).run)).toBe(FIXTURE);
  });

  test("is read in format version 1", async ({ b }) => {
    await b.create("/migrations/app/step-0000000001", FIXTURE, { parents: true });
    expect((await migrate(b, named("add-database", "next"))).applied).toEqual(["next"]);
  });

  test.for([
    ["Curator's", "meta-0000000000", Buffer.alloc(32, 0x9c), "UNSUPPORTED", /Curator's MigrationManager/],
    ["of a later format", "step-0000000001", '{"version":2}', "UNSUPPORTED", /upgrade zkmodel/],
    ["no record", "step-0000000001", '{"version":1}', "INVALID_DATA", /expected a migration record/],
    ["not JSON", "step-0000000001", "done", "INVALID_DATA", /step-0000000001/],
    ["after a gap", "step-0000000002", FIXTURE, "INVALID_DATA", /step-0000000001.*missing/],
    ["something else", "notes", "", "INVALID_DATA", /notes.*only its own records/],
  ] as const)("is refused if a node is %s", async ([, name, data, code, message], { b }) => {
    await b.create(`/migrations/app/${name}`, data, { parents: true });
    await expect(migrate(b, named("add-database", "b"))).rejects.toMatchObject(failure(code, message));
    expect(await b.getChildren("/")).toEqual(["migrations"]);
  });

  test("is not extended once it has been deleted under a run", async ({ b }) => {
    const ops = async () => {
      await b.delete("/migrations", { recursive: true });
      return creating("b").ops;
    };
    const migrating = migrate(b, [creating("a"), { name: "b", ops }]);
    await expect(migrating).rejects.toMatchObject({ code: "NO_NODE", path: recordPath(1) });
    expect(await b.getChildren("/")).toEqual(["a"]);
  });
});
