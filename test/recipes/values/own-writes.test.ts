import { describe, expect } from "vitest";
import { z } from "zod";
import { SharedCount } from "../../../src/recipes/values/shared-count.js";
import { SharedValue } from "../../../src/recipes/values/shared-value.js";
import { test, until } from "../../support/index.js";

/** Cuts the link at the read that follows a write, which is sent when the write's reply is on its way. */
function cutAfterWrite(proxy) {
  proxy.clearRequests();
  const isRead = ({ op }) => op === "getData" || op === "multiRead";
  const hasWritten = () => proxy.requests({ op: ["setData", "create", "multi"] }).length > 0;
  return proxy.loseReply((request) => isRead(request) && hasWritten(), { stayDown: true });
}

describe.concurrent("a shared value whose link breaks just after a write's reply", () => {
  test.for([
    { name: "set", write: (count) => count.set(5) },
    { name: "set with a version", write: (count) => count.set(5, { version: count.version }) },
    { name: "modify", write: (count) => count.modify((n) => n + 5) },
  ])("shows the write: $name", async ({ write }, { a, b, proxy }) => {
    const count = await SharedCount.open(a, "/n");
    const cut = cutAfterWrite(proxy);
    await write(count);
    expect([count.value, count.version]).toEqual([5, 1]);
    await cut;
    await until(() => count.stale);
    expect([count.value, count.version]).toEqual([5, 1]);
    await (await SharedCount.open(b, "/n")).set(6);
    proxy.heal();
    await until(() => !count.stale);
    expect([count.value, count.version]).toEqual([6, 2]);
  });

  test("shows it as the type reads it, and does not go back when the node turns invalid", async ({ a, b, proxy }) => {
    const type = z.object({ rate: z.int(), burst: z.int().default(10) });
    const limits = await SharedValue.open(a, "/limits", type, { initial: { rate: 1, burst: 1 } });
    const cut = cutAfterWrite(proxy);
    await limits.set({ rate: 2 });
    expect(limits.value).toEqual({ rate: 2, burst: 10 });
    await cut;
    await b.setData("/limits", "oops");
    proxy.heal();
    await until(() => limits.error?.code === "INVALID_DATA");
    expect(limits.value).toEqual({ rate: 2, burst: 10 });
  });

  test("shows a write that made the node again", async ({ a, b, proxy }) => {
    const count = await SharedCount.open(a, "/n");
    await b.delete("/n");
    await until(() => count.stale);
    cutAfterWrite(proxy);
    await count.set(5);
    expect([count.value, count.version]).toEqual([5, 0]);
  });

  test("shows a write that it was closed during", async ({ b }) => {
    const count = await SharedCount.open(b, "/n");
    await Promise.all([count.set(5), count.close()]);
    expect(count.value).toBe(5);
  });
});
