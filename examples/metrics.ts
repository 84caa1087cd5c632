// Feeds Prometheus and a health check from the diagnostics channels, scrapes itself once, and exits.
// It runs on the embedded server, or on your cluster if ZK_HOSTS is set. It only reads.
import { subscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { Counter, Gauge, Histogram, register } from "prom-client";
import { connect, type Diagnostics } from "zkmodel";
import { TestingServer } from "zkmodel/testing";

function on<Name extends keyof Diagnostics>(name: Name, listener: (message: Diagnostics[Name]) => void): void {
  subscribe(name, (message) => listener(message as Diagnostics[Name]));
}

// Paths make poor labels: there is no end to them.
const operations = new Histogram({
  name: "zkmodel_operation_seconds",
  help: "How long operations took, retries included",
  labelNames: ["kind", "outcome"],
  buckets: [0.001, 0.01, 0.1, 1, 10],
});
const retries = new Counter({ name: "zkmodel_retries_total", help: "Requests tried again", labelNames: ["kind"] });
const lostSessions = new Counter({ name: "zkmodel_lost_sessions_total", help: "Sessions that were lost" });
const currentState = new Gauge({ name: "zkmodel_state", help: "1 for the client's state", labelNames: ["state"] });

on("zkmodel:operation", ({ kind, outcome, durationMs }) => operations.observe({ kind, outcome }, durationMs / 1000));
on("zkmodel:retry", ({ kind }) => retries.inc({ kind }));
on("zkmodel:state", ({ state }) => {
  currentState.reset();
  currentState.set({ state }, 1);
  if (state === "lost") lostSessions.inc();
});

await using embedded = process.env.ZK_HOSTS ? undefined : await TestingServer.start();
await using client = await connect(embedded?.connectString ?? process.env.ZK_HOSTS ?? "");

await using http = createServer(async (request, response) => {
  if (request.url === "/metrics") {
    response.setHeader("content-type", register.contentType).end(await register.metrics());
  } else if (request.url === "/health") {
    const healthy = client.state === "connected" || client.state === "reconnected";
    response.writeHead(healthy ? 200 : 503).end(client.state);
  } else {
    response.writeHead(404).end();
  }
});
await once(http.listen(0, "127.0.0.1"), "listening");

await client.getChildren("/");
await client.getData("/no-such-node").catch(() => {});

for (const path of ["/health", "/metrics"]) {
  const response = await fetch(`http://127.0.0.1:${(http.address() as AddressInfo).port}${path}`);
  console.log(`GET ${path}: ${response.status}\n${await response.text()}`);
}
