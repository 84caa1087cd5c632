import type { $ZodType } from "zod/v4/core";
import { typesOfValue } from "./secrets.js";
import { defOf, hasTag, type Kind, listedValuesOf, type TypeDef, UNKNOWN, unionOf } from "./zod-internals.js";
import {
  coerces,
  containersOf,
  isKind,
  keepsUndeclaredKeys,
  memberOf,
  preprocessedTypesOf,
  storedTypesOf,
  takesKey,
  tryParse,
} from "./zod-types.js";

const NO_SCALARS: readonly Kind[] = ["object", "record", "array", "tuple", "null", "undefined", "never"];
/** No object declares this key, so it finds the type of a record's values or of a catchall. */
const UNDECLARED = "\0";

const shapes = new WeakMap<$ZodType, Shape>();

/** What binding needs to know of a zod type's input: its members, and the kinds of value that it takes. */
export class Shape {
  readonly type: $ZodType;
  /** The keys that the type spells out: an object's fields, and the keys of a record over an enum. */
  readonly declared: ReadonlySet<string>;
  /** The most parts that a declared key has, as `log.dirs` has two. */
  readonly maxParts: number = 0;
  readonly isList: boolean;
  readonly isObject: boolean;
  /** Whether it is `z.unknown()` or `z.any()`, or has such an option. */
  readonly isAny: boolean;
  readonly takesMembers: boolean;
  /** Whether it takes anything but objects, arrays and `null`. */
  readonly takesScalar: boolean;
  readonly takesNull: boolean;
  readonly isStrict: boolean;
  /** Whether it is a record that keeps the keys that its key type refuses. */
  readonly isLoose: boolean;
  /** Whether a `z.coerce` type may get the value. */
  readonly coerces: boolean;
  /** Whether `z.preprocess` sees the value first, so that the type says nothing sure of what is stored. */
  readonly isPreprocessed: boolean;
  /** Whether a `.catch()` or a `z.preprocess` may make something of a value that does not fit. */
  readonly forgives: boolean;
  readonly #isArray: boolean;
  readonly #fields = new Map<string, Shape>();
  readonly #containers: readonly $ZodType[];
  readonly #union: Extract<TypeDef, { type: "union" }> | undefined;
  readonly #members = new Map<string, Shape | undefined>();
  readonly #byLetters = new Map<string, string[]>();

  static of(type: $ZodType): Shape {
    let shape = shapes.get(type);
    if (!shape) {
      shape = new Shape(type);
      shapes.set(type, shape);
    }
    return shape;
  }

  private constructor(type: $ZodType) {
    const behindPreprocess = preprocessedTypesOf(type);
    const wrappers = [...storedTypesOf(type), ...behindPreprocess].map(defOf);
    const branching = wrappers.find((def) => def.type === "union" || def.type === "intersection");
    this.type = type;
    this.#containers = containersOf(type);
    this.#union = branching?.type === "union" ? branching : undefined;
    const defs = this.#containers.map(defOf);
    this.isList = this.takes("array", "tuple");
    this.#isArray = defs.every((def) => def.type === "array");
    this.isObject = this.takes("object", "record");
    this.isAny = this.takes("any", "unknown");
    this.takesMembers = this.isList || this.isObject || this.isAny;
    this.takesScalar = defs.some((def) => !NO_SCALARS.includes(def.type));
    this.takesNull = this.isAny || wrappers.some((def) => def.type === "nullable" || def.type === "null");
    this.isStrict = defs.every((def) => def.type === "object" && def.catchall && isKind(def.catchall, "never"));
    this.isLoose = defs.some((def) => def.type === "record" && def.isLoose);
    this.coerces = typesOfValue([type]).some(coerces);
    this.isPreprocessed = behindPreprocess.size > 0;
    this.forgives = this.isPreprocessed || wrappers.some((def) => def.type === "catch");
    this.declared = new Set(defs.flatMap(keysOf));
    for (const key of this.declared) {
      this.#byLetters.set(lettersOf(key), [...this.keysLike(key), key]);
      this.maxParts = Math.max(this.maxParts, key.split(/[.[]/).length);
    }
  }

  /** The type of the values under undeclared keys, as in a record or a catchall. `undefined` if there can be none. */
  get open(): Shape | undefined {
    return this.#memberNamed(UNDECLARED);
  }

  /** Whether the value may be left out. */
  get isOptional(): boolean {
    return tryParse(this.type, undefined) !== undefined;
  }

  /** The options of a union that have members, unless a tag picks among them. */
  get options(): Shape[] {
    const union = this.#union;
    return (union && (union.discriminator === undefined || union.unionFallback) ? union.options : [])
      .map(Shape.of)
      .filter((option) => option.isObject || option.isList);
  }

  takes(...kinds: Kind[]): boolean {
    return this.#containers.some((container) => isKind(container, ...kinds));
  }

  /** Whether a catchall or a record keeps this key as it is spelled, though the type does not declare it. */
  keeps(key: string): boolean {
    return this.#containers.some((container) => {
      const def = defOf(container);
      return def.type === "record" ? def.isLoose || tryParse(def.keyType, key) : keepsUndeclaredKeys(container);
    });
  }

  /** Why no value under this key can be valid, if that is so. */
  refusalOfKey(key: string): string | undefined {
    if (key === "__proto__") return undefined;
    if (this.isStrict) return this.declared.has(key) ? undefined : "unrecognized key of a strict type";
    const refuses = (def: TypeDef): boolean => def.type === "record" && !def.isLoose && !takesKey(def.keyType, key);
    return this.#containers.map(defOf).every(refuses) ? "the record takes no such key" : undefined;
  }

  /** The member under a declared key. */
  field(key: string): Shape | undefined {
    const known = this.#fields.get(key);
    if (known || !this.declared.has(key)) return known;
    const field = this.member(key);
    if (field) this.#fields.set(key, field);
    return field;
  }

  /** The type of every item, if it is a plain array. */
  get item(): Shape | undefined {
    return this.#isArray ? this.#memberNamed("0") : undefined;
  }

  member(key: string): Shape | undefined {
    // zod leaves this key out of every object and record.
    if (key === "__proto__") return undefined;
    if (this.declared.has(key)) return this.#memberNamed(key);
    if (this.isList && isIndex(key)) return this.#memberNamed(this.takes("tuple") ? key : "0");
    // A loose record passes on, unparsed, the value of a key that does not fit.
    const passes = (def: TypeDef): boolean => def.type === "record" && def.isLoose && !takesKey(def.keyType, key);
    return this.isLoose && this.#containers.map(defOf).some(passes) ? Shape.of(UNKNOWN) : this.open;
  }

  /** For a discriminated union, the option that one of the tag's readings selects. Otherwise the shape itself. */
  optionFor(readTag: (discriminator: string) => readonly unknown[]): Shape {
    const { discriminator, options = [] } = this.#union ?? {};
    if (discriminator === undefined) return this;
    const tags = readTag(discriminator);
    const option = options.find((each) => tags.some((tag) => hasTag(each, discriminator, tag)));
    return option ? Shape.of(option).optionFor(readTag) : this;
  }

  /** The declared keys that differ from `name` only in case and punctuation. */
  keysLike(name: string): readonly string[] {
    const letters = lettersOf(name);
    return (letters !== "" && this.#byLetters.get(letters)) || [];
  }

  #memberNamed(name: string): Shape | undefined {
    if (!this.#members.has(name)) this.#members.set(name, this.#findMember(name));
    return this.#members.get(name);
  }

  #findMember(name: string): Shape | undefined {
    const all = new Set(
      this.#containers.flatMap((container) => {
        const def = defOf(container);
        return def.type === "record" ? def.valueType : (memberOf(container, name) ?? []);
      }),
    );
    const types = [...all].filter((type) => !isKind(type, "never"));
    // Both sides of an intersection apply, so one that takes anything says nothing.
    const telling = this.#union ? types : types.filter((type) => !isKind(type, "any", "unknown"));
    const type = telling.length > 1 ? unionOf(telling) : (telling[0] ?? types[0]);
    return type && Shape.of(type);
  }
}

function keysOf(def: TypeDef): string[] {
  if (def.type === "object") return Object.keys(def.shape);
  return def.type === "record" ? Array.from(listedValuesOf(def.keyType), String) : [];
}

/** A name's letters and digits in lower case, which is what Spring's relaxed binding compares. */
export function lettersOf(name: string): string {
  return name.replace(/[^\p{L}\p{N}]/gu, "").toLowerCase();
}

export function isIndex(name: string): boolean {
  return /^\d+$/.test(name);
}
