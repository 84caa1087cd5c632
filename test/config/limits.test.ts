// biome-ignore-all lint/suspicious/noTemplateCurlyInString: Spring's placeholders look like templates.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { ConfigSpec, LiveConfig } from "zkmodel";
import { z } from "zod";
import { gzip } from "../../src/common/index.js";
import { resolveLimits } from "../../src/shape/index.js";
import { test, until } from "../support/index.js";
import { assemble, evaluatorOf, outcomeOf, snapshotOf } from "./offline.js";
import { plant } from "./support.js";

const Texts = z.object({ a: z.record(z.string(), z.string()), n: z.int().default(0) });
const tree = [{ tree: "/t", rules: "spring" }];
const times = (count, entryOf) => Object.fromEntries(Array.from({ length: count }, (_, index) => entryOf(index)));
const levels = { "/t/l0": "x", ...times(5, (n) => [`/t/l${n + 1}`, `\${l${n}}`.repeat(16)]) };
const leaves = (count, text) => times(count, (n) => [`/t/a/k${n}`, text]);

test("the placeholders of all nodes share one limit", () => {
  expect(assemble(Texts, tree, { ...levels, ...leaves(3, "${l5}") }).value.a.k2).toHaveLength(16 ** 5);
  expect(() => assemble(Texts, tree, { ...levels, ...leaves(30, "${l5}") })).toThrow(/maxInflatedBytes/);
});

test("placeholders that give no text still count", () => {
  const empty = { ...levels, "/t/l0": "${x${random.int[0,1]}:}", ...leaves(1, "${l5}") };
  expect(() => assemble(Texts, tree, empty)).toThrow(/maxInflatedBytes/);
});

test("the nodes of a tree share one limit on what they inflate to", () => {
  const nodes = leaves(40, gzip(Buffer.alloc(2 ** 20, "x")));
  expect(() => assemble(Texts, [{ tree: "/t" }], nodes)).toThrow(/maxValues/);
});

test("a leaf counts three times, as its node stays in memory beside its value", () => {
  const limits = resolveLimits({ maxValues: 400 });
  const problemsOf = (count) => evaluatorOf(Texts, tree, {}, limits).evaluate(snapshotOf(leaves(count, "x"))).problems;
  expect(problemsOf(30)).toEqual([]);
  expect(problemsOf(35)[0].reason).toContain("maxValues");
});

test("an edit binds no node again whose placeholders give what they gave", () => {
  const evaluator = evaluatorOf(Texts, tree);
  let last;
  const evaluate = (n, host, other = "${port:1}") => {
    const nodes = { ...leaves(2, "${host}"), "/t/a/other": other, "/t/n": n, "/t/host": host };
    const evaluation = evaluator.evaluate(snapshotOf(nodes), last);
    if (evaluation.problems.length === 0) last = evaluation;
    return evaluation;
  };
  const entryOfA = ({ entries }) => entries[0].members.get("a");
  const first = evaluate("1", "db1");
  const unrelated = evaluate("2", "db1");
  expect(entryOfA(unrelated) === entryOfA(first)).toBe(true);
  expect(outcomeOf(unrelated)).toMatchObject({ value: { a: { k0: "db1" }, n: 2 }, ignored: [] });
  expect(evaluate("2", "db2").value.a).toEqual({ k0: "db2", k1: "db2", other: "1" });
  evaluate("2", "db2", "${none}");
  expect(evaluate("2", "db3", "${none}").problems.map(({ field }) => field)).toEqual([["a", "other"]]);
});

test("a secret that comes to stand behind a placeholder is refused in a node that is unchanged", () => {
  const type = z.object({
    url: z.string(),
    password: z.string().meta({ secret: true }),
    dsn: z.string().meta({ secret: true }),
  });
  const evaluator = evaluatorOf(type, tree);
  const evaluate = (via) =>
    evaluator.evaluate(snapshotOf({ "/t/dsn": "${via}", "/t/url": "${via}", "/t/password": "p", "/t/via": via }));
  expect(evaluate("x${none:p}").problems.map(({ field }) => field)).toEqual([]);
  expect(outcomeOf(evaluate("x${password}")).error.message).toContain("would copy a secret");
});

test("a layer collects a thousand problems at most, and makes none up for what it passed over", () => {
  const type = z.object({ list: z.array(z.int()), last: z.int() });
  const layers = [{ document: "/d", serializer: "yaml" }];
  const { problems } = evaluatorOf(type, layers).evaluate(
    snapshotOf({ "/d": `list: [${Array(3000).fill("x")}]\nlast: 1` }),
  );
  expect(problems.map(({ kind }) => kind)).toEqual(Array(1000).fill("malformed"));
});

test("a large config has the defaults of its objects, as a small one does", () => {
  const range = z
    .object({ min: z.int().optional(), max: z.int().optional() })
    .refine(({ min = 0, max = 99 }) => min <= max);
  const type = z.object({
    list: z.array(z.int()),
    a: range.default({ min: 5, max: 9 }),
    b: range.default({ min: 5, max: 9 }),
  });
  const document = JSON.stringify({ list: Array(2000).fill(1), a: { max: 7 }, b: { max: 3 } });
  const { a, b } = assemble(type, [{ document: "/d" }], { "/d": document }).value;
  expect([a, b]).toEqual([{ min: 5, max: 7 }, { max: 3 }]);
});

test("a config keeps its last good value after a bomb, and starts from its fallback", async ({ b }) => {
  const folder = mkdtempSync(join(tmpdir(), "zkmodel-limits-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const Spec = ConfigSpec.of(z.object({ n: z.int() }), { layers: [{ document: "/d", serializer: "yaml" }] });
  const open = () => LiveConfig.open(b, Spec, { fallback: { file: join(folder, "config.json") } });
  await plant(b, { "/d": "n: 1" });
  {
    await using config = await open();
    await b.setData("/d", gzip(Buffer.from(`n: ${"[".repeat(1e6)}`)));
    await until(() => config.error);
    expect([config.current, config.error.code]).toEqual([{ n: 1 }, "TOO_LARGE"]);
  }
  await using restarted = await open();
  expect([restarted.current, restarted.error.code]).toEqual([{ n: 1 }, "TOO_LARGE"]);
});
