// What a cache's get() costs beside a Map's. See docs/performance.md.
import assert from "node:assert/strict";
import { connect, ModeledFramework, ModelSpec } from "zkmodel";
import { ZooKeeperServer } from "zkmodel/testing";
import { z } from "zod";
import { describeMachine, markdownTable, median, rounded } from "./statistics.js";
import { IN_FLIGHT, inParallel } from "./workload.js";

const NODES = 1000;
const PASSES = 1000;
const ROUNDS = 15;

await using server = await ZooKeeperServer.start();
await using client = await connect(server.connectString);
const byText = ModeledFramework.wrap(client, ModelSpec.of("/{env}/{name}", z.int()));
const byNumber = ModeledFramework.wrap(client, ModelSpec.of("/prod/node-{id}", z.int(), { params: { id: z.int() } }));
await client.create("/prod");
await inParallel(NODES, IN_FLIGHT, (id) => byNumber.resolved({ id }).create(id));

await using one = await byText.resolved({ env: "prod" }).cached();
await using two = await byText.cached();
await using typed = await byNumber.cached();
const names = Array.from({ length: NODES }, (_, id) => `node-${id}`);
const absent = names.map((name) => `no-${name}`);
const map = new Map(one.list().map((node) => [node.params.name, node]));

const lookUps: [label: string, hits: boolean, get: (index: number) => unknown][] = [
  ["`Map.get(name)`", true, (index) => map.get(names[index] as string)],
  ["`get({ name })`", true, (index) => one.get({ name: names[index] as string })],
  ["`get({ name })` of an absent node", false, (index) => one.get({ name: absent[index] as string })],
  ["`get({ env, name })`", true, (index) => two.get({ env: "prod", name: names[index] as string })],
  ["`get({ id })` with `z.int()`", true, (id) => typed.get({ id })],
];
const times = lookUps.map((): number[] => []);
for (let round = 0; round < ROUNDS; round++) {
  for (const [at, [, hits, get]] of lookUps.entries()) times[at]?.push(nanosecondsOf(get, hits));
}
const rows = lookUps.map(([label], at) => [label, `${rounded(median(times[at] ?? []))} ns`]);
console.log(`${describeMachine()}\n\n${markdownTable([["Look-up", "Takes"], ...rows])}`);

function nanosecondsOf(get: (index: number) => unknown, hits: boolean): number {
  let found = 0;
  const start = performance.now();
  for (let call = 0; call < NODES * PASSES; call++) if (get(call % NODES)) found++;
  const ms = performance.now() - start;
  assert.equal(found, hits ? NODES * PASSES : 0);
  return (ms * 1e6) / (NODES * PASSES);
}
