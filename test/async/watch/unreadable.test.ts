import { describe } from "vitest";
import { Acl, ZPath } from "zkmodel";
import { collect, test, until } from "../../support/index.js";

const HIDDEN = [Acl.anyone(["write", "create", "delete", "admin"])];
const LONG_PATHS = Array.from({ length: 40 }, (_, index) => `/t/${String(index).padStart(50, "0")}`);
const brief = ({ type, path }) => `${type} ${path ?? ""}`.trim();

describe.concurrent("a loop", () => {
  test("that reads slowly learns the last good value, then of the problem, and then synced", async ({
    b,
    open,
    expect,
  }) => {
    const client = await open({ rereadMs: 50 });
    await b.create("/n", "good");
    await using quick = collect(client.watch("/", { depth: 1 }));
    await quick.next("synced");
    await using slow = client.watch("/", { depth: 1 });
    expect(brief((await slow.next()).value)).toBe("added /");
    await b.setAcl("/n", HIDDEN);
    await quick.next("invalid");
    const rest = collect(slow);
    await rest.next("synced");
    expect(rest.events.map(brief)).toEqual(["added /n", "invalid /n", "synced"]);
    expect(String(rest.events[1].lastGood)).toBe("good");
  });

  test("shows a hidden tree once addAuth opens it", async ({ b, open, expect }) => {
    const login = { scheme: "digest", credentials: "u:p" };
    const owner = await open({ auth: [login] });
    await owner.create("/t/child", "v", { parents: true });
    await owner.setAcl("/t", [Acl.digest("u", "p")]);
    await using events = collect(b.watch("/t", { depth: 1 }));
    await events.next("synced");
    await b.addAuth(login);
    await events.next((event) => brief(event) === "added /t/child");
    expect(events.events.map(brief)).toEqual(["invalid /t", "synced", "added /t", "added /t/child"]);
  });

  test("loses at most two connections to a listing that is too large and keeps changing", async ({
    b,
    openThroughProxy,
    expect,
  }) => {
    await b.transaction(["/t", ...LONG_PATHS].map((path) => ({ type: "create", path })));
    const { client, proxy } = await openThroughProxy({ maxReplyBytes: 1000, rereadMs: 20 });
    await using _ = collect(client.watch(ZPath.parseWithIds("/t/{name}")));
    await until(async () => {
      await b.create("/t/n-", "", { mode: "persistent-sequential" });
      return proxy.requests({ op: "exists", path: "/t" }).length > 5;
    });
    expect(proxy.requests({ op: "getChildren", path: "/t" }).length).toBeLessThanOrEqual(2);
  });

  test.for(["at once", "later"])(
    "shows a listing that was over maxReplyBytes, if it shrinks %s",
    async (when, { b, openThroughProxy, expect }) => {
      await b.transaction(["/t", ...LONG_PATHS].map((path) => ({ type: "create", path })));
      const { client, proxy } = await openThroughProxy({ maxReplyBytes: 1000 });
      const shrink = () => b.transaction(LONG_PATHS.slice(3).map((path) => ({ type: "delete", path })));
      const cutOff = proxy.dropRequest({ op: "connect" }, { stayDown: true });
      await using events = collect(client.watch(ZPath.parseWithIds("/t/{name}")));
      await cutOff;
      if (when === "at once") await shrink();
      proxy.heal();
      await events.next("synced");
      if (when === "later") {
        expect(events.events.find(({ type }) => type === "invalid").error.code).toBe("TOO_LARGE");
        await shrink();
      }
      await expect.poll(() => events.events.filter(({ type }) => type === "added").length).toBe(3);
    },
  );
});
