import fc from "fast-check";
import { expect, test } from "vitest";
import { Schema, SchemaRegistry } from "../../src/schema/index.js";
import { ZPath } from "../../src/zpath/index.js";
import { allows, failure } from "./support.js";

const ALL = Number.POSITIVE_INFINITY;
const watch = (template, depth) => ({ type: "watch", template: ZPath.parseWithIds(template), depth });

test.for([
  ["/s/{x}", "/s/a", 0, false],
  ["/s/{x}", "/s", 0, true],
  ["/s/{x}", "/s", 1, false],
  ["/s/{x}", "/", 1, true],
  ["/s/{x}", "/", ALL, false],
  ["/s/{x}", "/{y}/a", 0, false],
  ["/s/{x}", "/s/a/b", ALL, true],
  ["/s/{x}", "/s/public", ALL, true],
  ["/", "/", 0, false],
  [/\/s\/.*/, "/", 1, true],
  [/\/s\/.*/, "/", 2, false],
  [/\/s\/.*/, "/t/{x}", ALL, true],
  [/\/s\/.*/, "/{x}/public", 0, false],
  [/\/s\/.*/, "/s/public", 0, true],
  [/\/s\/.*/, "/s/public", 1, false],
  [/^\/secret.*$/, "/config/{x}", ALL, true],
  [/\/(s|t)\/[^/]+\/key|\/u/, "/s/{x}/config", ALL, true],
  [/\/(s|t)\/[^/]+\/key|\/u/, "/{x}", 0, false],
  [/\/S\/\d+/i, "/s", 1, false],
  [/.*\/key/, "/t", 0, true],
  [/.*\/key/, "/t", 1, false],
])("if %s cannot be watched, may %s be, to depth %s? %s", ([path, template, depth, expected]) => {
  const registry = new SchemaRegistry([Schema.of(path, { watched: "cannot" }), Schema.of("/s/public")]);
  expect(allows(registry, watch(template, depth))).toBe(expected);
});

test("the numbered nodes of a literal name cannot be watched either", () => {
  const registry = new SchemaRegistry([Schema.of("/q/n-", { name: "item", watched: "cannot", sequential: "must" })]);
  expect(allows(registry, watch("/{x}/n-0000000007", 0))).toBe(false);
  expect(() => registry.check(watch("/q", 1))).toThrow(
    failure("SCHEMA_VIOLATION", 'watch of "/q" to depth 1 breaks the schema "item"'),
  );
});

// Small enough to list every node. No template names "z", so it stands for all other names.
const below = (names) => [
  names,
  ...(names.length < 4 ? ["a", "b", "z"].flatMap((name) => below([...names, name])) : []),
];
const NODES = below([]);
const steps = fc.array(fc.constantFrom("a", "b", { parameter: "" }), { maxLength: 3 });
const depths = fc.constantFrom(0, 1, 2, ALL);

function compare(schemas, watched, depth) {
  const registry = new SchemaRegistry(schemas);
  const covered = NODES.filter(
    (names) =>
      names.length >= watched.length &&
      names.length <= watched.length + depth &&
      watched.every((step, index) => typeof step !== "string" || step === names[index]),
  );
  return {
    overlaps: covered.some((names) => registry.find(`/${names.join("/")}`)?.watched === "cannot"),
    refused: !allows(registry, { type: "watch", template: ZPath.from(...watched), depth }),
  };
}

test("among templates, a watch is refused exactly if it covers a node that cannot be watched", () => {
  const schema = fc
    .tuple(steps, fc.constantFrom("can", "cannot"))
    .map(([segments, watched]) => Schema.of(ZPath.from(...segments), { watched }));
  const schemas = fc.uniqueArray(schema, { selector: (each) => each.name, maxLength: 8 });
  const property = fc.property(schemas, steps, depths, (...input) => {
    const { overlaps, refused } = compare(...input);
    return overlaps === refused;
  });
  fc.assert(property, { seed: 2181, numRuns: 1500 });
});

test("no watch that covers a match of a RegExp gets through", () => {
  const atoms = String.raw`/ / /a /b a . [^/] [^a] [+-z] \w \W \x2f (a|b) (a|/) (?:/a) (a|(b|z))`.split(" ");
  const term = fc.oneof(
    { weight: 8, arbitrary: fc.tuple(fc.constantFrom(...atoms), fc.constantFrom("", "", "", "*", "?", "+?", "{0,2}")) },
    { weight: 1, arbitrary: fc.tuple(fc.constantFrom("|", "^", "$", "(?!a)", "(?=./)", "\\b")) },
  );
  const pattern = fc.array(term, { maxLength: 5 }).map((terms) => new RegExp(`/${terms.flat().join("")}`));
  const property = fc.property(pattern, steps, steps, depths, (path, open, watched, depth) => {
    const schemas = [Schema.of(path, { name: "pattern", watched: "cannot" }), Schema.of(ZPath.from(...open))];
    const { overlaps, refused } = compare(schemas, watched, depth);
    return refused || !overlaps;
  });
  fc.assert(property, { seed: 2181, numRuns: 3000 });
});
