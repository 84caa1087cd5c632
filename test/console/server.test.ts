import { request } from "node:http";
import { json } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished } from "vitest";
import { Acl, ModeledFramework } from "../../src/index.js";
import { Ledger } from "../cli/fixtures/console.mjs";
import { test as base, failure, fixture, plant } from "../cli/support.js";
import { until } from "../support/index.js";

const test = base.extend<{ ui }>({
  ui: ({ cli }, use) =>
    use(async (...flags) => {
      const running = cli(["ui", "--port", "0", "--models", fixture("console.mjs"), "--history", "/history", ...flags]);
      onTestFinished(async () => void (await running.interrupt()));
      await until(() => running.out().includes("\n"));
      const url = new URL(running.out());
      const token = url.searchParams.get("token");
      const send = (path, { method = "GET", headers = {}, body = "" } = {}): Promise<{ status; headers; answer }> =>
        new Promise((resolve, reject) => {
          const options = { host: url.hostname, port: url.port, path, method, headers, agent: false };
          request(options, async (response) => {
            const answer = response.headers["content-type"]?.includes("json")
              ? await json(response)
              : response.resume();
            resolve({ status: response.statusCode, headers: response.headers, answer });
          })
            .on("error", reject)
            .end(body);
        });
      const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
      const post = (name, input) => send(`/api/${name}`, { method: "POST", headers, body: JSON.stringify(input) });
      const call = async (name, input) => {
        const { status, answer } = await post(name, input);
        if (status !== 200) throw new Error(`${status} ${answer.message}`);
        return answer;
      };
      /** Opens a node's form, and gives a draft with some of its fields set. */
      const fill = async (path, fields, reveal = false) => {
        const { revision, form } = await call("content", { path, reveal });
        const kept = (form.value?.entries ?? []).filter(({ key }) => !(key in fields));
        const changed = Object.entries(fields).map(([key, value]) => ({
          key,
          value:
            typeof value === "function" ? value(form.value.entries.find((entry) => entry.key === key).value) : value,
        }));
        return {
          kind: "form",
          base: revision,
          revealed: reveal,
          value: { kind: "object", entries: [...kept, ...changed] },
        };
      };
      const review = (path, draft) => call("review", { path, draft, reveal: false });
      const save = async (path, draft, accepted = false) =>
        call("save", { path, draft, onto: (await review(path, draft)).onto, accepted });
      return { running, url, token, headers, send, post, call, fill, review, save };
    }),
});

const string = (text) => ({ kind: "string", text });
const number = (text) => ({ kind: "number", text });
const DB = "/config/db/orders";

describe("the server", () => {
  test("it prints its address first, refuses a port that is taken, and stops cleanly", async ({ ui, cli }) => {
    const { running, url, send } = await ui();
    expect(running.out()).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/\?token=[\w-]{32}\n$/);
    expect(await cli(["ui", "--port", url.port])).toMatchObject(failure(1, /already in use.*--port/));
    expect((await running.interrupt()).code).toBe(0);
    await expect(send("/")).rejects.toThrow("ECONNREFUSED");
  });

  test("every request needs the token, its own Host and its own Origin", async ({ ui }) => {
    const { url, token, send } = await ui();
    for (const path of ["/", "/app.js", "/app.css", "/icon.svg", "/nothing", "/api/session"]) {
      for (const query of ["", "?token=", `?token=${token.slice(1)}`, `?token=${token}x`]) {
        expect((await send(path + query)).status).toBe(401);
        expect((await send(path + query, { method: "POST" })).status).toBe(401);
      }
    }
    const statusWith = async (headers) => (await send(`/?token=${token}`, { headers })).status;
    expect(await statusWith({ host: `localhost:${url.port}`, origin: `http://localhost:${url.port}` })).toBe(200);
    for (const host of [`other.test:${url.port}`, "127.0.0.1", `${url.host}.other.test`]) {
      expect(await statusWith({ host })).toBe(403);
    }
    for (const origin of ["null", "http://other.test", "http://127.0.0.1", `https://${url.host}`]) {
      expect(await statusWith({ origin })).toBe(403);
    }
    expect((await send(`/../package.json?token=${token}`)).status).toBe(404);
    const { headers } = await send(`/?token=${token}`);
    expect(headers).toMatchObject({ "referrer-policy": "no-referrer", "cache-control": "no-store" });
    expect(headers["content-security-policy"]).toMatch(/^default-src 'none'; script-src 'self';/);
    expect(headers["set-cookie"]).toBeUndefined();
  });

  test("a bad call gets a clear refusal", async ({ ui }) => {
    const { headers, send, post, call } = await ui();
    const statusOf = async (options) => (await send("/api/session", { method: "POST", headers, ...options })).status;
    expect(await statusOf({ method: "GET" })).toBe(405);
    expect(await statusOf({ body: "{" })).toBe(400);
    expect(await statusOf({ body: "{}", headers: { ...headers, "content-type": "text/plain" } })).toBe(415);
    expect(await statusOf({ body: " ".repeat(9 * 1024 * 1024) })).toBe(413);
    expect((await post("constructor", {})).status).toBe(404);
    await expect(call("tree", { expanded: [], start: 0, count: 1e6 })).rejects.toThrow(/^422.*count/);
    await expect(call("node", { path: "/a//b" })).rejects.toThrow(/^400.*empty/);
    await expect(call("planDelete", { path: "/" })).rejects.toThrow(/^400.*root/);
  });

  test("--read-only refuses every write", async ({ ui, b, text }) => {
    const writer = await ui();
    await writer.save("/note", { kind: "text", base: null, text: "one" });
    const { call, save } = await ui("--read-only");
    const { revision } = await call("node", { path: "/note" });
    const target = { path: "/note", before: 1, reveal: false };
    for (const write of [
      () => save("/note", { kind: "text", base: revision, text: "two" }),
      () => save("/new", { kind: "text", base: null, text: "" }),
      async () => call("delete", { ...target, plan: (await call("planDelete", target)).id }),
      async () => call("rollback", { ...target, plan: (await call("planRollback", target)).id }),
    ]) {
      await expect(write()).rejects.toThrow(/^403.*--read-only/);
    }
    expect([await text("/note"), await b.exists("/new")]).toEqual(["one", null]);
  });

  test("--read-only gives secrets only with --show-secrets", async ({ ui, b }) => {
    await plant(b, { [DB]: '{"host":"a","password":"hunter2"}' });
    const { call, fill, review } = await ui("--read-only");
    const subject = { path: DB, reveal: true, before: 1, index: 0 };
    for (const name of ["content", "history", "planRollback", "config"]) {
      await expect(call(name, subject)).rejects.toThrow(/^403.*--show-secrets/);
    }
    await expect(review(DB, await fill(DB, {}))).rejects.toThrow(/^403/);
    expect((await (await ui("--read-only", "--show-secrets")).call("content", subject)).text).toContain("hunter2");
  });

  test("a save gets the parent's ACL, and brings no misspelt key", async ({ ui, b }) => {
    const acl = [Acl.anyone(["read", "create", "delete"])];
    await b.create("/p", "", { acl });
    const { save } = await ui();
    await save("/p/new", { kind: "text", base: null, text: "x" });
    expect((await b.getAcl("/p/new")).acl).toEqual((await b.getAcl("/p")).acl);
    await expect(save(DB, { kind: "text", base: null, text: '{"host":"a","prot":1}' })).rejects.toThrow(/prot/);
  });
});

test("each window of the tree is a slice of the whole, with invalid and unreadable nodes marked", async ({ ui, b }) => {
  await plant(b, { "/a/b/c": "", "/a/b/d": "", "/a/b-2/e": "", "/a/f/g": "", "/a.b/h": "", [DB]: "{}" });
  await b.create("/private", "", { acl: [Acl.digest("ops", "pw")] });
  const { call } = await ui();
  const expanded = ["/", "/a", "/a/b", "/a/b-2", "/a.b", "/config", "/config/db", "/gone", "/gone/too"];
  const all = ["/", "/a", "/a/b", "/a/b/c", "/a/b/d", "/a/b-2", "/a/b-2/e", "/a/f", "/a.b", "/a.b/h"];
  all.push("/config", "/config/db", DB, "/private");
  for (const [start, locate] of all.entries()) {
    const { rows, total, located } = await call("tree", { expanded, start, count: 3, locate });
    expect([rows.map(({ path }) => path), total, located.index]).toEqual([
      all.slice(start, start + 3),
      all.length,
      start,
    ]);
  }
  expect((await call("node", { path: DB })).problem).toMatchObject({ kind: "invalid", message: /host/ });
  await expect(call("content", { path: "/private", reveal: false })).rejects.toThrow(/^403/);
});

test("a name that its model spells otherwise is marked as invalid", async ({ ui, b }) => {
  await plant(b, { "/brokers/node-008": "1" });
  const { call } = await ui();
  const { problem } = await call("node", { path: "/brokers/node-008" });
  expect(problem).toEqual({ kind: "invalid", message: expect.stringContaining('must be spelled "node-8"') });
});

test("no answer has a secret until it is asked for", async ({ ui, b }) => {
  await plant(b, {
    [DB]: '{"host":"db1","password":"old-hunter","pasword":"typo-hunter"}',
    "/config/db/broken": '{"password":"broken-hunter"',
    "/config/db/wrong": '{"host":1,"password":"wrong-hunter"}',
    "/config/shop/url": "https://shop.test",
    "/config/shop/apiKey": "tree-hunter",
    "/overrides/shop": "apiKey: yaml-hunter\n",
  });
  const { call, fill, review, save } = await ui();
  const draft = await fill(DB, { password: string("new-hunter") });
  const answers = [await review(DB, draft), await save(DB, draft), await review(DB, draft)];
  const { rows } = await call("tree", { expanded: ["/", "/history"], start: 0, count: 50 });
  const log = rows.find(({ path }) => path.startsWith("/history/")).path;
  const record = `${log}/${(await b.getChildren(log))[0]}`;
  const ask = async (reveal) => {
    const paths = [DB, "/config/db/broken", "/config/db/wrong", "/config/shop/apiKey", "/overrides/shop", record];
    return await Promise.all([
      ...paths.map((path) => call("content", { path, reveal })),
      call("history", { path: DB, reveal }),
      call("planRollback", { path: DB, before: 1, reveal }),
      call("config", { index: 0, reveal }),
    ]);
  };
  answers.push(await ask(false), await call("search", { text: "db1", inData: true }));
  answers.push(await call("content", { path: "/config/db/new", reveal: false }));
  expect(JSON.stringify(answers)).toContain("[secret, changed]");
  expect(JSON.stringify(answers)).not.toContain("hunter");
  expect((await call("search", { text: "hunter", inData: true })).total).toBe(0);
  for (const answer of await ask(true)) expect(JSON.stringify(answer)).toContain("hunter");
});

test("a placeholder carries no secret into the merged config", async ({ ui, b }) => {
  const { call } = await ui();
  for (const [password, link] of [
    ["hunter", "password"],
    [`\${shared}`, "shared"],
  ]) {
    await plant(b, {
      "/config/web/shared": "hunter",
      "/config/web/password": password,
      "/config/web/link": `u:\${${link}}`,
    });
    const config = await call("config", { index: 1, reveal: false });
    expect(config.status).toBe("invalid");
    expect(JSON.stringify(config)).not.toContain("hunter");
  }
});

test("the raw editor stores JSON as it was spelled", async ({ ui, b, text }) => {
  const { call, save } = await ui();
  await plant(b, { "/note": '{"n":1.10}' });
  const { revision, text: shown } = await call("content", { path: "/note", reveal: false });
  expect(shown).toBe('{\n  "n": 1.10\n}');
  await save("/note", { kind: "text", base: revision, text: '{ "b": "\\u00e9 \\" x",\n "1": 2, "__proto__": {} }' });
  expect(await text("/note")).toBe('{"b":"\\u00e9 \\" x","1":2,"__proto__":{}}');
});

test("the raw editor keeps a byte order mark in front, and the break of each line", async ({ ui, b, text }) => {
  const { call, save } = await ui();
  for (const [stored, shown, typed, saved] of [
    ["\ufeffa\r\nb", "a\nb", "z\na\nb\n", "\ufeffz\r\na\r\nb\r\n"],
    ['\ufeff{"a":1}', '{\n  "a": 1\n}', '{ "a": 2 }', '\ufeff{"a":2}'],
    ["\ufeffa", "a", "\ufeffpasted", "\ufeffpasted"],
    ["a\r\nb\nc\rd\ne\n", "a\nb\nc\nd\ne\n", "z\na\nb\nc\nd\nE\n", "z\r\na\r\nb\nc\rd\nE\r\n"],
    ["a\rb\r", "a\nb\n", "a\nB\n", "a\rB\r"],
  ]) {
    await plant(b, { "/note": stored });
    const content = await call("content", { path: "/note", reveal: false });
    await save("/note", { kind: "text", base: content.revision, text: typed });
    expect([content.text, await text("/note")]).toEqual([shown, saved]);
  }
});

test("of a text that would stop the browser, only the start is shown", async ({ ui, b }) => {
  const { call } = await ui();
  for (const data of [gzipSync("k\n".repeat(200_000)), gzipSync("k ".repeat(1_500_000)), Buffer.alloc(900_000, 255)]) {
    await plant(b, { "/big": data });
    const { text, standsFor } = await call("content", { path: "/big", reveal: true });
    expect([standsFor, text.length]).toEqual(["long", 20_000]);
  }
});

describe("a form's save", () => {
  test.for([
    ["json", '{"id":12345678901234567890123,"ratio":1.10,"note":"old","users":[{"name":"a","password":"p"}]}'],
    ["json", '{\n    "note": "old",\n    "users": [],\n    "a b": null\n}\n'],
    ["yaml", "# Ask first.\nnote: old # why\nv: 1.10\nusers:\n  - name: a\n    password: 'p' # rotated\n"],
    ["properties", "# Ask first.\r\nnote=old\r\nother=1.10\r\nusers[0].name=a\r\nusers[0].password=p\r\n"],
  ])("changes nothing else in %s", async ([format, stored], { ui, b, text }) => {
    const path = `/logins/${format}`;
    await plant(b, { [path]: stored });
    const { fill, save } = await ui();
    await save(path, await fill(path, { note: string("new") }));
    expect(await text(path)).toBe(stored.replace("old", "new"));
  });

  test("keeps each masked secret with its item, when another item goes", async ({ ui, b, text }) => {
    const users = ["a", "b", "c"].map((name) => ({ name, password: `${name}-hunter` }));
    await plant(b, { "/logins/json": JSON.stringify({ note: "", users }) });
    const { fill, save } = await ui();
    await save(
      "/logins/json",
      await fill("/logins/json", { users: (list) => ({ ...list, items: list.items.slice(1) }) }),
    );
    expect(JSON.parse(await text("/logins/json")).users).toEqual(users.slice(1));
  });

  test("keeps what JSON cannot hold, and compression", async ({ ui, b }) => {
    const ledger = ModeledFramework.wrap(b, Ledger);
    await ledger.set({ total: 1n, at: new Date(0), tags: new Set(["a"]) });
    const { fill, save } = await ui();
    await save(
      "/ledger",
      await fill("/ledger", { total: number("9007199254740993"), at: string("2030-01-02T03:04Z") }),
    );
    expect(await ledger.read()).toEqual({
      total: 9007199254740993n,
      at: new Date("2030-01-02T03:04Z"),
      tags: new Set("a"),
    });
    expect((await b.getData("/ledger")).data[0]).toBe(0x1f);
  });

  test("mends an invalid node, and refuses an invalid value", async ({ ui, b, text }) => {
    await plant(b, { [DB]: '{"host":"db1","port":"x"}' });
    const { fill, review, save } = await ui();
    for (const port of ["", "1,5", "0x10", "1 2", "70000", "1.5", "Infinity"]) {
      const draft = await fill(DB, { port: number(port) }, true);
      expect((await review(DB, draft)).issues).toMatchObject([{ field: ["port"] }]);
      await expect(save(DB, draft)).rejects.toThrow(/^422/);
    }
    await save(DB, await fill(DB, { port: number(" 6432 ") }, true));
    expect(await text(DB)).toBe('{"host":"db1","port":6432}');
  });

  test("checks a layer as a part, and against the merged config", async ({ ui, b, text }) => {
    await plant(b, { "/config/shop/url": "u", "/config/shop/apiKey": "k", "/overrides/shop": "# Sale\nregion: us\n" });
    const { fill, save } = await ui();
    const withMin = (min) =>
      fill("/overrides/shop", { pool: { kind: "object", entries: [{ key: "min", value: number(min) }] } });
    await expect(save("/overrides/shop", await withMin("5"))).rejects.toThrow(/min is above max/);
    await save("/overrides/shop", await withMin("3"));
    expect(await text("/overrides/shop")).toBe("# Sale\nregion: us\npool:\n  min: 3\n");
  });
});

describe("a rival's write", () => {
  test("is kept beside the user's, and replaced only with consent", async ({ ui, b, text }) => {
    await plant(b, { [DB]: '{"host":"db1","port":1,"password":"old"}' });
    const { call, fill, review, save } = await ui();
    const [port, host] = [await fill(DB, { port: number("2") }), await fill(DB, { host: string("mine") })];
    await b.setData(DB, '{"host":"theirs","port":1,"password":"rotated"}');
    await expect(call("save", { path: DB, draft: port, onto: port.base, accepted: true })).rejects.toThrow(/^409/);
    await save(DB, port);
    expect(await text(DB)).toBe('{"host":"theirs","port":2,"password":"rotated"}');
    await expect(save(DB, host)).rejects.toThrow(/^409.*same part/);
    await b.setData(DB, "not JSON");
    expect((await review(DB, port)).cautions).toEqual([expect.stringContaining("same part")]);
    await b.delete(DB);
    await expect(save(DB, host)).rejects.toThrow(/^409.*deleted/);
    await save(DB, host, true);
    expect(await text(DB)).toBe('{"host":"mine","port":1,"password":"old"}');
  });

  test("does not turn an ephemeral node that has gone into a persistent one", async ({ ui, b, text }) => {
    const { call, save } = await ui();
    await b.create("/member", "old", { mode: "ephemeral" });
    const { revision: base } = await call("content", { path: "/member", reveal: false });
    await b.delete("/member");
    await expect(save("/member", { kind: "text", base, text: "new" }, true)).rejects.toThrow(/^409.*ephemeral/);
    expect(await text("/member")).toBeUndefined();
  });

  test("is kept in a text, whose line breaks stay as they were", async ({ ui, b, text }) => {
    const lines = "a b c d e f g".replaceAll(" ", "\r\n");
    await plant(b, { "/note": lines });
    const { call, save } = await ui();
    const content = await call("content", { path: "/note", reveal: false });
    const edit = (from, to) => ({ kind: "text", base: content.revision, text: content.text.replace(from, to) });
    await b.setData("/note", lines.replace("a", "theirs"));
    await expect(save("/note", edit("a", "mine"))).rejects.toThrow(/^409/);
    await expect(save("/note", { kind: "text", base: null, text: "new" })).rejects.toThrow(/^409/);
    await save("/note", edit("g", "mine"));
    expect(await text("/note")).toBe(lines.replace("a", "theirs").replace("g", "mine"));
  });

  test("is taken for the user's own only if it has the edit in it", async ({ ui, b }) => {
    await plant(b, { [DB]: '{"host":"db1"}' });
    const { fill, review } = await ui("--models", fixture("editing.mjs"));
    const [changed, unchanged] = [await fill(DB, { port: number("2") }), await fill(DB, {})];
    const untouched = { kind: "form", base: null, revealed: false };
    for (const [path, draft, data, isStored] of [
      [DB, changed, '{"host":"db2","port":2}', true],
      [DB, unchanged, '{"host":"db2"}', false],
      ["/retries", untouched, "3", true],
      ["/retries", untouched, "4", false],
    ]) {
      await plant(b, { [path]: data });
      expect([data, (await review(path, draft)).isStored]).toEqual([data, isStored]);
    }
  });

  test("stops a delete or a rollback that was planned before it", async ({ ui, b, text }) => {
    const { call, save } = await ui();
    await save("/note", { kind: "text", base: null, text: "one" });
    const target = { path: "/note", before: 1, reveal: false };
    const [removal, rollback] = [await call("planDelete", target), await call("planRollback", target)];
    await b.setData("/note", "theirs");
    await expect(call("delete", { ...target, plan: removal.id })).rejects.toThrow(/^409/);
    await expect(call("rollback", { ...target, plan: rollback.id })).rejects.toThrow(/^409/);
    const { id } = await call("planDelete", target);
    await b.create("/note/child");
    await expect(call("delete", { ...target, plan: id })).rejects.toThrow(/^409/);
    expect(await text("/note")).toBe("theirs");
  });
});

test("a delete that would be refused says so before it is confirmed", async ({ ui, b }) => {
  await plant(b, { "/config/shop/url": "u", "/config/shop/apiKey": "k", "/history": "" });
  const { call } = await ui();
  for (const path of ["/config/shop/url", "/config"]) {
    await expect(call("planDelete", { path })).rejects.toThrow(/^422.*leaves the config "shop" invalid/);
  }
  await expect(call("planDelete", { path: "/history" })).rejects.toThrow(/^400.*holds the history/);
});

test("the locks view says what an ACL hid from it", async ({ ui, b }) => {
  await b.create("/hidden/lock", "", { parents: true });
  await b.setAcl("/hidden", [Acl.anyone(["create", "delete", "admin"])]);
  const { call } = await ui();
  const warnings = [expect.stringContaining("Locks may be missing")];
  expect(await call("locks", { path: "/" })).toEqual({ locks: [], warnings });
});
