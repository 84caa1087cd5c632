import { expect, test } from "vitest";
import { parseEnsembleConfig } from "../../../src/async/ensemble/config.js";
import { internalsOf } from "../../../src/async/index.js";
import { wireDriver } from "../../../src/driver/wire.js";
import { connect } from "../../../src/index.js";
import { FaultProxy } from "../../../src/testing/index.js";
import { connectClient, sharedServer, until } from "../../support/index.js";

test.each([
  ["zk1:2888:3888:participant;0.0.0.0:2181", "participant", "zk1:2181"],
  ["zk1:2888:3888:observer;public.example:2181", "observer", "public.example:2181"],
  ["zk1:2888:3888:participant", "participant", undefined],
  ["[fd00::1]:2888:3888:participant;[0:0:0:0:0:0:0:0]:2181", "participant", "[fd00::1]:2181"],
  ["a:2888:3888|b:2888:3888:participant;2181", "participant", "a:2181"],
  ["zk1:2888:3888:participant;0.0.0.0:2181;0.0.0.0:2281", "participant", "zk1:2181"],
])("the member %s is understood", (line, role, clientAddress) => {
  expect(parseEnsembleConfig({ data: Buffer.from(`server.7=${line}\nversion=10000000a`) })).toMatchObject({
    servers: [{ id: 7n, role, clientAddress }],
    version: 0x10000000an,
  });
});

test("a standalone server has no members", async () => {
  await using client = await connectClient({ followConfig: true });
  expect(await client.getConfig()).toMatchObject({ servers: [], version: 0n });
  expect(internalsOf(client).sessionCredentials().hosts).toHaveLength(1);
});

test("followConfig returns to the connect string when no member can be reached at its own address", async () => {
  await using seed = await FaultProxy.start(sharedServer());
  await using unreachable = await FaultProxy.start(sharedServer());
  unreachable.down();
  // Only an ensemble fills this node, and it would name addresses that work.
  const data = Buffer.from(`server.1=127.0.0.1:2888:3888:participant;${unreachable.connectString}`);
  await using client = await connect(seed.connectString, { followConfig: true, driver: showingConfig(data) });
  await until(() => internalsOf(client).sessionCredentials().hosts[0].port === unreachable.port);
  seed.cut();
  await until(() => client.state === "reconnected");
  expect(unreachable.connections).toBeGreaterThan(0);
});

function showingConfig(data) {
  const open = (...args) => {
    const session = wireDriver.open(...args);
    const send = session.send.bind(session);
    session.send = (request) =>
      send(request).then((reply) => (request.type === "getData" ? { ...reply, data } : reply));
    session.sendRead = (request, onOutcome) => session.send(request).then((outcome) => onOutcome(outcome, request));
    return session;
  };
  return { ...wireDriver, open };
}
