import { type AsyncClient, ModeledFramework, ModelSpec } from "zkmodel";
import { z } from "zod";
import type { Actor } from "../actor.js";
import type { Workload } from "./index.js";
import { lines } from "./tree.js";

const Leaves = ModelSpec.of("/{tree}/{branch}/{name}", z.object({ value: z.int() }));
const OPEN = [{ scheme: "world", id: "anyone", permissions: ["read", "write", "create", "delete", "admin"] }] as const;
const UNREADABLE = [{ ...OPEN[0], permissions: ["write", "create", "delete", "admin"] }] as const;
const LARGE_NODES = 25;
const LARGE = Buffer.alloc(250_000, "x");

const leavesOf = (client: AsyncClient, tree: string) => ModeledFramework.wrap(client, Leaves).resolved({ tree });
const print = ({ path, value, stat }) => `${path} ${value.value} ${stat.mzxid}`;

function expectAll(actor: Actor, subject: string, count: number, expected: number): void {
  if (count === expected) return;
  actor.report("every answer is one that the tree has had", `found ${count} of ${expected} nodes in ${subject}`);
}

/** Caches of a tree that never changes, and of one whose nodes and root come and go, or turn invalid. */
export const caches = () => cachesOf("changing", false);

/** The same, with nodes that an ACL hides for a while. */
export const hiddenNodes = () => cachesOf("hiding", true);

function cachesOf(tree: string, hides: boolean): Workload {
  const names = ["a/1", "a/2", "a/3", "b/1", "b/2"];
  return {
    prepare: (inspector) =>
      Promise.all(names.map((name) => inspector.create(`/fixed-${tree}/${name}`, '{"value":1}', { parents: true }))),
    async open(actor) {
      const { client } = actor;
      const cache = await leavesOf(client, tree).cached();
      const show = () => lines([...cache.list().map(print), ...cache.errors().map(({ path }) => `${path} is invalid`)]);
      actor.views.set(`the cache of ${tree}`, { subject: tree, show, isFresh: () => !cache.stale });
      return {
        async load() {
          await using fixed = await leavesOf(client, `fixed-${tree}`).cached(actor.wait);
          expectAll(actor, "a cache that has loaded", fixed.size - fixed.errors().length, names.length);
        },
        async change(dice) {
          const path = `/${tree}/${dice.pick(names)}`;
          const put = (data: string) => () => client.put(path, data, { ...actor.wait, parents: true });
          const remove = (at: string) => () => client.delete(at, { ...actor.wait, recursive: true, quietly: true });
          const protect = (acl) => () => client.setAcl(dice.pick([path, `/${tree}/a`]), acl, actor.wait);
          const valid = put(`{"value":${++actor.history.ticks}}`);
          const rare = [put("broken"), remove(`/${tree}`), ...(hides ? [UNREADABLE, OPEN, OPEN].map(protect) : [])];
          const change = dice.pick([valid, valid, valid, remove(path), dice.pick(rare)]);
          await actor.attempt("a change", change, ["NO_NODE", "NOT_EMPTY", "NO_AUTH", "NODE_EXISTS"]);
          if (cache.errors().some(({ code }) => code === "NO_AUTH") && !cache.stale) {
            actor.report("nothing says held, connected or fresh without cause", "has a fresh cache with a hidden part");
          }
          for (const { path: seen, stat } of cache.list()) actor.saw("the cache", String(seen), 0, stat.mzxid);
        },
      };
    },
    async inspect(inspector, end) {
      // An invalid node shows its last good value, which differs from cache to cache. So all are mended first.
      for (const path of ["a", ...names].map((name) => `/${tree}/${name}`)) {
        if (hides) await inspector.setAcl(path, OPEN).catch(() => {});
        const node = await inspector.getData(path).catch(() => undefined);
        if (String(node?.data) === "broken") await inspector.setData(path, '{"value":0}');
      }
      end.truths.set(tree, lines((await leavesOf(inspector, tree).list()).map(print)));
    },
  };
}

/** More bytes than a slow link carries in a session timeout. */
export function largeNodes(): Workload {
  const paths = Array.from({ length: LARGE_NODES }, (_, index) => `/large/${index}`);
  return {
    prepare: (inspector) => Promise.all(paths.map((path) => inspector.create(path, LARGE, { parents: true }))),
    async open(actor) {
      let nextLoadAt = 0;
      return {
        async load(dice) {
          if (actor.history.clock() < nextLoadAt) return;
          let count = 0;
          for await (const event of actor.client.watch("/large", { depth: 1, signal: actor.signal })) {
            if (event.type === "added" && event.value.length === LARGE.length) count++;
            if (event.type !== "synced") continue;
            expectAll(actor, "a loop that is synced", count, LARGE_NODES);
            break;
          }
          if (dice.below(4) === 0) await actor.client.setData(dice.pick(paths), LARGE, actor.wait);
          // Real servers and proxies would spend all their time on this.
          nextLoadAt = actor.history.clock() + (actor.stage.world.isExact ? 1000 : 15_000);
        },
      };
    },
  };
}
