import { describe, expect, test } from "vitest";
import { z } from "zod";
import { createCodec } from "../../src/codec/index.js";
import { gzip } from "../../src/common/index.js";
import { startProgram } from "../support/child.js";
import { changeInPlace, modify, PATH, read, refusal, write } from "./support.js";

const tooLarge = (action) => refusal(action, "TOO_LARGE");
const ones = (count) => Array(count).fill(1);
const limits = { maxValues: 400 };

describe("maxValues", () => {
  test.for([
    ["json", 399],
    ["superjson", 380],
    ["yaml", 32],
    ["properties", 49],
    ["text", 399],
    [{ serialize: JSON.stringify, deserialize: (bytes) => JSON.parse(String(bytes)) }, 399],
  ])("bounds reads and writes alike in %s", ([serializer, count]) => {
    const [type, options] = [z.array(z.int()), { serializer, limits }];
    expect(read(type, write(type, ones(count), options), options)).toEqual(ones(count));
    const stored = write(type, ones(count + 20), { serializer });
    expect(tooLarge(() => read(type, stored, options))).toContain("maxValues");
    tooLarge(() => write(type, ones(count + 20), options));
  });

  test.for([
    ["yaml", `a: &a [${ones(10)}]\nb: [${Array(10).fill("*a")}]`],
    ["yaml", `a: "${"x".repeat(2000)}"`],
    ["yaml", `a: |${"\n x".repeat(101)}`],
    ["yaml", `list: ${ones(101)}`],
    ["yaml", `a: [${Array(14).fill("b: 1")}]`],
    ["properties", `${"a.".repeat(40)}a=1`],
    ["properties", `list=${ones(101)}`],
    ["properties", `list=[${ones(101)}]`],
    ["properties", "#\n".repeat(101)],
    ["properties", `a=${"\\t".repeat(404)}`],
    ["json", `{"LIST":[${ones(101)}]}`],
  ])("counts what a short text stands for, in %s: %#", ([serializer, text]) => {
    const type = z.object({ a: z.unknown().optional(), list: z.array(z.int()).optional() });
    expect(read(type, text, { serializer })).toBeTypeOf("object");
    expect(tooLarge(() => read(type, text, { serializer, limits }))).toContain("100 (a quarter of maxValues)");
  });

  test("is not spent on the options of a union that do not fit", () => {
    const type = z.union(["a", "b", "c"].map((tag) => z.object({ tag: z.literal(tag), list: z.array(z.int()) })));
    expect(read(type, `tag=c\nlist=${ones(80)}`, { serializer: "properties", limits }).list).toHaveLength(80);
  });

  test("refuses to change JSON that can only be read, and drops none of its unknown fields", () => {
    const codec = createCodec(z.object({ list: z.array(z.int()) }), { limits });
    const stored = Buffer.from(JSON.stringify({ list: ones(200), owner: "billing" }));
    expect(codec.decode(stored, PATH).list).toHaveLength(200);
    tooLarge(() => codec.edit(stored, PATH));
    tooLarge(() => codec.update(stored, codec.encode({ list: [] }, PATH), PATH));
  });

  test("refuses a change that could not be read", () => {
    tooLarge(() => modify(z.array(z.int()), "- 1\n", () => ones(40), { serializer: "yaml", limits }));
  });
});

test("YAML of a million brackets is refused, and so is one of too many sections", () => {
  const yaml = (text) => () => read(z.unknown(), gzip(Buffer.from(text)), { serializer: "yaml" });
  expect(tooLarge(yaml(`x: ${"[".repeat(1e6)}`))).toContain("maxDepth");
  expect(tooLarge(yaml("---\na: 1\n".repeat(201)))).toContain("sections");
  expect(refusal(yaml(`x: 1\n${"]".repeat(1e6)}`))).toContain("line 2");
});

test("long numbers are exact, wherever they stand", () => {
  const text = '{"__proto__":[12345678901234567891,"\\"12345678901234567891",0.12345678901234567891,1e300]}';
  expect(Object.entries(read(z.unknown(), text))).toEqual([
    ["__proto__", [12345678901234567891n, '"12345678901234567891', 0.12345678901234568, 1e300]],
  ]);
});

describe("validation", () => {
  const keys = Array.from({ length: 5000 }, (_, index) => `k${index}`);
  const record = Object.fromEntries(keys.map((key) => [key, key]));

  test.for([
    ["items", (bad) => z.array(bad), keys],
    ["values", (bad) => z.record(z.string(), bad), record],
    ["keys", (bad) => z.record(bad, z.string()), record],
    ["other fields", (bad) => z.object({}).catchall(bad), record],
    ["items in unions", (bad) => z.lazy(() => z.array(z.union([z.null(), z.array(bad)]))), keys.map((key) => [key])],
  ])("stops after a thousand bad %s", ([, typeOf, value]) => {
    let checks = 0;
    const type = typeOf(z.string().refine(() => ++checks < 0));
    expect(refusal(() => read(type, JSON.stringify(value)))).toMatch(/and many more$/);
    expect(checks).toBeLessThan(1010);
  });

  test("gives what zod gives for a large value, however many options fail on the way", () => {
    const type = z.object({
      a: z.union([z.array(z.int()), z.array(z.string().toUpperCase())]),
      b: z.array(z.int()).catch([]),
      c: z.array(z.array(z.int()).catch([0])),
      d: z.record(z.enum(["x", "y"]), z.int().default(1)),
    });
    const value = { a: keys, b: keys, c: [[1], ["x", 2], [3]], d: { x: 5 } };
    expect(read(type, JSON.stringify(value))).toEqual(type.parse(value));
  });

  test("never takes what it has passed over for valid", () => {
    const type = z.intersection(z.record(z.string().regex(/^x/), z.int()), z.looseObject({}));
    refusal(() => read(type, JSON.stringify({ ...record, x: "no number" })));
  });
});

test("a change of YAML keeps thousands of comment lines in brackets", () => {
  const comments = " # c\n".repeat(5000);
  const add = changeInPlace((list) => list.push(3));
  expect(modify(z.array(z.int()), `[\n${comments} 1,\n 2]`, add, { serializer: "yaml" })).toBe(
    `[\n${comments} 1,\n 2,\n 3]`,
  );
});

test("the fuzzer finds nothing in a short run", async () => {
  const run = ["--import", "tsx", "test/codec/fuzz/run.ts", "--small", "100", "--shrink", "256"];
  const large = ["--large", "stray commas, read|missing fields, read"];
  await using child = startProgram(process.execPath, { args: ["--max-old-space-size=400", ...run, ...large] });
  const { code, stdout, stderr } = await child.exited;
  expect([code, stderr]).toEqual([0, ""]);
  expect(stdout).toMatch(/"ok":\d\d.*TOO_LARGE/s);
});
