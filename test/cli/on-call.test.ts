import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { PassThrough } from "node:stream";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, vi } from "vitest";
import { formatAcl, parseAcl } from "../../src/admin/acl.js";
import { indentJson } from "../../src/admin/diff.js";
import { LineMatcher } from "../../src/admin/line-matcher.js";
import { namePattern } from "../../src/cli/patterns.js";
import { Acl } from "../../src/index.js";
import { Mutex } from "../../src/recipes/locks/mutex.js";
import { ReadWriteLock } from "../../src/recipes/locks/read-write-lock.js";
import { Semaphore } from "../../src/recipes/locks/semaphore.js";
import { ZooKeeperServer } from "../../src/testing/index.js";
import { hasOpenssl, makeCertificates } from "../driver/wire/certificates.js";
import { lineUp, realZooKeeper, sharedServer, untilChildren } from "../support/index.js";
import { test as base, failure, MODELS, plant, start } from "./support.js";

const test = base.extend({ run: ({ cli }, use) => use((line, setup) => cli(line.split(" "), setup)) });
const answering = (answer) => ({ tty: true, stdin: `${answer}\n`, env: { NO_COLOR: "1" } });

test.for(["stat", "find", "ls -l", "tree", "acl"])("%s names a missing node, and no request", async (line, { run }) => {
  expect(await run(`${line} /typo`)).toMatchObject({ code: 3, err: 'zkmodel: "/typo" does not exist\n' });
});

describe.concurrent("zkCli's words", () => {
  test("work", async ({ run, text, b }) => {
    expect((await run("create /a one world:anyone:cdrwa")).out).toBe("/a\n");
    for (const [index, flags] of ["-s -e", "-e -s", "-es", "-se"].entries()) {
      expect((await run(`create ${flags} /a/n- x`)).out).toBe(`/a/n-000000000${index}\n`);
    }
    expect((await run("create -s /a/")).out).toBe("/a/0000000004\n");
    expect((await run("ls -R /a")).out).toBe("/a/0000000004\n");
    await run("set -v 0 /a two");
    expect((await run("set /a three -v 0")).code).toBe(5);
    expect((await run("get -s /a")).out).toMatch(/^two\nversion +1\n/);
    expect((await run("ls /a -s")).out).toMatch(/^0000000004\nversion/);
    expect((await run("setAcl -R /a world:anyone:rda")).code).toBe(0);
    expect((await run("getAcl /a/0000000004")).out).toBe("world:anyone:dra\n");
    expect(JSON.parse((await run("stat /a --json")).out)).toMatchObject({ version: 1, aversion: 1 });
    expect((await run("delete -v 1 /a")).err).toContain("-r deletes them too");
    await run("deleteall /a");
    await run("set /b -- -s");
    expect([await b.getChildren("/"), await text("/b")]).toEqual([["b"], "-s"]);
  });

  test("leave -s HOSTS its meaning", async ({ namespace }) => {
    const hosts = sharedServer() + namespace;
    expect((await start(["create", "-s", hosts, "/a"])).out).toBe("/a\n");
    expect((await start(["-server", hosts, "create", "-s", "/a"])).out).toBe("/a0000000001\n");
  });

  test.for([
    ["addauth digest ann:s3cret", /^(?!.*s3cret).*ZK_DIGEST/],
    ["addWatch /a", /zkmodel watch/],
    ["get -w /a", /zkmodel watch/],
    ["set -s /a b", /zkmodel stat/],
    ["history", /up arrow/],
    ["get -x /a", /xxd/],
    ["getEphemerals /", /find PATH --ephemeral/],
    ["setquota -n 1 /a", /use zkCli/],
    ["setAcl /a", /Give the new ACL/],
    ["setAcl /a digest:ann:s3cret:rw", /^(?!.*s3cret).*no password/],
    ["setAcl /a world:anyone:read", /letters cdrwa/],
    ["setAcl /a anyone:r", /scheme:id:permissions/],
    ["create /a two words", /in quotes/],
    ["create -c -e /a", /cannot be used with/],
    ["grep ( /", /pass -F/],
    ["find --newer 5", /as in 15m/],
  ])("%s gets a hint", async ([line, hint]) => {
    expect(await start(line.split(" "))).toMatchObject(failure(2, hint));
  });

  test("an ACL is read as it is printed", () => {
    expect(() => parseAcl("sasl:jos\ufffd:cdrwa")).toThrow(/not UTF-8/);
    const acl = [
      Acl.x509("CN=a, O=b,C=DE", ["read"]),
      Acl.ip("::1", ["write"]),
      Acl.digest("ann", "pw", []),
      Acl.creator(["admin"]),
    ];
    expect(parseAcl(acl.map(formatAcl).join(","))).toEqual(acl);
    expect(parseAcl(`${acl.map(formatAcl).join("\r\n")}\r\n`)).toEqual(acl);
  });
});

describe.concurrent("create, cp, find and grep", () => {
  test("create follows the models, and replaces nothing", async ({ cli }) => {
    expect((await cli(["create", "-s", "/jobs/job-", "1", ...MODELS])).out).toBe("/jobs/job-0000000000\n");
    expect((await cli(["create", "-s", "/jobs/job-", "x", ...MODELS])).code).toBe(4);
    expect((await cli(["create", "/members/a", "1", ...MODELS])).code).toBe(4);
    expect((await cli(["create", "-e", "/members/a", "1", ...MODELS])).err).toContain(
      "went with this command's session",
    );
    expect((await cli(["create", "/jobs"])).code).toBe(5);
  });

  test("cp copies data and ACLs, and replaces only if told to", async ({ run, b, text }) => {
    await plant(b, { "/a": "top", "/a/x": "1", "/c": "theirs" });
    await b.setAcl("/a/x", [Acl.anyone(["read"])]);
    await run("cp -r /a /a/b");
    expect([await text("/a/b"), (await run("acl /a/b/x")).out]).toEqual(["top", "world:anyone:r\n"]);
    expect(await run("cp /a /c")).toMatchObject(failure(5, /exists.*-f/));
    expect((await run("cp -f /a /c")).err).toContain("children");
    expect([await text("/c"), await b.getChildren("/c")]).toEqual(["top", []]);
  });

  test("find and grep search names and data, and say what they could not see", async ({ run, b }) => {
    await plant(b, { "/a/db.json": "x\nhost=DB1\n", "/a/dbxjson": gzipSync("db1"), "/b": Buffer.from("\0db1") });
    await b.create("/a/e", "", { mode: "ephemeral" });
    expect((await run("find --name *.json")).out).toBe("/a/db.json\n");
    expect((await run("find /a DB --newer 1h")).out).toBe("/a/db.json\n/a/dbxjson\n");
    expect((await run("find -e")).out).toBe("/a/e\n");
    expect((await run("grep -i db\\d")).out).toBe(
      "/a/db.json:2:host=DB1\n/a/dbxjson:1:db1\n/b: its binary data matches\n",
    );
    expect(await run("grep -F d.1")).toMatchObject({ code: 1, out: "" });
    await b.create("/hidden", "", { acl: [Acl.digest("ann", "pw")] });
    expect(await run("grep -l DB1")).toMatchObject({ ...failure(7, /"\/hidden"/), out: "/a/db.json\n" });
  });

  test.for([
    ["[ab]*", ["a", "b.json"], ["c", "[ab]"]],
    ["n[!0-4]?", ["n5x", "n漢😀"], ["n4x", "n5"]],
    ["\\[a]\\*", ["[a]*"], ["a*", "[a]x"]],
    ["[", ["["], ["a"]],
    ["a-b.*c*c", ["a-b.cc", "a-b.1c2c3c"], ["a-b.c", "a-bxcc"]],
    [`${"*a".repeat(20)}*b`, [`${"a".repeat(20)}b`], ["a".repeat(200)]],
  ])("find --name reads %s as a shell does", ([glob, names, others]) => {
    expect([...names, ...others].filter((name) => namePattern(glob).test(name))).toEqual(names);
  });

  test("a pattern in the spelling of Unix's grep does not just find nothing", async ({ run, b }) => {
    await plant(b, { "/a[1]": "db1" });
    expect(await run("grep db[[:digit:]]")).toMatchObject(failure(2, /no \[:digit:\]/));
    expect(await run("grep db1\\|db2")).toMatchObject(failure(1, /is a plain \|/));
    expect(await run("find --name [z-a]")).toMatchObject(failure(2, /backwards/));
    expect((await run("find / a[1]")).out).toBe("/a[1]\n");
  });

  test("a pattern that would take years is given up, and can be interrupted", async () => {
    const stop = new AbortController();
    const matchers = [new LineMatcher(/(a+)+$/, undefined, 100), new LineMatcher(/(a+)+$/, stop.signal)];
    const results = Promise.allSettled(matchers.map((matcher) => matcher.match(`${"a".repeat(60)}!`)));
    stop.abort("enough");
    expect(await results).toMatchObject([{ reason: { exitCode: 2 } }, { reason: "enough" }]);
    await Promise.all(matchers.map((matcher) => matcher.close()));
  });

  test("stat shows what the server tells of a node that an ACL hides", async ({ run, b }) => {
    await b.create("/hidden", "abc", { acl: [Acl.digest("ann", "pw")] });
    const isTold = await b.exists("/hidden").catch(() => false);
    const shown = { code: 0, out: expect.stringMatching(/dataLength +3.*you may not read it/s) };
    expect(await run("stat /hidden")).toMatchObject(isTold ? shown : { code: 7 });
  });

  test("acl -r passes over a node that goes meanwhile, and a refused ACL gets a reason", async ({ run, b }) => {
    await plant(b, { "/a/gone": "", "/a/stays": "" });
    const stdin = new PassThrough();
    const running = run("acl -r /a world:anyone:cdra", { tty: true, stdin });
    await vi.waitFor(() => expect(running.err()).toContain("Set it on 3 nodes"), 20_000);
    await b.delete("/a/gone");
    stdin.end("y\n");
    expect((await running).code).toBe(0);
    expect((await run("acl /a/stays")).out).toBe("world:anyone:cdra\n");
    expect(await run("acl /a auth::cdrwa")).toMatchObject(failure(1, /needs a login/));
  });
});

describe.concurrent("on a terminal", () => {
  test("set shows the diff, and asks before JSON is lost", async ({ run, b, text }) => {
    await plant(b, { "/a": '{"n":1}' });
    expect((await run('set /a {"n":2}', answering(""))).out).toMatch(/- +"n": 1\n +\+ +"n": 2/);
    expect(await run('set /a {"n":oops}', answering(""))).toMatchObject({
      code: 1,
      err: expect.stringMatching(/holds JSON.*\[y\/N\]/),
    });
    const raced = await run("set /a x", { ...answering("y"), onMessage: () => b.setData("/a", '{"n":3}') });
    expect([raced.code, await text("/a")]).toEqual([5, '{"n":3}']);
    for (const [line, setup] of [["set /a x", answering("y")], ["set /a x -y", answering("n")], ["set /a x"]]) {
      await b.setData("/a", "{}");
      expect([(await run(line, setup)).code, await text("/a")]).toEqual([0, "x"]);
    }
  });

  test("rm -r counts, names held locks and asks", async ({ run, b }) => {
    await new Mutex(b, "/app/lock").acquire();
    const { code, out, err } = await run("rm -r /app", answering(""));
    expect([code, await b.countDescendants("/app")]).toEqual([1, 2]);
    expect(out + err).toMatch(/\/app\/lock \(lock\)\n +holds.*1 held lock.*3 nodes, 1 of them ephemeral/s);
    await run("rm -r /app", answering("y"));
    expect(await b.exists("/app")).toBeNull();
  });

  test("get lays JSON out, ls -l has a header, and tree shows values as text", async ({ run, b }) => {
    const json = '{"2":12345678901234567890,"1":[],"1":1.0}';
    await plant(b, { "/a": json, "/b": "x\n\x1b[2J" });
    expect((await run("get /a", answering(""))).out).toBe(
      '{\n  "2": 12345678901234567890,\n  "1": [],\n  "1": 1.0\n}\n',
    );
    expect([(await run("get /a")).out, (await run("get /a --raw", answering(""))).out]).toEqual([json, `${json}\n`]);
    expect((await run("ls -l", answering(""))).out).toMatch(/^KIND +VERSION/);
    expect((await run("ls -l")).out).toMatch(/^persistent/);
    expect((await run("tree --values")).out).toBe(`/\n├── a = ${json}\n└── b = x \\u001b[2J\n`);
  });

  test("JSON is laid out as JSON.stringify does", () => {
    const layout = fc.property(fc.array(fc.jsonValue()), fc.constantFrom(0, 1, "\t"), (value, indent) => {
      expect(indentJson(JSON.stringify(value, null, indent))).toBe(JSON.stringify(value, null, 2));
    });
    fc.assert(layout, { seed: 1 });
  });

  test("JSON is laid out though a string has millions of escapes", () => {
    const value = ["\\.".repeat(5_000_000)];
    expect(indentJson(JSON.stringify(value)) === JSON.stringify(value, null, 2)).toBe(true);
  });
});

describe.concurrent("locks", () => {
  const summary = async (run, path = "/") =>
    (await run(`locks ${path} --json`)).out
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line))
      .map(({ path, kind, participants }) => `${path} ${kind}: ${participants.map(({ state }) => state)}`);

  test("shows the holders and waiters of ours", async ({ run, b, open }) => {
    const { read, write } = new ReadWriteLock(b, "/rw");
    await Promise.all([read.acquire(), read.acquire()]);
    write.acquire().catch(() => {});
    await untilChildren(b, "/rw", 3);
    const semaphore = (client) => new Semaphore(client, "/s", { size: 1 }).acquire();
    await semaphore(await open());
    for (const _ of [1, 2]) semaphore(b).catch(() => {});
    await untilChildren(b, "/s/leases", 2);
    await untilChildren(b, "/s/locks", 2);
    expect(await summary(run)).toEqual(["/rw read-write lock: holds,holds,waits", "/s semaphore: holds,unknown,waits"]);
    expect((await run("locks /rw")).out).toMatch(/waits \(write\) .* session 0x[\da-f]+ +in line since .* ago/);
  });

  test("takes no lease of a semaphore's waiter for held, whichever of its nodes is named", async ({ run, a, b }) => {
    const semaphore = (client) => new Semaphore(client, "/s", { size: 3 });
    await semaphore(a).acquireMany(2);
    await lineUp(b, "/s/leases", 5, semaphore(b).acquireMany(3));
    for (const path of ["/", "/s/leases", "/s/locks"]) {
      expect(await summary(run, path)).toEqual(["/s semaphore: holds,holds,unknown,unknown,unknown"]);
    }
    // The waiter's size counts, and not that of whoever asks.
    const participants = await new Semaphore(a, "/s", { size: 5 }).participants();
    expect(participants.map(({ isHolder }) => isHolder)).toEqual([true, true, false, false, false]);
    await b.setAcl("/s/locks", [Acl.anyone(["create", "delete"])]);
    expect(await summary(run)).toEqual([`/s semaphore: ${Array(5).fill("unknown")}`]);
  });

  test("takes no lease for held that Curator's acquire(n) may have got so far", async ({ run, a, b }) => {
    const join = (client, line, marker) =>
      client.create(`/s/${line}/_c_${randomUUID()}-${marker}-`, "", { mode: "ephemeral-sequential", parents: true });
    // It lines up anew for each lease, so another waiter can get in between.
    await join(b, "leases", "lease");
    const rival = await join(a, "locks", "lock");
    await join(a, "leases", "lease");
    await join(b, "locks", "lock");
    const states = async () => (await run("locks /s")).out.match(/(?<=^ {2})\w.*?(?= {2})/gm);
    expect(await summary(run)).toEqual(["/s semaphore: unknown,unknown,waits"]);
    expect(await states()).toEqual(["holds or waits for more", "holds or is next", "waits"]);
    await a.delete(rival.path);
    await join(b, "leases", "lease");
    expect(await states()).toEqual(["holds or waits for more", "holds", "holds or is next"]);
  });

  test("knows the names of Curator and kazoo, and takes no queue or group for a lock", async ({ run, b }) => {
    const add = (path, mode = "ephemeral-sequential") => b.create(path, "id", { mode, parents: true });
    const id = () => randomUUID().replaceAll("-", "");
    for (const path of [`/l/z${id()}__lock__`, `/l/_c_${randomUUID()}-lock-`, "/e/_c_1-latch-", "/g/member-"])
      await add(path);
    await add(`/s/${id()}`, "ephemeral");
    await add(`/s-__lock__/${id()}__lock__`);
    await add("/q/lock-", "persistent-sequential");
    expect(await summary(run)).toEqual(["/e election: holds", "/l lock: holds,waits", "/s semaphore: holds,waits"]);
    expect(JSON.parse((await run("locks /l --json")).out).participants[0].node).toContain("__lock__");
  });
});

describe.concurrent("status", () => {
  test("shows each server, and fails if one is away", async ({ proxy }) => {
    proxy.blackHole();
    const silent = await start(["status", "--timeout=1", "-s", proxy.connectString]);
    expect(silent).toMatchObject({ code: 6, err: expect.stringContaining("no answer in 1 s") });
    // The server that answers is not held to a short limit.
    proxy.down();
    const { code, out } = await start(["status", "--timeout=60", "-s", `${sharedServer()},${proxy.connectString}`]);
    expect(code).toBe(6);
    expect(out).toMatch(/^SERVER.*\n\S+ +standalone +3\.\d+\.\d+.*\n\S+ +unreachable/);
  });

  // Apache's servers always allow srvr, so a stand-in refuses it.
  test.for([
    ["srvr is not executed because it is not in the whitelist.\n", 0, "4lw.commands.whitelist"],
    ["This ZooKeeper instance is not currently serving requests\n", 6, "no quorum"],
    [
      "READ-ONLY mode; serving only read-only clients\nZookeeper version: 3.8.0\nMode: read-only\n",
      6,
      "lost the quorum",
    ],
  ])("explains the answer %j", async ([answer, code, advice]) => {
    const server = createServer((socket) => socket.once("data", () => socket.end(answer))).listen(0, "127.0.0.1");
    await once(server, "listening");
    const outcome = await start(["status", "-s", `127.0.0.1:${server.address().port}`]);
    server.close();
    expect(outcome).toMatchObject({ code, err: expect.stringContaining(advice) });
  });
});

// Making the certificates blocks the event loop, so tests beside this one would lose their sessions on a busy machine.
test.skipIf(!realZooKeeper || !hasOpenssl)("status speaks TLS", async ({ file }) => {
  const pem = makeCertificates("DNS:zk.test");
  await using server = await ZooKeeperServer.start({ tls: { ...pem.server, ca: pem.ca } });
  const argv = ["status", "--json", "--timeout=60", "-s", server.secureConnectString];
  expect((await start(argv)).err).toContain("pass --tls");
  argv.push("--tls-servername=zk.test", "--tls-ca", file("ca", pem.ca));
  argv.push("--tls-cert", file("cert", pem.client.cert), "--tls-key", file("key", pem.client.key));
  expect(JSON.parse((await start(argv)).out)).toMatchObject({
    role: "standalone",
    latencyMs: { min: expect.any(Number) },
  });
});

test("create makes containers and nodes with a TTL, which the server deletes", async ({ cli, b }) => {
  expect(await cli(["create", "/container", "--container"])).toMatchObject({ code: 0 });
  expect(await cli(["create", "/short", "x", "--ttl", "1"])).toMatchObject({ code: 0 });
  await b.create("/container/child");
  await b.delete("/container/child");
  await expect.poll(() => b.getChildren("/")).toEqual([]);
});
