import { describe, expect } from "vitest";
import { z } from "zod";
import { Acl } from "../../../src/index.js";
import type { Failure } from "../../../src/recipes/queues/failures.js";
import { DelayQueue, PriorityQueue, Queue } from "../../../src/recipes/queues/queues.js";
import { Retries } from "../../../src/recipes/queues/retries.js";
import { expireSession } from "../../../src/testing/index.js";
import { test, until } from "../../support/index.js";
import { nextOf, textQueue } from "./support.js";

/** Starts a loop whose body throws, and gives the value that it got. */
async function failOnce(queue, options = {}) {
  const failing = async () => {
    for await (const { value } of queue.consume(options)) throw value;
  };
  return await failing().catch((value) => value);
}

async function putEach(queue, values) {
  for (const value of values) await queue.put(value);
}

describe.concurrent("an item that fails", () => {
  test.for([Queue, PriorityQueue, DelayQueue])("goes behind those not yet tried (%#)", async (Kind, { b }) => {
    const queue = new Kind(b, "/q", z.string());
    await putEach(queue, ["bad", "worse", "good"]);
    // With no delay, each is due again before the next has failed, as when the work takes longer than the delay.
    await using loop = queue.consume({ retryDelayMs: 0 });
    const seen = [];
    while (seen.length < 4) seen.push((await nextOf(loop)).value);
    await queue.put("new");
    await b.sync();
    while (seen.length < 7) seen.push((await nextOf(loop)).value);
    expect(seen.slice(0, 4)).toEqual(["bad", "worse", "good", "bad"]);
    expect(seen.slice(4).sort()).toEqual(["good", "new", "worse"]);
  });

  test.for(["alone", "in one node"])(
    "stays behind them when each process dies of one: %s",
    async (how, { b, open }) => {
      const values = ["bad", "worse", "good"];
      await (how === "alone" ? putEach(textQueue(b), values) : textQueue(b).putAll(values));
      const seen = [];
      while (seen.length < 6) seen.push(await failOnce(textQueue(await open())));
      expect(seen).toEqual([...values, ...values]);
    },
  );

  test.for(["alone", "in one node"])(
    "goes behind them once it has killed two processes: %s",
    async (how, { b, open }) => {
      const values = ["one", "killer", "two"];
      await (how === "alone" ? putEach(textQueue(b), values) : textQueue(b).putAll(values));
      const seen = [];
      while (!seen.includes("two") && seen.length < 6) {
        const client = await open();
        const loop = textQueue(client).consume();
        let item = await nextOf(loop);
        for (; seen.push(item.value) && item.value === "one"; item = await nextOf(loop)) await item.ack();
        await expireSession(client);
      }
      // A loop counts a lone item before the body only if it is its first.
      expect(seen).toEqual(["one", ...Array(how === "alone" ? 3 : 2).fill("killer"), "two"]);
    },
  );

  test("stays behind them in a client's next loop, with no right but to read it", async ({ b, open }) => {
    await b.create("/q");
    await putEach(textQueue(await open({ acl: [Acl.anyone(["read"])] })), ["bad", "worse", "good"]);
    const seen = [];
    while (seen.length < 3) seen.push(await failOnce(textQueue(b), { retryDelayMs: 600_000 }));
    expect(seen).toEqual(["bad", "worse", "good"]);
  });

  test("holds back no other item of its node", async ({ b }) => {
    await textQueue(b).putAll(["bad", "one", "worse", "two", "three"]);
    const seen = [];
    for await (const item of textQueue(b).consume({ retryDelayMs: 10 })) {
      if (!["bad", "worse"].includes(item.value)) await item.ack();
      if (seen.push(item.value) === 7) break;
    }
    expect(seen).toEqual(["bad", "one", "worse", "two", "three", "bad", "worse"]);
  });

  test("waits twice as long each time, from loop to loop", async ({ b }) => {
    await textQueue(b).put("bad");
    const times = [];
    while (times.length < 5) {
      for await (const _ of textQueue(b).consume({ retryDelayMs: 40 })) if (times.push(performance.now())) break;
    }
    for (const [index, leastMs] of [40, 80, 160, 320].entries()) {
      expect(times[index + 1] - times[index]).toBeGreaterThanOrEqual(leastMs);
    }
  });

  test("keeps its place after one outage, but not after two", async ({ a, b, proxy }) => {
    await putEach(textQueue(b), ["bad", "good"]);
    const seen = [];
    for await (const { value, signal } of textQueue(a).consume({ retryDelayMs: 0 })) {
      if (seen.push(value) === 3) break;
      proxy.cut();
      await until(() => signal.aborted && a.state === "reconnected");
    }
    expect(seen).toEqual(["bad", "bad", "good"]);
  });
});

test("retries wait a minute at most, and then get every other turn in a queue that is never idle", () => {
  const retries = new Retries(1000);
  const at = performance.now();
  for (const name of ["a", "b"]) retries.add(name, { at, rounds: 5000, zxid: name === "a" ? 1n : 2n } as Failure);
  expect([retries.peek()?.dueAt, retries.take(at + 61_000, true)]).toEqual([at + 60_000, undefined]);
  expect([1, 2, 3].map(() => retries.take(at + 121_000, true))).toEqual(["a", undefined, "b"]);
});
