import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { describe, expect } from "vitest";
import { Acl } from "../../src/index.js";
import { ENCODINGS, exportOf, failure, fixture, plant, start, test } from "./support.js";

const MODELS = ["--models", fixture("deploy.mjs")];
const OPS = { env: { ZK_DIGEST: "ops:pw" } };

/** Each file's bytes as Latin-1, by its path in the folder. */
function filesIn(folder: string): Record<string, string> {
  const names = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) =>
    statSync(join(folder, name)).isFile(),
  );
  return Object.fromEntries(
    names.sort().map((name) => [name.replaceAll("\\", "/"), readFileSync(join(folder, name), "latin1")]),
  );
}

function write(folder: string, files: Record<string, string | Buffer>): string {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

const edit = (file: string, from: string | RegExp, to: string) =>
  writeFileSync(file, readFileSync(file, "utf8").replace(from, to));

describe.concurrent("a folder", () => {
  test("of version 1 gives its tree, and that tree gives the folder", async ({ cli, b, file, text }) => {
    expect((await cli(["import", fixture("folder-v1")])).code).toBe(0);
    expect(await Promise.all(["/app", "/app/db", "/app/db/mode", "/app/a:b", "/app/notes"].map(text))).toEqual([
      "about",
      '{"host":"db1","port":5432}',
      "open",
      "",
      "one\r\ntwo\r\n",
    ]);
    expect((await b.getData("/app/cert")).data).toEqual(Buffer.from([0, 255]));
    expect((await b.getAcl("/app/limits")).acl).toEqual([Acl.anyone(["read"])]);
    await cli(["export", "/app", "--dir", file("out")]);
    expect(filesIn(file("out"))).toEqual(filesIn(fixture("folder-v1")));
  });

  test("holds any name and any data", async ({ cli, b, file }) => {
    const names = [
      "a",
      "A",
      "a.json",
      "a.txt",
      "_self",
      ".git",
      "..a",
      "x~",
      "CON",
      "nul.x",
      "a b.",
      "..\\..\\up",
      "C:",
      "é",
      "e\u0301",
      "n".repeat(300),
      "README.md",
      "__proto__",
      "a~0123456789ab",
    ];
    const texts = [
      "",
      "\n",
      " x ",
      "x\n",
      "x\n\n",
      "a\r\nb\n",
      "a\rb",
      "\ufeff{}",
      "\ufeff\ufeffx",
      "[secret]",
      '{"a":"[secret]"}',
      '{ "a": 1.0 }',
      '{"a":1,"a":2}',
      "a=1\r\nb=2",
      "a: |\n  x",
      '["a b",\n1]',
    ];
    const datas = [
      ...texts.map((each) => Buffer.from(each)),
      ENCODINGS["UTF-16LE"]("{}"),
      Buffer.from([0x1f, 0x8b, 0]),
    ];
    await cli(["import", "-"], {
      stdin:
        '{"zkmodelExport":2,"root":"/t","nodes":[{"path":"/t/null","nullData":true},{"path":"/t/null/a","nullData":true}],"complete":true}',
    });
    await plant(b, { "/t": "{}", "/t/zipped": gzipSync('{"a":1}') });
    await plant(
      b,
      Object.fromEntries(
        names.flatMap((name) => [
          [`/t/${name}`, '{"a":1}'],
          [`/t/${name}/${name}`, name],
        ]),
      ),
    );
    await plant(b, Object.fromEntries(datas.map((data, index) => [`/t/data/${index}`, data])));
    expect((await cli(["export", "/t", "--dir", file("out")])).code).toBe(0);
    expect(readdirSync(file("."))).toEqual(["out"]);
    const entries = readdirSync(file("out")).filter((name) => !name.startsWith("."));
    expect(entries.filter((name) => !/^[\wé~.-]{1,140}$/.test(name))).toEqual([]);
    expect(new Set(entries.map((name) => name.toLowerCase())).size).toBe(entries.length);

    expect((await cli(["plan", file("out"), "--prune"])).err).toBe("No change\n");
    await cli(["plan", file("out"), "--to", "/u", "-o", file("plan")]);
    await cli(["apply", file("plan")]);
    expect(`${gunzipSync((await b.getData("/u/zipped")).data)}`).toBe('{"a":1}');
    const nodesOf = async (root) =>
      JSON.parse((await cli(["export", root])).out)
        .nodes.map((node) => ({ ...node, path: node.path.slice(2) }))
        .filter(({ path }) => path !== "/zipped");
    expect(await nodesOf("/u")).toEqual(await nodesOf("/t"));
  });

  test.for(Object.keys(ENCODINGS))(
    "is no change in %s, with CRLF, another layout and files that are no nodes",
    async (encoding, { cli, b, file }) => {
      await plant(b, {
        "/c/j": '{"a":1,"b":[true]}',
        "/c/y": "a: x\nb: [1, 2]\n",
        "/c/p": "a=1\nb=2\n",
        "/c/t": "open",
        "/c/m": "a\nb",
      });
      const files = {
        "j.json": '{ "b": [ true ],\n"a": 1 }\n',
        "y.yml": "# note\nb:\n- 1\n- 2\na: 'x'",
        "p.properties": "b : 2\n\na=1",
        "t.TXT": "open\n",
        "m.txt": "a\nb\n",
      };
      const folder = write(
        file("c"),
        Object.fromEntries(
          Object.entries(files).map(([name, text]) => [name, ENCODINGS[encoding](text.replaceAll("\n", "\r\n"))]),
        ),
      );
      write(folder, {
        ".git/x.json": "{",
        ".DS_Store": "",
        "j.json~": "",
        "#j.json#": "",
        "j.json.orig": "",
        "README.md": "",
      });
      expect(await cli(["plan", folder, "--to", "/c", "--prune", "--exit-code"])).toMatchObject({
        code: 0,
        err: "No change\n",
      });
      write(folder, { "j.json": '{"a":1.0,"b":[true]}', "y.yml": "a: x\nb: ['1', 2]", "t.TXT": "open \n" });
      expect((await cli(["import", folder, "--to", "/c"])).out).toBe("update /c/j\nupdate /c/t\nupdate /c/y\n");
    },
  );

  test("follows the tree, and keeps a file that says the same", async ({ cli, b, file }) => {
    await plant(b, { "/c/a": "x: 1\ny: 2\n", "/c/old/leaf": "1", "/c/b": "1" });
    await cli(["export", "/c", "--dir", file("c")]);
    write(file("c"), { "a.yaml": "y: 2 # why\nx: 1\n", "README.md": "mine" });
    await b.delete("/c/old", { recursive: true });
    await b.setData("/c/b", "[]");
    await cli(["export", "/c", "--dir", file("c")]);
    expect(readdirSync(file("c"))).toEqual([".zkmodel.json", "README.md", "a.yaml", "b.json"]);
    expect(filesIn(file("c"))["a.yaml"]).toContain("# why");
    expect(await cli(["export", "/c/a", "--dir", file("c")])).toMatchObject(failure(2, /it holds "\/c"/));
    expect(await cli(["export", "/c", "--dir", write(file("mine"), { "package.json": "{}" })])).toMatchObject(
      failure(2, /files of its own/),
    );
  });

  test("clears a directory's data only with --prune, and is refused if it is empty or unfinished", async ({
    cli,
    b,
    file,
    text,
  }) => {
    await plant(b, { "/c/d": "old", "/c/d/a": "1" });
    await cli(["import", write(file("c"), { "d/a.txt": "2" }), "--to", "/c"]);
    expect(await text("/c/d")).toBe("old");
    await cli(["import", file("c"), "--to", "/c", "--prune"]);
    expect(await text("/c/d")).toBe("");
    expect(await cli(["plan", file("c")])).toMatchObject(failure(2, /--to/));
    expect(await cli(["import", write(file("e"), { ".keep": "" }), "--to", "/c", "--prune"])).toMatchObject(
      failure(4, /no files/),
    );
    write(file("c"), { ".zkmodel.json": '{"zkmodelFolder":1,"root":"/c","unfinished":true}' });
    expect(await cli(["import", file("c")])).toMatchObject(failure(4, /interrupted/));
    write(file("c"), { ".zkmodel.json": '{"zkmodelFolder":2}' });
    expect(await cli(["import", file("c")])).toMatchObject(failure(4, /format version "2"/));
  });

  test.skipIf(process.platform === "win32")("leads nowhere outside itself", async ({ cli, b, file }) => {
    await plant(b, { "/c/a": "1", "/c/d/x": "1" });
    const outside = write(file("outside"), { "x.txt": "private" });
    for (const [name, target] of [
      ["a.txt", join(outside, "x.txt")],
      ["d", outside],
      [".zkmodel.json", join(outside, "x.txt")],
    ]) {
      const folder = file(`with-${name}`);
      await cli(["export", "/c", "--dir", folder]);
      rmSync(join(folder, name), { recursive: true });
      symlinkSync(target, join(folder, name));
      expect(await cli(["plan", folder, "--to", "/c"])).toMatchObject({ ...failure(4, /it is a link/), out: "" });
      expect((await cli(["export", "/c", "--dir", folder])).code).toBe(2);
    }
    expect(filesIn(outside)).toEqual({ "x.txt": "private" });
    const manifest = { zkmodelFolder: 1, root: "/c", names: { "a~0123456789ab": "../up" } };
    write(file("m"), { ".zkmodel.json": JSON.stringify(manifest), "a~0123456789ab.txt": "1" });
    expect(await cli(["import", file("m")])).toMatchObject(failure(4, /no name of a node/));
  });

  test("has no digest, and does not make a protected node open", async ({ cli, b, file }) => {
    await b.create("/p", "", { acl: [Acl.digest("ops", "pw")] });
    await cli(["set", "/p/a", "1"], OPS);
    await cli(["export", "/p", "--dir", file("p")], OPS);
    expect(filesIn(file("p"))[".zkmodel.json"]).not.toContain(Acl.digest("ops", "pw").id);
    expect(await cli(["import", file("p"), "--to", "/q"], OPS)).toMatchObject(failure(7, /ACL has digests/));
    await cli(["rm", "/p/a"], OPS);
    expect((await cli(["import", write(file("p"), { "b.txt": "2" })], OPS)).code).toBe(0);
    for (const path of ["/p/a", "/p/b"]) await expect(b.getData(path)).rejects.toMatchObject({ code: "NO_AUTH" });
  });
});

describe.concurrent("a secret", () => {
  const DOCUMENTS = {
    "a.json":
      '{"port":1,"password":"hunter2-\\u0061","url":"db://u:hunter2-a@h","secrets":{"hunter2":1},"users":[{"token":"hunter2-b"}]}',
    "b.yaml":
      "port: 1\n# password: hunter2-c\nbase: &b\n  copy: &p hunter2-d\n  password: *p\nprod:\n  <<: *b\ntokens:\n- hunter2-e\napiKey: |\n  hunter2-f\n  x\n---\nother: hunter2-d\n",
    "c.properties": "port=1\npassword=hunter2-old\npassword=hunter2-\\\n  g\n#token=hunter2-h\n",
  };

  test("is in no file and no plan, and stays as it is stored", async ({ cli, b, file, text }) => {
    const documents = Object.entries(DOCUMENTS).map(([name, data]) => [name, `/s/${name[0]}`, data]);
    await plant(b, Object.fromEntries(documents.map(([, path, data]) => [path, data])));
    await plant(b, {
      "/s/password": "hunter2",
      "/s/url": "db://u:hunter2@h",
      "/s/pem": "-----BEGIN RSA PRIVATE KEY-----\nhunter2\n-----END RSA PRIVATE KEY-----\n",
      "/s/xml": "<a>\n<password>hunter2</password></a>",
      "/s/zip": gzipSync('{"token":"hunter2"}'),
      "/s/twice": '{"token":"hunter2","token":null}',
    });
    await cli(["export", "/s", "--dir", file("s")]);
    expect(JSON.stringify(filesIn(file("s")))).not.toContain("hunter2");
    expect(filesIn(file("s"))["password.txt"]).toBe("[secret]\n");
    expect((await cli(["plan", file("s")])).err).toBe("No change\n");
    const { out: pruning } = await cli(["plan", "-", "--prune"], { stdin: exportOf("/s", { "/s": "" }) });
    expect(pruning.match(/.*hunter2.*/g)).toBeNull();
    expect(pruning).toContain("delete /s/pem");

    for (const [name] of documents) edit(file(`s/${name}`), "1", "2");
    for (const flags of [[], ["--json"]])
      expect((await cli(["plan", file("s"), ...flags])).out).toMatch(/^(?!.*hunter2).*port/s);
    await cli(["import", file("s")]);
    for (const [, path, data] of documents) expect(await text(path)).toBe(data.replace("1", "2"));
    const elsewhere = await cli(["import", file("s"), "--to", "/t"]);
    expect(elsewhere).toMatchObject({ code: 4, err: expect.stringMatching(/nothing is stored there.*9 problems/s) });
  });

  test("stays with its item, and a mask that could be another's is refused", async ({ cli, b, file, text }) => {
    const user = (host, password = "[secret]", more = {}) => ({ host, password, ...more });
    const stored = [user("a", "of-a"), user("b", "of-b"), user("c", "of-c", { name: "c" })];
    const change = async (users) => {
      await b.put("/u", JSON.stringify(stored));
      const outcome = await cli(["import", write(file("f"), { "u.json": JSON.stringify(users) }), "--to", "/"]);
      return outcome.code === 0 ? JSON.parse(await text("/u")).map(({ password }) => password) : outcome;
    };
    expect(await change([user("x", undefined, { name: "c" }), user("b")])).toEqual(["of-c", "of-b"]);
    expect(await change([user("a"), user("x"), user("c", undefined, { name: "c" })])).toEqual(["of-a", "of-b", "of-c"]);
    expect(await change([user("x"), user("b")])).toMatchObject(failure(4, /not clear which/));
    expect(await change([user("a"), user("b"), user("c", undefined, { name: "d" })])).toMatchObject(
      failure(4, /not clear which/),
    );
    expect(await change([user("a", "new-[secret]")])).toMatchObject(failure(4, /not clear which|whole value/));
  });

  test("stays with its document when the name changes, and with its section", async ({ cli, b, file, text }) => {
    const sections = (...rows) =>
      rows
        .map(
          ([profile, port, password = '"[secret]"']) =>
            `on-profile: ${profile}\nport: ${port}\npassword: ${password}\n`,
        )
        .join("---\n");
    await plant(b, {
      "/j": '{"name":"a","users":[{"id":1,"token":"x"},{"id":2,"token":"y"}]}',
      "/y": sections(["dev", 1, "d"], ["prod", 1, "p"]),
    });
    const files = {
      "j.json": '{"name":"b","users":[{"id":2,"on":true,"token":"[secret]"}]}',
      "y.yaml": sections(["prod", 2], ["dev", 2]),
    };
    expect((await cli(["import", write(file("f"), files), "--to", "/"])).err).toMatch(/2 updates/);
    expect(await text("/j")).toBe('{"name":"b","users":[{"id":2,"on":true,"token":"y"}]}');
    expect(await text("/y")).toBe(sections(["prod", 2, "p"], ["dev", 2, "d"]));
  });

  test("that only a model marks stays masked without the model", async ({ cli, b, file }) => {
    await plant(b, { "/app/logins/json": '{"url":"a","dsn":"hunter2-hunter2","pin":1234}' });
    await cli(["export", "/app", "--dir", file("app"), ...MODELS]);
    edit(file("app/logins/json.json"), '"a"', '"b"');
    expect((await cli(["plan", file("app"), ...MODELS])).out).toMatch(/^(?!.*hunter2).*"url": "b"/s);
    expect((await cli(["plan", file("app")])).out).toMatch(/^update .*\n.*not shown.*\n$/);
    expect(await cli(["export", "/app", "--dir", file("app")])).toMatchObject(failure(2, /pass --models/));
  });
});

describe.concurrent("check --dir", () => {
  const VALID = {
    "db/a.json": '{"host":"h","port":1}',
    "logins/json.json": '{"url":"u","retries":9,"dsn":"[secret]","pin":"[secret]"}',
    "logins/yaml.yaml": 'url: u\nretries: 9\ndsn: [secret]\npin: "[secret]"\n',
    "logins/properties.properties": "url=u\nretries=9\ndsn=[secret]\npin=[secret]\n",
    "defaults.yaml": "url: u\npool: { min: 1, max: 5 }\n",
    "shop/code.txt": "[secret]\n",
  };
  const check = (folder, ...flags) => start(["check", "--dir", folder, "--to", "/app", ...MODELS, ...flags]);

  test("needs no server, and takes a mask for a valid value", async ({ file }) => {
    expect(await check(write(file("app"), VALID), "--strict")).toMatchObject({ code: 0, out: "" });
  });

  test("gives every problem, those of merged layers too", async ({ file }) => {
    const folder = write(file("app"), {
      ...VALID,
      "db/a.json": '{"port":"1","usr":"u"}',
      "db/b.json": "{,}",
      "db/c.jsno": "{}",
      "db/a.yaml": "{}",
      "logins/yaml.yaml": 'retries: many\ndsn: short\npin: "[secret]"\n',
      "shop/pool/min.txt": "6",
      "shop/uri.txt": "u",
      "stray.txt": "1",
    });
    const { code, out } = await check(folder, "--strict", "--json");
    const found = out
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line))
      .map(({ file, error = "" }) => `${file.slice(folder.length + 1).replaceAll("\\", "/")} ${error}`);
    const expected = [
      /^db.c.jsno .*must end in/,
      /^db.a.yaml .*same node/,
      /^db.b.json .*not valid JSON/,
      /^db.a.json .*host/,
      /^db.a.json .*port/,
      /^db.a.json .*usr/,
      /^logins.yaml.yaml .*retries.*line 1/,
      /^logins.yaml.yaml .*url/,
      /^logins.yaml.yaml .*dsn/,
      /^stray.txt $/,
      /^shop.uri.txt .*passes over/,
      /above pool.max/,
    ];
    expect({ code, found }).toEqual({ code: 4, found: expected.map((pattern) => expect.stringMatching(pattern)) });
  });

  test("only warns of what a layer outside the folder may set", async ({ file }) => {
    const outcome = await start([
      "check",
      "/app/shop",
      "--dir",
      write(file("shop"), { "pool/min.txt": "6" }),
      ...MODELS,
    ]);
    expect(outcome).toMatchObject({ code: 0, out: expect.stringMatching(/^warning: .*field url/) });
  });

  test("groups like problems, as check and plan do", async ({ cli, b, file }) => {
    const names = Array.from({ length: 8 }, (_, index) => `n${index}`);
    const folder = write(file("app"), {
      ...VALID,
      ...Object.fromEntries(names.map((name) => [`db/${name}.json`, '{"port":1}'])),
    });
    const grouped = /^invalid: .*n0.*field host.*\n *and 7 more like it: .*n5[^,]*, …\n/;
    expect((await check(folder)).out).toMatch(new RegExp(`${grouped.source}$`));
    expect((await cli(["plan", join(folder, "db"), "--to", "/app/db", ...MODELS])).err).toMatch(grouped);
    await plant(b, Object.fromEntries(names.map((name) => [`/app/db/${name}`, '{"port":1}'])));
    expect((await cli(["check", "/app/db", ...MODELS])).out).toMatch(new RegExp(`${grouped.source}$`));
  });
});
