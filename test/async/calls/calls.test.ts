import { describe, expect } from "vitest";
import { type RetryContext, retryForever, retryNTimes } from "zkmodel";
import { internalsOf } from "../../../src/async/index.js";
import { test, until } from "../../support/index.js";
import { expire, failure, interrupt, outcomeOf, text } from "../writes/support.js";

const SET = { op: "setData" } as const;
/** On demand, so that the short wait does not have to suffice for `connect` on a busy machine. */
const BRIEF = { connectTimeoutMs: 1000, retry: retryNTimes(0), onDemand: { idleMs: 600_000 } };

describe("writes to one path keep their order", () => {
  test.for([false, true])("across lost connections, expiry %s", async (expiry, { a, b, proxy }) => {
    await a.create("/n");
    const numbers = Array.from({ length: 30 }, (_, index) => index);
    let sent = 0;
    const everySeventh = ({ op }) => op === "setData" && ++sent % 7 === 0;
    const writeAll = () => Promise.all(numbers.map((version) => a.setData("/n", String(version), { version })));
    const stats = await interrupt(proxy, "dropRequest", everySeventh, writeAll, async () => {
      if (expiry) await expire(a);
      for (const _ of [1, 2, 3]) void proxy.dropRequest(everySeventh);
    });
    expect(stats.map(({ version }) => version - 1)).toEqual(numbers);
    expect(await text(b, "/n")).toBe("29");
  });

  test("when the names are protected", async ({ a, proxy }) => {
    await a.create("/q");
    const put = () => a.create("/q/n-", "", { mode: "ephemeral-sequential", protected: true });
    const struck = proxy.dropRequest({ op: "create" }, { stayDown: true });
    const first = put();
    await struck;
    await until(() => a.state === "suspended");
    const second = put();
    proxy.heal();
    expect((await Promise.all([first, second])).map(({ path }) => path.nodeName().slice(-1))).toEqual(["0", "1"]);
  });

  test("in a queue that builds up during an outage, around calls that leave it", async ({ a, b, proxy }) => {
    const dropped = proxy.dropRequest({ op: "create" }, { stayDown: true });
    await a.sync();
    const first = a.create("/n", "0", { mode: "ephemeral" });
    await dropped;
    // A set without a version waits in another way than other writes.
    for (const version of [undefined, 0]) {
      expect(await outcomeOf(a.setData("/n", "never", { version, timeoutMs: 1 }))).toBe("TIMEOUT");
    }
    const rest = [
      a.transaction([{ type: "setData", path: "/n", data: "1", version: 0 }]),
      a.setData("/n", "2", { version: 1 }),
      text(a, "/n"),
      a.delete("/n", { version: 2 }),
      a.create("/n", "last"),
    ];
    proxy.heal();
    expect((await Promise.all([first, ...rest]))[3]).toBe("2");
    expect(await text(b, "/n")).toBe("last");
  });

  test("while writes to other paths do not wait", async ({ b, openThroughProxy }) => {
    const { client: a, proxy } = await openThroughProxy({ retry: ({ error }) => (error.path === "/n" ? 60_000 : 10) });
    await a.create("/n");
    const stuck = outcomeOf(interrupt(proxy, "dropRequest", SET, () => a.setData("/n", "1")));
    await until(() => a.state === "reconnected");
    await a.create("/other");
    await a.close();
    expect(await stuck).toBe("OUTCOME_UNKNOWN");
    expect(await text(b, "/n")).toBe("");
  });
});

describe.concurrent("an outage", () => {
  test("is sat out by a whole queue together, and none of it is sent afterwards", async ({
    openThroughProxy,
    expect,
  }) => {
    const { client: a, proxy } = await openThroughProxy(BRIEF);
    proxy.down();
    // One by one, these would take far longer than a test may.
    const writes = Array.from({ length: 500 }, () => outcomeOf(a.setData("/n", "")));
    expect(new Set(await Promise.all(writes))).toEqual(new Set(["CONNECTION_LOSS"]));
    proxy.heal();
    await until(() => a.state === "connected");
    await a.sync("/n");
    expect(proxy.requests(SET)).toEqual([]);
  });

  test("ends calls that wait behind a guaranteed delete", async ({ b, openThroughProxy, expect }) => {
    const { client: a, proxy } = await openThroughProxy(BRIEF);
    await b.create("/n");
    proxy.down();
    const calls = [a.delete("/n", { guaranteed: true }), a.getData("/n"), a.setData("/n", "1")];
    expect(await Promise.all(calls.map(outcomeOf))).toEqual(["OUTCOME_UNKNOWN", "CONNECTION_LOSS", "CONNECTION_LOSS"]);
    proxy.heal();
    await until(() => a.state === "connected");
    await a.create("/n", "after");
    expect(await text(b, "/n")).toBe("after");
  });
});

describe("a write that is unanswered", () => {
  test("at its timeout is OUTCOME_UNKNOWN, and one that has not left is TIMEOUT", async ({ a, b, proxy }) => {
    await a.create("/n");
    proxy.blackHole("replies");
    const calls = [
      a.setData("/n", "sent", { timeoutMs: 50 }),
      a.setData("/n", "queued", { timeoutMs: 50 }),
      a.getData("/", { timeoutMs: 50 }),
    ];
    expect(await Promise.all(calls.map(outcomeOf))).toEqual(["OUTCOME_UNKNOWN", "TIMEOUT", "TIMEOUT"]);
    proxy.heal();
    await a.sync("/n");
    expect(await text(b, "/n")).toBe("sent");
  });

  test("at close is OUTCOME_UNKNOWN, and one that has not left is CLOSED", async ({ b, openThroughProxy }) => {
    const { client: a, proxy } = await openThroughProxy({ retry: retryForever() });
    await a.create("/n");
    const writes = () =>
      Promise.all([a.setData("/n", "sent", { version: 0 }), a.setData("/n", "queued")].map(outcomeOf));
    expect(await interrupt(proxy, "loseReply", SET, writes, () => a.close())).toEqual(["OUTCOME_UNKNOWN", "CLOSED"]);
    expect(await text(b, "/n")).toBe("sent");
  });

  test("gets its answer at close while the connection holds", async ({ b }) => {
    const writing = b.create("/n");
    await b.close();
    expect(String((await writing).path)).toBe("/n");
  });
});

// A config's snapshot tells from this order whether its reads show one moment.
test.for(["was sent again", "waited for a connection"])(
  "reads finish in the order of their replies, also if the first %s",
  async (history, { b, openThroughProxy }) => {
    let retries = 0;
    const { client, proxy } = await openThroughProxy({ retry: () => Math.min(retries++, 10) });
    const internals = internalsOf(client);
    const finished = [];
    const read = (path) => internals.readNode("getData", path, undefined, () => finished.push(path));
    proxy.blackHole("requests");
    const sent = history === "was sent again" ? read("/first") : undefined;
    proxy.down();
    await until(() => client.state === "suspended" && (!sent || retries > 0));
    // This timer is behind the retry's pause, after which the read waits for a connection.
    await new Promise((resolve) => setTimeout(resolve, 1));
    const first = sent ?? read("/first");
    const second = new Promise((resolve) => {
      internals.onState(async (state) => {
        if (state !== "reconnected") return;
        // The first read goes on in this tick too, and both replies then arrive together.
        proxy.clearRequests();
        proxy.blackHole("replies");
        for (let turn = 0; turn < 20; turn++) await undefined;
        resolve(read("/second"));
      });
    });
    proxy.heal();
    await until(() => proxy.requests({ path: "/second" }).length > 0);
    await b.sync();
    proxy.heal();
    await Promise.all([first, second]);
    expect(proxy.requests({ op: "getData" }).map(({ path }) => path)).toEqual(["/first", "/second"]);
    expect(finished).toEqual(["/first", "/second"]);
  },
);

describe("the retry policy", () => {
  test("counts the failures of a request, and can give up", async ({ openThroughProxy }) => {
    const seen: RetryContext[] = [];
    const { client: a, proxy } = await openThroughProxy({
      retry: (context) => (seen.push(context) < 3 ? 0 : undefined),
    });
    for (const _ of [1, 2, 3]) void proxy.loseReply({ op: "getData" });
    await expect(a.getData("/")).rejects.toEqual(failure("CONNECTION_LOSS"));
    expect(seen.map(({ retries, error }) => [retries, error.path])).toEqual([0, 1, 2].map((retries) => [retries, "/"]));
  });

  test("that throws hides no doubt", async ({ openThroughProxy }) => {
    const { client: a, proxy } = await openThroughProxy({ retry: () => JSON.parse("{") });
    expect(await outcomeOf(interrupt(proxy, "loseReply", {}, () => a.create("/n")))).toBe("OUTCOME_UNKNOWN");
  });
});
