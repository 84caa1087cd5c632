import type { $ZodType } from "zod/v4/core";
import {
  defOf,
  type Entry,
  freeze,
  isPlainObject,
  isSame,
  isSameEntry,
  mapFields,
  memberOf,
  own,
  plainValue,
  reviveBigints,
  tryParse,
} from "../../shape/index.js";
import { withSameParts } from "./same-parts.js";

/** Wrappers that hand an object to the type inside, and its result back. */
const TRANSPARENT = ["optional", "nonoptional", "nullable", "default", "prefault", "readonly"];

/**
 * Validates an edit. `output` is the parsed value of `before`; only the parts of `entry` that differ are parsed again.
 * Gives the new frozen value, or `undefined` if a part is invalid.
 */
export function revalidate(
  type: $ZodType,
  entry: Entry,
  before: Entry,
  output: unknown,
): { data: unknown } | undefined {
  const container = containerOf(type, () => false);
  const changes = container && isPlainObject(output) ? changedMembers(entry, before) : undefined;
  if (!container || !changes) {
    const parsed = tryParse(type, reviveBigints(type, plainValue(entry)));
    if (!parsed) return undefined;
    return { data: withUnchangedMembers(type, entry, before, freeze(parsed.data).value, output) };
  }
  const fields = output as Record<string, unknown>;
  const replaced = new Map<string, unknown>();
  for (const [key, member, memberBefore] of changes) {
    const memberType = key === "__proto__" ? undefined : memberOf(container, key);
    if (!memberType) continue;
    const parsed = revalidate(memberType, member, memberBefore, own(fields, key));
    if (!parsed || !Object.hasOwn(fields, key)) return undefined;
    if (!Object.is(parsed.data, fields[key])) replaced.set(key, parsed.data);
  }
  if (replaced.size === 0) return { data: output };
  return { data: Object.freeze({ ...fields, ...Object.fromEntries(replaced) }) };
}

/** Like `withSameParts`, but an instance of a class is kept too, if it was made of the same input. */
function withUnchangedMembers(type: $ZodType, entry: Entry, before: Entry, value: unknown, output: unknown): unknown {
  const container = containerOf(type, (kind) => kind !== "overwrite");
  if (!container || !isPlainObject(value) || !isPlainObject(output)) return withSameParts(value, output);
  const fields = mapFields(value, (field, key) => {
    const [member, memberBefore, old] = [entry.members?.get(key), before.members?.get(key), own(output, key)];
    if (typeof field !== "object") return field;
    if (member ? isSameEntry(member, memberBefore) : !memberBefore) return isSame(field, old) ? old : field;
    const memberType = memberOf(container, key);
    if (!member || !memberBefore || !memberType) return field;
    return withUnchangedMembers(memberType, member, memberBefore, field, old);
  });
  return withSameParts(Object.freeze(fields), output);
}

/** The object or record inside `type`, if no transform sees the whole, and no check but those that are `allowed`. */
function containerOf(type: $ZodType, allowed: (kind: string) => boolean): $ZodType | undefined {
  const def = defOf(type);
  if (!def.checks.every(({ kind }) => allowed(kind))) return undefined;
  if ("innerType" in def) return TRANSPARENT.includes(def.type) ? containerOf(def.innerType, allowed) : undefined;
  if (def.type !== "record") return def.type === "object" ? type : undefined;
  const key = defOf(def.keyType);
  const keepsKeys = key.type === "string" && !key.checks.some(({ kind }) => kind === "overwrite");
  return keepsKeys && !def.isLoose ? type : undefined;
}

/** The members that differ, each with what it was. `undefined` unless both are objects with the same keys. */
function changedMembers(entry: Entry, before: Entry): [string, Entry, Entry][] | undefined {
  if (entry.kind !== "object" || before.kind !== "object" || entry.members.size !== before.members.size)
    return undefined;
  const changes: [string, Entry, Entry][] = [];
  for (const [key, member] of entry.members) {
    const memberBefore = before.members.get(key);
    if (!memberBefore) return undefined;
    if (!isSameEntry(member, memberBefore)) changes.push([key, member, memberBefore]);
  }
  return changes;
}
