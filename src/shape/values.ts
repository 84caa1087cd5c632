import { isDeepStrictEqual } from "node:util";
import { isUint8Array } from "../common/index.js";
import { logMaskOf, withLogMask } from "./log-mask.js";
import type { FieldPath } from "./problems.js";

export type PlainObject = Record<string, unknown>;

/** Whether `value` is an object literal, from this realm or another, or has no prototype. */
export function isPlainObject(value: unknown): value is PlainObject {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return true;
  return Object.getPrototypeOf(prototype) === null && prototype.constructor?.name === "Object";
}

/** A field's own value: a key such as `constructor` finds nothing inherited. */
export function own(object: PlainObject, key: string): unknown {
  return Object.hasOwn(object, key) ? object[key] : undefined;
}

export function valueAt(root: unknown, field: FieldPath): unknown {
  return field.reduce(
    (value, key) => (Object.hasOwn(Object(value), key) ? (value as Record<PropertyKey, unknown>)[key] : undefined),
    root,
  );
}

/** As an assignment, but `__proto__` is a key like any other. */
export function setField(object: PlainObject, key: string, value: unknown): void {
  if (key !== "__proto__") object[key] = value;
  else Object.defineProperty(object, key, { value, writable: true, enumerable: true, configurable: true });
}

/** As `Object.entries`, which takes several times as long for an object with thousands of keys. */
export function fieldsOf(object: PlainObject): [string, unknown][] {
  return Object.keys(object).map((key) => [key, object[key]]);
}

/** A copy with each value replaced. */
export function mapFields(object: PlainObject, replace: (value: unknown, key: string) => unknown): PlainObject {
  const copy: PlainObject = {};
  for (const key of Object.keys(object)) setField(copy, key, replace(object[key], key));
  return copy;
}

/** The values directly inside a container, a Map's keys included. */
export function childrenOf(value: object): readonly unknown[] {
  if (Array.isArray(value)) return value;
  if (value instanceof Map) return [...value.keys(), ...value.values()];
  return value instanceof Set ? [...value] : Object.keys(value).map((key) => (value as PlainObject)[key]);
}

/** Whether there are more than `limit` values inside a value. It looks at no more, so a cycle is no danger. */
export function hasMoreValuesThan(root: unknown, limit: number): boolean {
  let left = limit;
  const isPast = (value: unknown): boolean => {
    if (left-- < 0) return true;
    if (typeof value !== "object" || value === null) return false;
    if (Array.isArray(value)) return value.some(isPast);
    if (value instanceof Map || value instanceof Set) return childrenOf(value).some(isPast);
    if (isPlainObject(value)) for (const key in value) if (isPast(value[key])) return true;
    return false;
  };
  return isPast(root);
}

/** The first field in which two values differ, if there is one. An `undefined` field equals an absent one. */
export function firstDifference(a: unknown, b: unknown): FieldPath | undefined {
  if (Object.is(a, b)) return undefined;
  if (isPlainObject(a) && isPlainObject(b)) {
    let shared = 0;
    for (const key of Object.keys(a)) {
      const other = own(b, key);
      const field = firstDifference(a[key], other);
      if (field) return [key, ...field];
      if (other !== undefined) shared++;
    }
    const keys = Object.keys(b);
    const extra = keys.length > shared ? keys.find((key) => b[key] !== undefined && !Object.hasOwn(a, key)) : undefined;
    return extra === undefined ? undefined : [extra];
  }
  if (Array.isArray(a) && Array.isArray(b)) {
    if (a.length !== b.length) return [];
    for (let index = 0; index < a.length; index++) {
      const field = firstDifference(a[index], b[index]);
      if (field) return [index, ...field];
    }
    return undefined;
  }
  if ((a instanceof Map && b instanceof Map) || (a instanceof Set && b instanceof Set)) {
    return a.size === b.size && isSame(sortedMembers(a), sortedMembers(b)) ? undefined : [];
  }
  if (isUint8Array(a) && isUint8Array(b)) return Buffer.compare(a, b) === 0 ? undefined : [];
  // Node caches parts of a URL in hidden fields, which a deep comparison would see.
  if (a instanceof URL && b instanceof URL) return a.href === b.href ? undefined : [];
  return isDeepStrictEqual(a, b) ? undefined : [];
}

export function isSame(a: unknown, b: unknown): boolean {
  return firstDifference(a, b) === undefined;
}

/** Node's own comparison tries each object of one Set against each of the other. */
function sortedMembers(collection: Map<unknown, unknown> | Set<unknown>): unknown[] {
  const keyed = Array.from(collection.entries(), (entry) => ({ entry, text: fingerprint(entry[0]) }));
  keyed.sort((a, b) => Number(a.text > b.text) - Number(a.text < b.text));
  return keyed.map(({ entry }) => (collection instanceof Set ? entry[0] : entry));
}

/** A text that is equal for equal values, so that items can be paired through a Map in linear time. */
export function fingerprint(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "object" || value === null) return typeof value === "bigint" ? `${value}n` : String(value);
  if (value instanceof Date) return `Date(${value.getTime()})`;
  if (!isPlainObject(value)) {
    return `${Array.isArray(value) ? "" : JSON.stringify(String(value))}[${childrenOf(value).map(fingerprint)}]`;
  }
  const keys = Object.keys(value).filter((key) => value[key] !== undefined);
  return `{${keys.sort().map((key) => `${JSON.stringify(key)}:${fingerprint(value[key])}`)}}`;
}

/** A deep copy of containers, Dates, bytes and URLs. Other instances are shared, where `structuredClone` would lose their class. */
export function copyOf(value: unknown): unknown {
  if (Array.isArray(value)) return withLogMask(value.map(copyOf), logMaskOf(value));
  if (isPlainObject(value)) return withLogMask(mapFields(value, copyOf), logMaskOf(value));
  const kind = typeof value === "object" ? value?.constructor : undefined;
  if (kind === Map) return new Map([...(value as Map<unknown, unknown>)].map(([key, item]) => [key, copyOf(item)]));
  if (kind === Set) return new Set([...(value as Set<unknown>)].map(copyOf));
  if (kind === Buffer) return Buffer.from(value as Buffer);
  if (kind === Uint8Array) return (value as Uint8Array).slice();
  if (kind === URL) return new URL(value as URL);
  return kind === Date ? new Date(value as Date) : value;
}

/** Whether a value has an object in it that is neither an array nor a plain one. */
export function holdsInstance(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return !(Array.isArray(value) || isPlainObject(value)) || childrenOf(value).some(holdsInstance);
}

/** A copy of `value` without its keys named `__proto__`, or `value` itself if it has none. */
export function withoutProtoKeys(value: unknown): unknown {
  const containers = new Set([value]);
  for (const container of containers) {
    if (!isPlainObject(container) && !Array.isArray(container)) continue;
    if (Object.hasOwn(container, "__proto__")) return copyWithoutProtoKeys(value);
    for (const child of Object.values(container)) if (typeof child === "object") containers.add(child);
  }
  return value;
}

function copyWithoutProtoKeys(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyWithoutProtoKeys);
  if (!isPlainObject(value)) return value;
  const fields = Object.entries(value).filter(([key]) => key !== "__proto__");
  return Object.fromEntries(fields.map(([key, field]) => [key, copyWithoutProtoKeys(field)]));
}

/** Whether any object in `value`, which must have no cycle, has a field that is `undefined`. */
export function hasUndefinedField(value: unknown): boolean {
  if (!isPlainObject(value) && !Array.isArray(value)) return false;
  return Object.values(value).some((member) => member === undefined || hasUndefinedField(member));
}
