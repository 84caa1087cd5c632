import { expect } from "vitest";
import { collect, test } from "../../support/index.js";
import { openThrough } from "./stand-in.js";

const LAST_ZXID_SEEN = 8;

test("a server that lags is told what a loop has seen, and must catch up before it is read", async ({
  namespace,
  b,
}) => {
  const { stat } = await b.create("/n");
  await using server = await openThrough({}, { namespace });
  const { client, standIn } = server;
  await using events = collect(client.watch("/n"));
  await events.next("synced");
  const zxids: bigint[] = [];
  standIn.behaviour = { greet: (handshake) => void zxids.push(handshake.readBigInt64BE(LAST_ZXID_SEEN)) };
  standIn.ops.length = 0;
  standIn.cut();
  await events.next("stale");
  await events.next("synced");
  // A server turns away a client that has seen more than it has. A new session has seen nothing, so it needs the sync.
  expect(zxids[0]).toBeGreaterThanOrEqual(stat.mzxid);
  expect(standIn.ops.filter((op) => op === "sync" || op === "getData")).toEqual(["sync", "getData"]);
});
