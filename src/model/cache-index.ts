import type { View, ZNode } from "../async/index.js";
import { type AnyZPath, type Params, type Slot, slotsOf, trustedPath, typedParamsAt } from "../zpath/index.js";

/** What `find` gives when the index cannot answer, so that the caller must resolve the template to a path. */
export const UNDECIDED: unique symbol = Symbol("undecided");

/** How many valid values of a typed parameter are remembered, so that a miss need not ask zod again. */
const MAX_KNOWN_VALID = 1024;
/** How many nodes one look-up or change adds to an index that is being built. */
const BUILD_STEP = 64;

/** A node, or its path until it is first looked up, so that indexing makes the view build no `ZNode`. */
type Leaf = ZNode<unknown> | string;
/** One level of the index. It maps an open parameter's value to the next level, or at the last level to the node. */
type Level = Map<unknown, Level | Leaf>;

const { hasOwnProperty: hasOwn } = Object.prototype;

/**
 * The nodes of a cache by the values of their open parameters, so that a look-up builds no path. It is built in steps
 * from the first look-up on: a cache that is only listed or watched never pays for it, and no caller pays for it all.
 */
export class CacheIndex {
  readonly #template: AnyZPath;
  readonly #view: View<unknown>;
  readonly #slots: readonly Slot[];
  readonly #names: readonly string[];
  readonly #resolved: ReadonlyMap<string, unknown>;
  readonly #top: Level = new Map();
  readonly #knownValid: readonly Set<unknown>[];
  /** The values of the key that is being looked up or updated. The array is reused, so that a look-up allocates nothing. */
  readonly #values: unknown[];
  #unindexed: Iterator<string> | undefined;
  #isComplete = false;

  /** `template` must have open parameters, and no two nodes of the view the same values for them. */
  constructor(template: AnyZPath, resolved: object, view: View<unknown>) {
    const slots = slotsOf(template);
    this.#template = template;
    this.#view = view;
    this.#slots = slots;
    // V8 interns property keys, so these names compare with those of a look-up key by address.
    this.#names = slots.map(({ parameter }) => Object.keys({ [parameter]: true })[0] as string);
    this.#resolved = new Map(Object.entries(resolved));
    this.#knownValid = slots.map(() => new Set());
    this.#values = slots.map(() => undefined);
  }

  /** Call it after each change of the view's nodes. */
  changed(path: string): void {
    // Changes build too, since an iterator that is not advanced keeps every table that its Map has outgrown.
    if (this.#unindexed) this.#build();
    else if (!this.#isComplete) return;
    const node = this.#view.nodes.get(path);
    this.#update(node?.params ?? typedParamsAt(this.#template, trustedPath(path)), node);
  }

  /** The node of a key, or `undefined` if the key is valid and has none. It never throws. */
  find(key: Readonly<Record<string, unknown>>): ZNode<unknown> | undefined | typeof UNDECIDED {
    if (!this.#isComplete && !this.#build()) return UNDECIDED;
    const names = this.#names;
    const values = this.#values;
    let given = 0;
    for (const name in key) {
      if (!hasOwn.call(key, name)) return UNDECIDED;
      const value = key[name];
      const at = names[given] === name ? given : names.indexOf(name);
      if (at >= 0) {
        values[at] = typeof value === "number" && this.#takesAsText(at, value) ? String(value) : value;
        given++;
      } else if (value === undefined || this.#resolved.get(name) !== value) {
        return UNDECIDED;
      }
    }
    if (given < names.length) return UNDECIDED;
    let found: Level | Leaf | undefined = this.#top;
    for (let at = 0; at < given; at++) {
      const level = found as Level;
      found = level.get(values[at]);
      if (found === undefined) return this.#areValid(at) ? undefined : UNDECIDED;
      if (typeof found === "string") return this.#fetch(level, values[at], found);
    }
    return found as ZNode<unknown>;
  }

  /** Puts a node in the place of its path. */
  #fetch(level: Level, value: unknown, path: string): ZNode<unknown> | undefined {
    const node = this.#view.nodes.get(path);
    if (node) level.set(value, node);
    return node;
  }

  /** Indexes some more nodes, and gives whether that was all. */
  #build(): boolean {
    this.#unindexed ??= this.#view.nodes.keys();
    for (let count = 0; count < BUILD_STEP; count++) {
      const { done, value: path } = this.#unindexed.next();
      if (done) {
        this.#unindexed = undefined;
        this.#isComplete = true;
        return true;
      }
      this.#update(this.#view.nodes.paramsAt(path) as Params<string[]>, path);
    }
    return false;
  }

  /**
   * Indexes the node that has these parameters, or removes it. A node with an object among its values is not indexed,
   * since a Map compares objects by identity.
   */
  #update(params: Readonly<Record<string, unknown>>, node: Leaf | undefined): void {
    const names = this.#names;
    const values = this.#values;
    for (let at = 0; at < names.length; at++) {
      values[at] = params[names[at] as string];
      if (!isPrimitive(values[at])) return;
    }
    setOrDelete(this.#top, values, 0, node);
  }

  #takesAsText(at: number, value: number): boolean {
    return this.#slots[at]?.type === undefined && Number.isFinite(value);
  }

  /** Whether a node could have the key's values from this position on. */
  #areValid(from: number): boolean {
    for (let at = from; at < this.#slots.length; at++) {
      const slot = this.#slots[at] as Slot;
      const value = this.#values[at];
      const knownValid = this.#knownValid[at] as Set<unknown>;
      if (knownValid.has(value)) continue;
      if (!isValueOf(slot, value)) return false;
      if (knownValid.size >= MAX_KNOWN_VALID) knownValid.clear();
      knownValid.add(value);
    }
    return true;
  }
}

/**
 * Whether a node can be indexed under this very value. It cannot if the type changes the value, as `.toLowerCase()`
 * does.
 */
function isValueOf(slot: Slot, value: unknown): boolean {
  if (!slot.type) return typeof value === "string" && slot.canHold(value);
  const text = isPrimitive(value) ? slot.type.write(value) : undefined;
  return typeof text === "string" && slot.canHold(text) && slot.type.read(text)?.value === value;
}

function isPrimitive(value: unknown): boolean {
  return value === null || (typeof value !== "object" && typeof value !== "function");
}

function setOrDelete(level: Level, values: readonly unknown[], at: number, node: Leaf | undefined): void {
  const value = values[at];
  let entry: Level | Leaf | undefined = node;
  if (at + 1 < values.length) {
    const next = (level.get(value) as Level | undefined) ?? new Map();
    setOrDelete(next, values, at + 1, node);
    entry = next.size > 0 ? next : undefined;
  }
  if (entry) level.set(value, entry);
  else level.delete(value);
}
