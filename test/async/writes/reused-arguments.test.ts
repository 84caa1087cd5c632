import { describe } from "vitest";
import { Acl, ModeledFramework, ModelSpec } from "zkmodel";
import { acquireLease, Mutex } from "zkmodel/recipes";
import { z } from "zod";
import { test } from "../../support/index.js";
import { outcomeOf, text } from "./support.js";

const SHUT = Acl.anyone(["read"]);
const bytesModel = (client, options, path = "/n") =>
  ModeledFramework.wrap(client, ModelSpec.of(path, z.instanceof(Uint8Array), { serializer: "bytes", ...options }));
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
