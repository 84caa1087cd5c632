import { logMaskOf, withLogMask } from "./log-mask.js";
import { copyOf, isPlainObject, type PlainObject } from "./values.js";

/** A value that is read-only at every depth. */
export type Frozen<T> = T extends Date | RegExp | URL | Uint8Array | ((...args: never[]) => unknown)
  ? T
  : T extends string | number | bigint | boolean | symbol
    ? T
    : T extends ReadonlyMap<infer Key, infer Value>
      ? ReadonlyMap<Key, Frozen<Value>>
      : T extends ReadonlySet<infer Item>
        ? ReadonlySet<Frozen<Item>>
        : T extends object
          ? { readonly [Key in keyof T]: Frozen<T[Key]> }
          : T;

/** A frozen copy of a value. */
export interface FrozenCopy {
  readonly value: unknown;
  /** False if it holds an instance that may keep state in private fields, which no comparison sees. */
  readonly comparable: boolean;
}

/** `Object.freeze` does not stop these methods, so each is hidden behind one that throws. */
const MAP_GUARDS = guardsOf("Map", ["set", "delete", "clear"]);
const SET_GUARDS = guardsOf("Set", ["add", "delete", "clear"]);
const DATE_GUARDS = guardsOf(
  "Date",
  Object.getOwnPropertyNames(Date.prototype).filter((name) => name.startsWith("set")),
);

/** The frozen values that hold bytes or a URL, which cannot be frozen. */
const changeable = new WeakSet<object>();

/**
 * A copy of a value for readers to share, frozen at every depth. The original may hold the caller's own objects, such
 * as a default, so it is left alone. So are instances of other classes, as freezing would break many.
 */
export function freeze(root: unknown): FrozenCopy {
  const freezer = new Freezer();
  const value = freezer.copy(root);
  if (freezer.isChangeable) changeable.add(value as object);
  return { value, comparable: freezer.comparable };
}

/** What one reader gets of a value that `freeze` gave: the value itself, or a copy if it could not be frozen in full. */
export function forOneReader<T>(value: T): T {
  return changeable.has(value as object) ? (new Freezer().copy(value) as T) : value;
}

class Freezer {
  comparable = true;
  isChangeable = false;
  /** A transform may give a cycle. */
  readonly #copies = new Map<object, object>();

  copy(value: unknown): unknown {
    if (typeof value !== "object" || value === null) return value;
    return this.#copies.get(value) ?? this.#copyObject(value);
  }

  #copyObject(value: object): object {
    if (Array.isArray(value)) {
      const items = this.#remember(value, value.slice());
      for (let index = 0; index < items.length; index++) items[index] = this.copy(items[index]);
      return Object.freeze(items);
    }
    if (isPlainObject(value)) {
      // Each frozen spread gets a hidden class of its own, which doubles a cache's memory. Only it copies a `__proto__` key.
      const copy = Object.hasOwn(value, "__proto__") ? { ...value } : Object.assign({}, value);
      const fields: PlainObject = this.#remember(value, copy);
      if (Object.getPrototypeOf(value) === null) Object.setPrototypeOf(fields, null);
      for (const key of Object.keys(fields)) if (typeof fields[key] === "object") fields[key] = this.copy(fields[key]);
      return Object.freeze(fields);
    }
    const kind: unknown = value.constructor;
    if (kind === Map) {
      const map = this.#remember(value, new Map());
      for (const [key, item] of value as Map<unknown, unknown>) map.set(this.copy(key), this.copy(item));
      return guarded(map, MAP_GUARDS);
    }
    if (kind === Set) {
      const set = this.#remember(value, new Set());
      for (const item of value as Set<unknown>) set.add(this.copy(item));
      return guarded(set, SET_GUARDS);
    }
    if (kind === Date) return guarded(new Date(value as Date), DATE_GUARDS);
    const copy = copyOf(value) as object;
    if (copy !== value) this.isChangeable = true;
    else if (kind !== RegExp) this.comparable = false;
    return copy;
  }

  #remember<T extends object>(value: object, copy: T): T {
    this.#copies.set(value, copy);
    return withLogMask(copy, logMaskOf(value));
  }
}

function guarded(value: object, guards: PropertyDescriptorMap): object {
  return Object.freeze(Object.defineProperties(value, guards));
}

function guardsOf(kind: string, methods: readonly string[]): PropertyDescriptorMap {
  const refuse = (): never => {
    throw new TypeError(`Cannot change a ${kind} that is shared between readers: change a copy`);
  };
  return Object.fromEntries(methods.map((name) => [name, { value: refuse }]));
}
