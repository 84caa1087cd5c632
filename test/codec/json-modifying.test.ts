import { gunzipSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { createCodec } from "../../src/codec/index.js";
import { changeInPlace, modify, PATH } from "./support.js";

const edit = (text, change, type: z.ZodType = z.unknown(), options?) =>
  modify(type, text, changeInPlace(change), options);
const reencode = (type, stored: Buffer, change, options?): Buffer => {
  const { value, encode } = createCodec(type, options).edit(stored, PATH);
  return encode(changeInPlace(change)(value));
};
const utf16 = (text: string): Buffer => Buffer.from(`\ufeff${text}`, "utf16le");
const ENCODINGS: [string, (text: string) => Buffer][] = [
  ["UTF-8", (text) => Buffer.from(text)],
  ["UTF-8 with a mark", (text) => Buffer.from(`\ufeff${text}`)],
  ["UTF-16LE", utf16],
  ["UTF-16BE", (text) => utf16(text).swap16()],
];
const Counter = z.object({ n: z.int(), tls: z.boolean().default(false) });
const DOCUMENTS = [
  ["auto", '{ "n" : 1, "tls": true, "x": "\\u00e9é" }\r\n'],
  ["superjson", '{\n  "json": { "n": 1, "tls": true },\n  "meta": { "v": 1 }\n}\n'],
  ["text", ' {"n": 1, "tls": true}\n'],
  ["yaml", "n:   1\r\ntls: on # é\r\n"],
  ["properties", "n = 1\ntls: true\n"],
] as const;

test.for([
  [
    '{\n  "https": "a",\n  "8080": "\\u00e9\\/",\n  "443": 1.50\n}\n',
    (v) => (v.https = "b"),
    '{\n  "https": "b",\n  "8080": "\\u00e9\\/",\n  "443": 1.50\n}\n',
  ],
  ['{"b":1}', (v) => (v[1] = 2), '{"b":1,"1":2}'],
  ['{"a": 1}', (v) => (v.b = { c: [1, 2] }), '{"a": 1, "b": {"c": [1, 2]}}'],
  [
    '{\r\n\t"a": 1\r\n}',
    (v) => (v.b = { c: [1] }),
    '{\r\n\t"a": 1,\r\n\t"b": {\r\n\t\t"c": [\r\n\t\t\t1\r\n\t\t]\r\n\t}\r\n}',
  ],
  ['{\n    "a": []\n}', (v) => v.a.push(1), '{\n    "a": [\n        1\n    ]\n}'],
  ['{\n  "a": [\n    1\n  ]\n}', (v) => v.a.pop(), '{\n  "a": []\n}'],
  ['{\n  "a": [1]\n}', (v) => v.a.push(2), '{\n  "a": [1, 2]\n}'],
  ['[\n  { "a": 1 }\n]', (v) => v.push({ a: 2, b: 3 }), '[\n  { "a": 1 },\n  { "a": 2, "b": 3 }\n]'],
  ['[1.0, "\\u0061", {"a" : 1e0}]', (v) => v.reverse(), '[{"a" : 1e0}, "\\u0061", 1.0]'],
  ['{ "a": 1, "b": 2.0, "c": 3 }', (v) => delete v.a && delete v.c, '{ "b": 2.0 }'],
  ['{"a": [ 1.0 ], "b": 2}', (v) => Object.assign(v, { z: v.a, a: undefined }), '{"z": [ 1.0 ], "b": 2}'],
  ['{"a": 1, "b": 2, "a": 3}', (v) => v.a++, '{"a": 1, "b": 2, "a": 4}'],
  ['{"a": 1, "b": 2, "\\u0061": 3}', (v) => delete v.a, '{"b": 2}'],
  ['{"s": "]}\\\\", "t": "\\"[", "n": 1}', (v) => v.n++, '{"s": "]}\\\\", "t": "\\"[", "n": 2}'],
])("%j keeps its layout", ([text, change, expected]) => {
  expect(edit(text, change)).toBe(expected);
});

test.for(["1", "9007199254740993"])("__proto__ stays as it is stored, beside the number %s", (number) => {
  const text = `{ "__proto__": { "a": 1.0 }, "x": ${number}, "n": 7 }`;
  expect(edit(text, (v) => v.n++, z.object({ n: z.int() }))).toBe(text.replace(": 7", ": 8"));
});

test("items that move and gain a default keep their own text", () => {
  const type = z.array(z.object({ a: z.int(), b: z.int(), on: z.boolean().default(true) }));
  const items = [
    '"a": 1, "b": 1, "x": 1E400',
    '"a": 1, "b": 2, "x": 1E401',
    '"a": 2, "b": 2, "x": 0.10000000000000000001',
  ];
  const list = (fields: string[], more: string): string => `[${fields.map((item) => `{${item}${more}}`).join(", ")}]`;
  expect(edit(list(items, ""), (v) => v.reverse(), type)).toBe(list(items.toReversed(), ', "on": true'));
});

test("an indented envelope gains the type of a new field", () => {
  const type = z.object({ at: z.date(), id: z.bigint().optional() });
  const envelope = (json, values) => JSON.stringify({ json, meta: { values, v: 1 } }, null, 4);
  const at = new Date(5);
  expect(edit(envelope({ at }, { at: ["Date"] }), (v) => (v.id = 7n), type)).toBe(
    envelope({ at, id: "7" }, { at: ["Date"], id: ["bigint"] }),
  );
});

test("JSON in a property keeps its layout", () => {
  const type = z.object({ ports: z.array(z.number()) });
  expect(edit("ports=[ 1.0, 2 ]\n", (v) => v.ports.push(3), type, { serializer: "properties" })).toBe(
    "ports=[ 1.0, 2, 3 ]\n",
  );
});

describe.for(ENCODINGS)("%s", ([, encode]) => {
  test.for(DOCUMENTS)("%s keeps its encoding, compressed or not", ([serializer, text]) => {
    const expected = encode(text.replace("1", "2"));
    expect(reencode(Counter, encode(text), (v) => v.n++, { serializer })).toEqual(expected);
    expect(gunzipSync(reencode(Counter, gzipSync(encode(text)), (v) => v.n++, { serializer }))).toEqual(expected);
  });
});

describe("a change that changes nothing", () => {
  test.for([
    ...DOCUMENTS,
    ["auto", '{"n": 1}'],
    ["superjson", '{"json": {"n": 1}}'],
    ["yaml", "a: 1\r\nn: 1\n"],
    ["properties", "a=1\r\nn=1\n"],
  ] as const)("keeps every byte of %j", ([serializer, text]) => {
    for (const stored of [Buffer.from(text), gzipSync(utf16(text), { level: 0 })]) {
      for (const options of [{}, { compress: true }, { upgrade: (document) => document }]) {
        expect(reencode(Counter, stored, () => {}, { serializer, ...options })).toEqual(stored);
      }
    }
  });

  test("keeps a bare value, and the bytes of a custom serializer", () => {
    expect(modify(z.number(), " 1.50\n", (n) => n, { serializer: "text" })).toBe(" 1.50\n");
    const serializer = { serialize: JSON.stringify, deserialize: (bytes) => JSON.parse(bytes.toString()) };
    expect(edit('{ "n": 1 }', () => {}, Counter, { serializer })).toBe('{ "n": 1 }');
  });

  test("still stores an upgrade, and a generated default", () => {
    const upgrade = ({ count, ...rest }) => ({ n: count, ...rest });
    expect(edit('{ "count": 1.0 }', () => {}, z.object({ n: z.int() }), { upgrade })).toBe('{ "n": 1.0 }');
    let draws = 0;
    expect(edit("{}", () => {}, z.object({ id: z.int().default(() => ++draws) }))).toMatch(/^\{"id":\d+\}$/);
  });

  test("is not a Set in another order", () => {
    const codec = createCodec(z.set(z.int()));
    const stored = codec.edit(codec.encode(new Set([1, 2]), PATH), PATH).encode(new Set([2, 1]));
    expect([...codec.decode(stored, PATH)]).toEqual([2, 1]);
  });
});

describe("generated documents", () => {
  const space = fc.constantFrom("", " ", "\n  ", "\r\n\t");
  const padded = (part: fc.Arbitrary<string>) => fc.tuple(space, part, space).map((parts) => parts.join(""));
  const leaf = fc.constantFrom("1.0", "1e2", "7", "null", "true", '"\\u00e9"', '"\\/"', '"a\\"]"', '"\\\\"');
  const key = fc.constantFrom('"a"', '"\\u0062"', '"443"', '"80"', '""', '"constructor"');
  const items = (part) => fc.array(padded(part), { maxLength: 3 });
  const fields = (part) =>
    items(fc.tuple(key, space, space, part).map(([name, a, b, text]) => `${name}${a}:${b}${text}`));
  const { json } = fc.letrec<{ json: string }>((tie) => ({
    json: fc.oneof(
      { maxDepth: 3 },
      leaf,
      items(tie("json")).map((all) => `[${all}]`),
      fields(tie("json")).map((all) => `{${all}}`),
    ),
  }));

  test("every byte outside the changed value is kept", () => {
    const level = fc.oneof(
      fc.tuple(items(json), items(json)).map(
        ([a, b]) =>
          (text: string) =>
            `[${[...a, text, ...b]}]`,
      ),
      fc.tuple(fields(json), fields(json)).map(
        ([a, b]) =>
          (text: string) =>
            `{${[...a, `"k": ${text}`, ...b]}}`,
      ),
    );
    const changed = (value) => {
      if (typeof value !== "object" || value === null) return value === "old" ? "new" : value;
      if (Array.isArray(value)) return value.map(changed);
      return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, changed(field)]));
    };
    fc.assert(
      fc.property(fc.array(level, { maxLength: 3 }), space, (levels, end) => {
        const text = levels.reduce((inner, wrap) => wrap(inner), '"old"') + end;
        expect(modify(z.unknown(), text, changed)).toBe(text.replace("old", "new"));
      }),
      { seed: 22, numRuns: 300 },
    );
  });

  test("any change gives the changed value", () => {
    fc.assert(
      fc.property(padded(json), json, (text, next) => {
        expect(JSON.parse(modify(z.unknown(), text, () => JSON.parse(next)))).toEqual(JSON.parse(next));
      }),
      { seed: 22, numRuns: 500 },
    );
  });
});

test("a long list is reordered", () => {
  const items = Array.from({ length: 30_000 }, (_, id) => ({ id }));
  const edited = edit(JSON.stringify(items, null, 2), (v) => v.reverse());
  expect(edited === JSON.stringify(items.toReversed(), null, 2)).toBe(true);
});
