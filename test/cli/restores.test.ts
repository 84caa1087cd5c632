import { chmodSync, mkdirSync, readdirSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect } from "vitest";
import { z } from "zod";
import { NULL_DATA } from "../../src/async/index.js";
import { Acl, MigrationManager, ModeledFramework, ModelSpec } from "../../src/index.js";
import { Mutex } from "../../src/recipes/locks/mutex.js";
import { PriorityQueue, Queue } from "../../src/recipes/queues/queues.js";
import { Dice } from "../chaos/dice.js";
import { test as base, CONFIGS, exportOf, failure, plant } from "./support.js";

const OPS = { auth: [{ scheme: "digest", credentials: "ops:pw" }] };
const OPS_ONLY = [Acl.digest("ops", "pw")];
const SMALL = "--max-request-bytes=6000";
const isWrite = ({ op }) => /^(multi|delete|create\d?|setData)$/.test(op);
const texts = (count, text) =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`/t/d${n % 2}/n${n}`, text]));

const test = base.extend({
  /** The command as `ops` with a history, given a line whose words have no spaces. */
  run: ({ cli }, use) =>
    use((line, setup) =>
      cli(line.split(" "), { ...setup, env: { ZK_HISTORY: "/h", ZK_DIGEST: "ops:pw", ...setup?.env } }),
    ),
  /** The same without a history. */
  bare: ({ run, file }, use) =>
    use((line, setup) =>
      run(line, { ...setup, env: { ZK_HISTORY: undefined, XDG_STATE_HOME: file("state"), ...setup?.env } }),
    ),
  ops: async ({ open }, use) => use(await open(OPS)),
  /** The data and ACLs under `/t`. */
  tree: ({ run }, use) => use(async () => (await run("export /t")).out),
  changes: ({ run }, use) =>
    use(async (path = "/") =>
      (await run(`history --changes --json ${path}`)).out.match(/.+/g).map((line) => JSON.parse(line)),
    ),
  /** Cuts a command off for good, just before or after one of its writes reaches the server. */
  kill: ({ proxy, namespace }, use) =>
    use(async (command, line, write, fault = "loseReply", setup = {}) => {
      let left = write;
      const struck = proxy[fault]((request) => isWrite(request) && --left === 0, { stayDown: true });
      const running = command(`${line} -s ${proxy.connectString}${namespace}`, setup);
      expect(await Promise.race([struck.then(() => "killed"), running])).toBe("killed");
      await running.interrupt();
      proxy.heal();
    }),
});

describe.concurrent("a command that is killed", () => {
  const changed = { stdin: exportOf("/t", { ...texts(9, "bad"), "/t/q/job-0000000005": "x", "/t/new/leaf": "x" }) };
  const IMPORT = `import - --split --prune ${SMALL}`;
  // KILLS=20 tries more of them.
  const moments = (name, writes) => {
    const dice = new Dice(name);
    const draw = () => [dice.between(2, writes), dice.pick(["dropRequest", "loseReply"])];
    return Array.from({ length: Number(process.env.KILLS ?? 1) }, draw);
  };
  const plantTree = async (ops, line?) => {
    // Otherwise anyone could have recorded the deletes under the protected node.
    if (line === IMPORT) await ops.create("/h", "", { acl: OPS_ONLY });
    await ops.create("/t", "top", { acl: OPS_ONLY });
    await plant(ops, { ...texts(12, "good"), "/t/q/job-0000000005": "x" });
  };

  test.for([
    ...moments("import", 5).map((moment) => [IMPORT, "/t", ...moment]),
    ...moments("rm", 20).map((moment) => ["rm -rf /t", "/t", ...moment]),
    ...moments("cp", 4).map((moment) => [`cp -r /t /u --split ${SMALL}`, "/u", ...moment]),
  ])(
    "is finished by a second %s, and undone as one change at %s (write %i, %s)",
    async (moment, { ops, run, kill, tree, changes }) => {
      const [line, root, write, fault] = moment;
      await plantTree(ops, line);
      const before = await tree();
      await kill(run, line, write, fault, changed);
      expect((await run(line, changed)).code).toBe(0);
      if (line === IMPORT) expect(await tree()).not.toContain("good");
      else expect((await run(`export ${root}`)).out).toBe(root === "/u" ? before.replaceAll('"/t', '"/u') : "");
      expect(await changes()).toMatchObject([{ unfinished: false }]);
      expect((await run(`rollback -r ${root}`)).code).toBe(0);
      expect([await tree(), await ops.exists("/u")]).toEqual([before, null]);
    },
  );

  test.for([
    ...moments("undo import", 4).map((moment) => [IMPORT, "rollback -r /t", ...moment]),
    ...moments("undo rm", 4).map((moment) => ["rm -r /t", "rollback /t", ...moment]),
    ["rm -r /t", "rollback -r /t", 2, "loseReply"],
  ])(
    "after %s is finished by a second %s, and stays so (write %i, %s)",
    async (moment, { ops, run, kill, tree, changes }) => {
      const [harm, undo, write, fault] = moment;
      await plantTree(ops, harm);
      const before = await tree();
      await run(harm, changed);
      await kill(run, `${undo} ${SMALL}`, write, fault);
      expect([(await run(undo)).code, await tree()]).toEqual([0, before]);
      expect([(await run(undo)).code, await tree()]).toEqual([0, before]);
      const [rollback, ...earlier] = await changes();
      expect(earlier).toMatchObject([{ id: rollback.undoes }]);
      if (harm !== IMPORT) expect((await run("create -s /t/q/job-")).out).toBe("/t/q/job-0000000006\n");
    },
  );

  test.for(moments("apply", 5))(
    "is finished by a second apply --split, and undone as one change (write %i, %s)",
    async ([write, fault], { ops, run, kill, tree, changes, file }) => {
      await plantTree(ops, IMPORT);
      const before = await tree();
      await run(`plan - --prune -o ${file("plan")}`, changed);
      const line = `apply ${file("plan")} --split ${SMALL}`;
      await kill(run, line, write, fault);
      expect((await run(line)).code).toBe(0);
      expect(await run("plan - --prune --exit-code", changed)).toMatchObject({ code: 0 });
      expect(await changes()).toMatchObject([{ unfinished: false }]);
      expect([(await run("rollback -r /t")).code, await tree()]).toEqual([0, before]);
    },
  );

  test("in a rollback spares a hotfix of all that was left to do", async ({ b, run, kill, text, changes }) => {
    await plant(b, { ...texts(9, "good"), "/h": "" });
    await run("import -", { stdin: exportOf("/t", texts(9, "bad")) });
    await kill(run, `rollback -r /t ${SMALL}`, 1);
    const left = [];
    for (const path of Object.keys(texts(9, ""))) if ((await text(path)) === "bad") left.push(path);
    for (const path of left) await run(`set ${path} hotfix`);
    expect((await run("rollback -r /t")).code).toBe(0);
    expect(new Set(await Promise.all(left.map((path) => text(path))))).toEqual(new Set(["hotfix"]));
    expect((await changes()).filter(({ unfinished }) => unfinished)).toEqual([]);
  });

  test("in a rollback is finished although a later write is now the last", async ({ b, run, kill, tree, text }) => {
    await plant(b, texts(9, "good"));
    await run(IMPORT, changed);
    await kill(run, `rollback -r /t ${SMALL}`, 1);
    await run("set /t/d0/n0 hotfix");
    expect((await run("rollback -r /t")).code).toBe(0);
    expect([await text("/t/d0/n0"), (await tree()).match(/bad/)]).toEqual(["hotfix", null]);
  });

  test("and never finished is named when a later change is undone", async ({ b, run, kill, changes }) => {
    await plant(b, { ...texts(9, "good"), "/h": "" });
    await kill(run, IMPORT, 1, "loseReply", changed);
    await run("set /t/other 1");
    const [, { id, unfinished }] = await changes();
    expect([unfinished, (await run("rollback -r /t")).err]).toEqual([true, expect.stringContaining(`--change ${id}`)]);
  });

  test("and undone is a new change the next time", async ({ b, run, kill, text }) => {
    await plant(b, { "/t/a/early": "1", "/t/b": "2", "/h": "" });
    // The writes are the try of the top, the marker, and the first delete.
    await kill(run, "rm -r /t", 3);
    for (const line of ["rollback -r /t", "rm /t/a/early", "rm -r /t", "rollback /t", "rm /t/b", "rollback /t"]) {
      expect((await run(line)).code).toBe(0);
    }
    expect([await text("/t/a"), await text("/t/a/early"), await text("/t/b")]).toEqual(["", undefined, undefined]);
  });

  test("leaves the same ACLs and counters without a history", async ({ ops, bare, kill, tree, proxy, namespace }) => {
    await plantTree(ops);
    const line = "cp -r /t /u --split --max-request-bytes=500";
    await kill(bare, line, 1);
    await bare(`${line} -s ${proxy.connectString}${namespace}`);
    expect((await bare("export /u")).out).toBe((await tree()).replaceAll('"/t', '"/u'));
    await kill(bare, "cp -r /t/q /q", 1);
    await bare("cp -r /t/q /q");
    expect((await bare("create -s /q/job-")).out).toBe("/q/job-0000000006\n");
  });
});

describe.concurrent("a restored tree", () => {
  const jobs = (client, root) =>
    ModeledFramework.wrap(client, ModelSpec.of(`${root}/job-`, z.int(), { mode: "persistent-sequential" }));

  test("numbers new nodes after the restored ones, for models and recipes", async ({ b, bare }) => {
    const queues = (root) => [Queue, PriorityQueue].map((kind) => new kind(b, `${root}/${kind.name}`, z.int()));
    const put = (queue, value) => queue.put(value, queue instanceof PriorityQueue ? { priority: 0 } : {});
    const migrate = (root, ...names) =>
      new MigrationManager(b, `${root}/m`).migrate({ name: "s", steps: names.map((name) => ({ name, ops: [] })) });
    const first = await jobs(b, "/t/jobs").create(1);
    await jobs(b, "/t/jobs").create(2);
    await b.delete(first.path);
    for (const queue of queues("/t")) {
      for (const value of [1, 2, 3]) await put(queue, value);
      for await (const item of queue.consume()) if ((await item.ack()) && item.value === 2) break;
    }
    await migrate("/t", "one");
    await using _ = await new Mutex(b, "/t/lock").acquire();
    await bare("import - --to /u", { stdin: (await bare("export /t")).out });

    expect(`${(await jobs(b, "/u/jobs").create(3, { timeoutMs: 5000 })).path}`).toBe("/u/jobs/job-0000000002");
    for (const queue of queues("/u")) {
      await put(queue, 4);
      const values = [];
      for await (const item of queue.consume()) if ((await item.ack()) && values.push(item.value) === 2) break;
      expect(values).toEqual([3, 4]);
    }
    expect((await migrate("/u", "one", "two")).applied).toEqual(["two"]);
    expect(await new Mutex(b, "/u/lock").run(() => "held")).toBe("held");
  });

  test("whose counter is behind fails a create, and an import mends that", async ({ b, bare }) => {
    await plant(b, { "/t/job-0000000001": "1" });
    await expect(jobs(b, "/t").create(2, { timeoutMs: 5000 })).rejects.toMatchObject({ code: "NODE_EXISTS" });
    await bare("import -", { stdin: (await bare("export /t")).out });
    expect(`${(await jobs(b, "/t").create(2)).path}`).toBe("/t/job-0000000002");
  });

  test("does not count up to a time or to a number out of reach", async ({ b, bare }) => {
    const stdin = exportOf("/", { "/a/at-1700000000": "", "/b/job-0900000000": "" });
    expect((await bare("import -", { stdin })).err).toMatch(/^New sequential nodes under "\/b".*\nImported/);
    expect((await b.exists("/b")).cversion).toBe(1);
  });

  test("has null data where the original had", async ({ b, run, bare }) => {
    await b.create("/t/null", NULL_DATA, { parents: true });
    await bare("cp -r /t /copy");
    await bare("import - --to /imported", { stdin: (await bare("export /t --format yaml")).out });
    for (const line of ["set /t/null 1", "rollback /t/null", "rm -r /t", "rollback /t"]) await run(line);
    for (const root of ["/t", "/copy", "/imported"]) {
      const { zkmodelExport, nodes } = JSON.parse((await bare(`export ${root}`)).out);
      expect([zkmodelExport, nodes]).toEqual([2, [{ path: root }, { path: `${root}/null`, nullData: true }]]);
    }
  });

  test.for(["/app", "/moved"])("at %s can be rolled back by the history in it", async (root, { bare, text }) => {
    for (const line of ["set /app/b 1", "set /app/a 1", "set /app/a 2", "set /app/b 2"])
      await bare(`${line} --history /app/h`);
    const stdin = (await bare("export /app")).out;
    await bare("rm -r /app");
    await bare(`import - --to ${root}`, { stdin });
    expect((await bare(`history ${root}/a --history ${root}/h`)).out).toMatch(/^#2[^!]*#1[^!]*$/);
    expect((await bare(`rollback -r ${root} --history ${root}/h`)).out).toBe(`update ${root}/b\n`);
    const changes = (await bare(`history --changes --json --history ${root}/h`)).out.split("\n");
    await bare(`rollback --change ${JSON.parse(changes[2]).id} --history ${root}/h`);
    expect([await text(`${root}/a`), await text(`${root}/b`)]).toEqual(["1", "1"]);
  });

  test("has its parents' ACLs if a child comes back first", async ({ ops, run, tree }) => {
    for (const path of ["/t", "/t/a"]) await ops.create(path, "data", { acl: OPS_ONLY });
    await plant(ops, { "/t/a/leaf": "1", "/t/open": "2" });
    const before = await tree();
    await run("rm -r /t");
    await run("rollback /t/a/leaf");
    for (const path of ["/t", "/t/a"]) expect((await ops.getAcl(path)).acl).toEqual(OPS_ONLY);
    for (const path of ["/t/a", "/t"]) expect((await run(`rollback ${path}`)).code).toBe(0);
    expect(await tree()).toBe(before);
  });

  test("is whole before the first of two deletes", async ({ b, run, tree }) => {
    await plant(b, { "/t/a/b": "first" });
    const before = await tree();
    for (const line of ["rm -r /t", "rollback /t", "set /t/a/b second", "rm -r /t"]) await run(line);
    expect((await run("rollback /t --to 2 -n")).err).toContain("--before 3");
    expect([(await run("rollback /t --before 1")).code, await tree()]).toEqual([0, before]);
  });
});

describe.concurrent("a delete of a tree that an ACL would stop", () => {
  test.for([
    ["delete", [Acl.anyone(["read", "create"])]],
    ["read", [Acl.anyone(["create", "delete"])]],
  ])("for lack of %s deletes nothing", async ([, acl], { b, run, bare }) => {
    await plant(b, { "/t/a/b/c": "1", "/t/locked/leaf": "2" });
    await b.setAcl("/t/locked", acl);
    for (const command of [run, bare])
      expect(await command("rm -r /t")).toMatchObject(failure(7, /locked.*[Nn]othing/));
    const model = ModeledFramework.wrap(b, ModelSpec.of("/t", z.int(), { history: "/h" }));
    await expect(model.delete({ recursive: true })).rejects.toMatchObject({ code: "NO_AUTH" });
    expect(await b.countDescendants("/t")).toBe(5);
  });
});

describe.concurrent("changes", () => {
  test("are listed newest first, and each can be undone", async ({ b, run, changes, text }) => {
    await plant(b, { "/t/a": "1", "/t/gone": "1" });
    await run("import - --prune", { stdin: exportOf("/t", { "/t/a": "2", "/t/new": "2" }) });
    await run("set /other 1");
    await run("set /t/a 3");
    const [, , imported] = await changes();
    expect(imported).toMatchObject({ root: "/t", created: ["/t/new"], updated: ["/t/a"], deleted: ["/t/gone"] });
    expect((await run("history --changes /t")).out).toMatch(
      new RegExp(`^.*updated /t/a\n${imported.id} .*1 created, 1 updated, 1 deleted in /t\n$`),
    );
    expect(await run(`rollback --change ${imported.id}`)).toMatchObject(failure(5, /"\/t\/a".*since.*--force/));
    await run("rollback /t/a");
    await b.create("/t/new/theirs");
    expect((await run(`rollback --change ${imported.id}`)).err).toMatch(/"\/t\/new" stays/);
    expect([await text("/t/a"), await text("/t/gone"), await text("/other")]).toEqual(["1", "1", "1"]);
    await run(`rollback --change ${(await changes())[0].id}`);
    expect([await text("/t/a"), await text("/t/gone")]).toEqual(["2", undefined]);
    expect(await run("rollback --change nonsense")).toMatchObject(failure(3, /nonsense/));
    for (const line of ["rollback", "history"]) expect((await run(line)).code).toBe(2);
  });

  test("cost requests by the subtree, also in a history that an earlier release began", async ({
    a,
    b,
    run,
    changes,
    proxy,
    namespace,
    text,
  }) => {
    const count = async (task) => {
      proxy.clearRequests();
      await task();
      return proxy.requests().flatMap((request) => (request.op === "multiRead" ? request.steps : request)).length;
    };
    const countOf = (line) => count(() => run(`${line} -s ${proxy.connectString}${namespace}`));
    await run("import -", { stdin: exportOf("/t", texts(25, "x")) });
    const model = ModeledFramework.wrap(
      a,
      ModelSpec.of("/n", z.int(), { history: { path: "/h", keep: 200 }, acl: [Acl.ip("127.0.0.1")] }),
    );
    for (let n = 0; n < 12; n++) await model.set(n);
    expect(await count(() => model.set(12))).toBeLessThan(10);
    expect(await countOf("rollback -r /n")).toBeLessThan(40);
    expect(await countOf(`rollback --change ${(await changes("/n"))[0].id}`)).toBeLessThan(40);

    await run("rm /t/d0/n0");
    const added = (await b.getChildren("/h")).filter((name) => name.length !== 32);
    await b.transaction(added.map((name) => ({ type: "delete", path: `/h/${name}` })));
    await run("rollback -r /t");
    expect([await text("/t/d0/n0"), await text("/n")]).toEqual(["x", "12"]);
    await model.set(13);
    expect(await countOf("rollback -r /n")).toBeLessThan(40);
  });

  test("are reviewed in a dry run as they would be in earnest", async ({ b, run }) => {
    await plant(b, { "/mail/host": "h" });
    await run("set /mail/port 25");
    expect(await run(`rollback -n /mail/port ${CONFIGS.join(" ")}`)).toMatchObject(failure(4, /port/));
  });
});

describe.concurrent("without a history", () => {
  const saved = (file) =>
    readdirSync(file("state/zkmodel/backups")).map((name) => file(`state/zkmodel/backups/${name}`));

  test.for(["rm -ry /t", "set /t/null new", "import - --prune"])(
    "%s first saves what it destroys",
    async (line, { ops, bare, file, tree }) => {
      await plant(ops, { "/t": "top", "/t/null": NULL_DATA, "/t/a/b": "leaf" });
      await ops.create("/t/secret", "old", { acl: OPS_ONLY });
      const before = await tree();
      const { err } = await bare(line, { tty: true, stdin: exportOf("/t", { "/t": "other" }) });
      const [backup] = saved(file);
      expect([await tree(), err]).toEqual([expect.not.stringContaining(before), expect.stringContaining(backup)]);
      if (process.platform !== "win32") expect(statSync(backup).mode & 0o777).toBe(0o600);
      expect([(await bare(`import ${backup}`)).code, await tree()]).toEqual([0, before]);
    },
  );

  test("a script is not told, and only what is lost is saved", async ({ run, bare, file }) => {
    const env = { XDG_STATE_HOME: file("state") };
    for (const line of ["set /a 1", "set /a 1", "set /a 2"]) expect((await bare(line)).err).toBe("");
    await bare("set /a 3", { env: { ZK_BACKUPS: "off" } });
    await run("set /a 4", { env });
    expect(saved(file)).toHaveLength(1);
  });

  test("the oldest backups go, and other files stay", async ({ b, bare, file }) => {
    const folder = file("own");
    mkdirSync(folder);
    const names = [40, 2, 1].map((days) => `${new Date(Date.now() - days * 86_400_000).toISOString()}-0000abcd.json`);
    const [ancient, large, recent] = names.map((name) => name.replaceAll(":", ""));
    for (const name of [ancient, large, recent, "notes.json"]) writeFileSync(join(folder, name), "");
    truncateSync(join(folder, large), 256 * 2 ** 20);
    await b.create("/a", "1");
    await bare("rm /a", { env: { ZK_BACKUPS: folder } });
    expect(readdirSync(folder).sort()).toEqual([recent, expect.any(String), "notes.json"]);
  });

  test.for([true, false])(
    "a backup that fails stops the write (terminal: %s)",
    async (tty, { b, bare, file, text }) => {
      await b.create("/a", "1");
      const unusable = file("a-file", "");
      for (const env of [{ ZK_BACKUPS: unusable }, { XDG_STATE_HOME: unusable, TMPDIR: unusable }]) {
        expect(await bare("rm /a", { env, tty })).toMatchObject({
          code: 1,
          err: expect.stringMatching(/Nothing was written.*ZK_BACKUPS/),
        });
      }
      expect(await text("/a")).toBe("1");
    },
  );

  test.skipIf(process.platform === "win32").for([
    ["no home", () => undefined, 0o700],
    ["a home that cannot be written", (file) => file("a-file", ""), 0o700],
    ["no home, and a temporary folder that is open to others", () => undefined, 0o777],
  ])("with %s, the backup goes to a private temporary folder", async ([, home, mode], { b, bare, file, text }) => {
    await b.create("/a", "1");
    const usual = file(`zkmodel-${process.getuid()}`);
    mkdirSync(usual);
    chmodSync(usual, mode);
    const { err } = await bare("rm /a", { env: { XDG_STATE_HOME: undefined, HOME: home(file), TMPDIR: file("") } });
    const [backup] = /(?<=zkmodel import ).*/.exec(err);
    expect([dirname(backup) === usual, statSync(dirname(backup)).mode & 0o777]).toEqual([mode === 0o700, 0o700]);
    expect([(await bare(`import ${backup}`)).code, await text("/a")]).toEqual([0, "1"]);
  });
});
