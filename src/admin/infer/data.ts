import { isIP } from "node:net";
import * as z from "zod/v4-mini";
import { createCodec, readSections } from "../../codec/index.js";
import { isGzip } from "../../common/index.js";
import {
  DEFAULT_LIMITS,
  exactNumber,
  isContainer,
  isPlainObject,
  mapMembers,
  type PlainObject,
  PlainScalar,
  parseJson,
} from "../../shape/index.js";
import { formatOfText, plainText } from "../folder/content.js";
import { unlessInvalid } from "../secret-filter.js";
import { type Inferred, STRING, typeOfValues, UNKNOWN } from "./types.js";

/** What a node's data looks like without a type. */
export interface Sample {
  readonly data: Buffer;
  readonly format: "none" | "json" | "yaml" | "properties" | "text" | "bytes";
  readonly value?: unknown;
}

/** How a model reads its nodes. */
export interface DataModel extends Inferred {
  readonly serializer?: "json" | "yaml" | "properties" | "text" | "bytes" | undefined;
  readonly compress?: boolean;
}

/** Dots below this depth stay in their key. */
const MAX_NESTING = 16;
const VOID: DataModel = { type: z.void(), code: "z.void()" };
const BYTES: DataModel = { type: z.instanceof(Uint8Array), code: "z.instanceof(Uint8Array)", serializer: "bytes" };

export function sampleOf(data: Buffer, mayBeFiller: boolean): Sample {
  const text = plainText(data)?.text;
  // Curator stores the host's address in a node that is given no data.
  if (data.length === 0 || (mayBeFiller && isIP(text ?? "") !== 0)) return { data, format: "none" };
  if (text === undefined) return { data, format: "bytes" };
  const json = /^\s*[{["]/.test(text) ? unlessInvalid(() => parseJson(text, "/", DEFAULT_LIMITS)) : undefined;
  if (json !== undefined) return { data, format: "json", value: json };
  const format = formatOfText(text);
  if (format === "yaml" || format === "properties") {
    const raw = unlessInvalid(() => readSections(data, "/", format, DEFAULT_LIMITS, false)[0]?.raw);
    if (format === "yaml" && raw) return { data, format, value: yamlValue(raw) };
    if (isPlainObject(raw)) return { data, format, value: nested(Object.entries(raw as Record<string, string>)) };
  }
  return { data, format: "text", value: valueOfText(text) };
}

/** The best model that reads every sample. `name` is that of the nodes. */
export function modelOfSamples(all: readonly Sample[], dataNames: ReadonlySet<string>, name: string): DataModel {
  if (all.every(({ format }) => format === "none")) return VOID;
  const samples = all.filter(({ data }) => data.length > 0);
  const values = samples.map(({ value }) => value);
  const [format, other] = new Set(samples.map((sample) => sample.format));
  const candidates: DataModel[] = [];
  if (other === undefined && format !== "bytes" && format !== "none" && format !== undefined) {
    const inferred = typeOfValues(values, { dataNames, isText: format !== "json" }, name);
    // The default would write a bigint into an envelope that other programs do not know.
    const isDefault = format === "json" && !inferred.code.includes("z.bigint()");
    if (isDefault) candidates.push(inferred);
    candidates.push(
      { ...inferred, serializer: format },
      ...(format === "text" ? [] : [{ ...UNKNOWN, serializer: format }]),
    );
  }
  const model = [...candidates, { ...STRING, serializer: "text" } as const].find(({ type, serializer }) => {
    const codec = createCodec(type, serializer ? { serializer } : {});
    return unlessInvalid(() => samples.every(({ data }) => codec.decode(data, "/") !== undefined));
  });
  return model ? { ...model, compress: samples.every(({ data }) => isGzip(data)) } : BYTES;
}

/** A number or a boolean, if the text is just how one is written. */
export function valueOfText(text: string): unknown {
  const word = text.replace(/\n$/, "");
  if (/^-?(?:0|[1-9]\d{0,19})$/.test(word)) return exactNumber(word);
  if (/^-?\d+\.\d+$/.test(word) && String(Number(word)) === word) return Number(word);
  return word === "true" || word === "false" ? word === "true" : text;
}

function yamlValue(raw: unknown): unknown {
  if (raw instanceof PlainScalar) return raw.text === "" ? "" : raw.lossless;
  return isContainer(raw) ? mapMembers(raw, yamlValue) : raw;
}

/** Texts under dotted names, as objects and lists. A name that is also the start of others keeps their dots. */
export function nested(
  entries: readonly (readonly [name: string, text: string])[],
  depth = 0,
): PlainObject | unknown[] {
  const groups = new Map<string, [string, string][]>();
  for (const [name, text] of entries) {
    const [, key = name, rest = ""] = (depth < MAX_NESTING && /^(\[[^\]]*\]|[^.[]+)\.?(.*)$/s.exec(name)) || [];
    if (!groups.get(key)?.push([rest, text])) groups.set(key, [[rest, text]]);
  }
  const members = [...groups].flatMap(([key, group]): [string, unknown][] => {
    if (group.every(([rest]) => rest !== "")) return [[key, nested(group, depth + 1)]];
    return group.map(([rest, text]) => [rest === "" ? key : `${key}.${rest}`, valueOfText(text)]);
  });
  const isList = members.length > 0 && members.every(([key]) => /^\[\d+\]$/.test(key));
  return isList ? members.map(([, item]) => item) : Object.fromEntries(members);
}
