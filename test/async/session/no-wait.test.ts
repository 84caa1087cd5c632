import { expect } from "vitest";
import { connect } from "zkmodel";
import { FaultProxy } from "zkmodel/testing";
import { collect, sharedServer, test } from "../../support/index.js";

test("wait: false gives a suspended client in an outage, which then connects", async ({ namespace, b }) => {
  await b.create("/node", "value");
  await using proxy = await FaultProxy.start(sharedServer());
  proxy.down();
  await using client = await connect(proxy.connectString, { wait: false, namespace, connectTimeoutMs: 200 });
  expect([client.state, client.sessionId]).toEqual(["suspended", undefined]);
  const states = collect(client.states());
  const loop = collect(client.watch("/node"));
  await loop.next("stale");
  const reading = client.getData("/node");

  proxy.heal();
  expect((await reading).data.toString()).toBe("value");
  await loop.next("synced");
  await client.close();
  await states.done;
  expect(states.events).toEqual(["suspended", "connected", "closed"]);
});

test("wait: false still refuses bad arguments, and a call names the host that is down", async () => {
  await expect(connect("a:b:c", { wait: false })).rejects.toMatchObject({ code: "BAD_ARGUMENTS" });
  await using proxy = await FaultProxy.start(sharedServer());
  proxy.down();
  await using client = await connect(proxy.connectString, {
    wait: false,
    connectTimeoutMs: 50,
    retry: () => undefined,
  });
  await expect(client.exists("/")).rejects.toThrow(proxy.connectString);
});
