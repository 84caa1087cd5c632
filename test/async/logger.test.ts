import { Console } from "node:console";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Writable } from "node:stream";
import { pino } from "pino";
import { expect, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { ClientLog } from "../../src/async/common/log.js";
import { connect, LiveConfig, ModeledFramework, ModelSpec, retryNTimes, ZkError } from "../../src/index.js";
import { expireSession } from "../../src/testing/index.js";
import { sharedServer, test, until } from "../support/index.js";

function capture() {
  const lines = [];
  const logger = pino({ level: "debug" }, { write: (line) => void lines.push(JSON.parse(line)) });
  return { logger, lines, of: (event) => lines.filter((line) => line.event === event) };
}

test("pino gets each state with its server, session and cause, and no credentials", async ({ openThroughProxy }) => {
  const { logger, lines, of } = capture();
  const auth = [{ scheme: "digest", credentials: "me:s3cret" }];
  const { client, proxy } = await openThroughProxy({ logger, auth });
  const server = proxy.connectString;
  await expireSession(client);
  await until(() => client.state === "reconnected");
  await client.close();
  const states = of("state");
  expect(states[0]).toMatchObject({ level: 30, state: "connected", msg: expect.stringContaining(server) });
  expect(states[0].sessionId).toMatch(/^0x[0-9a-f]+$/);
  expect(states[1]).toMatchObject({ level: 40, state: "suspended", error: { code: "CONNECTION_LOSS" } });
  expect(states[1].msg).toContain(states[1].error.message);
  expect(states.slice(-3).map(({ state, level }) => `${state} ${level}`)).toEqual([
    "lost 50",
    "reconnected 30",
    "closed 30",
  ]);
  expect(states).toMatchObject(states.map(() => ({ server, address: "127.0.0.1" })));
  expect(JSON.stringify(lines)).not.toContain("s3cret");
});

test("console prints a path as text, on one line", async ({ open, b }) => {
  let output = "";
  const stream = new Writable({
    write(chunk, _encoding, done) {
      output += chunk;
      done();
    },
  });
  await b.create("/%s%d%o", "x");
  const client = await open({ logger: new Console(stream) });
  await using _cache = await ModeledFramework.wrap(client, ModelSpec.of("/{name}", z.int())).cached();
  await until(() => output.includes('A watched node cannot be used: Invalid data at "/%s%d%o"'));
  expect(output).toContain(`The ZooKeeper client is connected (${sharedServer()})`);
});

test.for([
  ["throws", () => JSON.parse("{")],
  ["rejects", () => Promise.reject(new Error("no disk"))],
])("a logger that %s harms nothing", async ([, fail], { openThroughProxy }) => {
  const method = vi.fn(fail);
  const logger = { debug: method, info: method, warn: method, error: method };
  const { client, proxy } = await openThroughProxy({ logger });
  const [, stat] = await Promise.all([proxy.loseReply({ op: "exists" }), client.exists("/")]);
  expect(stat).toBeDefined();
  expect(method.mock.calls.length).toBeGreaterThanOrEqual(4);
});

test("a logger without a level is refused", async () => {
  await expect(connect(sharedServer(), { logger: { info() {}, error() {} } })).rejects.toThrow(/lacks debug, warn/);
});

test("an outage that fails many calls gives few lines, which count the rest", async ({ openThroughProxy }) => {
  const { logger, lines, of } = capture();
  const { client, proxy } = await openThroughProxy({ logger });
  await proxy.close();
  await until(() => of("attempt").length > 0);
  expect(of("attempt")[0]).toMatchObject({ level: 40, server: proxy.connectString });
  await client.close();

  const retry = retryNTimes(1, { delayMs: 1 });
  const offline = await connect(proxy.connectString, { logger, retry, wait: false, connectTimeoutMs: 1 });
  await Promise.allSettled(Array.from({ length: 5000 }, (_, index) => offline.exists(`/${index}`)));
  await offline.close();
  expect(of("retry")[0]).toMatchObject({ level: 20, kind: "exists", retries: 0, delayMs: 1 });
  expect(of("retry").reduce((sum, { omitted = 0 }) => sum + 1 + omitted, 0)).toBe(5000);
  expect(lines.length).toBeLessThan(60);
});

test("the last of too many states is written when the window ends", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const { logger, lines } = capture();
  const log = new ClientLog(logger, "zk1");
  for (let flap = 0; flap < 20; flap++) log.state("suspended", undefined, undefined);
  log.state("reconnected", undefined, undefined);
  await vi.advanceTimersByTimeAsync(9999);
  expect(lines).toHaveLength(10);
  await vi.advanceTimersByTimeAsync(1);
  expect(lines.slice(10)).toMatchObject([{ state: "reconnected", omitted: 10 }]);
});

test("invalid data of loops, configs and fallback files is logged without the data", async ({ open, b }) => {
  const { logger, lines, of } = capture();
  const client = await open({ logger });
  const folder = mkdtempSync(join(tmpdir(), "zkmodel-logger-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = join(folder, "config.json");
  writeFileSync(file, "s3cret");
  const Settings = z.object({ pin: z.int().default(0).meta({ secret: true }) });
  await b.create("/settings", '{ "pin": "s3cret" }');

  for await (const event of ModeledFramework.wrap(client, ModelSpec.of("/settings", Settings)).watch()) {
    if (event.type === "synced") break;
  }
  expect(of("node")).toMatchObject([{ level: 40, path: "/settings", error: { code: "INVALID_DATA" } }]);

  const fallback = { file, afterMs: 60_000 };
  await using config = await LiveConfig.open(client, Settings, { layers: [{ document: "/settings" }], fallback });
  await b.setData("/settings", '{ "pin": 1 }');
  await until(() => config.current.pin === 1);
  expect(of("config")).toMatchObject([{ level: 50, msg: expect.stringContaining("field pin") }, { level: 30 }]);
  expect(of("fallback")).toMatchObject([
    { level: 50, msg: expect.stringContaining(file) },
    { level: 40, msg: expect.stringContaining("starts on its local layers alone") },
  ]);
  expect(JSON.stringify(lines)).not.toContain("s3cret");
});

test("an error keeps its message and causes under pino", () => {
  const { logger, lines } = capture();
  const refused = Object.assign(new Error("refused"), { code: "ECONNREFUSED", request: { token: "s3cret" } });
  const error = new ZkError("TIMEOUT", "too late", {
    path: "/a",
    opIndex: 1,
    cause: new AggregateError([refused, 7n]),
  });
  logger.error({ error });
  logger.error(error);
  expect(lines[0].error).toEqual({
    name: "ZkError",
    code: "TIMEOUT",
    message: "too late",
    path: "/a",
    opIndex: 1,
    cause: {
      name: "AggregateError",
      message: "",
      errors: [{ name: "Error", code: "ECONNREFUSED", message: "refused" }, "7"],
    },
  });
  expect(lines[1]).toMatchObject({ msg: "too late", err: { code: "TIMEOUT", path: "/a" } });
});

test("JSON.stringify takes any cause, and withholds what a validator threw", () => {
  const causeOf = (cause, code = "TIMEOUT") => JSON.parse(JSON.stringify(new ZkError(code, "m", { cause }))).cause;
  const loop = new ZkError("CLOSED", "loop");
  loop.cause = loop;
  const endless = () => ({
    message: "more",
    get errors() {
      return [endless(), endless()];
    },
  });
  expect(causeOf(loop)).toEqual({ name: "ZkError", code: "CLOSED", message: "loop", cause: "(circular)" });
  expect(JSON.stringify(causeOf(endless()))).toContain("(left out)");
  expect(causeOf({ id: 1n })).toBe("(an object)");
  expect(causeOf(new Proxy({}, { get: () => JSON.parse("{") }))).toBe("(unreadable)");
  expect(causeOf(new SyntaxError('"s3cret" is not JSON'), "SCHEMA_VIOLATION")).not.toContain("s3cret");
});
