import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect } from "vitest";
import { ConfigSpec, LiveConfig } from "zkmodel";
import { z } from "zod";
import { openThrough, ZOOKEEPER_3_5 } from "../driver/servers/stand-in.js";
import { collect, connectClient, connectThroughProxy, until } from "../support/index.js";
import { drivers, plant, test } from "./support.js";

const LEAVES = ["/t/a", "/t/deep/er/b", "/u/c"];
const layers = [{ document: "/d" }, { tree: "/t" }, { tree: "/u" }, { tree: "/absent/layer" }];

/** Every transaction writes one number everywhere. The type notes each state that is merged, published or not. */
async function stage(writer) {
  await plant(writer, { "/d": '{"d":0}', "/t/cold": "x", ...Object.fromEntries(LEAVES.map((path) => [path, "0"])) });
  const seen = [];
  const torn = [];
  const type = z
    .object({
      a: z.int(),
      deep: z.object({ er: z.object({ b: z.int() }) }),
      c: z.int(),
      d: z.int(),
      moving: z.record(z.string(), z.object({ n: z.int() })).optional(),
    })
    .transform((value) => {
      const { a, deep, c, d, moving = {} } = value;
      const numbers = [a, deep.er.b, c, d, ...Object.values(moving).map(({ n }) => n)];
      const whole = new Set(numbers).size === 1 && (a >= 0 ? numbers.length === 4 : numbers.length === 5);
      if (!whole) torn.push(value);
      seen.push(a);
      return a;
    });
  return { type, seen, torn };
}

const setAll = (n) => [
  ...LEAVES.map((path) => ({ type: "setData", path, data: String(n) })),
  { type: "setData", path: "/d", data: `{"d":${n}}` },
];

/** For a negative number, there is also one directory of that name, in the place of the one before. */
const move = (n) => [
  ...setAll(n),
  ...(n < -1 ? [`/u/moving/${n + 1}/n`, `/u/moving/${n + 1}`].map((path) => ({ type: "delete", path })) : []),
  { type: "create", path: `/u/moving/${n}/n`, data: String(n), parents: true },
];

/** Commits without a pause until it is stopped. */
function hammer(writers, opsOf) {
  let count = 0;
  let stopped = false;
  const done = Promise.all(
    writers.map(async (writer) => {
      while (!stopped) await writer.transaction(await opsOf(++count));
    }),
  );
  const stop = () => {
    stopped = true;
    return done;
  };
  return { stop, count: () => count, [Symbol.asyncDispose]: stop };
}

const stored = async (client) => Number((await client.getData("/t/a")).data);

describe.for(drivers)("on %s watches, no transaction shows in part", ([, driver]) => {
  test.for([0, 20])(
    "with many in flight and replies %i ms late, and changes keep coming",
    async (delayMs, { b, open, openThroughProxy }) => {
      const { type, seen, torn } = await stage(b);
      const { client, proxy } = await openThroughProxy({ driver });
      const writers = await Promise.all(Array.from({ length: 6 }, () => open()));
      proxy.delay(delayMs);
      await using writes = hammer(writers, setAll);
      await using config = await LiveConfig.open(client, type, { layers });
      const loop = collect(config.watch());
      await until(() => seen.length >= 10 && writes.count() >= 500);
      await writes.stop();
      const last = await stored(b);
      await until(() => config.current === last && !config.stale);
      expect(torn).toEqual([]);
      expect(loop.events.filter(({ type }) => type === "invalid")).toEqual([]);
    },
  );

  test("when the config's own client writes without a pause, and it never goes back", async ({ open }) => {
    const client = await open({ driver });
    const { type, seen, torn } = await stage(client);
    await using config = await LiveConfig.open(client, type, { layers });
    await using writes = hammer([client, client, client], setAll);
    await until(() => seen.length >= 10);
    await writes.stop();
    await until(() => config.current === writes.count());
    expect(torn).toEqual([]);
    expect(seen).toEqual(seen.toSorted((x, y) => x - y));
  });

  test("when it creates and deletes nodes, with cuts and other configs on the same watches", async ({
    b,
    openThroughProxy,
  }) => {
    const { type, torn } = await stage(b);
    const { client, proxy } = await openThroughProxy({ driver });
    const configs = [await LiveConfig.open(client, type, { layers })];
    const loop = collect(configs[0].watch());
    let n = 0;
    for (let round = 1; round <= 24; round++) {
      const burst = Promise.all(Array.from({ length: 1 + (round % 8) }, () => b.transaction(move(--n))));
      if (round % 8 === 7) proxy.cut();
      if (round % 4 === 2) configs.push(await LiveConfig.open(client, type, { layers }));
      await burst;
      if (round % 2 === 0) await until(() => configs.every(({ current }) => current === n));
    }
    expect(torn).toEqual([]);
    expect(loop.events.filter(({ type }) => type === "invalid")).toEqual([]);
  });
});

test("a transaction between every two reads shows in no part", async ({ namespace, b }) => {
  const { type, torn } = await stage(b);
  // This server has no multiRead, so each node is read by itself.
  await using server = await openThrough(ZOOKEEPER_3_5, { namespace });
  await using config = await LiveConfig.open(server.client, type, { layers });
  const last = 150;
  let n = 1;
  let forwarded = Promise.resolve();
  server.standIn.behaviour = {
    answer(exchange) {
      forwarded = forwarded.then(async () => {
        if (exchange.op === "getData" && n < last) await Promise.all([b.transaction(setAll(++n)), sleep(2)]);
        exchange.forward();
      });
    },
  };
  await b.transaction(setAll(n));
  await until(() => config.current === last);
  expect(torn).toEqual([]);
});

test("a config too large for one read request stays whole, and keeps moving", async ({ a, b, open, proxy }) => {
  const { type, seen, torn } = await stage(b);
  await plant(b, Object.fromEntries(Array.from({ length: 300 }, (_, index) => [`/t/deep/cold${index}`, "x"])));
  await using config = await LiveConfig.open(a, type, { layers });
  const writers = await Promise.all(Array.from({ length: 6 }, () => open()));
  proxy.delay(20);
  await using writes = hammer(writers, setAll);
  await until(() => seen.length >= 10);
  await writes.stop();
  const last = await stored(b);
  await until(() => config.current === last);
  expect(torn).toEqual([]);
});

test.for([
  ["one leaf", () => "/t/hot/0"],
  ["another leaf each time", (count) => `/t/hot/${count % 100}`],
  ["a new node each time", (count) => `/t/hot/new${count}`],
])("a busy config reads only what changes, when %s is written", async ([, pathOf], { a, b, proxy }) => {
  const many = (top) => Array.from({ length: 100 }, (_, index) => [`${top}/${index}`, "0"]);
  await plant(b, Object.fromEntries([...many("/t/hot"), ...many("/t/ignored")]));
  const type = z.object({ hot: z.record(z.string(), z.int()) });
  await using config = await LiveConfig.open(a, type, { layers: [{ tree: "/t" }] });
  const loop = collect(config.watch());
  proxy.delay(30);
  proxy.clearRequests();
  await using _writes = hammer([b], async (count) => {
    await sleep(10);
    const path = pathOf(count);
    return [{ type: path.includes("new") ? "create" : "setData", path, data: String(count) }];
  });
  await until(() => loop.events.filter(({ type }) => type === "updated").length > 4);
  expect(proxy.requests({ path: /hot/ })).not.toEqual([]);
  expect(proxy.requests({ path: /ignored/ })).toEqual([]);
});

test.for(drivers)(
  "on %s watches, each of many configs stays whole under steady writes",
  async ([, driver], { namespace }) => {
    const torn = [];
    const numbers = z.record(z.string(), z.int());
    const type = z.object({ id: z.string(), own: z.int(), copy: z.int(), shared: numbers, newest: z.int() });
    const checked = type.refine((value) => {
      const { id, own, copy, shared, newest } = value;
      return (own === copy && own === shared[id] && newest === Math.max(...Object.values(shared))) || torn.push(value);
    });
    const spec = ConfigSpec.of(checked, { layers: [{ tree: "/all" }, { document: "/a/{id}" }, { tree: "/b/{id}" }] });
    const ids = Array.from({ length: 40 }, (_, index) => `t${index}`);
    const edit = (type, id, n) => [
      { type, path: `/a/${id}`, data: JSON.stringify({ id, own: n }) },
      { type, path: `/all/shared/${id}`, data: String(n) },
      { type, path: `/b/${id}/copy`, data: String(n) },
      { type: "setData", path: "/all/newest", data: String(n) },
    ];
    const withParents = (op) => (op.type === "create" ? { ...op, parents: true } : op);
    await using link = await connectThroughProxy({ driver, namespace });
    await using writer = await connectClient({ namespace });
    await plant(writer, { "/all/newest": "0" });
    await writer.transaction(ids.flatMap((id) => edit("create", id, 0)).map(withParents));
    await using configs = await LiveConfig.openAll(link.client, spec);
    const loop = collect(configs.watch());
    link.proxy.delay(15);
    await using writes = hammer([writer], (count) => sleep(2, edit("setData", ids[count % ids.length], count)));
    await until(() => loop.events.filter(({ type }) => type === "updated").length >= 10 * ids.length);
    await writes.stop();
    await until(() => configs.list().every(({ value }) => value.newest === writes.count()));
    expect(torn).toEqual([]);
  },
);

test("a config that cannot keep up with new nodes says that it is stale", async ({ a, b, proxy }) => {
  const { type, torn } = await stage(b);
  await using config = await LiveConfig.open(a, type, { layers });
  const loop = collect(config.watch());
  proxy.delay(100);
  await using writes = hammer([b], (count) => move(-count));
  await loop.next("stale");
  expect(a.state).toBe("connected");
  await writes.stop();
  proxy.heal();
  await loop.next("synced");
  await until(() => config.current === -writes.count());
  expect(torn).toEqual([]);
});

test("openAll resolves with every tenant, also with those that are written while it opens", async ({
  a,
  b,
  proxy,
  file,
}) => {
  const paths = Array.from({ length: 80 }, (_, index) => `/tenants/${index}`);
  await plant(b, Object.fromEntries(paths.map((path) => [path, "{}"])));
  // Two writes of a node while a moment is read leave its state at that moment unknown.
  const edit = (count) =>
    paths
      .filter((_, index) => index % 20 === count % 20)
      .flatMap((path) => Array(2).fill({ type: "setData", path, data: "{}" }));
  let writes;
  const slow = z.object({}).refine(() => {
    writes ??= hammer([b], edit);
    return Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 6);
  });
  proxy.delay(15);
  const spec = ConfigSpec.of(slow, { layers: [{ document: "/tenants/{id}" }] });
  await using tenants = await LiveConfig.openAll(a, spec, { fallback: { file, afterMs: 60_000 } });
  const saved = JSON.parse(readFileSync(file, "utf8")).configs;
  const { size } = tenants;
  await writes.stop();
  expect([size, saved.length]).toEqual([80, 80]);
});
