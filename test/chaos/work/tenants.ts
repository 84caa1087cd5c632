import { ConfigSpec, LiveConfig } from "zkmodel";
import { z } from "zod";
import type { Workload } from "./index.js";

const NAMES = ["a", "b", "c"];
const Settings = z.object({ own: z.int(), copy: z.int(), shared: z.record(z.string(), z.int()) });
const Tenant = ConfigSpec.of(Settings, {
  layers: [{ tree: "/tenancy/defaults" }, { document: "/tenancy/own/{name}" }, { tree: "/tenancy/copies/{name}" }],
  instances: "/tenancy/instances",
});

const counterOf = (name: string) => `/tenancy/defaults/shared/${name}`;
const isThere = (count: number) => count % 5 !== 4;
const isBad = (count: number) => count % 5 === 2;

/** The writes that give a tenant's three layers its next number. By that number it is also invalid, or gone. */
function edit(name: string, count: number) {
  const [own, copy] = [`/tenancy/own/${name}`, `/tenancy/copies/${name}`];
  if (!isThere(count)) return [own, `${copy}/copy`, copy].map((path) => ({ type: "delete", path }) as const);
  const kind = count % 5 === 0 ? ({ type: "create", parents: true } as const) : ({ type: "setData" } as const);
  return [
    { ...kind, path: own, data: isBad(count) ? "{" : `{"own":${count}}` },
    { ...kind, path: `${copy}/copy`, data: `${count}` },
  ];
}

/** Tenants change, break, go and come back. Each config must be whole, and all must converge. */
export function tenants(): Workload {
  return {
    prepare: (inspector) =>
      inspector.transaction(
        NAMES.flatMap((name) => [
          { type: "create", path: counterOf(name), data: "0", parents: true },
          ...edit(name, 0),
        ]),
      ),
    async open(actor) {
      const configs = await LiveConfig.openAll(actor.client, Tenant, { id: actor.name });
      const stateOf = (name: string) => {
        const value = configs.get({ name })?.value;
        if (configs.errors().some(({ path }) => path === `/tenancy/own/${name}`)) return "invalid";
        return value ? `${value.own} of ${NAMES.map((each) => value.shared[each])}` : "gone";
      };
      const show = () => NAMES.map(stateOf).join("; ");
      actor.views.set("the tenants", { subject: "tenants", show, isFresh: () => !configs.stale });
      actor.follow("the tenants' loop", async () => {
        for await (const event of configs.watch()) {
          if (event.type === "invalid" && event.error.path !== `/tenancy/own/${event.params.name}`) throw event.error;
          if (event.type !== "added" && event.type !== "updated") continue;
          const { own, copy, shared } = event.value;
          actor.saw("the tenants", `/tenancy/own/${event.params.name}`, own);
          if (own === copy && own === shared[event.params.name]) continue;
          actor.report("every answer is one that the tree has had", `has the tenant ${JSON.stringify(event.value)}`);
        }
      });
      const editOnce = async (name: string) => {
        const { data, stat } = await actor.client.getData(counterOf(name), actor.wait);
        const count = Number(data) + 1;
        const counted = { type: "setData", path: counterOf(name), data: `${count}`, version: stat.version } as const;
        await actor.client.transaction([counted, ...edit(name, count)], actor.wait);
      };
      return { edit: (dice) => actor.attempt("an edit", () => editOnce(dice.pick(NAMES)), ["BAD_VERSION"]) };
    },
    async inspect(inspector, end) {
      const counts = await Promise.all(
        NAMES.map(async (name) => Number((await inspector.getData(counterOf(name))).data)),
      );
      const states = counts.map((count) =>
        isBad(count) ? "invalid" : isThere(count) ? `${count} of ${counts}` : "gone",
      );
      end.truths.set("tenants", states.join("; "));
    },
  };
}
