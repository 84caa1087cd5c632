import { describe, expect } from "vitest";
import { connect } from "zkmodel";
import { expireSession, TestingServer } from "zkmodel/testing";
import { collect, sharedServer, test } from "../support/index.js";

const createEphemeral = (client) => client.create("/mine", undefined, { mode: "ephemeral" });

describe.concurrent("expireSession", () => {
  test("ends one session after another, though the client fights for each", async ({ a, b }) => {
    await using states = collect(a.states());
    const owners = new Set();
    for (let round = 0; round < 10; round++) {
      owners.add((await createEphemeral(a)).stat.ephemeralOwner);
      await expireSession(a);
      expect(await b.exists("/mine")).toBeNull();
      await states.next("lost");
    }
    expect(owners.size).toBe(10);
  });

  test("goes past a proxy that is down", async ({ a, b, proxy }) => {
    await createEphemeral(a);
    proxy.down();
    await expect(expireSession(a, { signal: AbortSignal.timeout(100) })).rejects.toMatchObject({
      name: "TimeoutError",
    });
    await expireSession(a, { server: sharedServer() });
    expect(await b.exists("/mine")).toBeNull();
  });

  test("works on the embedded server", async () => {
    await using server = await TestingServer.start();
    await using client = await connect(server.connectString);
    await createEphemeral(client);
    await expireSession(client);
    expect(await client.exists("/mine")).toBeNull();
  });
});
