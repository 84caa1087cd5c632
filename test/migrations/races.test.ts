import { describe, expect } from "vitest";
import { ModeledFramework, ModelSpec, retryNTimes } from "zkmodel";
import { z } from "zod";
import { runScript, sharedServer, test, until } from "../support/index.js";
import { appending, appliedNames, creating, migrate, recordPath, textAt } from "./support.js";

const NAMES = ["a", "b", "c", "d", "e", "f"];
const LOG = "a;b;c;d;e;f;";

describe.concurrent("each step is applied once", () => {
  test("among many clients that start together", async ({ b, open }) => {
    await b.create("/log");
    const clients = await Promise.all(Array.from({ length: 12 }, () => open()));
    const results = await Promise.all([...clients, b, b].map((client) => migrate(client, NAMES.map(appending))));
    expect(results.flatMap(({ applied }) => applied).sort()).toEqual(NAMES);
    expect(await b.getData("/log")).toMatchObject({ data: Buffer.from(LOG), stat: { version: NAMES.length } });
  });

  test("among processes, one of which is killed in a step", async ({ b, namespace }) => {
    await b.create("/log");
    const source = `
      import { once } from "node:events";
      import { connect, MigrationManager } from "zkmodel";
      const [hosts, namespace] = process.argv.slice(2);
      const client = await connect(hosts, { namespace });
      const steps = ${JSON.stringify(NAMES)}.map((name) => ({
        name,
        async ops() {
          const { data } = await client.getData("/log");
          if (name === "b") {
            console.log("reading");
            await once(process.stdin, "data");
          }
          return [{ type: "setData", path: "/log", data: data + name + ";" }];
        },
      }));
      console.log(JSON.stringify(await new MigrationManager(client, "/migrations").migrate({ name: "app", steps })));
      await client.close();
      process.stdin.destroy();`;
    const start = () => runScript(source, { args: [sharedServer(), namespace] });
    await using victim = start();
    await using first = start();
    await using second = start();
    await until(() => [victim, first, second].every(({ lines }) => lines.includes("reading")), { timeoutMs: 75_000 });
    await victim.kill();
    for (const child of [first, second]) child.send("go");
    const exits = await Promise.all([first.exited, second.exited]);
    expect(exits).toMatchObject([{ code: 0 }, { code: 0 }]);
    const applied = [first, second].flatMap(({ lines }) => JSON.parse(lines.at(-1)).applied);
    expect(applied.filter((name) => name !== "a").sort()).toEqual(NAMES.slice(1));
    expect(await b.getData("/log")).toMatchObject({ data: Buffer.from(LOG), stat: { version: NAMES.length } });
  });

  test.for(["before", "after"])("when a rival wins %s the loser's read", async (when, { a, b }) => {
    await b.create("/old", "value");
    const moving = (rival) => ({
      name: "move",
      async ops({ client }) {
        if (when === "before") await rival?.();
        const data = await textAt(client, "/old");
        if (when === "after") await rival?.();
        return [
          { type: "delete", path: "/old" },
          { type: "create", path: "/new", data },
        ];
      },
    });
    const result = await migrate(a, [moving(() => migrate(b, [moving(undefined)])), creating("next")]);
    expect(result.applied).toEqual(["next"]);
    expect(await textAt(b, "/new")).toBe("value");
  });

  test("but a rival with other code is found out", async ({ a, b }) => {
    const ops = async () => {
      await migrate(b, [creating("theirs")]);
      return creating("ours").ops;
    };
    await expect(migrate(a, [{ name: "ours", ops }])).rejects.toThrow(/"theirs" was applied as step 1/);
    expect(await b.exists("/ours")).toBeNull();
  });

  test.for([
    [3, "v3!"],
    [Number.POSITIVE_INFINITY, "v10"],
  ] as const)("or not at all, when a service overwrites what it read %d times", async ([edits, expected], { a, b }) => {
    await b.create("/n", "v0");
    const ops = async () => {
      const { data, stat } = await a.getData("/n");
      if (stat.version < edits) await b.setData("/n", `v${stat.version + 1}`);
      return [{ type: "setData", path: "/n", data: `${data}!`, version: stat.version }];
    };
    const outcome = await migrate(a, [{ name: "x", ops }]).catch((error) => error);
    expect(outcome).toMatchObject(edits === 3 ? { applied: ["x"] } : { code: "BAD_VERSION" });
    expect(await textAt(b, "/n")).toBe(expected);
  });
});

describe.concurrent.for([
  ["by default", {}],
  ["with receipts", { receipts: "/receipts" }],
] as const)("a transaction with no reply, %s,", ([, options]) => {
  test.for([
    ["was committed", "loseReply", false, ["b", "c"]],
    ["never arrived", "dropRequest", false, ["b", "c"]],
    ["was committed, and a rival went on", "loseReply", true, ["b"]],
    ["never arrived, and a rival took over", "dropRequest", true, []],
  ] as const)("%s", async ([, fault, hasRival, applied], { b, openThroughProxy }) => {
    const { client, proxy } = await openThroughProxy(options);
    const steps = ["a", "b", "c"].map(appending);
    await b.create("/log");
    await migrate(client, steps.slice(0, 1));
    const struck = proxy[fault]({ op: "setData", path: "/log" }, { stayDown: true });
    const migrating = migrate(client, steps);
    await struck;
    if (hasRival) await migrate(b, steps);
    proxy.heal();
    expect((await migrating).applied).toEqual(applied);
    expect(await b.getData("/log")).toMatchObject({ data: Buffer.from("a;b;c;"), stat: { version: 3 } });
  });
});

test("an outcome stays unknown only while the record cannot be read", async ({ b, openThroughProxy }) => {
  const { client, proxy } = await openThroughProxy({ retry: retryNTimes(0), connectTimeoutMs: 1500 });
  await migrate(b, [creating("a")]);
  const steps = [creating("a"), creating("b")];
  void proxy.loseReply({ op: "multi" }, { stayDown: true });
  await expect(migrate(client, steps)).rejects.toMatchObject({ code: "OUTCOME_UNKNOWN" });
  expect(await appliedNames(b)).toEqual(["a", "b"]);
  expect((await migrate(b, steps)).applied).toEqual([]);
});

describe.concurrent("a step that runs atomically", () => {
  const counter = (client) => ModeledFramework.wrap(client, ModelSpec.of("/n", z.int()));
  const doubling = (client, between = async () => {}) => ({
    name: "double",
    async atomically(tx) {
      const value = await tx.read(counter(client));
      await between();
      await tx.set(counter(client), 2 * value);
    },
  });

  test("is applied once among rivals and after a lost reply, with the record of any step", async ({ a, b, proxy }) => {
    await b.create("/n", "1");
    const lost = proxy.loseReply({ op: "setData", path: "/n" });
    expect((await migrate(a, [doubling(a)])).applied).toEqual(["double"]);
    await lost;
    const steps = (client) => [doubling(client), { ...doubling(client), name: "again", allowsOlderCode: true }];
    const results = await Promise.all([a, b, b].map((client) => migrate(client, steps(client))));
    expect([results.flatMap(({ applied }) => applied), await textAt(b, "/n")]).toEqual([["again"], "4"]);
    expect(await textAt(b, recordPath(2))).toMatch(
      /^{"version":1,"name":"again","allowsOlderCode":true,"run":"[^"]+"}$/,
    );
  });

  test("runs again when a service writes in between", async ({ open, b }) => {
    await b.create("/n", "1");
    const [client, writes] = [await open(), ["5"]];
    const write = async () => void (writes.length > 0 && (await b.setData("/n", writes.pop())));
    await migrate(client, [doubling(client, write)]);
    expect(await textAt(b, "/n")).toBe("10");
  });

  test("leaves nothing if it fails, or if the record before it has gone", async ({ b }) => {
    await b.create("/n", "1");
    const failing = doubling(b, () => Promise.reject(new Error("mine")));
    await expect(migrate(b, [creating("a"), failing])).rejects.toThrow("mine");
    const undone = doubling(b, () => b.delete(recordPath(1)));
    await expect(migrate(b, [creating("a"), undone])).rejects.toThrow('Step "double"');
    expect([await appliedNames(b), await textAt(b, "/n")]).toEqual([[], "1"]);
  });
});
