import { readFileSync, statSync } from "node:fs";
import { PassThrough } from "node:stream";
import { Command } from "commander";
import fc from "fast-check";
import { describe, expect } from "vitest";
import { complete } from "../../src/cli/shell/completion.js";
import { quoteWord, splitWords } from "../../src/cli/shell/words.js";
import { until } from "../support/index.js";
import { ENCODINGS, plant, test } from "./support.js";

describe.concurrent("the shell", () => {
  test.for([
    ['set /a {"b":"c\\n"}', ["set", "/a", '{"b":"c\\n"}']],
    [` set\t'/a b'  "say \\"x\\"" ''`, ["set", "/a b", 'say "x"', ""]],
    ["get /a\\ b #1 it's", ["get", "/a b", "#1", "it's"]],
    ["# a comment", []],
  ])("splits %s", ([line, words]) => {
    expect(splitWords(line)).toEqual(words);
  });

  test.for(["set /a 'b", 'set /a "{"b":1}"', "set /a “b”", "get /a > file"])("refuses %s", (line) => {
    expect(() => splitWords(line)).toThrow(/quote/);
  });

  test("takes a long word of any kind, and refuses a line that no node could hold", async ({ cli }) => {
    const word = "x".repeat(1e7);
    expect(splitWords(`set "${word}"`)[1] === word && splitWords(`set ${word}`)[1] === word).toBe(true);
    const { code, err } = await cli(["shell"], { stdin: `set /a ${word}${word}\n` });
    expect([code, err]).toEqual([4, expect.stringContaining("A line is longer than the limit")]);
  });

  test("reads back any words that it has quoted", () => {
    const roundTrip = (words) => void expect(splitWords(words.map(quoteWord).join(" "))).toEqual(words);
    fc.assert(fc.property(fc.array(fc.string()), roundTrip), { seed: 1 });
  });

  test.for(Object.keys(ENCODINGS))(
    "runs a script in %s in one session, up to its first failure",
    async (name, { cli, b }) => {
      const script = ["create -e /a é", "", "get /a", "ls --history /h", "get /none", "create /later"].join("\r\n");
      const { code, out, err } = await cli(["shell"], { stdin: ENCODINGS[name](script) });
      expect([code, out, await b.getChildren("/")]).toEqual([3, "/a\néa\n", []]);
      expect(err).toContain("stopped at line 5");
    },
  );

  test("passes its options on, and keeps its server", async ({ cli }) => {
    const { code, out, err } = await cli(["shell", "--history", "/h"], { stdin: "set /a 1\nhistory /a\nls -s other" });
    expect([code, out, err]).toEqual([2, expect.stringContaining("#1"), expect.stringContaining("one session")]);
  });

  test("lists very many names by their beginnings", async ({ b }) => {
    const paths = ["/big", ...Array.from({ length: 300 }, (_, index) => `/big/node-${100 + index}-x`)];
    await b.transaction(paths.map((path) => ({ type: "create", path })));
    const [listed] = await complete("ls /big/n", new Command(), b);
    expect([listed.length, listed[0], listed.at(-1)]).toEqual([30, "node-10…", "node-39…"]);
  });

  test("completes, asks, and keeps no value or credential in its private history", async ({ cli, b, file, text }) => {
    await plant(b, { "/config/my app": "{}" });
    const keys = new PassThrough();
    const shell = cli(["shell"], { tty: true, stdin: keys, env: { XDG_STATE_HOME: file("state") } });
    const type = async (typed, expected) => {
      const seen = shell.err().length;
      for (const key of typed) keys.write(key);
      await until(() => shell.err().slice(seen).includes(expected));
    };
    await type("", "> ");
    await type("set /c\t", "onfig/");
    await type("\t", "my\\ app ");
    await type("s3cret\r", "[y/N]");
    await type("\x04", "> ");
    expect(await text("/config/my app")).toBe("{}");
    await type("\x1b[A", "s3cret");
    await type("\r", "[y/N]");
    await type("y\n", "> ");
    for (const line of [
      "addauth digest ann:s3cret",
      "setAcl /config auth:ann:s3cret:cdrwa",
      "s3cret",
      "grep s3cret",
      "ls -l /",
    ]) {
      await type(line, line.at(-1));
      await type("\r", "> ");
    }
    keys.write("\x04");
    expect([(await shell).code, await text("/config/my app")]).toEqual([0, "s3cret"]);
    const history = file("state/zkmodel/shell-history");
    expect(readFileSync(history, "utf8")).toBe('set "/config/my app"\nsetAcl /config\nls -l /\n');
    expect(statSync(history).mode & 0o777).toBe(0o600);
  });
});
