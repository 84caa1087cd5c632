// biome-ignore-all lint/suspicious/noTemplateCurlyInString: Spring's placeholders look like templates.
import { z } from "zod";
import type { Dice } from "../../chaos/dice.js";
import type { FormatName } from "./large.js";

export const Small = z
  .object({
    n: z.int(),
    maxSize: z.int(),
    text: z.string(),
    hosts: z.array(z.string()),
    levels: z.record(z.string(), z.string()),
    servers: z.array(z.object({ name: z.string(), port: z.int().optional() })),
    any: z.unknown(),
  })
  .partial();

const SAMPLES: Record<FormatName, readonly string[]> = {
  json: [
    '{"n":1,"max-size":2,"hosts":["a","${text:b}"],"levels":{"a.b":"c"},"any":[1e3,12345678901234567890,{}],"x":null}',
    '{\n  "n": 1,\n  "text": "a\\n",\n  "servers": [\n    { "name": "a", "x": 1 },\n    { "name": "b" }\n  ]\n}\n',
  ],
  yaml: [
    "# top\nn: 1 # one\nmax-size: 2\nhosts: [a, 'b', # c\n  \"d\"]\nlevels:\n  org:\n    acme: ${text:x}\ntext: |\n  a\n  b\n",
    "any: &x\n  name: a\n  port: 1\nservers:\n  # first\n  - <<: *x\n    port: 2\n\n  - {name: b, x: [1]}\nhosts: a,b\n",
  ],
  properties: [
    "# top\nn=1\nmax-size : 2\nhosts=a,${text:b}\nlevels.org.acme=${n}\nlevels[a.b]=c\ntext=a\\\n  b\\u00e9\n",
    'servers[0].name=a\n! second\nservers[1].name=b\nservers[1].x=1\nany.a.b=1\nhosts=["a"]\ntext=${${x:any}.a.b}\n',
  ],
};

const PIECES = [
  ..."[]{},:-?#!&*|>'\"\\=.$ \t\n\r",
  ...["\n  ", "- ", ": ", "&x ", "*x", "<<: ", "!!str ", "\n---\n", "\n#---\n", "\\u", "\ufeff", "\u2028", "é", "[0]"],
  ...["${", "${text}", "${hosts}", "${random.int}", "null", "1e999", "__proto__", "spring.profiles", "n", "any"],
];

/** A valid document with a few random slips. */
export function smallDocument(format: FormatName, dice: Dice): string {
  let text = dice.pick(SAMPLES[format]);
  for (let slips = dice.below(4); slips > 0; slips--) {
    const [at, from] = [dice.below(text.length), dice.below(text.length)];
    const piece = dice.pick(["", dice.pick(PIECES), dice.pick(PIECES), text.slice(from, from + dice.below(20))]);
    text = text.slice(0, at) + piece.repeat(dice.pick([1, 1, 2, 200])) + text.slice(at + dice.below(3));
  }
  return text;
}

/** Changes that keep a value valid. */
export const CHANGES: readonly ((value: z.output<typeof Small>, dice: Dice) => unknown)[] = [
  (value) => Object.assign(value, { n: 7 }),
  (value, dice) => Object.assign(value, { text: dice.pick(PIECES) + dice.pick(PIECES) }),
  (value, dice) => value.hosts?.splice(dice.below(3), dice.below(2), dice.pick(PIECES)),
  (value, dice) => Object.assign(value.levels ?? {}, { [`k${dice.pick(PIECES)}`]: "x" }),
  (value) => value.servers?.reverse(),
  (value) => value.servers?.shift(),
  (value) => value.servers?.push({ name: "c" }),
  (value) => delete value.any,
];
