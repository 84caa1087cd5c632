import fc from "fast-check";
import { expect, test } from "vitest";
import { frame, unframe } from "../../../src/recipes/queues/framing.js";
import { Heap } from "../../../src/recipes/queues/heap.js";

const SEEDED = { seed: 1, numRuns: 100 };

test("framed items read back, and no shorter or longer data does", () => {
  const batches = fc.array(
    fc.uint8Array({ maxLength: 6 }).map((bytes) => Buffer.from(bytes)),
    { maxLength: 4 },
  );
  fc.assert(
    fc.property(batches, fc.nat(), (items, cut) => {
      const data = frame(items);
      expect(unframe(data, "/q")).toEqual(items);
      for (const broken of [data.subarray(0, cut % data.length), Buffer.concat([data, Buffer.of(2)])]) {
        expect(() => unframe(broken, "/q")).toThrow(expect.objectContaining({ code: "INVALID_DATA", path: "/q" }));
      }
    }),
    SEEDED,
  );
});

test("a heap gives what it has kept in order", () => {
  fc.assert(
    fc.property(fc.array(fc.nat(50), { size: "medium" }), (numbers) => {
      const heap = new Heap<number>((a, b) => a < b);
      for (const number of numbers) heap.push(number);
      heap.keep((number) => number % 3 > 0);
      const given: unknown[] = [];
      for (; heap.peek() !== undefined; heap.pop()) given.push(heap.peek());
      expect(given).toEqual(numbers.filter((number) => number % 3 > 0).sort((a, b) => a - b));
    }),
    SEEDED,
  );
});
