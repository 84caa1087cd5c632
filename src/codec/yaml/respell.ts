import type { $ZodType } from "zod/v4/core";
import {
  coerces,
  formatTextLike,
  isKind,
  isPlainObject,
  isSame,
  own,
  type PlainObject,
  PlainScalar,
  setField,
  storedTypesOf,
  textOfScalar,
  typeAt,
} from "../../shape/index.js";
import { commaListLike } from "../comma-list.js";
import { definedMembers, pairMembers } from "../pair-items.js";
import { Origins } from "./origins.js";
import { toWrittenForm } from "./print.js";

/** Scalars that every YAML reader takes for one kind of value. */
const KINDS = [
  /^(?:true|false|yes|no|on|off)$/i,
  /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/,
  /^\d{4}-\d\d-\d\d(?:T\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d))?$/,
];

/**
 * The written form of the document `after`. `stored` is the written form of `before`, and is used for whatever is the
 * same in both. A changed scalar keeps the kind that other readers see in the stored one.
 */
export function respell(
  root: $ZodType,
  stored: unknown,
  before: unknown,
  after: unknown,
): { wanted: unknown; origins: Origins } {
  const origins = new Origins();
  const visit = (
    outer: $ZodType | undefined,
    at: PropertyKey | undefined,
    raw: unknown,
    old: unknown,
    value: unknown,
  ): unknown => {
    if (raw === undefined) return toWrittenForm(value);
    if (isSame(old, value)) return raw;
    const type = outer && at !== undefined ? typeAt(outer, [at]) : outer;
    if (isPlainObject(value) && isPlainObject(raw) && isPlainObject(old)) {
      const pairs = pairMembers(old, value);
      const fields: PlainObject = {};
      for (const [key, field] of definedMembers(value)) {
        const origin = pairs.get(key) ?? key;
        setField(fields, key, visit(type, key, own(raw, origin), own(old, origin), field));
      }
      origins.record(fields, pairs);
      return fields;
    }
    const commaList = Array.isArray(old) ? commaListLike(textOfScalar(raw) ?? "", value) : undefined;
    if (commaList !== undefined) return writtenLike(undefined, raw, commaList);
    if (!Array.isArray(value) || !Array.isArray(raw) || !Array.isArray(old)) return writtenLike(type, raw, value);
    const pairs = pairMembers(old, value);
    const items = value.map((item, index) => {
      const origin = Number(pairs.get(String(index)) ?? -1);
      return visit(type, index, raw[origin], old[origin], item);
    });
    origins.record(items, pairs);
    return items;
  };
  return { wanted: visit(root, undefined, stored, before, after), origins };
}

/** The written form of a value that takes the place of `stored`. */
export function writtenLike(type: $ZodType | undefined, stored: unknown, value: unknown): unknown {
  if (typeof stored === "string" && typeof value === "string") return value;
  if (!(stored instanceof PlainScalar)) return toWrittenForm(value);
  if (value instanceof Date) return new PlainScalar(formatTextLike(stored.text, value));
  // YAML tells a float from an integer, and so do its Java and Python readers.
  if (Number.isSafeInteger(value) && !Object.is(value, -0) && /^[+-]?\d*\.\d+$/.test(stored.text)) {
    return new PlainScalar(`${value}.0`);
  }
  // A string that the type converts, as `z.stringbool()` does, stands for the boolean or number that was stored.
  const isConverted = type && [...storedTypesOf(type)].some((layer) => isKind(layer, "pipe") || coerces(layer));
  if (typeof value === "string" && isConverted && KINDS.some((kind) => kind.test(stored.text) && kind.test(value))) {
    const scalar = new PlainScalar(value);
    if (scalar.lossless === scalar.value) return scalar;
  }
  return toWrittenForm(value);
}
