import { LiveConfig, MigrationManager } from "zkmodel";
import { z } from "zod";
import type { Workload } from "./index.js";
import { childrenOf } from "./tree.js";

const Settings = z.object({ a: z.int(), b: z.int(), c: z.int(), extra: z.record(z.string(), z.int()) });
const LAYERS = [
  { name: "document", document: "/config/document" },
  { name: "tree", tree: "/config/tree" },
];
const STEPS = ["first", "second", "third"];
const CALLS_PER_SET = 4;

/** Each transaction gives every field the next number, and replaces a leaf by one with a new name. */
export function config(): Workload {
  const edit = (type: "create" | "setData", value: number) =>
    [
      { type, path: "/config/document", data: `{"c":${value}}`, ...(type === "create" && { parents: true }) },
      { type: "create", path: `/config/tree/extra/n${value}`, data: `${value}`, parents: true },
      { type, path: "/config/tree/a", data: `${value}` },
      { type, path: "/config/tree/b", data: `${value}` },
    ] as const;
  return {
    prepare: (inspector) => inspector.transaction(edit("create", 0)),
    async open(actor) {
      const live = await LiveConfig.open(actor.client, Settings, { layers: LAYERS });
      const show = () => `${live.current.a}`;
      actor.views.set("the config", { subject: "config", show, isFresh: () => !live.stale });
      actor.follow("the config's loop", async () => {
        for await (const event of live.watch()) {
          if (event.type === "invalid") throw event.error;
          if (event.type !== "updated") continue;
          const { a, b, c, extra } = event.value;
          actor.saw("the config", "/config", a);
          if (a === b && a === c && `${Object.values(extra)}` === `${a}`) continue;
          actor.report("every answer is one that the tree has had", `has the config ${JSON.stringify(event.value)}`);
        }
      });
      const editOnce = async () => {
        const value = Number((await actor.client.getData("/config/tree/a", actor.wait)).data);
        const removal = { type: "delete", path: `/config/tree/extra/n${value}` } as const;
        await actor.client.transaction([removal, ...edit("setData", value + 1)], actor.wait);
      };
      return { edit: () => actor.attempt("an edit", editOnce, ["NO_NODE"]) };
    },
    async inspect(inspector, end) {
      end.truths.set("config", String((await inspector.getData("/config/tree/a")).data));
    },
  };
}

/** Clients race through the same sets. Each step leaves a sequential node, so one that ran twice shows. */
export function migrations(): Workload {
  const finished = new Set<string>();
  const claimed = new Set<string>();
  let calls = 0;
  return {
    async open(actor) {
      const manager = new MigrationManager(actor.client, "/migrations");
      return {
        async migrate() {
          const name = `set-${Math.floor(calls++ / CALLS_PER_SET)}`;
          const steps = STEPS.map((step, index) => {
            const ops = [
              { type: "create", path: `/migrated/${name}/${step}-`, mode: "persistent-sequential", parents: true },
            ] as const;
            return { name: step, ops: index === 1 ? async () => ops : ops };
          });
          const { applied } = await manager.migrate({ name, steps }, actor.wait);
          finished.add(name);
          for (const step of applied.map((each) => `${name}/${each}`)) {
            if (claimed.has(step)) actor.report("no write takes effect twice or in part", `too has applied ${step}`);
            claimed.add(step);
          }
        },
      };
    },
    async inspect(inspector, end) {
      for (const name of new Set([...finished, ...(await inspector.getChildren("/migrated").catch(() => []))])) {
        const nodes = await childrenOf(inspector, `/migrated/${name}`);
        const steps = nodes.map((path) => path.split("/").at(-1).slice(0, -11));
        end.truths.set(name, `${finished.has(name) ? STEPS : STEPS.slice(0, steps.length)}`);
        end.views.push({ observer: "the migrated tree", subject: name, shown: `${steps}` });
      }
    },
  };
}
