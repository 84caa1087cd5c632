// Puts a server at a distance: requests pass at once, and replies after a fixed delay. Bandwidth is not limited.
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { Worker } from "node:worker_threads";
import { answerParent } from "./child.js";
import { sharedClockMs } from "./statistics.js";

/** What the relay did since the last question. */
export interface RelayReport {
  readonly connectString: string;
  /** How long each piece of the replies was held. */
  readonly heldMs: number[];
  /** The share of the time in which the relay was at work. Near 1, it is the bottleneck. */
  readonly busy: number;
}

// Node's timers count whole milliseconds, and spinning would take a core. A thread can sleep for a fraction of one.
const ALARM = `
  const { parentPort } = require("node:worker_threads");
  const never = new Int32Array(new SharedArrayBuffer(4));
  parentPort.on("message", (dueAt) => {
    Atomics.wait(never, 0, 0, dueAt - Number(process.hrtime.bigint()) / 1e6);
    parentPort.postMessage(0);
  });`;

const [host, port] = (process.argv[2] as string).split(":");
const delayMs = Number(process.argv[3]);
const alarm = new Worker(ALARM, { eval: true, execArgv: [] });
/** In the order of arrival. No bytes stand for the end of the connection. */
const held: { client: Socket; bytes: Buffer | undefined; arrivedAt: number }[] = [];
let heldMs: number[] = [];

function hold(client: Socket, bytes?: Buffer): void {
  const arrivedAt = sharedClockMs();
  if (held.push({ client, bytes, arrivedAt }) === 1) alarm.postMessage(arrivedAt + delayMs);
}

alarm.on("message", () => {
  const now = sharedClockMs();
  const firstToStay = held.findIndex(({ arrivedAt }) => arrivedAt + delayMs > now);
  const due = held.splice(0, firstToStay < 0 ? held.length : firstToStay);
  if (held[0]) alarm.postMessage(held[0].arrivedAt + delayMs);
  for (const { client } of due) client.cork();
  for (const { client, bytes, arrivedAt } of due) {
    if (bytes) client.write(bytes);
    else client.end();
    heldMs.push(now - arrivedAt);
  }
  for (const { client } of due) client.uncork();
});

const listener = createServer({ noDelay: true }, (client) => {
  const server = connect({ host, port: Number(port), noDelay: true });
  client.pipe(server);
  server.on("data", (bytes) => hold(client, bytes));
  server.on("close", () => hold(client));
  client.on("close", () => server.end());
  for (const socket of [client, server]) socket.on("error", () => socket.destroy());
}).listen(0, "127.0.0.1");
await Promise.all([once(listener, "listening"), once(alarm, "online")]);

let since = performance.eventLoopUtilization();
answerParent((): RelayReport => {
  const connectString = `127.0.0.1:${(listener.address() as AddressInfo).port}`;
  const report = { connectString, heldMs, busy: performance.eventLoopUtilization(since).utilization };
  since = performance.eventLoopUtilization();
  heldMs = [];
  return report;
});
