import { expect, test, vi } from "vitest";
import { Schema, SchemaRegistry } from "../../src/schema/index.js";

const db = Schema.of("/db/{name}", {
  name: "database",
  documentation: "Where to\nconnect.\n\nAsk first.",
  ephemeral: "cannot",
  metadata: { owner: "platform" },
  validate: () => true,
  jsonSchema: () => ({ type: "object" }),
});

test("Markdown has a section for each schema", () => {
  expect(new SchemaRegistry([db], { strict: true }).toMarkdown()).toBe(`# ZooKeeper schemas

Writes to paths that are not listed here are refused.

## database

Where to connect.

Ask first.

- Path: \`/db/{name}\`
- Ephemeral: cannot
- Sequential: can
- Watched: can
- Can be deleted: yes
- Data: validated
- Metadata:
  - owner: platform

\`\`\`json
{
  "type": "object"
}
\`\`\`
`);
});

test("users' text stays text in Markdown", () => {
  const schema = Schema.of("/a``b`", {
    name: "<b>\n# x",
    documentation: "    - [a](b) *c* &lt;\n\n1. d\n\n```\u001b",
    metadata: { "- a": "|" },
  });
  const lines = new SchemaRegistry([schema]).toMarkdown().split("\n");
  expect(lines).toEqual(
    expect.arrayContaining([
      String.raw`## \<b\> \# x`,
      String.raw`\- \[a\](b) \*c\* \&lt;`,
      String.raw`1\. d`,
      "\\`\\`\\`",
      "- Path: ``` /a``b` ```",
      String.raw`  - \- a: \|`,
    ]),
  );
});

test("each schema has a JSON Schema of its own, made only on demand", () => {
  const jsonSchema = vi.fn();
  const registry = new SchemaRegistry([db, Schema.of(/\/a\/.*/i, { name: "__proto__", jsonSchema })]);
  expect(jsonSchema).not.toHaveBeenCalled();
  const documents = new Map(Object.entries(registry.toJsonSchemas()));
  expect(documents.get("database")).toMatchObject({
    $schema: "https://json-schema.org/draft/2020-12/schema",
    title: "database",
    description: db.documentation,
    type: "object",
    "x-zookeeper": { path: "/db/{name}", ephemeral: "cannot", metadata: { owner: "platform" } },
  });
  expect(documents.get("__proto__")["x-zookeeper"]).toMatchObject({ pattern: "/a/.*", flags: "i" });
});
