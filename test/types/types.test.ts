import { readdirSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { beforeAll, expect, test } from "vitest";
import { compile, disagreements } from "./harness.js";

const file = (name) => fileURLToPath(new URL(name, import.meta.url));
const cases = readdirSync(file("cases"));
const wrongMarks = file("fixtures/wrong-marks.ts");

let program;
beforeAll(() => {
  program = compile([wrongMarks, ...cases.map((name) => file(`cases/${name}`))]);
}, 120_000);

test.for(cases)("the compiler agrees with %s", { timeout: 120_000 }, (name) => {
  expect(disagreements(program, file(`cases/${name}`))).toEqual([]);
});

test("the harness reports unmarked errors, missing errors, other messages and inexact types", () => {
  expect(disagreements(program, wrongMarks)).toEqual([
    expect.stringMatching(/:3 must compile/),
    expect.stringMatching(/:5 must fail .* it compiles/),
    expect.stringMatching(/:7 must fail with "other words", but: Type/),
    expect.stringMatching(/:8 must compile/),
  ]);
});
