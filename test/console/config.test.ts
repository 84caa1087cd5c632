import fc from "fast-check";
import { expect } from "vitest";
import { textOf } from "../../src/admin/index.js";
import { configView } from "../../src/console/server/views/config.js";
import { LiveConfig, SchemaRegistry } from "../../src/index.js";
import { Mail } from "../cli/fixtures/views.mjs";
import { plant, test } from "../cli/support.js";

const NODES = {
  "/mail/host": ["a", " b ", "c\n"],
  "/mail/retries": ["1", "50"],
  "/mail/pool/max": ["7", "8", "9", "500", "many"],
  "/mail/timeout": ["long"],
  "/mail/hots": ["typo"],
  "/overrides/mail": ['{"relays":"x,y"}', '{"pool":{"min":2,"mx":3}}', '{"pool":{"max":1},"host":" d"}', "{", ""],
};
const states = fc.record(
  Object.fromEntries(Object.entries(NODES).map(([path, texts]) => [path, fc.constantFrom(...texts)])),
  {
    requiredKeys: [],
  },
);

const flat = (value, prefix = "") =>
  Object.entries(value).flatMap(([key, member]) =>
    member?.constructor === Object ? flat(member, `${prefix}${key}.`) : [[prefix + key, textOf(member)]],
  );

test("the Configs page has the verdict, the values and the ignored names of a LiveConfig", async ({ b, namespace }) => {
  const registries = [new SchemaRegistry([Mail])];
  const verdicts = await Promise.all(
    fc.sample(states, { seed: 1, numRuns: 30 }).map(async (nodes, at) => {
      const client = b.usingNamespace(`${namespace}/${at}`);
      await plant(client, nodes);
      const workspace = { client, registries, env: {}, flags: { timeout: 60 } };
      const view = await configView(workspace, { index: 0, texts: {}, reveal: false }, new AbortController().signal);
      await using live = await LiveConfig.open(client, Mail).catch((error) => {
        expect(error.code).toBe("INVALID_DATA");
        return undefined;
      });
      expect(view.status).toBe(live ? "valid" : "invalid");
      if (live) {
        const shown = Object.fromEntries(view.values.map(({ field, text }) => [field, text]));
        expect(shown).toEqual(Object.fromEntries(flat(live.current)));
        expect(view.ignored.map(({ path }) => path).sort()).toEqual(
          live.ignored.map((name) => `${name}`.split("#")[0]),
        );
      }
      return view.status;
    }),
  );
  expect(new Set(verdicts)).toEqual(new Set(["valid", "invalid"]));
});
