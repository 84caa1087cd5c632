// The CPU time that one edit costs a large config, from the watched nodes to the frozen value. See docs/reference/performance.md.
import assert from "node:assert/strict";
import { z } from "zod";
import { type Evaluation, Evaluator, stackOf } from "../src/config/evaluation/evaluator.js";
import { Layers } from "../src/config/layers.js";
import { DEFAULT_LIMITS } from "../src/shape/limits.js";
import { describeMachine, markdownTable, median, quantile, rounded } from "./statistics.js";

const LEAVES = 5000;
const EDITS = 200;

const Group = z.record(z.string(), z.int());
const Service = z.object(Object.fromEntries(Array.from({ length: 10 }, (_, index) => [`f${index}`, z.int()])));
const inService = (leaf: number): string => `s${Math.floor(leaf / 10)}/f${leaf % 10}`;
const SHAPES = [
  ["50 records of 100", z.record(z.string(), Group), (leaf: number) => `g${leaf % 50}/k${leaf}`],
  ["500 objects of 10", z.record(z.string(), Service), inService],
  ["500 objects of 10, with a rule across all", z.record(z.string(), Service).refine(() => true), inService],
  ["One record", z.object({ all: Group }), (leaf: number) => `all/k${leaf}`],
] as const;

function cpuMs(work: () => void): number {
  const start = process.cpuUsage();
  work();
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1000;
}

const rows = [["5,000 leaves as", "First load", "One edit, median", "90th percentile"]];
for (const [shape, type, nameOf] of SHAPES) {
  const nodes = new Map();
  let zxid = 0n;
  const write = (path: string, text: string) => nodes.set(path, { data: Buffer.from(text), stat: { mzxid: ++zxid } });
  write("/t", "");
  for (let leaf = 0; leaf < LEAVES; leaf++) {
    write(`/t/${nameOf(leaf).split("/")[0]}`, "");
    write(`/t/${nameOf(leaf)}`, "0");
  }
  const layers = new Layers([{ tree: "/t" }], DEFAULT_LIMITS);
  const evaluator = new Evaluator(type, layers, DEFAULT_LIMITS);
  let good: Evaluation | undefined;
  const assemble = (): void => {
    // The watcher copies the nodes of a layer that has changed.
    const outcome = evaluator.evaluateStack(stackOf(layers.all, new Map([["/t", new Map(nodes)]])), good);
    assert(outcome.problems.length === 0 && outcome.value !== good?.value);
    good = outcome;
  };
  const load = cpuMs(assemble);
  const edits = Array.from({ length: EDITS }, (_, edit) => {
    write(`/t/${nameOf((edit * 997) % LEAVES)}`, String(edit + 1));
    return cpuMs(assemble);
  });
  rows.push([shape, ...[load, median(edits), quantile(edits, 0.9)].map((ms) => `${rounded(ms)} ms`)]);
}
console.log(`${describeMachine()}\n\n${markdownTable(rows)}`);
