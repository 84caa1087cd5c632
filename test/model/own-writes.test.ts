import { describe, expect } from "vitest";
import { z } from "zod";
import { Group } from "../../src/recipes/presence/group.js";
import { collect, test, until } from "../support/index.js";
import { brief, model, plant } from "./support.js";

const shown = (cache) => Object.fromEntries(cache.list().map(({ params, value }) => [params.name, value]));

/** A cache of /n/a and /n/b, which hold 1 and 2. */
async function open(client, options = {}) {
  const numbers = model(client, "/n/{name}", z.int(), options);
  await Promise.all([numbers.resolved("a").set(1), numbers.resolved("b").set(2)]);
  return { at: (name) => numbers.resolved(name), cache: await numbers.cached() };
}

const WRITES = {
  set: [({ at }) => at("a").set(5), { a: 5, b: 2 }],
  "set of a new node": [({ at }) => at("c").set(5), { a: 1, b: 2, c: 5 }],
  "many sets": [({ at }) => Promise.all([3, 4, 5, 6].map((n) => at("a").set(n))), { a: 6, b: 2 }],
  update: [({ at }) => at("a").update(5, { version: 0 }), { a: 5, b: 2 }],
  create: [({ at }) => at("c").create(5), { a: 1, b: 2, c: 5 }],
  modify: [({ at }) => at("a").modify((n) => n + 4), { a: 5, b: 2 }],
  delete: [({ at }) => at("a").delete(), { b: 2 }],
  "recursive delete": [({ client }) => client.delete("/n", { recursive: true }), {}],
  "raw write": [({ client }) => client.setData("/n/a", "5"), { a: 5, b: 2 }],
  "write that empties a node": [({ client }) => client.setData("/n/a", ""), { b: 2 }],
  "write through another namespace": [
    ({ client, namespace }) => client.usingNamespace(`${namespace}/n`).put("/a", "5"),
    { a: 5, b: 2 },
  ],
  transaction: [
    ({ client, at }) => client.transaction([at("a").deleteOp(), at("b").updateOp(4), at("c").createOp(5)]),
    { b: 4, c: 5 },
  ],
  "transaction that only creates": [
    ({ client, at }) => client.transaction([at("c").createOp(5), at("d").createOp(6)]),
    { a: 1, b: 2, c: 5, d: 6 },
  ],
};

describe.concurrent("a cache shows its client's write once that has resolved", () => {
  const kinds = { plainly: [{}, {}], "with receipts and a history": [{ receipts: "/receipts" }, { history: "/h" }] };
  for (const [kind, [clientOptions, modelOptions]] of Object.entries(kinds)) {
    test.for(Object.keys(WRITES))(`${kind}: %s`, async (name, { open: connect, b, namespace }) => {
      const [write, expected] = WRITES[name];
      const client = await connect(clientOptions);
      const { at, cache } = await open(client, modelOptions);
      await write({ client, at, namespace });
      const nodes = cache.list();

      expect(shown(cache)).toEqual(expected);
      expect(nodes).toEqual(await model(b, "/n/{name}").list());
    });
  }

  test("a sequential node, alone and in a transaction", async ({ b }) => {
    const jobs = model(b, "/jobs/job-", z.int(), { mode: "persistent-sequential" });
    const cache = await jobs.cached();
    const { path } = await jobs.create(1);
    expect(cache.get(path)?.value).toBe(1);
    const [created] = await b.transaction([jobs.createOp(2)]);
    expect(cache.get(created.path)?.value).toBe(2);
  });

  test("a group's roster", async ({ b }) => {
    const group = new Group(b, "/group", z.int());
    const roster = await group.cached();
    const member = await group.join("me", 1);
    await member.set(2);
    expect(roster.list()).toEqual([{ id: "me", payload: 2 }]);
    await member.close();
    expect(roster.list()).toEqual([]);
  });

  test.for(["set", "create", "delete", "transaction"])("without reading it: %s", async (name, { a, proxy }) => {
    const [write, expected] = WRITES[name];
    const { at, cache } = await open(a);
    const writes = () => proxy.requests(({ op }) => /^(setData|create|delete|multi$)/.test(op)).length;
    const before = writes();
    proxy.blackHole("replies");
    const writing = write({ client: a, at });
    await until(() => writes() > before);
    // The reply gets through, and no read after it.
    proxy.heal();
    proxy.blackHole("requests");
    await writing;
    expect(shown(cache)).toEqual(expected);
    proxy.heal();
  });

  test.for(["set", "create", "delete", "transaction"])("after a lost reply: %s", async (name, { openThroughProxy }) => {
    const { client, proxy } = await openThroughProxy({ receipts: "/receipts" });
    const [write, expected] = WRITES[name];
    const { at, cache } = await open(client);
    await Promise.all([proxy.loseReply({ op: "multi" }), write({ client, at })]);
    expect(shown(cache)).toEqual(expected);
  });

  test.for(["set", "delete"])("after a lost reply that the history settles: %s", async (call, { a, proxy }) => {
    // Each level costs the cache a round trip after the outage, so that the write is settled first.
    const names = Array.from({ length: 60 }, (_, level) => `p${level}`);
    const deep = model(a, `/n/{${names.join("}/{")}}`, z.int(), { history: "/h" });
    const node = deep.resolved(...names);
    await node.set(1);
    const cache = await deep.cached();
    await Promise.all([proxy.loseReply({ op: "multi" }), call === "set" ? node.set(2) : node.delete()]);
    expect(cache.list().map(({ value }) => value)).toEqual(call === "set" ? [2] : []);
  });

  test.for([
    ["quietly", {}, {}, ({ at }) => at("a").delete({ quietly: true }), { b: 2 }],
    ["with receipts", { receipts: "/receipts" }, {}, ({ at }) => at("a").delete({ quietly: true }), { b: 2 }],
    ["with a history", {}, { history: "/h" }, ({ at }) => at("a").delete({ quietly: true }), { b: 2 }],
    ["guaranteed", {}, {}, ({ at }) => at("a").delete({ quietly: true, guaranteed: true }), { b: 2 }],
    ["recursive", {}, {}, ({ client }) => client.delete("/n", { recursive: true }), {}],
  ])(
    "a delete of what is gone already: %s",
    async ([, clientOptions, options, remove, left], { openThroughProxy, b }) => {
      const { client, proxy } = await openThroughProxy(clientOptions);
      const { at, cache } = await open(client, options);
      // The client hears of the rival's delete only with the reply to its own.
      proxy.blackHole("replies");
      for (const name of Object.keys(shown(cache))) if (!(name in left)) await b.delete(`/n/${name}`);
      const sent = proxy.requests().length;
      const removing = remove({ client, at }).then(() => shown(cache));
      await until(() => proxy.requests().length > sent);
      proxy.heal();
      expect(await removing).toEqual(left);
    },
  );

  test("though another client has just done the same", async ({ a, b }) => {
    const { at, cache } = await open(a);
    const names = model(a, "/names/{name}", z.void());
    const nameCache = await names.cached();
    await Promise.all([b.delete("/n/a"), at("a").delete({ quietly: true })].map((call) => call.catch(() => {})));
    expect(shown(cache)).toEqual({ b: 2 });
    await plant(b, "/names/x");
    await names.resolved("x").set();
    expect(nameCache.size).toBe(1);
  });
});

describe.concurrent("a cache beside its client's writes", () => {
  test("tells of each once, and not of one that fails", async ({ b }) => {
    const { at, cache } = await open(b);
    const events = collect(cache.watch());
    await until(() => events.events.length === 3);
    await expect(at("a").create(9)).rejects.toMatchObject({ code: "NODE_EXISTS" });
    await at("a").set(5);
    await b.sync();
    await at("b").delete();
    await until(() => events.events.length >= 5);
    expect(events.events.slice(3).map(brief)).toEqual(["updated /n/a 5", "removed /n/b"]);
  });

  test("never goes back in time while another client writes and deletes the node", async ({ open: connect }) => {
    const clients = await Promise.all([connect(), connect()]);
    const { at, cache } = await open(clients[0]);
    const seen: bigint[] = [];
    const look = () => {
      const zxid = cache.get({ name: "a" })?.stat.mzxid;
      if (zxid) seen.push(zxid);
      return zxid;
    };
    const rival = async () => {
      for (let n = 0; n < 40; n++) {
        await (n % 3 === 0 ? clients[1].delete("/n/a", { quietly: true }) : plant(clients[1], "/n/a", "0"));
        look();
      }
    };
    const own = async () => {
      for (let n = 0; n < 40; n++) {
        const { stat } = await at("a").set(n);
        expect(look() ?? stat.mzxid).toBeGreaterThanOrEqual(stat.mzxid);
      }
    };
    await Promise.all([rival(), own()]);

    expect(seen).toEqual(seen.toSorted((x, y) => Number(x - y)));
    const truth = await clients[1].exists("/n/a");
    await until(() => look() === truth?.mzxid);
  });
});
