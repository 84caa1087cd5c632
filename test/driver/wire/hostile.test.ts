import { once } from "node:events";
import { createServer } from "node:net";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { connect, retryNTimes, ZkError } from "../../../src/index.js";
import { FrameDecoder } from "../../../src/protocol/frames.js";
import { JuteWriter } from "../../../src/protocol/jute.js";
import { OPCODES } from "../../../src/protocol/opcodes.js";
import { collect, until } from "../../support/waiting.js";
import { firstFailure } from "./first-failure.js";

const int = (value) => new JuteWriter().int(value).take();
const text = (value) => new JuteWriter().string(value).take();
const frame = (...parts) => new JuteWriter().buffer(Buffer.concat(parts)).take();
const reply = (xid, ...body) => frame(int(xid), Buffer.alloc(12), ...body);
const grant = (id = 1n, readOnly = false) =>
  frame(new JuteWriter().int(0).int(60_000).long(id).buffer(Buffer.alloc(16, 1)).bool(readOnly).take());

/** A loopback server that keeps a session going, and leaves every other answer to `script`. */
async function serve(script) {
  const server = createServer({ noDelay: true }, (socket) => {
    let greeted = false;
    const frames = new FrameDecoder(
      () => 2 ** 20,
      (request) => {
        const [xid, type] = [request.int(), request.int()];
        if (!greeted) socket.write(script.greet?.() ?? grant());
        else if (type === OPCODES.getEphemerals) socket.write(reply(xid, int(0)));
        else if (type === OPCODES.ping || type === OPCODES.closeSession) socket.write(reply(xid));
        else script.answer(socket, xid);
        greeted = true;
      },
    );
    socket.on("data", (chunk) => frames.push(chunk)).on("error", () => {});
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return `127.0.0.1:${server.address().port}`;
}

const open = async (script) => connect(await serve(script), { retry: retryNTimes(0), connectTimeoutMs: 30_000 });
const answerHonestly = (socket, xid) => socket.write(reply(xid, int(1), text("child")));

describe("a broken reply drops the connection with a clear error, and the session goes on", () => {
  test.each([
    ["cut short", (xid) => reply(xid, int(0)).subarray(0, 10), "the stream ends inside it"],
    ["of negative length", () => int(-5), "a length of -5"],
    ["empty", () => int(0), "it ends inside a record"],
    ["without a body", (xid) => reply(xid), "it ends inside a record"],
    ["with a count beyond its end", (xid) => reply(xid, int(2 ** 30)), "a length of 1073741824"],
    ["to another request", (xid) => reply(xid + 1, int(0)), "not the next in line"],
    ["to a ping that was not sent", () => reply(-2), "not the next in line"],
    ["that notifies of no path", () => reply(-1, int(3), int(3), int(-1)), "a notification without a path"],
    ["that says the session has moved", (xid) => frame(int(xid), Buffer.alloc(8), int(-118)), "SESSION_MOVED"],
  ])("%s", async (_, bytes, reason) => {
    const script = { answer: (socket, xid) => socket.end(bytes(xid)) };
    await using client = await open(script);
    await expect(client.getChildren("/")).rejects.toMatchObject({
      code: "CONNECTION_LOSS",
      cause: { message: expect.stringContaining(reason) },
    });
    script.answer = answerHonestly;
    expect(await client.getChildren("/")).toEqual(["child"]);
    expect(client.state).toBe("reconnected");
  });

  test("oversized", async () => {
    await using client = await open({ answer: (socket) => socket.write(int(2 ** 31 - 1)) });
    await expect(client.getChildren("/")).rejects.toMatchObject({
      code: "TOO_LARGE",
      message: expect.stringMatching(/maxReplyBytes.*2147483647 bytes.*67108864/),
    });
    await until(() => client.state === "reconnected");
  });
});

test("a write with a broken reply is in doubt, not failed", async () => {
  await using client = await open({ answer: (socket, xid) => socket.write(reply(xid, int(1))) });
  await expect(client.setData("/a", "x", { version: 0 })).rejects.toMatchObject({ code: "OUTCOME_UNKNOWN" });
});

test("no read is answered from a shared reply that turns out broken", async () => {
  const firstResult = [int(OPCODES.getChildren), Buffer.alloc(5), int(0)];
  await using client = await open({ answer: (socket, xid) => socket.write(reply(xid, ...firstResult)) });
  const outcomes = await Promise.allSettled([client.getChildren("/a"), client.getChildren("/b")]);
  expect(outcomes.map(({ reason }) => reason?.code)).toEqual(["CONNECTION_LOSS", "CONNECTION_LOSS"]);
});

test("random replies settle every call and never escape as another error", async () => {
  const script = { answer: answerHonestly };
  const hosts = await serve(script);
  const calls = fc.constantFrom("getData", "getChildren", "getAcl", "exists", "countDescendants");
  const body = fc.array(fc.oneof(fc.integer({ min: -2, max: 4 }), fc.integer()), { maxLength: 24, size: "max" });
  const property = fc.asyncProperty(calls, body, async (call, words) => {
    script.answer = (socket, xid) => socket.write(reply(xid, ...words.map(int)));
    await using client = await connect(hosts, { retry: retryNTimes(0) });
    return await client[call]("/a").then(
      () => true,
      (error) => error instanceof ZkError,
    );
  });
  await fc.assert(property, { seed: 2181, numRuns: 100 });
});

test.each([
  ["a web server", Buffer.from("HTTP/1.1 400 Bad Request\r\n\r\n"), "it does not speak ZooKeeper's protocol"],
  ["another protocol version", frame(int(7)), "protocol version 7"],
  ["a read-only server without local sessions", frame(Buffer.alloc(12), int(-119)), "localSessionsEnabled=true"],
  ["a session without an id", grant(0n), "a session that was not asked for"],
  ["an unasked read-only session", grant(1n, true), "a session that was not asked for"],
])("the client says so when the handshake is answered by %s", async (_, greeting, reason) => {
  const hosts = await serve({ greet: () => greeting });
  expect(await firstFailure(hosts)).toContain(reason);
});

test("another session is not taken for the one that was to be resumed", async () => {
  let id = 0n;
  await using client = await open({ greet: () => grant(++id), answer: (socket) => socket.destroy() });
  await using states = collect(client.states());
  await expect(client.exists("/")).rejects.toMatchObject({ code: "CONNECTION_LOSS" });
  await states.next("reconnected");
  expect(states.events).toEqual(["connected", "suspended", "lost", "reconnected"]);
  expect(client.sessionId).toBe(3n);
});

test("a server that cannot prove that it knows the SASL password is refused", async () => {
  const hosts = await serve({ answer: (socket, xid) => socket.write(reply(xid, text('nonce="1",rspauth=00'))) });
  await expect(connect(hosts, { sasl: { username: "a", password: "b" } })).rejects.toMatchObject({
    code: "AUTH_FAILED",
    message: expect.stringContaining("did not prove"),
  });
});

// ZooKeeper's branch 3.9 does so in FIPS mode, with the second number where it requires SASL.
test.each([-115, -124])("error %i for the first, empty SASL token blames the mechanism", async (error) => {
  const hosts = await serve({
    answer: (socket, xid) => socket.end(frame(int(xid), Buffer.alloc(8), int(error), int(-1))),
  });
  const { code, message } = await connect(hosts, { sasl: { username: "a", password: "b" } }).catch((thrown) => thrown);
  expect(code).toBe("AUTH_FAILED");
  expect(message).toMatch(/DIGEST-MD5.*zookeeper\.fips-mode=false/);
  expect(message).not.toContain("password");
});

test("a reset during the handshake has the same likely causes as a close", async () => {
  const server = createServer((socket) => socket.once("data", () => socket.resetAndDestroy()));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  expect(await firstFailure(`127.0.0.1:${server.address().port}`)).toMatch(/too many connections, or want TLS/);
});
