// Serves each tenant its own config. Tenants come and go, a bad edit stops only the tenant that it is for, and the
// service starts whether ZooKeeper is up or not.
//
//   ZK_HOSTS=127.0.0.1:2181 npx tsx examples/tenant-service.ts
//   npx zkmodel set /tenants/acme/config '{"seats":20}'
//   curl 127.0.0.1:8080/tenants/acme 127.0.0.1:8080/health
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { connect, LiveConfig } from "zkmodel";
import { Tenant } from "./tenant-config.js";

const { ZK_HOSTS = "127.0.0.1:2181", CONFIG_FILE = ".cache/tenants.json", REGION = "eu", PORT = "8080" } = process.env;

await using client = await connect(ZK_HOSTS, { wait: false, sessionTimeoutMs: 10_000 });
await using tenants = await LiveConfig.openAll(client, Tenant.resolved({ region: REGION }), {
  fallback: { file: CONFIG_FILE },
});
for (const name of ["SIGTERM", "SIGINT"]) process.once(name, () => tenants.close());

await using http = createServer(({ url = "" }, response) => {
  if (url === "/health") {
    const { loadedFrom, stale, size } = tenants;
    response.end(JSON.stringify({ loadedFrom, stale, size, errors: tenants.errors().map(({ message }) => message) }));
    return;
  }
  const settings = tenants.get({ tenant: url.replace("/tenants/", "") })?.value;
  if (settings) response.end(`${settings.greeting}, you have ${settings.seats} seats`);
  else response.writeHead(404).end();
});
await once(http.listen(Number(PORT), "127.0.0.1"), "listening");
console.log(`Listening on http://127.0.0.1:${(http.address() as AddressInfo).port}`);

for await (const event of tenants.watch()) {
  if (event.type === "invalid") console.log(`Keeping the last good config. ${event.error.message}`);
  else if ("params" in event) console.log(`Tenant ${event.params.tenant} was ${event.type}`);
}
