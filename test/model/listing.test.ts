import { describe, expect } from "vitest";
import { Acl, ModeledFramework, ZPath } from "zkmodel";
import { test } from "../support/index.js";
import { Database, failure, model, pathsOf, plant } from "./support.js";

describe.concurrent("listings", () => {
  test("list reads only what the template can match, and sets no watch", async ({ a, b, proxy }) => {
    const matches = ["/config/dev/db/x", "/config/prod/db/x", "/config/prod/db/y"];
    for (const path of [...matches.toReversed(), "/config/prod/cache/z", "/config/prod/db/dir/deep"]) {
      await plant(b, path, '{"host":"h"}');
    }
    await plant(b, "/config/bare");
    const all = ModeledFramework.wrap(a, Database);
    expect(pathsOf(await all.list())).toEqual(matches);
    expect(proxy.requests({ path: /cache|deep|^\/$|^\/config\/\w+$/ })).toEqual([]);
    expect(proxy.requests({ op: "addWatch" })).toEqual([]);
    expect((await all.resolved({ name: "y" }).list()).map(({ params }) => params)).toEqual([
      { env: "prod", name: "y" },
    ]);
    expect(await all.resolved({ env: "none" }).list()).toEqual([]);
  });

  test("onInvalid decides about nodes that are invalid or hidden", async ({ b }) => {
    await Promise.all([plant(b, "/m/x/good", "1"), plant(b, "/m/x/bad", "{"), plant(b, "/m/y/unseen", "1")]);
    await b.create("/m/x/secret", "2", { acl: [Acl.anyone(["admin"])] });
    const m = model(b, "/m/{group}/{id}");
    expect(await failure(m.list())).toMatchObject({ code: "INVALID_DATA", path: "/m/x/bad" });
    await b.setAcl("/m/y", [Acl.anyone(["admin"])]);
    expect(await failure(m.list())).toMatchObject({ code: "NO_AUTH", path: "/m/y" });
    expect(pathsOf(await m.list({ onInvalid: "skip" }))).toEqual(["/m/x/good"]);
    const errors = [];
    expect(pathsOf(await m.list({ onInvalid: (error) => errors.push(error) }))).toEqual(["/m/x/good"]);
    expect(pathsOf(errors)).toEqual(["/m/y", "/m/x/bad", "/m/x/secret"]);
    expect((await failure(m.list({ onInvalid: "ignore" }))).code).toBe("BAD_ARGUMENTS");

    const x = model(b, "/m/x");
    expect(pathsOf(await x.children())).toEqual(["/m/x/bad", "/m/x/good", "/m/x/secret"]);
    expect((await failure(x.childrenAsZNodes())).code).toBe("INVALID_DATA");
    expect(pathsOf(await x.childrenAsZNodes({ onInvalid: "skip" }))).toEqual(["/m/x/good"]);
  });

  test("skipping invalid nodes does not hide a lost connection", async ({ b, openThroughProxy }) => {
    await plant(b, "/m/a", "1");
    const { client, proxy } = await openThroughProxy({ retry: () => undefined });
    void proxy.dropRequest({ op: "getData", path: "/m/a" });
    expect((await failure(model(client, "/m/{id}").list({ onInvalid: "skip" }))).code).toBe("CONNECTION_LOSS");
  });

  test("children are the same, cached and uncached", async ({ b }) => {
    for (const path of ["/m", "/m/a", "/m/a/x", "/m2", "/m/dir/y"]) await model(b, path).set(1);
    const expected = { "/m": ["/m/a"], "/m/a": ["/m/a/x"], "/m2": [], "/none": [] };
    for (const [path, children] of Object.entries(expected)) {
      const parent = model(b, path);
      const each = parent.child(ZPath.parameter("name"));
      await using cache = await each.cached();
      const routes = [await parent.children(), await parent.childrenAsZNodes(), await each.list(), cache.list()];
      expect(routes.map(pathsOf)).toEqual(Array(4).fill(children));
    }
  });

  test("a child has its parent's parameters, and braces in a name stay text", async ({ b }) => {
    await plant(b, "/m/{x}/{y}", "1");
    const parent = model(b, "/m/{id}").resolved("{x}");
    expect(await parent.childrenAsZNodes()).toMatchObject([{ params: { id: "{x}" }, value: 1 }]);
    expect(await parent.child("{y}").read()).toBe(1);
  });
});
