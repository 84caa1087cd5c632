import { setTimeout as sleep } from "node:timers/promises";
import { Group, type ItemLease, KeptNode, Partitioner, ServiceDiscovery, type ServiceProvider } from "zkmodel/recipes";
import { z } from "zod";
import { internalsOf } from "../../../src/async/index.js";
import type { Actor } from "../actor.js";
import { Dice } from "../dice.js";
import type { Workload } from "./index.js";
import { writeGuarded } from "./locks.js";
import { childrenOf, inspectShelf, lines } from "./tree.js";

/** Three nodes of one client with the same prefix and data, which only their numbers tell apart. */
export function keptNodes(): Workload {
  return {
    async open(actor) {
      const start = (options = {}) =>
        KeptNode.start(actor.client, "/kept/node-", "same", { mode: "ephemeral-sequential", ...options });
      const nodes = await Promise.all([start(), start(), start()]);
      actor.views.set("the kept nodes", {
        subject: `the nodes of ${actor.name}`,
        show: () => lines(nodes.map(({ path }) => `${path}`)),
        isFresh: () => nodes.every(({ status }) => status.type === "present"),
      });
      return {
        async replace(dice) {
          const index = dice.below(nodes.length);
          if (dice.below(3) === 0) return actor.client.delete(nodes[index].path, { ...actor.wait, quietly: true });
          const [old] = nodes.splice(index, 1, await start(actor.wait));
          await old.close();
        },
      };
    },
    async inspect(inspector, end, living) {
      const sessionIds = await Promise.all(living.map(({ machine, root }) => machine.run(() => root.sessionId)));
      const owned = new Map(sessionIds.map((id) => [id, [] as string[]]));
      for (const path of await childrenOf(inspector, "/kept")) {
        const stat = await inspector.exists(path);
        (owned.get(stat?.ephemeralOwner) ?? end.leftovers).push(path);
      }
      for (const [index, { name }] of living.entries())
        end.truths.set(`the nodes of ${name}`, lines(owned.get(sessionIds[index])));
    },
  };
}

export function group(): Workload {
  const payloads = new Map<Actor, number>();
  return {
    async open(actor) {
      const members = new Group(actor.client, "/group", z.int());
      const roster = await members.cached();
      const member = await members.join(actor.name, 0);
      const show = () => lines(roster.list().map(({ id, payload }) => `${id} ${payload}`));
      payloads.set(actor, 0);
      actor.views.set("the roster", { subject: "group", show, isFresh: () => !roster.stale });
      return {
        // A value is stored even if its caller stops waiting.
        async set() {
          payloads.set(actor, ++actor.history.ticks);
          await member.set(payloads.get(actor), actor.wait);
          for (const { id, payload } of roster.list()) actor.saw("the roster", id, payload);
        },
      };
    },
    async inspect(_, end, living) {
      end.truths.set("group", lines(living.map((actor) => `${actor.name} ${payloads.get(actor)}`)));
    },
  };
}

/** After a lost session, a provider must still list the instances whose own clients are not back yet. */
function expectAbsenteesKept(actor: Actor, provider: ServiceProvider<unknown>, everyone: ReadonlyMap<Actor, unknown>) {
  const isListed = ({ name }: Actor) => provider.list().some(({ id }) => id === name);
  /** The sessions that others had when this client last connected. A node of a later one may be news to it. */
  let sessions = new Map<Actor, bigint | undefined>();
  let known: Actor[] | undefined;
  let wasLost = false;
  internalsOf(actor.client).onState((state) => {
    wasLost ||= state === "lost";
    known ??= [...sessions.keys()].filter(isListed);
    if (state !== "reconnected") return;
    const [expected, before, isUndisturbed] = [wasLost ? known : [], sessions, actor.upsets.noneFromNow()];
    const look = () => {
      for (const other of isUndisturbed() ? expected : []) {
        const isAway = !other.isClosed && !other.isConnected && other.sessionId === before.get(other);
        if (isAway && !isListed(other))
          actor.report("no instance is dropped before it can return", `dropped ${other.name}`);
      }
    };
    if (expected.length > 0) setTimeout(look, 200);
    const living = [...everyone.keys()].filter(({ isClosed }) => !isClosed);
    [known, wasLost, sessions] = [undefined, false, new Map(living.map((other) => [other, other.sessionId]))];
  });
}

export function services(): Workload {
  const ports = new Map<Actor, number>();
  return {
    async open(actor) {
      const discovery = new ServiceDiscovery(actor.client, "/services");
      const provider = await discovery.provider("orders");
      const registration = await discovery.register({ name: "orders", id: actor.name, address: "127.0.0.1", port: 1 });
      const show = () => lines(provider.available().map(({ id, port }) => `${id} ${port}`));
      ports.set(actor, 1);
      expectAbsenteesKept(actor, provider, ports);
      actor.views.set("the provider", { subject: "services", show, isFresh: () => !provider.stale });
      return {
        async update() {
          ports.set(actor, ports.get(actor) + 1);
          await registration.update({ port: ports.get(actor) }, actor.wait);
          for (const { id, port } of provider.list()) actor.saw("the provider", id, port);
        },
      };
    },
    async inspect(_, end, living) {
      end.truths.set("services", lines(living.map((actor) => `${actor.name} ${ports.get(actor)}`)));
    },
  };
}

/** The work saves under `guard()`, also as it winds down, and throws when the guard fails. */
export function partitioner(): Workload {
  const items = ["a", "b", "c", "d"];
  const members = new Map<Actor, Partitioner>();
  return {
    async open(actor) {
      const { keepWhileReconnecting } = actor.temper;
      const member = new Partitioner(actor.client, "/partitions", items, { id: actor.name, keepWhileReconnecting });
      const dice = new Dice(actor.stage.seed, actor.name, "partitioner");
      const work = async (lease: ItemLease) => {
        const resource = `/partitions/${lease.item}`;
        const holding = actor.hold(resource, lease);
        try {
          do {
            await sleep(dice.between(1, 4000), undefined, { signal: lease.signal }).catch(() => {});
            if (actor.isStopped) continue;
            const { outcome, error } = await writeGuarded(actor, resource, lease, lease.guard());
            if (outcome === "NO_NODE") throw error;
          } while (holding.confirm());
        } finally {
          holding.end();
        }
      };
      members.set(actor, member);
      actor.follow("the partitioner", () => member.run(work));
      return {};
    },
    async inspect(inspector, end, living) {
      const shares = await Promise.all(living.map((actor) => actor.machine.run(() => [...members.get(actor).owned])));
      const sizes = shares.map(({ length }) => length);
      const shown = Math.max(...sizes) - Math.min(...sizes) > 1 ? `shares of ${sizes}` : lines(shares.flat());
      end.truths.set("the items", lines(items));
      end.views.push({ observer: "the partitioner", subject: "the items", shown });
      await inspectShelf(inspector, "partitions", end);
    },
  };
}
