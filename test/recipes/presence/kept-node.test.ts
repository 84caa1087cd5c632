import { describe, expect } from "vitest";
import { z } from "zod";
import { Acl, Schema, SchemaRegistry } from "../../../src/index.js";
import { KeptNode } from "../../../src/recipes/presence/kept-node.js";
import { expireSession } from "../../../src/testing/index.js";
import { interrupt } from "../../async/writes/support.js";
import { collect, sharedServer, test, until } from "../../support/index.js";

const expire = (client) => expireSession(client, { server: sharedServer() });
const text = async (client, path) => (await client.getData(path)).data.toString();
const ownerOf = async (client, path) => (await client.exists(path))?.ephemeralOwner;
const becomes = (node, type) => until(() => node.status.type === type);
const cutOff = async (client, proxy) => {
  proxy.down();
  await until(() => client.state === "suspended");
};
const READ_ONLY = [Acl.anyone(["read", "admin"])];

describe.concurrent("a kept node", () => {
  test.for([
    { mode: "ephemeral", name: /^n$/ },
    { mode: "ephemeral-sequential", name: /^n\d{10}$/ },
    { mode: "ephemeral", protected: true, name: /^_c_.{36}-n$/ },
    { mode: "ephemeral-sequential", protected: true, name: /^_c_.{36}-n\d{10}$/ },
  ] as const)("returns with its name and newest data: $mode, $protected", async ({ name, ...options }, { a, b }) => {
    const node = await KeptNode.start(a, "/hosts/n", "one", options);
    const { path } = node;
    expect(path.nodeName()).toMatch(name);
    await node.set("two");
    await b.delete(path);
    await until(() => b.exists(path));
    expect(await text(b, path)).toBe("two");

    const former = a.sessionId;
    await expire(a);
    await until(async () => ![undefined, former].includes(await ownerOf(b, path)));
    expect(await b.getChildren("/hosts")).toEqual([path.nodeName()]);
    expect(await text(b, path)).toBe("two");
    await Promise.all([node.close(), node.close()]);
    expect(await b.exists(path)).toBeNull();
    await expect(node.set("three")).rejects.toMatchObject({ code: "CLOSED" });
  });

  test.for([
    { mode: "ephemeral" },
    { mode: "ephemeral-sequential" },
    { mode: "ephemeral-sequential", protected: true },
    { mode: "persistent" },
  ] as const)(
    "exists once after its create's reply is lost: $mode, $protected",
    async (options, { a, b, proxy, expect }) => {
      await b.create("/hosts");
      const lost = proxy.loseReply({ op: "create", under: "/hosts" });
      const node = await KeptNode.start(a, "/hosts/n", "x", { ...options, ifTaken: "fail" });
      await lost;
      await expect.poll(() => b.getChildren("/hosts")).toEqual([node.path.nodeName()]);
      await node.close();
      expect(await b.getChildren("/hosts")).toEqual([]);
    },
  );

  test("knows its node after a lost reply, though someone has written to it since", async ({ a, b, proxy }) => {
    const lost = proxy.loseReply({ op: "create", path: "/n" }, { stayDown: true });
    const starting = KeptNode.start(a, "/n", "ours", { ifTaken: "fail" });
    await lost;
    await b.setData("/n", "edited");
    proxy.heal();
    await (await starting).close();
    expect(await b.exists("/n")).toBeNull();
  });

  test("leaves nothing when its start is aborted with a create in doubt", async ({ a, b, proxy, expect }) => {
    await b.create("/hosts");
    const controller = new AbortController();
    const lost = proxy.loseReply({ op: "create", under: "/hosts" }, { stayDown: true });
    const starting = KeptNode.start(a, "/hosts/n", "", { mode: "ephemeral-sequential", signal: controller.signal });
    await lost;
    controller.abort(new Error("enough"));
    await expect(starting).rejects.toThrow("enough");
    expect(await b.getChildren("/hosts")).toHaveLength(1);
    proxy.heal();
    await expect.poll(() => b.getChildren("/hosts")).toEqual([]);
  });

  test("validates typed values, and survives data that is refused", async ({ open, b }) => {
    const client = await open({ maxRequestBytes: 4096 });
    await using node = await KeptNode.start(client, "/n", { note: "a" }, { type: z.object({ note: z.string() }) });
    await expect(node.set({ note: 1 as never })).rejects.toMatchObject({ code: "INVALID_DATA" });
    await expect(node.set({ note: "x".repeat(5000) })).rejects.toMatchObject({ code: "TOO_LARGE" });
    await b.delete("/n");
    await until(() => b.exists("/n"));
    expect(await text(b, "/n")).toBe('{"note":"a"}');
  });

  test("survives data that is refused after its writer has stopped waiting", async ({ openThroughProxy, b }) => {
    const { client, proxy } = await openThroughProxy({ maxRequestBytes: 4096 });
    await using node = await KeptNode.start(client, "/n", "small");
    await cutOff(client, proxy);
    await expect(node.set("x".repeat(5000), { timeoutMs: 1 })).rejects.toMatchObject({ code: "TIMEOUT" });
    await b.delete("/n");
    proxy.heal();
    await becomes(node, "present");
    expect(await text(b, "/n")).toBe("small");
  });

  test("tells of an outage, and makes a change that was asked for in it", async ({ a, b, proxy }) => {
    const node = await KeptNode.start(a, "/n", "one");
    const statuses = collect(node.statuses());
    await statuses.next("present");
    await cutOff(a, proxy);
    await statuses.next("stale");
    await expect(node.set("two", { timeoutMs: 1 })).rejects.toMatchObject({ code: "TIMEOUT" });
    proxy.heal();
    await statuses.next("present");
    expect(await text(b, "/n")).toBe("two");
    await a.close();
    await statuses.done;
    expect(statuses.events.at(-1)).toEqual({ type: "closed" });
  });

  test("reports a refusal at the start and later, and recovers from it", async ({ a, b }) => {
    await b.create("/locked", "", { acl: READ_ONLY });
    await expect(KeptNode.start(a, "/locked/n")).rejects.toMatchObject({ code: "NO_AUTH", path: "/locked/n" });

    await b.create("/open");
    const node = await KeptNode.start(a, "/open/n");
    const statuses = collect(node.statuses());
    await b.setAcl("/open", READ_ONLY);
    await expire(a);
    expect((await statuses.next("refused")).error.code).toBe("NO_AUTH");
    await b.setAcl("/open", [Acl.anyone(["read", "create", "admin"])]);
    await statuses.next("present");
    await expect(node.close()).rejects.toMatchObject({ code: "NO_AUTH" });
  });

  test("gives way to a newer keeper of its name without a fight, and returns after it", async ({ a, b, proxy }) => {
    await using older = await KeptNode.start(a, "/n", "older");
    const newer = await KeptNode.start(b, "/n", "newer");
    await becomes(older, "displaced");
    proxy.clearRequests();
    await expect(older.set("mine")).rejects.toMatchObject({ code: "NODE_EXISTS" });
    await until(() => proxy.requests({ op: "exists" }).length >= 3);
    expect(proxy.requests({ op: ["create", "delete", "setData", "multi"] })).toEqual([]);
    expect([await text(b, "/n"), await ownerOf(b, "/n")]).toEqual(["newer", b.sessionId]);
    await newer.close();
    await becomes(older, "present");
    expect(await text(b, "/n")).toBe("older");
  });

  test("can wait for a taken name or fail on it, and never replaces a persistent node", async ({ a, b }) => {
    await b.create("/n", "", { mode: "ephemeral" });
    await expect(KeptNode.start(a, "/n", "", { ifTaken: "fail" })).rejects.toMatchObject({ code: "NODE_EXISTS" });
    await expect(KeptNode.start(a, "/n", "", { ifTaken: "wait", timeoutMs: 50 })).rejects.toMatchObject({
      code: "TIMEOUT",
    });
    const waiting = KeptNode.start(a, "/n", "", { ifTaken: "wait" });
    expect(await ownerOf(b, "/n")).toBe(b.sessionId);
    await b.delete("/n");
    await using node = await waiting;
    expect(await ownerOf(b, node.path)).toBe(a.sessionId);

    await b.create("/config", "precious");
    await expect(KeptNode.start(a, "/config")).rejects.toThrow("a persistent node is in its place");
    expect(await text(b, "/config")).toBe("precious");
  });

  test("closes at once in an outage, and deletes its node afterwards", async ({ a, b, proxy }) => {
    const node = await KeptNode.start(a, "/n");
    await cutOff(a, proxy);
    await node.close();
    expect(await b.exists("/n")).not.toBeNull();
    proxy.heal();
    await until(async () => !(await b.exists("/n")));
  });

  test("spares a successor when its delete is lost and its session expires", async ({ a, b, proxy }) => {
    const node = await KeptNode.start(a, "/n");
    const dropped = proxy.dropRequest({ op: "delete" }, { stayDown: true });
    await Promise.all([node.close(), dropped]);
    await expire(a);
    await b.create("/n", "successor", { mode: "ephemeral" });
    proxy.clearRequests();
    proxy.heal();
    await until(() => proxy.requests({ op: "removeWatches" }).length > 0);
    expect(await text(b, "/n")).toBe("successor");
  });

  test("spares a successor that comes while its delete is under way", async ({ a, b, proxy }) => {
    const node = await KeptNode.start(a, "/n");
    const { version } = (await b.exists("/n")) ?? {};
    await using successor = await KeptNode.start(b, "/n", "successor");
    await expect(a.delete("/n", { version })).rejects.toMatchObject({ code: "BAD_VERSION" });
    await node.close();
    expect(await text(b, successor.path)).toBe("successor");
    expect(proxy.requests({ op: "delete" })).toHaveLength(1);
  });

  test("spares a successor in its own session", async ({ a }) => {
    const older = await KeptNode.start(a, "/n", "older");
    await using newer = await KeptNode.start(a, "/n", "newer");
    const stat = await a.exists("/n");
    await older.close();
    expect(await a.exists(newer.path)).toEqual(stat);
  });

  test("does not hang in close when the server is silent", async ({ openThroughProxy, b }) => {
    const { client, proxy } = await openThroughProxy({ sessionTimeoutMs: 2000 });
    const node = await KeptNode.start(client, "/n");
    proxy.blackHole();
    await node.close();
    await until(async () => !(await b.exists("/n")));
  });

  test("goes when its namespace is closed, though the session lives on", async ({ b, namespace, expect }) => {
    const scoped = b.usingNamespace(`${namespace}/scoped`);
    const node = await KeptNode.start(scoped, "/n");
    await scoped.close();
    expect(node.status.type).toBe("closed");
    await expect.poll(() => b.getChildren("/scoped")).toEqual([]);
  });

  test("takes a new number where the registry insists on one, or its own is taken", async ({ open, b }) => {
    const registry = new SchemaRegistry([Schema.of(/\/hosts\/.*/, { sequential: "must" })]);
    await using node = await KeptNode.start(await open({ registry }), "/hosts/n", "", { mode: "ephemeral-sequential" });
    await b.create("/hosts/stay");
    const first = node.path;
    await b.delete(first);
    await until(() => !node.path.equals(first));
    const second = node.path;
    await b.transaction([
      { type: "delete", path: second },
      { type: "create", path: second, mode: "ephemeral" },
    ]);
    await until(() => !node.path.equals(second));
    expect(await b.getChildren("/hosts")).toEqual([second.nodeName(), node.path.nodeName(), "stay"]);
  });

  test.for([{}, { ttlMs: 600_000 }])("does not repeat a set over a later edit: %o", async (kind, { a, b, proxy }) => {
    await using node = await KeptNode.start(a, "/n", "one", kind);
    const [write, edit] = [{ op: "setData", path: "/n" } as const, () => b.setData("/n", "theirs")];
    await interrupt(proxy, "loseReply", write, () => node.set("two"), edit);
    expect(await b.getData("/n")).toMatchObject({ data: Buffer.from("theirs"), stat: { version: 2 } });
    await interrupt(proxy, "dropRequest", write, () => node.set("three"));
    expect(await b.getData("/n")).toMatchObject({ data: Buffer.from("three"), stat: { version: 3 } });
  });

  test("does not open up a protected node that it replaces", async ({ open }) => {
    const owner = await open({ auth: [{ scheme: "digest", credentials: "app:pw" }] });
    const acl = [Acl.digest("app", "pw")];
    await owner.create("/n", "", { acl });
    await using _ = await KeptNode.start(owner, "/n", "secret", { mode: "persistent" });
    expect((await owner.getAcl("/n")).acl).toEqual(acl);
    await owner.delete("/n");
    await until(() => owner.exists("/n"));
    expect((await owner.getAcl("/n")).acl).toEqual(acl);

    const { stat } = await owner.create("/masked", "", { acl: [Acl.digest("app", "pw", ["read", "write"])] });
    await expect(KeptNode.start(owner, "/masked", "secret", { mode: "persistent" })).rejects.toThrow("give acl");
    expect(await owner.exists("/masked")).toEqual(stat);
  });

  test("with a TTL takes over from a keeper whose touch has just expired", async ({ b }) => {
    await b.create("/n", "former", { ttlMs: 200 });
    await b.delete((await b.create("/n/touch")).path);
    await using _ = await KeptNode.start(b, "/n", "ours", { ttlMs: 600_000 });
    expect(await text(b, "/n")).toBe("ours");
  });

  test("with a TTL outlives its session and its close, and returns after a delete", async ({ a, b }) => {
    const node = await KeptNode.start(a, "/n", "one", { ttlMs: 600_000 });
    const { czxid } = (await b.getData("/n")).stat;
    await expire(a);
    await node.set("two");
    expect(await b.exists("/n")).toMatchObject({ czxid });
    await b.transaction([
      { type: "delete", path: "/n/touch" },
      { type: "delete", path: "/n" },
    ]);
    await until(() => b.exists("/n/touch"));
    await node.close();
    expect(await text(b, "/n")).toBe("two");
  });

  test("with a TTL is touched while it is kept, and expires afterwards", async ({ a, b }) => {
    const node = await KeptNode.start(a, "/n", "", { ttlMs: 800 });
    await until(async () => (await b.exists("/n/touch"))?.version >= 4);
    await node.close();
    await until(async () => !(await b.exists("/n")));
  });

  test("refuses options that make no sense", async ({ b }) => {
    for (const options of [
      { mode: "container" },
      { mode: "ephemeral", ttlMs: 5 },
      { ttlMs: 0 },
      { ttlMs: 5, protected: true },
      { ttlMs: 5, ifTaken: "wait" },
      { ifTaken: "steal" },
      { serializer: "text" },
      { timeoutMs: -1 },
    ]) {
      await expect(KeptNode.start(b, "/n", "", options as never)).rejects.toMatchObject({ code: "BAD_ARGUMENTS" });
    }
    expect(await b.getChildren("/")).toEqual([]);
  });
});
