import { expect } from "vitest";
import { ZPath } from "../../../src/index.js";
import { tryClaim } from "../../../src/recipes/parts/lease-claim.js";
import { expireSession } from "../../../src/testing/index.js";
import { test, until } from "../../support/index.js";

const JOB = ZPath.parse("/claims/job");
const children = (client) => client.getChildren("/claims").catch(() => []);

test("a fixed name has one holder, and a former holder's guard fails", async ({ a, b }) => {
  const first = await tryClaim(a, JOB, { data: "a" });
  const guard = first.guard();
  await a.transaction([guard]);
  expect(await tryClaim(b, JOB)).toBeUndefined();
  expect(await tryClaim(a, JOB)).toBeUndefined();
  await first.release();
  expect(await children(b)).toEqual([]);

  const second = await tryClaim(a, JOB);
  expect(second.token).toBeGreaterThan(first.token);
  await expect(a.transaction([guard])).rejects.toMatchObject({ code: "NO_NODE" });
});

test.for(["expiry", "deletion"])("a late release after %s leaves the successor's node", async (loss, { a, b }) => {
  const first = await tryClaim(a, JOB, { graceMs: 60_000 });
  const guard = first.guard();
  await (loss === "expiry" ? expireSession(a) : b.delete(JOB));
  const second = await tryClaim(b, JOB);
  await until(() => first.signal.aborted);
  await a.sync();
  await first.release();
  await expect(a.transaction([guard])).rejects.toMatchObject({ code: "NO_NODE" });
  expect((await b.exists(JOB)).czxid).toBe(second.token);
  expect(await children(b)).toHaveLength(2);
});

test.for(["loseReply", "dropRequest"])("a claim and its release get through %s", async (fault, { a, b, proxy }) => {
  await b.create("/claims");
  const claiming = proxy[fault]({ op: "multi" });
  const lease = await tryClaim(a, JOB);
  await claiming;
  expect(lease.signal.aborted).toBe(false);
  expect((await b.exists(JOB)).ephemeralOwner).toBe(a.sessionId);

  await Promise.all([proxy[fault]({ op: "multi" }), lease.release()]);
  await expect.poll(() => children(b)).toEqual([]);
});

test("a claim that is cancelled while its reply is lost leaves no node", async ({ a, b, proxy }) => {
  await b.create("/claims");
  const stop = new AbortController();
  const lost = proxy.loseReply({ op: "multi" }, { stayDown: true });
  const claiming = tryClaim(a, JOB, { signal: stop.signal });
  await lost;
  stop.abort(new Error("enough"));
  await expect(claiming).rejects.toThrow("enough");
  expect(await children(b)).toHaveLength(2);
  proxy.heal();
  await expect.poll(() => children(b)).toEqual([]);
});
