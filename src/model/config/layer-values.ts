import { tooDeep } from "../codec/limits.js";
import type { FieldPath } from "../codec/problems.js";
import { isPlainObject } from "../codec/values.js";
import { type Entry, entryOf, type Origin, overlay } from "./entries.js";
import { forField } from "./faults.js";
import { FieldTree } from "./field-tree.js";
import type { Fields } from "./fields.js";
import { type TextContext, valueOfString, valueOfText } from "./layer-text.js";
import { bindName } from "./names.js";

export interface ValueContext extends TextContext {
  readonly origin: Origin;
  /** Whether the format leaves the kind of its scalars open, so that each string is text to convert. */
  readonly isUntyped?: boolean;
  /** Whether a dot in a key always nests. */
  readonly dotsNest?: boolean;
  /** Set below a `z.preprocess`, which may look for keys as they are stored. */
  readonly keepsKeys?: boolean;
}

/** The entry of one text, or `undefined` if it sets nothing. */
export function bindText(fields: Fields, text: string, context: ValueContext): Entry | undefined {
  const value = valueOfText(fields, text, context);
  if (value === undefined) return undefined;
  if (typeof value !== "object") return entryOf(value, context.origin);
  return bindValue(fields, value, { ...context, isUntyped: false, dotsNest: false });
}

/** The entry of a parsed value, with its keys bound to fields. A key that fits none stays, for zod to judge. */
export function bindValue(
  fields: Fields | undefined,
  value: unknown,
  context: ValueContext,
  at: FieldPath = [],
): Entry | undefined {
  const { origin, path } = context;
  if (!fields) return entryOf(value, origin);
  if (typeof value === "string") {
    return forField(at, path, () =>
      context.isUntyped ? bindText(fields, value, context) : entryOf(valueOfString(fields, value, context), origin),
    );
  }
  const inner = fields.isPreprocessed && !context.isUntyped ? { ...context, keepsKeys: true } : context;
  if (isPlainObject(value)) return bindObject(fields, value, inner, at);
  if (!Array.isArray(value)) return entryOf(value, origin);
  const members = new Map<string, Entry>();
  for (const [index, item] of value.entries()) {
    const entry = bindValue(fields.member(String(index)), item, inner, [...at, index]);
    members.set(String(index), entry ?? entryOf(item, origin));
  }
  return { kind: "array", origin, members };
}

function bindObject(fields: Fields, object: Record<string, unknown>, context: ValueContext, at: FieldPath): Entry {
  const { origin, path, maxDepth, dotsNest = false } = context;
  const members = new Map<string, Entry>();
  const respelled = new FieldTree(fields);
  for (const [name, value] of Object.entries(object)) {
    if (value === undefined) continue;
    const isStructured = typeof value === "object";
    const binding = context.keepsKeys ? undefined : bindName(fields, name, { path, dotsNest, isStructured });
    const [key = name, ...deeper] = binding?.keys ?? [];
    if (!binding || (deeper.length === 0 && Object.hasOwn(object, key))) {
      const entry = bindValue(fields.member(name), value, context, [...at, name]);
      if (entry) members.set(name, entry);
      continue;
    }
    const { keys } = binding;
    if (at.length + keys.length > maxDepth) throw tooDeep(path, maxDepth);
    const entry = bindValue(binding.fields, value, context, [...at, ...keys]);
    respelled.add({ keys, origin, entry });
  }
  const { entry, faults } = respelled.content;
  if (faults[0]) throw faults[0].error;
  return overlay(entry, { kind: "object", origin, members });
}
