import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { type RoundOptions, runRound } from "./chaos.js";
import { check } from "./checker.js";
import { type History, newHistory } from "./history.js";
import type { RealWorld } from "./real-world.js";
import { printHistory, printLog, printViolations } from "./report.js";
import { WORK } from "./work/index.js";

const EVIDENCE = fileURLToPath(new URL("../../.cache/chaos", import.meta.url));

/** One round on real servers: by default four clients that each do every kind of work. */
export async function runRealRound(
  world: RealWorld,
  options: Pick<RoundOptions, "namespace" | "seed" | "faults"> & Partial<RoundOptions>,
): Promise<History> {
  const startedAt = performance.now();
  const history = newHistory(() => performance.now() - startedAt);
  history.log.push([0, "all", `begins at ${new Date().toISOString()}`]);
  await runRound(world, history, {
    clients: 4,
    work: Object.keys(WORK),
    paceMs: 1500,
    serverFaultEvery: 40,
    ...options,
  });
  return history;
}

/** Saves the history and the servers' logs, and gives their folder. */
export function saveEvidence(world: RealWorld, history: History, name: string, parent = EVIDENCE): string {
  const folder = join(parent, name);
  const files = [
    ["broken-rules.txt", [printViolations(check(history)), ...world.serverFailures].join("\n")],
    ["history.txt", printHistory(history)],
    ["clients.log", printLog(history.log)],
    ...world.logs(),
  ];
  mkdirSync(folder, { recursive: true });
  for (const [file, text] of files) writeFileSync(join(folder, file), text);
  return folder;
}
