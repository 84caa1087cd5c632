// The CPU time to read a document of 30,000 keys and to modify one value in it. See docs/reference/performance.md.
import assert from "node:assert/strict";
import { Properties } from "properties-file/parser";
import { parse as parseYaml } from "yaml";
import { z } from "zod";
import { createCodec } from "../src/codec/index.js";
import { describeMachine, markdownTable, median, rounded } from "./statistics.js";

const KEYS = 30_000;
const ROUNDS = Number(process.argv[2] ?? 9);

const Service = z.object(Object.fromEntries(Array.from({ length: 10 }, (_, index) => [`field${index}`, z.int()])));
const SHAPES = [
  ["One record", z.record(z.string(), z.record(z.string(), z.int())), KEYS, "key"],
  ["3,000 objects of 10", z.record(z.string(), Service), 10, "field"],
] as const;
const PARSERS = {
  json: (text: string): unknown => JSON.parse(text),
  // The search for duplicate keys takes quadratic time, which would flatter us.
  yaml: (text: string): unknown => parseYaml(text, { uniqueKeys: false }),
  properties: (text: string): unknown => new Properties(text).toObject(),
};

function cpuMs(work: () => unknown): number {
  const start = process.cpuUsage();
  work();
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1000;
}

const rows = [["30,000 keys as", "Format", "Bare parser", "Read", "Read / parser", "`modify`", "`modify` / read"]];
for (const [shape, type, size, name] of SHAPES) {
  const group = Object.fromEntries(Array.from({ length: size }, (_, index) => [`${name}${index}`, 1000 + index]));
  const value = Object.fromEntries(Array.from({ length: KEYS / size }, (_, index) => [`service${index}`, group]));
  for (const serializer of ["json", "yaml", "properties"] as const) {
    const codec = createCodec(type, { serializer });
    const bytes = codec.encode(value, "/");
    const modify = (): void => {
      const { value: now, encode } = codec.edit(bytes, "/");
      Object.assign(now.service0 ?? {}, { [`${name}5`]: 7 });
      assert.equal(encode(now).length, bytes.length - 3);
    };
    const works = [() => PARSERS[serializer](bytes.toString()), () => codec.decode(bytes, "/"), modify];
    const rounds = Array.from({ length: ROUNDS }, () => works.map(cpuMs));
    const [parser = 0, read = 0, edit = 0] = works.map((_, index) => median(rounds.map((times) => times[index] ?? 0)));
    const [ms, ratio] = [(time: number) => `${rounded(time)} ms`, (times: number) => times.toFixed(1)];
    rows.push([shape, serializer, ms(parser), ms(read), ratio(read / parser), ms(edit), ratio(edit / read)]);
  }
}
console.log(`${describeMachine()}\n\n${markdownTable(rows)}`);
