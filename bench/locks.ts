// Lock hand-offs per second, against Curator's InterProcessMutex.
import { type AsyncClient, connect } from "zkmodel";
import { Mutex } from "zkmodel/recipes";
import { runJava } from "../test/support/peers.js";
import { median } from "./statistics.js";

const PATH = "/bench-lock";

export interface LockBenchOptions {
  /** How many clients compete, each with a session of its own. One row for each number. */
  readonly contenders?: readonly number[];
  readonly rounds?: number;
  readonly warmUpRounds?: number;
  readonly handOffsPerRound?: number;
}

/** Medians, in hand-offs per second. */
export interface LockBenchRow {
  readonly contenders: number;
  readonly zkmodel: number;
  readonly curator: number;
}

/** Every client takes the lock and releases it at once, over and over. The two libraries take turns, round by round. */
export async function measureLockHandOffs(
  connectString: string,
  { contenders = [1, 2, 4, 8], rounds = 9, warmUpRounds = 5, handOffsPerRound = 500 }: LockBenchOptions = {},
): Promise<LockBenchRow[]> {
  const most = Math.max(...contenders);
  const args = [connectString, String(most)];
  const java = await runJava(new URL("clients/LockBench.java", import.meta.url), {
    args,
    jvmOptions: [],
    timeoutMs: 0,
  });
  const clients: AsyncClient[] = [];
  try {
    while (clients.length < most) clients.push(await connect(connectString));
    // A container would be reaped now and then, at a cost to whoever comes next.
    await clients[0]?.create(PATH);
    const timers = {
      zkmodel: (count: number, turns: number) => timeTurns(clients.slice(0, count), turns),
      curator: async (count: number, turns: number) => {
        java.send(`${PATH} ${count} ${turns}`);
        return Number((await java.nextLine(/^took /)).slice("took ".length));
      },
    };
    const samples = contenders.map((count) => ({ count, zkmodel: [] as number[], curator: [] as number[] }));
    for (let round = -warmUpRounds; round < rounds; round++) {
      for (const sample of samples) {
        const turns = Math.ceil(handOffsPerRound / sample.count);
        for (const name of round % 2 === 0 ? (["zkmodel", "curator"] as const) : (["curator", "zkmodel"] as const)) {
          const tookMs = await timers[name](sample.count, turns);
          if (round >= 0) sample[name].push((1000 * turns * sample.count) / tookMs);
        }
      }
    }
    await clients[0]?.delete(PATH);
    return samples.map(({ count, zkmodel, curator }) => ({
      contenders: count,
      zkmodel: median(zkmodel),
      curator: median(curator),
    }));
  } finally {
    await Promise.all([java.kill(), ...clients.map((client) => client.close())]);
  }
}

async function timeTurns(clients: readonly AsyncClient[], turns: number): Promise<number> {
  const began = performance.now();
  await Promise.all(
    clients.map(async (client) => {
      const mutex = new Mutex(client, PATH);
      for (let turn = 0; turn < turns; turn++) await (await mutex.acquire()).release();
    }),
  );
  return performance.now() - began;
}
