import { gunzipSync } from "node:zlib";
import { describe, expect } from "vitest";
import { Acl, connect, ZkError, ZPath } from "zkmodel";
import { sharedServer, showFastLink, test, until } from "../support/index.js";

const failure = (code, path?) => expect.objectContaining({ code, ...(path && { path }) });

describe("nodes", () => {
  test("are created, read, written and deleted", async ({ b }) => {
    const created = await b.create("/n", "one");
    expect(created.path).toBeInstanceOf(ZPath);
    expect(created.path.fullPath()).toBe("/n");
    expect(created.stat).toMatchObject({ version: 0, dataLength: 3, ephemeralOwner: 0n, czxid: created.stat.mzxid });
    expect(Math.abs(created.stat.ctime - Date.now())).toBeLessThan(600_000);

    const stat = await b.setData(created.path, new Uint8Array([0, 255]), { version: 0 });
    expect(await b.getData("/n")).toEqual({ data: Buffer.from([0, 255]), stat });
    expect(await b.exists("/n")).toEqual(stat);
    await b.delete("/n", { version: 1 });
    expect(await b.exists("/n")).toBeNull();
  });

  test("have errors with the code and the caller's path", async ({ b }) => {
    await b.create("/n/child", "secret", { parents: true });
    await expect(b.create("/n")).rejects.toEqual(failure("NODE_EXISTS", "/n"));
    await expect(b.getData("/none")).rejects.toEqual(failure("NO_NODE", "/none"));
    await expect(b.setData("/n", "x", { version: 7 })).rejects.toEqual(failure("BAD_VERSION", "/n"));
    await expect(b.delete("/n")).rejects.toEqual(failure("NOT_EMPTY", "/n"));
    const error = await b.create("/x/y", "secret").catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ZkError);
    expect(error.message).toBe('create "/x/y" failed: its parent does not exist');
  });

  test("come in every mode", async ({ b, open }) => {
    const owner = await open();
    await b.create("/q");
    expect((await b.create("/q/n-", "", { mode: "persistent-sequential" })).path.fullPath()).toBe("/q/n-0000000000");
    expect((await b.create("/q/", "", { mode: "persistent-sequential" })).path.fullPath()).toBe("/q/0000000001");
    const guarded = await owner.create("/q/e-", "", { mode: "ephemeral-sequential", protected: true });
    expect(guarded.path.nodeName()).toMatch(/^_c_[\da-f-]{36}-e-0000000002$/);
    expect(guarded.stat.ephemeralOwner).toBe(owner.sessionId);
    await owner.close();
    expect(await b.getChildren("/q")).toEqual(["0000000001", "n-0000000000"]);

    await b.create("/box", "", { mode: "container" });
    await b.create("/box/in/item", "", { parents: "container" });
    await b.delete("/box/in/item");
    await b.create("/brief", "", { ttlMs: 50 });
    await until(async () => (await b.getChildren("/")).length === 1);
    expect(await b.getChildren("/")).toEqual(["q"]);
  });

  test("hold gzip on request", async ({ b }) => {
    await b.create("/z", "packed", { compress: true });
    expect(gunzipSync((await b.getData("/z")).data).toString()).toBe("packed");
    expect((await b.getData("/z", { decompress: true })).data.toString()).toBe("packed");
  });

  test("are deleted with their tree, unless the version differs", async ({ b }) => {
    const paths = Array.from({ length: 600 }, (_, index) => `/tree/${index % 7}/${index}`);
    await Promise.all(paths.map((path) => b.create(path, "", { parents: true })));
    await expect(b.delete("/tree", { recursive: true, version: 3 })).rejects.toEqual(failure("BAD_VERSION"));
    expect(await b.countDescendants("/tree")).toBe(607);
    await b.delete("/tree", { recursive: true });
    await expect(b.delete("/tree", { recursive: true })).rejects.toEqual(failure("NO_NODE"));
    await b.delete("/tree", { quietly: true });
    expect(await b.getChildren("/")).toEqual([]);
  });

  test("of this session are listed by whole names", async ({ b }) => {
    for (const path of ["/a/1", "/ab"]) await b.create(path, "", { mode: "ephemeral", parents: true });
    expect((await b.getEphemerals("/a")).map(String)).toEqual(["/a/1"]);
    expect((await b.getEphemerals()).map(String)).toEqual(["/a/1", "/ab"]);
  });
});

test("bad arguments reject, and nothing is sent", async ({ a, proxy }) => {
  const attempts = {
    INVALID_PATH: [
      () => a.getData("no-slash"),
      () => a.create("/a/"),
      () => a.delete(ZPath.parseWithIds("/{x}") as never),
    ],
    BAD_ARGUMENTS: [
      () => a.setData("/a", { not: "bytes" } as never),
      () => a.setData("/a", "\ud800"),
      () => a.setData("/a", "", { version: 1.5 }),
      () => a.create("/a", "", { mode: "EPHEMERAL" as never }),
      () => a.create("/a", "", { mode: "ephemeral", ttlMs: 5 }),
      () => a.create("/a", "", { acl: [] }),
      () => a.getData("/a", { timeoutMs: Number.NaN }),
      () => a.transaction([{ type: "set", path: "/a" } as never]),
      () => a.reconfig({}),
    ],
  };
  for (const [code, calls] of Object.entries(attempts)) {
    for (const call of calls) await expect(call()).rejects.toEqual(failure(code));
  }
  expect(proxy.requests()).toEqual([]);
});

describe("order", () => {
  test("calls that are not awaited take effect in call order", async ({ b }) => {
    const [, , , seen] = await Promise.all([
      b.create("/p", "0"),
      b.create("/p/c"),
      b.setData("/p", "1"),
      b.getData("/p"),
    ]);
    expect(seen.data.toString()).toBe("1");
    const steps = Array.from({ length: 50 }, (_, index) => [b.setData("/p", String(index)), b.getData("/p")] as const);
    for (const [index, [write, read]] of steps.entries()) {
      expect((await write).version).toBe(index + 2);
      expect((await read).data.toString()).toBe(String(index));
    }
  });

  test("reads of one tick travel together and fail alone, and a lone read goes as it is", async ({ a, b, proxy }) => {
    await b.create("/x", "x");
    await b.create("/hidden", "", { acl: [Acl.anyone(["write"])] });
    await showFastLink(a);
    proxy.clearRequests();
    await a.getData("/x");
    expect(proxy.requests().map(({ op }) => op)).toEqual(["getData"]);
    // The first few go alone, as their sizes are unknown.
    for (let count = 0; count < 40; count++) void a.getData("/x");
    const reads = await Promise.allSettled([
      a.getData("/x"),
      a.getData("/none"),
      a.getData("/hidden"),
      a.getChildren("/"),
    ]);
    expect(reads).toMatchObject([
      { value: { data: Buffer.from("x") } },
      { reason: { code: "NO_NODE", path: "/none" } },
      { reason: { code: "NO_AUTH", path: "/hidden" } },
      { value: ["ballast", "hidden", "x"] },
    ]);
    const { steps } = proxy.requests({ op: "multiRead" }).at(-1);
    expect(steps.map(({ path }) => path)).toEqual(expect.arrayContaining(["/x", "/none", "/hidden"]));
  });
});

describe("transactions", () => {
  test("give one result for each op", async ({ b }) => {
    await b.create("/old");
    const [made, numbered, written, checked, deleted] = await b.transaction([
      { type: "create", path: "/t", data: "1" },
      { type: "create", path: "/t/n-", mode: "persistent-sequential" },
      { type: "setData", path: "/t", data: "2" },
      { type: "check", path: "/t", version: 1 },
      { type: "delete", path: "/old" },
    ]);
    const results = [made, numbered, written, checked, deleted];
    expect(results.map(({ type, path }) => `${type} ${path}`)).toEqual([
      "create /t",
      "create /t/n-0000000000",
      "setData /t",
      "check /t",
      "delete /old",
    ]);
    expect(written.stat.version).toBe(1);
    expect(await b.transaction([])).toEqual([]);
  });

  test("that fail name the op, and leave nothing, parents included", async ({ b }) => {
    await b.create("/b");
    const error = await b
      .transaction([
        { type: "create", path: "/a/deep/node", parents: true },
        { type: "check", path: "/b", version: 5 },
        { type: "create", path: "/c" },
      ])
      .catch((thrown) => thrown);
    expect(error).toMatchObject({ code: "BAD_VERSION", path: "/b", opIndex: 1 });
    expect(error.message).toContain('op 2 of 3, check "/b"');
    expect(await b.getChildren("/")).toEqual(["b"]);
  });

  test("create shared parents once", async ({ b }) => {
    const ops = ["/a", "/a/b/1", "/a/b/2", "/a/c/d/3"].map(
      (path) => ({ type: "create", path, parents: true }) as const,
    );
    expect((await b.transaction(ops)).map(({ path }) => String(path))).toEqual(ops.map(({ path }) => path));
    expect(await b.countDescendants("/a")).toBe(6);
  });
});

describe("namespaces", () => {
  test("are made on the first create, and hidden from paths", async ({ b, namespace }) => {
    const inner = b.usingNamespace(`${namespace}/apps/shop`);
    expect(String((await inner.create("/n-", "", { mode: "persistent-sequential" })).path)).toBe("/n-0000000000");
    await expect(inner.create("/no/parent")).rejects.toEqual(failure("NO_NODE", "/no/parent"));
    expect(await b.getChildren("/apps/shop")).toEqual(["n-0000000000"]);
    expect(await b.usingNamespace(null).exists(`${namespace}/apps`)).not.toBeNull();
  });

  test("close without closing the session", async ({ b, namespace }) => {
    const inner = b.usingNamespace(namespace);
    const loop = inner.watch("/none");
    expect(await loop.next()).toMatchObject({ value: { type: "synced" } });
    await inner.close();
    expect(await loop.next()).toMatchObject({ done: true });
    await expect(inner.exists("/")).rejects.toEqual(failure("CLOSED"));
    expect(await b.exists("/")).not.toBeNull();
  });

  test("lie under the chroot, which transactions and ephemerals respect too", async ({ b, namespace }) => {
    await using client = await connect(`${sharedServer()}${namespace}`, { namespace: "in" });
    const [result] = await client.transaction([{ type: "create", path: "/e", mode: "ephemeral" }]);
    expect(String(result.path)).toBe("/e");
    expect((await client.getEphemerals()).map(String)).toEqual(["/e"]);
    expect(await b.getChildren("/in")).toEqual(["e"]);
    expect(await client.usingNamespace(null).getChildren("/")).toEqual(["in"]);
    expect((await client.getConfig()).servers).toEqual([]);
  });
});

describe("digest auth", () => {
  const alice = { scheme: "digest", credentials: "alice:pässword" };

  test("opens a node to its user alone, on every connection", async ({ a, b, proxy }) => {
    const acl = [Acl.digest("alice", "pässword")];
    await b.create("/private", "s", { acl });
    await expect(a.getData("/private")).rejects.toEqual(failure("NO_AUTH", "/private"));
    await a.addAuth(alice);
    proxy.cut();
    expect((await a.getAcl("/private")).acl).toEqual(acl);
    expect((await a.setAcl("/private", [Acl.anyone(["read"])], { version: 0 })).aversion).toBe(1);
    expect((await b.getData("/private")).data.toString()).toBe("s");
  });

  test("of an unknown scheme is refused and not kept", async ({ b }) => {
    const { sessionId } = b;
    await expect(b.addAuth({ scheme: "nonesuch", credentials: "x" })).rejects.toEqual(failure("AUTH_FAILED"));
    await b.sync();
    expect(b.sessionId).toBe(sessionId);
  });
});

test("put creates or replaces, and checks its options", async ({ b }) => {
  expect((await b.put("/a/b", "one", { parents: true })).stat.version).toBe(0);
  expect((await b.put("/a/b", "two")).stat.version).toBe(1);
  expect((await b.getData("/a/b")).data.toString()).toBe("two");
  await expect(b.put("/x/y", "")).rejects.toMatchObject({ code: "NO_NODE", message: expect.stringMatching(/^put /) });
  await expect(b.put("/a/b", "", { version: 1 })).rejects.toThrow('Unknown option "version"');
  await expect(b.put("/a/b", "", { mode: "forever" })).rejects.toThrow("mode must be one of");
  await expect(b.put("/a/b")).rejects.toThrow("data must be bytes or a string");
});
