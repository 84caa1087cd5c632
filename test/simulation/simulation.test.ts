import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "tsup";
import { afterAll, beforeAll, describe, test } from "vitest";
import { WORK } from "../chaos/work/index.js";
import { startProgram } from "../support/index.js";
import config from "./tsup.config.js";

let outDir: string;

// The command's own build, with more entries. It is inside the project so that it finds the dependencies.
beforeAll(async () => {
  mkdirSync(".cache", { recursive: true });
  outDir = mkdtempSync(resolve(".cache/simulation-"));
  const entry = {
    run: "test/simulation/run.ts",
    simulate: "test/simulation/simulate.ts",
    checker: "test/chaos/checker.ts",
    stopwatch: "src/driver/session/stopwatch.ts",
  };
  await build({ ...config, entry, outDir, config: false });
});
afterAll(() => rmSync(outDir, { recursive: true }));

const urlOf = (entry: string) => JSON.stringify(pathToFileURL(join(outDir, `${entry}.js`)));
const runNode = (...args: string[]) =>
  startProgram(process.execPath, { args: ["--disable-warning=ZKMODEL_UNHEARD_PROBLEM", ...args] }).exited;

/** Runs the command in a process of its own, after the module `plant`. */
async function simulate(args: string, plant = "") {
  const first = `--import=data:text/javascript,${encodeURIComponent(plant)}`;
  const { code, stdout, stderr } = await runNode(first, join(outDir, "run.js"), ...args.split(" "));
  return { code, output: stdout + stderr, digest: /\ndigest ([\da-f]{64})$/.exec(stdout)?.[1] };
}

/** Rounds that have broken a rule. A change of the client's timing changes a history, so each has a direct test too. */
const FOUND: [what: string, seed: number, round: number][] = [
  ["a kept node that returns with the number that is next", 1, 17],
  ["a deposed leader that calls a live session expired", 1, 1],
  ["a sleep that counts against the next connection", 3, 3],
];

describe.concurrent("the simulation", () => {
  test("breaks no rule in a short round of each kind of work, nor in those that once did", async ({ expect }) => {
    const short = Array.from({ length: Object.keys(WORK).length + 4 }, (_, index) => [1, index + 1, 30]);
    const rounds = [...short, ...FOUND.map(([, seed, round]) => [seed, round, 250])];
    const { stdout, stderr } = await runNode(
      "--input-type=module",
      "--eval",
      `
      import { simulateRound } from ${urlOf("simulate")};
      import { check } from ${urlOf("checker")};
      const results = [];
      for (const [seed, round, faults] of ${JSON.stringify(rounds)}) {
        const history = await simulateRound({ seed, round, faults });
        results.push({ work: history.work, broken: check(history).map((each) => ({ seed, round, ...each })) });
      }
      console.log(JSON.stringify(results));
    `,
    );

    expect(stderr).toBe("");
    const results = JSON.parse(stdout);
    expect(results.flatMap(({ broken }) => broken)).toEqual([]);
    expect(new Set(results.flatMap(({ work }) => work))).toEqual(new Set(Object.keys(WORK)));
  });

  test("gives one history for one seed, in any process and with a trace", async ({ expect }) => {
    const runs = ["--seed 7 --faults 300", "--seed 7 --faults 300 --trace", "--seed 8 --faults 300"];
    const [first, again, other] = await Promise.all(runs.map((args) => simulate(args)));

    expect(first, first.output).toMatchObject({ code: 0, digest: expect.any(String) });
    expect(again.digest).toBe(first.digest);
    expect(other.digest).not.toBe(first.digest);
  });

  test("fails on a planted bug, and names a command that replays it", async ({ expect }) => {
    const plant = `
      import { Stopwatch } from ${urlOf("stopwatch")};
      Stopwatch.prototype.since = (moment) => performance.now() - moment`;
    const brokenIn = ({ output }) => /^BROKEN \d+ times: .*\n.*/m.exec(output)?.[0];
    const found = await simulate("--seed 1 --faults 20000", plant);
    const replay = await simulate(/npm run simulate -- (.*)/.exec(found.output)?.[1] ?? "--help", plant);

    expect([found.code, replay.code]).toEqual([1, 1]);
    expect(brokenIn(found)).toMatch(
      /nothing says held, connected or fresh without cause|holders never overlap|knows of its end/,
    );
    expect(brokenIn(replay)).toBe(brokenIn(found));
  });
});
