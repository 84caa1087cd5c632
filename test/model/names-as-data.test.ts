import { describe, expect } from "vitest";
import { audit, ModeledFramework, ModelSpec, SchemaRegistry, watchModels } from "zkmodel";
import { z } from "zod";
import { collect, test, until } from "../support/index.js";
import { brief, failure, model, pathsOf, plant, stored } from "./support.js";

const dataReads = (proxy) => proxy.requests({ op: "getData" });

describe.concurrent("a z.void() model", () => {
  test("is every node, with or without data, and fetches no data", async ({ a, b, proxy }) => {
    await plant(b, "/live/empty");
    await plant(b, "/live/full", "10.0.0.5");
    const live = model(a, "/live/{node}", z.void());
    const both = ["/live/empty", "/live/full"];

    expect(pathsOf(await live.list())).toEqual(both);
    expect(pathsOf(await live.withPath("/live").children())).toEqual(both);
    expect(pathsOf(await live.withPath("/live").childrenAsZNodes())).toEqual(both);
    expect(await live.resolved("empty").exists()).toMatchObject({ dataLength: 0 });
    expect(await live.resolved("full").readAsZNode()).toMatchObject({ value: undefined, stat: { dataLength: 8 } });
    expect(await live.resolved("empty").waitFor()).toBeUndefined();
    expect((await failure(live.resolved("gone").read())).code).toBe("NO_NODE");

    await using cache = await live.cached();
    await using loop = collect(live.watch());
    await loop.next("synced");
    await plant(b, "/live/late", "x");
    expect(await cache.readThrough({ node: "late" })).toMatchObject({ params: { node: "late" } });
    await loop.next("added");
    await b.delete("/live/empty");
    await loop.next("removed");
    expect(loop.events.map(brief).slice(2)).toEqual(["synced", "added /live/late", "removed /live/empty"]);
    await until(() => cache.size === 2);
    expect(dataReads(proxy)).toEqual([]);
  });

  test.for([
    ["z.void().optional()", z.void().optional()],
    ["z.void().readonly()", z.void().readonly()],
    ["z.void().optional().readonly()", z.void().optional().readonly()],
    ["z.void().catch(undefined)", z.void().catch(undefined)],
    ["z.undefined()", z.undefined()],
    ["a union of the two", z.union([z.void(), z.undefined()])],
  ])("may be written as %s", async ([, type], { b }) => {
    const live = model(b, "/live/{node}", type);
    await plant(b, "/live/full", "10.0.0.5");
    await live.resolved("empty").create(undefined);
    expect(pathsOf(await live.list())).toEqual(["/live/empty", "/live/full"]);
  });

  test("creates empty nodes, and never wipes what another client stored", async ({ b }) => {
    const topics = model(b, "/admin/delete_topics/{topic}", z.void());
    await topics.resolved("orders").create();
    await topics.resolved("users").set();
    await b.transaction([topics.resolved("bills").createOp()]);
    expect((await topics.list()).map(({ stat }) => stat.dataLength)).toEqual([0, 0, 0]);
    expect((await failure(topics.resolved("orders").create())).code).toBe("NODE_EXISTS");
    expect((await failure(topics.resolved("other").set("value"))).code).toBe("INVALID_DATA");

    const taken = topics.resolved("taken");
    await plant(b, "/admin/delete_topics/taken", "theirs");
    await taken.set();
    for (const change of [() => taken.update(), () => taken.modify(() => {}), async () => taken.updateOp()]) {
      expect((await failure(change())).message).toContain("has no value to change");
    }
    expect(await stored(b, "/admin/delete_topics/taken")).toBe("theirs");
  });

  test("is set although the reply is lost, and takes over an ephemeral node", async ({ a, b, proxy }) => {
    const lost = proxy.loseReply({ op: "create" });
    await model(a, "/marker", z.void()).set();
    await lost;
    await b.create("/member", "", { mode: "ephemeral" });
    const { stat } = await model(a, "/member", z.void(), { mode: "ephemeral" }).set();
    expect(stat.ephemeralOwner).toBe(a.sessionId);
    expect(await b.getChildren("/")).toEqual(["marker", "member"]);
  });

  test("is valid in a registry whatever the node holds", async ({ b, open }) => {
    const registry = new SchemaRegistry([ModelSpec.of("/live/{node}", z.void(), { name: "live" })]);
    const checked = await open({ registry });
    await plant(checked, "/live/a");
    await plant(checked, "/live/b", "not JSON");
    const findings = collect(audit(b, registry, { root: "/live" }));
    await findings.done;
    expect(findings.events.map(({ type }) => type)).toEqual(["directory", "valid", "valid"]);
    await using loop = collect(watchModels(checked, registry));
    await loop.next("synced");
    expect(loop.events.map(({ name }) => name)).toEqual(["live", "live", undefined]);
  });

  test("with a serializer still stores bytes", async ({ b }) => {
    await ModeledFramework.wrap(b, ModelSpec.of("/sealed", z.void(), { serializer: "superjson" })).set(undefined);
    expect(await stored(b, "/sealed")).toContain('"json":null');
  });
});

test("a raw loop with data: false follows a subtree without its bytes", async ({ a, b, proxy }) => {
  await plant(b, "/tree/a/b", "bytes");
  await using loop = collect(a.watch("/tree", { depth: Infinity, data: false }));
  await loop.next("synced");
  await b.setData("/tree/a/b", "more bytes");
  expect(await loop.next("updated")).toMatchObject({ value: undefined, stat: { dataLength: 10 } });
  expect(loop.events.map(brief).slice(0, 3)).toEqual(["added /tree", "added /tree/a", "added /tree/a/b"]);
  expect(dataReads(proxy)).toEqual([]);
  expect(() => a.watch("/tree", { data: "no" })).toThrow("data must be true or false");
});
