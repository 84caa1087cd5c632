import { expect, test } from "vitest";
import { z } from "zod";
import { problemsOfInput, reviveBigints } from "../../src/shape/index.js";

const DEPTH = 10;

/** A tree of rules whose leaf counts how often it is read. */
function rules(id) {
  const leaf = z.object({ type: z.literal("is"), id: z.bigint() });
  const option = (type) => z.object({ type: z.literal(type), of: z.lazy(() => Rule) });
  const Rule = z.union([option("and"), option("or"), leaf]);
  const counter = { reads: 0 };
  let value = Object.defineProperty({ type: "is" }, "id", {
    enumerable: true,
    get() {
      counter.reads++;
      return id;
    },
  });
  for (let level = 0; level < DEPTH; level++) value = { type: "or", of: value };
  return { Rule, value, counter };
}

test("bigints are found without trying each option again at every level", () => {
  const { Rule, value, counter } = rules(7);
  const revived = reviveBigints(Rule, value);
  expect(counter.reads).toBeLessThan(DEPTH);
  expect(Rule.safeParse(revived).success).toBe(true);
});

test("a problem is described with no more work than zod takes to find it", () => {
  const { Rule, value, counter } = rules("seven");
  Rule.safeParse(value);
  const readsOfZod = counter.reads;
  expect(problemsOfInput(Rule, value).map(({ kind }) => kind)).toContain("invalid");
  expect(counter.reads).toBeLessThan(DEPTH * (readsOfZod + 2));
});
