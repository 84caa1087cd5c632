import { readFileSync } from "node:fs";
import { describe, expect } from "vitest";
import { acquireLease } from "zkmodel/recipes";
import { takeSeat } from "../../../examples/seats.js";
import { expireSession } from "../../../src/testing/index.js";
import { childrenOf, sharedServer, test, until, untilChildren } from "../../support/index.js";

describe.concurrent("a recipe of one's own", () => {
  test("is the one that the guide shows", () => {
    const read = (file) => readFileSync(new URL(`../../../${file}`, import.meta.url), "utf8");
    expect(read("docs/reference/custom-recipes.md")).toContain(read("examples/seats.ts"));
  });

  test("admits no more than its seats, through cuts", async ({ a, b, proxy }) => {
    let [seated, most, turns] = [0, 0, 0];
    const visit = async (client) => {
      await using seat = await takeSeat(client, 2);
      most = Math.max(most, ++seated);
      seat.signal.addEventListener("abort", () => seated--);
      if (++turns % 5 === 0) proxy.cut();
      // Visits are short, so two might never overlap unless the first stays until a second has come.
      await until(() => most >= 2);
      await b.sync();
    };
    await Promise.all(Array.from({ length: 16 }, (_, index) => visit(index % 2 ? a : b)));
    expect({ most, turns }).toEqual({ most: 2, turns: 16 });
    await untilChildren(b, "/seats", 0);
  });

  test("tells a holder of an outage, and fences its writes", async ({ a, b, proxy }) => {
    const seat = await takeSeat(a, 1);
    const waiting = takeSeat(b, 1);
    await a.transaction([seat.guard(), { type: "create", path: "/first" }]);
    proxy.cut();
    await until(() => a.state === "reconnected");
    expect(seat.signal.reason).toMatchObject({ code: "CONNECTION_LOSS" });
    expect(await b.exists(seat.path)).not.toBeNull();
    await seat.release();
    await using next = await waiting;
    expect(next.token).toBeGreaterThan(seat.token);
    await expect(a.transaction([seat.guard(), { type: "create", path: "/late" }])).rejects.toMatchObject({
      opIndex: 0,
    });
  });

  test("keeps its node through an outage, and takes a new one after an expiry or a deletion", async ({
    a,
    b,
    proxy,
  }) => {
    await b.create("/r");
    void proxy.loseReply({ op: "create", under: "/r" });
    const nodes = [];
    await using lease = await acquireLease(a, "/r", async ({ node, signal }) => {
      const count = nodes.push(String(node));
      if (count === 1) proxy.cut();
      if (count === 2) await expireSession(a, { server: sharedServer() });
      if (count <= 2) await until(() => signal.aborted);
      if (count === 3) await b.delete(node);
      return true;
    });
    expect(nodes.map((node) => nodes.indexOf(node))).toEqual([0, 0, 2, 3]);
    expect(String(lease.path)).toBe(nodes[3]);
    await untilChildren(b, "/r", 1);
  });

  test("leaves no node after a refusal, an error or a timeout", async ({ b }) => {
    await b.create("/r");
    expect(await acquireLease(b, "/r", () => false)).toBeUndefined();
    await expect(acquireLease(b, "/r", () => Promise.reject(new Error("mine")))).rejects.toThrow("mine");
    await expect(acquireLease(b, "/r", () => {})).rejects.toThrow("must give true or false, got undefined");
    expect(await childrenOf(b, "/r")).toEqual([]);
    const never = () => new Promise(() => {});
    await expect(acquireLease(b, "/r", never, { timeoutMs: 20 })).rejects.toMatchObject({ code: "TIMEOUT" });
    await untilChildren(b, "/r", 0);
  });
});
