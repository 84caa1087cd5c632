import { type AsyncClient, atomically, ModeledFramework, ModelSpec } from "zkmodel";
import { z } from "zod";
import type { Workload } from "./index.js";
import { lines } from "./tree.js";

const Slots = ModelSpec.of("/own/{owner}/{name}", z.int());
const RULE = "a cache shows its client's writes";

const slotsOf = (client: AsyncClient) => ModeledFramework.wrap(client, Slots);
const print = ({ path, value, stat }) => `${path} ${value} ${stat.mzxid} ${stat.version}`;

/** Every kind of write under one cache: of nodes that only this client writes, and of one that all write and delete. */
export function ownWrites(): Workload {
  return {
    async open(actor) {
      const { client } = actor;
      const cache = await slotsOf(client).cached();
      const show = () => lines(cache.list().map(print));
      actor.views.set("the cache of own writes", { subject: "own writes", show, isFresh: () => !cache.stale });
      const [first, second] = ["1", "2"].map((name) => slotsOf(client).resolved(actor.name, name));
      const shared = slotsOf(client).resolved("all", "1");
      const look = (model) => {
        for (const { path, stat } of cache.list()) actor.saw("the cache of own writes", String(path), 0, stat.mzxid);
        return cache.get(model.spec.path);
      };
      /** A write that needs a read to be shown resolves without, if the connection breaks again. */
      const excuse = () => {
        const isCalm = actor.upsets.noneFromNow();
        return () => actor.isClosed || (cache.stale && !isCalm());
      };
      return {
        async "write a node of its own"(dice) {
          const [id, isExcused, { wait }] = [++actor.history.ticks, excuse(), actor];
          const [expected, write] = dice.pick<[number | undefined, () => Promise<unknown>]>([
            [id, () => first.set(id, wait)],
            [id, () => first.create(id, wait)],
            [id, () => first.modify(() => id, { ...wait, initial: 0 })],
            [id, () => client.transaction([first.createOp(id)], wait)],
            [id, () => atomically(client, (tx) => Promise.all([tx.set(first, id), tx.set(second, id)]), wait)],
            [undefined, () => first.delete({ ...wait, quietly: true })],
            [undefined, () => client.delete(first.spec.path.parent(), { ...wait, recursive: true })],
          ]);
          if ((await actor.attempt("a write", write, ["NO_NODE", "NODE_EXISTS", "NOT_EMPTY"])) !== "ok") return;
          const shown = look(first)?.value;
          if (shown !== expected && !isExcused()) actor.report(RULE, `shows ${shown} after it wrote ${expected}`);
        },
        async "write the shared node"(dice) {
          if (dice.below(4) === 0)
            return await shared.delete({ ...actor.wait, quietly: true }).then(() => look(shared));
          const isExcused = excuse();
          const { mzxid } = (await shared.set(++actor.history.ticks, actor.wait)).stat;
          const shown = look(shared)?.stat.mzxid ?? mzxid;
          if (shown < mzxid && !isExcused()) actor.report(RULE, `shows zxid ${shown} after it wrote at ${mzxid}`);
        },
      };
    },
    async inspect(inspector, end) {
      end.truths.set("own writes", lines((await slotsOf(inspector).list()).map(print)));
    },
  };
}
