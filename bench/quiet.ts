// After a job, a JVM or V8 goes on compiling and collecting. On few cores, that would be billed to the next client.
import { cpus } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";

const SAMPLE_MS = 100;
/** The kernel counts in ticks of 10 ms. */
const QUIET_BUSY_MS = 10;
const MAX_SAMPLES = 30;

/** Resolves once the machine has been idle for a moment, or after three seconds. */
export async function machineIsQuiet(): Promise<void> {
  for (let sample = 0; sample < MAX_SAMPLES; sample++) {
    const before = busyMs();
    await sleep(SAMPLE_MS);
    if (busyMs() - before <= QUIET_BUSY_MS) return;
  }
}

function busyMs(): number {
  return cpus().reduce((sum, { times }) => sum + times.user + times.nice + times.sys, 0);
}
