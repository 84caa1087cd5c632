// Changes a running service's log level from zkCli.
//
//   ZK_HOSTS=127.0.0.1:2181 npx tsx examples/log-level.ts   runs until Ctrl+C, while you make the edit
//   npx tsx examples/log-level.ts                           starts an embedded server and makes the edit itself
import { connect, LiveConfig, ZkError } from "zkmodel";
import { TestingServer } from "zkmodel/testing";
import { z } from "zod";

const LEVELS = ["DEBUG", "INFO", "WARN", "ERROR"] as const;
const LEAF = "/config/log-demo/log/level";
const Settings = z.object({ log: z.object({ level: z.enum(LEVELS) }) });

await using embedded = process.env.ZK_HOSTS ? undefined : await TestingServer.start();
const hosts = embedded?.connectString ?? String(process.env.ZK_HOSTS);
await using client = await connect(hosts);

// zkCli's `set` needs a node that exists. Without data, the node sets nothing.
await client.create(LEAF, "", { parents: true }).catch((error: unknown) => {
  if (!(error instanceof ZkError && error.code === "NODE_EXISTS")) throw error;
});

await using config = await LiveConfig.open(client, Settings, {
  layers: [{ name: "defaults", values: { log: { level: "INFO" } } }, { tree: "/config/log-demo" }],
});

function log(level: (typeof LEVELS)[number], message: string): void {
  if (LEVELS.indexOf(level) >= LEVELS.indexOf(config.current.log.level)) console.log(`[${level}] ${message}`);
}

function work(): void {
  log("INFO", "handled a request");
  log("DEBUG", "the request hit the cache");
}

console.log(`To change the level, run:\n  zkCli.sh -server ${hosts} set ${LEAF} DEBUG`);
setInterval(work, 2000).unref();
process.once("SIGINT", () => void config.close());

for await (const event of config.watch()) {
  if (event.type === "invalid") console.log(`${event.error.message}. The level stays ${event.lastGood.log.level}`);
  if (event.type === "stale") console.log("Out of touch with ZooKeeper: the level may be out of date");
  if (event.type !== "updated") continue;
  console.log(`The level is ${event.value.log.level}, from ${config.sourceOf("log", "level")?.layer}`);
  work();
  if (embedded && event.previous) break;
  if (embedded) await client.setData(LEAF, "DEBUG");
}
