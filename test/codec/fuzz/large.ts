// biome-ignore-all lint/suspicious/noTemplateCurlyInString: Spring's placeholders look like templates.
import { z } from "zod";

export type FormatName = "json" | "yaml" | "properties";

/** A kind of document that can be made at any size. It has the number `n`, and `a` of the given type. */
export interface Family {
  readonly name: string;
  readonly format: FormatName | "superjson";
  readonly type: z.ZodType;
  readonly text: (size: number) => string;
}

const each = (size: number, part: (id: string, index: number) => string, separator = ""): string =>
  Array.from({ length: size }, (_, index) => part(`k${index.toString(36)}`, index)).join(separator);
const list = (item: string, size: number): string => `[${`${item},`.repeat(size)}${item}]`;

const Ints = z.array(z.int());
const Counts = z.record(z.string(), z.int());
const Texts = z.record(z.string(), z.string());
const Wide = z.array(z.object(Object.fromEntries(Array.from("abcdefghijklmnopqrst", (name) => [name, z.int()]))));
const Tree: z.ZodType = z.union([z.string(), z.array(z.lazy(() => Tree))]);
const Any = z.unknown();

type Row = readonly [name: string, type: z.ZodType, text: (size: number) => string];

const JSON_ROWS: readonly Row[] = [
  ["numbers", Ints, (size) => list("1", size)],
  ["empty objects", z.array(z.object({})), (size) => list("{}", size)],
  ["small lists", z.array(Ints), (size) => list("[1]", size)],
  ["small objects", z.array(z.object({ maxSize: z.int() })), (size) => list('{"max-size":1}', size)],
  ["keys", Counts, (size) => `{${each(size, (id) => `"${id}":1`, ",")}}`],
  ["nested keys", Any, (size) => `{${each(size, (id) => `"${id}":{"${id}":{}}`, ",")}}`],
  [
    "secrets",
    z.array(z.object({ token: z.string() })),
    (size) => `[${each(size, (id) => `{"token":"${id}-secret"}`, ",")}]`,
  ],
  ["missing fields", Wide, (size) => list("{}", size)],
  ["failed checks", z.array(z.int().min(2).max(0)), (size) => list("1", size)],
  ["failed keys", z.record(z.uuid(), z.int()), (size) => `{${each(size, (id) => `"${id}":1`, ",")}}`],
  ["unknown keys", z.strictObject({}), (size) => `{${each(size, (id) => `"${id}":1`, ",")}}`],
  ["failed unions", Tree, (size) => list(list(list("1", 30), 30), size)],
  ["caught failures", Wide.catch([]), (size) => list("{}", size)],
  ["a long text and a bigint", Any, (size) => `["${"x".repeat(size)}",12345678901234567890]`],
  ["a long text cut short", Any, (size) => `["${"x".repeat(size)}`],
  ["a long number", Any, (size) => "7".repeat(size)],
  ["a long key", Counts, (size) => `{"${"key.".repeat(size)}":1}`],
];

const YAML_ROWS: readonly Row[] = [
  ["open brackets", Any, (size) => "[".repeat(size)],
  ["stray commas", Any, (size) => `[${",".repeat(size)}]`],
  ["stray brackets", Any, (size) => `1\n${"]".repeat(size)}`],
  ["unknown tags", Any, (size) => list("!x 1", size)],
  ["numbers in brackets", Ints, (size) => list("1", size)],
  ["small lists", z.array(Ints), (size) => list("[1]", size)],
  ["pairs in brackets", Any, (size) => list("a: 1", size)],
  ["colons in brackets", Any, (size) => list(": ", size)],
  ["question marks in brackets", Any, (size) => list("? ", size)],
  ["empty objects", Any, (size) => list("{}", size)],
  ["empty items", Any, (size) => "\n-".repeat(size)],
  ["items of one key", Any, (size) => "\n- a:".repeat(size)],
  ["items of an empty key", Any, (size) => "\n- :".repeat(size)],
  ["keys without values", Any, (size) => each(size, (id) => `\n  ${id}:`)],
  ["keys alone", Any, (size) => `{${each(size, (id) => id, ",")}}`],
  ["items", Ints, (size) => "\n- 1".repeat(size)],
  ["nested items", Any, (size) => `\n${"- ".repeat(100)}1`.repeat(size)],
  ["keys", Counts, (size) => each(size, (id) => `\n  ${id}: 1`)],
  ["nested keys", Texts, (size) => each(size, (id) => `\n  ${id}:\n   ${id}: x`)],
  ["wrong values", Ints, (size) => "\n- x".repeat(size)],
  ["comments in brackets", Ints, (size) => `[\n${" #\n".repeat(size)} 1,\n 2]`],
  ["comments", Ints, (size) => `\n- 1\n${"#\n".repeat(size)}- 2`],
  ["blank lines", Ints, (size) => `\n- 1${"\n".repeat(size)}- 2`],
  ["documents", Any, (size) => `1\n${"---\n".repeat(size)}`],
  ["sections", Any, (size) => `1\n${each(size, (id) => `---\n${id}: 1\n`)}`],
  ["aliases", Any, (size) => `[&x ${list("1", 20)}${",*x".repeat(size)}]`],
  ["merge keys", Any, (size) => `\n- &x {${each(20, (id) => `${id}: 1`, ",")}}${"\n- <<: *x".repeat(size)}`],
  ["anchors", Ints, (size) => each(size, (id) => `\n- &${id} 1`)],
  ["a long plain text", z.string(), (size) => "x ".repeat(size)],
  ["a long quoted text", z.string(), (size) => `"${"x".repeat(size)}"`],
  ["a long block", z.string(), (size) => `|${"\n x".repeat(size)}`],
  ["private keys", z.string(), (size) => `|${"\n -----BEGIN PRIVATE KEY\n -----END ".repeat(size)}`],
  ["a long comment", Any, (size) => `1 #${" | #".repeat(size)}`],
  ["one placeholder", Any, (size) => `["\${n}",${"{a},".repeat(size)}]`],
  ["a comma list", Ints, (size) => `${"1,".repeat(size)}1`],
];

const PROPERTIES_ROWS: readonly Row[] = [
  ["keys", Counts, (size) => each(size, (id) => `a.${id}=1\n`)],
  ["items", Ints, (size) => each(size, (_, index) => `a[${index}]=1\n`)],
  ["one key", Any, (size) => "a=1\n".repeat(size)],
  ["wrong values", Counts, (size) => each(size, (id) => `a.${id}=x\n`)],
  ["unknown keys", Any, (size) => `a=1\n${each(size, (id) => `${id}\n`)}`],
  ["keys of 121 parts", Any, (size) => each(size, (id) => `${"a.".repeat(120)}${id}=1\n`)],
  ["keys of 121 own parts", Any, (size) => each(size, (id) => `a.${id}${".b".repeat(119)}=1\n`)],
  ["dotted keys", Counts, (size) => each(size, (id) => `${"a.".repeat(120)}${id}=1\n`)],
  ["comments", Counts, (size) => `a.b=1\n${"#\n".repeat(size)}a.c=1\n`],
  ["sections", Counts, (size) => each(size, (id) => `a.${id}=1\n#---\n`)],
  ["escapes", z.string(), (size) => `a=${"x\\t".repeat(size)}\n`],
  ["continued lines", z.string(), (size) => `a=${"x\\\n".repeat(size)}\n`],
  ["a comma list", Ints, (size) => `a=${"1,".repeat(size)}1\n`],
  ["JSON in a value", z.array(z.object({})), (size) => `a=${list("{}", size)}\n`],
  ["one placeholder", Texts, (size) => `a.x=\${n}\n${each(size, (id) => `a.${id}=1\n`)}`],
  ["placeholders", Texts, (size) => `x=1\n${each(size, (id) => `a.${id}=\${x}\${${id}:}\n`)}`],
  ["many placeholders", z.string(), (size) => `a=${each(size, (id) => `\${${id}:}`)}\n`],
  ["nested placeholders", z.string(), (size) => `a=${"${x:".repeat(100)}${"y".repeat(size)}${"}".repeat(100)}\n`],
  [
    "repeated placeholders",
    Texts,
    (size) =>
      `l0=x\n${each(4, (_, index) => `l${index + 1}=${`\${l${index}}`.repeat(16)}\n`)}${each(size, (id) => `a.${id}=\${l4}\n`)}`,
  ],
];

const annotations = (size: number, type: string): string => each(size, (_, index) => `"a.${index}":[${type}]`, ",");
const envelope = (a: string, values: string, references = ""): string =>
  `{"json":{"n":1,"a":${a}},"meta":{"values":{${values}},${references && `"referentialEqualities":{${references}},`}"v":1}}`;
const typedItems = (item: string, type: string) => (size: number) =>
  envelope(list(item, size), annotations(size, type));
const counting = (size: number): string => `[${each(size, (_, index) => `"${index}"`, ",")}]`;

const ENVELOPE_ROWS: readonly Row[] = [
  ["dates", z.array(z.unknown()), typedItems("0", '"Date"')],
  ["URLs", Any, typedItems('"a:"', '"URL"')],
  ["errors", Any, typedItems("{}", '"Error"')],
  ["patterns", Any, typedItems('"/a/"', '"regexp"')],
  ["maps", Any, typedItems("null", '"map"')],
  ["byte arrays", Any, typedItems("[]", '["typed-array","Uint8Array"]')],
  ["paths into a set", Any, (size) => envelope(counting(size), `"a":["set"],${annotations(size, '"bigint"')}`)],
  [
    "references into a set",
    Any,
    (size) =>
      envelope(
        counting(size),
        '"a":["set"]',
        each(size - 1, (_, index) => `"a.${index + 1}":["a.${index}"]`, ","),
      ),
  ],
  [
    "references to a map",
    Any,
    (size) => envelope(list("null", size), '"a.0":["map"]', `"a.0":[${each(size, (_, index) => `"a.${index}"`, ",")}]`),
  ],
  ["a far index", z.array(z.unknown()), (size) => envelope(`["${"x".repeat(size)}"]`, '"a.900000000":["undefined"]')],
  ["a long path", Any, (size) => envelope("[]", `"a${"\\\\.".repeat(size)}":["Date"]`)],
];

const familiesOf = (format: Family["format"], rows: readonly Row[], wrap: (a: string) => string): Family[] =>
  rows.map(([name, a, text]) => ({
    name: `${format}: ${name}`,
    format,
    type: z.object({ n: z.int(), a }),
    text: (size) => wrap(text(size)),
  }));

export const FAMILIES: readonly Family[] = [
  ...familiesOf("json", JSON_ROWS, (a) => `{"n":1,"a":${a}}`),
  ...familiesOf("superjson", ENVELOPE_ROWS, (text) => text),
  ...familiesOf("yaml", YAML_ROWS, (a) => `n: 1\na: ${a}\n`),
  ...familiesOf("properties", PROPERTIES_ROWS, (a) => `n=1\n${a}`),
];
