import { randomBytes } from "node:crypto";
import { expect } from "vitest";
import { Acl } from "../../../src/index.js";
import { until } from "../../support/index.js";
import { code, describeDrivers } from "./drivers.js";

const digest = (credentials) => ({ scheme: "digest", credentials });

describeDrivers((test, driver) => {
  test("every stat is the one that the server has", async ({ a, b }) => {
    const { path, stat } = await a.create("/node", "one");
    expect([String(path), stat]).toEqual(["/node", await b.exists("/node")]);
    await a.create("/node/ünï 名");
    const updated = await a.setData("/node", "three", { version: 0 });
    expect(updated).toEqual(await b.exists("/node"));
    expect(await a.exists("/node")).toEqual(updated);
    expect(await a.getData("/node")).toEqual({ data: Buffer.from("three"), stat: updated });
    expect(await a.getChildren("/node")).toEqual(["ünï 名"]);
    await a.delete("/node", { recursive: true });
    await a.sync();
    expect(await a.exists("/node")).toBeNull();
  });

  test("data keeps every byte, from none to the limit", async ({ a, b }) => {
    const samples = [0, 1, 4097, 1_000_000].map((size) => randomBytes(size));
    samples.push(Buffer.from([0, 255, 0, 0xc3]), randomBytes(64).subarray(7, 20));
    await a.create("/set");
    for (const [index, data] of samples.entries()) {
      expect((await a.create(`/${index}`, data)).stat.dataLength).toBe(data.length);
      await a.setData("/set", new Uint8Array(data));
      for (const node of [a.getData(`/${index}`), b.getData(`/${index}`), b.getData("/set")]) {
        expect((await node).data.equals(data)).toBe(true);
      }
    }
  });

  test("the server's refusals keep their codes", async ({ a }) => {
    await a.create("/parent/child", "", { parents: true, mode: "ephemeral" });
    const refusals = {
      NO_NODE: [a.getData("/no"), a.getChildren("/no"), a.setData("/no", ""), a.delete("/no"), a.create("/no/x")],
      NODE_EXISTS: [a.create("/parent")],
      NOT_EMPTY: [a.delete("/parent")],
      BAD_VERSION: [a.setData("/parent", "", { version: 7 }), a.setAcl("/parent", [Acl.anyone()], { version: 7 })],
      NO_CHILDREN_FOR_EPHEMERALS: [a.create("/parent/child/x")],
      INVALID_ACL: [a.setAcl("/parent", [{ scheme: "nonsense", id: "", permissions: ["read"] }])],
    };
    await Promise.all(
      Object.entries(refusals).flatMap(([name, calls]) =>
        calls.map((call) => expect(call).rejects.toMatchObject(code(name))),
      ),
    );
  });

  test("each mode gives its name, its owner and its stat", async ({ a, b }) => {
    for (const mode of ["persistent", "persistent-sequential", "ephemeral", "ephemeral-sequential"] as const) {
      const { path, stat } = await a.create(`/${mode}`, mode, { mode });
      expect(String(path)).toMatch(new RegExp(`^/${mode}${mode.endsWith("sequential") ? "\\d{10}" : ""}$`));
      expect(stat).toEqual(await b.exists(path));
      expect(stat.ephemeralOwner).toBe(mode.startsWith("ephemeral") ? a.sessionId : 0n);
    }
    await a.close();
    expect(await b.getChildren("/")).toEqual(["persistent", "persistent-sequential0000000001"]);
  });

  test("containers and nodes with a TTL are reaped", async ({ a, b }) => {
    await a.create("/box", "", { mode: "container" });
    await a.create("/box/item");
    await a.delete("/box/item");
    await a.create("/brief", "", { ttlMs: 2000 });
    const { path } = await a.create("/brief-", "", { ttlMs: 2000, mode: "persistent-sequential" });
    expect(String(path)).toMatch(/^\/brief-\d{10}$/);
    await until(async () => (await b.getChildren("/")).length === 0);
  });

  test("an ACL that is set holds, and credentials last across connections", async ({ openThroughProxy, b }) => {
    const { client, proxy } = await openThroughProxy({ driver, auth: [digest("ann:pä\0ss"), digest("bob:b")] });
    await b.addAuth(digest("root:r"));
    const users = { ann: "pä\0ss", bob: "b", cy: "c" };
    for (const [name, password] of Object.entries(users)) {
      const acl = [Acl.digest(name, password, ["read"]), Acl.digest("root", "r")];
      await client.create(`/${name}`, name);
      const stat = await client.setAcl(`/${name}`, acl, { version: 0 });
      expect(await b.getAcl(`/${name}`)).toEqual({ acl, stat });
    }
    await expect(client.getData("/cy")).rejects.toMatchObject(code("NO_AUTH"));
    await expect(client.setData("/ann", "")).rejects.toMatchObject(code("NO_AUTH"));
    await client.addAuth(digest("cy:c"));
    proxy.cut();
    for (const name of Object.keys(users)) expect(String((await client.getData(`/${name}`)).data)).toBe(name);
  });

  test("refused credentials fail their own call, and the session lives on", async ({ a, open }) => {
    const { sessionId } = a;
    const nonsense = { scheme: "nonsense", credentials: "x" };
    await expect(a.addAuth(nonsense)).rejects.toMatchObject(code("AUTH_FAILED"));
    expect(String((await a.create("/after")).path)).toBe("/after");
    expect(a.sessionId).toBe(sessionId);
    await expect(open({ driver, auth: [nonsense] })).rejects.toMatchObject(code("AUTH_FAILED"));
  });

  test("what is too large is refused, and does not cost the connection", async ({ a, b, proxy, open }) => {
    const { connections } = proxy;
    await expect(a.create("/big", Buffer.alloc(1 << 20))).rejects.toMatchObject(code("TOO_LARGE"));
    await expect(a.exists(`/${"x".repeat(1 << 20)}`)).rejects.toMatchObject(code("TOO_LARGE"));
    expect(await a.exists("/big")).toBeNull();
    expect(proxy.connections).toBe(connections);

    await b.create("/big", Buffer.alloc(5000));
    const modest = await open({ driver, maxReplyBytes: 4000 });
    await expect(modest.getData("/big")).rejects.toMatchObject(code("TOO_LARGE"));
  });

  test("the ensemble's configuration is read, and a refused change is told", async ({ a, b }) => {
    expect(await a.getConfig()).toEqual(await b.getConfig());
    const refusal = await b.reconfig({ leaving: [7] }).catch((error) => error);
    await expect(a.reconfig({ leaving: [7] })).rejects.toMatchObject(code(refusal.code));
  });
});
