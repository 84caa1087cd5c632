import { describe, expect } from "vitest";
import { Acl, type AsyncClient } from "zkmodel";
import { internalsOf } from "../../../src/async/index.js";
import { hostsOf } from "../../../src/testing/address.js";
import { endSession } from "../../../src/testing/end-session.js";
import { sharedServer, test, until } from "../../support/index.js";
import { expire, failure, interrupt, outcomeOf, text } from "./support.js";

const PROTECTED = { mode: "ephemeral-sequential", protected: true } as const;
const CREATE = { op: "create", under: "/dir" } as const;
const SET = { op: "setData" } as const;
const DELETE = { op: "delete" } as const;

describe("another client's write is never claimed", () => {
  test("a create of a node that was there fails with NODE_EXISTS", async ({ a, b, proxy }) => {
    await b.create("/dir/n", "same", { parents: true });
    await a.sync();
    const creating = interrupt(proxy, "loseReply", CREATE, () => a.create("/dir/n", "same"));
    expect(await outcomeOf(creating)).toBe("NODE_EXISTS");
  });

  test.for([
    ["persistent", "OUTCOME_UNKNOWN"],
    ["ephemeral", "NODE_EXISTS"],
  ] as const)("a dropped %s create that another made meanwhile gives %s", async ([mode, code], { a, b, proxy }) => {
    await a.create("/dir");
    const createBy = (client: AsyncClient) => () => client.create("/dir/n", "same", { mode });
    expect(await outcomeOf(interrupt(proxy, "dropRequest", CREATE, createBy(a), createBy(b)))).toBe(code);
  });

  test.for([
    ["1", "OUTCOME_UNKNOWN"],
    ["7", "BAD_VERSION"],
  ] as const)(
    "a dropped versioned write of 1, where another wrote %s, gives %s",
    async ([data, code], { a, b, proxy }) => {
      await a.create("/n", "0");
      const write = () => a.setData("/n", "1", { version: 0 });
      expect(await outcomeOf(interrupt(proxy, "dropRequest", SET, write, () => b.setData("/n", data)))).toBe(code);
      expect(await b.exists("/n")).toMatchObject({ version: 1 });
    },
  );

  test("an ephemeral node that is replaced across an expiry ends up in our session", async ({ a, b, proxy }) => {
    const put = (client: AsyncClient) => client.put("/n", "", { mode: "ephemeral" });
    await put(a);
    const takeOver = () => expire(a).then(() => put(b));
    const { stat } = await interrupt(proxy, "dropRequest", SET, () => put(a), takeOver);
    expect([stat.ephemeralOwner, (await b.exists("/n"))?.ephemeralOwner]).toEqual([a.sessionId, a.sessionId]);
  });

  test("an ephemeral create does not adopt the node of an earlier one in doubt", async ({ a, b, proxy }) => {
    await a.create("/dir");
    const stop = new AbortController();
    const first = () => a.create("/dir/n", "first", { mode: "ephemeral", signal: stop.signal });
    await outcomeOf(interrupt(proxy, "loseReply", CREATE, first, () => stop.abort()));
    const second = interrupt(proxy, "dropRequest", CREATE, () => a.create("/dir/n", "second", { mode: "ephemeral" }));
    expect(await outcomeOf(second)).toBe("NODE_EXISTS");
    expect(await text(b, "/dir/n")).toBe("first");
  });
});

describe("a write is not repeated on a later node of the same name", () => {
  test.for([
    ["a versioned setData", SET, (a) => a.setData("/n", "ours", { version: 0 }), "OUTCOME_UNKNOWN"],
    ["a delete", DELETE, (a) => a.delete("/n"), "OUTCOME_UNKNOWN"],
    ["a quiet delete", DELETE, (a) => a.delete("/n", { quietly: true }), "OUTCOME_UNKNOWN"],
    ["a guaranteed delete", DELETE, (a) => a.delete("/n", { guaranteed: true }), "ok"],
  ] as [string, object, (a: AsyncClient) => Promise<unknown>, string][])(
    "%s",
    async ([, match, write, outcome], { a, b, proxy }) => {
      await a.create("/n");
      const replace = async () => {
        await b.delete("/n", { quietly: true });
        await b.create("/n", "theirs");
      };
      expect(await outcomeOf(interrupt(proxy, "loseReply", match, () => write(a), replace))).toBe(outcome);
      expect(await text(b, "/n")).toBe("theirs");
    },
  );

  test.for([{}, { mode: "persistent-sequential", protected: true }] as const)(
    "nor is a create whose node was already taken: %o",
    async (options, { a, b, proxy }) => {
      await a.create("/dir");
      const take = async () => b.delete(`/dir/${(await b.getChildren("/dir"))[0]}`);
      const creating = interrupt(proxy, "loseReply", CREATE, () => a.create("/dir/n", "", options), take);
      expect(await outcomeOf(creating)).toBe("OUTCOME_UNKNOWN");
      expect(await b.getChildren("/dir")).toEqual([]);
    },
  );
});

describe("a lost reply", () => {
  test("is looked into only after a request that needs a quorum", async ({ a, proxy }) => {
    await a.create("/n");
    proxy.clearRequests();
    await interrupt(proxy, "dropRequest", SET, () => a.setData("/n", "1", { version: 0 }));
    expect(proxy.requests().map(({ op }) => op)).toEqual(["setData", "multi", "exists", "setData"]);
  });

  test("to a repeated write that then fails is not a plain failure", async ({ a, b, proxy }) => {
    await a.create("/n");
    const [write, remove] = [() => a.setData("/n", "1"), () => b.delete("/n")];
    const error = await interrupt(proxy, "loseReply", SET, write, remove).catch((thrown) => thrown);
    expect(error).toMatchObject({ code: "OUTCOME_UNKNOWN", path: "/n", cause: { code: "NO_NODE" } });
  });

  test("to a failed transaction still names the op", async ({ a, b, proxy }) => {
    await a.create("/b");
    const commit = () =>
      a.transaction([
        { type: "create", path: "/a" },
        { type: "check", path: "/b", version: 5 },
        { type: "create", path: "/c" },
      ]);
    const error = await interrupt(proxy, "loseReply", { op: "multi" }, commit).catch((thrown) => thrown);
    expect(error).toMatchObject({ code: "BAD_VERSION", path: "/b", opIndex: 1 });
    expect(await b.getChildren("/")).toEqual(["b"]);
  });

  test("to the create of a parent, or to a delete inside a tree, does no harm", async ({ a, b, proxy }) => {
    await interrupt(proxy, "loseReply", { op: "create", path: "/t" }, () => a.create("/t/u/v", "", { parents: true }));
    await interrupt(proxy, "loseReply", { op: "delete", path: "/t/u" }, () => a.delete("/t", { recursive: true }));
    expect(await b.getChildren("/")).toEqual([]);
  });

  test("is repeated with the bytes of the call, though the caller reuses its buffer", async ({ a, b, proxy }) => {
    await a.create("/n");
    const data = Buffer.from("right");
    const [write, reuse] = [() => a.setData("/n", data), () => data.write("wrong")];
    await interrupt(proxy, "dropRequest", SET, write, reuse);
    expect(await text(b, "/n")).toBe("right");
  });
});

describe("a protected create", () => {
  test("leaves one node through four lost connections", async ({ a, b, proxy }) => {
    await b.create("/dir");
    const faults = ([CREATE, { op: "multi" }, { op: "getChildren" }, { op: "exists" }] as const).map((match) =>
      proxy.loseReply(match),
    );
    const { path } = await a.create("/dir/n-", "", PROTECTED);
    await Promise.all(faults);
    expect(path.nodeName()).toMatch(/-n-0000000000$/);
    expect(await b.getChildren("/dir")).toEqual([path.nodeName()]);
    expect(await b.exists("/dir")).toMatchObject({ cversion: 1 });
  });

  test("does not adopt the node of a dying session", async ({ a, b, proxy }) => {
    await b.create("/dir");
    const letDie = proxy.keepSessionsAlive({ feignExpiry: true });
    const old = internalsOf(a).sessionCredentials();
    const { path, stat } = await interrupt(proxy, "loseReply", CREATE, () => a.create("/dir/n-", "", PROTECTED));
    expect(stat.ephemeralOwner).toBe(a.sessionId);
    expect(a.sessionId).not.toBe(old.id);
    letDie();
    await endSession(old, hostsOf(sharedServer()), undefined);
    expect(await b.getChildren("/dir")).toEqual([path.nodeName()]);
  });

  test("gives the stat that the node was born with", async ({ a, b, proxy }) => {
    await b.create("/dir");
    const overwrite = async () => b.setData(`/dir/${(await b.getChildren("/dir"))[0]}`, "theirs");
    const create = () => a.create("/dir/n-", "", PROTECTED);
    const { path, stat } = await interrupt(proxy, "loseReply", CREATE, create, overwrite);
    await expect(a.setData(path, "ours", { version: stat.version })).rejects.toEqual(failure("BAD_VERSION"));
  });

  test("finds its node under a parent that it may not list", async ({ a, b, proxy }) => {
    await b.create("/dir", "", { acl: [Acl.anyone(["create", "delete"])] });
    const { path } = await interrupt(proxy, "loseReply", CREATE, () => a.create("/dir/n-", "", PROTECTED));
    expect((await a.getEphemerals()).map(String)).toEqual([String(path)]);
  });

  test.for(["aborted in flight", "aborted in doubt", "timed out", "out of retries"])(
    "leaves no node when it is %s",
    async (how, { b, openThroughProxy }) => {
      const { client: a, proxy } = await openThroughProxy(how === "out of retries" ? { retry: () => undefined } : {});
      await b.create("/dir");
      const stop = new AbortController();
      if (how === "aborted in flight") proxy.blackHole("replies");
      const struck = how === "aborted in flight" || proxy.loseReply(CREATE, { stayDown: true });
      const options = { ...PROTECTED, signal: stop.signal, timeoutMs: how === "timed out" ? 200 : undefined };
      const outcome = outcomeOf(a.create("/dir/n-", "", options));
      await struck;
      await until(async () => (await b.getChildren("/dir")).length === 1);
      if (how.startsWith("aborted")) stop.abort("stopped");
      expect(await outcome).toBe(how.startsWith("aborted") ? "stopped" : "OUTCOME_UNKNOWN");

      const session = a.sessionId;
      proxy.heal();
      await until(async () => (await b.getChildren("/dir")).length === 0);
      expect(a.sessionId).toBe(session);
    },
  );
});

describe("a guaranteed delete", () => {
  test("goes on after its caller was sent away, and says so", async ({ b, openThroughProxy }) => {
    const { client: a, proxy } = await openThroughProxy({ retry: () => undefined });
    await b.create("/n");
    proxy.down();
    const error = await a.delete("/n", { guaranteed: true, timeoutMs: 50 }).catch((thrown) => thrown);
    expect(error).toMatchObject({ code: "OUTCOME_UNKNOWN", message: expect.stringContaining("still being tried") });
    await expire(a);
    proxy.heal();
    await until(async () => (await b.exists("/n")) === null);
  });

  test("is repeated when it is dropped again in a new session", async ({ a, b, proxy }) => {
    await b.create("/other");
    await b.create("/n");
    await b.delete("/other");
    const again = async () => {
      await expire(a);
      void proxy.dropRequest(DELETE);
    };
    await interrupt(proxy, "dropRequest", DELETE, () => a.delete("/n", { guaranteed: true }), again);
    expect(await b.exists("/n")).toBeNull();
  });

  test("of a node that was never there fails with NO_NODE", async ({ a, proxy }) => {
    void proxy.loseReply(DELETE);
    await expect(a.delete("/n", { guaranteed: true })).rejects.toEqual(failure("NO_NODE"));
  });
});

test("a denied write rejects at once, names the path, and takes few requests", async ({ a, b, proxy }) => {
  await b.create("/locked", "", { acl: [Acl.anyone(["read"])] });
  const writes = [
    () => a.create("/locked/a/b", "", { parents: true }),
    () => a.put("/locked/a/b", "", { parents: true }),
    () => a.transaction([{ type: "create", path: "/locked/a/b", parents: true }]),
  ];
  for (const write of writes) {
    proxy.clearRequests();
    const error = await write().catch((thrown) => thrown);
    expect(error).toMatchObject({ code: "NO_AUTH", path: "/locked/a/b" });
    expect(error.message).toMatch(/its parent ".*\/locked\/a" cannot be created/);
    expect(proxy.requests().length).toBeLessThanOrEqual(5);
  }
});
