import fc from "fast-check";
import { expect, test } from "vitest";
import { readMultiRead } from "../../src/protocol/decode.js";
import { JuteReader, JuteWriter } from "../../src/protocol/jute.js";
import { dataLengthOf, LazyNode } from "../../src/protocol/lazy-node.js";
import { STAT_BYTES } from "../../src/protocol/records.js";

const NO_STAT = Buffer.alloc(STAT_BYTES);

/** Reads a multiRead's reply, which stands among other bytes in memory that is then used again. */
function readBack(results, mayBeLazy = true) {
  const writer = new JuteWriter().string("an earlier frame");
  const start = writer.length;
  for (const { names, data, stat = NO_STAT } of results) {
    if (names)
      writer
        .int(8)
        .bool(false)
        .int(0)
        .vector(names, (out, name) => out.string(name));
    else if (data === undefined) writer.int(-1).bool(false).int(-101).int(-101);
    else writer.int(4).bool(false).int(0).buffer(data);
    if (data !== undefined) for (let at = 0; at < STAT_BYTES; at += 4) writer.int(stat.readInt32BE(at));
  }
  const bytes = writer.take();
  const reads = results.map(({ names, lazy = true }) => ({
    request: { type: names ? "getChildren" : "getData", lazy: mayBeLazy && lazy },
  }));
  const outcomes = readMultiRead(new JuteReader(bytes, start), reads);
  bytes.fill(0xff);
  return outcomes;
}

test("lazy nodes equal those that are decoded at once, among results of every kind", () => {
  const size = fc.oneof(fc.nat(300), fc.integer({ min: 1020, max: 1030 }));
  const node = fc.record({
    data: fc.option(fc.tuple(size, fc.string({ minLength: 1 })).map(([length, text]) => Buffer.alloc(length, text))),
    stat: fc.uint8Array({ minLength: STAT_BYTES, maxLength: STAT_BYTES }).map((bytes) => Buffer.from(bytes)),
    lazy: fc.nat(9).map((digit) => digit > 0),
  });
  const other = fc.oneof(fc.constant({}), fc.record({ names: fc.array(fc.string()) }));
  const results = fc.array(fc.oneof({ arbitrary: node, weight: 6 }, other), { maxLength: 80, size: "max" });
  let lazyNodes = 0;
  const plain = (outcome) => {
    if (!("stat" in outcome)) return outcome;
    if (outcome instanceof LazyNode) lazyNodes++;
    return { data: outcome.data.toString("hex"), length: dataLengthOf(outcome), stat: outcome.stat };
  };
  fc.assert(
    fc.property(results, (given) => {
      expect(readBack(given).reverse().map(plain)).toEqual(readBack(given, false).reverse().map(plain));
    }),
    { seed: 2181, numRuns: 100 },
  );
  expect(lazyNodes).toBeGreaterThan(1000);
});

test("a small node pins no more than a pooled Buffer does", () => {
  const nodes = readBack(Array.from({ length: 256 }, () => ({ data: Buffer.alloc(200) })));
  expect(Math.max(...nodes.map(({ data }) => data.buffer.byteLength))).toBeLessThanOrEqual(8192);
});

test("the large nodes between small ones are not kept with them", () => {
  const nodes = readBack(Array.from({ length: 60 }, (_, at) => ({ data: Buffer.alloc(at % 2 ? 4096 : 10) })));
  const memory = new Set(nodes.filter((node) => node instanceof LazyNode).map(({ data }) => data.buffer));
  expect([1, 2]).toContain(memory.size);
});

test("stats that differ in any byte are told apart, whatever the data", () => {
  const stats = Array.from({ length: STAT_BYTES }, (_, at) => Buffer.from(NO_STAT).fill(1, at, at + 1));
  const [first, same, ...others] = readBack([
    { data: Buffer.from("first") },
    { data: Buffer.from("second") },
    ...stats.map((stat) => ({ data: Buffer.from("first"), stat })),
  ]);
  expect(first.hasStatOf(same)).toBe(true);
  expect(others.map((other) => first.hasStatOf(other))).toEqual(stats.map(() => false));
});
