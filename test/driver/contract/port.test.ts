import { expect } from "vitest";
import { OPEN_ACL } from "../../../src/async/common/acl.js";
import { settingsOf } from "../../../src/async/common/options.js";
import type { Driver } from "../../../src/driver/port.js";
import { Failure } from "../../../src/protocol/messages.js";
import { FaultProxy } from "../../../src/testing/index.js";
import { sharedServer, until } from "../../support/index.js";
import { describeDrivers } from "./drivers.js";

/** A bare session behind a proxy, and a log of all that it tells. */
async function openSession(driver: Driver) {
  const proxy = await FaultProxy.start(sharedServer());
  const { session: options, hosts } = settingsOf(proxy.connectString, {});
  const log: string[] = [];
  const listener = {
    connected: () => log.push("connected"),
    disconnected: () => log.push("disconnected"),
    expired: () => log.push("expired"),
    attemptFailed: () => {},
    notified: (type, path) => log.push(`${type} ${path}`),
  };
  const session = driver.open({ ...options, hosts: () => hosts, auth: () => [] }, listener, undefined);
  const early = session.send({ type: "exists", path: "/" });
  await until(() => log.length > 0);
  return { session, proxy, log, early, [Symbol.asyncDispose]: () => session.close().then(() => proxy.close()) };
}

const create = (path, mode = "persistent") => ({ type: "create", path, data: Buffer.alloc(0), acl: OPEN_ACL, mode });
const setData = (path, size = 1) => ({ type: "setData", path, data: Buffer.alloc(size), version: -1 }) as const;

describeDrivers((test, driver) => {
  test("requests take effect and settle in call order", async ({ namespace: path }) => {
    await using bare = await openSession(driver);
    const round = (index) => [
      setData(path, index % 20 === 0 ? 500_000 : 1),
      create(`${path}/plain`),
      { type: "delete", path: `${path}/plain`, version: 0 },
      ...(index % 10 === 0 ? [create(`${path}/s-`, "ephemeral-sequential")] : []),
      { type: "exists", path },
    ];
    const requests = Array.from({ length: 200 }, (_, index) => round(index)).flat();
    const settled: number[] = [];
    const outcomes = await Promise.all(
      requests.map((request, index) => bare.session.send(request).finally(() => settled.push(index))),
    );
    expect(outcomes.filter((outcome) => outcome instanceof Failure)).toEqual([]);
    expect(settled).toEqual([...requests.keys()]);
    const versions = outcomes.filter((_, index) => requests[index].type === "exists").map((stat) => stat.version);
    expect(versions).toEqual(Array.from({ length: 200 }, (_, index) => index + 1));
  });

  test("a notification comes once, before the reply that shows the change", async ({ namespace }) => {
    await using bare = await openSession(driver);
    const { session, log } = bare;
    const path = `${namespace}/node`;
    const steps = [
      [{ type: "exists", path }, create(path), `created ${path}`],
      [{ type: "getData", path }, setData(path), `changed ${path}`],
      [{ type: "getChildren", path: namespace }, create(`${path}2`), `children ${namespace}`],
      [{ type: "getData", path }, { type: "delete", path, version: -1 }, `deleted ${path}`],
    ];
    for (const [read, write, notification] of steps) {
      log.length = 0;
      for (const request of [{ ...read, watch: true }, { ...read, watch: true }, write]) void session.send(request);
      await session.send(read);
      expect(log).toEqual([notification]);
    }
  });

  test("lastZxid covers what was read and written", async ({ namespace, b }) => {
    await using bare = await openSession(driver);
    const { session } = bare;
    const { stat } = await b.create("/theirs");
    await session.send({ type: "getChildren", path: namespace });
    expect(session.lastZxid).toBeGreaterThanOrEqual(stat.czxid);
    await session.send({ type: "delete", path: `${namespace}/theirs`, version: -1 });
    const { lastZxid } = session;
    expect(lastZxid).toBeGreaterThanOrEqual((await b.exists("/")).pzxid);
    expect(lastZxid).toBeLessThan((await b.setData("/", "")).mzxid);
  });

  test("only a request that may have left is in doubt, and none is sent again", async ({ namespace, b }) => {
    await using bare = await openSession(driver);
    const { session, proxy, log } = bare;
    const unsent = { code: "CONNECTION_LOSS", inDoubt: false };
    expect(await bare.early).toMatchObject(unsent);
    void proxy.dropRequest({ op: "setData" }, { stayDown: true });
    expect(await session.send(setData(namespace))).toMatchObject({ code: "CONNECTION_LOSS", inDoubt: true });
    expect(log).toEqual(["connected", "disconnected"]);
    expect(await session.send(setData(namespace))).toMatchObject(unsent);
    proxy.heal();
    await until(() => log.length === 3);
    await session.send({ type: "sync", path: "/" });
    expect(await b.exists("/")).toMatchObject({ version: 0 });
  });

  test("close lets what was sent finish, and then tells nothing", async ({ namespace, b }) => {
    await using bare = await openSession(driver);
    const { session, log } = bare;
    await session.send(create(`${namespace}/mine`, "ephemeral"));
    await session.send({ type: "getData", path: namespace, watch: true });
    const writes = Array.from({ length: 600 }, () => session.send(setData(namespace)));
    await session.close();
    expect(await b.exists("/")).toMatchObject({ version: 600, numChildren: 0 });
    expect((await Promise.all(writes)).at(-1)).toMatchObject({ version: 600 });
    expect(log).toEqual(["connected"]);
  });
});
