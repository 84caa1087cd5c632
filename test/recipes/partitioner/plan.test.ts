import fc from "fast-check";
import { expect, test } from "vitest";
import { isSamePlan, rebalance } from "../../../src/recipes/partitioner/plan.js";

const ITEMS = Array.from({ length: 24 }, (_, index) => `item-${index}`);
const IDS = ["a", "b", "c", "d", "e", "f"];
const anyPlan = fc
  .array(fc.constantFrom(...IDS, "nobody"), { minLength: ITEMS.length, maxLength: ITEMS.length })
  .map((owners) => new Map(IDS.map((id) => [id, new Set(ITEMS.filter((_, index) => owners[index] === id))])));
const placed = (plan) => [...plan.values()].flatMap((items) => [...items]).sort();

test("shares are even, and as many items stay as any even plan could keep", () => {
  const property = fc.property(
    anyPlan,
    fc.subarray(IDS, { minLength: 1 }),
    fc.subarray(ITEMS),
    (previous, ids, items) => {
      const next = rebalance(previous, new Map(ids.map((id) => [id, new Set(items)])));
      expect(placed(next)).toEqual(items.toSorted());
      const sizes = [...next.values()].map(({ size }) => size);
      expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);

      const held = ids.map((id) => items.filter((item) => previous.get(id).has(item)).length).sort((x, y) => y - x);
      const quota = (rank) => Math.floor(items.length / ids.length) + Number(rank < items.length % ids.length);
      const stayed = ids.flatMap((id) => [...next.get(id)].filter((item) => previous.get(id).has(item)));
      expect(stayed).toHaveLength(held.reduce((sum, count, rank) => sum + Math.min(count, quota(rank)), 0));
    },
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("with different lists each item has one willing owner, and every member leaves the plan alone", () => {
  const anyOffers = fc.dictionary(fc.constantFrom(...IDS), fc.subarray(ITEMS));
  const property = fc.property(anyPlan, anyOffers, (previous, lists) => {
    const offers = new Map(Object.entries(lists).map(([id, items]) => [id, new Set(items)]));
    const next = rebalance(previous, offers);
    expect(placed(next)).toEqual([...new Set(placed(offers))]);
    for (const [id, items] of next) expect(lists[id]).toEqual(expect.arrayContaining([...items]));
    expect(isSamePlan(next, rebalance(next, offers))).toBe(true);
    expect(isSamePlan(next, rebalance(previous, new Map([...offers].reverse())))).toBe(true);
  });
  fc.assert(property, { seed: 2, numRuns: 300 });
});

test("with different lists the work grows with the items, not with their square", () => {
  const items = Array.from({ length: 2000 }, (_, index) => `item-${index}`);
  let looks = 0;
  class Counting extends Set<string> {
    override has(item: string) {
      looks++;
      return super.has(item);
    }
  }
  const lists = { old: items, new: items.slice(1000), idle: [] };
  const offers = new Map(Object.entries(lists).map(([id, list]) => [id, new Counting(list)]));
  expect(rebalance(new Map([["old", new Set(items)]]), offers).get("new").size).toBe(1000);
  expect(looks).toBeLessThan(10 * items.length);
});
