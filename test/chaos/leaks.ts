import { Command } from "commander";
import { ZooKeeperServer } from "zkmodel/testing";
import { wholeNumber } from "./flags.js";
import { cycleWatches, leaksIn } from "./watch-cycles.js";

const { cycles } = new Command("tsx test/chaos/leaks.ts")
  .description("Opens and closes watches, and checks that the heap and the server's watch count stay flat.")
  .option("--cycles <number>", "how many watches to open and close", wholeNumber, 100_000)
  .parse()
  .opts<{ cycles: number }>();

const server = await ZooKeeperServer.start();
const samples = await cycleWatches(server, cycles).finally(() => server.close());
const leaks = leaksIn(samples);
console.table(samples);
console.log(leaks.join("\n") || `Flat over ${cycles} cycles.`);
process.exitCode = leaks.length === 0 ? 0 : 1;
