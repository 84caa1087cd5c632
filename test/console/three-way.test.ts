import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { mergeTexts, mergeValues } from "../../src/console/server/editing/three-way.js";

const KEYS = ["a", "b", "c", "d", "e"];
const RUNS = { seed: 27, numRuns: 1000 };

/** Blocks have names, so the right place of a change is known. Their lines are mostly the same. */
const blocksOf = (count) => Array.from({ length: count }, (_, at) => ({ name: `block${at}`, values: [1, 1, 1, 1, 1] }));

const edit = fc.record({
  kind: fc.constantFrom("set", "set", "set", "remove", "add", "move"),
  at: fc.nat(11),
  to: fc.nat(11),
  value: fc.integer({ min: 2, max: 4 }),
});
const edits = fc.array(edit, { minLength: 1, maxLength: 3 });

function applied(base, steps, author) {
  const blocks = structuredClone(base);
  for (const [index, { kind, at, to, value }] of steps.entries()) {
    const place = at % blocks.length;
    if (kind === "set") blocks[place].values[to % KEYS.length] = value;
    else if (kind === "add") blocks.splice(to, 0, { name: author + index, values: [1, 1, 1, 1, 1] });
    else if (kind === "move") blocks.splice(to, 0, ...blocks.splice(place, 1));
    else if (blocks.length > 1) blocks.splice(place, 1);
  }
  return blocks;
}

const textOf = (blocks) =>
  blocks
    .map(({ name, values }) => `${name}:\n${values.map((each, at) => `  ${KEYS[at]}: ${each}\n`).join("")}`)
    .join("");

/** Each value under its full name, in no order. */
function fieldsOf(text): string[] {
  const blocks = text.split(/^(?=\S)/m).map((block) => block.split("\n").filter(Boolean));
  return blocks.flatMap((lines) => lines.map((line) => lines[0] + line)).sort();
}

/** What either side added, and what neither removed. */
function expectedFields(base, mine, theirs): string[] {
  const [old, ...sides] = [base, mine, theirs].map((blocks) => fieldsOf(textOf(blocks)));
  const isKept = (field) => !old.includes(field) || sides.every((side) => side.includes(field));
  return [...new Set(sides.flat())].filter(isKept).sort();
}

describe.for([
  ["a text", (...versions) => mergeTexts(...versions.map(textOf)), (value) => value],
  ["a list", mergeValues, textOf],
])("in %s", ([, merge, asText]) => {
  test("a change lands where it was made, or clashes", () => {
    let merges = 0;
    const property = fc.property(fc.integer({ min: 2, max: 6 }), edits, edits, (count, mySteps, theirSteps) => {
      const base = blocksOf(count);
      const [mine, theirs] = [applied(base, mySteps, "mine"), applied(base, theirSteps, "theirs")];
      const { value, clashes } = merge(base, mine, theirs);
      if (clashes) return;
      merges++;
      expect(fieldsOf(asText(value))).toEqual(expectedFields(base, mine, theirs));
    });
    fc.assert(property, RUNS);
    expect(merges).toBeGreaterThan(RUNS.numRuns / 4);
  });

  test("changes of different blocks do not clash", () => {
    const base = blocksOf(3);
    const set = (at, to) => ({ kind: "set", at, to, value: 2 + at });
    for (const [first, second] of fc.sample(fc.tuple(fc.nat(4), fc.nat(4)), { seed: 27, numRuns: 40 })) {
      const steps = [set(0, first), set(1, second)];
      const { value, clashes } = merge(base, ...steps.map((step) => applied(base, [step])));
      expect([asText(value), clashes]).toEqual([textOf(applied(base, steps)), false]);
    }
  });
});

test.for([
  ["a b c d e", "A b c d e", "X b c d E", "A b c d E", true],
  ["x x x x x", "x x M x x", "x x x x", "x x M x x", true],
  ["a b c d e", "a c d e", "a c d e b", "a c d e", true],
])("the lines %s, as %s and as %s, give %s", ([base, mine, theirs, value, clashes]) => {
  const [expected, ...versions] = [value, base, mine, theirs].map((text) => text.replaceAll(" ", "\n"));
  expect(mergeTexts(...versions)).toEqual({ value: expected, clashes });
});

test.for([
  [[1, 1, 1], [2, 1, 1], [1, 1, 3], [2, 1, 3], false],
  [[1, 1, 1], [1, 2, 1], [1, 1], [1, 2, 1], true],
  [[1, 2], [1, 2, 3], [1, 2, 4], [1, 2, 3], true],
  [[1, 2], [2], [1, "2"], ["2"], false],
])("the list %j, as %j and as %j, gives %j", ([base, mine, theirs, value, clashes]) => {
  expect(mergeValues(base, mine, theirs)).toEqual({ value, clashes });
});
