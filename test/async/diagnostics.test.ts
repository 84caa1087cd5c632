import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { inspect } from "node:util";
import { expect, onTestFinished } from "vitest";
import { retryNTimes } from "../../src/index.js";
import { expireSession } from "../../src/testing/index.js";
import { startProgram, test, until } from "../support/index.js";

/** The messages on a channel about the client behind this proxy. */
function listen(name, proxy) {
  const messages = [];
  const listener = (message) => message.connectString === proxy.connectString && messages.push(message);
  subscribe(name, listener);
  onTestFinished(() => void unsubscribe(name, listener));
  return messages;
}

test("each operation is published once, with the caller's path and no data or credentials", async ({ a, proxy }) => {
  const messages = listen("zkmodel:operation", proxy);
  await a.create("/a/b", "s3cret", { parents: true });
  await a.getData("/none").catch(() => {});
  await a.exists("/none");
  await a.addAuth({ scheme: "digest", credentials: "me:s3cret" });
  await a.getChildren("/", { signal: AbortSignal.abort() }).catch(() => {});
  await until(() => messages.length >= 5);
  expect(messages.map(({ kind, path, outcome }) => [kind, path, outcome])).toEqual([
    ["create", "/a/b", "ok"],
    ["getData", "/none", "NO_NODE"],
    ["exists", "/none", "ok"],
    ["addAuth", undefined, "ok"],
    ["getChildren", "/", "aborted"],
  ]);
  expect(messages[0].durationMs).toBeGreaterThan(0);
  expect(inspect(messages, { depth: null })).not.toContain("s3cret");
});

test("each retry is published with its pause and error", async ({ openThroughProxy }) => {
  const { client, proxy } = await openThroughProxy({ retry: retryNTimes(3, { delayMs: 7 }) });
  const messages = listen("zkmodel:retry", proxy);
  await Promise.all([proxy.loseReply({ op: "exists" }), client.exists("/a")]);
  expect(messages).toMatchObject([
    { kind: "exists", path: "/a", retries: 0, delayMs: 7, error: { code: "CONNECTION_LOSS" } },
  ]);
});

test("each state is published with its session, and a suspension with its cause", async ({ a, proxy }) => {
  const messages = listen("zkmodel:state", proxy);
  const first = a.sessionId;
  await expireSession(a);
  await until(() => a.sessionId !== first && a.state === "reconnected");
  const second = a.sessionId;
  await a.close();
  expect([messages[0], ...messages.slice(-3)]).toMatchObject([
    { state: "suspended", sessionId: first, cause: { code: "CONNECTION_LOSS" } },
    { state: "lost", sessionId: first },
    { state: "reconnected", sessionId: second, cause: undefined },
    { state: "closed", sessionId: undefined },
  ]);
});

test("the metrics example scrapes itself and exits", async () => {
  const args = ["--import", "tsx", "examples/metrics.ts"];
  const { code, stdout, stderr } = await startProgram(process.execPath, { args, env: { ZK_HOSTS: "" } }).exited;
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  expect(stdout).toContain("GET /health: 200\nconnected");
  expect(stdout).toContain('zkmodel_operation_seconds_count{kind="getData",outcome="NO_NODE"} 1');
  expect(stdout).toContain('zkmodel_state{state="connected"} 1');
});

test("the tracing example puts a span of each operation under the caller's", async () => {
  const args = ["--import", "tsx", "examples/tracing.ts"];
  const { code, stdout, stderr } = await startProgram(process.execPath, { args, env: { ZK_HOSTS: "" } }).exited;
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  expect(stdout).toMatch(
    /^request > getChildren \/: ok, [\d.]+ ms\nrequest > getData \/no-such-node: NO_NODE, [\d.]+ ms$/,
  );
});

test("a state names its server", async ({ a, proxy }) => {
  const messages = listen("zkmodel:state", proxy);
  await a.close();
  expect(messages).toMatchObject([{ state: "closed", server: proxy.connectString }]);
});
