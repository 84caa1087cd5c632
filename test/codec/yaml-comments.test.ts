import fc from "fast-check";
import { expect, test } from "vitest";
import { z } from "zod";
import { changeInPlace, modify, read } from "./support.js";

const edit = (text, change, type: z.ZodType = z.unknown()) =>
  modify(type, text, changeInPlace(change), { serializer: "yaml" });
const rename = (record, from: string, to: string): void => {
  record[to] = record[from];
  delete record[from];
};

test.for([
  ["- h: a\n  # p: 1\n- h: b\n", (v) => v.shift(), "- h: b\n"],
  ["- h: a\n- h: b\n  # p: 1\n", (v) => v.pop(), "- h: a\n"],
  ["- a # A\n    # more\n", (v) => v.push("b"), "- a # A\n    # more\n- b\n"],
  ["l:\n# on a\n  - a\n# on b\n  - b\n", (v) => v.l.shift(), "l:\n# on b\n  - b\n"],
  ["- x # 1\n- z\n- x # 2\n", (v) => v.shift(), "- z\n- x # 2\n"],
  ["[\n  a, # A\n     # more\n  b,\n]\n", (v) => v.reverse(), "[\n  b,\n  a, # A\n     # more\n]\n"],
  ["[\n  a,\n\n  # Section\n\n  b,\n  c\n]\n", (v) => v.shift(), "[\n  # Section\n\n  b,\n  c\n]\n"],
  ["[\n  a,\n  # Section\n\n  # on b\n  b,\n  c\n]\n", (v) => v.splice(1, 1), "[\n  a,\n  # Section\n\n  c\n]\n"],
  ["m:\n  # on a\n  a: 1\n  b: 2\n", (v) => delete v.m.a, "m:\n  b: 2\n"],
  ["m:\n  a: 1\n  # on b\n  b: 2\nc: 3\n", (v) => delete v.m.b, "m:\n  a: 1\nc: 3\n"],
  ["m:\n  # on a\n  a: 1\nc: 3\n", (v) => delete v.m.a, "m: {}\nc: 3\n"],
  ["# The file\na: 1\nb: 2\n", (v) => delete v.a, "# The file\nb: 2\n"],
  ["'a':   1 # A\nb: 2\n", (v) => rename(v, "a", "z"), "'z':   1 # A\nb: 2\n"],
  ["80: a # A\n443: b\n", (v) => rename(v, "80", "8080"), "8080: a # A\n443: b\n"],
  ["{a: 1, # A\n b: 2}\n", (v) => rename(v, "a", "x, y"), '{"x, y": 1, # A\n b: 2}\n'],
  ["a: 1 # A\nb: 1 # B\n", (v) => delete v.a && rename(v, "b", "c"), "c: 1\n"],
])("a comment stays with its entry in %j", ([text, change, expected]) => {
  expect(edit(text, change)).toBe(expected);
});

const Pools = z.object({
  app: z.object({
    pools: z.record(z.string(), z.object({ maxSize: z.int(), tls: z.boolean().default(false) })).optional(),
    levels: z.record(z.string(), z.string()).optional(),
  }),
});

test.for([
  [
    "app:\n  pools:\n    # A\n    old:\n        max-size: 1 # one\n        owner: no\n    b: {maxSize: 2}\n",
    "pools",
    "new",
  ],
  ["app.pools.old.max-size: 1 # one\napp.pools.old.tls: on\nx: 1\n", "pools", "new"],
  ["app.pools.old: {max-size: 1} # one\nx: 1\n", "pools", "new"],
  ["app.levels.old: DEBUG # why\napp.levels.b: INFO\n", "levels", "org.new"],
] as const)("a renamed entry keeps its spellings and unknown fields in %j", ([text, record, name]) => {
  expect(edit(text, (v) => rename(v.app[record], "old", name), Pools)).toBe(text.replaceAll("old", name));
});

test("a name with a dot is not put into the middle of a key", () => {
  const text = edit("app.pools.old.max-size: 1\n", (v) => rename(v.app.pools, "old", "org.new"), Pools);
  expect(Object.keys(read(Pools, text, { serializer: "yaml" }).app.pools)).toEqual(["org.new"]);
});

test("a declared field does not get the comment of another that had its value", () => {
  const type = z.object({ debug: z.boolean().optional(), tls: z.boolean().optional() });
  expect(edit("debug: true # for now\n", (v) => rename(v, "debug", "tls"), type)).toBe("tls: true\n");
});

test("each generated comment stays with its entry, through removals, moves and renames", () => {
  const flag = fc.boolean();
  const entry = fc.record({
    above: flag,
    beside: flag,
    below: flag,
    isMapping: flag,
    isKept: flag,
    isRenamed: flag,
    rank: fc.nat(9),
  });
  const entries = fc.array(entry, { minLength: 1, maxLength: 5 }).filter((all) => all.some(({ isKept }) => isKept));
  fc.assert(
    fc.property(entries, flag, flag, fc.constantFrom("\n", "\r\n"), (generated, isList, isFlow, lineEnd) => {
      const all = generated.map((choices, id) => ({ ...choices, id }));
      const print = (list: typeof all, renames: boolean): string => {
        const lines = list.flatMap(({ id, above, beside, below, isMapping, isRenamed }) => {
          const head = isList ? (isFlow ? "" : "- ") : `${renames && isRenamed ? "new" : "old"}${id}: `;
          const comment = beside ? ` # beside, ${id}` : "";
          const body =
            isMapping && !isFlow
              ? [`  ${head}${comment}`.trimEnd(), `    # inside ${id}`, `    id: ${id}`]
              : [`  ${head}${isMapping ? `{id: ${id}}` : id}${isFlow ? "," : ""}${comment}`];
          return [above ? `  # above ${id}` : [], body, below ? `   # below ${id}` : []].flat();
        });
        const [open, close] = isFlow ? (isList ? [" [", "  ]"] : [" {", "  }"]) : ["", []];
        return [`all:${open}`, lines, close, "# on next", "next: 1", ""].flat().join(lineEnd);
      };
      const kept = all.filter(({ isKept }) => isKept).sort((a, b) => (isList ? a.rank - b.rank : 0));
      const change = (value) => {
        value.all = isList
          ? kept.map(({ id }) => value.all[id])
          : Object.fromEntries(
              kept.map(({ id, isRenamed }) => [`${isRenamed ? "new" : "old"}${id}`, value.all[`old${id}`]]),
            );
      };
      expect(edit(print(all, false), change)).toBe(print(kept, true));
    }),
    { seed: 22, numRuns: 400 },
  );
});

test("an item is added to a flow list with many comment lines", () => {
  const text = `l: [\n  a,\n${"  # a comment\n".repeat(60_000)}\n  b\n]\n`;
  const edited = edit(text, (v) => v.l.push("c"));
  expect(edited.endsWith("  b,\n  c\n]\n")).toBe(true);
});
