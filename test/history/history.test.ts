import { createHash, randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { describe, expect, vi } from "vitest";
import { z } from "zod";
import { internalsOf, NULL_DATA } from "../../src/async/index.js";
import { readHistory } from "../../src/history/read.js";
import { decodeRecord, encodeRecord } from "../../src/history/record-format.js";
import { Acl, audit, ModeledFramework, ModelSpec, SchemaRegistry } from "../../src/index.js";
import { test } from "../support/index.js";

const specOf = (options = {}, path = "/n", type = z.int()) => ModelSpec.of(path, type, { history: "/h", ...options });
const wrap = (client, ...spec) => ModeledFramework.wrap(client, specOf(...spec));
const historyOf = (client, path = "/n") => readHistory(client, { path: "/h" }, path);
const steps = async (client, path?) =>
  (await historyOf(client, path)).records.map(
    ({ before, after, isFollowedByGap }) => `${before?.data ?? "-"}>${after ?? "-"}${isFollowedByGap ? " gap" : ""}`,
  );
const hash = (text, digits) => createHash("sha256").update(text).digest("hex").slice(0, digits);
const login = (name) => ({ auth: [{ scheme: "digest", credentials: `${name}:pw` }] });
const digest = (name, permissions?) => Acl.digest(name, "pw", permissions);

describe.concurrent("a model with a history", () => {
  test("records each kind of write, and gives the true stat", async ({ b }) => {
    const model = wrap(b, { history: { path: "/h", by: "deploy" } });
    expect((await model.create(1)).stat).toEqual(await b.exists("/n"));
    expect((await model.set(2)).stat).toEqual(await b.exists("/n"));
    await model.update(3, { version: 1 });
    await model.modify((n) => n + 1);
    await b.transaction([model.checkOp(), model.updateOp(5), { type: "create", path: "/other" }]);
    await model.delete();
    await b.transaction([model.createOp(6)]);
    await b.transaction([model.deleteOp()]);
    await model.set(7);
    expect(await steps(b)).toEqual(["->1", "1>2", "2>3", "3>4", "4>5", "5>-", "->6", "6>-", "->7"]);
    const { by, time } = (await historyOf(b)).records.at(-1);
    expect([by, time.getTime()]).toEqual(["deploy", (await b.exists("/n")).mtime]);
  });

  test("records nothing of a write that fails", async ({ b }) => {
    const model = wrap(b);
    await expect(model.update(1)).rejects.toMatchObject({ code: "NO_NODE", path: "/n" });
    await model.delete({ quietly: true });
    await model.set(1);
    await expect(model.create(2)).rejects.toMatchObject({ code: "NODE_EXISTS", path: "/n" });
    await expect(model.set(2, { version: 7 })).rejects.toMatchObject({ code: "BAD_VERSION" });
    const failing = [model.updateOp(2), { type: "delete", path: "/none" }];
    await expect(b.transaction(failing)).rejects.toMatchObject({ code: "NO_NODE", opIndex: 1 });
    await expect(b.transaction([model.updateOp(2), model.updateOp(3)])).rejects.toThrow(/only once/);
    await expect(model.delete({ guaranteed: true })).rejects.toMatchObject({ code: "BAD_ARGUMENTS" });
    expect(await steps(b)).toEqual(["->1"]);
  });

  test("has an unbroken chain under rivals, and keeps one client's order", async ({ a, b }) => {
    const [ours, theirs] = [a, b].map((client) => wrap(client, { history: { path: "/h", keep: 100 } }));
    const numbers = Array.from({ length: 15 }, (_, index) => index);
    await Promise.all(numbers.flatMap((n) => [ours.set(n), theirs.set(100 + n)]));
    const { records } = await historyOf(b);
    expect(records.filter(({ isFollowedByGap }) => !isFollowedByGap)).toHaveLength(30);
    expect(records.map(({ after }) => Number(after)).filter((n) => n < 100)).toEqual(numbers);
  });

  test("records what an unrecorded rival wrote just before it", async ({ a, b }) => {
    const model = wrap(b);
    await model.set(1);
    const transaction = b.transaction.bind(b);
    vi.spyOn(b, "transaction").mockImplementationOnce(async (...call) => {
      await a.setData("/n", "2");
      return internalsOf(b).withinWrite(() => transaction(...call));
    });
    await model.set(3);
    expect(await steps(b)).toEqual(["->1 gap", "2>3"]);
  });

  test("keeps its place among the client's reads and unrecorded writes", async ({ b }) => {
    const model = wrap(b);
    const raw = async () => `${(await b.getData("/n")).data}`;
    const seen = await Promise.all([
      ...[model.set(1), model.read()],
      ...[b.setData("/n", "2"), b.setData("/n", "3"), model.update(4), b.setData("/n", "5"), raw()],
      ...[b.transaction([model.updateOp(6), { type: "create", path: "/other" }]), model.read(), b.exists("/other")],
    ]);
    expect([seen[1], seen[6], seen[8], seen[9]?.version]).toEqual([1, "5", 6, 0]);
    expect(await steps(b)).toEqual(["->1 gap", "3>4 gap", "5>6"]);

    await b.create("/n/child");
    expect((await Promise.all([model.delete({ recursive: true }), model.exists()]))[1]).toBeNull();
    const flag = wrap(b, {}, "/other", z.void());
    await Promise.all([flag.set(), flag.delete()]);
    expect(await flag.exists()).toBeNull();
  });

  test("holds up no later call once it has given up its wait", async ({ b }) => {
    const [model, stop] = [wrap(b), new AbortController()];
    const calls = Promise.allSettled([model.set(1), model.set(2, { signal: stop.signal }), model.read()]);
    stop.abort("enough");
    expect(await calls).toMatchObject([{ status: "fulfilled" }, { reason: "enough" }, { value: 1 }]);
  });

  test("keeps so many records, also for a writer that names no number", async ({ b }) => {
    await wrap(b, { history: { path: "/h", keep: 2 } }).set(1);
    for (const n of [2, 3, 4]) await wrap(b).set(n);
    expect(await steps(b)).toEqual(["2>3", "3>4"]);
  });

  test("outlasts a damaged record, and refuses a log that has no number left", async ({ b }) => {
    await wrap(b).set(1);
    const { logPath } = await historyOf(b);
    await b.create(`${logPath}/0000000002`, "junk");
    await wrap(b).set(2);
    expect([await steps(b), (await historyOf(b)).problems.length]).toEqual([["->1", "1>2"], 1]);
    await b.create(`${logPath}/9999999999`);
    await expect(wrap(b).set(3)).rejects.toThrow(/no number left/);
  });

  test("shows where someone wrote without it", async ({ b }) => {
    await wrap(b).set(1);
    await b.setData("/n", "2");
    await wrap(b).set(3);
    await b.delete("/n");
    expect(await steps(b)).toEqual(["->1 gap", "2>3 gap"]);
  });

  test.for(["loseReply", "dropRequest"])("writes once after %s", async (fault, { a, b, proxy }) => {
    const model = wrap(a);
    for (const write of [() => model.set(1), () => model.modify((n) => n + 1), () => model.delete()]) {
      const [, result] = await Promise.all([proxy[fault]({ op: "multi" }), write()]);
      expect(result?.stat ?? null).toEqual(await a.exists("/n"));
    }
    await b.sync();
    expect(await steps(b)).toEqual(["->1", "1>2", "2>-"]);
  });

  test("spares a tree that was made again while its recursive delete was cut off", async ({ a, b, proxy }) => {
    const plant = () => b.create("/n/child", "new", { parents: true });
    await plant();
    const struck = proxy.dropRequest({ op: "getChildren", path: "/n" }, { stayDown: true });
    const deleted = wrap(a).delete({ recursive: true });
    await struck;
    await b.delete("/n", { recursive: true });
    await plant();
    proxy.heal();
    await deleted;
    expect(await b.getChildren("/n")).toEqual(["child"]);
  });

  test("records each node of a recursive delete, and never deletes its own history", async ({ b }) => {
    await b.create("/n/a/b", "leaf", { parents: true });
    await expect(wrap(b, { history: "/n/h" }).delete({ recursive: true })).rejects.toThrow(/holds the history/);
    await wrap(b).delete({ recursive: true });
    expect([await b.exists("/n"), await steps(b, "/n/a/b")]).toEqual([null, ["leaf>-"]]);
  });

  test("is found from another namespace, and under a very long path", async ({ b, namespace }) => {
    const path = `/${"long/".repeat(100)}${"n".repeat(5000)}`;
    await b.usingNamespace(null).transaction([wrap(b, {}, path).createOp(1)]);
    const { records } = await readHistory(b.usingNamespace(null), { path: `${namespace}/h` }, namespace + path);
    expect(records.map(({ after }) => `${after}`)).toEqual(["1"]);
  });

  test("compresses a large record, and refuses a write that does not fit with it", async ({ b }) => {
    const model = wrap(b, { serializer: "text" }, "/n", z.string());
    const noise = randomBytes(600_000).toString("base64");
    for (const text of ["a".repeat(900_000), noise]) await model.set(text);
    await expect(model.set(`${noise}!`)).rejects.toMatchObject({
      code: "TOO_LARGE",
      message: expect.stringContaining("recorded"),
    });
    expect((await historyOf(b)).records.map(({ after }) => after.length)).toEqual([900_000, 800_000]);
  });

  test("passes a strict registry and its audit", async ({ open }) => {
    const spec = specOf({ history: "/meta/h" });
    const registry = new SchemaRegistry([spec], { strict: true });
    const client = await open({ registry });
    await ModeledFramework.wrap(client, spec).set(1);
    const findings = [];
    for await (const { type, path } of audit(client, registry))
      if (type !== "directory") findings.push(`${type} ${path}`);
    expect(findings).toEqual(["valid /n"]);
  });

  test.for([
    [{ mode: "ephemeral" }, "/n", /ephemeral/],
    [{ mode: "persistent-sequential" }, "/n", /sequential/],
    [{}, "/h/n", /overlaps/],
    [{}, "/{a}/{b}/{c}", /overlaps/],
    [{ history: "/" }, "/n", /root/],
    [{ history: "h" }, "/n", /must start/],
    [{ history: true }, "/n", /a path or an object/],
    [{ history: { path: "/h", keep: 0 } }, "/n", /keep/],
  ])("is refused with %j at %s", ([options, path, reason]) => {
    expect(() => specOf(options, path)).toThrow(reason);
  });
});

describe.concurrent("a record", () => {
  test.for([
    ["its model's", { acl: [digest("ann")] }, {}],
    ["an auth", { acl: [Acl.creator()] }, {}],
    ["the client's", {}, { acl: (path) => [path === "/n" ? digest("ann") : Acl.anyone()] }],
  ])("is hidden as its node is by %s ACL", async ([, modelOptions, clientOptions], { open, b, namespace }) => {
    const ann = await open({ ...login("ann"), ...clientOptions });
    for (const n of [1, 2]) await wrap(ann, modelOptions).set(n);
    await wrap(ann, modelOptions).delete();
    expect(await steps(ann)).toEqual(["->1", "1>2", "2>-"]);
    expect(await historyOf(b)).toMatchObject({ records: [], problems: Array(3).fill({ code: "NO_AUTH" }) });
    expect(await b.getChildren("/h")).toEqual([
      hash(`${namespace}/n`, 32),
      `${hash(`${namespace}/n`, 32)}-${hash(namespace, 4)}${hash(`${namespace}/n`, 4)}`,
    ]);
  });

  test("gets the ACL of a directory's first data, and a narrower one at the next write", async ({ open, b }) => {
    const [ann, bob] = [await open(login("ann")), await open(login("bob"))];
    await b.create("/n");
    const model = wrap(ann, { acl: [digest("ann"), digest("bob", ["read"])] });
    await model.set(1);
    await expect(b.getData("/n")).rejects.toMatchObject({ code: "NO_AUTH" });
    const { logPath, records } = await historyOf(bob);
    expect(records).toHaveLength(1);
    // An ACL that was set afterwards would have left the record open for a moment.
    expect((await ann.exists(`${logPath}/0000000001`)).aversion).toBe(0);
    await ann.setAcl("/n", [digest("ann")]);
    await model.set(2);
    for (const name of await b.getChildren(logPath)) {
      await expect(bob.getData(`${logPath}/${name}`)).rejects.toMatchObject({ code: "NO_AUTH" });
    }
  });

  test("gets a narrower ACL from a transaction that also names the record", async ({ open, b }) => {
    const ann = await open(login("ann"));
    const model = wrap(ann);
    await model.set(1);
    const record = `${(await historyOf(ann)).logPath}/0000000001`;
    await ann.setAcl("/n", [digest("ann")]);
    await ann.transaction([model.updateOp(2), { type: "check", path: record, version: 0 }], { timeoutMs: 20_000 });
    await expect(b.getData(record)).rejects.toMatchObject({ code: "NO_AUTH" });
  });

  test("that cannot get its node's ACL stops the write", async ({ open }) => {
    const ann = await open(login("ann"));
    await ann.create("/n", "1", { acl: [digest("ann", ["read", "write"])] });
    await expect(wrap(ann).set(2)).rejects.toThrow(/cannot be recorded.*admin/);
    expect(await wrap(ann).read()).toBe(1);
  });

  test("keeps its optional fields as they are stored", () => {
    const stored = readFileSync(new URL("fixtures/history-v1-undo.bin", import.meta.url));
    const content = decodeRecord(stored, "/r");
    expect(content).toMatchObject({ time: 1_800_000_000_000, undoes: "0123456789ab-cdef" });
    expect([content.before.data === NULL_DATA, content.after === NULL_DATA]).toEqual([false, true]);
    expect(encodeRecord(content)).toEqual(stored);
  });

  test("of version 1 is read and written as it is stored", () => {
    const stored = readFileSync(new URL("fixtures/history-v1.bin", import.meta.url));
    const content = {
      type: "setData",
      path: "/app/db",
      by: "ann@ops1",
      change: "0b1d6c1e-6f3a-4c57-9a53-2f8f4f0c7a11",
      restores: 2,
      recursive: undefined,
      before: {
        data: Buffer.from("old\n"),
        version: 3,
        czxid: 4294967298n,
        mzxid: 9007199254740993n,
        ephemeral: false,
      },
      after: Buffer.from([0, 255]),
    };
    expect(decodeRecord(stored, "/r")).toEqual({ ...content, recursive: false });
    expect(encodeRecord(content)).toEqual(stored);
    for (let length = 0; length < stored.length; length++) {
      expect(() => decodeRecord(stored.subarray(0, length), "/r")).toThrow(/damaged/);
    }
    expect(() => decodeRecord(Buffer.from('{"zkmodelHistory":2}\n'), "/r")).toThrow(/newer zkmodel/);
  });
});
