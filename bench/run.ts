// zkmodel against the other Node clients and Curator, on one real server. See docs/reference/performance.md.
import { existsSync } from "node:fs";
import { join, relative } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import { measureLockHandOffs } from "./locks.js";
import { summarize } from "./profile.js";
import { compile, OUTPUT, startProgram } from "./programs.js";
import { bestSettings, type Entrant, entrantsOf, HEADER, PEERS, tableRows } from "./results.js";
import { describeMachine, markdownTable, rounded } from "./statistics.js";
import { Testbed } from "./testbed.js";
import { type Case, casesOf, WORK } from "./work.js";
import type { Samples } from "./worker.js";

const OWN_TABLES = ["get", "locks"];
const ALL = [...Object.keys(WORK), ...OWN_TABLES];
/** While warming up, a setting that takes this many times as long as the client's best is dropped. */
const HOPELESS = 2;

const command = new Command("npm run bench --")
  .option("--only <work>", "a list such as load@30,setMany, where @ gives the distance in ms", selectors, ALL)
  .option("--rounds <count>", "measured rounds", countFrom(1), 7)
  .option("--warm-up <count>", "rounds before those, which also find each peer's best setting", countFrom(0), 2)
  .option("--no-peers", "measure zkmodel alone, which leaves out locks")
  .option("--profile", "take CPU profiles of zkmodel, which slows it, and print where the time goes")
  .parse();
const flags = command.opts<{ only: string[]; rounds: number; warmUp: number; peers: boolean; profile?: boolean }>();
if (flags.peers && !existsSync(new URL("../peers/node_modules", import.meta.url))) {
  command.error("The peers are not installed. Run `npm run peers`, or pass --no-peers.");
}

interface Contest {
  readonly work: Case;
  entrants: Entrant[];
  readonly profiles: string[];
}

const contests = flags.only
  .flatMap((selector) => casesOf(selector) ?? [])
  .map((work): Contest => ({ work, entrants: entrantsOf(work, flags.peers), profiles: [] }));

await compile(["worker", "relay", "cache-get"]);
await using testbed = await Testbed.start();
const { server } = testbed;
if (contests.length > 0) await runRounds();

console.log(`${describeMachine()}, ${(await server.command("srvr")).split(/[-,]/)[0]}`);
if (contests.length > 0) printContests();
if (flags.only.includes("get")) {
  await using lookUps = await startProgram<string, string[][]>("cache-get");
  printTable(await lookUps.ask(server.connectString));
}
if (flags.only.includes("locks") && flags.peers) await printLocks();

async function runRounds(): Promise<void> {
  for (let round = -flags.warmUp; round < flags.rounds; round++) {
    const stage = round < 0 ? "Warming up" : `Round ${round + 1} of ${flags.rounds}`;
    console.error(`${stage}, at ${process.uptime().toFixed()} s`);
    for (const contest of contests) {
      await runRound(contest, flags.profile === true && round >= 0);
      if (round >= 0) continue;
      contest.entrants = bestSettings(contest.entrants, contest.work.rows[0], round === -1 ? 1 : HOPELESS);
      if (round === -1) for (const entrant of contest.entrants) entrant.rounds = [];
    }
  }
}

async function runRound({ work, entrants, profiles }: Contest, withProfile: boolean): Promise<void> {
  for (const entrant of entrants) entrant.rounds.push({});
  for (let turn = 0; turn < (work.turns ?? 1); turn++) {
    // Each goes first in turn, so that none always meets the server in the same state.
    entrants.push(...entrants.splice(0, 1));
    for (const entrant of entrants) {
      const isProfiled = withProfile && entrant.client === "zkmodel";
      if (isProfiled) profiles.push(join(OUTPUT, `${work.name}@${work.distance}-${profiles.length + 1}.cpuprofile`));
      const samples = await testbed.measure(work, entrant, isProfiled ? profiles.at(-1) : undefined);
      const round = entrant.rounds.at(-1) as Samples;
      for (const [figure, values] of Object.entries(samples)) round[figure] = [...(round[figure] ?? []), ...values];
    }
  }
}

function printContests(): void {
  printTable([HEADER, ...contests.flatMap(({ work, entrants }) => tableRows(work, entrants))]);
  console.log(["", ...testbed.describeRelays()].join("\n"));
  for (const { work, entrants, profiles } of contests) {
    const label = `${work.name}@${work.distance}`;
    if (work.triesWidths && flags.peers) {
      const settings = entrants
        .filter(({ client }) => PEERS.includes(client))
        .map(({ client, width }) => `${client} ${width}`);
      console.log(`Reads in flight for ${label}: ${settings.sort().join(", ")}.`);
    }
    if (profiles.length > 0) {
      console.log(`\nProfiles of ${label}, in ${relative(".", OUTPUT)} until the next run:`);
      printTable(summarize(profiles));
    }
  }
}

async function printLocks(): Promise<void> {
  const results = await measureLockHandOffs(server.connectString, { rounds: flags.rounds });
  const rows = results.map(({ contenders, zkmodel, curator }) => [
    String(contenders),
    ...[zkmodel, curator].map((rate) => `${rounded(rate)}/s`),
    `${(zkmodel / curator).toFixed(2)}x`,
  ]);
  printTable([["Clients that contend for a lock", "zkmodel", "Curator", "Ratio"], ...rows]);
}

/** Leaves out the columns that are empty in every row. */
function printTable(rows: readonly string[][]): void {
  const isUsed = (_cell: string, column: number): boolean => rows.slice(1).some((row) => row[column] !== "");
  console.log(`\n${markdownTable(rows.map((row) => row.filter(isUsed)))}`);
}

function selectors(list: string): string[] {
  const chosen = list.split(",").map((selector) => selector.trim());
  const unknown = chosen.find((selector) => !OWN_TABLES.includes(selector) && casesOf(selector) === undefined);
  if (unknown !== undefined) throw new InvalidArgumentError(`"${unknown}" is none of ${ALL.join(", ")}.`);
  return chosen;
}

function countFrom(least: number): (text: string) => number {
  return (text) => {
    if (!/^\d+$/.test(text) || Number(text) < least)
      throw new InvalidArgumentError(`Give a whole number from ${least}.`);
    return Number(text);
  };
}
