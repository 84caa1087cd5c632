// Feeds the readers and editors seeded documents: small ones with random slips, and the largest that the limits admit.
// Each must give a value or a ZkError, within the heap that `npm run fuzz` allows.
import assert from "node:assert/strict";
import { Command } from "commander";
import type { z } from "zod";
import { SecretFilter } from "../../../src/admin/index.js";
import { createCodec } from "../../../src/codec/index.js";
import { gunzipIfNeeded, gzip, hasCode } from "../../../src/common/index.js";
import { Evaluator } from "../../../src/config/evaluation/evaluator.js";
import { ignoredNames } from "../../../src/config/evaluation/ignored.js";
import { errorOfProblems } from "../../../src/config/evaluation/wording.js";
import { Layers } from "../../../src/config/layers.js";
import { type AllLimits, DEFAULT_LIMITS, isPlainObject, isSame } from "../../../src/shape/index.js";
import { Dice } from "../../chaos/dice.js";
import { wholeNumber } from "../../chaos/flags.js";
import { FAMILIES, type Family, type FormatName } from "./large.js";
import { CHANGES, Small, smallDocument } from "./small.js";

const options = new Command("fuzz")
  .option("--seed <number>", "what the documents follow from", wholeNumber, 1)
  .option("--small <count>", "how many small documents", wholeNumber, 100_000)
  .option("--large <pattern>", "which large documents, by family and use", "")
  .option("--shrink <factor>", "divide the limits by this, for a quick run in a smaller heap", wholeNumber, 1)
  .parse()
  .opts<{ seed: number; small: number; large: string; shrink: number }>();

type Subject = Pick<Family, "format" | "type">;
type Use = (subject: Subject, data: Buffer, limits: AllLimits) => unknown;

const codecOf = ({ format, type }: Subject, limits: AllLimits) => createCodec(type, { serializer: format, limits });

const read: Use = (subject, data, limits) => codecOf(subject, limits).decode(data, "/a");

const modify: Use = (subject, data, limits) => {
  const { value, encode } = codecOf(subject, limits).edit(data, "/a");
  const { a } = Object.assign(value as { a: unknown }, { n: 2 });
  if (Array.isArray(a)) a.push(a.shift());
  else if (isPlainObject(a)) a.added = Object.values(a)[0];
  encode(value);
};

/** A live config holds the last good evaluation while it makes the next. */
const layer: Use = ({ format, type }, data, limits) => {
  const serializer = format === "superjson" ? "json" : format;
  const layers = new Layers([{ document: "/a", serializer, spring: {} }], limits, {});
  const evaluator = new Evaluator(type, layers, limits);
  const snapshot = (mzxid: bigint) => new Map([["/a", { data, stat: { mzxid } as never }]]);
  const first = evaluator.evaluate(snapshot(1n));
  const evaluation = first.problems.length > 0 ? first : evaluator.evaluate(snapshot(2n), first);
  if (evaluation.problems.length > 0) {
    // The evaluator reports any exception as one of the type's.
    assert.doesNotMatch(evaluation.problems[0]?.reason ?? "", / threw/);
    throw errorOfProblems(type, evaluation.problems, "/a");
  }
  ignoredNames(evaluation);
};

/** What the command and the console do with a node that no model describes. */
const show: Use = (_, data) => {
  const text = gunzipIfNeeded(data, "/a").toString().replace("n", "token");
  new SecretFilter([], false).diffLines(["/a"], data, Buffer.from(text));
};

function outcomeOf(work: () => unknown): string {
  try {
    work();
    return "ok";
  } catch (error) {
    if (!hasCode(error, "INVALID_DATA", "TOO_LARGE")) throw error;
    assert(error.message.length < 2000 && !error.message.includes(" threw"), error.message.slice(0, 200));
    return error.code;
  }
}

function trySmall(format: FormatName, text: string, dice: Dice): string {
  const [subject, data] = [{ format, type: Small }, Buffer.from(text)];
  outcomeOf(() => layer(subject, data, DEFAULT_LIMITS));
  const codec = codecOf(subject, DEFAULT_LIMITS);
  if (outcomeOf(() => codec.decode(data, "/a")) !== "ok") return "unread";
  const { value, encode } = codec.edit(data, "/a");
  assert.deepEqual(encode(value), data, "No change keeps every byte");
  dice.pick(CHANGES)(value as z.output<typeof Small>, dice);
  return outcomeOf(() => assert(isSame(codec.decode(encode(value), "/a"), value), "A change reads back"));
}

function shrunk(factor: number): AllLimits {
  const { maxInflatedBytes, maxValues } = DEFAULT_LIMITS;
  return { ...DEFAULT_LIMITS, maxInflatedBytes: maxInflatedBytes / factor, maxValues: maxValues / factor };
}

/** About the largest size that passes a test. */
function largest(passes: (size: number) => boolean): number {
  let [low, high] = [1, 2];
  while (passes(high)) [low, high] = [high, 2 * high];
  while (high - low > Math.max(1, low / 50)) {
    const middle = (low + high) >>> 1;
    if (passes(middle)) low = middle;
    else high = middle;
  }
  return low;
}

/** Tries a family just within the limits, which are found on a small model of them, and with all the text allowed. */
function tryLarge(family: Family, use: Use): string {
  const factor = Math.max(256, options.shrink);
  const [model, limits] = [shrunk(factor), shrunk(options.shrink)];
  const run = (size: number, within: AllLimits, attempt = use): string => {
    const data = gzip(Buffer.from(family.text(size)));
    return outcomeOf(() => attempt(family, data, within));
  };
  const fits = (size: number): boolean => family.text(size).length <= model.maxInflatedBytes;
  // Showing refuses nothing, and works hardest on what a model can just read.
  const admitted = largest((size) => fits(size) && run(size, model, use === show ? read : use) !== "TOO_LARGE");
  const longest = largest((size) => family.text(size).length <= 0.9 * model.maxInflatedBytes);
  const sizes = longest > admitted ? [admitted * 0.97, longest * 0.9] : [admitted * 0.9];
  const reports = sizes.map((modelSize) => {
    const size = Math.ceil((modelSize * factor) / options.shrink);
    const start = process.cpuUsage();
    const outcome = run(size, limits);
    return `${size}: ${outcome} in ${(process.cpuUsage(start).user / 1e6).toFixed(1)} s`;
  });
  return reports.join("; ");
}

const counts: Record<string, number> = {};
for (let index = 0; index < options.small; index++) {
  const dice = new Dice(options.seed, index);
  const format = dice.pick(["json", "yaml", "properties"] as const);
  const text = smallDocument(format, dice);
  try {
    const outcome = trySmall(format, text, dice);
    counts[outcome] = (counts[outcome] ?? 0) + 1;
  } catch (cause) {
    throw new Error(`Document ${index} of seed ${options.seed}: ${JSON.stringify(text)}`, { cause });
  }
}
console.log(`Small documents: ${JSON.stringify(counts)}`);
for (const family of FAMILIES) {
  for (const [name, use] of Object.entries({ read, modify, layer, show })) {
    const title = `${family.name}, ${name}`;
    if (!new RegExp(options.large).test(title)) continue;
    // The title comes first, since a heap that runs out ends the process.
    process.stdout.write(`${title}: `);
    console.log(tryLarge(family, use));
  }
}
