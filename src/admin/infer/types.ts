import * as z from "zod/v4-mini";
import { unicodeEscape } from "../../common/index.js";
import { isPlainObject, isSecretName, type PlainObject } from "../../shape/index.js";

/** A zod type, and the code that makes an equal one. */
export interface Inferred {
  readonly type: z.ZodMiniType;
  readonly code: string;
  /** Of an object: the code of each field. */
  readonly fields?: readonly string[];
}

/** More different keys than this are data, and no fields. */
const MAX_FIELDS = 100;
const LINE_WIDTH = 80;
const WORD = /^[\p{L}_$@][\p{L}\p{N}_$-]*(?:\.[\p{L}][\p{L}\p{N}_-]*)*$/u;

export const STRING: Inferred = { type: z.string(), code: "z.string()" };
export const UNKNOWN: Inferred = { type: z.unknown(), code: "z.unknown()" };

export interface TypeContext {
  /** Names that are data, such as those that a parameter stands for. A key that is one of them is data too. */
  readonly dataNames: ReadonlySet<string>;
  /** Whether the values are converted from text, so that a string takes any scalar. */
  readonly isText: boolean;
}

/** The narrowest usual type that takes all the values. It names their keys, unless those are data, and none of them. */
export function typeOfValues(values: readonly unknown[], context: TypeContext, key = ""): Inferred {
  const objects = values.filter(isPlainObject);
  const lists = values.filter(Array.isArray);
  const scalars = values.filter((value) => typeof value !== "object");
  const options = [
    ...scalarTypes(scalars, context, key),
    ...(lists.length > 0 ? [listType(lists, context, key)] : []),
    ...(objects.length > 0 ? [objectType(objects, context, key)] : []),
  ];
  const [first, second] = options;
  if (first === undefined) return UNKNOWN;
  const { type, code } = second
    ? {
        type: z.union(options.map(({ type }) => type)),
        code: `z.union([${options.map(({ code }) => code).join(", ")}])`,
      }
    : first;
  return values.includes(null)
    ? { type: z.nullable(type), code: `${code}.nullable()` }
    : { ...(second ? {} : first), type, code };
}

function scalarTypes(values: readonly unknown[], { isText }: TypeContext, key: string): Inferred[] {
  const kinds = new Set(
    values.map((value) => (typeof value === "number" && Number.isSafeInteger(value) ? "int" : typeof value)),
  );
  const isSecret = isSecretName(key) && !kinds.has("boolean");
  const text = isSecret ? { ...STRING, code: `secret(${STRING.code})` } : STRING;
  const isMixed = kinds.has("string") || (kinds.has("boolean") && kinds.size > 1);
  if (isText && kinds.size > 0 && (isMixed || isSecret)) return [text];
  return [
    ...(kinds.has("string") ? [text] : []),
    ...(kinds.has("boolean") ? [{ type: z.boolean(), code: "z.boolean()" }] : []),
    ...(kinds.has("number") ? [{ type: z.number(), code: "z.number()" }] : []),
    ...(kinds.has("bigint") ? [{ type: z.bigint(), code: "z.bigint()" }] : []),
    ...(kinds.has("int") && !kinds.has("number") && !kinds.has("bigint") ? [{ type: z.int(), code: "z.int()" }] : []),
  ];
}

function listType(lists: readonly unknown[][], context: TypeContext, key: string): Inferred {
  const { type, code } = typeOfValues(lists.flat(), context, key);
  return { type: z.array(type), code: `z.array(${code})` };
}

function objectType(objects: readonly PlainObject[], context: TypeContext, key: string): Inferred {
  const members = new Map<string, unknown[]>();
  for (const object of objects) {
    for (const [name, value] of Object.entries(object)) if (!members.get(name)?.push(value)) members.set(name, [value]);
  }
  if (isRecord(members, objects.length, context, key)) {
    const { type, code } = typeOfValues([...members.values()].flat(), context, key);
    return { type: z.record(z.string(), type), code: `z.record(z.string(), ${code})` };
  }
  const fields = Array.from(members, ([name, values]): [string, Inferred] => {
    const field = typeOfValues(values, context, name);
    return [
      name,
      values.length < objects.length ? { type: z.optional(field.type), code: `${field.code}.optional()` } : field,
    ];
  });
  const codes = fields.map(([name, { code }]) => `${/^[A-Za-z_$][\w$]*$/.test(name) ? name : literal(name)}: ${code}`);
  const type = z.object(Object.fromEntries(fields.map(([name, field]) => [name, field.type])));
  return { type, code: `z.object(${braced(codes)})`, fields: codes };
}

function isRecord(
  members: ReadonlyMap<string, readonly unknown[]>,
  samples: number,
  { dataNames }: TypeContext,
  key: string,
): boolean {
  const names = [...members.keys()];
  const values = [...members.values()].flat();
  // A key that no field could have is surely data, and must not get into the code.
  if (names.length === 0 || names.length > MAX_FIELDS || names.some((name) => !WORD.test(name) || name === "__proto__"))
    return true;
  if (names.every((name) => dataNames.has(name))) return true;
  if (new Set(values.map((value) => (Array.isArray(value) ? "list" : typeof value))).size > 1) return false;
  const differsEverywhere = samples > 2 && [...members.values()].every(({ length }) => length <= samples / 2);
  const isOfUsers = /credential|secret|password|token/i.test(key) && /s$/.test(key) && !names.some(isSecretName);
  return differsEverywhere || isOfUsers || names.every((name) => /\d$|\.|^[A-Z_]+$/.test(name));
}

/** An object literal, on one line if it is short. */
export function braced(fields: readonly string[]): string {
  const line = `{ ${fields.join(", ")} }`;
  if (line.length <= LINE_WIDTH && !line.includes("\n")) return line;
  return `{\n${fields.map((field) => `${indented(field)},\n`).join("")}}`;
}

export function indented(code: string): string {
  return code.replace(/^/gm, "  ");
}

/** A string literal that hides nothing from its reader. */
export function literal(text: string): string {
  return JSON.stringify(text).replace(/[\p{C}\p{Zl}\p{Zp}]/gu, (character) =>
    character.split("").map(unicodeEscape).join(""),
  );
}
