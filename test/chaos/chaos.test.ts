import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ZooKeeperEnsemble } from "zkmodel/testing";
import { realZooKeeper } from "../support/index.js";
import { check } from "./checker.js";
import { runRealRound, saveEvidence } from "./real-round.js";
import { RealWorld } from "./real-world.js";

test.skipIf(!realZooKeeper)("every promise holds on an ensemble under faults", { timeout: 300_000 }, async () => {
  await using servers = await ZooKeeperEnsemble.start();
  const world = new RealWorld(servers);
  const history = await runRealRound(world, { namespace: "chaos", seed: "1", faults: 36, serverFaultEvery: 8 });

  const violations = check(history);
  expect(violations, violations.length > 0 ? `See ${saveEvidence(world, history, "test")}` : "").toEqual([]);
  expect(history.faults).toHaveLength(36);
  expect(history.faults).toEqual(
    expect.arrayContaining(["lose a reply", expect.stringMatching(/the leader|a follower/)]),
  );
  const acknowledged = history.writes.filter(({ outcome }) => outcome === "ok");
  expect(new Set(acknowledged.map(({ kind }) => kind)).size).toBe(8);

  const parent = mkdtempSync(join(tmpdir(), "zkmodel-chaos-"));
  onTestFinished(() => rmSync(parent, { recursive: true }));
  const folder = saveEvidence(world, history, "saved", parent);
  expect(readdirSync(folder).filter((name) => name.startsWith("server-"))).toHaveLength(3);
  expect(readFileSync(join(folder, "clients.log"), "utf8")).toContain("FAULT lose a reply");
  expect(
    world
      .logs()
      .map(([, text]) => text)
      .join(""),
  ).toContain("WARN");
});
