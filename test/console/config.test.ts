import fc from "fast-check";
import { expect } from "vitest";
import { z } from "zod";
import { textOf } from "../../src/admin/index.js";
import { configView } from "../../src/console/server/views/config.js";
import { instancesView } from "../../src/console/server/views/instances.js";
import { Acl, ConfigSpec, LiveConfig, SchemaRegistry } from "../../src/index.js";
import { Mail, Plans } from "../cli/fixtures/views.mjs";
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

const viewOf = (client, spec) => {
  const workspace = { client, registries: [new SchemaRegistry([spec])], env: {}, flags: { timeout: 60 } };
  return configView(workspace, { index: 0, texts: {}, reveal: false }, new AbortController().signal);
};

test("the Configs page has the verdict, the values and the ignored names of a LiveConfig", async ({ b, namespace }) => {
  const verdicts = await Promise.all(
    fc.sample(states, { seed: 1, numRuns: 30 }).map(async (nodes, at) => {
      const client = b.usingNamespace(`${namespace}/${at}`);
      await plant(client, nodes);
      const view = await viewOf(client, Mail);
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

test("it shows what a transform makes of a public field, and nothing that is made of a secret", async ({ b }) => {
  const list = z.string().transform((text) => text.toUpperCase().split(","));
  const type = z.looseObject({ key: z.string().meta({ secret: true }), copy: list, zones: list, port: z.int() });
  const spec = ConfigSpec.of(type, { layers: [{ document: "/c" }] });
  for (const port of [1, "invalid"]) {
    await b.put("/c", JSON.stringify({ key: "hunter22", copy: "hunter22", zones: "a,b", "key:hunter33": null, port }));
    const view = await viewOf(b, spec);
    expect(view.values.find(({ field }) => field === "zones").text).toBe('["A","B"]');
    expect(JSON.stringify(view)).not.toMatch(/hunter/i);
  }
});

test("an instance is unknown, with the reason, where the console may not read one of its nodes", async ({
  b,
  open,
}) => {
  const service = await open({ auth: [{ scheme: "digest", credentials: "web:pw" }] });
  await plant(service, { "/tenants/acme": '{"seats":5}' });
  await service.create("/plans/base", "{}", { parents: true, acl: [Acl.digest("web", "pw")] });
  await using _config = await LiveConfig.open(service, Plans.resolved({ tenant: "acme" }));
  const workspace = { client: b, registries: [new SchemaRegistry([Plans])], env: {}, flags: { timeout: 60 } };
  await expect
    .poll(async () => (await instancesView(workspace, { index: 0, texts: {} })).instances)
    .toMatchObject([{ status: "unknown", refusals: [{ path: "/plans/base" }] }]);
});
