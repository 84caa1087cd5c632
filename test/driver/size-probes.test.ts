import { afterEach, expect, test, vi } from "vitest";
import { FlowControl } from "../../src/driver/socket/flow-control.js";
import { ReadBudget } from "../../src/driver/socket/read-budget.js";
import { RequestQueue } from "../../src/driver/socket/request-queue.js";
import { Failure } from "../../src/protocol/messages.js";

afterEach(() => vi.restoreAllMocks());

const paths = (count, prefix = "/n/") => Array.from({ length: count }, (_, name) => prefix + name);

/** A connection to a server 20 ms away, whose link has yet to show its speed. Nothing that it sends is answered. */
function farConnection(sessionTimeoutMs, load) {
  vi.spyOn(performance, "now").mockReturnValue(20);
  const flow = new FlowControl(new ReadBudget(), sessionTimeoutMs);
  flow.answered(flow.start({ type: "ping" }, 0), 0);
  const queue = new RequestQueue();
  const readOf = (path) => ({ type: "getData", path, load });
  return {
    hasRead(some, bytes) {
      for (const path of some) flow.recordRead(readOf(path), { data: Buffer.alloc(bytes) });
    },
    /** Queues reads, and gives the jobs that then leave, by their type. */
    send(some = []) {
      for (const path of some) queue.push(readOf(path), () => {});
      const sent = { getData: [], exists: [] };
      for (let job = flow.peek(queue); job && flow.hasRoomFor(job.request, 1); job = flow.peek(queue)) {
        queue.take(job);
        flow.start(job.request, 20);
        sent[job.request.type].push(job);
      }
      return sent;
    },
  };
}

test.for([
  { answer: "a stat", outcome: { dataLength: 200_000 }, reads: 3 },
  { answer: "NO_NODE", outcome: new Failure("NO_NODE"), reads: 298 },
  { answer: "THROTTLED", outcome: new Failure("THROTTLED"), reads: 0 },
])("after $answer for each probe, $reads more reads of large nodes leave", ({ outcome, reads }) => {
  const connection = farConnection(30_000, { isShuffled: true, roundTripMs: 0, isCancelled: () => false });
  connection.hasRead(paths(64, "/n/seen-"), 200_000);
  connection.hasRead(["/n/largest"], 1_000_000);
  const first = connection.send(paths(300));
  expect([first.getData.length, first.exists.length]).toEqual([2, 298]);
  for (const probe of first.exists) probe.resolve(outcome);
  const second = connection.send();
  expect([second.getData.length, second.exists.length]).toEqual([reads, 0]);
});

test("reads of one node share a probe", () => {
  const connection = farConnection(30_000);
  connection.hasRead(paths(10), 10);
  const { exists } = connection.send(Array(100).fill("/n/a"));
  expect(exists).toHaveLength(1);
  exists[0].resolve({ dataLength: 10 });
  expect(connection.send().getData).toHaveLength(96);
});

test("nodes that were small are probed together where each is read twice, and else not at all", () => {
  const connection = farConnection(10_000);
  connection.hasRead(["/n/large"], 1_000_000);
  connection.hasRead(paths(100), 100);
  const twice = paths(50).flatMap((path) => [path, path]);
  const { exists } = connection.send([...twice, ...paths(100).slice(50)]);
  expect(exists.map(({ request }) => request.path)).toEqual(paths(50).slice(2));
});

test("a large node holds back reads of its neighbours by its size, and is forgotten in the end", () => {
  const blindReads = (largest, smallSince) => {
    const connection = farConnection(30_000);
    connection.hasRead(["/n/large"], largest);
    connection.hasRead(paths(smallSince, "/n/seen-"), 100);
    return connection.send(paths(100)).getData.length;
  };
  expect([blindReads(1_000_000, 300), blindReads(200_000, 300), blindReads(1_000_000, 1100)]).toEqual([2, 9, 100]);
});

test("probes of long paths take a quarter of the window for requests", () => {
  const { exists } = farConnection(6000).send(paths(1000, `/${"long".repeat(50)}/`));
  const bytes = exists.reduce((sum, { request }) => sum + request.path.length, 0);
  // The window is what 64 KB/s deliver in an eighth of the session timeout and a round trip.
  expect(bytes).toBeGreaterThan(10_000);
  expect(bytes).toBeLessThan((64 * 770) / 4);
});
