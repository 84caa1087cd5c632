import { setImmediate as nextTurn } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { expect } from "vitest";
import { z } from "zod";
import { Call } from "../../src/async/calls/call.js";
import { Deadline } from "../../src/async/common/deadline.js";
import { Crawler } from "../../src/async/watch/crawler.js";
import { Feed } from "../../src/async/watch/feed.js";
import { Mirror } from "../../src/async/watch/mirror.js";
import { NodeMap } from "../../src/async/watch/node-map.js";
import { Tasks } from "../../src/async/watch/tasks.js";
import { View } from "../../src/async/watch/view.js";
import { PersistentWatchMode } from "../../src/async/watch/watch-modes.js";
import { RequestQueue } from "../../src/driver/socket/request-queue.js";
import { ModeledFramework, ModelSpec } from "../../src/index.js";
import { JuteReader } from "../../src/protocol/jute.js";
import { LazyNodeReader } from "../../src/protocol/lazy-node.js";
import { test } from "../support/index.js";

setFlagsFromString("--expose-gc");
setFlagsFromString("--allow-natives-syntax");
const collectGarbage = runInNewContext("gc");
const isOptimized = new Function("probe", "return %ActiveTierIsTurbofan(probe)");
/** V8 keeps a hidden class without instances for two collections, unless the process is idle. */
const COLLECTIONS = 4;

/** Methods that see each short-lived object, as `this` or as an argument. */
const METHODS = [
  [Call, "send"],
  [Deadline, "wait"],
  [RequestQueue, "take"],
  [JuteReader, "long"],
  [LazyNodeReader, "finish"],
  [Tasks, "add"],
  [PersistentWatchMode, "outdatedBy"],
  [Crawler, "notify"],
  [Mirror, "notify"],
  [NodeMap, "set"],
  [View, "subscribe"],
  [Feed, "poll"],
];

/** The last instance of each class that the methods see during the work. */
async function instancesIn(work) {
  const instances = new Map();
  const note = (value) =>
    value?.constructor?.toString().startsWith("class") && instances.set(value.constructor.name, value);
  const restorers = METHODS.map(([{ prototype }, name]) => {
    const original = prototype[name];
    prototype[name] = function (...args) {
      for (const value of [this, ...args]) note(value);
      return original.apply(this, args);
    };
    return () => Object.assign(prototype, { [name]: original });
  });
  try {
    await work(note);
  } finally {
    for (const restore of restorers) restore();
  }
  return instances;
}

/** A function that V8 has optimized for the hidden class of one instance. */
function optimizedFor(instance, name) {
  const probe = new Function("instance", `return instance.absent${name}`);
  const steps = "%PrepareFunctionForOptimization(probe); probe(it); %OptimizeFunctionOnNextCall(probe); probe(it)";
  new Function("probe", "it", steps)(probe, instance);
  expect(isOptimized(probe)).toBe(true);
  return probe;
}

class NotKept {
  field = 1;
}

async function useAndClose(client, note) {
  const nodes = ModeledFramework.wrap(client, ModelSpec.of("/nodes/{name}", z.number()));
  for (const name of ["a", "b", "c"]) await nodes.resolved({ name }).set(1, { timeoutMs: 60_000 });
  await using events = nodes.watch();
  for await (const event of events) {
    if (event.type === "synced") await nodes.resolved({ name: "a" }).set(2);
    if (event.type === "updated") break;
  }
  // The lower half of a busy cluster's zxid is no small integer.
  new JuteReader(Buffer.from("00000001ffffffff", "hex")).long();
  note(events);
  note(new NotKept());
}

test("code that is optimized for requests and watches stays so while there are none", async ({ b }) => {
  const instances = await instancesIn((note) => useAndClose(b, note));
  const probes = new Map([...instances].map(([name, instance]) => [name, optimizedFor(instance, name)]));
  expect([...probes.keys()]).toEqual(
    expect.arrayContaining(["Job", "Task", "LazyNode", "StoredNode", "Unbuilt", "PullSubscription"]),
  );
  expect([...probes.keys()]).toEqual(expect.arrayContaining(METHODS.map(([{ name }]) => name)));
  instances.clear();
  await b.sync("/");
  await nextTurn();
  for (let count = 0; count < COLLECTIONS; count++) collectGarbage();
  expect([...probes.keys()].filter((name) => !isOptimized(probes.get(name)))).toEqual(["NotKept"]);
});
