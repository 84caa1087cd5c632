import { inspect } from "node:util";
import { describe, expect, test } from "vitest";
import {
  joinPath,
  nameOf,
  parentOf,
  pathString,
  segmentsOf,
  trustedPath,
  validatePath,
  ZPath,
} from "../../src/zpath/index.js";

const invalid = (text) => expect.objectContaining({ code: "INVALID_PATH", message: expect.stringContaining(text) });
const db = ZPath.parseWithIds("/config/{env}/db/{name}");

describe("parsing", () => {
  test.for([
    ["", 'start with "/"'],
    ["a/b", 'start with "/"'],
    ["/a/", 'end with "/"'],
    ["/a//b", "cannot be empty"],
    ["/a/../b", 'relative names such as ".."'],
    ["/.", 'relative names such as "."'],
    ["/a\n", "U+000A"],
    ["/😀", "U+1F600"],
    [undefined, "got undefined"],
    [7, "got a number"],
  ])("%j is refused with its reason", ([path, reason]) => {
    for (const read of [validatePath, pathString, ZPath.parse, ZPath.parseWithIds]) {
      expect(() => read(path)).toThrow(invalid(reason));
    }
  });

  test("a message escapes control characters and stays short", () => {
    expect(() => validatePath("/\u001b[2J\u009b")).toThrow(invalid(String.raw`"/\u001b[2J\u{9b}"`));
    expect(() => validatePath("x".repeat(100_000))).toThrow(/^.{0,400}$/);
  });

  test("braces are literal everywhere but in parseWithIds", () => {
    const paths = [ZPath.parse("/{x}"), ZPath.from("{x}"), ZPath.root.child("{x}")];
    for (const path of [...paths, ZPath.parseWithIds("/{y}").resolved("{x}")]) expect(path.fullPath()).toBe("/{x}");
    expect(db.resolved({ env: "{name}" }).resolved({ name: "a" }).fullPath()).toBe("/config/{name}/db/a");
  });

  test("a name filter replaces names or makes them parameters", () => {
    expect(ZPath.parse("/a/b", (name) => name.toUpperCase()).fullPath()).toBe("/A/B");
    const express = ZPath.parse("/a/:b", (name) => (name[0] === ":" ? ZPath.parameter(name.slice(1)) : name));
    expect(express.match("/a/1")).toEqual({ b: "1" });
    expect(() => ZPath.parse("/a", () => "x/y")).toThrow(invalid('cannot contain "/"'));
  });

  test("a parameter's name is used once", () => {
    expect(() => ZPath.parseWithIds("/{a}/x/{a}")).toThrow(invalid("{a} appears twice"));
    expect(() => db.child(ZPath.parameter("env"))).toThrow(invalid("{env} appears twice"));
  });

  test("unnamed parameters are id, id2, id3", () => {
    expect(String(ZPath.parseWithIds("/{}/a/{}/{}"))).toBe("/{id}/a/{id2}/{id3}");
    expect(ZPath.from(ZPath.parameter(), "a", ZPath.parameter()).resolved(1, 2).fullPath()).toBe("/1/a/2");
  });

  test.for(["{a", "a}", "{a}{b}", "{a}-{b}", "{{a}}", "}a{"])(
    "%s is neither a parameter nor quietly literal",
    (name) => {
      expect(ZPath.isId(name)).toBe(false);
      expect(() => ZPath.parseWithIds(`/${name}`)).toThrow(invalid("stray braces"));
    },
  );

  test.for(["a/b", "{a}", "\n", 1])("%j cannot name a parameter", (name) => {
    expect(() => ZPath.parameter(name)).toThrow(invalid("name must be"));
  });
});

describe("resolving", () => {
  test("by name or position, in steps, without changing the template", () => {
    class Named {
      env = "prod";
    }
    for (const path of [
      db.resolved({ name: 7, env: "prod" }),
      db.resolved("prod", 7n),
      db.resolved({ name: "7" }).resolved({ nodeName: () => "prod" }),
      db.resolved(new Named()).resolved().resolved({}).resolved(7),
    ]) {
      expect(path.fullPath()).toBe("/config/prod/db/7");
    }
    expect(String(db)).toBe("/config/{env}/db/{name}");
  });

  test("an open template has no full path", () => {
    expect(() => db.fullPath()).toThrow(invalid("fill {env}, {name}"));
    expect(() => pathString(db.resolved("a"))).toThrow(invalid("fill {name}"));
  });

  test("an unknown name or a surplus value is refused", () => {
    expect(() => db.resolved({ evn: "a" })).toThrow(invalid('no parameter "evn". Open parameters: {env}, {name}'));
    expect(() => db.resolved(1, 2, 3)).toThrow(invalid("too many values (3)"));
    expect(() => ZPath.root.resolved({ a: 1 })).toThrow(invalid("Open parameters: none"));
  });

  const unfit = ["a/b", "..", ".", "", "\0", undefined, null, true, Number.NaN, 1 / 0, Symbol(), ["a"], new Date(0)];
  test.for([...unfit, { nodeName: () => "a/b" }, { nodeName: () => 1 }, ZPath.parse("/a/b")].map((value) => [value]))(
    "%o is not one node name",
    ([value]) => {
      expect(() => db.resolved({ env: value })).toThrow(invalid("value for {env}"));
      expect(() => db.resolved(value)).toThrow(invalid("value for {env}"));
      expect(() => db.child(value)).toThrow(invalid('name under "/config'));
      expect(() => ZPath.from("a", value)).toThrow(invalid("Invalid name"));
    },
  );

  test.for(["__proto__", "constructor", "nodeName", "parameter"])("a parameter may be called %s", (name) => {
    const template = ZPath.parseWithIds(`/a/{${name}}`);
    const params = template.match("/a/b");
    expect(Object.entries(params)).toEqual([[name, "b"]]);
    expect(Object.getPrototypeOf(params)).toBe(Object.prototype);
    expect(template.resolved(params).fullPath()).toBe("/a/b");
    expect(template.resolved({}).isResolved()).toBe(false);
  });
});

describe("comparing", () => {
  test("match gives the parameters of paths of the same shape only", () => {
    expect(db.match(ZPath.parse("/config/a/db/b"))).toStrictEqual({ env: "a", name: "b" });
    for (const path of ["/config/a/db", "/config/a/db/", "/config/a/db/b/c", "/config/../db/b", "/config/a/dbx/b"]) {
      expect(db.match(path)).toBeUndefined();
    }
    expect(ZPath.parseWithIds("/{a}").match("/")).toBeUndefined();
    expect(ZPath.root.match("/")).toEqual({});
  });

  test("startsWith compares whole names", () => {
    const path = ZPath.parse("/ab/c");
    expect(["/", "/ab", "/ab/c", "/a", "/ab/c/d"].filter((each) => path.startsWith(each))).toEqual([
      "/",
      "/ab",
      "/ab/c",
    ]);
    expect(db.startsWith(db.parent())).toBe(true);
    expect(db.startsWith("/config/{env}")).toBe(false);
  });

  test("a parameter never equals a literal that looks like it", () => {
    expect(db.equals(ZPath.parseWithIds(String(db)))).toBe(true);
    for (const other of [String(db), ZPath.parse(String(db)), db.resolved("{env}"), undefined]) {
      expect(db.equals(other)).toBe(false);
    }
    expect(ZPath.parse(String(db)).equals(db)).toBe(false);
  });

  test("deep equality tells paths apart, however they were made", () => {
    const split = ZPath.from("a");
    segmentsOf(split);
    expect(split).toStrictEqual(trustedPath("/a"));
    expect(split).not.toEqual(trustedPath("/b"));
  });

  test("the schema pattern is anchored and escaped", () => {
    const pattern = ZPath.parseWithIds("/a.b/{x}").toSchemaPathPattern();
    expect(["/a.b/c", "/axb/c", "/a.b/c/d", "/z/a.b/c", "/a.b/"].filter((each) => pattern.test(each))).toEqual([
      "/a.b/c",
    ]);
  });
});

test("paths lead up and down", () => {
  expect(String(ZPath.from(db, "a", ZPath.parameter("b")))).toBe("/config/{env}/db/{name}/a/{b}");
  expect(db.parent().parent().parent().fullPath()).toBe("/config");
  expect(ZPath.parse("/a").parent().isRoot()).toBe(true);
  expect(() => ZPath.root.parent()).toThrow(invalid("no parent"));
  expect([db.nodeName(), db.parent().nodeName(), ZPath.from().nodeName()]).toEqual(["{name}", "db", "/"]);
  expect([parentOf("/a"), parentOf("/a/b"), nameOf("/a/b"), joinPath("/", "a")]).toEqual(["/", "/a", "b", "/a"]);
  expect(segmentsOf(db.parent())).toMatchObject(["config", { parameter: "env" }, "db"]);
  expect(() => ZPath.from("a/b")).toThrow(invalid('"/"'));
});

test("paths print as their text", () => {
  expect(JSON.stringify({ db })).toBe('{"db":"/config/{env}/db/{name}"}');
  expect(inspect({ path: ZPath.from("a") })).toBe("{ path: ZPath(/a) }");
});
