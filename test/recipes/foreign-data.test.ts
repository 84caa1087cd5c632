import { gzipSync } from "node:zlib";
import { describe, expect } from "vitest";
import { z } from "zod";
import { Barrier } from "../../src/recipes/barriers/barrier.js";
import { DoubleBarrier } from "../../src/recipes/barriers/double-barrier.js";
import { ServiceDiscovery } from "../../src/recipes/discovery/discovery.js";
import { Partitioner } from "../../src/recipes/partitioner/partitioner.js";
import { Group } from "../../src/recipes/presence/group.js";
import { KeptNode } from "../../src/recipes/presence/kept-node.js";
import { Queue } from "../../src/recipes/queues/queues.js";
import { test, until, untilChildren } from "../support/index.js";
import { nextOf, take } from "./queues/support.js";

const text = async (client, path) => String((await client.getData(path)).data);
const enter = (client, size, options?) => new DoubleBarrier(client, "/n", { size }).enter(options);

describe.concurrent("data that a recipe did not write", () => {
  test("stays under a double barrier, however its rounds end", async ({ a, b }) => {
    await b.create("/n/ready", "", { parents: true });
    await b.setData("/n", "order");
    const [first, late] = [await enter(a, 1), await enter(b, 1)];
    expect(await text(b, "/n")).toBe("order");
    await b.setData("/n", "edited");
    await Promise.all([first.leave(), late.leave()]);
    expect(await text(b, "/n")).toBe("edited");
    await expect((await enter(a, 1)).leave({ signal: AbortSignal.abort() })).rejects.toThrow();
    await untilChildren(b, "/n", 0);
    expect(await text(b, "/n")).toBe("edited");
  });

  test("stays under a group and a queue", async ({ b }) => {
    await b.create("/n", "order");
    await (await new Group(b, "/n", z.int()).join("me", 1)).close();
    const queue = new Queue(b, "/n", z.int());
    await queue.put(1);
    expect([await take(queue, 1), await text(b, "/n")]).toEqual([[1], "order"]);
  });

  test.for([
    ["a barrier", "/n", (client) => new Barrier(client, "/n").remove()],
    ["a double barrier's ready node", "/n/ready", (client) => enter(client, 1)],
    ["a persistent kept node", "/n", (client) => KeptNode.start(client, "/n", "ours", { mode: "persistent" })],
    ["a TTL node", "/n", (client) => KeptNode.start(client, "/n", "ours", { ttlMs: 200 })],
    [
      "a permanent instance",
      "/n/42",
      (client) => new ServiceDiscovery(client, "/").register({ name: "n", id: "42", serviceType: "PERMANENT" }),
    ],
    [
      "an instance to remove",
      "/n/42",
      (client) => new ServiceDiscovery(client, "/").unregister({ name: "n", id: "42" }),
    ],
  ] as const)("is not taken for %s", async ([, path, use], { b }) => {
    const { stat } = await b.create(path, '{"total":5}', { parents: true });
    await expect(use(b)).rejects.toMatchObject({ code: "NODE_EXISTS", path });
    expect(await b.exists(path)).toEqual(stat);
  });

  test("is not taken for a TTL node because it has had a child", async ({ b }) => {
    await b.create("/n", "order");
    await b.delete((await b.create("/n/lock")).path);
    await expect(KeptNode.start(b, "/n", "ours", { ttlMs: 200, timeoutMs: 200 })).rejects.toThrow();
    expect(await text(b, "/n")).toBe("order");
  });

  test("stays in the place of a partitioner's plan, whose members share the items all the same", async ({
    open,
    b,
  }) => {
    await b.create("/n/plan", '{"tier":"gold"}', { parents: true });
    await b.create("/n/members/stray", "10.0.0.1", { parents: true });
    await b.create("/n/members/huge", gzipSync(Buffer.alloc(17 * 2 ** 20)));
    await using one = new Partitioner(await open(), "/n", ["x", "y"]);
    await using other = new Partitioner(b, "/n", ["x", "y"]);
    const running = [one, other].map((member) => member.run(() => {}));
    await Promise.race([...running, until(() => one.owned.length === 1 && other.owned.length === 1)]);
    expect(await text(b, "/n/plan")).toBe('{"tier":"gold"}');
  });

  test("is not acknowledged in the place of a purged item of its name", async ({ b }) => {
    const queue = new Queue(b, "/n", z.string());
    await queue.put("purged");
    await using loop = queue.consume();
    const purged = await nextOf(loop);
    await b.delete("/n", { recursive: true });
    await queue.put("new");
    expect(await purged.ack()).toBe(false);
    expect(await nextOf(loop)).toMatchObject({ value: "new", path: purged.path });
  });

  test("is replaced by a kept node that is told to", async ({ b }) => {
    for (const [path, kind] of [
      ["/n", { mode: "persistent" }],
      ["/ttl", { ttlMs: 60_000 }],
    ] as const) {
      await b.create(path, "former");
      await using _ = await KeptNode.start(b, path, "ours", { ...kind, ifTaken: "replace" });
      expect(await text(b, path)).toBe("ours");
    }
  });

  test("does not keep a restarted process from its own nodes", async ({ a, b }) => {
    const start = async (client, payload, value) => {
      const discovery = new ServiceDiscovery(client, "/services", { payload });
      await Promise.all([
        KeptNode.start(client, "/n", "same", { mode: "persistent" }),
        KeptNode.start(client, "/ttl", String(value), { ttlMs: 60_000 }),
        discovery.register({ name: "api", id: "1", serviceType: "PERMANENT", payload: value }),
      ]);
      await client.close();
    };
    await start(a, z.int(), 1);
    await start(b, z.string(), "two");
  });
});
