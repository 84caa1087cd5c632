import { describe, expect } from "vitest";
import { z } from "zod";
import { Acl } from "../../../src/index.js";
import { frame, unframe } from "../../../src/recipes/queues/framing.js";
import { DelayQueue, PriorityQueue, Queue } from "../../../src/recipes/queues/queues.js";
import { test, track, until } from "../../support/index.js";
import { nextOf, take, textQueue } from "./support.js";

const Job = z.object({ id: z.int(), tries: z.int().default(3) });
const range = (length) => Array.from({ length }, (_, index) => index);

describe.concurrent("queues", () => {
  test("typed items come in order, old and new, and leave no node", async ({ a, b }) => {
    const queue = new Queue(b, "/q", Job);
    await queue.put({ id: 0 });
    await queue.putAll([{ id: 1 }, { id: 2 }, { id: 3 }]);
    await queue.putAll([]);
    await queue.put({ id: 4 });
    await b.create("/q/foreign");
    expect(await queue.size()).toBe(3);
    const taking = take(new Queue(a, "/q", Job), 6);
    await until(async () => (await queue.size()) === 0);
    await queue.put({ id: 5 });
    expect(await taking).toEqual(range(6).map((id) => ({ id, tries: 3 })));
    expect([await b.getChildren("/q"), await b.getChildren("/q-locks")]).toEqual([["foreign"], []]);
  });

  test("rival consumers get each item once", async ({ a, b }) => {
    const queue = new Queue(b, "/q", z.int());
    await Promise.all(range(20).map((index) => queue.putAll([2 * index, 2 * index + 1])));
    const seen: number[] = [];
    const loops = [a, a, b].map((client) => new Queue(client, "/q", z.int()).consume());
    const consuming = loops.map(async (loop) => {
      for await (const item of loop) {
        seen.push(item.value);
        await item.ack();
      }
    });
    await until(async () => (await queue.size()) === 0);
    await Promise.all([...loops.map((loop) => loop.close()), ...consuming]);
    expect(seen.sort((x, y) => x - y)).toEqual(range(40));
  });

  test("a backlog is listed once, and each item is read a fixed number of times", async ({ a, b, proxy }) => {
    await Promise.all(range(40).map((index) => textQueue(b).put(`item-${index}`)));
    await take(textQueue(a), 40);
    const steps = proxy.requests(() => true).flatMap((request) => (request.steps?.length ? request.steps : [request]));
    expect(steps.filter(({ op, path }) => op === "getChildren" && path === "/q")).toHaveLength(1);
    const reads = steps.filter(({ op, path }) => op === "getData" && path?.startsWith("/q/queue-"));
    expect(reads.length).toBeGreaterThanOrEqual(40);
    expect(reads.length).toBeLessThanOrEqual(3 * 40);
  });

  test("a busy loop misses nothing while most of a long queue vanishes", async ({ b }) => {
    const paths = range(1500).map((index) => `/q/queue-${String(index).padStart(10, "0")}`);
    await b.create("/q");
    await b.transaction(paths.map((path, index) => ({ type: "create", path, data: frame([Buffer.from(`${index}`)]) })));
    const seen: number[] = [];
    for await (const item of new Queue(b, "/q", z.int()).consume()) {
      const doomed = item.value === 0 ? paths.filter((_, index) => index % 500 > 0) : [];
      await b.transaction(doomed.map((path) => ({ type: "delete", path })));
      await item.ack();
      if (seen.push(item.value) === 3) break;
    }
    expect(seen).toEqual([0, 500, 1000]);
  });

  test("the lowest priority goes first, even if it comes late", async ({ b }) => {
    const queue = new PriorityQueue(b, "/q", z.int());
    for (const priority of [16, 2 ** 31 - 1, -1, 0, -(2 ** 31), 9]) await queue.put(priority, { priority });
    await queue.put(10, { priority: 9 });
    const seen: number[] = [];
    for await (const item of queue.consume()) {
      if (item.value === 0) await queue.put(-5, { priority: -5 });
      await item.ack();
      if (seen.push(item.value) === 8) break;
    }
    expect(seen).toEqual([-(2 ** 31), -1, 0, -5, 9, 10, 16, 2 ** 31 - 1]);
  });

  test("a delayed item comes when it is due, and does not hold up an earlier one", async ({ b }) => {
    const queue = new DelayQueue(b, "/q", z.string());
    await queue.put("next year", { delayMs: 365 * 86_400_000 });
    await queue.put("now");
    await queue.put("long ago", { dueAt: 1 });
    const taking = take(queue, 3);
    await until(async () => (await queue.size()) === 1);
    const dueAt = new Date(Date.now() + 300);
    await queue.put("soon", { dueAt });
    expect(await taking).toEqual(["long ago", "now", "soon"]);
    expect(Date.now()).toBeGreaterThanOrEqual(dueAt.getTime());
  });

  test("an item that is not acknowledged comes again, after those behind it", async ({ b }) => {
    const queue = textQueue(b);
    await queue.put("first");
    await queue.put("second");
    await using loop = queue.consume({ retryDelayMs: 300 });
    const skipped = await nextOf(loop);
    const second = await nextOf(loop);
    expect([skipped.signal.aborted, await skipped.ack(), second.value]).toEqual([true, false, "second"]);
    void second.ack();
    expect((await nextOf(loop)).value).toBe("first");
    expect(await second.ack()).toBe(true);
  });

  test("leaving the loop gives back what was not acknowledged, and only that", async ({ a, b }) => {
    await textQueue(b).putAll(["one", "two", "three"]);
    const failing = async () => {
      for await (const item of textQueue(a).consume()) {
        if (item.value === "two") throw new Error("failed");
        await item.ack();
      }
    };
    await expect(failing()).rejects.toThrow("failed");
    expect(await b.getChildren("/q-locks")).toEqual([]);
    expect(await take(textQueue(b), 2)).toEqual(["three", "two"]);
  });

  test("invalid items are reported, kept and passed over until they are mended", async ({ b }) => {
    const put = (data) => b.create("/q/queue-", data, { mode: "persistent-sequential", parents: true });
    const unframed = await put("secret");
    const mixed = await put(frame(['"secret"', "1"].map((text) => Buffer.from(text))));
    await put(frame([]));
    const queue = new Queue(b, "/q", z.int());
    await queue.put(2);
    const errors: Error[] = [];
    const taking = take(queue, 3, { onInvalid: (error) => errors.push(error) });
    await until(async () => (await queue.size()) === 2);
    expect(errors).toMatchObject([unframed, mixed].map(({ path }) => ({ code: "INVALID_DATA", path: String(path) })));
    expect(errors.join()).not.toContain("secret");
    await b.setData(unframed.path, frame([Buffer.from("3")]));
    expect(await taking).toEqual([1, 2, 3]);
    expect(unframe((await b.getData(mixed.path)).data, "/").map(String)).toEqual(['"secret"']);
  });

  test("a batch of invalid items does not block the process, fill its heap or slow each valid one", async ({ b }) => {
    let [checks, checksInTurn, mostInTurn] = [0, 0, 0];
    const Small = z.int().refine((value) => {
      checks++;
      mostInTurn = Math.max(mostInTurn, ++checksInTurn);
      setImmediate(() => {
        checksInTurn = 0;
      });
      return value < 5;
    });
    await new Queue(b, "/q", z.int()).putAll(range(1005).reverse());
    const errors: Error[] = [];
    await using loop = new Queue(b, "/q", Small).consume({ onInvalid: (error) => errors.push(error) });
    for (const value of range(5).reverse()) {
      const item = await nextOf(loop);
      expect([item.value, await item.ack()]).toEqual([value, true]);
    }
    const next = nextOf(loop);
    await textQueue(b).put("0");
    expect((await next).value).toBe(0);
    expect(errors).toHaveLength(100);
    expect(mostInTurn).toBeLessThan(10);
    expect(checks).toBeLessThan(4000);
  });

  test("an item that the ACL hides blocks nothing, and a queue that it hides is an error", async ({ b }) => {
    const acl = [{ scheme: "world", id: "anyone", permissions: ["admin" as const] }];
    await b.create("/q/queue-", frame([]), { mode: "persistent-sequential", parents: true, acl });
    await textQueue(b).put("open");
    const codes: string[] = [];
    expect(await take(textQueue(b), 1, { onInvalid: ({ code }) => codes.push(code) })).toEqual(["open"]);
    expect(codes).toEqual(["NO_AUTH"]);
    await b.setAcl("/q", acl);
    await expect(take(textQueue(b), 1)).rejects.toMatchObject({ code: "NO_AUTH" });
  });

  test("an abort ends the claim and the loop; closing the client ends a loop quietly", async ({ a, b }) => {
    await textQueue(b).put("item");
    const stop = new AbortController();
    const loop = textQueue(b).consume({ signal: stop.signal });
    const item = await nextOf(loop);
    const rival = track(take(textQueue(a), 2));
    stop.abort(new Error("enough"));
    expect([item.signal.aborted, await item.ack()]).toEqual([true, false]);
    await expect(loop.next()).rejects.toThrow("enough");
    await until(async () => (await textQueue(b).size()) + (await b.getChildren("/q-locks")).length === 0);
    await a.sync();
    await a.close();
    expect(await rival).toEqual(["item"]);
  });

  test("bad input is refused before anything is written", async ({ b }) => {
    const bad = { code: "BAD_ARGUMENTS" };
    await expect(new Queue(b, "/q", Job).putAll([{ id: 1 }, { id: 0.5 }])).rejects.toMatchObject({
      code: "INVALID_DATA",
    });
    await expect(textQueue(b).putAll("text" as never)).rejects.toMatchObject(bad);
    await expect(new PriorityQueue(b, "/q", z.int()).put(1, { priority: 2 ** 31 })).rejects.toMatchObject(bad);
    for (const options of [{ delayMs: -1 }, { dueAt: new Date(Number.NaN) }, { delayMs: 1, dueAt: 1 }]) {
      await expect(new DelayQueue(b, "/q", z.int()).put(1, options)).rejects.toMatchObject(bad);
    }
    expect(() => textQueue(b, { lockPath: "/q" })).toThrow(/lockPath/);
    expect(() => textQueue(b).consume({ retryDelayMs: -1 })).toThrow(/retryDelayMs/);
    const loop = textQueue(b).consume();
    loop[Symbol.asyncIterator]();
    expect(() => loop[Symbol.asyncIterator]()).toThrow(/for each loop/);
    expect(await b.getChildren("/")).toEqual([]);
  });

  test("a first put keeps its place among the client's other puts", async ({ b }) => {
    const used = textQueue(b);
    await used.put("0");
    await Promise.all([textQueue(b).put("1"), used.put("2"), textQueue(b).put("3"), used.put("4")]);
    expect(await take(used, 5)).toEqual(["0", "1", "2", "3", "4"]);
  });

  test("refuses a path with another recipe's numbered node for as long as that is there", async ({ b }) => {
    const queue = textQueue(b);
    const { path } = await b.create("/q/qn-", "theirs", { mode: "persistent-sequential", parents: true });
    const refusal = { code: "NODE_EXISTS", path: String(path) };
    await expect(queue.put("lost")).rejects.toMatchObject(refusal);
    await expect(take(queue, 1)).rejects.toMatchObject(refusal);
    await b.delete(path);
    await Promise.all([queue.put("first"), queue.put("second", { timeoutMs: 20_000 }), queue.put("third")]);
    expect(await take(queue, 3)).toEqual(["first", "second", "third"]);
  });

  test.for([Queue, PriorityQueue])("other kinds refuse a delayed item that is not due (%#)", async (Kind, { b }) => {
    const delayed = new DelayQueue(b, "/q", z.string());
    await delayed.put("due");
    await delayed.put("later", { delayMs: 3_600_000 });
    const queue = new Kind(b, "/q", z.string());
    expect(await take(queue, 1)).toEqual(["due"]);
    const [name] = await b.getChildren("/q");
    await expect(take(queue, 1)).rejects.toMatchObject({ code: "NODE_EXISTS", path: `/q/${name}` });
    expect(await delayed.size()).toBe(1);
  });

  test("takes a put from a producer that may not list it", async ({ b }) => {
    await b.create("/q", "", { acl: [Acl.anyone(["create"])] });
    await textQueue(b).put("first");
    await textQueue(b).put("second");
    expect(await b.exists("/q/queue-0000000001")).not.toBeNull();
  });
});
