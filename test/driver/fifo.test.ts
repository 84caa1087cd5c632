import fc from "fast-check";
import { expect, test } from "vitest";
import { Fifo } from "../../src/driver/fifo.js";

test("a Fifo holds what an array would, as it wraps around, grows and shrinks", () => {
  const counts = fc.oneof(fc.nat(6), fc.nat(1500));
  const steps = fc.array(fc.tuple(fc.constantFrom("push", "push", "shift", "shift", "drain"), counts));
  const property = fc.property(steps, (all) => {
    const fifo = new Fifo();
    const array = [];
    let next = 0;
    for (const [action, count] of all) {
      const times = (step) => Array.from({ length: count }, step);
      if (action === "push") times(() => fifo.push(array[array.push(next++) - 1]));
      else if (action === "shift") expect(times(() => fifo.shift())).toEqual(times(() => array.shift()));
      else expect(fifo.drain()).toEqual(array.splice(0));
      expect([fifo.size, fifo.peek(), fifo.toArray()]).toEqual([array.length, array[0], array]);
    }
  });
  fc.assert(property, { seed: 2181, numRuns: 200 });
});
