// CPU profiles of single jobs, and a summary that needs no viewer.
import { readFileSync, writeFileSync } from "node:fs";
import type { Profiler } from "node:inspector";
import { basename } from "node:path";
import { rounded } from "./statistics.js";

const SAMPLING_INTERVAL_US = 250;
const TOP = 25;

/** Runs `work` under V8's profiler, and writes a file that Chrome's DevTools open. */
export async function profiled<T>(file: string, work: () => Promise<T>): Promise<T> {
  const session = new (await import("node:inspector/promises")).Session();
  session.connect();
  await session.post("Profiler.enable");
  await session.post("Profiler.setSamplingInterval", { interval: SAMPLING_INTERVAL_US });
  await session.post("Profiler.start");
  const result = await work();
  writeFileSync(file, JSON.stringify((await session.post("Profiler.stop")).profile));
  session.disconnect();
  return result;
}

/** The functions that took the most time themselves, as the rows of a table. */
export function summarize(files: readonly string[]): string[][] {
  const selfMs = new Map<string, number>();
  for (const file of files) {
    const { nodes, samples = [], timeDeltas = [] }: Profiler.Profile = JSON.parse(readFileSync(file, "utf8"));
    const places = new Map(nodes.map(({ id, callFrame }) => [id, placeOf(callFrame)]));
    // The first sample stands for the start of the profiler.
    for (let at = 1; at < samples.length; at++) {
      const place = places.get(samples[at] as number) as string;
      selfMs.set(place, (selfMs.get(place) ?? 0) + (timeDeltas[at] as number) / 1000);
    }
  }
  const totalMs = [...selfMs.values()].reduce((sum, ms) => sum + ms, 0);
  const top = [...selfMs].sort(([, a], [, b]) => b - a).slice(0, TOP);
  return [
    ["Share", "In each profile", "Function"],
    ...top.map(([place, ms]) => [`${((100 * ms) / totalMs).toFixed(1)}%`, `${rounded(ms / files.length)} ms`, place]),
  ];
}

function placeOf({ functionName, url, lineNumber }: Profiler.ProfileNode["callFrame"]): string {
  return `${functionName || "(anonymous)"}${url && ` ${basename(url)}:${lineNumber + 1}`}`;
}
