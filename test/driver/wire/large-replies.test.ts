// A server builds a multiRead's reply in one piece, so these tests bound how many large nodes one can name.
import { describe, expect } from "vitest";
import { z } from "zod";
import { model } from "../../model/support.js";
import { collect, showFastLink, test, until } from "../../support/index.js";

const LARGE = Buffer.alloc(300_000, "x");
const range = (count, from = 0) => Array.from({ length: count }, (_, index) => from + index);
const [SMALL_NAMES, LARGE_NAMES] = [range(200, 1000), range(40, 2000)];
const ALL_NAMES = [...SMALL_NAMES, ...LARGE_NAMES];

const read = (client, names) => Promise.all(names.map((name) => client.getData(`/n/${name}`)));
const grow = (client) => Promise.all(LARGE_NAMES.map((name) => client.setData(`/n/${name}`, LARGE)));
const texts = (client) => model(client, "/n/{name}", z.string(), { serializer: "text" });

async function create(client, names) {
  await client.create("/n");
  await client.transaction(names.map((name) => ({ type: "create", path: `/n/${name}`, data: Buffer.from("x") })));
}

/** The most large nodes that one request has named, since this was last asked. */
function mostInOneRequest(proxy): number {
  const counts = proxy.requests().map(({ steps }) => steps.filter(({ path }) => path.startsWith("/n/2")).length);
  proxy.clearRequests();
  return Math.max(1, ...counts);
}

describe("nodes that were small when last read, as their neighbours still are", () => {
  test("are read alone, and a run of them among small ones is found", async ({ a, b, proxy }) => {
    await Promise.all([create(b, ALL_NAMES), showFastLink(a)]);
    await read(a, ALL_NAMES);
    expect(mostInOneRequest(proxy)).toBeGreaterThan(20);
    await grow(b);

    await read(a, LARGE_NAMES);
    expect(mostInOneRequest(proxy)).toBe(1);
    await read(a, ALL_NAMES);
    expect(mostInOneRequest(proxy)).toBe(1);
  });

  test.for(["notifications", "a catch-up"])("are read alone after %s", async (way, { a, b, proxy }) => {
    await Promise.all([create(b, LARGE_NAMES), showFastLink(a)]);
    await using cache = await texts(a).cached();
    await read(a, [...LARGE_NAMES, ...LARGE_NAMES, ...LARGE_NAMES]);
    if (way === "a catch-up") proxy.down();
    else proxy.blackHole("replies");
    await grow(b);
    proxy.clearRequests();
    proxy.heal();
    await until(() => cache.list().every(({ value }) => value.length === LARGE.length));
    expect(mostInOneRequest(proxy)).toBe(1);
  });
});

test("a load of large nodes reads each alone, whatever the client has seen of their directory", async ({
  a,
  b,
  proxy,
}) => {
  await Promise.all([create(b, LARGE_NAMES), showFastLink(a)]);
  await read(a, range(200, 3000)).catch(() => {});
  await grow(b);
  proxy.clearRequests();
  await using loop = collect(texts(a).watch());
  await loop.next("synced");
  expect(await texts(a).list()).toHaveLength(LARGE_NAMES.length);
  expect(mostInOneRequest(proxy)).toBe(1);
});

test("long listings are read alone, after short ones of their neighbours", async ({ a, b, proxy }) => {
  await Promise.all([create(b, [...SMALL_NAMES, 2000]), showFastLink(a)]);
  await b.transaction(range(1500).map((name) => ({ type: "create", path: `/n/2000/${name}` })));
  const list = (names) => Promise.all(names.map((name) => a.getChildren(`/n/${name}`)));
  await list(SMALL_NAMES);
  expect(proxy.requests({ op: "multiRead" })).not.toEqual([]);
  await list(Array(40).fill(2000));
  expect(mostInOneRequest(proxy)).toBe(1);
});
