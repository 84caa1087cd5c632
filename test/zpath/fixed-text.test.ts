import fc from "fast-check";
import { expect, test } from "vitest";
import { ZPath } from "../../src/zpath/index.js";

const invalid = (text) => expect.objectContaining({ code: "INVALID_PATH", message: expect.stringContaining(text) });
const node = ZPath.parseWithIds("/shop,{profile}/node-{id}.json");

test("a parameter is filled and matched within its fixed text", () => {
  expect(node.resolved("prod", 7).fullPath()).toBe("/shop,prod/node-7.json");
  expect(String(node.resolved({ id: "{x}" }))).toBe("/shop,{profile}/node-{x}.json");
  expect(node.resolved({ id: "{x}" }).resolved("a").fullPath()).toBe("/shop,a/node-{x}.json");
  expect(node.match("/shop,a,b/node-node-.json.json")).toEqual({ profile: "a,b", id: "node-.json" });
  expect([String(node.parent()), node.nodeName()]).toEqual(["/shop,{profile}", "node-{id}.json"]);
  expect(String(ZPath.parseWithIds("/a{}/{}b"))).toBe("/a{id}/{id2}b");
  expect(() => node.fullPath()).toThrow(invalid("fill {profile}, {id} with"));
});

test.for([
  "/shop/node-1.json",
  "/shop,/node-1.json",
  "/shop,a/node-.json",
  "/shop,a/node-1xjson",
  "/shop,a/node-1/.json",
])("%s does not match", (path) => {
  expect(node.match(path)).toBeUndefined();
  expect(node.toSchemaPathPattern().test(path)).toBe(false);
});

test("a value cannot leave its name, nor make a relative one with the fixed text", () => {
  expect(() => node.resolved("a/b")).toThrow(invalid('Invalid value for {profile} in "/shop,{profile}'));
  expect(() => node.resolved("")).toThrow(invalid("cannot be empty"));
  expect(() => ZPath.parseWithIds("/.{x}").resolved(".")).toThrow(invalid("relative"));
  expect(node.resolved("..", ".").fullPath()).toBe("/shop,../node-..json");
});

test("the fixed text counts in equals and startsWith", () => {
  expect(node.equals(ZPath.parseWithIds(String(node)))).toBe(true);
  expect(node.equals(ZPath.parse(String(node)))).toBe(false);
  expect(node.startsWith(ZPath.parseWithIds("/shop,{profile}"))).toBe(true);
  expect(node.startsWith(ZPath.parseWithIds("/{profile}"))).toBe(false);
  expect(node.startsWith("/shop,{profile}")).toBe(false);
});

test("match, resolved and the pattern agree", () => {
  const text = (maxLength) => fc.string({ unit: fc.constantFrom(..."ab.$("), maxLength });
  const property = fc.property(text(2), text(2), text(5), (prefix, suffix, name) => {
    fc.pre(!/^\.{0,2}$/.test(name));
    const template = ZPath.parseWithIds(`/${prefix}{x}${suffix}`);
    const params = template.match(`/${name}`);
    expect(template.toSchemaPathPattern().test(`/${name}`)).toBe(params !== undefined);
    if (params) expect(template.resolved(params).fullPath()).toBe(`/${name}`);
  });
  fc.assert(property, { seed: 2181, numRuns: 2000 });
});

test("a first string that starts with a slash is the base of from", () => {
  expect(ZPath.from("/one/two", "three").fullPath()).toBe("/one/two/three");
  expect(ZPath.from("/", "a").fullPath()).toBe("/a");
  expect(ZPath.from("/{x}").isResolved()).toBe(true);
  expect(() => ZPath.from("/one/", "two")).toThrow(invalid("must not end"));
  expect(() => ZPath.from("one", "/two")).toThrow(invalid('cannot contain "/"'));
});
