import { $ZodDefault, $ZodLazy, $ZodPipe, $ZodPrefault, $ZodTransform, type $ZodType, clone } from "zod/v4/core";
import { type FieldPath, reviveBigints } from "../../codec/index.js";
import { traitsOf } from "../../codec/traits.js";
import { isPlainObject, own } from "../../codec/values.js";
import { defOf, innerOf, memberOf, storedTypesOf, typeAt } from "../../codec/zod-types.js";
import { Fields } from "../fields.js";

/** The default of an object, or the part of it for one field. `read` runs a function default anew. */
interface InheritedDefault {
  /** A `default` is an output, and is not parsed. A `prefault` is an input. */
  readonly kind: "default" | "prefault";
  readonly read: () => unknown;
}

const derived = new WeakMap<$ZodType, $ZodType>();

/**
 * A copy of `type` in which an object's default fills each field that is missing. zod alone drops the whole default
 * once any field is given. The defaults cannot be a layer instead: a default is an output, and may be no valid input.
 */
export function withFieldDefaults(type: $ZodType): $ZodType {
  const { defaults, pipes } = traitsOf(type);
  if (!defaults && !pipes) return type;
  const result = derived.get(type) ?? derive(type, []);
  derived.set(type, result);
  return result;
}

/** Whether a `.default()` on the way to a field describes the output of a transform, and so cannot fill its input. */
export function hasDefaultAfterTransform(root: $ZodType, field: FieldPath): boolean {
  const outermostFirst = field.flatMap((_, depth) => {
    const type = typeAt(root, field.slice(0, depth));
    return type ? [...storedTypesOf(type)].map(defOf) : [];
  });
  const start = outermostFirst.findIndex((def) => def.type === "default");
  return (
    start >= 0 && outermostFirst.slice(start).some((def) => def.type === "pipe" && defOf(def.in).type !== "transform")
  );
}

/** `type` with the defaults of the objects around it. The outermost is first in `inherited` and wins, as in zod. */
function inherit(type: $ZodType, inherited: readonly InheritedDefault[]): $ZodType {
  const objects = inherited.filter(({ read }) => isPlainObject(read()));
  return objects.length > 0 ? derive(type, objects) : withFieldDefaults(type);
}

/** Where a rule of the type refuses the fields that defaults have filled in, the input is tried without them. */
function derive(type: $ZodType, inherited: readonly InheritedDefault[]): $ZodType {
  const filled = deriveParts(type, inherited);
  const def = defOf(type);
  const mayRefuseDefaults =
    Boolean(def.checks?.length) ||
    ["pipe", "union", "intersection"].includes(def.type) ||
    inherited.some(({ kind }) => kind === "prefault");
  if (filled === type || !mayRefuseDefaults) return filled;
  // A union of the two types would do the same, but would bury each error in an `invalid_union`.
  const runFilled = filled._zod.run.bind(filled._zod);
  filled._zod.run = (payload, context) => {
    const { value } = payload;
    const earlierIssues = [...payload.issues];
    const result = runFilled(payload, context);
    if (result instanceof Promise || result.issues.length === earlierIssues.length) return result;
    const unfilled = inherited.length > 0 ? withFieldDefaults(type) : type;
    const retried = unfilled._zod.run({ value, issues: [] }, context);
    if (retried instanceof Promise || retried.issues.length > 0) return result;
    return Object.assign(payload, { value: retried.value, issues: earlierIssues, aborted: false });
  };
  return filled;
}

function deriveParts(type: $ZodType, inherited: readonly InheritedDefault[]): $ZodType {
  const def = defOf(type);
  switch (def.type) {
    case "object":
      return deriveObject(type, def.shape, inherited);
    case "default":
    case "prefault": {
      const ownDefault = { kind: def.type, read: () => def.defaultValue };
      const mayBeObject = inherited.length > 0 || holdsObject(def.innerType);
      const innerType = inherit(def.innerType, mayBeObject ? [...inherited, ownDefault] : []);
      return copyOf(type, { innerType });
    }
    case "lazy":
      return new $ZodLazy({ type: "lazy", checks: def.checks ?? [], getter: () => inherit(def.getter(), inherited) });
    case "pipe": {
      const inputs = inherited.filter(({ kind }) => kind === "prefault");
      const outputs = inherited.filter(({ kind }) => kind === "default" || defOf(def.in).type === "transform");
      return copyOf(type, { in: inherit(def.in, inputs), out: inherit(def.out, outputs) });
    }
    case "union":
      return deriveUnion(type, def.options, inherited);
    case "intersection":
      return copyOf(type, { left: inherit(def.left, inherited), right: inherit(def.right, inherited) });
    case "array":
      return copyOf(type, { element: withFieldDefaults(def.element) });
    case "tuple":
      return copyOf(type, { items: def.items.map(withFieldDefaults), rest: def.rest && withFieldDefaults(def.rest) });
    case "record":
      return copyOf(type, { valueType: withFieldDefaults(def.valueType) });
    default:
      return "innerType" in def ? copyOf(type, { innerType: inherit(def.innerType, inherited) }) : type;
  }
}

function deriveObject(
  type: $ZodType,
  shape: Record<string, $ZodType>,
  inherited: readonly InheritedDefault[],
): $ZodType {
  const keys = new Set([...Object.keys(shape), ...inherited.flatMap(({ read }) => Object.keys(read() as object))]);
  const { catchall } = defOf(type) as { catchall?: $ZodType };
  const derivedShape = {};
  for (const key of keys) {
    if (!Object.hasOwn(shape, key) && (!catchall || defOf(catchall).type === "never")) continue;
    let field: $ZodType | undefined;
    // Each field is derived lazily, in a getter, since the object's type may contain itself.
    const get = (): $ZodType => {
      field ??= deriveField(memberOf(type, key) as $ZodType, key, inherited);
      return field;
    };
    Object.defineProperty(derivedShape, key, { get, enumerable: true, configurable: true });
  }
  return copyOf(type, { shape: derivedShape, catchall: catchall && withFieldDefaults(catchall) });
}

function deriveField(type: $ZodType, key: string, inherited: readonly InheritedDefault[]): $ZodType {
  const parts = inherited
    .map(({ kind, read }) => ({ kind, read: () => fieldOf(read(), key) }))
    .filter(({ read }) => read() !== undefined);
  const innerType = inherit(type, parts);
  const [first] = parts;
  if (!first) return innerType;
  const def = Object.defineProperty({ type: first.kind, innerType }, "defaultValue", { get: first.read });
  return first.kind === "default" ? new $ZodDefault(def as never) : new $ZodPrefault(def as never);
}

/**
 * Only the option that the default belongs to inherits from it. Among several objects, that takes a discriminator:
 * with its defaults an option fits any object, and would hide a mistake in one that was meant for another option.
 */
function deriveUnion(type: $ZodType, options: readonly $ZodType[], inherited: readonly InheritedDefault[]): $ZodType {
  const { discriminator } = defOf(type) as { discriminator?: string };
  const [first] = inherited;
  if (discriminator === undefined || !first) {
    const isClear = options.filter((option) => Fields.of(option).isObject).length === 1;
    return copyOf(type, { options: options.map((option) => inherit(option, isClear ? inherited : [])) });
  }
  const tagOf = ({ read }: InheritedDefault): unknown => fieldOf(read(), discriminator);
  const defaultsOf = (option: $ZodType): InheritedDefault[] =>
    inherited
      .filter((part) => option._zod.propValues?.[discriminator]?.has(tagOf(part) as string))
      .map(({ kind, read }) => ({ kind, read: () => ({ ...(read() as object), [discriminator]: undefined }) }));
  const union = copyOf(type, { options: options.map((option) => inherit(option, defaultsOf(option))) });
  const transform = (value: unknown): unknown =>
    isPlainObject(value) ? reviveBigints(union, { [discriminator]: tagOf(first), ...value }) : value;
  return new $ZodPipe({ type: "pipe", in: new $ZodTransform({ type: "transform", transform }), out: union });
}

function holdsObject(type: $ZodType): boolean {
  const kind = defOf(type).type;
  const inner = innerOf(type);
  return inner && kind !== "pipe" ? holdsObject(inner) : ["object", "union", "intersection", "pipe"].includes(kind);
}

function fieldOf(object: unknown, key: string): unknown {
  return isPlainObject(object) ? own(object, key) : undefined;
}

/** The type with some parts replaced. Its definition is copied with its getters, which run function defaults. */
function copyOf(type: $ZodType, parts: Record<string, unknown>): $ZodType {
  const def = defOf(type) as unknown as Record<string, unknown>;
  if (Object.entries(parts).every(([name, part]) => def[name] === part)) return type;
  const descriptors = { ...Object.getOwnPropertyDescriptors(def), ...Object.getOwnPropertyDescriptors(parts) };
  return clone(type, Object.defineProperties({}, descriptors) as $ZodType["_zod"]["def"], { parent: true });
}
