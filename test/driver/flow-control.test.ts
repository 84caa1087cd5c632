import fc from "fast-check";
import { afterEach, describe, expect, test, vi } from "vitest";
import { type Flight, FlowControl } from "../../src/driver/socket/flow-control.js";
import { Link } from "../../src/driver/socket/link.js";
import { Job, RequestQueue } from "../../src/driver/socket/request-queue.js";
import { Failure } from "../../src/protocol/index.js";

afterEach(() => vi.restoreAllMocks());

const MEGABYTE = 1_000_000;
const DATA = Buffer.alloc(MEGABYTE);
const range = (count) => Array.from({ length: count }, (_, index) => index);
const shuffledLoad = () => ({ isShuffled: true, isCancelled: () => false });

/** A connection on a virtual clock. In each round it sends all that has room, and then gets all the answers. */
function connection({ sessionMs = 30_000, roundTripMs = 0.2, bytesPerMs = 100_000, link = new Link() } = {}) {
  let now = 0;
  vi.spyOn(performance, "now").mockImplementation(() => now);
  const queue = new RequestQueue();
  const flow = new FlowControl(link, queue, sessionMs);
  const sizes = new Map<string, number | Failure>();
  const sizeOf = ({ request }) => (request.type === "getData" ? Number(sizes.get(request.path)) || 0 : 0);

  function round(): Job[][] {
    const sent: [Flight, Job[]][] = [];
    for (let job = flow.next(); job; job = flow.next()) {
      queue.take(job);
      const [flight, jobs] = [flow.start(job, now), [job]];
      for (let next = queue.peek(); job.request.type === "getData" && next && flow.join(flight, next); ) {
        jobs.push(next);
        queue.take(next);
        next = queue.peek();
      }
      sent.push([flight, jobs]);
    }
    now += roundTripMs;
    for (const [flight, jobs] of sent) {
      const bytes = jobs.reduce((sum, job) => sum + 88 + sizeOf(job), 0);
      now += bytes / bytesPerMs;
      for (const job of jobs) {
        const size = sizes.get(job.request.path);
        const reply = job.request.type === "exists" ? { dataLength: size } : { data: DATA.subarray(0, sizeOf(job)) };
        const outcome = size instanceof Failure ? size : reply;
        flow.record(job, flight, outcome);
        job.resolve(outcome, job.request);
      }
      flow.answered(flight, bytes);
    }
    return sent.map(([, jobs]) => jobs);
  }

  /** Reads nodes of these sizes in one tick. */
  function read(
    nodes: (number | Failure)[],
    { load = undefined, loadOf = () => load, pathOf = (name) => `/n/${name}` } = {},
  ) {
    const answered: number[] = [];
    for (const [name, size] of nodes.entries()) {
      sizes.set(pathOf(name), size);
      queue.push({ type: "getData", path: pathOf(name), load: loadOf() }, () => answered.push(name));
    }
    const rounds: Job[][][] = [];
    while (queue.size > 0 && rounds.at(-1)?.length !== 0) rounds.push(round());
    expect(answered).toEqual(range(nodes.length));
    const bytesOf = (jobs: Job[]) => jobs.reduce((sum, job) => sum + sizeOf(job), 0);
    const requests = rounds.flat();
    return {
      rounds: rounds.length,
      requests: requests.length,
      stats: requests.filter(([{ request }]) => request.type === "exists").length,
      batches: requests.filter((jobs) => jobs.length > 1).length,
      largestBatch: Math.max(0, ...requests.filter((jobs) => jobs.length > 1).map(bytesOf)),
      mostInFlight: Math.max(...rounds.map((sent) => bytesOf(sent.flat()))),
    };
  }
  return { flow, read, showSpeed: () => read([MEGABYTE], { pathOf: () => "/ballast" }) };
}

const small = (count) => Array(count).fill(200);
const large = (count) => Array(count).fill(MEGABYTE);

describe("the server's memory", () => {
  test("wherever a run of large nodes stands among small ones, a batch has under 30 of them", () => {
    const runs = fc.tuple(fc.nat(600), fc.integer({ min: 60, max: 150 }), fc.nat(300), fc.constantFrom(0.2, 30));
    const property = fc.property(runs, ([before, count, after, roundTripMs]) => {
      const { read, showSpeed } = connection({ roundTripMs });
      showSpeed();
      read(small(5000));
      expect(read([...small(before), ...large(count), ...small(after)]).largestBatch).toBeLessThan(30 * MEGABYTE);
    });
    fc.assert(property, { seed: 1, numRuns: 12 });
  });

  test("once a large node has been seen, none beside it escapes", () => {
    const { read, showSpeed } = connection();
    showSpeed();
    read(large(1));
    const scattered = range(2000).map((name) => (name % 50 === 0 ? MEGABYTE : 200));
    expect(read(scattered).largestBatch).toBeLessThan(MEGABYTE);
  });

  test("a node that is refused a stat counts as a full one", () => {
    const { read, showSpeed } = connection();
    showSpeed();
    expect(read(Array(100).fill(new Failure("THROTTLED")))).toMatchObject({ batches: 0 });
  });

  test("a load whose first sample misses the large nodes has few of them in flight", () => {
    const { read } = connection();
    read(small(1), { pathOf: () => "/elsewhere" });
    const mixed = range(2000).map((name) => (name % 14 === 0 ? MEGABYTE : 0));
    const { mostInFlight, largestBatch } = read([...small(40), ...mixed], { load: shuffledLoad() });
    expect(mostInFlight).toBeLessThan(10 * MEGABYTE);
    expect(largestBatch).toBeLessThan(2 * MEGABYTE);
  });

  test("a load's sample does not speak for the next load", () => {
    const { read, showSpeed } = connection();
    showSpeed();
    read(small(2000), { load: shuffledLoad() });
    expect(read(large(150), { load: shuffledLoad() })).toMatchObject({ batches: 0 });
  });
});

describe("a ping's wait", () => {
  test.for([undefined, shuffledLoad()])("at 1 MB/s is under half a short session, among any nodes", (load) => {
    const { read } = connection({ sessionMs: 6000, roundTripMs: 30, bytesPerMs: 1000 });
    read(small(2000));
    expect(read([...small(500), ...large(20), ...small(500)], { load }).mostInFlight).toBeLessThan(3 * MEGABYTE);
  });

  test("stays short if a fast link slows down to 1 MB/s", () => {
    const { read, showSpeed } = connection({ sessionMs: 6000, roundTripMs: 30 });
    showSpeed();
    expect(read(Array(50).fill(250_000)).mostInFlight).toBeLessThan(2 * MEGABYTE);
  });

  test("follows a link that is slower than that, and starts there on the next connection", () => {
    const link = new Link();
    connection({ link }).showSpeed();
    const nodes = Array(500).fill(10_000);
    connection({ link, bytesPerMs: 50 }).read(nodes);
    expect(connection({ link, bytesPerMs: 50 }).read(nodes).mostInFlight / 50).toBeLessThan(30_000 / 4);
  });

  test("is not misjudged by a ping that leaves while a large reply arrives", () => {
    const clock = vi.spyOn(performance, "now");
    const link = new Link();
    const flow = new FlowControl(link, new RequestQueue(), 6000);
    const reply = flow.start(new Job({ type: "getData", path: "/n" }, () => {}), 1000);
    const ping = flow.start(new Job({ type: "ping" }, () => {}), 3900);
    clock.mockReturnValue(4000);
    flow.answered(reply, 300_000);
    flow.answered(ping, 0);
    expect(link.replies.window(6000)).toBeCloseTo((100 * 6000) / 8, -3);
  });
});

describe("speed", () => {
  test.for([
    ["one directory", (name) => `/n/${name}`],
    ["a directory each", (name) => `/tenants/${name}/config`],
  ])("first reads from afar, in %s, cost one more round trip in all", ([, pathOf]) => {
    const { read } = connection({ roundTripMs: 30 });
    const rounds = range(10).map((at) => read(small(256), { pathOf: (name) => pathOf(256 * at + name) }).rounds);
    expect(rounds).toEqual([2, ...Array(9).fill(1)]);
  });

  test("one large node does not hold back the reads of its neighbours", () => {
    const { read } = connection({ roundTripMs: 30 });
    read([...small(1000), MEGABYTE]);
    expect(read(small(256)).rounds).toBeLessThanOrEqual(2);
  });

  test("many reads from nearby share requests", () => {
    const { read } = connection();
    read(small(256));
    expect(read(small(2560)).requests).toBeLessThan(2560 / 12);
  });

  test("many loads of one node each share a sample", () => {
    const { read, showSpeed } = connection({ roundTripMs: 30 });
    showSpeed();
    const loadOf = () => ({ isShuffled: false, isCancelled: () => false });
    expect(read(small(500), { loadOf, pathOf: (name) => `/${name}/${name}/${name}` }).rounds).toBeLessThanOrEqual(3);
  });

  test("a load needs only its first stats, and few round trips", () => {
    const { read, showSpeed } = connection({ roundTripMs: 30 });
    showSpeed();
    const { stats, rounds } = read(small(10_000), { load: shuffledLoad() });
    expect(stats).toBeLessThanOrEqual(512);
    expect(rounds).toBeLessThanOrEqual(4);
  });
});
