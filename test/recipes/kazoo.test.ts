import { afterAll, describe, expect } from "vitest";
import { z } from "zod";
import { Barrier } from "../../src/recipes/barriers/barrier.js";
import { DoubleBarrier } from "../../src/recipes/barriers/double-barrier.js";
import { ServiceDiscovery } from "../../src/recipes/discovery/discovery.js";
import { Partitioner } from "../../src/recipes/partitioner/partitioner.js";
import { Group } from "../../src/recipes/presence/group.js";
import { DelayQueue, PriorityQueue, Queue } from "../../src/recipes/queues/queues.js";
import { AtomicCounter } from "../../src/recipes/values/atomic-counter.js";
import { SharedCount } from "../../src/recipes/values/shared-count.js";
import { SharedValue } from "../../src/recipes/values/shared-value.js";
import { openThrough, ZOOKEEPER_3_5 } from "../driver/servers/stand-in.js";
import {
  childrenOf,
  collect,
  hasKazoo,
  runPython,
  sharedServer,
  test,
  track,
  until,
  untilChildren,
} from "../support/index.js";

const python = (await hasKazoo())
  ? await runPython(new URL("kazoo_recipes.py", import.meta.url), { args: [sharedServer()] })
  : undefined;
afterAll(() => python?.kill());

let commands = 0;
async function kazoo(command, path, ...args) {
  const prefix = `${++commands} `;
  python.send(JSON.stringify([commands, command, path, ...args]));
  const line = await until(() => python.lines.find((line) => line.startsWith(prefix)));
  const { result, error } = JSON.parse(line.slice(prefix.length));
  if (error) throw new Error(error);
  return result;
}

const refusalNaming = (path) => ({ code: "NODE_EXISTS", path, message: expect.stringContaining(`"${path}"`) });
/** Names of kazoo's members that sort before and after ours. */
const [LOW, HIGH] = ["0".repeat(32), "f".repeat(32)];

describe.skipIf(!python).concurrent("beside kazoo", () => {
  test("a Barrier holds back the other side, whoever sets it", async ({ b, namespace }) => {
    const [barrier, path] = [new Barrier(b, "/gate"), `${namespace}/gate`];
    await kazoo("set", path);
    const waiting = barrier.wait();
    await expect(barrier.wait({ timeoutMs: 100 })).rejects.toMatchObject({ code: "TIMEOUT" });
    await kazoo("remove", path);
    await waiting;
    await barrier.set();
    const theirs = kazoo("wait", path, 20);
    expect(await kazoo("wait", path, 0.1)).toBe(false);
    await barrier.remove();
    expect(await theirs).toBe(true);
  });

  const rounds = [[LOW], [HIGH], [LOW, HIGH]].flatMap((names) =>
    ["ours", "theirs"].flatMap((first) => [0, 50].map((lateMs) => ({ names, first, lateMs }))),
  );
  test.for(rounds)(
    "a DoubleBarrier passes with members that leave at once: $names, $first first, $lateMs ms late",
    async ({ names, first, lateMs }, { a, b, proxy, namespace }) => {
      const size = names.length + 1;
      const enter = (name, leaves) => kazoo("enter", `${namespace}/b`, size, name, leaves);
      proxy.delay(lateMs);
      // Two kazoo members that both leave at once can miss each other, so only the last to come does.
      const [last, early] = [names.at(-1), names.slice(0, -1)];
      const leaveAfterLast = async (name) => {
        await until(async () => !(await b.exists(`/b/${last}`)));
        await kazoo("leave", `${namespace}/b`, name);
      };
      const theirs = early.map((name) => enter(name, false).finally(() => leaveAfterLast(name)));
      if (first === "theirs") theirs.push(enter(last, true));
      await untilChildren(b, "/b", theirs.length);
      // Each has then read the barrier, as one connection carries all their requests.
      await kazoo("wait", `${namespace}/nothing`, 0);
      const ours = new DoubleBarrier(a, "/b", { size }).enter().then((round) => round.leave());
      if (first === "ours") {
        await untilChildren(b, "/b", size - 1);
        theirs.push(enter(last, true));
      }
      await ours;
      expect(await Promise.all(theirs)).toEqual(names.map(() => true));
      await untilChildren(b, "/b", 0);
    },
  );

  test.for([LOW, HIGH])("a DoubleBarrier passes on one-shot watches too: %s", async (name, { b, namespace }) => {
    await using old = await openThrough(ZOOKEEPER_3_5, { namespace });
    const ours = new DoubleBarrier(old.client, "/b", { size: 2 }).enter().then((round) => round.leave());
    await untilChildren(b, "/b", 1);
    expect(await Promise.all([kazoo("enter", `${namespace}/b`, 2, name, true), ours])).toEqual([true, undefined]);
  });

  test.for([LOW, HIGH])(
    "a DoubleBarrier lets neither side go while the other works: %s",
    async (name, { b, namespace }) => {
      const path = `${namespace}/b`;
      await b.create("/b");
      const barrier = new DoubleBarrier(b, "/b", { size: 2 });
      const [first] = await Promise.all([barrier.enter(), kazoo("enter", path, 2, name)]);
      const theirs = track(kazoo("leave", path, name));
      await until(async () => !(await b.exists("/b/ready")));
      await kazoo("wait", `${namespace}/nothing`, 0);
      expect(theirs.settled).toBe(false);
      await Promise.all([first.leave(), theirs]);

      const [second] = await Promise.all([barrier.enter(), kazoo("enter", path, 2, name)]);
      const ours = track(second.leave());
      await until(async () => !(await b.exists("/b/ready")));
      await b.sync();
      expect(ours.settled).toBe(false);
      await Promise.all([kazoo("leave", path, name), ours]);
    },
  );

  test.for(["Lock", "Party", "ShallowParty"])(
    "a DoubleBarrier counts no node of another recipe: %s",
    async (kind, { b, namespace }) => {
      const waiting = new DoubleBarrier(b, "/b", { size: 2 }).enter().catch((error) => error);
      await untilChildren(b, "/b", 1);
      await (kind === "Lock" ? kazoo("lock", `${namespace}/b`) : kazoo("join", `${namespace}/b`, kind));
      const refusal = await waiting;
      const [name] = await b.getChildren("/b");
      expect(refusal).toMatchObject(refusalNaming(`/b/${name}`));
      await expect(new DoubleBarrier(b, "/b", { size: 2 }).enter()).rejects.toMatchObject(refusalNaming(`/b/${name}`));
    },
  );

  const queues = [
    { kind: "Queue", node: "/q/entry-100-0000000000" },
    { kind: "LockingQueue", node: "/q/entries" },
  ];
  test.for(queues)("every queue refuses the path of a $kind", async ({ kind, node }, { b, namespace }) => {
    await kazoo("put", `${namespace}/q`, kind);
    for (const Kind of [Queue, PriorityQueue, DelayQueue]) {
      const queue = new Kind(b, "/q", z.string());
      for (const call of [() => queue.put("ours"), () => queue.size(), () => queue.consume().next()]) {
        await expect(call()).rejects.toMatchObject(refusalNaming(node));
      }
    }
    expect(await kazoo("length", `${namespace}/q`, kind)).toBe(1);
  });

  test.for(queues)("a running consumer stops when a $kind comes", async ({ kind }, { b, namespace }) => {
    const queue = new Queue(b, "/q", z.string());
    await queue.put("ours");
    const loop = queue.consume();
    await (await loop.next()).value.ack();
    const refusal = loop.next().catch((error) => error);
    await kazoo("put", `${namespace}/q`, kind);
    expect(await refusal).toMatchObject({ code: "NODE_EXISTS", path: expect.stringMatching(/^\/q\/entr/) });
  });

  test.for(["ours", "theirs"])("a Group and a Party list each other: %s first", async (first, { b, namespace }) => {
    const group = new Group(b, "/g", z.string(), { serializer: "text" });
    const roster = await group.cached();
    const joins = [() => group.join("node__party__", "ts"), () => kazoo("join", `${namespace}/g`, "Party")];
    for (const join of first === "ours" ? joins : joins.toReversed()) await join();
    expect(await kazoo("members", `${namespace}/g`, "Party")).toEqual(["py", "ts"]);
    await until(() => roster.list().length === 2);
    expect((await group.members()).map(({ payload }) => payload)).toEqual(["py", "ts"]);
  });

  test.for(["ours", "theirs"])(
    "a Group and a ShallowParty list each other: %s first",
    async (first, { b, namespace }) => {
      const group = new Group(b, "/g", z.object({}));
      const joins = [() => group.join("node-ts", {}), () => kazoo("join", `${namespace}/g`, "ShallowParty")];
      for (const join of first === "ours" ? joins : joins.toReversed()) await join();
      expect(await kazoo("members", `${namespace}/g`, "ShallowParty")).toEqual(["py", "ts"]);
      expect((await group.members()).map(({ id }) => id.split("-")[1])).toEqual(["py", "ts"]);
    },
  );

  test.for(["Party", "ShallowParty"])(
    "discovery names a member of a %s as no instance",
    async (kind, { b, namespace }) => {
      const discovery = new ServiceDiscovery(b, "/services");
      const early = await discovery.provider("api");
      const events = collect(discovery.watch("api"));
      await kazoo("join", `${namespace}/services/api`, kind);
      const [name] = await b.getChildren("/services/api");
      const errors = [{ code: "INVALID_DATA", path: `/services/api/${name}` }];
      expect([(await events.next("invalid")).error]).toMatchObject(errors);
      expect(await until(() => early.errors.length > 0 && early.errors)).toMatchObject(errors);
      expect(await discovery.query("api")).toMatchObject({ instances: [], errors });
    },
  );

  test.for(["ours", "theirs"])(
    "a Partitioner refuses the path of a SetPartitioner: %s first",
    async (first, { b, namespace }) => {
      // As ours leaves, it would delete the parents that it made, at a moment when kazoo may be about to use them.
      for (const item of ["x", "y"]) await b.create(`/shards/locks/${item}`, undefined, { parents: true });
      const member = new Partitioner(b, "/shards", ["x", "y"]);
      const worked = [];
      const theirs = () => kazoo("partition", `${namespace}/shards`, ["x", "y"]);
      if (first === "theirs") await theirs();
      const refusal = member.run(({ item }) => worked.push(item)).catch((error) => error);
      if (first === "ours") {
        await until(() => member.owned.length === 2);
        expect(await theirs()).toEqual(["x", "y"]);
      }
      const [name] = await childrenOf(b, "/shards/party");
      expect(await refusal).toMatchObject(refusalNaming(`/shards/party/${name}`));
      expect([worked.length, member.owned]).toEqual([first === "ours" ? 2 : 0, []]);
    },
  );

  const counters = [
    { name: "SharedCount", binary: true, open: (client) => SharedCount.open(client, "/n") },
    { name: "SharedValue", binary: false, open: (client) => SharedValue.open(client, "/n", z.int(), { initial: 0 }) },
  ].flatMap((counter) => ["ours", "theirs"].map((first) => ({ ...counter, first })));
  test.for(counters)("a $name shares a Counter: $first first", async ({ binary, open, first }, { b, namespace }) => {
    const add = (delta, times) => kazoo("add", `${namespace}/n`, delta, times, binary);
    if (first === "ours") await open(b);
    await add(1234, 1);
    const count = await open(b);
    expect(count.value).toBe(1234);
    await Promise.all([add(1, 10), ...Array.from({ length: 10 }, () => count.modify((n) => n - 200))]);
    expect(await add(0, 0)).toBe(-756);
    await until(() => count.value === -756);
  });

  test("a SharedCount refuses a Counter's text of four digits", async ({ b, namespace }) => {
    await kazoo("add", `${namespace}/n`, 1234, 1, false);
    await expect(SharedCount.open(b, "/n")).rejects.toMatchObject({ code: "INVALID_DATA" });
  });

  test("an AtomicCounter refuses a Counter's bytes of another length, and leaves them", async ({ b, namespace }) => {
    for (const binary of [true, false]) {
      await kazoo("add", `${namespace}/${binary}`, 1234, 1, binary);
      await expect(new AtomicCounter(b, `/${binary}`).increment()).rejects.toMatchObject({ code: "INVALID_DATA" });
      expect(await kazoo("add", `${namespace}/${binary}`, 0, 0, binary)).toBe(1234);
    }
  });
});
