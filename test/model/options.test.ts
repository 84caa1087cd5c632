import { expect } from "vitest";
import {
  audit,
  exponentialBackoff,
  LiveConfig,
  MigrationManager,
  retryForever,
  SchemaRegistry,
  watchModels,
} from "zkmodel";
import { z } from "zod";
import { test } from "../support/index.js";
import { model } from "./support.js";

const registry = new SchemaRegistry([]);
const outcomeOf = async (call) => {
  try {
    await call();
    return "accepted";
  } catch (error) {
    return `${error.code}: ${error.message}`;
  }
};

test("no call of the client or of a model ignores a misspelt option, or options that are no object", async ({
  a,
  proxy,
}) => {
  const node = model(a, "/n");
  await node.set(1);
  await using cache = await node.cached();
  await using config = await LiveConfig.open(a, z.object({}), { layers: [{ values: {} }] });
  const migrations = new MigrationManager(a, "/migrations");
  const methods = (target, names, ...args) =>
    names.split(" ").map((name) => [name, (options) => target[name](...args, options)]);
  const calls = [
    ...methods(a, "getData exists getChildren delete getAcl sync getEphemerals countDescendants watch", "/n"),
    ...methods(a, "create setData", "/n", "2"),
    ...methods(a, "setAcl", "/n", []),
    ...methods(a, "transaction", []),
    ...methods(a, "addAuth", { scheme: "digest", credentials: "a:b" }),
    ...methods(a, "states getConfig reconfig"),
    ...methods(node, "read tryRead readAsZNode delete exists children childrenAsZNodes values list watch cached"),
    ...methods(node, "deleteOp checkOp"),
    ...methods(node, "set create update updateOp", 2),
    ...methods(node, "modify waitFor", () => 2),
    ...methods(cache, "readThrough", undefined),
    ...methods(cache, "watch"),
    ...methods(config, "watch"),
    ...methods(migrations, "migrate", { name: "set", steps: [] }),
    ...methods(migrations, "history", "set"),
    ...methods({ watchModels }, "watchModels", a, registry),
    ...methods({ exponentialBackoff, retryForever }, "exponentialBackoff retryForever"),
    ["audit", (options) => audit(a, registry, options).next()],
  ];
  proxy.clearRequests();
  for (const [name, call] of calls) {
    expect(await outcomeOf(() => call({ verison: 99 })), name).toMatch(/^BAD_ARGUMENTS: Unknown option "verison"/);
    expect(await outcomeOf(() => call(99)), name).toMatch(/^BAD_ARGUMENTS: The options of .* must be an object/);
  }
  expect(proxy.requests()).toEqual([]);
});

test("common slips get errors that name them", async ({ b }) => {
  const promised = Promise.resolve(b) as never;
  const slips = [
    [() => b.transaction([{ type: "delete", path: "/n", verison: 1 }] as never), '"verison" of op 1 (delete)'],
    [() => b.transaction([Promise.resolve()] as never), "It is a promise: use updateOp"],
    [() => b.exists("/", { signal: new AbortController() as never }), "signal must be an AbortSignal"],
    [() => LiveConfig.open(promised, z.object({}), { layers: [] }), "await connect()"],
    [() => new MigrationManager(promised, "/m"), "await connect()"],
    [() => watchModels(promised, registry), "await connect()"],
    [() => audit(promised, registry).next(), "await connect()"],
  ] as const;
  for (const [slip, words] of slips) {
    expect(await outcomeOf(slip)).toMatch(/^BAD_ARGUMENTS/);
    expect(await outcomeOf(slip)).toContain(words);
  }
});
