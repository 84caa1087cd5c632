import { type $ZodType, globalRegistry } from "zod/v4/core";
import type { FieldPath } from "./codec/problems.js";
import { isPlainObject, mapFields } from "./codec/values.js";
import { attempt, defOf, layersOf, memberOf, partsOf } from "./codec/zod-types.js";

/** What is shown in place of a secret. */
export const MASK = "[secret]";

// Getters can make up new types without end.
const MAX_TYPES = 50_000;
const MAX_TYPE_DEPTH = 200;

const typesWithSecrets = new WeakMap<$ZodType, boolean>();

/** Whether the type itself, or any type inside it, is marked with `.meta({ secret: true })`. */
export function holdsSecrets(root: $ZodType): boolean {
  let holds = typesWithSecrets.get(root);
  if (holds === undefined) {
    holds = typesWithin([root]).some(isMarked);
    typesWithSecrets.set(root, holds);
  }
  return holds;
}

/** The types in `root` whose defaults and examples may show a secret: those around a secret, and those inside one. */
export function typesNearSecrets(root: $ZodType): Set<$ZodType> {
  if (!holdsSecrets(root)) return new Set();
  const all = typesWithin([root]);
  const near = new Set([...all.filter(holdsSecrets), ...typesWithin(all.filter(isMarked))]);
  // `.meta()` and `.refine()` make a copy, which inherits the metadata of its original.
  for (const type of near) if (type._zod.parent) near.add(type._zod.parent);
  return near;
}

/**
 * A copy of a parsed value with `MASK` for each secret. Parts without secrets are shared with `value`.
 * What a transform makes from a secret is masked whole, as nothing tells where the secret went.
 */
export function redact(type: $ZodType, value: unknown): unknown {
  return redactAs([type], value, []);
}

function redactAs(roots: readonly $ZodType[], value: unknown, ancestors: readonly unknown[]): unknown {
  if (value === undefined || value === null || !roots.some(holdsSecrets)) return value;
  const types = typesOfValue(roots);
  if (types.some(isSecretAsWhole) || types.some(transformsSecrets) || ancestors.includes(value)) return MASK;
  const redactMember = (member: unknown, key: unknown): unknown => {
    const memberTypes = types.flatMap((type) => memberOf(type, String(key)) ?? []);
    return memberTypes.length === 0 ? MASK : redactAs(memberTypes, member, [...ancestors, value]);
  };
  if (Array.isArray(value)) return value.map(redactMember);
  if (isPlainObject(value)) return mapFields(value, redactMember);
  if (value instanceof Map) return new Map([...value].map(([key, member]) => [key, redactMember(member, key)]));
  if (value instanceof Set) return new Set([...value].map(redactMember));
  return isPublicScalar(types, value) ? value : MASK;
}

/** Every type that applies to one value: through wrappers and unions, and on both sides of pipes. */
export function typesOfValue(roots: readonly $ZodType[]): $ZodType[] {
  const types = new Set(roots);
  for (const type of types) for (const other of [...layersOf(type), ...outputOf(type)]) types.add(other);
  return [...types];
}

/** How many keys of a field's path lead to the outermost secret on it; `undefined` if the field is in no secret. */
export function depthOfSecret(root: $ZodType, field: FieldPath): number | undefined {
  let types = holdsSecrets(root) ? typesOfValue([root]) : [];
  for (let depth = 0; depth <= field.length; depth++) {
    if (types.some(isSecretAsWhole)) return depth;
    types = typesOfValue(types.flatMap((type) => memberOf(type, field[depth] ?? "") ?? []));
  }
  return undefined;
}

/** Whether no part of the type's value may be shown: it is marked, or its keys are. */
export function isSecretAsWhole(type: $ZodType): boolean {
  const def = defOf(type);
  return isMarked(type) || ((def.type === "record" || def.type === "map") && holdsSecrets(def.keyType));
}

/** Whether a scalar belongs to an option without secrets, as `false` does in a union of `false` and a login. */
export function isPublicScalar(types: readonly $ZodType[], value: unknown): boolean {
  if (types.some((type) => defOf(type).type === "pipe" && holdsSecrets(type))) return false;
  return types.some((type) => !holdsSecrets(type) && attempt(type, value) !== undefined);
}

function transformsSecrets(type: $ZodType): boolean {
  const def = defOf(type);
  if (def.type !== "pipe" || !holdsSecrets(def.in)) return false;
  return def.transform !== undefined || typesOfValue([def.out]).some((out) => defOf(out).type === "transform");
}

function typesWithin(roots: readonly $ZodType[]): $ZodType[] {
  const depths = new Map(roots.map((root) => [root, 0]));
  for (const [type, depth] of depths) {
    if (depth === MAX_TYPE_DEPTH || depths.size > MAX_TYPES) break;
    for (const part of [...partsOf(type), ...outputOf(type)]) if (!depths.has(part)) depths.set(part, depth + 1);
  }
  return [...depths.keys()];
}

function isMarked(type: $ZodType): boolean {
  return Boolean(globalRegistry.get(type)?.secret);
}

function outputOf(type: $ZodType): $ZodType[] {
  const def = defOf(type);
  return def.type === "pipe" ? [def.out] : [];
}
