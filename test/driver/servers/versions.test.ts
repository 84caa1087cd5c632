import { describe, expect } from "vitest";
import { SERVER_ERRORS } from "../../../src/common/index.js";
import { connect, retryNTimes } from "../../../src/index.js";
import { Mutex } from "../../../src/recipes/locks/mutex.js";
import { collect, sharedServer, showFastLink, test, until } from "../../support/index.js";
import {
  asksToResume,
  type Behaviour,
  handshakeReply,
  KEEPER,
  openThrough,
  startStandIn,
  ZOOKEEPER_3_4,
  ZOOKEEPER_3_5,
  zooKeeperWithout,
} from "./stand-in.js";

const EPHEMERAL = { mode: "ephemeral" } as const;
/** Without the handshake that gives Keeper away, only the silent close shows what the server lacks. */
const KEEPER_LOOKALIKE = { ...KEEPER, grant: undefined };

/** Loses the reply to the next create. */
function losingACreate(behaviour: Behaviour): Behaviour {
  let lost = false;
  return {
    ...behaviour,
    answer(exchange) {
      if (lost || !exchange.op.startsWith("create")) return behaviour.answer(exchange);
      lost = true;
      exchange.forwardAndRefuse(SERVER_ERRORS.CONNECTION_LOSS);
    },
  };
}

describe.concurrent.for([
  ["ZooKeeper 3.5", ZOOKEEPER_3_5],
  ["Keeper", KEEPER],
  ["a server that closes on unknown requests", KEEPER_LOOKALIKE],
] as const)("on %s", ([, behaviour]) => {
  test("reads, loops and locks work on the first connection", async ({ namespace, b }) => {
    await using server = await openThrough(behaviour, { namespace });
    const { client } = server;
    await using states = collect(client.states());
    await using lease = await new Mutex(client, "/lock").acquire();
    const created = await client.create("/tree/a", "1", { parents: true });
    expect(created.stat).toEqual(await b.exists("/tree/a"));
    await client.transaction([{ type: "create", path: "/tree/b", data: "2" }]);
    const nodes = await Promise.all([client.getData("/tree/a"), client.getData("/tree/b")]);
    expect(nodes.map(({ data }) => String(data))).toEqual(["1", "2"]);

    const events = collect(client.watch("/tree", { depth: 2 }));
    await events.next("synced");
    await b.create("/tree/a/deep");
    expect(String((await events.next("added")).path)).toBe("/tree/a/deep");
    await events.stop();
    await expect(new Mutex(client, "/lock").acquire({ timeoutMs: 50 })).rejects.toMatchObject({ code: "TIMEOUT" });
    await client.sync();
    expect([states.events, lease.signal.aborted]).toEqual([["connected"], false]);
  });

  test("getEphemerals gives the session's own nodes, and countDescendants is refused", async ({ namespace, b }) => {
    await using server = await openThrough(behaviour, { namespace });
    const { client } = server;
    for (const path of ["/kept", "/deleted", "/taken"]) await client.create(path, "", EPHEMERAL);
    await client.transaction([{ type: "create", path: "/step", ...EPHEMERAL }]);
    const numbered = await client.create("/x-", "", { mode: "ephemeral-sequential" });
    await client.delete("/deleted");
    await b.delete("/taken");
    await b.create("/taken", "", EPHEMERAL);
    expect((await client.getEphemerals()).map(String)).toEqual(["/kept", "/step", String(numbered.path)]);
    await expect(client.countDescendants("/")).rejects.toMatchObject({
      code: "UNSUPPORTED",
      message: expect.stringContaining("needs ZooKeeper 3.6 or later"),
    });
    expect(client.state).toBe("connected");
  });

  test("an onDemand client keeps its session only while it owns a node", async ({ namespace, b }) => {
    await using server = await openThrough(behaviour, { namespace, onDemand: { idleMs: 20 } });
    await server.client.create("/mine", "", EPHEMERAL);
    await until(() => server.standIn.ops.filter((name) => name === "sync").length > 2);
    await b.delete("/mine");
    await until(() => server.client.state === "idle");
  });
});

describe.concurrent("a server's version", () => {
  test("costs a current server one request, and a cut during it changes nothing", async ({ namespace }) => {
    await using server = await openThrough({}, { namespace });
    const { client, standIn } = server;
    expect([standIn.connections, standIn.ops]).toEqual([1, ["getEphemerals"]]);
    standIn.behaviour = {
      answer(exchange) {
        standIn.behaviour = {};
        exchange.close();
      },
    };
    standIn.cut();
    await until(() => client.state === "reconnected");
    expect(await client.countDescendants("/")).toBe(0);
  });

  test("is found out for each connection of a rolling upgrade", async ({ namespace, b }) => {
    await using server = await openThrough({}, { namespace });
    const { client, standIn } = server;
    const { sessionId } = client;
    await client.create("/mine", "", EPHEMERAL);
    await using events = collect(client.watch("/", { depth: 1 }));
    for (const [name, behaviour] of Object.entries({ old: ZOOKEEPER_3_5, new: {} })) {
      await events.next("synced");
      standIn.behaviour = behaviour;
      standIn.ops.length = 0;
      standIn.cut();
      await until(() => client.state === "reconnected" && events.events.at(-1).type === "synced" && standIn.ops[2]);
      await b.create(`/${name}`);
      await until(() => events.events.some(({ path }) => String(path) === `/${name}`));
      expect(standIn.ops.includes("addWatch")).toBe(name === "new");
      expect([client.sessionId, String(await client.getEphemerals())]).toEqual([sessionId, "/mine"]);
    }
  });

  test("3.5 lists a node whose create's reply was lost", async ({ namespace, b }) => {
    await using server = await openThrough(losingACreate(ZOOKEEPER_3_5), { namespace });
    const creating = server.client.create("/n-", "", { mode: "ephemeral-sequential" });
    await expect(creating).rejects.toMatchObject({ code: "OUTCOME_UNKNOWN" });
    const [name] = await b.getChildren("/");
    expect((await server.client.getEphemerals()).map(String)).toEqual([`/${name}`]);
  });

  test("3.4 is refused at once, and is left no session", async () => {
    await using standIn = await startStandIn(ZOOKEEPER_3_4);
    await expect(connect(standIn.connectString, { connectTimeoutMs: 600_000 })).rejects.toMatchObject({
      code: "UNSUPPORTED",
      message: expect.stringContaining("it is ZooKeeper 3.4 or older, and 3.5 or later is needed"),
    });
    expect(standIn.ops).toEqual(["getEphemerals", "removeWatches", "closeSession"]);
  });

  test("3.4 fails the calls of a client that did not wait, and is not asked again and again", async () => {
    await using standIn = await startStandIn(ZOOKEEPER_3_4);
    await using client = await connect(standIn.connectString, { wait: false });
    for (let call = 0; call < 3; call++)
      await expect(client.exists("/")).rejects.toMatchObject({ code: "UNSUPPORTED" });
    expect(standIn.connections).toBe(3);
  });

  test("3.4 is passed over where another member is newer", async () => {
    await using standIn = await startStandIn(ZOOKEEPER_3_4);
    while (standIn.connections === 0) {
      await using client = await connect(`${standIn.connectString},${sharedServer()}`);
      expect(await client.countDescendants("/zookeeper")).toBeGreaterThan(0);
    }
  });
});

describe.concurrent("Keeper", () => {
  test.for([KEEPER, KEEPER_LOOKALIKE])(
    "ends the session with the connection (%#)",
    async (behaviour, { namespace }) => {
      await using server = await openThrough(behaviour, { namespace });
      const { client, standIn } = server;
      await using states = collect(client.states());
      const lease = await new Mutex(client, "/lock").acquire();
      const { sessionId } = client;
      standIn.cut();
      await states.next("reconnected");
      expect(states.events).toEqual(["connected", "suspended", "lost", "reconnected"]);
      expect([client.sessionId === sessionId, lease.signal.aborted]).toEqual([false, true]);
      await client.create("/after");
      expect(standIn.connections).toBeLessThanOrEqual(behaviour === KEEPER ? 3 : 7);
    },
  );

  test("without a leader is named, and is used once it has one", async ({ namespace }) => {
    const withoutLeader = { greet: () => handshakeReply(42, 10_000, -1n) };
    await using server = await openThrough(KEEPER, {
      namespace,
      sessionTimeoutMs: 2000,
      connectTimeoutMs: 2000,
      retry: retryNTimes(0),
    });
    const { client, standIn } = server;
    standIn.behaviour = withoutLeader;
    standIn.cut();
    await until(() => client.state === "lost");
    await expect(client.exists("/")).rejects.toThrow("it is a ClickHouse Keeper with no leader");
    standIn.behaviour = KEEPER;
    await until(() => client.state === "reconnected");
  });

  test("is not sent TTL nodes or a reconfig", async ({ namespace }) => {
    await using server = await openThrough(KEEPER, { namespace });
    const { client } = server;
    const refusal = { code: "UNSUPPORTED", message: expect.stringContaining("ClickHouse Keeper") };
    await expect(client.create("/a", "", { ttlMs: 1000 })).rejects.toMatchObject(refusal);
    await expect(client.transaction([{ type: "create", path: "/a", ttlMs: 1000 }])).rejects.toMatchObject(refusal);
    await expect(client.reconfig({ leaving: [1] })).rejects.toMatchObject(refusal);
    expect(client.state).toBe("connected");
  });

  test.for(["CONNECTION_LOSS", "OPERATION_TIMEOUT"])(
    "leaves a write in doubt by %s",
    async (code, { namespace, b }) => {
      await using server = await openThrough(KEEPER, { namespace });
      server.standIn.behaviour = {
        ...KEEPER,
        answer: (exchange) =>
          exchange.op === "create" ? exchange.forwardAndRefuse(SERVER_ERRORS[code]) : KEEPER.answer(exchange),
      };
      const creating = server.client.create("/job-", "", { mode: "persistent-sequential" });
      await expect(creating).rejects.toMatchObject({ code: "OUTCOME_UNKNOWN" });
      expect(await b.getChildren("/")).toHaveLength(1);
    },
  );
});

test("cuts during batched reads do not count against a server that has answered some", async ({ namespace }) => {
  await using server = await openThrough({}, { namespace, sessionTimeoutMs: 8000 });
  const { client, standIn } = server;
  await showFastLink(client);
  const readTogether = () => Promise.all(Array.from({ length: 100 }, () => client.getChildren("/")));
  const closingOnce: Behaviour = {
    answer(exchange) {
      if (exchange.op !== "multiRead") return exchange.forward();
      standIn.behaviour = {};
      exchange.close();
    },
  };
  for (let cut = 0; cut < 4; cut++) {
    standIn.ops.length = 0;
    await readTogether();
    expect(standIn.ops).toContain("multiRead");
    standIn.behaviour = closingOnce;
    await readTogether();
  }
});

describe.concurrent("no endless loop is started by a server that", () => {
  const closingOn = (name): Behaviour => ({
    answer: (exchange) => (exchange.op === name ? exchange.close() : exchange.forward()),
  });
  const refusing = (name, error): Behaviour => ({
    answer: (exchange) => (exchange.op === name ? exchange.refuse(error) : exchange.forward()),
  });

  test.for([
    ["passes the probe but does not know addWatch", zooKeeperWithout(["addWatch"])],
    ["passes the probe but does not know multiRead", zooKeeperWithout(["multiRead"])],
    ["closes on addWatch", closingOn("addWatch")],
    ["closes on multiRead", closingOn("multiRead")],
    ["refuses addWatch", refusing("addWatch", SERVER_ERRORS.NO_AUTH)],
  ] as const)("%s", async ([, behaviour], { namespace, b }) => {
    await Promise.all([..."abcdefghijklmnop"].map((name) => b.create(`/${name}`)));
    await using server = await openThrough(behaviour, { namespace });
    await using events = collect(server.client.watch("/", { depth: 1 }));
    await events.next("synced");
    await b.setData("/a", "new");
    await events.next("updated");
    expect(events.events.filter(({ type }) => type === "invalid")).toEqual([]);
  });

  test("will not close a session that was given up", async ({ namespace, b }) => {
    await using server = await openThrough({}, { namespace, sessionTimeoutMs: 1000 });
    const { client, standIn } = server;
    await using states = collect(client.states());
    await client.create("/mine", "", EPHEMERAL);
    // Resuming renews the session, but nothing is answered until the client has given it up.
    const keepsIt = refusing("closeSession", SERVER_ERRORS.SYSTEM_ERROR);
    standIn.behaviour = {
      answer: (exchange) => (client.state === "suspended" ? exchange.close() : keepsIt.answer(exchange)),
    };
    standIn.cut();
    await states.next("lost");
    await states.next("reconnected");
    expect(await b.exists("/mine")).toBeNull();
  });

  test("ends each session as soon as it is used", async ({ namespace }) => {
    const grantedAt = [];
    await using server = await openThrough(
      {
        answer: (exchange) => (exchange.op === "getEphemerals" ? exchange.forward() : exchange.close()),
        greet(handshake) {
          if (asksToResume(handshake)) return handshakeReply(0, 0, 0n);
          grantedAt.push(performance.now());
        },
      },
      { namespace },
    );
    await using _ = collect(server.client.watch("/"));
    await until(() => grantedAt.length > 6);
    expect(grantedAt[6] - grantedAt[5]).toBeGreaterThan(400);
  });
});
