import { type $ZodType, type $ZodTypes, $ZodUnion, $ZodUnknown, safeParse } from "zod/v4/core";
import type { FieldPath } from "./problems.js";

// Types are told apart by `def.type`, never by class: the user's zod may be another copy than ours.
type Def = $ZodTypes["_zod"]["def"];

const knownContainers = new WeakMap<$ZodType, readonly $ZodType[]>();
const UNKNOWN = new $ZodUnknown({ type: "unknown" });

export function isZodType(value: $ZodType | undefined): boolean {
  return typeof value?._zod?.run === "function";
}

export function defOf(type: $ZodType): Def {
  return (type as $ZodTypes)._zod.def;
}

export function isKind(type: $ZodType, ...kinds: Def["type"][]): boolean {
  return kinds.includes(defOf(type).type);
}

export function coerces(type: $ZodType): boolean {
  return (defOf(type) as { coerce?: boolean }).coerce === true;
}

/** The type that a wrapper (optional, default, lazy, ...) wraps, or the stored side of a pipe. */
export function innerOf(type: $ZodType): $ZodType | undefined {
  const def = defOf(type);
  if (def.type === "lazy") return (type._zod as unknown as { innerType: $ZodType }).innerType;
  if (def.type === "pipe") return def.in;
  return "innerType" in def ? def.innerType : undefined;
}

/** The types that a stored value may have, without wrappers, unions and intersections around them. */
export function alternativesOf(root: $ZodType): $ZodType[] {
  return [...storedTypesOf(root)].filter((type) => branchesOf(type).length === 0);
}

/** `root` and every type that applies to the same stored value: the insides of wrappers, unions and intersections. */
export function storedTypesOf(root: $ZodType): Set<$ZodType> {
  const types = new Set<$ZodType>();
  const visit = (type: $ZodType): void => {
    if (types.has(type)) return;
    types.add(type);
    branchesOf(type).forEach(visit);
  };
  visit(root);
  return types;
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

/** The type of one member of a container type. */
export function memberOf(container: $ZodType, key: PropertyKey): $ZodType | undefined {
  const def = defOf(container);
  const isIndex = /^\d+$/.test(String(key));
  switch (def.type) {
    case "object":
      return Object.hasOwn(def.shape, key) ? def.shape[key as string] : def.catchall;
    case "array":
      return isIndex ? def.element : undefined;
    case "tuple":
      return isIndex ? (def.items[Number(key)] ?? def.rest ?? undefined) : undefined;
    case "record":
      // A loose record passes on, unparsed, the value of a key that does not fit.
      return def.mode === "loose" && !takesKey(def.keyType, String(key)) ? UNKNOWN : def.valueType;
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
function takesKey(keyType: $ZodType, key: string): boolean {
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
  return types.length > 1 ? new $ZodUnion({ type: "union", options: types }) : types[0];
}

/** Like `alternativesOf`, but `z.preprocess`, whose stored side says nothing, stands for the type behind it. */
export function containersOf(type: $ZodType): readonly $ZodType[] {
  const known = knownContainers.get(type);
  if (known) return known;
  const behind = [...storedTypesOf(type)].flatMap((inner) => {
    const def = defOf(inner);
    return def.type === "pipe" && defOf(def.in).type === "transform" ? alternativesOf(def.out) : [];
  });
  const containers = [...alternativesOf(type), ...behind];
  knownContainers.set(type, containers);
  return containers;
}

/**
 * Parses a value, and gives `undefined` if it is invalid. So does a type that throws, which `validate` reports later.
 */
export function tryParse(type: $ZodType, value: unknown): { data: unknown } | undefined {
  try {
    const result = safeParse(type, value);
    return result.success ? result : undefined;
  } catch {
    return undefined;
  }
}
