import { describe } from "vitest";
import { Acl } from "zkmodel";
import { test } from "../../support/index.js";
import { interrupt, outcomeOf, text } from "./support.js";

const UNLISTABLE = [Acl.anyone(["write", "create", "delete", "admin"])];
const READ_ONLY = [Acl.anyone(["read", "admin"])];

describe.concurrent("a recursive delete", () => {
  test("takes a leaf that it may not list", async ({ b, expect }) => {
    await b.create("/t/leaf", "", { parents: true, acl: UNLISTABLE });
    await b.delete("/t", { recursive: true });
    expect(await b.exists("/t")).toBeNull();
  });

  test.for([
    { shut: "/t", acl: UNLISTABLE, named: "/t" },
    { shut: "/t/dir", acl: UNLISTABLE, named: "/t/dir" },
    { shut: "/t/dir", acl: READ_ONLY, named: "/t/dir/leaf" },
  ])("names $named as the node that stops it", async ({ shut, acl, named }, { b, expect }) => {
    await b.create("/t/dir/leaf", "kept", { parents: true });
    await b.setAcl(shut, acl);
    await expect(b.delete("/t", { recursive: true })).rejects.toMatchObject({
      code: "NO_AUTH",
      message: expect.stringContaining(`at "${named}"`),
    });
    expect(await text(b, "/t/dir/leaf")).toBe("kept");
  });
});

describe.concurrent("a write that is denied says so, and changes nothing:", () => {
  test.for([{}, { mode: "ephemeral" }] as const)("a put %o", async (options, { b, expect }) => {
    await b.create("/n", "old", { ...options, acl: READ_ONLY });
    expect(await outcomeOf(b.put("/n", "new", options))).toBe("NO_AUTH");
    expect(await text(b, "/n")).toBe("old");
  });

  test("data for an empty node that cannot be given the ACL to protect it", async ({ b, expect }) => {
    await b.create("/n", "", { acl: [Acl.anyone(["read", "write"])] });
    expect(await outcomeOf(b.put("/n", "secret", { acl: UNLISTABLE }))).toBe("NO_AUTH");
    expect(await text(b, "/n")).toBe("");
  });

  test("a create whose grandparent cannot be made", async ({ b, expect }) => {
    await b.create("/shut", "", { acl: READ_ONLY });
    await expect(b.create("/shut/a/b/c", "", { parents: true })).rejects.toMatchObject({
      code: "NO_AUTH",
      message: expect.stringMatching(/\/shut\/a" cannot be created/),
    });
  });

  test("a write whose receipts' folder cannot be made", async ({ b, open, expect }) => {
    await b.create("/shut", "", { acl: READ_ONLY });
    await expect((await open({ receipts: "/shut/receipts" })).create("/n")).rejects.toMatchObject({
      code: "NO_AUTH",
      message: expect.stringContaining("its receipt cannot be written"),
    });
    expect(await b.exists("/n")).toBeNull();
  });
});

describe.concurrent.for([
  {},
  { mode: "persistent-sequential" },
  { mode: "persistent-sequential", protected: true },
] as const)("a create %o that is in doubt under missing parents", (options) => {
  test("is repeated if they were never there", async ({ a, b, proxy, expect }) => {
    await a.sync();
    const create = () => a.create("/x/y/n", "", { ...options, parents: true });
    const { path } = await interrupt(proxy, "dropRequest", { op: "create" }, create);
    expect(await b.getChildren("/x/y")).toEqual([path.nodeName()]);
  });

  test("does not bring back a tree that was deleted meanwhile", async ({ a, b, proxy, expect }) => {
    await a.create("/x/y", "", { parents: true });
    const create = () => a.create("/x/y/n", "", { ...options, parents: true });
    const result = interrupt(proxy, "loseReply", { op: "create" }, create, () => b.delete("/x", { recursive: true }));
    expect([await outcomeOf(result), await b.exists("/x")]).toEqual(["OUTCOME_UNKNOWN", null]);
  });
});

test.concurrent("a reconfig whose reply is lost is not sent again", async ({ a, proxy, expect }) => {
  const result = interrupt(proxy, "dropRequest", { op: "reconfig" }, () => a.reconfig({ leaving: [9] }));
  expect(await outcomeOf(result)).toBe("OUTCOME_UNKNOWN");
  expect(proxy.requests({ op: "reconfig" })).toHaveLength(1);
});
