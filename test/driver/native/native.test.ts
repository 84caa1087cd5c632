import { createRequire } from "node:module";
import { expect, test as plainTest } from "vitest";
import { OPEN_ACL } from "../../../src/async/common/acl.js";
import { loadDriver } from "../../../src/driver/native/driver.js";
import { toStat } from "../../../src/driver/native/stat.js";
import { statAtCreation } from "../../../src/driver/stat-at-creation.js";
import { Acl } from "../../../src/index.js";
import { runScript, sharedServer, until } from "../../support/index.js";
import { describeNative, PEER_MODULES, testOn } from "../contract/drivers.js";

const unsupported = (words) => ({
  code: "UNSUPPORTED",
  message: expect.stringMatching(new RegExp(`native driver.*${words}`)),
});
const caught = (action) => new Promise((resolve) => resolve(action())).catch((error) => error);

const rawStat = {
  ...{ czxid: 5, mzxid: 2 ** 53 - 1, pzxid: 7, ctime: new Date(1), mtime: new Date(2) },
  ...{ version: 1, cversion: 2, aversion: 3, ephemeralOwner: "ff00000000000001", dataLength: 9, numChildren: 2 },
};

plainTest("a missing, wrong or unbuilt package is named", async () => {
  const load = (require) => caught(() => loadDriver(require));
  expect(await load(createRequire(import.meta.url))).toMatchObject(unsupported("npm install zookeeper@7"));
  expect(await load(() => ({ version: "6.2.3" }))).toMatchObject(unsupported("version 7 .* found 6.2.3"));
  const unbuilt = (name) => (name === "zookeeper" ? JSON.parse("") : { version: "7.3.0" });
  expect(await load(unbuilt)).toMatchObject(unsupported("npm rebuild zookeeper"));
});

plainTest("ids keep all 64 bits, and a zxid that may be rounded is refused", async () => {
  expect(toStat(rawStat)).toMatchObject({ mzxid: 2n ** 53n - 1n, ephemeralOwner: -(2n ** 56n) + 1n });
  expect(await caught(() => toStat({ ...rawStat, mzxid: 2 ** 53 }))).toMatchObject(unsupported("exactly"));
});

plainTest("a create's stat leaves out later changes, and is never that of a successor", () => {
  const later = toStat({ ...rawStat, ephemeralOwner: "0" });
  const request = { type: "create", path: "/a", data: Buffer.alloc(4), acl: OPEN_ACL, mode: "persistent" } as const;
  expect(statAtCreation(request, 1n, later)).toEqual({
    ...{ czxid: 5n, mzxid: 5n, pzxid: 5n, ctime: 1, mtime: 1, ephemeralOwner: 0n, dataLength: 4 },
    ...{ version: 0, cversion: 0, aversion: 0, numChildren: 0 },
  });
  expect(statAtCreation(request, 1n, { ...later, version: 0 })).toBeUndefined();
  expect(statAtCreation({ ...request, mode: "ephemeral" }, 1n, { ...later, ephemeralOwner: 2n })).toBeUndefined();
});

describeNative((driver) => {
  const test = testOn(driver);
  const run = (source, nodeOptions = []) =>
    runScript(
      `import { connect } from "zkmodel";
       import { nativeDriver } from "zkmodel/native";
       import { FaultProxy } from "zkmodel/testing";
       const server = ${JSON.stringify(sharedServer())};
       ${source}`,
      { env: { NODE_PATH: PEER_MODULES }, nodeOptions },
    ).exited;

  test("what it cannot do is refused before anything is sent", async ({ a, proxy }) => {
    proxy.clearRequests();
    const refusals = {
      transactions: a.transaction([{ type: "create", path: "/x" }]),
      "read an ACL": a.getAcl("/missing"),
      "ACL other than": a.create("/x", "secret", { acl: [Acl.anyone(["read"])] }),
      ttlMs: a.create("/x", "", { ttlMs: 2 ** 31 }),
      getEphemerals: a.getEphemerals(),
      countDescendants: a.countDescendants("/"),
      "UTF-8": a.addAuth({ scheme: "digest", credentials: Buffer.from([0x61, 0x3a, 0xff]) }),
      NUL: a.setAcl("/", [Acl.sasl("ann\0@elsewhere")]),
      "version of 2": a.reconfig({ leaving: [1], version: 2n ** 53n + 1n }),
    };
    await Promise.all(
      Object.entries(refusals).map(([words, call]) => expect(call).rejects.toMatchObject(unsupported(words))),
    );
    expect(proxy.requests(({ op, path }) => op !== "exists" || path !== "/")).toEqual([]);
  });

  test("options that it lacks fail the connect", async ({ open }) => {
    const options = {
      tls: {},
      sasl: { username: "a", password: "b" },
      readOnly: true,
      receipts: "/receipts",
      onDemand: { idleMs: 1000 },
    };
    for (const [name, value] of Object.entries(options)) {
      await expect(open({ driver, [name]: value })).rejects.toMatchObject(unsupported(name));
    }
    const auth = [{ scheme: "digest", credentials: Buffer.from([0xff]) }];
    await expect(open({ driver, auth })).rejects.toMatchObject(unsupported("UTF-8"));
  });

  test("a create that loses the reply with its stat is not called a failure", async ({ a, b, proxy, namespace }) => {
    const lost = proxy.loseReply({ op: "exists", path: "/mine" });
    const { stat } = await a.create("/mine", "", { mode: "ephemeral" });
    await lost;
    expect(stat).toEqual(await b.usingNamespace(null).exists(`${namespace}/mine`));
  });

  test("a node that is taken before its stat is read is not made up or made again", async ({ a, b, proxy }) => {
    proxy.blackHole("replies");
    const creating = caught(() => a.create("/item-", "", { mode: "persistent-sequential" }));
    await b.delete(`/${await until(async () => (await b.getChildren("/"))[0])}`);
    proxy.heal();
    expect(await creating).toMatchObject({ code: "OUTCOME_UNKNOWN" });
    expect(await b.exists("/")).toMatchObject({ cversion: 2, numChildren: 0 });
  });

  test("a worker thread is refused", async () => {
    const { stdout } = await run(`
      import { Worker } from "node:worker_threads";
      const load = 'require("tsx/cjs/api").require("./src/driver/native/index.ts", process.cwd() + "/x").nativeDriver()';
      new Worker(load, { eval: true, execArgv: [] }).on("error", (error) => console.log(error.message));`);
    expect(stdout).toBe("The native driver runs only on the main thread");
  });

  test("the process prints nothing, survives cuts at any moment, and exits by itself", async ({ namespace }) => {
    const outcome = await run(`
      const proxy = await FaultProxy.start(server);
      const open = () => connect(proxy.connectString, { driver: nativeDriver(), namespace: "${namespace}" });
      const clients = await Promise.all([open(), open(), open()]);
      await clients[0].addAuth({ scheme: "nonsense", credentials: "" }).catch(() => {});
      for (let round = 0; round < 10; round += 2) {
        const work = clients.flatMap((client) => [client.setData("/", Buffer.alloc(300_000)), client.getData("/")]);
        setTimeout(() => proxy.cut(), round);
        await Promise.allSettled(work);
      }
      await Promise.all(clients.map((client) => client.sync()));
      await clients[0].close();
      proxy.down();
      await Promise.all(clients.map((client) => client.close()));
      await connect(proxy.connectString, { driver: nativeDriver(), connectTimeoutMs: 100 }).catch(() => {});
      await proxy.close();`);
    expect(outcome).toEqual({ code: 0, signal: null, stdout: "", stderr: "" });
  });

  test("memory stays flat while watches are set and fired", async ({ namespace }) => {
    const { stdout, ...ending } = await run(
      `import { getHeapStatistics } from "node:v8";
       const client = await connect(server, { driver: nativeDriver(), namespace: "${namespace}" });
       const paths = Array.from({ length: 100 }, (_, index) => "/" + index);
       for (const path of paths) await client.create(path);
       const loop = client.watch("/", { depth: 1 })[Symbol.asyncIterator]();
       while ((await loop.next()).value.type !== "synced");
       async function memoryAfter(rounds) {
         for (let round = 0; round < rounds; round++) {
           await Promise.all(paths.map((path) => client.setData(path, String(round))));
           for (const seen = new Set(); seen.size < paths.length; ) {
             const { path, value } = (await loop.next()).value;
             if (String(value) === String(round)) seen.add(String(path));
           }
         }
         gc();
         return process.memoryUsage().heapUsed;
       }
       await memoryAfter(10);
       const handles = getHeapStatistics().used_global_handles_size;
       const before = await memoryAfter(10);
       const heap = (await memoryAfter(40)) - before;
       console.log(JSON.stringify({ heap, handles: getHeapStatistics().used_global_handles_size - handles }));
       await client.close();`,
      ["--expose-gc"],
    );
    expect(ending).toEqual({ code: 0, signal: null, stderr: "" });
    // A callback that the addon keeps is a global handle of 32 bytes, so 5,000 watches would hold 160,000.
    expect(JSON.parse(stdout).handles).toBeLessThan(16_000);
    expect(JSON.parse(stdout).heap).toBeLessThan(1_000_000);
  });
});
