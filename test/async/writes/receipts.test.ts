import { randomUUID } from "node:crypto";
import { describe, expect, onTestFinished, vi } from "vitest";
import { Acl, type AsyncClient, ModeledFramework, ModelSpec } from "zkmodel";
import { z } from "zod";
import { test, until } from "../../support/index.js";
import { expire, failure, interrupt, outcomeOf, RECEIPTS, text, withReceipts } from "./support.js";

const SEQUENTIAL = { mode: "persistent-sequential" } as const;
const ON_NODE = { op: "setData", path: "/n" } as const;
const IN_QUEUE = { op: "create", under: "/q" } as const;

const receiptsLeft = (b: AsyncClient) => b.getChildren("/receipts");
const noReceipts = (b: AsyncClient) => until(async () => (await receiptsLeft(b)).length === 0);
const counterOf = (client: AsyncClient) => ModeledFramework.wrap(client, ModelSpec.of("/n", z.int()));
const increment = (client: AsyncClient) => counterOf(client).modify((count) => count + 1);

describe("modify", () => {
  const cases = (["loseReply", "dropRequest"] as const).flatMap((fault) =>
    [false, true].map((expiry) => ({ fault, expiry })),
  );

  test.for(cases)(
    "counts once beside an equal write: $fault, expiry $expiry",
    async ({ fault, expiry }, { b, openThroughProxy }) => {
      const { client: a, proxy } = await withReceipts(b, openThroughProxy);
      await counterOf(b).set(0);
      const meanwhile = () => Promise.all([increment(b), expiry && expire(a)]);
      const { value, stat } = await interrupt(proxy, fault, ON_NODE, () => increment(a), meanwhile);
      expect([value, stat.version]).toEqual(fault === "loseReply" ? [1, 1] : [2, 2]);
      expect(await counterOf(b).read()).toBe(2);
      await noReceipts(b);
    },
  );

  test("without receipts says that it does not know, and does not count twice", async ({ a, b, proxy }) => {
    await counterOf(b).set(0);
    expect(await outcomeOf(interrupt(proxy, "loseReply", ON_NODE, () => increment(a)))).toBe("OUTCOME_UNKNOWN");
    expect(await counterOf(b).read()).toBe(1);
  });
});

describe("the results of a lost reply", () => {
  test("are rebuilt for a transaction, among many newer nodes", async ({ b, openThroughProxy }) => {
    const { client: a, proxy } = await withReceipts(b, openThroughProxy);
    await Promise.all([b.create("/q"), b.create("/n")]);
    const commit = () =>
      a.transaction([
        { type: "create", path: "/q/n-", ...SEQUENTIAL },
        { type: "create", path: "/q/n-1", ...SEQUENTIAL },
        { type: "create", path: "/q/n-", ...SEQUENTIAL },
        { type: "setData", path: "/n", data: "1", version: 0 },
        { type: "setData", path: "/n", data: "2", version: 1 },
      ]);
    const crowd = () => b.transaction(Array(200).fill({ type: "create", path: "/q/n-", ...SEQUENTIAL }));
    const results = await interrupt(proxy, "loseReply", IN_QUEUE, commit, crowd);
    expect(results.map(({ path }) => path.nodeName())).toEqual([
      "n-0000000000",
      "n-10000000001",
      "n-0000000002",
      "n",
      "n",
    ]);
    expect([results[3].stat.version, results[4].stat.version]).toEqual([1, 2]);
  });

  test("name no other node when a sequential one was already taken", async ({ b, openThroughProxy }) => {
    const { client: a, proxy } = await withReceipts(b, openThroughProxy);
    await b.create("/q");
    const [put, take] = [() => a.create("/q/", "", SEQUENTIAL), () => b.delete("/q/0000000000")];
    expect(String((await interrupt(proxy, "loseReply", IN_QUEUE, put, take)).path)).toBe("/q/??????????");
    expect(await b.getChildren("/q")).toEqual([]);
  });

  test("are a success when the write that was given up arrives late", async ({ b, openThroughProxy }) => {
    const { client: a, proxy } = await withReceipts(b, openThroughProxy);
    await b.create("/n");
    const dropped = proxy.dropRequest(ON_NODE, { stayDown: true });
    const writing = a.setData("/n", "1", { version: 0 });
    const receipt = (await dropped).steps[0]?.path as string;
    let held = false;
    void proxy.dropRequest(({ steps }) => {
      if (!held && steps[0]?.path === receipt) proxy.blackHole("requests");
      held ||= steps[0]?.path === receipt;
      return false;
    });
    proxy.heal();
    await until(() => held);
    await b.transaction([
      { type: "create", path: receipt },
      { type: "setData", path: "/n", data: "1" },
    ]);
    proxy.heal();
    expect(await writing).toMatchObject({ version: 1 });
    await noReceipts(b);
  });

  test("are unknown when the machine slept until the receipt could be swept", async ({ b, openThroughProxy }) => {
    const { client: a, proxy } = await withReceipts(b, openThroughProxy);
    await b.create("/q");
    onTestFinished(() => void vi.useRealTimers());
    const sleepAndSweep = async () => {
      await b.delete(`/receipts/${(await receiptsLeft(b))[0]}`);
      vi.setSystemTime(Date.now() + 2 * 60 * 60 * 1000);
    };
    const creating = interrupt(proxy, "loseReply", IN_QUEUE, () => a.create("/q/", "", SEQUENTIAL), sleepAndSweep);
    expect(await outcomeOf(creating)).toBe("OUTCOME_UNKNOWN");
    expect(await b.getChildren("/q")).toHaveLength(1);
  });
});

describe("receipts", () => {
  test("stay as few as the writes under way", async ({ b, open }) => {
    const a = await open(RECEIPTS);
    await b.create("/n");
    for (let version = 0; version < 100; version++) {
      await a.setData("/n", "", { version });
      expect((await receiptsLeft(b)).length).toBeLessThanOrEqual(1);
    }
    await expect(a.setData("/n", "", { version: 0 })).rejects.toEqual(failure("BAD_VERSION"));
    await noReceipts(b);
  });

  test("of writes under way are deleted at close", async ({ b, openThroughProxy }) => {
    const { client: a, proxy } = await withReceipts(b, openThroughProxy);
    const writes = Array.from({ length: 20 }, (_, index) => a.create(`/n${index}`));
    await a.close();
    expect(await Promise.all(writes.map(outcomeOf))).toEqual(Array(20).fill("ok"));
    expect(proxy.requests({ op: "create", under: "/receipts" })).toHaveLength(20);
    expect(await receiptsLeft(b)).toEqual([]);
  });

  test("of a write whose caller gave up are deleted, also in a later session", async ({ b, openThroughProxy }) => {
    const { client: a, proxy } = await withReceipts(b, openThroughProxy, { retry: () => undefined });
    void proxy.loseReply({ op: "multi" }, { stayDown: true });
    expect(await outcomeOf(a.create("/n"))).toBe("OUTCOME_UNKNOWN");
    await expire(a);
    expect(await receiptsLeft(b)).toEqual([expect.stringMatching(/^receipt-3600000-[\da-f-]{36}$/)]);
    proxy.heal();
    await noReceipts(b);
  });

  test("of writes that never left cause no cleaning up", async ({ b, openThroughProxy }) => {
    const { client: a, proxy } = await withReceipts(b, openThroughProxy);
    proxy.down();
    await until(() => a.state === "suspended");
    expect(await outcomeOf(a.create("/n", "", { timeoutMs: 10 }))).toBe("TIMEOUT");
    proxy.heal();
    await a.sync();
    await a.sync();
    expect(proxy.requests({ op: "delete" })).toEqual([]);
  });

  test("of crashed clients are swept once their time is up, and nothing else is", async ({ b, open }) => {
    const [old, young] = [`receipt-0-${randomUUID()}`, `receipt-3600000-${randomUUID()}`];
    const { stat } = await b.create(`/receipts/${old}`, "", { parents: true });
    await Promise.all([b.create(`/receipts/${young}`), b.create("/receipts/notes")]);
    await until(async () => (await b.setData("/receipts", "")).mtime > stat.ctime);
    await (await open(RECEIPTS)).create("/n");
    await expect.poll(() => receiptsLeft(b)).toEqual(["notes", young]);
  });

  test("that cannot be written fail the write, and say why", async ({ b, open }) => {
    await b.create("/receipts", "", { acl: [Acl.anyone(["read"])] });
    await b.create("/n", "old");
    const error = await (await open(RECEIPTS)).setData("/n", "new", { version: 0 }).catch((thrown) => thrown);
    expect(error).toMatchObject({ code: "NO_AUTH", message: expect.stringContaining("its receipt cannot be written") });
    expect(await text(b, "/n")).toBe("old");
  });

  test("do not keep the tree that holds them from being deleted", async ({ b, open }) => {
    const a = await open({ receipts: "/app/receipts" });
    await a.create("/app/n", "", { parents: true });
    await a.delete("/app", { recursive: true });
    expect(await b.getChildren("/")).toEqual([]);
  });
});
