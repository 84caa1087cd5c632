import { describe, expect, vi } from "vitest";
import { Acl, LiveConfig } from "../../src/index.js";
import { quotas, tenants, web } from "./fixtures/fleet.mjs";
import { exportOf, failure, fixture, plant, test } from "./support.js";

const FLEET = ["--models", fixture("fleet.mjs")];
const WAIT = ["--wait", "60", ...FLEET];

const reported = (client, path: string, count: number) =>
  vi.waitFor(async () => expect(await client.getChildren(path)).toHaveLength(count), { timeout: 20_000 });

describe.concurrent("rollout", () => {
  test("tells who runs the stored config, who lags and who refuses it", async ({ cli, a, b }) => {
    await plant(b, { "/web/pool": "5" });
    await using _new = await LiveConfig.open(a, web(100), { id: "new" });
    await using _old = await LiveConfig.open(a, web(10), { id: "old" });
    await reported(b, "/instances/web", 2);
    expect(await cli(["rollout", ...WAIT])).toMatchObject({
      code: 0,
      out: expect.stringMatching(/^web +new +runs +\w+\nweb +old +runs/),
    });
    const { data } = await b.getData("/instances/web/new");
    await b.create("/instances/web/stuck", `${data}`.replace('"new"', '"stuck"'), { mode: "ephemeral" });
    await b.create("/instances/web/x", "?", { mode: "ephemeral" });
    await b.setData("/web/pool", "50");
    expect(await cli(["rollout", "web", ...WAIT])).toMatchObject({
      code: 4,
      out: expect.stringMatching(/old +refused.*\n .*field pool/),
    });
    await vi.waitFor(async () => {
      const { code, out } = await cli(["rollout", "--json", ...FLEET]);
      const statuses = out
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line).status);
      expect({ code, statuses }).toEqual({ code: 0, statuses: ["runs", "refused", "lags", "unknown"] });
    }, 20_000);
    expect(await cli(["rollout", "wbe", ...FLEET])).toMatchObject(failure(2, /"web", "tenant"/));
  });

  test("does not guess where it may not read a node, and still follows a change", async ({ cli, open, text }) => {
    const service = await open({ auth: [{ scheme: "digest", credentials: "web:pw" }] });
    await plant(service, { "/web/pool": "5" });
    await service.create("/web/region", "eu", { acl: [Acl.digest("web", "pw")] });
    await using _old = await LiveConfig.open(service, web(10), { id: "old" });
    await reported(service, "/instances/web", 1);
    expect(await cli(["rollout", ...WAIT])).toMatchObject({
      code: 7,
      out: expect.stringMatching(/old +unknown.*\n .*may not read "\/web\/region"/),
    });
    const change = (pool) => cli(["import", "-", ...WAIT], { stdin: exportOf("/web", { "/web/pool": pool }) });
    expect([(await change("7")).code, (await change("50")).code, await text("/web/pool")]).toEqual([0, 4, "7"]);
  });
});

describe.concurrent("apply --wait", () => {
  test("undoes every change of a plan that an instance refuses", async ({ cli, a, b, text }) => {
    await plant(b, { "/web/pool": "5" });
    await b.create("/web/note", "n", { acl: [Acl.anyone(["read", "admin"])] });
    await using old = await LiveConfig.open(a, web(10), { id: "old" });
    await reported(b, "/instances/web", 1);
    const change = (pool) =>
      cli(["import", "-", "--prune", ...WAIT], { stdin: exportOf("/web", { "/web/pool": pool, "/web/region": "eu" }) });
    expect(await change("50")).toMatchObject({
      code: 4,
      err: expect.stringMatching(/1 instance refused the change, so it was undone\n$/),
    });
    expect(await Promise.all(["/web/pool", "/web/region", "/web/note"].map(text))).toEqual(["5", undefined, "n"]);
    expect((await b.getAcl("/web/note")).acl).toEqual([Acl.anyone(["read", "admin"])]);
    expect((await change("7")).code).toBe(0);
    expect(old.current.pool).toBe(7);
  });

  test("records its undo as a rollback, so that rollback -r does not bring the refused values back", async ({
    cli,
    a,
    b,
    text,
  }) => {
    await plant(b, { "/web/pool": "5" });
    await using _old = await LiveConfig.open(a, web(10), { id: "old" });
    await reported(b, "/instances/web", 1);
    const stdin = exportOf("/web", { "/web/pool": "50", "/web/region": "eu" });
    expect((await cli(["import", "-", "--history", "/h", ...WAIT], { stdin })).code).toBe(4);
    expect((await cli(["rollback", "-r", "/web", "--history", "/h"])).code).toBe(0);
    expect(await Promise.all(["/web/pool", "/web/region"].map(text))).toEqual(["5", undefined]);
  });

  test("undoes a plan that an earlier run applied, but never a hotfix", async ({ cli, a, b, file, text }) => {
    await plant(b, { "/web/pool": "5" });
    await using _old = await LiveConfig.open(a, web(10), { id: "old" });
    await reported(b, "/instances/web", 1);
    const plan = () =>
      cli(["plan", "-", "-o", file("plan")], { stdin: exportOf("/web", { "/web/pool": "50", "/web/region": "eu" }) });
    await plan();
    await cli(["apply", file("plan")]);
    expect((await cli(["apply", file("plan"), ...WAIT])).code).toBe(4);
    expect(await text("/web/pool")).toBe("5");

    await plan();
    // The first message is that the plan was applied.
    let hotfix;
    const onMessage = () => (hotfix ??= b.setData("/web/region", "us"));
    const outcome = await cli(["apply", file("plan"), ...WAIT], { onMessage });
    expect(outcome).toMatchObject({ code: 8, err: expect.stringMatching(/undoing it failed: .*"\/web\/region"/) });
    expect(await text("/web/region")).toBe("us");
  });

  test("is not undone by a tenant that was refused before", async ({ cli, a, b, text }) => {
    await plant(b, { "/tenants/a": '{"seats":1}', "/tenants/b": '{"seats":50}' });
    await using _all = await LiveConfig.openAll(a, tenants(10), { id: "old" });
    await reported(b, "/instances/tenant", 1);
    const change = (seats) =>
      cli(["import", "-", ...WAIT], { stdin: exportOf("/tenants", { "/tenants/a": `{"seats":${seats}}` }) });
    expect((await change(2)).code).toBe(0);
    expect((await change(20)).code).toBe(4);
    expect(await text("/tenants/a")).toBe('{"seats":2}');
  });

  test("is not undone by a tenant whose old fault now blames the defaults", async ({ cli, a, b, text }) => {
    await plant(b, { "/quotas/base": '{"base":1}', "/quotas/a": '{"extra":1}', "/quotas/b": '{"extra":50}' });
    // Each check uses up a slice of time, so the first report comes before all tenants are judged.
    const slowTen = { valueOf: () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 6) && 10 };
    await using _all = await LiveConfig.openAll(a, quotas(slowTen), { id: "old" });
    await reported(b, "/instances/quota", 1);
    const change = (base) =>
      cli(["import", "-", ...WAIT], { stdin: exportOf("/quotas", { "/quotas/base": `{"base":${base}}` }) });
    expect(await change(2)).toMatchObject({ code: 4, err: expect.stringMatching(/stays applied/) });
    expect(await change(20)).toMatchObject({ code: 4, err: expect.stringMatching(/was undone/) });
    expect(await text("/quotas/base")).toBe('{"base":2}');
  });

  test.for([
    ["has judged nothing yet", { seen: undefined }],
    ["is still judging an earlier write", { seen: { revision: "0", zxid: "1" } }],
  ])("is not undone by an old fault of an instance that %s", async ([, slow], { cli, a, b, text }) => {
    await plant(b, { "/quotas/base": '{"base":1}', "/quotas/b": '{"extra":50}' });
    await using _all = await LiveConfig.openAll(a, quotas(10), { id: "old" });
    const report = async () => JSON.parse(await text("/instances/quota/old"));
    await vi.waitFor(async () => expect((await report()).seen).toBeDefined(), 20_000);
    // This copy of the instance gives its verdict only after the change.
    const first = { ...(await report()), refused: 0, refusals: [], ...slow };
    await b.create("/instances/quota/slow", JSON.stringify(first), { mode: "ephemeral" });
    const judge = async () => {
      await vi.waitFor(async () => expect((await report()).refusals[0].path).toBe("/quotas/base"), 20_000);
      await b.setData("/instances/quota/slow", JSON.stringify(await report()));
    };
    let judging;
    const stdin = exportOf("/quotas", { "/quotas/base": '{"base":2}' });
    const onMessage = () => (judging ??= judge());
    const { code } = await cli(["import", "-", "--wait", "1", ...FLEET], { stdin, onMessage });
    expect([code, await text("/quotas/base")]).toEqual([4, '{"base":2}']);
  });

  test("waits although the plan's last node was written long before", async ({ cli, a, b, file, text }) => {
    await plant(b, { "/web/pool": "5" });
    const stdin = exportOf("/web", { "/web/pool": "50", "/web/region": "eu" });
    await cli(["plan", "-", "-o", file("plan")], { stdin });
    await b.create("/web/region", "eu");
    const old = await LiveConfig.open(a, web(10), { id: "old" });
    await reported(b, "/instances/web", 1);
    await b.create("/instances/web/stuck", await text("/instances/web/old"), { mode: "ephemeral" });
    await old.close();
    expect((await cli(["apply", file("plan"), "--wait", "1", ...FLEET])).code).toBe(8);
  });

  test("fails a job that is run again and finds no change, while an instance refuses", async ({ cli, a, b }) => {
    await plant(b, { "/tenants/a": '{"seats":1}', "/other": "1" });
    await using _all = await LiveConfig.openAll(a, tenants(10), { id: "old" });
    await reported(b, "/instances/tenant", 1);
    const stdin = exportOf("/tenants", { "/tenants/a": '{"seats":50}' });
    await cli(["import", "-"], { stdin });
    expect(await cli(["import", "-", ...WAIT], { stdin })).toMatchObject({
      code: 4,
      err: expect.stringMatching(/1 refusing\n$/),
    });
    expect((await cli(["import", "-", ...WAIT], { stdin: exportOf("/other", { "/other": "1" }) })).code).toBe(0);
  });

  test("needs no backup to undo its own change", async ({ cli, a, b, file, text }) => {
    await plant(b, { "/tenants/a": '{"seats":1}' });
    await using _all = await LiveConfig.openAll(a, tenants(10), { id: "old" });
    await reported(b, "/instances/tenant", 1);
    const setup = { stdin: exportOf("/tenants", { "/tenants/b": '{"seats":50}' }), env: { ZK_BACKUPS: file("f", "") } };
    expect([(await cli(["import", "-", ...WAIT], setup)).code, await text("/tenants/b")]).toEqual([4, undefined]);
  });

  test.for([
    ["/quotas/a", '{"extra":2}', (b) => b.setData("/quotas/b", '{"extra":50}')],
    ["/quotas/a", '{"extra":2}', (b) => b.setData("/quotas/b", "{}")],
    ["/quotas/base", '{"base":2}', (b) => b.setData("/quotas/b", "{")],
    ["/quotas/base", '{"base":2}', (b) => b.create("/quotas/c", "{")],
  ])("of %s is not undone by someone else's bad edit (%#)", async ([path, data, edit], { cli, a, b, text }) => {
    await plant(b, { "/quotas/base": '{"base":1}', "/quotas/a": '{"extra":1}', "/quotas/b": '{"extra":1}' });
    await using _all = await LiveConfig.openAll(a, quotas(10), { id: "old" });
    await reported(b, "/instances/quota", 1);
    const refused = async () => expect(`${await text("/instances/quota/old")}`).toContain('"refused":1');
    let editing;
    const onMessage = () => (editing ??= edit(b).then(() => vi.waitFor(refused, 20_000)));
    const { code } = await cli(["import", "-", ...WAIT], { stdin: exportOf("/quotas", { [path]: data }), onMessage });
    expect([code, await text(path)]).toEqual([0, data]);
  });

  test("leaves the change in place when time is up, and writes nothing if no config reports", async ({
    cli,
    b,
    text,
  }) => {
    await b.create("/instances/web/x", "?", { mode: "ephemeral", parents: true });
    const stdin = exportOf("/web", { "/web/pool": "5" });
    expect(await cli(["import", "-", "--wait", "1"], { stdin })).toMatchObject(failure(2, /instances option/));
    expect(await text("/web/pool")).toBeUndefined();
    expect(await cli(["import", "-", "--wait", "1", ...FLEET], { stdin })).toMatchObject({
      code: 8,
      err: expect.stringMatching(/1 unknown.*stays applied/),
    });
    expect(await text("/web/pool")).toBe("5");
  });
});
