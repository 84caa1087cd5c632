// Makes an OpenTelemetry span of each operation on the diagnostics channel, prints one request's spans, and exits.
// It runs on the embedded server, or on your cluster if ZK_HOSTS is set. It only reads.
import { subscribe } from "node:diagnostics_channel";
import { SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-node";
import { connect, type Diagnostics } from "zkmodel";
import { TestingServer } from "zkmodel/testing";

// A service has its own provider and exporter. It needs only the tracer and the subscriber below.
const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
const tracer = trace.getTracer("zkmodel");

// A message comes in the async context of the call, so the caller's active span becomes the parent.
subscribe("zkmodel:operation", (message) => {
  const { kind, path, durationMs, outcome } = message as Diagnostics["zkmodel:operation"];
  const endTime = performance.now();
  const span = tracer.startSpan(kind, {
    kind: SpanKind.CLIENT,
    startTime: endTime - durationMs,
    attributes: { "db.system.name": "zookeeper", "db.operation.name": kind, "zookeeper.path": path },
  });
  if (outcome !== "ok") span.setAttribute("error.type", outcome).setStatus({ code: SpanStatusCode.ERROR });
  span.end(endTime);
});

await using embedded = process.env.ZK_HOSTS ? undefined : await TestingServer.start();
await using client = await connect(embedded?.connectString ?? process.env.ZK_HOSTS ?? "");

await tracer.startActiveSpan("request", async (request) => {
  await client.getChildren("/");
  await client.getData("/no-such-node").catch(() => {});
  // The message of an operation may come just after its result.
  await new Promise(setImmediate);
  request.end();
});

const spans = exporter.getFinishedSpans();
for (const { name, kind, attributes, parentSpanContext, duration } of spans) {
  if (kind !== SpanKind.CLIENT) continue;
  const parent = spans.find((span) => span.spanContext().spanId === parentSpanContext?.spanId);
  const ms = (duration[0] * 1e3 + duration[1] / 1e6).toFixed(2);
  console.log(
    `${parent?.name} > ${name} ${attributes["zookeeper.path"]}: ${attributes["error.type"] ?? "ok"}, ${ms} ms`,
  );
}
