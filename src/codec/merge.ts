import type { $ZodType } from "zod/v4/core";
import {
  alternativesOf,
  defOf,
  entriesOf,
  fieldsOf,
  fingerprint,
  innerOf,
  isContainer,
  isPlainObject,
  isSame,
  mapFields,
  memberOf,
  optionOf,
  own,
  type PlainObject,
  reviveBigints,
  setField,
  traitsOf,
  tryParse,
  typeAt,
} from "../shape/index.js";
import { groupBy, pairFields, pairItems, pairsOfIndexes, rememberPairs } from "./pair-items.js";
import type { Provenance } from "./provenance.js";
import { inStoredKind } from "./stored-kind.js";
import { traceEntries, traceItems } from "./trace-members.js";

/** The type of the value that is being merged, and how to merge it. */
interface MergeContext {
  readonly type: $ZodType | undefined;
  /** Whether the change picked another option of a union, here or further up. */
  readonly isOtherOption: boolean;
  /** Whether to write the defaults that the stored document lacks and the change has left alone. */
  readonly fillsDefaults: boolean;
  /** Whether the stored value is invalid and was read as a `catch` value. */
  readonly isCaught?: boolean;
  /** Without it, members are paired by their values alone, and nothing is in doubt. */
  readonly provenance: Provenance | undefined;
}

/**
 * Applies a change to a stored document. `before` is the document as the type sees it and `after` is the changed
 * value, both in stored form. What `stored` has beyond `before` is unknown to the type, and is kept.
 */
export function merge(
  type: $ZodType,
  stored: unknown,
  before: unknown,
  after: unknown,
  fillsDefaults = true,
  provenance?: Provenance,
): unknown {
  provenance?.start({ stored, before });
  return mergeAt({ type, isOtherOption: false, fillsDefaults, provenance }, stored, before, after);
}

/** `stored` without the fields that the type does not know, for a document that it refuses. */
export function knownPart(type: $ZodType | undefined, stored: unknown): unknown {
  const at = (item: unknown, key: PropertyKey): unknown => knownPart(type && typeAt(type, [key]), item);
  if (Array.isArray(stored)) return stored.map(at);
  if (!type || !isPlainObject(stored)) return stored;
  // A field that a strict object refuses may be the very fault that is being mended.
  const isUnknown = (key: string): boolean =>
    alternativesOf(type).every(
      (each) => defOf(each).type === "object" && memberOf(each, key) === undefined && !isStrict(each),
    );
  return mapFields(Object.fromEntries(Object.entries(stored).filter(([key]) => !isUnknown(key))), at);
}

function isStrict(type: $ZodType): boolean {
  const def = defOf(type);
  return def.type === "object" && def.catchall !== undefined;
}

/** Whether a change changes nothing. To `isSame` alone, a Map or Set in another order would be no change. */
export function isUnchanged(before: unknown, after: unknown): boolean {
  return isSame(before, after) && fingerprint(before) === fingerprint(after);
}

/** `after`, with `null` for each value that `before` has too. What a change leaves alone is not for a format to refuse. */
export function changedPart(before: unknown, after: unknown): unknown {
  if (isPlainObject(before) && isPlainObject(after)) {
    const fields = Object.entries(after).map(([key, field]) =>
      // The round trip through UTF-8 replaces a lone surrogate in a stored key.
      Object.hasOwn(before, key) ? [Buffer.from(key).toString(), changedPart(before[key], field)] : [key, field],
    );
    const symbols = Object.getOwnPropertySymbols({ ...after }).map((symbol) => [symbol, null]);
    return Object.fromEntries([...fields, ...symbols]);
  }
  if (!Array.isArray(before) || !Array.isArray(after)) return isSame(before, after) ? null : after;
  const origins = pairItems(before, after);
  const items = after.map((item, index) => {
    const origin = origins[index];
    return origin === undefined ? item : changedPart(before[origin], item);
  });
  // Named properties of the array are kept, so that the format's check refuses them.
  return Object.assign(after.slice(), after, items);
}

/** Merges a member with the one whose place it has, unless either is known to be another. */
function mergeMember(context: MergeContext, stored: unknown, before: unknown, after: unknown): unknown {
  return isInPlace(context.provenance, before, after)
    ? mergeAt(context, stored, before, after)
    : newMember(context, undefined, after);
}

function isInPlace(provenance: Provenance | undefined, before: unknown, after: unknown): boolean {
  const origin = provenance?.originOf(after);
  return origin === undefined ? !provenance?.isKept(before) : origin === before;
}

/** A member that is new in its place, in the kind of `sample`. What was moved into it brings its unknown fields. */
function newMember(context: MergeContext, sample: unknown, after: unknown): unknown {
  const { provenance, type } = context;
  const source = provenance?.sourceOf(after);
  if (source) return mergeAt(context, source.stored, source.before, after);
  if (!provenance || !holdsMoved(provenance, after)) return inStoredKind(type, sample, after);
  const at = (item: unknown, key: PropertyKey): unknown => newMember(member(context, key), undefined, item);
  if (Array.isArray(after)) return after.map(at);
  if (after instanceof Set) return new Set([...after].map(at));
  if (after instanceof Map) return new Map([...after].map(([key, item]) => [key, at(item, 0)]));
  return mapFields(after as PlainObject, at);
}

function holdsMoved(provenance: Provenance, value: unknown): boolean {
  return entriesOf(value).some(([, item]) => provenance.sourceOf(item) || holdsMoved(provenance, item));
}

/** Whether two values are equal, and no object in them has changed places with an equal one. */
function isUntouched(provenance: Provenance | undefined, before: unknown, after: unknown): boolean {
  if (!isContainer(after)) return isSame(before, after);
  if (!isInPlace(provenance, before, after)) return false;
  if (Array.isArray(before) && Array.isArray(after)) {
    return before.length === after.length && before.every((item, index) => isUntouched(provenance, item, after[index]));
  }
  if (!isPlainObject(before) || !isPlainObject(after)) return false;
  const keys = Object.keys(after);
  const isUntouchedAt = (key: string): boolean =>
    Object.hasOwn(before, key) && isUntouched(provenance, before[key], after[key]);
  return keys.every(isUntouchedAt) && keys.length === Object.keys(before).length;
}

function mergeAt(outer: MergeContext, stored: unknown, before: unknown, after: unknown): unknown {
  if (stored === undefined) return after;
  const lacksDefaults = (): boolean => outer.fillsDefaults && isContainer(stored) && !isSame(stored, before);
  if (!outer.isOtherOption && isUntouched(outer.provenance, before, after) && !lacksDefaults()) return stored;
  const context = narrow(outer, stored, before, after);
  if (!context.isCaught) {
    if (isPlainObject(stored) && isPlainObject(before) && isPlainObject(after)) {
      const respell = storedKeysOf(context.type, stored);
      return mergeFields(context, stored, respell(before), respell(after));
    }
    if (Array.isArray(stored) && Array.isArray(before) && Array.isArray(after)) {
      return mergeItems(context, stored, before, after);
    }
    if (stored instanceof Set && before instanceof Set && after instanceof Set) {
      return new Set(mergeItems(context, [...stored], [...before], [...after]));
    }
    if (stored instanceof Map && before instanceof Map && after instanceof Map) {
      const values = member(context, 0);
      if (context.provenance) traceEntries(context.provenance, stored, before, after);
      return new Map(
        [...after].map(([key, item]) => [key, mergeMember(values, stored.get(key), before.get(key), item)]),
      );
    }
  }
  // An untouched value keeps its stored spelling.
  if (!context.isOtherOption && isSame(before, after)) return stored;
  // The kind that another option of a union asked for says nothing of how this one's value is stored.
  const isOtherKind = outer.isOtherOption && isSame(stored, before);
  return context.isCaught || isOtherKind ? after : inStoredKind(outer.type, stored, after);
}

/**
 * Gives a function that names fields as `stored` does. In a record whose key type changes keys, as `toLowerCase()` does,
 * several stored keys may read as one: each of them gets that field.
 */
function storedKeysOf(type: $ZodType | undefined, stored: PlainObject): (fields: PlainObject) => PlainObject {
  const def = type && defOf(type);
  const traits = def?.type === "record" ? traitsOf(def.keyType) : undefined;
  if (def?.type !== "record" || !(traits?.normalizes || traits?.pipes)) return (fields) => fields;
  const readAs = (key: string): string => String(tryParse(def.keyType, key)?.data ?? key);
  const spellings = groupBy(Object.keys(stored), readAs);
  return (fields) =>
    Object.fromEntries(
      Object.entries(fields).flatMap(([key, value]) =>
        (spellings.get(readAs(key)) ?? [key]).map((name) => [name, value]),
      ),
    );
}

function mergeFields(context: MergeContext, stored: PlainObject, before: PlainObject, after: PlainObject): PlainObject {
  const keys = Object.keys(after);
  const isEverywhere = (key: string): boolean =>
    after[key] !== undefined && own(before, key) !== undefined && own(stored, key) !== undefined;
  // Usually no key comes or goes, and most values stay.
  if (!context.isOtherOption && keys.every(isEverywhere) && keys.length === Object.keys(before).length) {
    return mapFields(stored, (field, key) => {
      const value = own(after, key);
      const stays = value === undefined || (typeof value !== "object" && Object.is(before[key], value));
      return stays ? field : mergeMember(member(context, key), field, before[key], value);
    });
  }
  const fields: PlainObject = {};
  const storedKeys = Object.keys(stored);
  // After a change of union option, a stored key that the new option reads must go: the caller did not set it.
  const isKnown = (key: string): boolean =>
    own(before, key) !== undefined || (context.isOtherOption && hasMember(context.type, key));
  const keptKeys = storedKeys.filter((key) => own(after, key) !== undefined || !isKnown(key));
  for (const key of keptKeys) setField(fields, key, stored[key]);
  const pairs = pairKeys(context, stored, before, after);
  let lastOfType: Map<$ZodType | undefined, string> | undefined;
  for (const [key, value] of fieldsOf(after)) {
    const at = member(context, key);
    const oldKey = pairs.get(key) ?? key;
    // Keys of one type are a record's. Two declared fields with an equal value have nothing to do with each other.
    if (oldKey !== key && own(stored, key) === undefined && member(context, oldKey).type === at.type) {
      setField(fields, key, mergeAt(at, own(stored, oldKey), before[oldKey], value));
      continue;
    }
    pairs.delete(key);
    if (own(stored, key) !== undefined) {
      if (value !== undefined || !Object.hasOwn(fields, key))
        setField(fields, key, mergeMember(at, stored[key], own(before, key), value));
    } else if (context.fillsDefaults || context.isOtherOption || !isSame(own(before, key), value)) {
      lastOfType ??= new Map(storedKeys.map((other) => [member(context, other).type, other]));
      const sibling = lastOfType.get(at.type);
      setField(fields, key, newMember(at, sibling === undefined ? undefined : stored[sibling], value));
    }
  }
  for (const key of storedKeys) if (Object.hasOwn(fields, key)) pairs.set(key, key);
  return rememberPairs(stored, fields, pairs);
}

/** For each key of `after`, the key that it had. An object that was handed out is paired with itself or with none. */
function pairKeys(
  context: MergeContext,
  stored: PlainObject,
  before: PlainObject,
  after: PlainObject,
): Map<string, string> {
  const pairs = pairFields(before, after);
  const { provenance } = context;
  if (!provenance || !Object.keys(after).some((key) => isContainer(after[key]) && own(before, key) === undefined))
    return pairs;
  for (const [key, oldKey] of pairs) {
    if (key !== oldKey && (provenance.originOf(after[key]) || provenance.isKept(before[oldKey]))) pairs.delete(key);
  }
  const mapOf = (fields: PlainObject): Map<string, unknown> => new Map(fieldsOf(fields));
  const objects = (context.type ? alternativesOf(context.type) : []).map(defOf).filter((def) => def.type === "object");
  const isDeclared = (key: string): boolean => objects.some(({ shape }) => Object.hasOwn(shape, key));
  const areAlike = (oldKey: string, key: string): boolean =>
    !(isDeclared(oldKey) || isDeclared(key)) || member(context, oldKey).type === member(context, key).type;
  const renames = traceEntries(provenance, mapOf(stored), mapOf(before), mapOf(after), areAlike);
  return new Map([...pairs, ...renames]);
}

function mergeItems(context: MergeContext, stored: unknown[], before: unknown[], after: unknown[]): unknown[] {
  // A zod codec dropped items, so an index in `before` says nothing about the index in `stored`.
  if (stored.length > before.length) return isSame(before, after) ? stored : after;
  const { type, provenance } = context;
  const isTuple = type !== undefined && defOf(type).type === "tuple";
  const pair = (): (number | undefined)[] =>
    provenance ? traceItems(provenance, stored, before, after) : pairItems(before, after);
  const origins = isTuple ? [...after.keys()] : pair();
  const items = after.map((item, index) => {
    const origin = origins[index];
    const at = member(context, index);
    return origin === undefined
      ? newMember(at, stored.at(-1), item)
      : mergeMember(at, stored[origin], before[origin], item);
  });
  return rememberPairs(stored, items, pairsOfIndexes(origins));
}

function member({ type, isOtherOption, fillsDefaults, provenance }: MergeContext, key: PropertyKey): MergeContext {
  return { type: type && typeAt(type, [key]), isOtherOption, fillsDefaults, provenance };
}

function hasMember(type: $ZodType | undefined, key: string): boolean {
  return type !== undefined && alternativesOf(type).some((container) => memberOf(container, key) !== undefined);
}

/** Goes through wrappers, and through unions to the option that `after` has. */
function narrow(context: MergeContext, stored: unknown, before: unknown, after: unknown): MergeContext {
  if (context.type === undefined) return context;
  const def = defOf(context.type);
  const enter = (type: $ZodType | undefined, isOtherOption = context.isOtherOption): MergeContext =>
    narrow({ ...context, type, isOtherOption }, stored, before, after);
  if (def.type === "union") {
    const [was, is] = [before, after].map((value) => optionOf(def, value));
    return enter(is, context.isOtherOption || was !== is);
  }
  if (def.type === "intersection") {
    return { ...context, isOtherOption: enter(def.left).isOtherOption || enter(def.right).isOtherOption };
  }
  if (def.type === "catch" && !tryParse(def.innerType, reviveBigints(def.innerType, stored))) {
    return { ...context, isCaught: true };
  }
  const inner = innerOf(context.type);
  return inner ? enter(inner) : context;
}
