import { hasCode, invalidData } from "../../common/index.js";
import type { ValueBudget } from "../limits.js";
import { PlainScalar } from "../plain-scalar.js";
import { lettersOf, type Shape } from "../shape.js";
import { convertText } from "../text-leaf.js";
import { isPlainObject, isSame } from "../values.js";
import { defOf, listedValuesOf } from "../zod-internals.js";
import { alternativesOf, coerces, isKind, storedTypesOf, tryParse } from "../zod-types.js";
import type { Rules } from "./rules.js";

export interface ScalarContext {
  readonly rules: Rules;
  /** The node that errors name. */
  readonly path: string;
  readonly budget: ValueBudget;
}

const BOOLEAN_WORDS = new Map([
  ...["on", "yes", "1"].map((word) => [word, "true"] as const),
  ...["off", "no", "0"].map((word) => [word, "false"] as const),
]);
const TIME_WITH_ZONE = /\d:\d\d(?:\.\d+)? ?(?:Z|GMT|UTC|[+-]\d\d:?\d\d)$/;

/** The text of a stored scalar that has one. */
export function textOfScalar(raw: unknown): string | undefined {
  return raw instanceof PlainScalar ? raw.text : typeof raw === "string" ? raw : undefined;
}

/**
 * The input that a stored scalar stands for, or `undefined` if it is empty and the type has no empty value.
 * Throws `INVALID_DATA` if it is nothing that the type takes.
 */
export function valueOfScalar(shape: Shape | undefined, raw: unknown, context: ScalarContext): unknown {
  const { rules, path } = context;
  const text = textOfScalar(raw);
  // An upgrade may move a key that the type does not know to a string, which must not turn `1.10` into `1.1`.
  if (!shape || text === undefined) return raw instanceof PlainScalar ? raw.lossless : raw;
  refuseTruthyFalse(shape, text, path);
  const isCommaList = rules.commaLists && shape.isList && !shape.takesScalar;
  if (!(raw instanceof PlainScalar)) {
    const takesText = shape.takes("string", "any", "unknown", "custom", "transform");
    const converts = rules.convertsStrings || isCommaList || (rules.isSpring && !takesText);
    return converts ? valueOfText(shape, text, context) : valueOfString(shape, text, context);
  }
  if (raw.value === null && shape.takesNull) return null;
  if (raw.value === null ? text === "" || rules.isSpring : isCommaList) {
    return valueOfText(shape, raw.value === null ? "" : text, context);
  }
  try {
    return raw.as(shape.type, path);
  } catch (error) {
    return otherSpelling(shape, text, context, error);
  }
}

/** For a scalar that cannot be converted: an input that validation refuses too, so that a `.catch()` can take over. */
export function refusedInput({ type }: Shape, text: string): unknown {
  return [text, Number.NaN].find((input) => !alternativesOf(type).some((option) => tryParse(option, input)));
}

function valueOfText(shape: Shape, text: string, context: ScalarContext): unknown {
  const { rules, path, budget } = context;
  const word = text.trim();
  try {
    const value = convertText(shape.type, text, path, budget.limits);
    if (rules.commaLists && isPlainObject(value) && shape.isList && !shape.isObject)
      return itemsOf(shape, word, context);
    const keepsLineEnd = !rules.dropsLineEnd && typeof value === "string" && text.endsWith("\n");
    return keepsLineEnd && tryParse(shape.type, text) ? text : value;
  } catch (error) {
    if (!hasCode(error, "INVALID_DATA")) throw error;
    if (rules.commaLists && word === "") return shape.isList ? [] : undefined;
    const isJson = startsAsJson(word) && (shape.isObject || word.startsWith("["));
    if (rules.commaLists && shape.isList && !isJson) return itemsOf(shape, word, context);
    return otherSpelling(shape, word, context, error);
  }
}

function itemsOf(list: Shape, text: string, context: ScalarContext): unknown[] {
  const { budget, path } = context;
  const items = text.split(",", budget.max + 1);
  // Items that fit are counted when they are bound.
  if (budget.spent + items.length > budget.max) budget.spend(items.length, path);
  return items.map((item, index) => {
    const shape = list.member(String(index));
    if (shape && !shape.takesScalar) throw invalidData(context.path, "expected a list, or a JSON array");
    const value = shape ? valueOfText(shape, item.trim(), context) : item.trim();
    if (value === undefined) throw invalidData(context.path, `item ${index} of the list is empty`);
    return value;
  });
}

/** The input for a word that the `text` rules refuse with `error`, if Spring or a `z.coerce` type takes it. */
function otherSpelling(shape: Shape, word: string, { rules, path, budget }: ScalarContext, error: unknown): unknown {
  const respelled = rules.isSpring ? springSpelling(shape, word) : undefined;
  return respelled === undefined
    ? coercibleInput(shape, word, error)
    : convertText(shape.type, respelled, path, budget.limits);
}

/**
 * The input for a string in JSON or in code. It stays a string, which zod refuses for a field of another kind. But
 * `z.coerce` would make `true` of `"false"` and 0 of `""`, so for such a field the string is converted as text is.
 */
function valueOfString(shape: Shape, text: string, { path, budget }: ScalarContext): unknown {
  if (!shape.coerces) return text;
  const coerced = [...storedTypesOf(shape.type)].map(defOf).filter((def) => def.coerce);
  if (coerced.every((def) => def.type === "string")) return text;
  if (shape.takes("string") && typeof tryParse(shape.type, text)?.data === "string") return text;
  // A time with a zone as Java or a mail header writes it (`+0000`, `GMT`) is no ISO 8601, but is just as unambiguous.
  if (shape.takes("date") && TIME_WITH_ZONE.test(text)) return text;
  try {
    const value = convertText(shape.type, text, path, budget.limits);
    // Where coercion gives the same value the string stays, as another option of a union may need it.
    if (typeof value === "number" && coerced.some((def) => def.type === "number")) return text;
    return isSame(tryParse(shape.type, text), tryParse(shape.type, value)) ? text : value;
  } catch (error) {
    if (text === "" && coerced.every((def) => def.type === "boolean")) return false;
    // What coercion refuses too is left to zod, where the `.catch()` of an outer object may take it.
    const isRefused = ![...storedTypesOf(shape.type)].some((inner) => coerces(inner) && tryParse(inner, text));
    return isRefused ? text : coercibleInput(shape, text.trim(), error);
  }
}

/**
 * The input of a `z.coerce` type for a word that the `text` rules refuse with `error`, but whose meaning is plain:
 * `1` or `no` for a boolean, and `0x10` for a number. For another word, a `.catch()` applies, or `error` is thrown.
 */
function coercibleInput({ type }: Shape, word: string, error: unknown): unknown {
  const types = [...storedTypesOf(type)];
  const coerced = types.filter(coerces);
  if (coerced.length === 0 || !hasCode(error, "INVALID_DATA")) throw error;
  const coercesTo = (kind: "boolean" | "number" | "bigint"): boolean => coerced.some((inner) => isKind(inner, kind));
  const truth = BOOLEAN_WORDS.get(word.toLowerCase());
  if (truth && coercesTo("boolean")) return truth === "true";
  if (/^0(?:x[\da-f]+|o[0-7]+|b[01]+)$/i.test(word)) {
    if (coercesTo("number") && Number.isSafeInteger(Number(word))) return Number(word);
    if (coercesTo("bigint")) return BigInt(word);
  }
  // No number, bigint or date is made of NaN, so zod turns to the catch.
  const catches = types.some((inner) => isKind(inner, "catch"));
  if (catches && !coerced.some((inner) => tryParse(inner, Number.NaN))) return Number.NaN;
  throw error;
}

/** Whether text is meant as a JSON object or array, valid or not. `[deprecated]` and `[::1]:80` are not. */
export function startsAsJson(text: string): boolean {
  return /^(?:\{|\[\s*(?:["'{[\]]|-?\d[\d.eE+-]*\s*(?:[,\]]|$)|true|false|null|$))/.test(text.trimStart());
}

/** Whether text holds JSON, even under a comment or in a Markdown fence. */
export function isMeantAsJson(text: string): boolean {
  const rest = text.replace(/^\s*\/\*.*?\*\//s, "");
  const start = rest.search(/(?<=^|\n)[^\S\n]*(?!\/\/|#|```)\S/);
  return start >= 0 && startsAsJson(rest.slice(start));
}

/** Refuses a word for false that a pipe would hand, unconverted, to `z.coerce.boolean()`, which makes `true` of it. */
function refuseTruthyFalse({ type, coerces: isCoerced }: Shape, text: string, path: string): void {
  if (!isCoerced || !/^\s*(?:false|0|no|off)\s*$/i.test(text)) return;
  const coercesBehindPipe = [...storedTypesOf(type)]
    .map(defOf)
    .flatMap((def) => (def.type === "pipe" ? [...storedTypesOf(def.out)].map(defOf) : []))
    .some((def) => def.type === "boolean" && def.coerce);
  if (coercesBehindPipe && tryParse(type, text)?.data === true) {
    throw invalidData(path, "z.coerce.boolean() behind a pipe makes true of any text: use z.stringbool()");
  }
}

/** The text in the `text` rules' spelling, if Spring takes it as a boolean, a number or an enum's value. */
function springSpelling(shape: Shape, word: string): string | undefined {
  const truth = BOOLEAN_WORDS.get(word.toLowerCase());
  if (truth && shape.takes("boolean")) return truth;
  const [, sign, digits] = /^(-?)(?:0x|#)([\da-f]{1,64})$/i.exec(word) ?? [];
  if (digits && shape.takes("number", "bigint")) return `${sign}${BigInt(`0x${digits}`)}`;
  if (/^-?\d+(?:_\d+)+$/.test(word) && shape.takes("number", "bigint")) return word.replaceAll("_", "");
  const choices = [...storedTypesOf(shape.type)].flatMap((inner) => [...listedValuesOf(inner)]);
  const alike = new Set(
    choices.filter((choice) => typeof choice === "string" && lettersOf(choice) === lettersOf(word)),
  );
  return alike.size === 1 ? String([...alike][0]) : undefined;
}
