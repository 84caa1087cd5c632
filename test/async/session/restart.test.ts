import { beforeAll, describe, expect, test } from "vitest";
import { connect } from "../../../src/index.js";
import { ZooKeeperServer } from "../../../src/testing/index.js";
import { collect, realZooKeeper } from "../../support/index.js";

describe.skipIf(!realZooKeeper)("a server", () => {
  let server: ZooKeeperServer;
  beforeAll(async () => {
    server = await ZooKeeperServer.start();
    return () => server.close();
  });

  test("that restarts keeps a patient session, and loses no time over one that was given up", async () => {
    await using patient = await connect(server.connectString, { sessionTimeoutMs: 60_000 });
    await using hasty = await connect(server.connectString, { sessionTimeoutMs: 2000 });
    await patient.create("/members/patient", "", { mode: "ephemeral", parents: true });
    await hasty.create("/members/hasty", "", { mode: "ephemeral" });
    await using patientStates = collect(patient.states());
    await using hastyStates = collect(hasty.states());
    await using events = collect(patient.watch("/members", { depth: 1 }));
    await events.next("synced");

    await server.stop();
    await events.next("stale");
    await hastyStates.next("lost");
    await server.start();
    expect(await hasty.getChildren("/members")).toEqual(["patient"]);
    expect(String((await events.next("removed")).path)).toBe("/members/hasty");
    expect(patientStates.events).toEqual(["connected", "suspended", "reconnected"]);
  });

  test("that was wiped gives a client that is ahead of it a new session, and its loop converges", async () => {
    await using client = await connect(server.connectString, { sessionTimeoutMs: 4000 });
    await client.create("/app/gone", "old", { parents: true });
    await client.create("/app/kept", "old");
    for (let i = 0; i < 30; i++) await client.setData("/app/kept", "old");
    await using states = collect(client.states());
    await using events = collect(client.watch("/app", { depth: 1 }));
    await events.next("synced");

    await server.restart({ wipe: true });
    await using writer = await connect(server.connectString);
    await writer.create("/app/kept", "new", { parents: true });
    await states.next("lost");
    await states.next("reconnected");
    const folded = () => {
      const nodes = {};
      for (const { type, path, value } of events.events) {
        if (type === "removed") delete nodes[path];
        else if (value) nodes[path] = String(value);
      }
      return nodes;
    };
    await events.next("synced");
    await expect.poll(folded).toEqual({ "/app": "", "/app/kept": "new" });
  });
});
