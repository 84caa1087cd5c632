// Typed config for two environments, followed in one loop through a bad hand edit and a server restart.
//
//   npm run example                       on the embedded server
//   npm run example -- --real             on a real ZooKeeper, which needs Java
//   ZK_HOSTS=zk1:2181 npm run example     on your own cluster, in a namespace that is removed at the end

import { randomUUID } from "node:crypto";
import { connect, ModeledFramework, ModelSpec } from "zkmodel";
import { TestingServer, ZooKeeperServer } from "zkmodel/testing";
import { z } from "zod";

const Database = ModelSpec.of("/config/{env}/db/{name}", z.object({ host: z.string(), port: z.int().default(5432) }), {
  name: "database",
});

const hosts = process.env.ZK_HOSTS;
const namespace = `zkmodel-example-${randomUUID()}`;

await using server = hosts ? null : await (process.argv.includes("--real") ? ZooKeeperServer : TestingServer).start();
await using client = await connect(server?.connectString ?? String(hosts), { namespace });
if (hosts) console.log(`Using your cluster, under /${namespace}. No server is restarted.\n`);

const databases = ModeledFramework.wrap(client, Database);
const orders = databases.resolved({ name: "orders" });
const prod = orders.resolved({ env: "prod" });
const staging = orders.resolved({ env: "staging" });
// orders.read() does not compile: {env} is still open.

/** What happens elsewhere. Each step waits until the loop has heard of the one before. */
async function* story(): AsyncGenerator<void> {
  console.log("Prod moves to another port");
  await prod.modify((database) => ({ ...database, port: 6432 }));
  yield;

  console.log("Someone edits prod by hand, and gets it wrong");
  await client.setData("/config/prod/db/orders", '{ "host": "db1.prod", "port": "default" }');
  yield;

  console.log("The edit is mended");
  await prod.set({ host: "db2.prod", port: 6432 });
  yield;

  if (server) {
    console.log("The server restarts");
    await server.restart();
    yield;
  }

  console.log("Staging is retired");
  await staging.delete();
  yield;
}

try {
  console.log("Config is written for two environments");
  await prod.set({ host: "db1.prod" });
  await staging.set({ host: "db1.staging" });

  const steps = story();
  for await (const event of databases.watch()) {
    switch (event.type) {
      case "added":
        print(event.type, `${event.params.env} is at ${address(event.value)}`);
        continue;
      case "stale":
        print(event.type, "the connection is down, so changes may be missed");
        continue;
      case "synced":
        print(event.type, "the loop knows all that the server does");
        break;
      case "updated":
        print(event.type, `${event.params.env} went from ${address(event.previous)} to ${address(event.value)}`);
        break;
      case "invalid":
        print(event.type, event.error.message);
        if (event.lastGood) print("", `${event.params.env} stays at ${address(event.lastGood)}`);
        break;
      case "removed":
        print(event.type, `${event.params.env} is gone from ${address(event.previous)}`);
        break;
    }
    if ((await steps.next()).done) break;
  }
} finally {
  await client.delete("/", { recursive: true, quietly: true });
}

function address({ host, port }: { host: string; port: number }): string {
  return `${host}:${port}`;
}

function print(label: string, text: string): void {
  console.log(`  ${label.padEnd(8)} ${text}`);
}
