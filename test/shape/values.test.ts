import { expect, test } from "vitest";
import { isSame } from "../../src/shape/index.js";

test("the order of a Set or a Map is no difference, and each member is", () => {
  const [a, b] = [{ at: new Date(1) }, { at: new Date(2) }];
  expect(isSame(new Set([a, b, 1n]), structuredClone(new Set([1n, b, a])))).toBe(true);
  expect(isSame(new Set([a, b]), new Set([a, { ...a }]))).toBe(false);
  expect(isSame(new Set([{ n: 0 }]), new Set([{ n: -0 }]))).toBe(false);
  const mapOf = (...members) => new Map(members.map((member) => [member, member.at]));
  expect(isSame(mapOf(a, b), structuredClone(mapOf(b, a)))).toBe(true);
  expect(isSame(mapOf(a, b), mapOf(b, a).set(a, 0))).toBe(false);
});

test("comparing Sets looks at each member a few times", () => {
  let looks = 0;
  const members = () =>
    Array.from({ length: 500 }, (_, id) => ({
      get id() {
        looks++;
        return id;
      },
    }));
  expect(isSame(new Set(members()), new Set(members().reverse()))).toBe(true);
  expect(looks).toBeLessThan(10 * 500);
});
