import { afterEach, expect, test, vi } from "vitest";
import { FlowControl } from "../../src/driver/socket/flow-control.js";
import { ReadBudget } from "../../src/driver/socket/read-budget.js";

afterEach(() => vi.restoreAllMocks());

test("a ping that leaves while a large reply arrives does not make the link seem faster", () => {
  const clock = vi.spyOn(performance, "now");
  const flow = new FlowControl(new ReadBudget(), 6000);
  const answer = (flight, bytes, at) => {
    clock.mockReturnValue(at);
    flow.answered(flight, bytes);
  };
  const read = { type: "getData", path: "/n", expectedBytes: 10_000 };
  answer(flow.start({ type: "ping" }, 0), 0, 1);
  const large = flow.start(read, 1000);
  const ping = flow.start({ type: "ping" }, 1900);
  answer(large, 100_000, 2000);
  answer(ping, 0, 2001);

  for (let count = 0; count < 1000; count++) flow.recordRead(read, { data: Buffer.alloc(9000) });
  const flight = flow.start(read, 3000);
  while (flow.addRead(flight, read));
  // An eighth of the session timeout at 100 KB/s is 75 KB.
  expect(flight.reads).toBe(8);
});

test("a read is expected to be as large as a load found its directory's node", () => {
  const flow = new FlowControl(new ReadBudget(), 30_000);
  const load = { isShuffled: true, roundTripMs: 0, isCancelled: () => false };
  for (let tenant = 0; tenant < 200; tenant++) {
    const data = Buffer.alloc(tenant === 150 ? 900_000 : 100);
    flow.recordRead({ type: "getData", path: `/t/${tenant}/config`, load }, { data });
  }
  expect(flow.start({ type: "getData", path: "/t/150/config" }, 0).expectedReplyBytes).toBeGreaterThan(900_000);
});

test.for([
  { link: "1 MB/s", bytesPerMs: 1000, sessionMs: 6000, seen: [100], reads: 20 },
  { link: "1 MB/s", bytesPerMs: 1000, sessionMs: 6000, seen: [200_000, 100], reads: 7 },
  { link: "1 MB/s", bytesPerMs: 1000, sessionMs: 30_000, seen: [100], reads: 256 },
  { link: "1 MB/s", bytesPerMs: 1000, sessionMs: 6000, seen: [1_000_000, 100], reads: 2 },
  { link: "1 MB/s", bytesPerMs: 1000, sessionMs: 30_000, seen: [1_000_000, 100], reads: 7 },
  // Only the megabyte of a batch limits this one: each read counts as the mean and its share of a surprise.
  { link: "100 MB/s", bytesPerMs: 100_000, sessionMs: 6000, seen: [200_000, 100], reads: 152 },
])(
  "at $link on a session of $sessionMs ms, 160 nodes of sizes $seen allow $reads more at once",
  ({ bytesPerMs, sessionMs, seen, reads }) => {
    vi.spyOn(performance, "now").mockReturnValue(99);
    const flow = new FlowControl(new ReadBudget(), sessionMs);
    flow.answered(flow.start({ type: "ping" }, 0), 100 * bytesPerMs);
    const read = { type: "getData", path: "/n/a", load: { isShuffled: true, roundTripMs: 0 } };
    for (let at = 0; at < 160; at++) flow.recordRead(read, { data: Buffer.alloc(seen[at] ?? seen.at(-1)) });
    const flight = flow.start(read, 99);
    while (flow.addRead(flight, read));
    expect(flight.reads).toBe(reads);
  },
);

test.for([100, 230, 250, 400])(
  "a first answer that was %i ms late does not make the link seem much faster",
  (lateMs) => {
    const clock = vi.spyOn(performance, "now");
    const flow = new FlowControl(new ReadBudget(), 9000);
    const write = { type: "setData" };
    const send = (bytes, at) => {
      const flight = flow.start(write, at);
      flow.sent(flight, bytes);
      return flight;
    };
    clock.mockReturnValue(lateMs);
    flow.answered(send(50, 0), 0);
    clock.mockReturnValue(1250);
    flow.answered(send(250_000, 1000), 0);

    // The link carries 1 MB/s, so each of these takes a quarter of a second.
    let busyMs = 0;
    for (; flow.hasRoomFor(write, 1); busyMs += 250) send(250_000, 1250);
    expect(busyMs).toBeLessThanOrEqual(3000);
  },
);
