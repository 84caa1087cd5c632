import { describe } from "vitest";
import { Acl, ModeledFramework, ModelSpec, ZPath } from "zkmodel";
import { AtomicCounter, acquireLease, Barrier, Mutex, Queue, SharedValue } from "zkmodel/recipes";
import { z } from "zod";
import { test, until } from "../../support/index.js";
import { outcomeOf, text } from "./support.js";

const SHUT = Acl.anyone(["read"]);
const bytesModel = (client, options, path = "/n") =>
  ModeledFramework.wrap(client, ModelSpec.of(path, z.instanceof(Uint8Array), { serializer: "bytes", ...options }));
const listModel = (client, options) => ModeledFramework.wrap(client, ModelSpec.of("/n", z.array(z.string()), options));
const HISTORY = { history: { path: "/history" } };

describe.concurrent("a buffer that the caller reuses at once is stored as it was at the call", () => {
  test.for([
    ["put", (b, data) => b.put("/n", data)],
    ["put with compress", (b, data) => b.put("/n", data, { compress: true })],
    ["put of an ephemeral node", (b, data) => b.put("/n", data, { mode: "ephemeral" })],
    ["create", (b, data) => b.create("/n", data)],
    ["transaction", (b, data) => b.transaction([{ type: "create", path: "/n", data }])],
    ["a model's set", (b, data) => bytesModel(b).set(data)],
    ["a model's create", (b, data) => bytesModel(b).create(data)],
    ["a model's modify, as its initial value", (b, data) => bytesModel(b).modify(() => {}, { initial: data })],
    ["a recorded set", (b, data) => bytesModel(b, HISTORY).set(data)],
    ["a recorded create", (b, data) => bytesModel(b, HISTORY).create(data)],
    [
      "a transaction with a recorded op",
      (b, data) =>
        b.transaction([
          bytesModel(b, HISTORY, "/recorded").createOp(Buffer.from("a")),
          { type: "create", path: "/n", data },
        ]),
    ],
    [
      "a set through a serializer that gives the buffer",
      (b, data) =>
        bytesModel(b, { serializer: { serialize: (value) => value, deserialize: (bytes) => bytes } }).set(data),
    ],
  ])("by %s", async ([, write], { b, expect }) => {
    const data = Buffer.from("right");
    const writing = write(b, data);
    data.write("wrong");
    await writing;
    expect(String((await b.getData("/n", { decompress: true })).data)).toBe("right");
  });

  test.for([
    ["a lock", (b, data) => new Mutex(b, "/lock", { data }).acquire()],
    ["acquireLease", (b, data) => acquireLease(b, "/seats", () => true, { data })],
  ])("by %s that waits for a connection", async ([, acquire], { open, expect }) => {
    const b = await open({ wait: false });
    const data = Buffer.from("right");
    const acquiring = acquire(b, data);
    data.write("wrong");
    await using lease = await acquiring;
    expect(await text(b, lease.path)).toBe("right");
  });
});

describe.concurrent("options that the caller changes at once count as they were at the call", () => {
  test("put", async ({ b, expect }) => {
    const options = { parents: true, acl: [Acl.anyone(["read", "admin"])] };
    const writing = b.put("/a/n", "data", options);
    options.acl[0] = SHUT;
    Object.assign(options, { parents: false, mode: "ephemeral", compress: true });
    expect((await writing).stat).toMatchObject({ ephemeralOwner: 0n, dataLength: 4 });
    expect((await b.getAcl("/a/n")).acl).toEqual([Acl.anyone(["read", "admin"])]);
  });

  test.for([
    ["put", (b, acl) => b.put("/n", "", { acl })],
    ["create", (b, acl) => b.create("/n", "", { acl })],
    ["setAcl", (b, acl) => Promise.all([b.create("/n"), b.setAcl("/n", acl)])],
    ["transaction", (b, acl) => b.transaction([{ type: "create", path: "/n", acl }])],
    [
      "a transaction with a recorded op",
      (b, acl) =>
        b.transaction([
          bytesModel(b, HISTORY, "/recorded").createOp(Buffer.from("a")),
          { type: "create", path: "/n", acl },
        ]),
    ],
  ])("the entries of an ACL, in %s", async ([, write], { b, expect }) => {
    const acl = [Acl.anyone(["read", "admin"])];
    const writing = write(b, acl);
    acl[0].permissions.push("write");
    await writing;
    expect((await b.getAcl("/n")).acl).toEqual([Acl.anyone(["read", "admin"])]);
  });

  test.for([
    ["put", (b, options) => b.put("/n", "", options)],
    ["a model's set", (b, options) => listModel(b).set([], options)],
    ["a model's create, which fills a directory", (b, options) => listModel(b).create([], options)],
    ["a model's modify", (b, options) => listModel(b).modify(() => {}, Object.assign(options, { initial: [] }))],
    ["a model's list", (b, options) => listModel(b).child(ZPath.parameter("name")).list(options)],
    ["a recorded set", (b, options) => listModel(b, HISTORY).set([], options)],
    ["a recorded delete", (b, options) => listModel(b, HISTORY).delete(options)],
    ["a counter's increment", (b, options) => new AtomicCounter(b, "/n").increment(options)],
    [
      "a shared value's open",
      (b, options) => SharedValue.open(b, "/n", z.int(), Object.assign(options, { initial: 0 })),
    ],
    ["a queue's put", (b, options) => new Queue(b, "/n", z.int()).put(1, options)],
    ["a barrier's set", (b, options) => new Barrier(b, "/n/barrier").set(options)],
    ["a lock's acquire", (b, options) => new Mutex(b, "/n").acquire(options)],
  ])("the signal and the timeout of %s", async ([, start], { b, expect }) => {
    await b.create("/n");
    const options = { signal: new AbortController().signal, timeoutMs: 60_000 };
    const running = start(b, options);
    Object.assign(options, { signal: AbortSignal.abort("another call's"), timeoutMs: 0 });
    expect(await outcomeOf(running)).toBe("ok");
  });

  test("the initial value of modify", async ({ b, expect }) => {
    const initial = ["right"];
    const modifying = listModel(b).modify(() => {}, { initial });
    initial[0] = "wrong";
    expect((await modifying).value).toEqual(["right"]);
  });

  test("an invalid initial value is an error only where it is needed", async ({ b, expect }) => {
    const modify = () => outcomeOf(listModel(b).modify(() => {}, { initial: [1] }));
    expect(await modify()).toBe("INVALID_DATA");
    await listModel(b).set([]);
    expect(await modify()).toBe("ok");
  });

  test("initial bytes, which a function changes in place", async ({ b, expect }) => {
    const options = { initial: Buffer.of(0), serializer: "bytes" };
    await using shared = await SharedValue.open(b, "/n", z.instanceof(Uint8Array), options);
    for (let round = 0; round < 2; round++) {
      await b.delete("/n");
      expect([...(await shared.modify((bytes) => void bytes[0]++))]).toEqual([1]);
    }
  });

  test.for([
    ["a write", (a, options) => a.put("/n", "", options)],
    ["modify", (a, options) => listModel(a).modify(() => {}, options)],
    ["a lock", (a, options) => new Mutex(a, "/n").acquire(options)],
    ["a cache", (a, options) => listModel(a).cached(options)],
  ])("the time that the timeout of %s names", async ([, start], { a, proxy, expect }) => {
    proxy.down();
    await until(() => a.state === "suspended");
    const options = { timeoutMs: 20 };
    const running = start(a, options);
    options.timeoutMs = 30;
    await expect(running).rejects.toThrow(/\b20 ms passed/);
  });

  test("the initial value of a shared value, when its node is made again", async ({ b, expect }) => {
    const initial = ["right"];
    await using shared = await SharedValue.open(b, "/n", z.array(z.string()), { initial });
    initial[0] = "wrong";
    await b.delete("/n");
    expect(await shared.modify(() => {})).toEqual(["right"]);
  });

  test("create", async ({ b, expect }) => {
    const options = { parents: true };
    const writing = b.create("/a/n", "", options);
    options.parents = false;
    expect(await outcomeOf(writing)).toBe("ok");
  });

  test("delete", async ({ b, expect }) => {
    await b.create("/a/n", "kept", { parents: true });
    const options = { recursive: false };
    const deleting = b.delete("/a", options);
    options.recursive = true;
    expect(await outcomeOf(deleting)).toBe("NOT_EMPTY");
  });

  test("getData", async ({ b, expect }) => {
    await b.create("/n", "right", { compress: true });
    const options = { decompress: true };
    const reading = b.getData("/n", options);
    options.decompress = false;
    expect(String((await reading).data)).toBe("right");
  });
});
