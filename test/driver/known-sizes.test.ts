import { expect, test } from "vitest";
import { KnownSizes } from "../../src/driver/socket/known-sizes.js";

const read = { type: "getData", path: "/n" } as const;

test.for([
  ["is kept through a few writes", 116n, 5, 200],
  ["is forgotten after many writes", 117n, 5, undefined],
  ["is forgotten if the zxid goes back", 99n, 5, undefined],
  ["is not used after a pause", 100n, 11, undefined],
] as const)("a node's size %s", ([, zxid, now, expected]) => {
  const sizes = new KnownSizes();
  sizes.noteZxid(100n, 0);
  sizes.add(read, 200);
  sizes.noteZxid(zxid, 0);
  sizes.checkAge(now);
  expect(sizes.of(read)).toBe(expected);
});

test("a node that was read large has no known size", () => {
  const sizes = new KnownSizes();
  for (const bytes of [200, 40_000]) sizes.add(read, bytes);
  sizes.checkAge(0);
  expect(sizes.of(read)).toBeUndefined();
});
