import { expect, test } from "vitest";
import { connect, LiveConfig } from "zkmodel";
import { ZooKeeperEnsemble } from "zkmodel/testing";
import { realZooKeeper, until } from "../../support/index.js";
import { App, plant } from "./support.js";

test.skipIf(!realZooKeeper)(
  "a config opens on a server without a quorum, and is stale until there is one",
  async () => {
    await using ensemble = await ZooKeeperEnsemble.start({ size: 2, readOnly: true });
    const [survivor, other] = ensemble.members;
    await using writer = await connect(survivor.connectString, { connectTimeoutMs: 30_000 });
    await plant(writer, { "/t/level": "WARN" });
    await writer.close();
    await other.kill();
    await until(async () => (await survivor.role()) === "read-only");
    await using client = await connect(survivor.connectString, { readOnly: true, connectTimeoutMs: 30_000 });

    await using config = await LiveConfig.open(client, App, { layers: [{ tree: "/t" }, { document: "/missing" }] });
    expect(config).toMatchObject({ stale: true, current: { level: "WARN" } });
    await other.restart();
    await until(() => !config.stale);
  },
);
