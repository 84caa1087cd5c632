import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { connect, retryNTimes } from "../../../src/index.js";
import { expireSession, FaultProxy } from "../../../src/testing/index.js";
import { collect, sharedServer, until } from "../../support/index.js";

const LOOPBACK = ["127.0.0.1"];
const never = () => new Promise<string[]>(() => {});
const failing = (code: string) => () => Promise.reject(Object.assign(new Error("getaddrinfo"), { code }));
const namesFor = (connectString: string, ...names: string[]) =>
  names.map((name) => connectString.replace("127.0.0.1", name)).join(",");

describe.concurrent("host names", () => {
  test("are looked up side by side, and a slow look-up is not started again", async () => {
    const asked = [];
    const resolveHost = async (name) => {
      asked.push(name);
      // Longer than a host's share of the session timeout.
      await sleep(2200);
      return LOOPBACK;
    };
    const hosts = namesFor(sharedServer(), "a.test", "b.test", "c.test");
    await using client = await connect(hosts, { resolveHost, sessionTimeoutMs: 6000, connectTimeoutMs: 30_000 });
    expect([client.state, asked.sort()]).toEqual(["connected", ["a.test", "b.test", "c.test"]]);
  });

  test("whose look-ups hang do not hold up another", async () => {
    const resolveHost = async (name) => (name === "c.test" ? LOOPBACK : never());
    const hosts = namesFor(sharedServer(), "a.test", "b.test", "c.test");
    const options = { resolveHost, sessionTimeoutMs: 600_000, connectTimeoutMs: 600_000 };
    const clients = await Promise.all(Array.from({ length: 6 }, () => connect(hosts, options)));
    expect(clients.map(({ state }) => state)).toEqual(Array(6).fill("connected"));
    await Promise.all(clients.map((client) => client.close()));
  });

  test.for([never, failing("EAI_AGAIN"), failing("ESERVFAIL")])(
    "that cannot be looked up say so (%#)",
    async (resolveHost) => {
      const error = await connect("a.test,b.test,c.test", { resolveHost, connectTimeoutMs: 1000 }).catch(
        (thrown) => thrown,
      );
      expect(error.code).toBe("TIMEOUT");
      expect(error.message.match(/DNS look-up/g)).toHaveLength(3);
    },
  );

  test.for([never, failing("EAI_AGAIN"), failing("ENOTFOUND")])(
    "keep their last addresses while the resolver is down, also for a new session (%#)",
    async (whileDown) => {
      await using proxy = await FaultProxy.start(sharedServer());
      let resolve = async () => LOOPBACK;
      await using client = await connect(namesFor(proxy.connectString, "a.test"), { resolveHost: () => resolve() });
      await using states = collect(client.states());
      resolve = whileDown;
      proxy.cut();
      await states.next("reconnected");
      await expireSession(client, { server: sharedServer() });
      await states.next("lost");
      await states.next("reconnected");
      expect(await client.exists("/")).not.toBeNull();
    },
  );

  test("that were withdrawn are not tried at their last addresses", async () => {
    await using withdrawn = await FaultProxy.start(sharedServer());
    await using other = await FaultProxy.start(sharedServer());
    other.down();
    let isWithdrawn = false;
    const resolveHost = async (name) => (isWithdrawn && name === "old.test" ? failing("ENOTFOUND")() : LOOPBACK);
    const hosts = `${namesFor(withdrawn.connectString, "old.test")},${namesFor(other.connectString, "new.test")}`;
    await using client = await connect(hosts, { resolveHost, connectTimeoutMs: 3000, retry: retryNTimes(0) });
    isWithdrawn = true;
    const before = [withdrawn.connections, other.connections];
    withdrawn.cut();
    await until(() => other.connections > before[1] + 2);
    expect([client.state, withdrawn.connections]).toEqual(["suspended", before[0]]);
  });
});
