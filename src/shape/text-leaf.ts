import type { $ZodType } from "zod/v4/core";
import { invalidData } from "../common/index.js";
import { reviveBigints } from "./bigints.js";
import { exactNumber, parseJson, stringifyExactly } from "./json.js";
import { type AllLimits, DEFAULT_LIMITS } from "./limits.js";
import { defOf, listedValuesOf } from "./zod-internals.js";
import { caughtRefuser, preprocessedTypesOf, storedTypesOf, tryParse } from "./zod-types.js";

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const INTEGER = /^[+-]?\d+$/;
const ISO_DATE = /^(\d{4}-\d\d-\d\d)(?:T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d))?$/;

/** One way to read a text: what it should look like, and its values if it does. */
interface Interpretation {
  readonly expected: string;
  readonly values: readonly unknown[];
}

/**
 * Converts a text leaf to an input of `type`, which the caller still has to validate.
 * Throws `INVALID_DATA` if the text is nothing of the kind: coercion would make 0 or `true` of it.
 */
export function convertText(type: $ZodType, text: string, path: string, limits: AllLimits = DEFAULT_LIMITS): unknown {
  const word = text.trim();
  const interpretations: Interpretation[] = [];
  let takesText = false;
  let takesJson = false;
  for (const inner of storedTypesOf(type)) {
    const interpretation = read(inner, word);
    if (interpretation === "text") takesText = true;
    else if (interpretation === "json") takesJson = true;
    else if (interpretation) interpretations.push(interpretation);
  }
  const candidates: unknown[] = [];
  for (const { values } of interpretations) candidates.push(...values);
  if (takesJson && /^[{[]/.test(word)) {
    try {
      candidates.push(reviveBigints(type, parseJson(word, path, limits)));
    } catch (error) {
      if (!takesText) throw error;
    }
  }
  // Any text is a string, so strings come last.
  if (takesText) candidates.push(...new Set([withoutLineEnd(text), word]));
  if (candidates.length === 0) {
    const expected = [
      ...interpretations.map((interpretation) => interpretation.expected),
      ...(takesJson ? ["a JSON object or array"] : []),
    ];
    throw invalidData(path, `expected ${[...new Set(expected)].join(" or ") || "a type that text can hold"}`);
  }
  if (takesText) candidates.push(...preprocessedValues(type, word, path, limits));
  return candidates.length === 1 ? candidates[0] : firstFitting(type, candidates);
}

/** The first value that the type takes, or else the first. A `.catch()` takes any, so those that need none come first. */
function firstFitting(type: $ZodType, candidates: readonly unknown[]): unknown {
  let caught: number | undefined;
  for (const [index, candidate] of candidates.entries()) {
    if (!tryParse(type, candidate)) continue;
    if (!caughtRefuser(type, candidate)) return candidate;
    caught ??= index;
  }
  return candidates[caught ?? 0];
}

/** What a word is to the types behind `z.preprocess`, for a function that leaves text as it is. */
function preprocessedValues(type: $ZodType, word: string, path: string, limits: AllLimits): unknown[] {
  const interpretations = [...preprocessedTypesOf(type)].map((behind) => read(behind, word));
  const values = interpretations.flatMap((each) => (typeof each === "object" ? each.values : []));
  if (!interpretations.includes("json") || !/^[{[]/.test(word)) return values;
  try {
    return [...values, parseJson(word, path, limits)];
  } catch {
    return values;
  }
}

/** The text that `convertText` reads as `value`. */
export function formatText(value: unknown): string {
  if (typeof value === "string") return value;
  return value instanceof Date ? value.toISOString() : stringifyExactly(value);
}

/** Like `formatText`, but a date that was stored without a time stays so if it can. */
export function formatTextLike(stored: string, value: unknown): string {
  const text = formatText(value);
  return value instanceof Date && /^\d{4}-\d\d-\d\d$/.test(stored.trim()) ? text.replace("T00:00:00.000Z", "") : text;
}

function read(type: $ZodType, word: string): Interpretation | "text" | "json" | undefined {
  const def = defOf(type);
  switch (def.type) {
    case "number":
      return readNumber(word);
    case "bigint":
      return { expected: "an integer", values: INTEGER.test(word) ? [BigInt(word)] : [] };
    case "boolean":
      return readChoice([true, false], word);
    case "null":
    case "nullable":
      return readChoice([null], word);
    case "enum":
    case "literal":
      return readChoice([...listedValuesOf(type)], word);
    case "date":
      return {
        expected: "an ISO 8601 date, with a zone if it has a time",
        values: isDate(word) ? [new Date(word)] : [],
      };
    case "object":
    case "record":
    case "array":
    case "tuple":
      return "json";
    case "string":
    case "template_literal":
    case "any":
    case "unknown":
    case "custom":
    case "transform":
      return "text";
    default:
      return undefined;
  }
}

function readNumber(word: string): Interpretation {
  if (!DECIMAL.test(word)) return { expected: "a number, such as 5000 or 0.25", values: [] };
  const number = exactNumber(word);
  return {
    expected: "an integer that a number holds exactly (use z.bigint())",
    values: typeof number === "number" ? [number] : [],
  };
}

function readChoice(choices: readonly unknown[], word: string): Interpretation {
  const matches = (choice: unknown): boolean => {
    if (typeof choice === "number") return readNumber(word).values[0] === choice;
    return String(choice) === (typeof choice === "boolean" ? word.toLowerCase() : word);
  };
  return { expected: choices.map(stringifyExactly).join(" or "), values: choices.filter(matches) };
}

function isDate(word: string): boolean {
  const day = ISO_DATE.exec(word)?.[1];
  // Date turns 30 February into March.
  return day !== undefined && new Date(day).toJSON()?.startsWith(day) === true;
}

/** Drops the line break that `echo` and editors put after a single line. Text of several lines is left as it is. */
function withoutLineEnd(text: string): string {
  return /^([^\r\n]*)\r?\n$/.exec(text)?.[1] ?? text;
}
