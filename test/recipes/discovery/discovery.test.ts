import { describe, expect } from "vitest";
import { z } from "zod";
import { Acl } from "../../../src/index.js";
import { ServiceDiscovery } from "../../../src/recipes/discovery/discovery.js";
import { buildUri } from "../../../src/recipes/discovery/instance.js";
import { expireSession } from "../../../src/testing/index.js";
import { collect, sharedServer, test, until } from "../../support/index.js";

const Details = z.object({ zone: z.string(), weight: z.int().default(1) });
const typed = (client) => new ServiceDiscovery(client, "/services", { payload: Details });
const plain = (client) => new ServiceDiscovery(client, "/services");

describe.concurrent("service discovery", () => {
  test("registers, updates and unregisters", async ({ a, b }) => {
    const [ours, theirs] = [typed(a), typed(b)];
    expect([await theirs.names(), await theirs.query("api")]).toEqual([[], { instances: [], errors: [] }]);
    await using events = collect(theirs.watch("api"));

    const uriSpec = "{scheme}://{address}:{port}/{path}";
    const registration = await ours.register({ name: "api", address: "h", port: 80, uriSpec, payload: { zone: "eu" } });
    const { instance } = registration;
    expect(instance).toMatchObject({ serviceType: "DYNAMIC", enabled: true, payload: { zone: "eu", weight: 1 } });
    expect(buildUri(instance, { path: "$&{x}" })).toBe("http://h:80/$&{x}");
    expect((await events.next("added")).value).toEqual(instance);
    expect(await theirs.names()).toEqual(["api"]);

    await Promise.all([registration.update({ port: 81 }), registration.update({ enabled: false, address: undefined })]);
    expect(await theirs.instance("api", instance.id)).toEqual({ ...instance, port: 81, enabled: false });
    await ours.unregister(instance);
    await events.next("removed");
    expect([registration.status.type, await theirs.instance("api", instance.id)]).toEqual(["closed", undefined]);
  });

  test("a reconnect restores no outdated registration", async ({ a, b, proxy }) => {
    const discovery = typed(a);
    const x = await discovery.register({ name: "api", id: "x", payload: { zone: "old" } });
    await discovery.register({ name: "api", id: "y", payload: { zone: "old" } });
    await x.update({ payload: { zone: "new" } });
    proxy.down();
    await until(() => a.state === "suspended");
    await discovery.unregister({ name: "api", id: "y" });
    await expireSession(a, { server: sharedServer() });
    proxy.clearRequests();
    proxy.heal();
    await until(() => x.status.type === "present" && proxy.requests({ op: "removeWatches" }).length > 0);
    expect((await typed(b).query("api")).instances).toMatchObject([{ id: "x", payload: { zone: "new" } }]);
  });

  test("a new field breaks no older reader, and a broken instance hides no other", async ({ a, b }) => {
    const put = (id, data) => b.create(`/services/api/${id}`, data, { parents: true });
    await put("newer", JSON.stringify({ name: "api", id: "newer", enabled: true, region: { code: 1 } }));
    await put("older", JSON.stringify({ name: "api", id: "older", address: "h", port: 80, payload: null }));
    await put("broken", "s3cret, not JSON");
    await using provider = await plain(a).provider("api");
    await using events = collect(provider.watch());
    for (const { instances, errors } of [
      await plain(a).query("api"),
      { instances: provider.available(), errors: provider.errors },
    ]) {
      expect(instances).toMatchObject([
        { id: "newer", enabled: true },
        { id: "older", enabled: true },
      ]);
      expect(errors).toMatchObject([{ code: "INVALID_DATA", path: "/services/api/broken" }]);
      expect(errors[0].message).not.toContain("s3cret");
    }
    expect((await events.next("invalid")).params).toEqual({ id: "broken" });
  });

  test("a reader needs no write rights", async ({ a, b, proxy }) => {
    await plain(b).register({ name: "api", id: "one" });
    for (const path of ["/services", "/services/api"]) await b.setAcl(path, [Acl.anyone(["read"])]);
    await using present = await plain(a).provider("api");
    await using absent = await plain(a).provider("none");
    expect([present.pick()?.id, absent.pick()]).toEqual(["one", undefined]);
    expect(proxy.requests({ op: "create" })).toEqual([]);
    await expect(plain(a).register({ name: "api" })).rejects.toMatchObject({ code: "NO_AUTH" });
  });

  test("a permanent instance outlives its client, until it is replaced or unregistered", async ({ a, b }) => {
    const instance = { name: "api", id: "p", serviceType: "PERMANENT" } as const;
    await plain(a).register({ ...instance, port: 1 });
    await a.close();
    expect(await plain(b).instance("api", "p")).toMatchObject({ port: 1 });
    const scoped = await plain(b).register({ ...instance, port: 2 });
    expect(await plain(b).instance("api", "p")).toMatchObject({ port: 2 });
    await scoped.close();
    await b.create("/services/api/p", JSON.stringify(instance), { parents: true });
    await plain(b).unregister(instance);
    await plain(b).unregister(instance);
    expect(await b.exists("/services/api/p")).toBeNull();
  });

  test("a permanent instance outlives a closed namespace as it does a closed client", async ({ b, namespace }) => {
    const scoped = b.usingNamespace(namespace);
    await plain(scoped).register({ name: "api", id: "a", serviceType: "PERMANENT" });
    await plain(scoped).register({ name: "api", id: "b" });
    await scoped.close();
    await until(async () => !(await b.exists("/services/api/b")));
    expect(await b.getChildren("/services/api")).toEqual(["a"]);
  });

  test("payloads are transformed once, may be optional, and may tell classes apart", async ({ b }) => {
    const payload = z
      .discriminatedUnion("@class", [
        z.object({ "@class": z.literal("x.Http"), path: z.string().transform((path) => `/${path}`) }),
        z.object({ "@class": z.literal("x.Grpc") }),
      ])
      .optional();
    const discovery = new ServiceDiscovery(b, "/services", { payload });
    const http = await discovery.register({ name: "api", id: "a", payload: { "@class": "x.Http", path: "v1" } });
    await http.update({ port: 80 });
    await discovery.register({ name: "api", id: "b" });
    const { instances } = await discovery.query("api");
    expect(instances.map((instance) => instance.payload)).toEqual([{ "@class": "x.Http", path: "/v1" }, undefined]);
  });

  test("an instance cannot make its callers build a huge URI", async ({ b }) => {
    const parts = Array(100).fill({ value: "name", variable: true });
    const stored = JSON.stringify({ name: "n".repeat(1000), id: "i", uriSpec: { parts } });
    await b.create("/services/api/i", stored, { parents: true });
    const instance = await plain(b).instance("api", "i");
    expect(() => buildUri(instance)).toThrow(expect.objectContaining({ code: "TOO_LARGE" }));
  });

  test("bad input is refused with its cause, and changes nothing", async ({ b }) => {
    const good = { name: "api", id: "i", payload: { zone: "eu" } };
    await using registration = await typed(b).register(good);
    const before = registration.instance;
    for (const [bad, message] of [
      [{ name: "a/b" }, 'cannot contain "/"'],
      [{ name: undefined }, "undefined"],
      [{ port: 70_000 }, "port must be"],
      [{ host: "h" }, '"host" cannot be set'],
      [{ uriSpec: "{a" }, "brace"],
      [{ serviceType: "dynamic" }, "serviceType"],
      [{ payload: { zone: 1 } }, "payload.zone"],
      [{ payload: undefined }, "payload"],
      [{ enabled: "no" }, "enabled"],
    ] as const) {
      await expect(typed(b).register({ ...good, ...bad } as never)).rejects.toThrow(message);
    }
    await expect(registration.update({ id: "other" } as never)).rejects.toThrow('"id" cannot be set');
    await expect(registration.update({ payload: {} as never })).rejects.toThrow("payload.zone");
    expect([registration.instance, await typed(b).instance("api", "i")]).toEqual([before, before]);
    expect(() => new ServiceDiscovery(b, "/s", { payloadClass: "not a class" })).toThrow("payloadClass");
  });
});
