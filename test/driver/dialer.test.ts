import { once } from "node:events";
import { createServer } from "node:net";
import { expect, test } from "vitest";
import { connect } from "../../src/index.js";
import { until } from "../support/index.js";

const SESSION_MS = 400;

/** The time limits of the first attempts on a server that closes some connections at once, and then says nothing. */
async function limitsAfterRefusals(refusals, attempts) {
  let connections = 0;
  const server = createServer((socket) => {
    socket.on("error", () => {}).resume();
    if (++connections <= refusals) socket.destroy();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const limits = [];
  const note = (...entry) => {
    const limit = /no answer within (\d+) ms/.exec(JSON.stringify(entry))?.[1];
    if (limit) limits.push(Number(limit));
  };
  const controller = new AbortController();
  const connecting = connect(`127.0.0.1:${server.address().port}`, {
    sessionTimeoutMs: SESSION_MS,
    connectTimeoutMs: 600_000,
    signal: controller.signal,
    logger: { debug: note, info: note, warn: note, error: note },
  }).catch(() => {});
  await until(() => limits.length >= attempts);
  controller.abort();
  await connecting;
  await once(server.close(), "close");
  return limits.slice(0, attempts);
}

test("only attempts that ran out of time give the next ones more", async () => {
  expect(await limitsAfterRefusals(5, 2)).toEqual([SESSION_MS, 2 * SESSION_MS]);
});
