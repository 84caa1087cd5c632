// biome-ignore-all lint/suspicious/noTemplateCurlyInString: Spring's placeholders look like templates.
import fc from "fast-check";
import PQueue from "p-queue";
import { describe, expect } from "vitest";
import { z } from "zod";
import { LiveConfig, ModeledFramework, ModelSpec } from "../../src/index.js";
import { test } from "../support/index.js";

/** What a model and a config's layer make of the same bytes: each its value, or the code of its refusal. */
async function readBoth(client, type, serializer, text, path = "/doc") {
  await client.put(path, text);
  const refusal = ({ code, message }) => ({ code, message });
  const model = ModeledFramework.wrap(client, ModelSpec.of(path, type, { serializer }));
  const asLayer = async () => {
    await using config = await LiveConfig.open(client, type, { layers: [{ document: path, serializer }] });
    return config.current;
  };
  return await Promise.all([model.read(), asLayer()].map((read) => read.then((value) => ({ value }), refusal)));
}

const Level = z.object({ level: z.string(), maxAge: z.int().optional() });
const Settings = z
  .object({
    name: z.string(),
    maxSize: z.int(),
    on: z.boolean(),
    note: z.string().nullable(),
    "log.dirs": z.string(),
    cache: z.object({ size: z.int(), hostName: z.string() }).partial(),
    hosts: z.array(z.string()),
    ports: z.array(z.int()),
    peers: z.array(Level),
    level: z.record(z.string(), z.string()),
    loggers: z.record(z.string(), Level),
    free: z.unknown(),
    loose: z.looseObject({ maxSize: z.int().optional() }),
    strict: z.strictObject({ size: z.int().optional() }),
    store: z.discriminatedUnion("kind", [
      z.object({ kind: z.literal("a"), size: z.int() }),
      z.object({ kind: z.literal("5"), size: z.string() }),
    ]),
    either: z.union([z.object({ size: z.int(), level: z.string() }), z.object({ size: z.string() })]),
  })
  .partial();
/** Old releases of zod fill a field with `catch` though it is optional, so only the generated cases have one. */
const WithCatch = Settings.extend({ caught: z.object({ size: z.int() }).catch({ size: 0 }).optional() });

const NAMES = [
  ...["name", "NAME", "maxSize", "max-size", "on", "note", "log.dirs", "cache", "cache.size", "Cache.host-name"],
  ...["cache.other", "hosts", "hosts[0]", "hosts[1]", "ports", "peers[0].level", "peers[0].max_age", "level.org"],
  ...["level.org.acme", "level.[x.y]", "loggers.org.example.level", "loggers.[a.b].level", "loggers.main.level"],
  ...["loggers.main.other", "free", "free.a.b", "loose.max-size", "loose.other", "strict.size", "strict.other"],
  ...["store.kind", "store.size", "either.size", "either.level", "caught.size", "other", "other.deep"],
];
const TEXTS = ["5", "5", "7", "a", "", "true", "a,b", "1, 2", "1.10", "null", "[::1]:80,[::2]:80", '{"size":3}'];

/** Each name is cut into nested keys at some of its dots, and its text has quotes or none. */
const settings = fc.array(
  fc.record({
    name: fc.constantFrom(...NAMES),
    text: fc.constantFrom(...TEXTS),
    cuts: fc.array(fc.boolean(), { minLength: 4, maxLength: 4 }),
    isQuoted: fc.boolean(),
  }),
  { minLength: 1, maxLength: 4 },
);

function nested(given, scalarOf) {
  const root = new Map();
  for (const setting of given) {
    const parts = setting.name.split(/\.(?![^[]*\])/);
    const keys = [];
    for (const [at, part] of parts.entries()) keys.push(setting.cuts[at] || at === 0 ? part : `${keys.pop()}.${part}`);
    let parent = root;
    for (const key of keys.slice(0, -1)) {
      if (!(parent.get(key) instanceof Map)) parent.set(key, new Map());
      parent = parent.get(key);
    }
    parent.set(keys.at(-1), scalarOf(setting));
  }
  return root;
}

const printYaml = (map, indent) =>
  Array.from(
    map,
    ([key, value]) =>
      `${indent}"${key}":${value instanceof Map ? `\n${printYaml(value, `${indent}  `)}` : ` ${value}\n`}`,
  ).join("");
const printJson = (value) =>
  value instanceof Map ? `{${Array.from(value, ([key, member]) => `"${key}":${printJson(member)}`)}}` : value;
const PRINTERS = {
  properties: (given) => given.map(({ name, text }) => `${name}=${text}\n`).join(""),
  yaml: (given) =>
    printYaml(
      nested(given, ({ text, isQuoted }) => (isQuoted || text.startsWith("[") ? `'${text}'` : text)),
      "",
    ),
  json: (given) =>
    printJson(
      nested(given, ({ text, isQuoted }) =>
        !isQuoted && /^(\d|true|null|\{.*)$/.test(text) ? text : JSON.stringify(text),
      ),
    ),
};

describe.concurrent("a model and a layer", () => {
  test.for(Object.keys(PRINTERS))("read generated %s alike", async (serializer, { b }) => {
    const texts = fc.sample(settings, { seed: 22, numRuns: 300 }).map(PRINTERS[serializer]);
    // All at once, they would keep the event loop from the sessions of the tests beside this one.
    const outcomes = await new PQueue({ concurrency: 10 }).addAll(
      texts.map((text, index) => () => readBoth(b, WithCatch, serializer, text, `/${index}`)),
    );
    for (const [index, [model, layer]] of outcomes.entries()) {
      expect([layer.value, layer.code], texts[index]).toEqual([model.value, model.code]);
    }
    const valid = outcomes.filter(([model]) => model.value && Object.keys(model.value).length > 0);
    expect(valid.length).toBeGreaterThan(50);
    expect(valid.length).toBeLessThan(280);
  });

  test.for([
    ["properties", "loggers.org.example.level=DEBUG", { loggers: { "org.example": { level: "DEBUG" } } }],
    ["properties", "loggers.a.b.other=1\nloggers.a.b.level={x}", { loggers: { "a.b": { level: "{x}" } } }],
    ["properties", "cache=on\ncache.size=5", { cache: { size: 5 } }],
    ["yaml", "cache: on\ncache.size: 5", { cache: { size: 5 } }],
    ["properties", "hosts=[::1]:80,[::2]:80\nname=line\\n", { hosts: ["[::1]:80", "[::2]:80"], name: "line\n" }],
    [
      "yaml",
      "name:\nnote:\nmaxSize:\nhosts:\ncache:\nlevel:\n  a:",
      { name: "", note: null, hosts: [], level: { a: "" } },
    ],
    ["properties", "name=\nmaxSize=\nhosts=\ncache=", { name: "", hosts: [] }],
    ["yaml", "hosts: a,b\nports: 80", { hosts: ["a", "b"], ports: [80] }],
    ["yaml", "hosts: '*'\nports: \"1, 2\"", { hosts: ["*"], ports: [1, 2] }],
    [
      "yaml",
      "level: { org: { acme: debug, '[a.b]': x }, root: off }",
      { level: { "org.acme": "debug", "org.a.b": "x", root: "off" } },
    ],
    ["yaml", 'level: { "[x.y]": new, "[::1]": ip }', { level: { "x.y": "new", "[::1]": "ip" } }],
    ["properties", "hosts[]=a,b\nports=1\nports.note=x", { hosts: ["a", "b"], ports: [1] }],
    ["yaml", "log:\n  dirs: /var", { "log.dirs": "/var" }],
    ["yaml", "max-size: 5\nmaxSize: 5\nloose.max-size: 6", { maxSize: 5, loose: { maxSize: 6 } }],
    ["json", '{"max_size":5,"cache.size":6}', { maxSize: 5, cache: { size: 6 } }],
    ["properties", "name=a\n#---\nname=b", { name: "b" }],
  ])("read %s %j as Spring does", async ([serializer, text, value], { b }) => {
    expect(await readBoth(b, Settings, serializer, text)).toEqual([{ value }, { value }]);
  });

  test.for([
    [
      "properties",
      "pool=4\n#---\nspring.config.activate.on-profile=dev\npool=1",
      /line 3.*layer with the spring option/,
    ],
    ["yaml", "pool: 4\n---\nspring.config.activate.on-profile: dev\npool: 1", /line 3.*layer with the spring option/],
    ["yaml", "name: a\ncache:\n  size: many", /field cache\.size: expected a number.*\(line 3\)/],
    ["properties", "name=a\ncache.size=many", /field cache\.size: expected a number.*\(line 2\)/],
  ])("refuse %s %j in the same words", async ([serializer, text, message], { b }) => {
    const [model, layer] = await readBoth(b, Settings, serializer, text);
    expect(layer).toEqual({ code: "INVALID_DATA", message: expect.stringMatching(message) });
    expect(model.message).toContain(layer.message);
  });
});

test("a key in brackets overrides the same key of another format", async ({ b }) => {
  await b.create("/old", "level[x.y]=old");
  await b.create("/new", 'level:\n  "[x.y]": new');
  const layers = [
    { document: "/old", serializer: "properties" },
    { document: "/new", serializer: "yaml" },
  ];
  await using config = await LiveConfig.open(b, Settings, { layers });
  expect(config.current).toEqual({ level: { "x.y": "new" } });
});

test.for(["yaml", "properties"])("a %s model stores a key that looks quoted", async (serializer, { b }) => {
  const model = ModeledFramework.wrap(b, ModelSpec.of("/doc", Settings, { serializer }));
  await model.set({ level: { "[x.y]": "a", "x.y": "b" } });
  await model.modify((value) => ({ level: { ...value.level, "[z]": "c" } }));
  expect(await model.read()).toEqual({ level: { "[x.y]": "a", "x.y": "b", "[z]": "c" } });
});

test("a key that no field has is listed, in a document and in a tree's JSON", async ({ b }) => {
  const type = z.object({
    timeoutMs: z.int().default(1),
    db: z
      .object({ pin: z.string().meta({ secret: true }) })
      .partial()
      .optional(),
  });
  await b.create("/doc", "timeout: 5\ndb: { port: 1, pin:hunter2 }\nother/key.x: 1");
  await b.create("/tree/db", '{"prot":1}', { parents: true });
  const layers = [{ document: "/doc", serializer: "yaml" }, { tree: "/tree" }];
  await using config = await LiveConfig.open(b, type, { layers });
  expect(config.ignored.map(String)).toEqual([
    '/doc#["[secret]"]',
    "/doc#db.port",
    '/doc#db["[secret]"]',
    "/doc#timeout",
    "/tree/db#db.prot",
  ]);
});

test("the lines of a secret that was wrapped are not listed as keys", async ({ b }) => {
  await b.create("/doc", "key=MIIEvQ\nBgkqhkiG==\nhorse battery\nother.key=1");
  const type = z.object({ key: z.string().meta({ secret: true }) });
  await using config = await LiveConfig.open(b, type, { layers: [{ document: "/doc", serializer: "properties" }] });
  expect(config.ignored.map(String)).toEqual(['/doc#["[secret]"]', "/doc#other.key"]);
});
