import { describe, expect } from "vitest";
import { Acl, audit, connect, ModeledFramework, ModelSpec, Schema, SchemaRegistry, watchModels } from "zkmodel";
import { TestingServer } from "zkmodel/testing";
import { z } from "zod";
import { modelAt } from "../../src/model/registry.js";
import { collect, connectClient, test } from "../support/index.js";
import { brief, Database, failure, model, plant } from "./support.js";

const Member = ModelSpec.of("/members/{id}", z.object({ port: z.int() }), { name: "member", mode: "ephemeral" });
const Main = ModelSpec.of("/config/{env}/db/main", z.string(), { name: "main", serializer: "text" });
const Job = ModelSpec.of("/jobs/job-", z.int(), { name: "job", mode: "persistent-sequential" });
const Pinned = ModelSpec.of("/pinned/{id}", z.int(), { name: "pinned", canBeDeleted: false });
const Notes = Schema.of("/config/{env}/db/notes", { name: "notes" });
const entries = [Database, Member, Main, Job, Pinned, Notes];
const registry = new SchemaRegistry(entries);

const WRITES = { op: ["create", "setData", "delete", "multi"] };
const violation = (words) => ({ code: "SCHEMA_VIOLATION", message: expect.stringMatching(words) });

async function findings(...args) {
  const found = {};
  for await (const { path, type } of audit(...args)) found[path] = type;
  return found;
}

describe.concurrent("a client with a registry", () => {
  test("each error names the path, the schema, the operation and the field or rule", async ({
    b,
    openThroughProxy,
  }) => {
    const { client, proxy } = await openThroughProxy({ registry });
    const member = ModeledFramework.wrap(client, Member).resolved("a");
    expect((await failure(member.set({ port: "80" }))).message).toMatch(
      /"\/members\/a": field port.*\(set, model "member"\)/,
    );
    expect(await failure(client.create("/members/a", '{"port":80}'))).toMatchObject(
      violation(/create of "\/members\/a" .*"member".*must be ephemeral/),
    );
    expect(await failure(client.setData("/members/a", '{"port":"80"}'))).toMatchObject(
      violation(/setData of "\/members\/a" .*"member".*field port/),
    );
    expect(proxy.requests(WRITES)).toEqual([]);
    await plant(b, "/members/a", '{"port":"80"}');
    expect((await failure(member.read())).message).toMatch(/"\/members\/a": field port.*\(read, model "member"\)/);
  });

  test("a transaction with one bad op, or a model that disagrees, sends nothing", async ({ openThroughProxy }) => {
    const { client, proxy } = await openThroughProxy({ registry });
    const good = ModeledFramework.wrap(client, Pinned).resolved("a");
    const refused = [
      client.transaction([good.createOp(1), { type: "setData", path: "/pinned/b", data: "x" }]),
      client.transaction([good.createOp(1), good.deleteOp()]),
      model(client, "/pinned/a", z.string()).set("x"),
      model(client, "/pinned/a", z.int(), { mode: "ephemeral" }).set(1),
    ];
    for (const error of await Promise.all(refused.map(failure))) expect(error).toMatchObject(violation(/"pinned"/));
    expect(proxy.requests(WRITES)).toEqual([]);
  });

  test("strict refuses unlisted writes, and lets every model write with its parents", async ({ open }) => {
    const Packed = ModelSpec.of("/packed", z.int(), { compress: true });
    const client = await open({ registry: new SchemaRegistry([...entries, Packed], { strict: true }) });
    expect(await failure(model(client, "/other").set(1))).toMatchObject(violation(/strict/));
    const jobs = ModeledFramework.wrap(client, Job);
    const { path } = await jobs.create(1);
    expect((await jobs.withPath(path).modify((n) => n + 1)).value).toBe(2);
    await ModeledFramework.wrap(client, Member).resolved("a").set({ port: 1 });
    await ModeledFramework.wrap(client, Packed).set(1);
    await client.transaction([ModeledFramework.wrap(client, Database).resolved("prod", "x").createOp({ host: "h" })]);
    await client.create("/config/prod/db/directory");
    expect(await client.getChildren("/")).toEqual(["config", "jobs", "members", "packed"]);
  });

  test("a recursive delete stops before it touches a tree with a protected node", async ({ b, open }) => {
    await Promise.all([plant(b, "/pinned/a", "1"), plant(b, "/pinned/a/leaf")]);
    const client = await open({ registry });
    expect(await failure(client.delete("/pinned", { recursive: true }))).toMatchObject(violation(/cannot be deleted/));
    expect(await b.countDescendants("/pinned")).toBe(2);
  });

  test("watch rules bind loops, caches and reads", async ({ open }) => {
    const Secret = ModelSpec.of("/secrets/{id}", z.int(), { watched: "cannot" });
    const Live = ModelSpec.of("/live", z.int(), { watched: "must" });
    const rules = new SchemaRegistry([Secret, Live]);
    const client = await open({ registry: rules });
    const secret = ModeledFramework.wrap(client, Secret).resolved("a");
    const live = ModeledFramework.wrap(client, Live);
    const loops = [secret.watch(), secret.values(), client.watch("/", { depth: 2 }), watchModels(client, rules)];
    const refused = [...loops.map((loop) => loop.next()), secret.cached(), secret.waitFor(), live.read(), live.list()];
    for (const error of await Promise.all(refused.map(failure))) expect(error).toMatchObject(violation(/watched/));
    await Promise.all([secret.set(1), live.set(2)]);
    expect([await secret.read(), await live.waitFor()]).toEqual([1, 2]);
  });
});

describe.concurrent("watchModels", () => {
  test("reports each node once, by the most specific entry", async ({ b }) => {
    await plant(b, "/config/prod/db/orders", '{"host":"h","port":1}');
    await Promise.all([plant(b, "/config/prod/db/main", "orders"), plant(b, "/config/prod/db/notes", "free text")]);
    await using loop = collect(watchModels(b, registry));
    await loop.next("synced");
    expect(loop.events.map((event) => [event.name, brief(event), event.params]).sort()).toEqual([
      [undefined, "synced", undefined],
      ["database", 'added /config/prod/db/orders {"host":"h","port":1}', { env: "prod", name: "orders" }],
      ["main", 'added /config/prod/db/main "orders"', { env: "prod" }],
    ]);
    await plant(b, "/jobs/job-", "0");
    await ModeledFramework.wrap(b, Job).create(1);
    expect(await loop.next()).toMatchObject({ type: "added", name: "job", params: {}, value: 1 });
    await plant(b, "/members/a", "{}");
    expect(await loop.next()).toMatchObject({ type: "invalid", name: "member", params: { id: "a" } });
    await b.delete("/config/prod/db/main");
    expect(await loop.next()).toMatchObject({ type: "removed", name: "main", previous: "orders" });
  });

  test("a parent that cannot be listed is not passed over in silence", async ({ b }) => {
    await plant(b, "/config/prod/db/orders", '{"host":"h"}');
    await b.setAcl("/config", [Acl.anyone(["admin"])]);
    await using loop = collect(watchModels(b, new SchemaRegistry([Main, Database])));
    expect(await loop.next()).toMatchObject({ type: "invalid", name: "main", error: { code: "NO_AUTH" } });
    await loop.next("synced");
    await b.setAcl("/config", [Acl.anyone()]);
    expect(await loop.next("added")).toMatchObject({ name: "database" });
  });

  test("goes stale and catches up as one", async ({ a, b, proxy }) => {
    await using loop = collect(watchModels(a, registry));
    await loop.next("synced");
    proxy.down();
    await loop.next("stale");
    await Promise.all([plant(b, "/pinned/a", "1"), plant(b, "/members/a", '{"port":1}')]);
    proxy.heal();
    await loop.next("synced");
    expect(loop.events.map(({ type }) => type)).toEqual(["synced", "stale", "added", "added", "synced"]);
  });
});

test("modelAt gives the model that governs a path", () => {
  const paths = ["/config/a/db/b", "/config/a/db/main", "/jobs/job-0000000001", "/config/a/db/notes", "/other"];
  expect(paths.map((path) => modelAt(registry, path))).toEqual([Database, Main, Job, undefined, undefined]);
  expect(modelAt(registry, "/pinned/a").definition.codec.decode(Buffer.from("5"), "/pinned/a")).toBe(5);
});

describe.concurrent("audit", () => {
  test("gives a finding for every node", async ({ b }) => {
    const tree = { "/config/prod/db/good": '{"host":"h"}', "/config/prod/db/bad": "{}", "/config/prod/db/dir": "" };
    Object.assign(tree, { "/members/a": '{"port":1}', "/zookeeper": "ours", "/pinned/hidden/below": "1" });
    for (const [path, data] of Object.entries(tree)) await plant(b, path, data);
    await b.create("/members/b", '{"port":1}', { mode: "ephemeral" });
    await b.setAcl("/pinned/hidden", [Acl.anyone(["admin"])]);

    const directories = [
      "/",
      "/config",
      "/config/prod",
      "/config/prod/db",
      "/config/prod/db/dir",
      "/members",
      "/pinned",
    ];
    expect(await findings(b, registry)).toEqual({
      ...Object.fromEntries(directories.map((path) => [path, "directory"])),
      "/config/prod/db/good": "valid",
      "/config/prod/db/bad": "invalid",
      "/members/a": "invalid",
      "/members/b": "valid",
      "/pinned/hidden": "unreadable",
      "/zookeeper": "unlisted",
    });
    const { value } = await audit(b, registry, { root: "/config/prod/db/bad" }).next();
    expect(value).toMatchObject({ schema: { name: "database" }, error: violation(/field host/) });
    expect((await failure(findings(b, registry, { root: "/none" }))).code).toBe("NO_NODE");
  });

  test("passes over the server's own nodes", async () => {
    await using shared = await connectClient();
    expect((await shared.exists("/zookeeper")).czxid).toBe(0n);
    await using server = await TestingServer.start();
    await using client = await connect(server.connectString);
    expect(await findings(client, registry)).toEqual({ "/": "directory" });
  });

  test("reads only a little ahead of its loop, and stops on abort", async ({ a, b, proxy }) => {
    const pinned = ModeledFramework.wrap(b, Pinned);
    await b.transaction(Array.from({ length: 1000 }, (_, id) => pinned.resolved(id).createOp(id)));
    const controller = new AbortController();
    const walk = audit(a, registry, { root: "/pinned", signal: controller.signal });
    await walk.next();
    await walk.next();
    controller.abort("stop");
    expect(await failure(walk.next())).toBe("stop");
    const requests = proxy.requests().flatMap((request) => (request.steps?.length ? request.steps : request));
    // A server that seems far is also asked for the sizes of the same nodes.
    const probes = requests.filter(({ op }) => op === "exists");
    expect(Math.max(probes.length, requests.length - probes.length)).toBeLessThan(300);
    expect(Object.keys(await findings(a, registry, { root: "/pinned" }))).toHaveLength(1001);
  });
});

test("a parent that cannot be listed is reported by the model that lists it", async ({ b }) => {
  const specs = [ModelSpec.of("/app/meta/version", z.int()), ModelSpec.of("/app/{id}", z.int(), { name: "app" })];
  await plant(b, "/app/x", "1");
  await b.setAcl("/app", [Acl.anyone(["admin"])]);
  await using loop = collect(watchModels(b, new SchemaRegistry(specs)));
  expect(await loop.next()).toMatchObject({ type: "invalid", name: "app", error: { code: "NO_AUTH", path: "/app" } });
});
