import fc from "fast-check";
import { expect, test } from "vitest";
import { segmentsOf, validatePath, ZPath } from "../../src/zpath/index.js";

const RUNS = { seed: 2181, numRuns: 2000 };
const BANNED_RANGES = [
  [0, 0x1f],
  [0x7f, 0x9f],
  [0xd800, 0xf8ff],
  [0xfff0, 0xffff],
];
const isBanned = (unit) => BANNED_RANGES.some(([low, high]) => unit >= low && unit <= high);
const isName = (name) =>
  !["", ".", ".."].includes(name) && name.split("").every((unit) => unit !== "/" && !isBanned(unit.charCodeAt(0)));
const isPath = (path) => path === "/" || (path[0] === "/" && path.slice(1).split("/").every(isName));

function accepts(read, text) {
  try {
    read(text);
    return true;
  } catch (error) {
    if (error.code !== "INVALID_PATH") throw error;
    return false;
  }
}

const piece = fc.constantFrom(..."///..{}ab$*\\[( é\n\u2028😀", "{a}", "{}", "/{b}", "/a");
const text = fc.string({ unit: piece, maxLength: 8 });
const pathish = fc.oneof(
  text,
  text.map((rest) => `/${rest}`),
);
const name = text.filter(isName);
const segments = fc
  .array(fc.option(name, { freq: 2 }), { maxLength: 5 })
  .map((names) => names.map((each, index) => each ?? { parameter: `p${index}` }));

test("exactly ZooKeeper's banned characters are refused", { timeout: 30_000 }, () => {
  const units = Array.from({ length: 0x10000 }, (_, unit) => unit);
  expect(units.filter((unit) => accepts(validatePath, `/a${String.fromCharCode(unit)}b`) === isBanned(unit))).toEqual(
    [],
  );
});

test("parse accepts what ZooKeeper accepts, and keeps it as it is", () => {
  const holds = (path) => (isPath(path) ? ZPath.parse(path).fullPath() === path : !accepts(ZPath.parse, path));
  fc.assert(fc.property(pathish, holds), RUNS);
});

test("a template is refused, or reads back from its text", () => {
  const holds = (source) => {
    if (!accepts(ZPath.parseWithIds, source)) return true;
    const template = ZPath.parseWithIds(source);
    return (
      ZPath.parseWithIds(String(template)).equals(template) && ZPath.from(...segmentsOf(template)).equals(template)
    );
  };
  fc.assert(fc.property(pathish, holds), RUNS);
});

test("match undoes resolved, and agrees with the schema pattern", { timeout: 30_000 }, () => {
  const property = fc.property(segments, name, pathish.filter(isPath), (steps, value, other) => {
    const template = ZPath.from(...steps);
    const params = Object.fromEntries(steps.filter((step) => step.parameter).map((step) => [step.parameter, value]));
    const path = template.resolved(params).fullPath();
    expect(template.match(path)).toEqual(params);
    for (const each of [path, other, path + other].filter(isPath)) {
      expect(template.toSchemaPathPattern().test(each)).toBe(template.match(each) !== undefined);
    }
  });
  fc.assert(property, { ...RUNS, numRuns: 500 });
});
