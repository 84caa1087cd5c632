import type { $ZodType } from "zod/v4/core";
import type { FieldPath } from "./problems.js";
import { withoutProtoKeys } from "./values.js";
import {
  assignsProtoKey,
  defOf,
  hasTag,
  type Kind,
  runQuietly,
  type TypeDef,
  UNKNOWN,
  unionOf,
} from "./zod-internals.js";

// Bounds on the walk through a type, because a getter in a shape can create new types without end.
const MAX_TYPES = 50_000;
const MAX_TYPE_DEPTH = 200;

const knownCatchalls = new WeakMap<$ZodType, boolean>();
const knownStoredTypes = new WeakMap<$ZodType, ReadonlySet<$ZodType>>();
const knownContainers = new WeakMap<$ZodType, readonly $ZodType[]>();

export function isKind(type: $ZodType, ...kinds: Kind[]): boolean {
  return kinds.includes(defOf(type).type);
}

export function coerces(type: $ZodType): boolean {
  return defOf(type).coerce;
}

/** The type that a wrapper (optional, default, lazy, ...) wraps, or the stored side of a pipe. */
export function innerOf(type: $ZodType): $ZodType | undefined {
  const def = defOf(type);
  if (def.type === "pipe") return def.in;
  return "innerType" in def ? def.innerType : undefined;
}

/** The types that a stored value may have, without wrappers, unions and intersections around them. */
export function alternativesOf(root: $ZodType): $ZodType[] {
  return [...storedTypesOf(root)].filter((type) => branchesOf(type).length === 0);
}

/** `root` and every type that applies to the same stored value: the insides of wrappers, unions and intersections. */
export function storedTypesOf(root: $ZodType): ReadonlySet<$ZodType> {
  const known = knownStoredTypes.get(root);
  if (known) return known;
  const types = new Set<$ZodType>();
  const visit = (type: $ZodType): void => {
    if (types.has(type)) return;
    types.add(type);
    branchesOf(type).forEach(visit);
  };
  visit(root);
  knownStoredTypes.set(root, types);
  return types;
}

/** The option of a union that zod parses a value with, if the value is valid. */
export function optionOf(union: Extract<TypeDef, { type: "union" }>, value: unknown): $ZodType | undefined {
  return optionsFor(union, value).find((option) => tryParse(option, value));
}

/** The options that zod tries on a value. A tag decides alone, though an option with `.catch()` would take any tag. */
export function optionsFor(union: Extract<TypeDef, { type: "union" }>, value: unknown): readonly $ZodType[] {
  const { options, discriminator, unionFallback } = union;
  if (discriminator === undefined) return options;
  const tag = (value as Record<string, unknown> | null | undefined)?.[discriminator];
  const tagged = options.filter((option) => hasTag(option, discriminator, tag));
  if (tagged.length === 1) return tagged;
  return unionFallback ? options : [];
}

/** The type inside a `.catch()` that refuses a value, if that is why `type` takes it. */
export function caughtRefuser(type: $ZodType, value: unknown): $ZodType | undefined {
  const def = defOf(type);
  if (def.type === "nullable" && value === null) return undefined;
  if (def.type === "catch" && !tryParse(def.innerType, value)) return def.innerType;
  const inner = def.type === "union" ? optionOf(def, value) : innerOf(type);
  return inner && caughtRefuser(inner, value);
}

function branchesOf(type: $ZodType): readonly $ZodType[] {
  const def = defOf(type);
  if (def.type === "union") return def.options;
  if (def.type === "intersection") return [def.left, def.right];
  const inner = innerOf(type);
  return inner ? [inner] : [];
}

/** Every type directly inside `type`, on its stored side. */
export function partsOf(type: $ZodType): readonly $ZodType[] {
  const def = defOf(type);
  switch (def.type) {
    case "object":
      return [...Object.values(def.shape), ...(def.catchall ? [def.catchall] : [])];
    case "array":
      return [def.element];
    case "tuple":
      return [...def.items, ...(def.rest ? [def.rest] : [])];
    case "record":
    case "map":
      return [def.keyType, def.valueType];
    case "set":
      return [def.valueType];
    default:
      return branchesOf(type);
  }
}

/** `roots` and every type inside them, on both sides of pipes. */
export function typesWithin(roots: readonly $ZodType[]): $ZodType[] {
  const depths = new Map(roots.map((root) => [root, 0]));
  for (const [type, depth] of depths) {
    if (depth === MAX_TYPE_DEPTH || depths.size > MAX_TYPES) break;
    for (const part of [...partsOf(type), ...outputOf(type)]) if (!depths.has(part)) depths.set(part, depth + 1);
  }
  return [...depths.keys()];
}

const SCALARS: readonly string[] = ["string", "number", "bigint", "boolean", "enum", "literal", "null"];
const knownObjectDefaults = new WeakMap<$ZodType, boolean>();

/** Whether a default or fallback anywhere in the type may be an object, which all parsed values would then share. */
export function hasObjectDefault(root: $ZodType): boolean {
  let known = knownObjectDefaults.get(root);
  if (known === undefined) {
    const mayBeObject = (type: $ZodType): boolean =>
      alternativesOf(type).some((each) => !SCALARS.includes(defOf(each).type)) ||
      [...storedTypesOf(type)].some((each) => isKind(each, "pipe"));
    const isDefault = (type: $ZodType): boolean => ["default", "prefault", "catch"].includes(defOf(type).type);
    known = typesWithin([root]).some((type) => isDefault(type) && mayBeObject(type));
    knownObjectDefaults.set(root, known);
  }
  return known;
}

/** The output side of a pipe. Other types have none. */
export function outputOf(type: $ZodType): $ZodType[] {
  const def = defOf(type);
  return def.type === "pipe" ? [def.out] : [];
}

/** The type of one member of a container type. */
export function memberOf(container: $ZodType, key: PropertyKey): $ZodType | undefined {
  const def = defOf(container);
  const isIndex = (def.type === "array" || def.type === "tuple") && /^\d+$/.test(String(key));
  switch (def.type) {
    case "object":
      return Object.hasOwn(def.shape, key) ? def.shape[key as string] : def.catchall;
    case "array":
      return isIndex ? def.element : undefined;
    case "tuple":
      return isIndex ? (def.items[Number(key)] ?? def.rest) : undefined;
    case "record":
      // A loose record passes on, unparsed, the value of a key that does not fit.
      return def.isLoose && !takesKey(def.keyType, String(key)) ? UNKNOWN : def.valueType;
    case "map":
    case "set":
      return def.valueType;
    case "any":
    case "unknown":
      return container;
    default:
      return undefined;
  }
}

/** As zod does, this tries a key of digits as a number too. */
export function takesKey(keyType: $ZodType, key: string): boolean {
  return (
    tryParse(keyType, key) !== undefined ||
    (/^-?\d+(\.\d+)?$/.test(key) && tryParse(keyType, Number(key)) !== undefined)
  );
}

/** The type of the stored value at `field`, if `root` knows it. Where several may apply, it is their union. */
export function typeAt(root: $ZodType, field: FieldPath): $ZodType | undefined {
  let types = [root];
  for (const key of field) {
    const members = types.flatMap(containersOf).flatMap((container) => memberOf(container, key) ?? []);
    types = [...new Set(members)].filter((type) => defOf(type).type !== "never");
  }
  return types.length > 1 ? unionOf(types) : types[0];
}

/** Like `alternativesOf`, but `z.preprocess`, whose stored side says nothing, stands for the type behind it. */
export function containersOf(type: $ZodType): readonly $ZodType[] {
  const known = knownContainers.get(type);
  if (known) return known;
  const containers = [...new Set([...storedTypesOf(type), ...preprocessedTypesOf(type)])].filter(
    (inner) => branchesOf(inner).length === 0,
  );
  knownContainers.set(type, containers);
  return containers;
}

/** The types behind each `z.preprocess` that sees the stored value, with their insides as in `storedTypesOf`. */
export function preprocessedTypesOf(root: $ZodType): Set<$ZodType> {
  const behind = new Set<$ZodType>();
  const all = new Set(storedTypesOf(root));
  for (const type of all) {
    const def = defOf(type);
    if (def.type !== "pipe" || !isKind(def.in, "transform")) continue;
    for (const inner of storedTypesOf(def.out)) {
      all.add(inner);
      behind.add(inner);
    }
  }
  return behind;
}

/** `value`, without the `__proto__` keys with which stored data would set the prototype of an older zod's output. */
export function safeInput(type: $ZodType, value: unknown): unknown {
  if (typeof value !== "object" || !assignsProtoKey(type)) return value;
  const hasCatchall = knownCatchalls.get(type) ?? typesWithin([type]).some(keepsUndeclaredKeys);
  knownCatchalls.set(type, hasCatchall);
  return hasCatchall ? withoutProtoKeys(value) : value;
}

/** Whether a type is a loose object, or one with a catchall. */
export function keepsUndeclaredKeys(type: $ZodType): boolean {
  const def = defOf(type);
  return def.type === "object" && def.catchall !== undefined && !isKind(def.catchall, "never");
}

/**
 * Parses a value, and gives `undefined` if it is invalid. So does a type that throws, which `validate` reports later.
 */
export function tryParse(type: $ZodType, value: unknown): { data: unknown } | undefined {
  try {
    return runQuietly(type, safeInput(type, value));
  } catch {
    return undefined;
  }
}
