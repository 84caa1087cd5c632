import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parseCuratorSchemas, SchemaRegistry } from "../../src/schema/index.js";
import { failure } from "./support.js";

const text = readFileSync(new URL("fixtures/curator.json", import.meta.url), "utf8");
const validators = { json: () => true };
const one = (fields) => parseCuratorSchemas([{ name: "n", path: "/a", ...fields }]);
const utf16 = (source) => Buffer.from(source, "utf16le");

test("a file is read with Curator's defaults", () => {
  const registry = new SchemaRegistry(parseCuratorSchemas(text, { validators }));
  expect(registry.find("/app/café")).toMatchObject({
    name: "settings",
    documentation: "Réglages of the app",
    validate: validators.json,
    ephemeral: "cannot",
    sequential: "can",
    watched: "can",
    canBeDeleted: false,
    metadata: { owner: "platform", tier: "1" },
  });
  expect(registry.find("/app/locks/a/b")).toMatchObject({ name: "locks", sequential: "must", canBeDeleted: true });
});

test.for([
  ["UTF-8", Buffer.from(text)],
  ["text with a mark and CRLF", `\ufeff${text.replaceAll("\n", "\r\n")}`],
  ["UTF-8 with a mark", Buffer.from(`\ufeff${text}`)],
  ["UTF-16LE", utf16(text)],
  ["UTF-16LE with a mark", utf16(`\ufeff${text}`)],
  ["UTF-16BE", utf16(text).swap16()],
  ["UTF-16BE with a mark", utf16(`\ufeff${text}`).swap16()],
  ["a parsed array", JSON.parse(text)],
])("%s reads the same", ([, file]) => {
  expect(parseCuratorSchemas(file, { validators })).toEqual(parseCuratorSchemas(text, { validators }));
});

test("braces are literal, comments and nulls are passed over, and flags may be quoted", () => {
  const [schema] = one({ path: "/{a}", _comment: "x", watched: null, canBeDeleted: "true" });
  expect([schema.path.fullPath(), schema.watched, schema.canBeDeleted]).toEqual(["/{a}", "can", true]);
});

test.for([
  ["", "it is empty"],
  ['[\n{"name": "a",}]', "not valid JSON at line 2"],
  ["{}", "an array of schemas, got an object"],
  ["[1]", "entry 1: an entry must be an object"],
  [Buffer.from(text, "latin1"), "save it as UTF-8"],
  [utf16(text).toString(), "pass the bytes"],
  [text, 'entry 1 ("settings"): it names the validator "json"'],
])("a broken file is refused: %#", ([file, reason]) => {
  expect(() => parseCuratorSchemas(file)).toThrow(failure("BAD_ARGUMENTS", reason));
});

test.for([
  [{ name: undefined }, "name is missing"],
  [{ path: null }, "path is missing"],
  [{ path: "a" }, 'start with "/"'],
  [{ emphemeral: "must" }, 'unknown key "emphemeral"'],
  [{ watched: "never" }, 'watched must be "can", "must" or "cannot", got "never"'],
  [{ isRegex: "yes" }, "isRegex must be true or false"],
  [{ metadata: { a: [] } }, '"a" must be text'],
  [{ schemaValidator: "toString" }, 'the validator "toString"'],
])("%j is refused", ([fields, reason]) => {
  expect(() => one(fields)).toThrow(failure("BAD_ARGUMENTS", reason));
});

test.for([
  [String.raw`/a\-b\_c\:`, "/a-b_c:", "/a"],
  [String.raw`\Q/a.b[\E/\d{2}`, "/a.b[/12", "/axb[/12"],
  [String.raw`/[\w-.]+`, "/a-b.c", "/a,b"],
  [String.raw`/[a\-z]`, "/-", "/b"],
  [String.raw`/a\sb`, "/a b", "/a\u00a0b"],
  [String.raw`/\p{L}+}]`, "/é}]", "/1}]"],
  [String.raw`/\++[+]+`, "/++", "/+"],
  [String.raw`/(?<x>a)\k<x>(?!b).`, "/aac", "/aab"],
])("the Java pattern %s matches %s and not %s", ([path, match, other]) => {
  const registry = new SchemaRegistry(one({ path, isRegex: true }));
  expect([registry.find(match)?.name, registry.find(other)]).toEqual(["n", undefined]);
});

test.for([
  ["(?i)/a", "inline flags"],
  ["/(?>a)", "atomic group"],
  ["/a*+", "possessive quantifier *+"],
  ["/[a-z&&b]", "intersection"],
  ["/[a[b]]", "union"],
  ["/[^]a]", "unescaped ]"],
  [String.raw`\A/a`, String.raw`escape \A`],
  [String.raw`/\p{Alpha}`, String.raw`escape \p{Alpha}`],
  [String.raw`/é\b`, String.raw`escape \b`],
  [String.raw`/[\Q\E]]`, "unescaped ]"],
  ["/(a", "not a valid pattern (Unterminated group)"],
])("the Java pattern %s is refused, not misread", ([path, reason]) => {
  expect(() => one({ path, isRegex: true })).toThrow(failure("BAD_ARGUMENTS", reason));
});
