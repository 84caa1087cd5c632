// A small service with a live config, a feature flag, a leader-only job and a registration. It starts, serves and stops
// whether ZooKeeper is up or not.
//
//   ZK_HOSTS=127.0.0.1:2181 SHOP_SIGNING_KEY=change-me npx tsx examples/shop-service.ts
//   npx zkmodel set /config/shop/features.free-shipping true
//   curl 127.0.0.1:8080/offer 127.0.0.1:8080/health
import { createHmac } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { connect, LiveConfig } from "zkmodel";
import { LeaderLatch, ServiceDiscovery } from "zkmodel/recipes";
import { Shop } from "./shop-config.js";

const { ZK_HOSTS = "127.0.0.1:2181", CONFIG_FILE = ".cache/shop-config.json" } = process.env;
const ADDRESS = "127.0.0.1";

const stop = new AbortController();
const { signal } = stop;
for (const name of ["SIGTERM", "SIGINT"]) process.once(name, () => stop.abort());

// The start waits for ZooKeeper for two seconds at most. A stop waits for a silent one for two thirds of a session.
await using client = await connect(ZK_HOSTS, { wait: false, sessionTimeoutMs: 10_000 });
await using config = await LiveConfig.open(client, Shop, { fallback: { file: CONFIG_FILE, afterMs: 2000 } });

await using http = createServer(respond);
await once(http.listen(config.current.server.port, ADDRESS), "listening");
const { port } = http.address() as AddressInfo;
console.log(`Listening on http://${ADDRESS}:${port}`);

// Whatever needs a session runs beside the server, and waits for one by itself.
await Promise.all([logConfig, stayRegistered, sweepWhileLeader].map(runUntilStopped));
console.log("Stopping");

function respond(request: IncomingMessage, response: ServerResponse): void {
  if (request.url === "/offer") {
    const { greeting, features, signingKey } = config.current;
    const offer = JSON.stringify({ greeting, shipping: features.freeShipping ? 0 : 4.9 });
    response.setHeader("x-signature", createHmac("sha256", signingKey).update(offer).digest("hex")).end(offer);
  } else if (request.url === "/health") {
    // Always 200: the shop serves through an outage, and a restart would not end one.
    const { loadedFrom, stale, error } = config;
    response.end(JSON.stringify({ zookeeper: client.state, loadedFrom, stale, error: error?.message }));
  } else {
    response.writeHead(404).end();
  }
}

async function logConfig(): Promise<void> {
  for await (const event of config.watch({ signal })) {
    if (event.type === "updated") console.log(`Config from ${config.loadedFrom}: ${JSON.stringify(config.redacted())}`);
    else if (event.type === "invalid") console.log(`Keeping the last good config. ${event.error.message}`);
    else console.log(`Config is ${event.type}`);
  }
}

async function stayRegistered(): Promise<void> {
  const discovery = new ServiceDiscovery(client, "/services");
  await using registration = await discovery.register({ name: "shop", address: ADDRESS, port }, { signal });
  for await (const status of registration.statuses({ signal })) console.log(`Registration is ${status.type}`);
}

async function sweepWhileLeader(): Promise<void> {
  for await (const term of new LeaderLatch(client, "/shop/sweeper").terms({ signal })) {
    while (!term.signal.aborted) {
      console.log(`Sweeping abandoned carts in term ${term.token}`);
      await pause(config.current.sweepEveryMs, term.signal);
    }
  }
}

/** The tasks sit out outages by themselves. A refusal, such as `NO_AUTH`, ends one, and must not end the shop. */
async function runUntilStopped(task: () => Promise<void>): Promise<void> {
  while (!signal.aborted) {
    await task().catch((error: unknown) => {
      if (!signal.aborted) console.error(`${task.name} failed, and starts again in five seconds. ${error}`);
    });
    await pause(5000, signal);
  }
}

/** Ends early, and quietly, on abort. */
async function pause(ms: number, signal: AbortSignal): Promise<void> {
  await sleep(ms, undefined, { signal }).catch(() => {});
}
