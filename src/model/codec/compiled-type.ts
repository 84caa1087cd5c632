import type { $ZodType } from "zod/v4/core";
import { canCompile, compile, defOf, type Kind } from "./zod-internals.js";
import { typesWithin } from "./zod-types.js";

/** Plain data. A compiled type parses an invalid value twice, which transforms and refinements would notice. */
const PLAIN_KINDS: ReadonlySet<Kind> = new Set([
  ...(["string", "number", "boolean", "null", "enum", "literal", "unknown"] as const),
  ...(["object", "array", "record", "union", "optional", "nullable", "default", "readonly"] as const),
]);
/** A type becomes one function, and V8 does not optimize a very long one. */
const MAX_PARTS = 100;

/** A type that parses alike and faster, or this one if it is not plain data or its zod has no compiler. */
export function compiledType(type: $ZodType): $ZodType {
  const parts = typesWithin([type]);
  return parts.length <= MAX_PARTS && parts.every(isPlain) ? compile(type) : type;
}

function isPlain(type: $ZodType): boolean {
  const { type: kind, coerce, checks } = defOf(type);
  const hasCallback = checks.some((check) => check.kind === "custom" || check.kind === "overwrite");
  return canCompile(type) && PLAIN_KINDS.has(kind) && !coerce && !hasCallback;
}
