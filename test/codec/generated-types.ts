import fc from "fast-check";
import { z } from "zod";
import { resultOf, zodHas } from "../zod/features.js";

export type Serializer = "auto" | "yaml" | "properties";

/** A generated zod type. */
export interface Sample {
  /** The code that builds it, for the report of a failure. */
  source: string;
  type: z.ZodType;
  /** Mostly valid inputs. */
  inputs: fc.Arbitrary<unknown>;
  /** Where a valid value may be refused, as docs/reference/formats.md says. A type with no entry is an ordinary one. */
  excuses: readonly Excuse[];
  /** The kind of JSON that it is stored as, if there is only one. */
  kind?: "string" | "number" | "boolean" | "object" | "array";
}
type Excuse = Serializer | "modify";

const ANYWHERE: Excuse[] = ["auto", "yaml", "properties"];
const absent = fc.constant(undefined);
const sometimes = (rare, usual) => fc.oneof({ arbitrary: usual, weight: 3 }, { arbitrary: rare, weight: 1 });
const show = (value) => fc.stringify(value);

const LOOKALIKES = ["", " a ", "A", "null", "true", "no", "1", "010", "1.10", "a,b", "[1]", "{}", "2024-01-02", "a\n"];
const texts = fc.oneof(fc.constantFrom(...LOOKALIKES), fc.string({ maxLength: 4 }), fc.constantFrom("é: #", "a\\b=c"));
const words = fc.constantFrom("a", "b", "ab");
const integers = fc.oneof(fc.integer({ min: -2, max: 3 }), fc.maxSafeInteger());
const bigints = fc.oneof(fc.bigInt(-2n, 3n), fc.bigInt(-(2n ** 70n), 2n ** 70n));
const dates = fc.date({ min: new Date(0), max: new Date(4e12), noInvalidDate: true });
const keys = fc.constantFrom("k", "db_a", "db_b", "x.y", "two words", "7");

const leaf = (source, type, inputs, kind?, excuses: Excuse[] = []): Sample => ({ source, type, inputs, kind, excuses });
const LEAVES = [
  leaf("z.string()", z.string(), texts, "string"),
  leaf("z.string().trim()", z.string().trim(), texts, "string"),
  leaf("z.string().toLowerCase()", z.string().toLowerCase(), texts, "string"),
  leaf("z.string().trim().min(1)", z.string().trim().min(1), texts, "string"),
  leaf('z.enum(["a", "no", "1"])', z.enum(["a", "no", "1"]), fc.constantFrom("a", "no", "1"), "string"),
  leaf("z.int()", z.int(), integers, "number"),
  leaf("z.number()", z.number(), fc.oneof(integers, fc.constantFrom(0.5, -1e-7, 1e21, 1.1e300)), "number"),
  leaf("z.literal([1, 2])", z.literal([1, 2]), fc.constantFrom(1, 2), "number"),
  leaf("z.boolean()", z.boolean(), fc.boolean(), "boolean"),
  leaf("z.null()", z.null(), fc.constant(null)),
  leaf("z.bigint()", z.bigint(), bigints),
  leaf("z.date()", z.date(), dates),
  leaf("z.unknown()", z.unknown(), fc.oneof(texts, integers, fc.constant({ k: [1, null] })), undefined, ["properties"]),
  leaf("z.coerce.number()", z.coerce.number(), fc.oneof(integers, integers.map(String))),
  leaf("z.coerce.string()", z.coerce.string(), fc.oneof(texts, integers)),
  leaf("z.coerce.boolean()", z.coerce.boolean(), fc.constantFrom(true, false, 0, "x")),
  leaf("z.coerce.bigint()", z.coerce.bigint(), fc.oneof(bigints, bigints.map(String))),
  leaf("z.coerce.date()", z.coerce.date(), fc.oneof(dates, dates.map(Number), fc.constant("2024-01-02"))),
  leaf(
    "z.stringbool()",
    z.stringbool(),
    fc.constantFrom("yes", "0", "true"),
    "string",
    zodHas.codecs ? [] : ["modify"],
  ),
  leaf("z.string().pipe(z.string().trim())", z.string().pipe(z.string().trim()), texts, "string"),
  leaf(
    "z.string().transform((s) => s.length)",
    z.string().transform((s) => s.length),
    texts,
    "string",
    ["modify"],
  ),
  leaf("z.int().overwrite(Math.abs)", z.int().overwrite(Math.abs), integers, "number"),
  leaf(
    "z.int32().overwrite((n) => n + 1)",
    z.int32().overwrite((n) => n + 1),
    fc.nat(9),
    "number",
    ["modify"],
  ),
];
if (zodHas.codecs) {
  const millis = z.codec(z.int(), z.date(), { decode: (ms) => new Date(ms), encode: Number });
  const list = z.codec(z.string(), z.array(z.string()), { decode: (s) => s.split(","), encode: (a) => a.join(",") });
  LEAVES.push(leaf("millis", millis, dates.map(Number), "number"), leaf("list", list, texts, "string"));
}

const derive = (parts: Sample[], source, type, inputs, kind?, excuses: Excuse[] = []): Sample => ({
  ...{ source, type, inputs, kind },
  excuses: [...parts.flatMap((part) => part.excuses), ...excuses],
});
const method = (inner: Sample, call, type, inputs = inner.inputs, excuses: Excuse[] = []) =>
  derive([inner], `${inner.source}.${call}`, type, inputs, inner.kind, excuses);

/** An input that the type accepts, and its output. */
function exampleOf({ type, inputs }: Sample, seed) {
  for (const input of fc.sample(inputs, { seed, numRuns: 5 })) {
    const output = resultOf(() => type.parse(input))?.data;
    if (input !== undefined && output !== undefined) return { input, output };
  }
  return undefined;
}

const withExample = (wrap) => (inner, seed) => {
  const example = exampleOf(inner, seed);
  return example ? wrap(inner, example) : inner;
};
const same = (value) => value;

const WRAPPERS: ((inner: Sample, seed: number) => Sample)[] = [
  (s) => method(s, "optional()", s.type.optional(), sometimes(absent, s.inputs)),
  (s) => ({ ...method(s, "nullable()", s.type.nullable(), sometimes(fc.constant(null), s.inputs)), kind: undefined }),
  (s) => method(s, "readonly()", s.type.readonly()),
  (s) => method(s, 'describe("d")', s.type.describe("d")),
  (s) => method(s, 'meta({ title: "t" })', s.type.meta({ title: "t" })),
  (s) =>
    method(
      s,
      "refine((v) => v !== 2)",
      s.type.refine((v) => v !== 2),
    ),
  (s) => method(s, "overwrite(same)", s.type.overwrite(same)),
  (s) => method(s, "pipe(z.unknown())", s.type.pipe(z.unknown())),
  (s) =>
    method(
      s,
      "transform((v) => [v])",
      s.type.transform((v) => [v]),
      s.inputs,
      ["modify"],
    ),
  (s) =>
    derive(
      [s],
      `z.lazy(() => ${s.source})`,
      z.lazy(() => s.type),
      s.inputs,
      s.kind,
    ),
  (s) => {
    // The stored side of z.preprocess does not say that it needs the envelope, nor how to convert what is coerced.
    let excuses: Excuse[] = /date|bigint|coerce|z\.set|z\.map/.test(s.source) ? ANYWHERE : [];
    // Its function sees a property as text first, and a string takes that. It also gets undeclared keys, untyped.
    if (/nullable|union|catch\(|z\.object/.test(s.source)) excuses = [...excuses, "properties"];
    const source = `z.preprocess(same, ${s.source})`;
    return derive([s], source, z.preprocess(same, s.type), s.inputs, s.kind, [...excuses, "modify"]);
  },
  withExample((s, { output }) =>
    method(s, `default(${show(output)})`, s.type.default(output), sometimes(absent, s.inputs)),
  ),
  withExample((s, { input }) =>
    method(s, `prefault(${show(input)})`, s.type.prefault(input), sometimes(absent, s.inputs)),
  ),
  withExample((s, { output }) => ({
    ...method(
      s,
      `catch(${show(output)})`,
      s.type.catch(output),
      sometimes(fc.constantFrom("?", 2, undefined), s.inputs),
      // No input is known for the fallback of a one-way transform, so the wrong value is stored, and text has no kinds.
      s.excuses.includes("modify") ? ["yaml", "properties"] : [],
    ),
    kind: undefined,
  })),
];

type Shape = Record<string, Sample>;
const mapShape = (shape: Shape, pick) => Object.fromEntries(Object.entries(shape).map(([k, s]) => [k, pick(s)]));
const withoutUndefined = (object) => Object.fromEntries(Object.entries(object).filter(([, v]) => v !== undefined));
const dictionaries = (values, names = keys) => fc.dictionary(names, values, { maxKeys: 2, noNullPrototype: true });

function object(shape: Shape, mode = "object", catchall?: Sample): Sample {
  const fields = Object.entries(shape).map(([key, { source }]) => `${key}: ${source}`);
  const type = z[mode](mapShape(shape, (s) => s.type));
  const others = mode === "strictObject" && !catchall ? fc.constant({}) : dictionaries(catchall?.inputs ?? words);
  const inputs = fc
    .tuple(fc.record(mapShape(shape, (s) => s.inputs)), others, fc.boolean())
    .map(([declared, rest, omits]) => ({ ...(omits ? withoutUndefined(declared) : declared), ...rest }));
  const plain = derive(Object.values(shape), `z.${mode}({ ${fields.join(", ")} })`, type, inputs, "object");
  if (!catchall) return plain;
  return derive(
    [plain, catchall],
    `${plain.source}.catchall(${catchall.source})`,
    type.catchall(catchall.type),
    inputs,
    "object",
  );
}

function record(name, keySource, keyType, names, value: Sample): Sample {
  const inputs = dictionaries(value.inputs, names);
  return derive([value], `z.${name}(${keySource}, ${value.source})`, z[name](keyType, value.type), inputs, "object");
}

const listOf = (samples: Sample[]) => `[${samples.map((s) => s.source).join(", ")}]`;
const typesOf = (samples: Sample[]) => samples.map((s) => s.type) as never;
const inputsOf = (samples: Sample[]) => samples.map((s) => s.inputs);
const few = (values) => fc.array(values, { maxLength: 3 });

function tuple(items: Sample[], rest?: Sample): Sample {
  const source = `z.tuple(${listOf(items)}${rest ? `, ${rest.source}` : ""})`;
  const inputs = fc
    .tuple(fc.tuple(...inputsOf(items)), rest ? few(rest.inputs) : fc.constant([]))
    .map(([head, tail]) => {
      const all = [...head, ...tail];
      while (all.length > 0 && all.at(-1) === undefined) all.pop();
      return all;
    });
  return derive(
    rest ? [...items, rest] : items,
    source,
    rest ? z.tuple(typesOf(items), rest.type) : z.tuple(typesOf(items)),
    inputs,
    "array",
  );
}

/** Where two options may take one stored value, the first reads what the second has written. */
function union(options: Sample[]): Sample {
  const kinds = options.map((s) => s.kind);
  const isClear = !kinds.includes(undefined) && new Set(kinds).size === kinds.length;
  const excuses: Excuse[] = !isClear ? ANYWHERE : kinds.includes("string") ? ["properties"] : [];
  return derive(
    options,
    `z.union(${listOf(options)})`,
    z.union(typesOf(options)),
    fc.oneof(...inputsOf(options)),
    undefined,
    excuses,
  );
}

function discriminatedUnion(shapes: Shape[], mode, catchesTag: boolean): Sample {
  const options = shapes.map((shape, index) => {
    const tag = `t${index}`;
    const literal = leaf(`z.literal("${tag}")`, z.literal(tag), fc.constant(tag));
    // With a catch, an option alone takes the values of the others too, though the union never gives it those.
    const field = catchesTag ? method(literal, `catch("${tag}")`, literal.type.catch(tag)) : literal;
    return object({ tag: field, ...shape }, mode);
  });
  const type = z.discriminatedUnion("tag", typesOf(options));
  return derive(
    options,
    `z.discriminatedUnion("tag", ${listOf(options)})`,
    type,
    fc.oneof(...inputsOf(options)),
    "object",
  );
}

function intersection(left: Sample, right: Sample): Sample {
  const inputs = fc.tuple(left.inputs, right.inputs).map(([a, b]) => Object.assign({}, a, b));
  // zod cannot merge two Sets or Maps. It passes only a default or fallback, which is one instance on both sides.
  const excuses = [left, right].every((side) => /z\.(set|map)/.test(side.source)) ? ANYWHERE : [];
  const source = `${left.source}.and(${right.source})`;
  return derive([left, right], source, left.type.and(right.type), inputs, "object", excuses);
}

function tree(value: Sample): Sample {
  const type = z.object({ value: value.type, children: z.lazy(() => z.array(type)) });
  const node = (children) => fc.record({ value: value.inputs, children }, { noNullPrototype: true });
  return derive([value], `tree(${value.source})`, type, node(few(node(fc.constant([])))), "object");
}

function typesOfDepth(depth: number): fc.Arbitrary<Sample> {
  const bare = depth === 0 ? fc.constantFrom(...LEAVES) : containersOf(typesOfDepth(depth - 1));
  const wrappers = fc.array(fc.tuple(fc.constantFrom(...WRAPPERS), fc.nat()), { maxLength: 2 });
  return fc.tuple(bare, wrappers).map(([inner, all]) => all.reduce((s, [wrap, seed]) => wrap(s, seed), inner));
}

function containersOf(inner: fc.Arbitrary<Sample>): fc.Arbitrary<Sample> {
  const shapes = (...names) => fc.dictionary(fc.constantFrom(...names), inner, { minKeys: 1, maxKeys: 2 });
  const shape = shapes("a", "b", "maxSize");
  const mode = fc.constantFrom("object", "strictObject", "looseObject");
  const two = (values) => fc.array(values, { minLength: 2, maxLength: 2 });
  const letters = z.enum(["a", "b"]);
  const onlyInJson: Excuse[] = ["yaml", "properties"];
  return fc.oneof(
    inner,
    fc.tuple(shape, mode).map(([fields, name]) => object(fields, name)),
    fc.tuple(shape, inner).map(([fields, rest]) => object(fields, "object", rest)),
    inner.map((s) => record("record", "z.string()", z.string(), keys, s)),
    inner.map((s) => record("record", "z.string().toUpperCase()", z.string().toUpperCase(), keys, s)),
    inner.map((s) => record("partialRecord", 'z.enum(["a", "b"])', letters, fc.constantFrom("a", "b"), s)),
    inner.map((s) => ({
      ...record("record", 'z.enum(["a", "b"])', letters, keys, s),
      inputs: object({ a: s, b: s }, "strictObject").inputs,
    })),
    ...(zodHas.looseRecords
      ? [
          inner.map((s) =>
            derive(
              [s],
              `z.looseRecord(z.string().regex(/^db_/), ${s.source})`,
              z.looseRecord(z.string().regex(/^db_/), s.type),
              fc
                .tuple(
                  dictionaries(s.inputs, fc.constantFrom("db_a", "db_b")),
                  dictionaries(fc.oneof(words, fc.constant({ a: " x " })), fc.constant("k")),
                )
                .map(([a, b]) => ({ ...a, ...b })),
              "object",
            ),
          ),
        ]
      : []),
    inner.map((s) => derive([s], `z.array(${s.source})`, z.array(s.type), few(s.inputs), "array")),
    fc.tuple(two(inner), fc.option(inner, { freq: 2, nil: undefined })).map(([items, rest]) => tuple(items, rest)),
    two(inner).map(union),
    fc.tuple(two(shape), mode, fc.boolean()).map((parts) => discriminatedUnion(...parts)),
    // Only the tag tells these options apart.
    fc.tuple(shape, mode).map(([fields, name]) => discriminatedUnion([fields, fields], name, true)),
    fc.tuple(shapes("a", "b"), shapes("c", "d")).map(([left, right]) => intersection(object(left), object(right))),
    // Both sides see the same field.
    inner.map((s) => intersection(object({ a: s }), object({ a: s, b: LEAVES[0] }))),
    inner.map(tree),
    inner.map((s) =>
      derive(
        [s],
        `z.set(${s.source})`,
        z.set(s.type),
        few(s.inputs).map((items) => new Set(items)),
        undefined,
        onlyInJson,
      ),
    ),
    fc.tuple(fc.constantFrom(...LEAVES), inner).map(([key, s]) =>
      derive(
        [key, s],
        `z.map(${key.source}, ${s.source})`,
        z.map(key.type, s.type),
        few(fc.tuple(key.inputs, s.inputs)).map((entries) => new Map(entries as [])),
        undefined,
        onlyInJson,
      ),
    ),
  );
}

/** Objects with one generated field, since properties cannot hold a bare value. */
export const samples = fc
  .oneof(typesOfDepth(0), typesOfDepth(1), typesOfDepth(1), typesOfDepth(2))
  .map((v) => object({ v, n: leaf("z.int()", z.int(), fc.nat(1)) }));
