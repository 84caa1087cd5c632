import { Command } from "commander";
import { ZooKeeperEnsemble } from "zkmodel/testing";
import { runChaos } from "./chaos.js";
import { check, groupBy, RULE_NAMES } from "./checker.js";
import { wholeNumber } from "./flags.js";

function tally(labels: readonly string[]): Record<string, number> {
  return Object.fromEntries(
    [...groupBy(labels.toSorted(), (label) => label)].map(([label, all]) => [label, all.length]),
  );
}

const { seed, faults, minutes } = new Command("npm run chaos --")
  .description("Works on a three-server ensemble under faults, and checks the recorded history.")
  .option("--seed <number>", "fixes the choice of faults and operations, though not their timing", wholeNumber, 1)
  .option("--faults <number>", "how many faults to inject", wholeNumber, 1000)
  .option("--minutes <number>", "when to stop injecting, and fail, if there have been fewer", wholeNumber, 20)
  .parse()
  .opts<{ seed: number; faults: number; minutes: number }>();

const injected: string[] = [];
const seconds = () => Math.round(performance.now() / 1000);
const onFault = (kind: string) => {
  if (injected.push(kind) % 100 === 0) console.log(`${injected.length} faults after ${seconds()} s`);
};
const servers = await ZooKeeperEnsemble.start();
const signal = AbortSignal.timeout(Math.min(minutes * 60_000, 2 ** 31 - 1));
const history = await runChaos({ servers, namespace: "chaos", seed, faults, signal, onFault }).finally(() =>
  servers.close(),
);
const violations = check(history);

console.log(`\nSeed ${seed}: ${injected.length} of ${faults} faults in ${seconds()} s`);
console.table(tally(injected));
for (const key of ["kind", "client"] as const) {
  const groups = [...groupBy(history.writes, (write) => write[key])];
  console.table(
    Object.fromEntries(groups.map(([name, writes]) => [name, tally(writes.map(({ outcome }) => outcome))])),
  );
}
console.log(`${history.writes.length} writes, ${history.sightings.length} reads and events`);
console.log("Leases:", tally(history.holds.map(({ resource }) => resource)), "\n");
for (const rule of RULE_NAMES) {
  const broken = violations.filter((violation) => violation.rule === rule);
  console.log(broken.length === 0 ? `held: ${rule}` : `BROKEN ${broken.length} times: ${rule}`);
  for (const { detail } of broken.slice(0, 10)) console.log(`  ${detail}`);
}
process.exitCode = violations.length === 0 && injected.length === faults ? 0 : 1;
