import { describe, expect } from "vitest";
import { readHistory } from "../../src/history/read.js";
import { encodeRecord } from "../../src/history/record-format.js";
import { Acl } from "../../src/index.js";
import { test as base, CONFIGS, exportOf, failure, fixture, MODELS, plant } from "./support.js";

const test = base.extend({
  /** The command with a history, given a line whose words have no spaces. */
  run: ({ cli }, use) =>
    use((line, setup, ...more) =>
      cli([...line.split(" "), ...more], { ...setup, env: { ZK_HISTORY: "/h", ...setup?.env } }),
    ),
});
const AS_OPS = { env: { ZK_DIGEST: "ops:pw" } };
const OPS = { auth: [{ scheme: "digest", credentials: "ops:pw" }] };

describe.concurrent("history and rollback", () => {
  test("show and undo an update, a create, a delete and a rollback", async ({ run, text }) => {
    await run('set /a {"url":"db1"}');
    await run('set /a {"url":"db2"}');
    expect((await run("history /a")).out).toMatch(
      /^#2 .* updated by \S+@.*- +"url": "db1".*\+ +"url": "db2".*#1 .* created/s,
    );
    expect(await run("rollback /a")).toMatchObject({ code: 0, out: "update /a\n" });
    expect(await text("/a")).toBe('{"url":"db1"}');
    expect(JSON.parse((await run("history /a -n 1 --json")).out)).toMatchObject({
      number: 3,
      restores: 2,
      before: { text: '{"url":"db2"}' },
    });
    await run("rollback /a --before 1");
    expect(await text("/a")).toBeUndefined();
    await run("rollback /a --to #2");
    await run("rm /a");
    await run("rollback /a");
    expect(await text("/a")).toBe('{"url":"db2"}');
    expect(await run("rollback /a --to 99")).toMatchObject(failure(3, /no record 99/));
    expect(await run("rollback /b")).toMatchObject(failure(3, /no recorded write/));
  });

  test("need a history, which a model can name", async ({ cli, text }) => {
    expect(await cli(["history", "/a"])).toMatchObject(failure(2, /--history/));
    expect(await cli(["set", "/a", "1"], { env: { ZK_HISTORY: "" } })).toMatchObject(failure(2, /empty/));
    const models = ["--models", fixture("history.mjs")];
    for (const line of ["set /limit 1", "set /limit 2", "rollback /limit", "check"]) {
      expect((await cli([...line.split(" "), ...models])).code).toBe(0);
    }
    expect(await text("/limit")).toBe("1");
    await cli(["set", "/x", "1", "--history", "/ops/h"]);
    await cli(["rm", "/x"]);
    expect((await cli(["check", "--history", "/ops/h", ...models])).code).toBe(0);
  });

  test("say that someone wrote without history, and overwrite that only if told to", async ({ run, b, text }) => {
    await run("set /a 1");
    await run("set /a 2");
    await b.setData("/a", "theirs");
    expect((await run("history /a")).out).toMatch(/^! Someone changed the node without history after #2/);
    expect(await run("rollback /a")).toMatchObject(failure(5, /without history.*--force/));
    expect(await run("rollback /a -n")).toMatchObject({
      code: 0,
      out: expect.stringMatching(/before #2.*\n {2}- theirs\n {2}\+ 1\n$/),
    });
    expect((await run("rollback /a", { tty: true, stdin: "\n" })).code).toBe(1);
    expect(await text("/a")).toBe("theirs");
    await run("rollback /a --to 2 --force");
    expect(await text("/a")).toBe("2");
  });

  test("do not overwrite a write that comes while the user is asked", async ({ run, b, text }) => {
    await run("set /a 1");
    await b.setData("/a", "2");
    const onMessage = () => b.setData("/a", "rival");
    const { code, err } = await run("rollback /a --to 1", { tty: true, stdin: "y\n", onMessage });
    expect([code, await text("/a")]).toEqual([5, "rival"]);
    expect(err).toContain("during the rollback");
  });

  test("bring back a deleted tree with its ACLs, but for ephemeral nodes", async ({ run, b, open }) => {
    const ops = await open(OPS);
    await plant(b, { "/t": "top", "/t/a/b": "leaf", "/t/earlier": "x" });
    await ops.create("/t/secret", "s", { acl: [Acl.creator()] });
    await run("rm /t/earlier");
    const before = await run("export /t", AS_OPS);
    await b.create("/t/member", "", { mode: "ephemeral" });
    expect((await run("rm -r /t", AS_OPS)).code).toBe(0);
    expect(await run("rollback /t", AS_OPS)).toMatchObject({ code: 0, err: expect.stringContaining("was ephemeral") });
    expect((await run("export /t", AS_OPS)).out).toBe(before.out);
  });

  test("bring back the rest of a tree whose top is there again", async ({ run, b, text }) => {
    await plant(b, { "/t/a": "1", "/t/b": "2" });
    await run("rm -r /t");
    await run("create /t");
    await run("set /t/b newer");
    expect((await run("rollback /t --before 1")).out).toBe("create /t/a\n");
    expect([await text("/t/a"), await text("/t/b")]).toEqual(["1", "newer"]);
  });

  test("undo a whole import, a copy and an edit", async ({ run, b, text }) => {
    await plant(b, { "/t/a": "1", "/t/gone": "2" });
    const before = await run("export /t");
    await run("import - --prune", { stdin: exportOf("/", { "/t/a": "9", "/t/new/deep": "3" }) });
    expect(await b.getChildren("/")).toEqual(["h", "t"]);
    expect((await run("rollback -r /t")).code).toBe(0);
    expect((await run("export /t")).out).toBe(before.out);
    await run("cp -r /t /u");
    await run("rollback -r /u");
    await run("edit /t/a", { env: { EDITOR: "echo 5 >" } });
    expect([await text("/u"), await text("/t/a")]).toEqual([undefined, "5"]);
    await run("rollback /t/a");
    expect(await text("/t/a")).toBe("1");
  });

  test("keep the history itself from harm", async ({ run, cli, b }) => {
    await cli(["set", "/t/a", "1", "--history", "/t/h"]);
    expect(await cli(["rm", "-r", "/t", "--history", "/t/h"])).toMatchObject(failure(2, /holds the history/));
    expect(await b.getChildren("/t")).toEqual(["a", "h"]);
    expect(await run("set /h/x 1")).toMatchObject(failure(2, /part of the history/));
    expect(await cli(["set", "/x", "1", "--history", "/shop/h", ...CONFIGS])).toMatchObject(failure(2, /layer/));
    expect((await run("create -s /job- 1")).err).toContain("not recorded");
  });

  test("check what they restore against the models and the configs", async ({ run, b }) => {
    await plant(b, { "/db/a": "broken", "/mail/host": "h" });
    await run('set /db/a {"host":"db1"}');
    expect((await run("rollback /db/a", {}, ...MODELS)).code).toBe(4);
    await run("set /mail/port 25");
    expect(await run("rollback /mail/port", {}, ...CONFIGS)).toMatchObject(failure(4, /port/));
  });

  test("mask secrets, wherever a record is shown", async ({ run, cli }) => {
    for (const secret of ["hunter2", "swordfish"]) await run(`set /logins/json {"user":"ann","password":"${secret}"}`);
    for (const line of [
      "history /logins/json",
      "history /logins/json --json",
      "rollback -n /logins/json",
      "grep . /",
      "grep . /h",
      "tree --values",
    ]) {
      const { code, out } = await run(line, {}, ...CONFIGS);
      expect([code, out.match(/hunter2|swordfish/)]).toEqual([0, null]);
    }
    expect(await cli(["grep", "hunter", ...CONFIGS])).toMatchObject({
      code: 1,
      err: expect.stringContaining("--show-secrets"),
    });
    expect((await run("history /logins/json --show-secrets", {}, ...CONFIGS)).out).toContain("hunter2");
  });

  test("narrow the records' ACLs along with the node's", async ({ run, b }) => {
    await run("set /a old");
    const { logPath } = await readHistory(b, { path: "/h" }, "/a");
    await run("acl /a auth::cdrwa", AS_OPS);
    await expect(b.getData(`${logPath}/0000000001`)).rejects.toMatchObject({ code: "NO_AUTH" });
    expect((await run("history /a", AS_OPS)).out).toContain("+ old");
  });

  test("do not put a secret into a node that more clients can read", async ({ run, b, text }) => {
    await run("create /a s3cret auth::cdrwa", AS_OPS);
    await run("rm /a", AS_OPS);
    await run("create /a", {});
    expect((await run("rollback /a --to 1", AS_OPS)).code).toBe(5);
    expect((await run("rollback /a --to 1 -n", AS_OPS)).err).toContain("could read its data");
    expect([await text("/a"), (await run("rollback -r /a")).code, await b.exists("/a")]).toEqual(["", 0, null]);
  });

  test.for(["setData", "delete"])(
    "do not trust a %s record that another client has added",
    async (type, { run, b, open, namespace }) => {
      const ops = await open(OPS);
      const acl = [Acl.anyone(["read"]), Acl.digest("ops", "pw")];
      await ops.create("/t", "", { acl });
      await run("create /t/a 1 world:anyone:r,auth::cdrwa", AS_OPS);
      if (type === "delete") await run("rm /t/a", AS_OPS);
      const { logPath } = await readHistory(b, { path: "/h" }, "/t/a");
      const before = { data: Buffer.from("forged"), version: 0, czxid: 1n, mzxid: 1n, ephemeral: false };
      await b.create(
        `${logPath}/0000000009`,
        encodeRecord({ type, path: `${namespace}/t/a`, by: "ops", change: "x", before }),
      );
      expect(await run("rollback /t/a", AS_OPS)).toMatchObject(failure(5, /without history|forged/));
    },
  );
});
