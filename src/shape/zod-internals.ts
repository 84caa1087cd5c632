// The one file that knows how zod is built inside, and how its versions differ. Others see a type through `TypeDef`.
// A name that is imported here must exist in every version of the peer range, or the import itself fails.
import { isDeepStrictEqual } from "node:util";
import * as core from "zod/v4/core";
import {
  $ZodAny,
  $ZodAsyncError,
  $ZodDefault,
  type $ZodIssue,
  $ZodLazy,
  $ZodObject,
  $ZodPipe,
  $ZodPrefault,
  type $ZodRawIssue,
  $ZodReadonly,
  $ZodRecord,
  $ZodString,
  $ZodTransform,
  type $ZodType,
  type $ZodTypes,
  $ZodUnion,
  $ZodUnknown,
  clone,
  config,
  globalRegistry,
  locales,
  util,
} from "zod/v4/core";
import { badArgument, kindOf } from "../common/index.js";
import { MAX_PROBLEMS } from "./limits.js";
import { hasMoreValuesThan } from "./values.js";

export { toJSONSchema } from "zod/v4/core";

type WrapperKind = "optional" | "nonoptional" | "nullable" | "readonly" | "catch" | "success" | "promise";
type LeafKind =
  | ("string" | "template_literal" | "number" | "nan" | "bigint" | "boolean" | "date" | "enum" | "literal" | "symbol")
  | ("null" | "undefined" | "void" | "never" | "any" | "unknown" | "custom" | "transform" | "file" | "function");

/** What a type is made of. `shape`, `defaultValue` and a lazy type's `innerType` may run the user's code when read. */
type Structure =
  | { type: "object"; shape: Readonly<Record<string, $ZodType>>; catchall: $ZodType | undefined }
  | { type: "record"; keyType: $ZodType; valueType: $ZodType; isLoose: boolean; isPartial: boolean }
  | { type: "array"; element: $ZodType }
  | { type: "tuple"; items: readonly $ZodType[]; rest: $ZodType | undefined }
  | { type: "map"; keyType: $ZodType; valueType: $ZodType }
  | { type: "set"; valueType: $ZodType }
  | { type: "union"; options: readonly $ZodType[]; discriminator: string | undefined; unionFallback: boolean }
  | { type: "intersection"; left: $ZodType; right: $ZodType }
  | { type: "pipe"; in: $ZodType; out: $ZodType; isCodec: boolean }
  | { type: "lazy"; innerType: $ZodType; getter: () => $ZodType }
  | { type: "default" | "prefault"; innerType: $ZodType; defaultValue: unknown }
  | { type: WrapperKind; innerType: $ZodType }
  | { type: LeafKind };

interface Check {
  /** zod's name for it, such as `min_length`, `overwrite` or `custom`. */
  readonly kind: string;
  readonly pattern: RegExp | undefined;
  /** Whether it calls a function that it was given, as `z.stringFormat` does. */
  readonly hasFunction: boolean;
}

/** Types are told apart by `type`, never by class: the user's zod may be another copy than ours. */
export type TypeDef = Readonly<Structure & { coerce: boolean; checks: readonly Check[] }>;
export type Kind = TypeDef["type"];

/** The output of a parse, or its first issues with their inputs. */
export type Outcome =
  | { readonly data: unknown; readonly issues?: undefined }
  | { readonly issues: readonly $ZodIssue[]; readonly issueCount: number };

const NO_VALUES: ReadonlySet<unknown> = new Set();
const knownDefs = new WeakMap<$ZodType, TypeDef>();
const fallbacks = new WeakMap<$ZodType, () => $ZodType>();
let seesHiddenKeys: boolean | undefined;

/** zod has it from 4.5 on. It is looked up by name, since a bundler would refuse `core.compile` with an older zod. */
const compiler: ((type: $ZodType) => $ZodType) | undefined = Reflect.get(core, "compile");

export const UNKNOWN: $ZodType = new $ZodUnknown({ type: "unknown" });

export function isZodType(value: unknown): value is $ZodType {
  return typeof (value as $ZodType | undefined)?._zod?.run === "function";
}

/** Says what was given in place of a zod 4 type. In zod 3.25, `import { z } from "zod"` still gives zod 3. */
export function describeNonType(value: unknown): string {
  const isZod3 = typeof (value as { _def?: { typeName?: unknown } })?._def?.typeName === "string";
  return isZod3 ? 'a zod 3 type: import { z } from "zod/v4", which zod 3.25 has too' : kindOf(value);
}

/** Whether the zod that made a type can run it backward, as 4.1 and later can. */
export function runsBackward(type: $ZodType): boolean {
  return isAtLeast(type, 1);
}

/** Whether the zod that made a type turns a `__proto__` key under a catchall into the output's prototype. */
export function assignsProtoKey(type: $ZodType): boolean {
  return !isAtLeast(type, 4);
}

/** Whether a record refuses an object for a symbol that is not enumerable, as those of an older zod do. */
export function recordsSeeHiddenKeys(): boolean {
  seesHiddenKeys ??= !core.safeParse(
    new $ZodRecord({ type: "record", keyType: new $ZodString({ type: "string" }), valueType: UNKNOWN }),
    Object.defineProperty({}, Symbol(), {}),
  ).success;
  return seesHiddenKeys;
}

/** Whether our zod has a compiler that knows this type's version, and the program allows generated code. */
export function canCompile(type: $ZodType): boolean {
  return compiler !== undefined && !config().jitless && isDeepStrictEqual(type._zod.version, core.version);
}

/** As `z.compile`, which gives the type itself if it cannot compile it. */
export function compile(type: $ZodType): $ZodType {
  return compiler?.(type) ?? type;
}

/** The `zod/v4` of 3.25 calls itself 4.0. */
function isAtLeast(type: $ZodType, minorOf4: number): boolean {
  const { major, minor }: { major: number; minor: number } = type._zod.version;
  return major > 4 || minor >= minorOf4;
}

export function defOf(type: $ZodType): TypeDef {
  let known = knownDefs.get(type);
  if (known === undefined) {
    if (!isZodType(type)) throw badArgument(`Each part of a zod 4 type must be one too, got ${describeNonType(type)}`);
    const { def } = type._zod;
    const checks = (def.checks ?? []).flatMap((check) => checkOf(check._zod.def) ?? []);
    known = Object.assign(structureOf(type), { coerce: "coerce" in def && def.coerce === true, checks });
    knownDefs.set(type, known);
  }
  return known;
}

function structureOf(type: $ZodType): Structure {
  const { def } = (type as $ZodTypes)._zod;
  switch (def.type) {
    case "object":
      return withGetter({ type: def.type, catchall: def.catchall }, "shape", () => def.shape);
    case "record": {
      const { keyType, valueType } = def;
      const isPartial = "partial" in def && def.partial === true;
      return { type: def.type, keyType, valueType, isLoose: def.mode === "loose", isPartial };
    }
    case "array":
      return { type: def.type, element: def.element };
    case "tuple":
      return { type: def.type, items: def.items, rest: def.rest ?? undefined };
    case "map":
      return { type: def.type, keyType: def.keyType, valueType: def.valueType };
    case "set":
      return { type: def.type, valueType: def.valueType };
    case "union": {
      const { discriminator, unionFallback = false } = def as { discriminator?: string; unionFallback?: boolean };
      return { type: def.type, options: def.options, discriminator, unionFallback };
    }
    case "intersection":
      return { type: def.type, left: def.left, right: def.right };
    case "pipe":
      return { type: def.type, in: def.in, out: def.out, isCodec: def.transform !== undefined };
    case "lazy":
      return withGetter({ type: def.type, getter: def.getter }, "innerType", () => (type as $ZodLazy)._zod.innerType);
    case "default":
    case "prefault":
      return withGetter({ type: def.type, innerType: def.innerType }, "defaultValue", () => def.defaultValue);
    default:
      return "innerType" in def ? { type: def.type, innerType: def.innerType } : { type: def.type };
  }
}

function withGetter<const Base, Name extends string, Value>(
  base: Base,
  name: Name,
  get: () => Value,
): Base & Record<Name, Value> {
  return Object.defineProperty(base, name, { get, enumerable: true }) as Base & Record<Name, Value>;
}

function checkOf(def: object): Check | undefined {
  const { check, pattern } = def as { check?: string; pattern?: RegExp };
  return check === undefined ? undefined : { kind: check, pattern, hasFunction: "fn" in def };
}

/** The check that a format such as `z.url()` is by itself. */
export function formatOf(type: $ZodType): Check | undefined {
  return checkOf(type._zod.def);
}

/** The values of a type that lists them, such as an enum or a literal. Other types have none. */
export function listedValuesOf(type: $ZodType): ReadonlySet<unknown> {
  return type._zod.values ?? NO_VALUES;
}

/** Whether `tag` selects this option of a discriminated union. */
export function hasTag(option: $ZodType, discriminator: string, tag: unknown): boolean {
  return option._zod.propValues?.[discriminator]?.has(tag as string) === true;
}

/** The type that this one is a copy of, and whose metadata it inherits, as after `.meta()`. */
export function originalOf(type: $ZodType): $ZodType | undefined {
  return type._zod.parent;
}

/** What `.meta()` has put on a type. */
export function metadataOf(type: $ZodType): Readonly<Record<string, unknown>> {
  // Before 4.1.13 each copy of zod has its own registry, and `require` loads another copy than `import`.
  const { meta } = type as { meta?: () => Record<string, unknown> | undefined };
  return { ...globalRegistry.get(type), ...meta?.call(type) };
}

/** Whether a custom type is a `z.instanceof` and not a `z.custom`. */
export function namesClass(type: $ZodType | undefined): boolean {
  if (type === undefined) return false;
  const { bag, traits, parent, def } = type._zod;
  if ("Class" in bag || traits.has("ZodInstanceOf") || namesClass(parent)) return true;
  // Before 4.3, the copy that `.refine()` makes has nothing of its original but zod's test function.
  return "fn" in def && String(def.fn) === "(data) => data instanceof cls";
}

/** Whether the type itself, or one of its checks, was given an `async` function. */
export function hasAsyncFunction(type: $ZodType): boolean {
  const { def } = type._zod;
  return [def, ...(def.checks ?? []).map((check) => check._zod.def)]
    .flatMap(Object.values)
    .some((part) => Object.prototype.toString.call(part) === "[object AsyncFunction]");
}

/**
 * Does what `safeParse` or `safeEncode` does, but words only the first issues: a bad document can have a million.
 * "backward" is only for a type that `runsBackward`.
 */
export function run(type: $ZodType, value: unknown, direction: "forward" | "backward", maxIssues: number): Outcome {
  const context = { async: false, reportInput: true, direction };
  const result = typeFor(type, value)._zod.run({ value, issues: [] }, context);
  if (result instanceof Promise) throw new $ZodAsyncError();
  if (result.issues.length === 0) return { data: result.value };
  const issues = result.issues.slice(0, maxIssues).map((issue) => util.finalizeIssue(issue, context, config()));
  return { issues, issueCount: result.issues.length };
}

/** The output of a parse, or `undefined` if the value is invalid. It words no issue. */
export function runQuietly(type: $ZodType, value: unknown): { data: unknown } | undefined {
  const result = typeFor(type, value)._zod.run({ value, issues: [] }, { async: false });
  if (result instanceof Promise) throw new $ZodAsyncError();
  return result.issues.length === 0 ? { data: result.value } : undefined;
}

/** Whether zod threw this because a transform cannot run backward. */
export function isOneWayError(thrown: unknown): boolean {
  return thrown instanceof Error && thrown.name === "ZodEncodeError";
}

/** Whether zod threw this because a refinement or transform gave a promise. */
export function isAsyncError(thrown: unknown): boolean {
  return thrown instanceof Error && thrown.message.startsWith("Encountered Promise during synchronous parse");
}

/** zod's own English for an issue, whatever message the type or the program has set. */
export function standardMessage(issue: $ZodIssue): string {
  return String(locales.en().localeError(issue as $ZodRawIssue));
}

export function unionOf(options: readonly $ZodType[]): $ZodType {
  return new $ZodUnion({ type: "union", options });
}

export function objectOf(shape: Record<string, $ZodType>): $ZodType {
  return new $ZodObject({ type: "object", shape });
}

/** As `z.preprocess`. */
export function preprocessed(transform: (value: unknown) => unknown, type: $ZodType): $ZodType {
  return new $ZodPipe({ type: "pipe", in: new $ZodTransform({ type: "transform", transform }), out: type });
}

/** As `.default(read)` or `.prefault(read)`. */
export function withDefault(innerType: $ZodType, kind: "default" | "prefault", read: () => unknown): $ZodType {
  const def = withGetter({ type: kind, innerType }, "defaultValue", read);
  return kind === "default" ? new $ZodDefault(def as never) : new $ZodPrefault(def as never);
}

/** A lazy type with the checks of `lazy`, and another type inside. */
export function withLazyInner(lazy: $ZodType, getter: () => $ZodType): $ZodType {
  return new $ZodLazy({ type: "lazy", checks: lazy._zod.def.checks ?? [], getter });
}

/** For each check of a type, a type that runs this check alone. */
export function checksAsTypes(type: $ZodType): $ZodType[] {
  return (type._zod.def.checks ?? []).map((check) => new $ZodAny({ type: "any", checks: [check] }));
}

/** The type with some parts replaced. Its definition is copied with its getters, which run function defaults. */
export function withParts<Parts extends Partial<Structure>>(type: $ZodType, parts: Parts): $ZodType {
  const def = type._zod.def as unknown as Record<string, unknown>;
  if (Object.entries(parts).every(([name, part]) => (def[name] ?? undefined) === part)) return type;
  return copyWith(type, parts);
}

function copyWith(type: $ZodType, parts: object): $ZodType {
  const { def } = type._zod;
  const descriptors = { ...Object.getOwnPropertyDescriptors(def), ...Object.getOwnPropertyDescriptors(parts) };
  return clone(type, Object.defineProperties({}, descriptors) as $ZodType["_zod"]["def"], { parent: true });
}

/** The fields of a definition that hold a type, or a list of types. An object's `shape` is apart. */
const PART_NAMES = "innerType element keyType valueType left right in out rest catchall items options".split(" ");
const SECRET_FLAG = "zkmodelSecret";

/**
 * A copy with `secret: true` in its metadata, and with `copyPart` applied to each type directly inside it. zod copies a
 * definition where it drops metadata, so the mark goes there too. An object's does not, as `.extend()` would spread it
 * to the new fields.
 */
export function markedSecret(type: $ZodType, copyPart: (part: $ZodType) => $ZodType): $ZodType {
  const parts = copiedParts(type, copyPart);
  const copy = copyWith(type, defOf(type).type === "object" ? parts : Object.assign(parts, { [SECRET_FLAG]: true }));
  globalRegistry.add(copy, { secret: true });
  return copy;
}

/** The fields of a definition that hold types, with `copyPart` applied to each. */
function copiedParts(type: $ZodType, copyPart: (part: $ZodType) => $ZodType): Record<string, unknown> {
  const def = defOf(type);
  const own = type._zod.def as unknown as Record<string, unknown>;
  const parts: Record<string, unknown> = {};
  for (const name of PART_NAMES) {
    const part = own[name];
    if (isZodType(part)) parts[name] = copyPart(part);
    else if (Array.isArray(part)) parts[name] = part.map(copyPart);
  }
  if (def.type === "object") {
    // A recursive shape cannot be read before its own constant is set.
    let shape: object | undefined;
    const copyShape = (): object =>
      Object.fromEntries(Object.entries(def.shape).map(([key, field]) => [key, copyPart(field)]));
    Object.defineProperty(parts, "shape", { get: () => (shape ??= copyShape()), enumerable: true, configurable: true });
  }
  return parts;
}

/** Whether a type is from `markedSecret`, or was made from such a one. */
export function hasSecretFlag(type: $ZodType): boolean {
  return SECRET_FLAG in type._zod.def;
}

/**
 * Changes `type`, which must be a copy of our own, to give the output of `fallback()` for an input that only that
 * accepts. A union of the two would do the same, but would bury each error in an `invalid_union`.
 */
export function addFallback(type: $ZodType, fallback: () => $ZodType): void {
  fallbacks.set(type, fallback);
  const runOwn = type._zod.run.bind(type._zod);
  type._zod.run = (payload, context) => {
    const { value } = payload;
    const earlierIssues = [...payload.issues];
    const result = runOwn(payload, context);
    if (result instanceof Promise || result.issues.length === earlierIssues.length) return result;
    const retried = fallback()._zod.run({ value, issues: [] }, context);
    if (retried instanceof Promise || retried.issues.length > 0) return result;
    return Object.assign(payload, { value: retried.value, issues: earlierIssues, aborted: false });
  };
}

/** The fields of a definition whose type is run for each of any number of members. */
const REPEATED_PARTS = ["element", "keyType", "valueType", "rest", "catchall"];
const stoppingCopies = new WeakMap<$ZodType, $ZodType>();
/** How many issues the members of lists and records have had in the current parse. */
let issuesSoFar = 0;

/** zod collects an issue for each field of each bad item, so a large value gets a copy of the type that stops early. */
function typeFor(type: $ZodType, value: unknown): $ZodType {
  if (typeof value !== "object" || defOf(type).type === "any" || !hasMoreValuesThan(value, MAX_PROBLEMS)) return type;
  issuesSoFar = 0;
  return stoppingCopy(type);
}

/**
 * A type that takes and gives the same. But after `MAX_PROBLEMS` issues, a list or a record that has failed already
 * passes over its other members.
 */
function stoppingCopy(type: $ZodType): $ZodType {
  let copy = stoppingCopies.get(type);
  if (copy) return copy;
  const def = defOf(type);
  copy = def.type === "lazy" ? withLazyInner(type, () => stoppingCopy(def.innerType)) : withStoppingParts(type);
  const fallback = fallbacks.get(type);
  if (fallback && copy !== type) addFallback(copy, () => stoppingCopy(fallback()));
  stoppingCopies.set(type, copy);
  return copy;
}

function withStoppingParts(type: $ZodType): $ZodType {
  const parts = copiedParts(type, stoppingCopy);
  if (Object.keys(parts).length === 0) return type;
  let container: { readonly issues: $ZodRawIssue[]; readonly earlier: number; hasStopped?: boolean } | undefined;
  for (const name of REPEATED_PARTS) {
    const member = parts[name];
    // zod knows a strict object by its `never`, and runs that for no member.
    if (!isZodType(member) || defOf(member).type === "never") continue;
    // This wrapper passes on all that zod asks of a member's type. Its own work is replaced.
    const guard = new $ZodReadonly({ type: "readonly", innerType: member });
    guard._zod.run = (payload, context) => {
      if (container && issuesSoFar > MAX_PROBLEMS && container.issues.length > container.earlier) {
        // An intersection may forgive the other issues, and what was passed over must not count as valid then.
        if (!container.hasStopped)
          container.issues.push({ code: "custom", message: "the rest is not checked", input: null });
        container.hasStopped = true;
        return payload;
      }
      const before = issuesSoFar;
      const result = member._zod.run(payload, context);
      if (!(result instanceof Promise)) issuesSoFar = Math.max(issuesSoFar, before + result.issues.length);
      return result;
    };
    parts[name] = guard;
  }
  const copy = copyWith(type, parts);
  if (!REPEATED_PARTS.some((name) => name in parts)) return copy;
  const runOwn = copy._zod.run.bind(copy._zod);
  copy._zod.run = (payload, context) => {
    const outer = container;
    container = { issues: payload.issues, earlier: payload.issues.length };
    try {
      return runOwn(payload, context);
    } finally {
      container = outer;
    }
  };
  return copy;
}
