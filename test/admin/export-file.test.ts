import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { parseExport, stringifyExport } from "../../src/admin/transfer/export-file.js";
import { NULL_DATA } from "../../src/async/index.js";
import { Acl } from "../../src/index.js";
import { fixture } from "../cli/support.js";

const node = (name, data, acl?) => ({ path: `/app${name}`, data: Buffer.from(data), acl });
const SAVED = {
  root: "/app",
  nodes: [
    node("", ""),
    node("/cert", [0, 255, 128]),
    node("/country", "no"),
    node("/db", '{"host":"zürich","id":12345678901234567890}'),
    node("/motd", "Hello,\n  world\n"),
    node("/release", "1.10", [Acl.anyone(["read"])]),
    node("/windows", "a\r\nb"),
  ],
};
const yaml = (fields) => `zkmodelExport: 1\nroot: /a\nnodes:\n  - path: /a\n    ${fields}\ncomplete: true\n`;
const json = (nodes) => `{"zkmodelExport": 1, "root": "/a",\n"nodes": [${nodes}], "complete": true}`;

test.for(["json", "yaml"])("version 1 as %s is read and written as pinned", (format) => {
  const text = readFileSync(fixture(`export-v1.${format}`), "utf8");
  expect(stringifyExport(SAVED, format)).toBe(text);
  for (const lineEnd of ["\n", "\r\n", "\r"]) expect(parseExport(text.replaceAll("\n", lineEnd), "-")).toEqual(SAVED);
});

test("version 2 is read and written as pinned", () => {
  const text = readFileSync(fixture("export-v2.yaml"), "utf8");
  const saved = parseExport(text, "-");
  expect([saved.serverRoot, saved.nodes.map(({ data }) => data === NULL_DATA)]).toEqual(["/prod/app", [true, false]]);
  expect(stringifyExport(saved, "yaml")).toBe(text);
});

test.for(["json", "yaml"])("any data and name come back from %s, even after an editor has trimmed it", (format) => {
  const pieces = [..." \t\n\n\r#:-'\"\\|>&*!%é🔑\0\x1b\x85\xa0\u2028\u3000\ufeff", "no", "010", "---", "...", "a"];
  const text = fc.array(fc.constantFrom(...pieces), { maxLength: 8 }).map((parts) => parts.join(""));
  const name = fc.string({ unit: fc.constantFrom(..." #:'\"\\{é\xa0\u2028\ufeffa"), minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(fc.oneof({ arbitrary: text, weight: 5 }, fc.uint8Array()), name, (data, last) => {
      const saved = { root: "/app", nodes: [node(`/${last}`, data)] };
      const file = stringifyExport(saved, format);
      expect(parseExport(file.replace(/[ \t]+(?=\n)/g, ""), "-")).toEqual(saved);
      if (format === "yaml")
        expect(parse(file, { version: "1.1" })).toEqual(JSON.parse(stringifyExport(saved, "json")));
    }),
    { seed: 7, numRuns: 400 },
  );
});

test.for(["no", "010", "1.10", "1e3", "0x1F", "null", "~", "2024-01-02", "12345678901234567890"])(
  "an unquoted %s in YAML stays that text",
  (word) => {
    for (const directive of ["", "%YAML 1.1\n---\n"]) {
      expect(`${parseExport(directive + yaml(`text: ${word}`), "-").nodes[0].data}`).toBe(word);
    }
  },
);

test.for([
  ["", /it is empty/],
  ['{"host": "db1"}', /no export.*set --file/],
  [yaml("").replace(": 1", ": 3"), /format version "3"/],
  [yaml("text: a\n    nullData: true"), /remove its nullData/],
  [yaml("text: abc").slice(0, -17), /cut short/],
  [yaml("text: #ff0000"), /line 5: put this text in quotes/],
  [yaml("text: issue #1"), /line 5: put this text in quotes/],
  [yaml("text: &a b"), /line 5: put this text in quotes/],
  [yaml("text: a\n      b"), /line 5: put this text in quotes/],
  [yaml("text: {a: 1}"), /"\/a": text: it must be a string/],
  [yaml("text: !!binary AA=="), /line 5: not valid YAML/],
  [yaml("text: a\n    text: b"), /line 6: .*duplicate key/],
  [yaml("text:\u00a0a"), /no-break spaces/],
  [yaml("txet: a"), /"\/a": Unrecognized key: "txet"/],
  [yaml("base64: a*b="), /not valid base64/],
  [yaml("text: a\n    base64: AA=="), /both text and base64/],
  [json('{"path": "/a", "text": 1.10}'), /text: it must be a string/],
  [json('{"path": "/a", "text": "\\ud800"}'), /surrogate/],
  [json('{"path": "/a", "text": "a", "text": "b"}'), /line 2: "text" is given twice/],
  [json('{"path": "/a"},'), /line 2.*trailing comma/],
  [json('{"path": "/a"}, {"path": "/a"}'), /listed twice/],
  [json('{"path": "/ab"}'), /not under "\/a"/],
  [json('{"path": "/a/../b"}'), /Invalid path/],
])("refuses %j", ([text, reason]) => {
  expect(() => parseExport(text, "-")).toThrow(reason);
});
