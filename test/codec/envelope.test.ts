import fc from "fast-check";
import { SuperJSON } from "superjson";
import { expect, test } from "vitest";
import { z } from "zod";
import { readSections } from "../../src/codec/index.js";
import { DEFAULT_LIMITS } from "../../src/shape/index.js";
import { PATH, read, refusal, write } from "./support.js";

const open = (json, meta) => read(z.unknown(), JSON.stringify({ json, meta }), { serializer: "superjson" });

const typed = fc.anything({
  key: fc.constantFrom("", "a", "0", "a.b", ".", "\\", "\\.", "a\\", "length"),
  maxDepth: 3,
  maxKeys: 3,
  withBigInt: true,
  withDate: true,
  withMap: true,
  withSet: true,
  withTypedArray: true,
});

test.each([false, true])("reads what superjson writes as superjson does, with dedupe %s", (dedupe) => {
  const superjson = new SuperJSON({ dedupe });
  const readsAlike = (shared, other) => {
    fc.pre(!/Invalid Date|NaN\)/.test(fc.stringify([shared, other])));
    const text = superjson.stringify({ shared, all: [new Map([[1, shared]]), other, new Set([[shared]]), shared] });
    expect(read(z.unknown(), text, { serializer: "superjson" })).toStrictEqual(superjson.parse(text));
  };
  fc.assert(fc.property(typed, typed, readsAlike), { seed: 7, numRuns: 300 });
});

test("reads the paths of an envelope without a version, in which only a dot is escaped", () => {
  const json = { "a\\\\b": "1", "c.d": "2" };
  expect(open(json, { values: { "a\\\\b": ["bigint"], "c\\.d": ["bigint"] } })).toEqual({ "a\\\\b": 1n, "c.d": 2n });
});

test.each([
  { values: { 900: ["undefined"] } },
  { values: { "0e0": ["bigint"] } },
  { values: { "0.x.y": ["Date"] } },
  { referentialEqualities: { 0: ["900"] } },
  { referentialEqualities: { 0: ["length"] } },
  { referentialEqualities: { 0: ["__proto__.polluted"] } },
])("a path to nothing adds nothing: %j", (meta) => {
  expect(open([900], { ...meta, v: 1 })).toStrictEqual([900]);
  expect({}).not.toHaveProperty("polluted");
});

test("a path may lead into a set, which is made last", () => {
  const values = { ids: ["set"], "ids.0": ["bigint"], "ids.1": ["bigint"] };
  expect(open({ ids: ["1", "2"] }, { values, v: 1 })).toEqual({ ids: new Set([1n, 2n]) });
});

test("counts the text of a value as often as references repeat it", () => {
  const json = [`a:${"x".repeat(1_000_000)}`, ...Array(20).fill(null)];
  const referentialEqualities = { 0: Object.keys(json) };
  refusal(() => open(json, { values: { 0: ["URL"] }, referentialEqualities, v: 1 }), "TOO_LARGE");
});

test("in a layer, the annotations count as values", () => {
  const limits = { ...DEFAULT_LIMITS, maxValues: 400 };
  const layerOf = (count) => {
    const bytes = write(z.array(z.date()), Array(count).fill(new Date(5)));
    return readSections(bytes, PATH, "json", limits, false)[0]?.raw;
  };
  expect(layerOf(15)).toHaveLength(15);
  expect(refusal(() => layerOf(25), "TOO_LARGE")).toContain("a quarter of maxValues");
});
