import { describe, expect } from "vitest";
import { expireSession } from "../../../src/testing/index.js";
import { sharedServer, test, until } from "../../support/index.js";
import { nextOf, take, textQueue } from "./support.js";

describe.concurrent("a queue under faults", () => {
  test("a claim aborts before its item goes to someone else, and its loop goes on", async ({ a, b, proxy }) => {
    await textQueue(b).put("first");
    await using loop = textQueue(a).consume();
    const item = await nextOf(loop);
    const guard = item.guard();
    await using rivalLoop = textQueue(b).consume();
    const rival = nextOf(rivalLoop);
    proxy.down();
    await until(() => a.state === "suspended");
    expect([item.signal.reason.code, await item.ack()]).toEqual(["CONNECTION_LOSS", false]);
    await expireSession(a, { server: sharedServer() });
    expect((await rival).value).toBe("first");
    await expect(b.transaction([guard])).rejects.toMatchObject({ code: "NO_NODE" });
    await textQueue(b).put("second");
    const next = nextOf(loop);
    proxy.heal();
    expect((await next).value).toBe("second");
    expect(await (await rival).ack()).toBe(true);
  });

  test.for([
    ["the claim", { op: "create", path: /^\/q-locks\/queue-/ }],
    ["a read", { op: "getData", under: "/q" }],
    ["the release", { op: "delete", path: /^\/q-locks\/queue-/ }],
  ] as const)("a lost reply to %s loses and repeats nothing", async ([, match], { a, b, proxy }) => {
    await textQueue(b).putAll(["one", "two"]);
    const lost = proxy.loseReply(match);
    expect(await take(textQueue(a), 2)).toEqual(["one", "two"]);
    await lost;
    await until(async () => (await b.getChildren("/q-locks")).length === 0);
    expect(await textQueue(b).size()).toBe(0);
  });

  test.for([
    ["dropRequest", "one"],
    ["loseReply", "two"],
  ])("an acknowledgement under %s gives false, and %s comes next", async ([fault, next], { a, b, proxy }) => {
    await textQueue(b).putAll(["one", "two"]);
    await using loop = textQueue(a).consume();
    const item = await nextOf(loop);
    const struck = proxy[fault]({ op: "setData", under: "/q" });
    expect(await item.ack()).toBe(false);
    await struck;
    expect((await nextOf(loop)).value).toBe(next);
  });

  test.for([
    ["loseReply", undefined, "OUTCOME_UNKNOWN"],
    ["dropRequest", undefined, "done"],
    ["loseReply", "/receipts", "done"],
    ["dropRequest", "/receipts", "done"],
  ])(
    "a put under %s with receipts at %s adds one item: %s",
    async ([fault, receipts, outcome], { openThroughProxy }) => {
      const { client, proxy } = await openThroughProxy({ receipts });
      const queue = textQueue(client);
      await queue.put("one");
      const struck = proxy[fault]({ op: "create", under: "/q" });
      expect(
        await queue.put("two").then(
          () => "done",
          ({ code }) => code,
        ),
      ).toBe(outcome);
      await struck;
      expect(await queue.size()).toBe(2);
    },
  );
});
