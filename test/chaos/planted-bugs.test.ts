import { test } from "vitest";
import { type AsyncClient, ZkError } from "zkmodel";
import type { Lease } from "zkmodel/recipes";
import { internalsOf } from "../../src/async/index.js";
import { sharedServer, uniquePath } from "../support/index.js";
import type { Actor } from "./actor.js";
import { check, type Rule } from "./checker.js";
import { type History, newHistory } from "./history.js";
import { runRealRound } from "./real-round.js";
import { RealWorld } from "./real-world.js";

/** A bug calls `struck` each time that it misbehaves, so that the run can go on until it has. */
type Bug = (actor: Actor, struck: () => void) => void;

/** Replaces every second call of a method on the paths that match. */
function everySecond(
  method: "create" | "updateModel",
  paths: RegExp,
  misbehave: (real: () => Promise<unknown>) => unknown,
): Bug {
  return ({ client }, struck) => {
    const owner = method === "create" ? client : internalsOf(client);
    const real = (owner[method] as (...args: unknown[]) => Promise<unknown>).bind(owner);
    let calls = 0;
    const replacement = async (...args: unknown[]) => {
      if (!paths.test(String(args[0])) || ++calls % 2 === 1) return real(...args);
      return misbehave(async () => {
        const result = await real(...args);
        struck();
        return result;
      });
    };
    Object.assign(owner, { [method]: replacement });
  };
}

const thenFail = (code: ZkError["code"]) => (real: () => Promise<unknown>) =>
  real().then(() => Promise.reject(new ZkError(code, "planted")));

const tamperWithEvents =
  (tamper: (event, first) => unknown[]): Bug =>
  (actor, struck) => {
    actor.intercept = async function* (events) {
      const firsts = new Map();
      for await (const event of events) {
        if (event.type === "added") firsts.set(String(event.path), event);
        if (event.type !== "updated" || !String(event.path).includes("append")) yield event;
        else {
          struck();
          yield* tamper(event, firsts.get(String(event.path))) as (typeof event)[];
        }
      }
    };
  };

/** Changes the leases that the actor's mutexes give. */
const tamperWithLeases =
  (tamper: (lease: Lease) => unknown): Bug =>
  (actor, struck) => {
    actor.interceptLease = async (lease) => {
      await tamper(lease);
      struck();
    };
  };

const BUGS: [string, Rule, Bug][] = [
  [
    "a transaction that is acknowledged and never sent",
    "no acknowledged write is lost",
    ({ client }, struck) => {
      const real = client.transaction.bind(client);
      const swallow = async (ops) => (ops[0].type === "create" ? (struck() ?? []) : real(ops));
      client.transaction = swallow as AsyncClient["transaction"];
    },
  ],
  [
    "a create that succeeds and reports a lost connection",
    "no failed write takes effect",
    everySecond("create", /^\/items/, thenFail("CONNECTION_LOSS")),
  ],
  [
    "an increment that trips over its own write",
    "no write takes effect twice or in part",
    everySecond("updateModel", /increment/, thenFail("BAD_VERSION")),
  ],
  [
    "a create that is sent twice",
    "no write takes effect twice or in part",
    everySecond("create", /^\/items/, (real) => real().then(real)),
  ],
  [
    "a receipt that is not consulted",
    "receipts leave no doubt",
    everySecond("create", /^\/items/, thenFail("OUTCOME_UNKNOWN")),
  ],
  [
    "a watch that replays an old value",
    "no node goes back in time",
    tamperWithEvents((event, first) => [event, { ...first, type: "updated" }, event]),
  ],
  ["a watch that misses updates", "every view ends equal to the server", tamperWithEvents(() => [])],
  [
    "a lock that is handed on without a word to its holder",
    "holders never overlap",
    tamperWithLeases(async (lease) => {
      await lease.release();
      Object.defineProperty(lease, "signal", { value: new AbortController().signal });
    }),
  ],
  [
    "a token that falls",
    "tokens only rise",
    tamperWithLeases((lease) => Object.assign(lease, { token: -lease.token })),
  ],
];

/** These need a coincidence, or one client in particular. They show while the run is going, so it waits for them. */
const SHOW_AT_ONCE: Rule[] = ["holders never overlap", "receipts leave no doubt"];
const rulesBrokenBy = (history: History) => check(history).map(({ rule }) => rule);

test.concurrent.for(BUGS)("the checker catches %s", async ([, rule, bug], { expect }) => {
  let strikes = 0;
  const history = await runRealRound(new RealWorld(sharedServer()), {
    work: ["modifies", "creates", "mutex"],
    clients: 2,
    onlyPatient: true,
    paceMs: 60,
    namespace: uniquePath(),
    seed: "1",
    faults: 0,
    settleMs: 500,
    plant: (actor) => bug(actor, () => void strikes++),
    enough: (soFar) => strikes >= 4 && (!SHOW_AT_ONCE.includes(rule) || rulesBrokenBy(soFar).includes(rule)),
  });
  expect(rulesBrokenBy(history)).toContain(rule);
});

test("the checker catches what only the end state shows", ({ expect }) => {
  const write = { client: "a", path: "/n", certain: false, outcome: "ok" };
  const cells = new Map([["/n", { value: 1 }]]);
  const broken = (writes: History["writes"], end: Partial<History["end"]>) =>
    rulesBrokenBy({ ...newHistory(), writes, end: { ...newHistory().end, ...end } });
  const twice = (kind: "set" | "increment") => [1, 2].map((id) => ({ ...write, id, kind, value: id }));
  const guarded = (token: bigint, czxid: bigint) => ({ id: 0, czxid, lease: { resource: "/lock", token } });

  expect(broken(twice("set").slice(0, 1), { cells })).toEqual([]);
  expect(broken(twice("set"), { cells })).toEqual(["no acknowledged write is lost"]);
  expect(broken(twice("increment"), { cells })).toEqual(["no acknowledged write is lost"]);
  expect(
    broken([{ ...write, id: 1, kind: "transaction", outcome: "OUTCOME_UNKNOWN" }], { items: [{ id: 1, czxid: 1n }] }),
  ).toEqual(["no write takes effect twice or in part"]);
  expect(broken([], { items: [guarded(1n, 6n), guarded(2n, 5n)] })).toEqual(["tokens only rise"]);
  expect(broken([], { sums: new Map([["0", 5]]) })).toEqual(["transfers keep their sum"]);
  expect(broken([], { leftovers: ["/lock/n"] })).toEqual(["no node or watch is left behind"]);
});
