import { fileURLToPath } from "node:url";
import { describe, test } from "vitest";
import { WORK } from "../chaos/work/index.js";
import { runScript } from "../support/index.js";

const importOf = (path: string) => `await import(${JSON.stringify(fileURLToPath(new URL(path, import.meta.url)))})`;

/** Runs the command in a process of its own, after `plant`. */
async function simulate(args: string, plant = "") {
  const { code, stdout, stderr } = await runScript(`${plant};\n${importOf("./run.ts")};`, { args: args.split(" ") })
    .exited;
  return { code, output: stdout + stderr, digest: /\ndigest ([\da-f]{64})$/.exec(stdout)?.[1] };
}

/** Rounds that have broken a rule. A change of the client's timing changes a history, so each has a direct test too. */
const FOUND: [what: string, seed: number, round: number][] = [
  ["a kept node that returns with the number that is next", 1, 56],
];

describe.concurrent("the simulation", () => {
  test("breaks no rule in a short round of each kind of work, nor in those that once did", async ({ expect }) => {
    const short = Array.from({ length: Object.keys(WORK).length + 4 }, (_, index) => [1, index + 1, 40]);
    const rounds = [...short, ...FOUND.map(([, seed, round]) => [seed, round, 250])];
    const { stdout, stderr } = await runScript(`
      const { simulateRound } = ${importOf("./simulate.ts")};
      const { check } = ${importOf("../chaos/checker.ts")};
      const results = [];
      for (const [seed, round, faults] of ${JSON.stringify(rounds)}) {
        const history = await simulateRound({ seed, round, faults });
        results.push({ work: history.work, broken: check(history).map((each) => ({ seed, round, ...each })) });
      }
      console.log(JSON.stringify(results));
    `).exited;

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
      const { Stopwatch } = ${importOf("../../src/driver/session/stopwatch.ts")};
      Stopwatch.prototype.since = (moment) => performance.now() - moment`;
    const brokenIn = ({ output }) => /^BROKEN \d+ times: .*\n.*/m.exec(output)?.[0];
    const found = await simulate("--seed 1 --faults 20000", plant);
    const replay = await simulate(/npm run simulate -- (.*)/.exec(found.output)?.[1] ?? "--help", plant);

    expect([found.code, replay.code]).toEqual([1, 1]);
    expect(brokenIn(found)).toMatch(/nothing says held, connected or fresh without cause|holders never overlap/);
    expect(brokenIn(replay)).toBe(brokenIn(found));
  });
});
