import { describe } from "vitest";
import { Acl } from "zkmodel";
import {
  AtomicCounter,
  Barrier,
  DoubleBarrier,
  KeptNode,
  LeaderLatch,
  Mutex,
  Partitioner,
  ReadWriteLock,
} from "zkmodel/recipes";
import { interrupt, outcomeOf } from "../async/writes/support.js";
import { childrenOf, lineUp, test, track, until, untilChildren } from "../support/index.js";
import { textQueue } from "./queues/support.js";

const HIDDEN = [Acl.anyone(["write", "create", "delete", "admin"])];
const READ_ONLY = [Acl.anyone(["read", "admin"])];

describe.concurrent("a node that may not be read", () => {
  test("holds a lock's waiter back until it is gone", async ({ a, b, proxy, expect }) => {
    const { path } = await b.create("/l/lock-", "", { mode: "ephemeral-sequential", parents: true, acl: HIDDEN });
    const { waiting } = await lineUp(b, "/l", 2, new Mutex(a, "/l").acquire());
    await until(() => proxy.requests({ op: "addWatch" }).length > 0);
    for (let trip = 0; trip < 20; trip++) await a.sync();
    expect(waiting.settled).toBe(false);
    expect(proxy.requests({ op: "addWatch" })).toHaveLength(1);
    await b.delete(path);
    await waiting;
  });

  test("holds a barrier's waiter back until it is gone", async ({ a, b, proxy, expect }) => {
    await b.create("/b", "", { acl: HIDDEN });
    const waiting = track(new Barrier(a, "/b").wait());
    await until(() => proxy.requests({ op: "getData" }).length > 0);
    await a.sync();
    expect(waiting.settled).toBe(false);
    await b.delete("/b");
    await waiting;
  });

  test("fails a double barrier, which cannot count it, and no node is left", async ({ b, expect }) => {
    await b.create("/b/other", "", { mode: "ephemeral", parents: true, acl: HIDDEN });
    expect(await outcomeOf(new DoubleBarrier(b, "/b", { size: 2 }).enter())).toBe("NO_AUTH");
    expect(await childrenOf(b, "/b")).toEqual(["other"]);
  });

  test("hides no leader that it follows", async ({ b, expect }) => {
    const latch = new LeaderLatch(b, "/e", { id: "first" });
    await latch.acquire();
    await b.create("/e/latch-", "", { mode: "ephemeral-sequential", acl: HIDDEN });
    expect(await latch.leader()).toMatchObject({ id: "first", isLeader: true });
  });

  test.for(["line", "leader"])("ends observe(), which names no wrong leader: the %s", async (which, { b, expect }) => {
    const latch = new LeaderLatch(b, "/e");
    const { path } = await latch.acquire();
    await b.setAcl(which === "line" ? "/e" : path, HIDDEN);
    expect(await outcomeOf(latch.observe().next())).toBe("NO_AUTH");
  });
});

describe.concurrent("a denied write is an error, and not taken for", () => {
  test("a busy lock", async ({ b, expect }) => {
    await b.create("/l", "", { acl: READ_ONLY });
    expect(await outcomeOf(new Mutex(b, "/l").tryAcquire({ timeoutMs: 60_000 }))).toBe("NO_AUTH");
  });

  test("a counter's other value", async ({ b, expect }) => {
    const counter = new AtomicCounter(b, "/n");
    await counter.increment();
    await b.setAcl("/n", READ_ONLY);
    expect(await outcomeOf(counter.compareAndSet(1, 2))).toBe("NO_AUTH");
  });

  test("an item that another has taken", async ({ b, expect }) => {
    const queue = textQueue(b);
    await queue.put("item");
    await b.setAcl("/q", READ_ONLY);
    for await (const item of queue.consume()) {
      expect(await outcomeOf(item.ack())).toBe("NO_AUTH");
      break;
    }
    expect(await queue.size()).toBe(1);
    await untilChildren(b, "/q-locks", 0);
  });

  test("a plan that another has written", async ({ b, expect }) => {
    await b.create("/shards/members", "", { parents: true });
    await b.setAcl("/shards", READ_ONLY);
    expect(await outcomeOf(new Partitioner(b, "/shards", ["x"]).run(() => {}))).toBe("NO_AUTH");
    await untilChildren(b, "/shards/members", 0);
  });
});

describe.concurrent("setting a barrier, with the reply lost,", () => {
  test("succeeds if the barrier is up", async ({ a, proxy, expect }) => {
    await a.sync();
    expect(await outcomeOf(interrupt(proxy, "loseReply", { op: "create" }, () => new Barrier(a, "/b").set()))).toBe(
      "ok",
    );
  });

  test("does not bring back one that was removed meanwhile", async ({ a, b, proxy, expect }) => {
    await a.sync();
    const set = () => new Barrier(a, "/b").set();
    const result = interrupt(proxy, "loseReply", { op: "create" }, set, () => b.delete("/b"));
    expect([await outcomeOf(result), await b.exists("/b")]).toEqual(["OUTCOME_UNKNOWN", null]);
  });
});

test.concurrent("a writer whose node was deleted cannot downgrade, also before it has heard", async ({
  a,
  b,
  proxy,
  expect,
}) => {
  const write = await new ReadWriteLock(a, "/l").write.acquire();
  await b.create("/l/keep");
  proxy.blackHole("replies");
  await b.delete(write.path);
  const downgrading = outcomeOf(write.downgrade());
  proxy.heal();
  expect(await downgrading).toBe("NO_NODE");
  await untilChildren(b, "/l", 1);
});

test.concurrent("a TTL node does not take the place of an ephemeral one", async ({ b, expect }) => {
  await b.create("/n", "theirs", { mode: "ephemeral" });
  expect(await outcomeOf(KeptNode.start(b, "/n", "ours", { ttlMs: 60_000 }))).toBe("NODE_EXISTS");
  expect(String((await b.getData("/n")).data)).toBe("theirs");
});
