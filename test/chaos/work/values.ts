import { AtomicCounter, SharedCount, SharedValue } from "zkmodel/recipes";
import { z } from "zod";
import type { Workload } from "./index.js";

/** A counter changes after this many calls, so that a doubt about one excuses no other. */
const CALLS_PER_COUNTER = 20;

export function counters(): Workload {
  const paths = new Set<string>();
  let calls = 0;
  return {
    async open(actor) {
      return {
        increment() {
          const path = `/counters/${Math.floor(calls++ / CALLS_PER_COUNTER)}`;
          paths.add(path);
          return actor.write("increment", path, async (write) => {
            write.value = Number(await new AtomicCounter(actor.client, path).increment(actor.wait));
          });
        },
      };
    },
    async inspect(inspector, end) {
      for (const path of paths) end.cells.set(path, { value: Number(await new AtomicCounter(inspector, path).get()) });
    },
  };
}

/** A value that all clients raise, and for each client a count that only it sets. */
export function sharedValues(): Workload {
  const path = "/values/shared";
  const openShared = (client) => SharedValue.open(client, path, z.int(), { initial: 0 });
  return {
    prepare: async (inspector) => (await openShared(inspector)).close(),
    async open(actor) {
      const own = await SharedCount.open(actor.client, `/values/${actor.name}`);
      const shared = await openShared(actor.client);
      const show = () => `${shared.value}`;
      const expectOwnWrite = (shown: number, written: number) => {
        if (shown < written) actor.report("no node goes back in time", `shows ${shown} after it wrote ${written}`);
      };
      actor.views.set("the shared value", { subject: "shared values", show, isFresh: () => !shared.stale });
      return {
        async modify() {
          await actor.write("increment", path, async (write) => {
            write.value = await shared.modify((value) => value + 1, actor.wait);
            expectOwnWrite(shared.value, write.value);
          });
          actor.saw("the shared value", path, shared.value);
        },
        async set() {
          const value = ++actor.history.ticks;
          await own.set(value, actor.wait);
          expectOwnWrite(own.value, value);
        },
      };
    },
    async inspect(inspector, end) {
      await using shared = await openShared(inspector);
      end.cells.set(path, { value: shared.value });
      end.truths.set("shared values", `${shared.value}`);
    },
  };
}
