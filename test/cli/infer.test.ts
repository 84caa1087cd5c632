import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { afterAll, describe, expect } from "vitest";
import * as layouts from "./layouts.js";
import { test } from "./support.js";

// Inside the checkout, so that a module finds its imports.
const cache = fileURLToPath(new URL("../../.cache", import.meta.url));
mkdirSync(cache, { recursive: true });
const folder = mkdtempSync(join(cache, "infer-"));
afterAll(() => rmSync(folder, { recursive: true }));

/** Plants the nodes, and gives what is inferred from them once that has passed a strict check. */
async function inferred({ cli, b, task }, nodes: Record<string, string | Buffer>, root = "/"): Promise<string> {
  for (const [path, data] of Object.entries(nodes)) {
    await b.create(path.replace(/!$/, ""), data, {
      parents: true,
      mode: path.endsWith("!") ? "ephemeral" : "persistent",
    });
  }
  // The shell has emptied the file that the output goes to, which may be the one that the variable names.
  const { code, out, err } = await cli(["infer", root], { env: { ZK_MODELS: join(folder, "missing.mjs") } });
  expect({ code, err }).toEqual({ code: 0, err: "" });
  const file = join(folder, `${task.id}.mjs`);
  writeFileSync(file, out);
  expect(await cli(["check", root, "--strict", "--models", file]), out).toMatchObject({ code: 0, out: "" });
  return out;
}

describe.concurrent("infer", () => {
  test.for(Object.entries(layouts))(
    "writes the models of a tree as $0 lays it out",
    async ([name, nodes], { cli, b, task, expect }) => {
      await expect(await inferred({ cli, b, task }, nodes)).toMatchFileSnapshot(`fixtures/inferred/${name}.ts`);
    },
  );

  test("fits any names and data, and holds no value", async ({ cli, b, task }) => {
    const code = await inferred(
      { cli, b, task },
      {
        '/t/{x}/q"`$\\': '{"__proto__":{"a":"VALUE"},"*/\\u2028":1}',
        "/t/{x}/Schema":
          '{"json":"VALUE","meta":{"v":1},"big":12345678901234567890,"a.b":1,"a":{"b":[1,"VALUE",null]}}',
        "/t/{x}/z": Buffer.from([0, 255]),
        "/t/{x}/class": gzipSync('{"a":1.5}'),
        "/t/{x}/名前": "a: VALUE\nb:\n  - 010\n  - 1.10\nc:\n",
        "/t/{x}/props": "cache=VALUE\ncache.size=5\nhosts[0]=VALUE\n",
        "/t/{x}/broken": '{"a":VALUE',
        "/t/{x}/mixed/1": "VALUE",
        "/t/{x}/mixed/2": "{}",
        "/t/{x}/line/lock-0000000001!": "",
        "/t/{x}/line/lock-holder/below": "VALUE",
      },
      "/t/{x}",
    );
    expect(code).not.toContain("VALUE");
  });

  test("gives models to a Spring tree that no config could read", async ({ cli, b, task }) => {
    expect(await inferred({ cli, b, task }, { "/config/application/url": "$" + "{HOST}" })).toContain(
      'ModelSpec.of("/config/application/url"',
    );
  });

  test("describes an empty tree", async ({ cli, b, task }) => {
    expect(await inferred({ cli, b, task }, {})).toContain('ModelSpec.of("/", z.void())');
  });
});
