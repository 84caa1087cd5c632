import type { $ZodType } from "zod/v4/core";
import { defOf, entriesOf, isContainer, lookUpIn, storedTypesOf, traitsOf, typeAt } from "../shape/index.js";

/** An object of the stored document: as it is stored, and as the type sees it. */
export interface Source {
  readonly stored: unknown;
  readonly before: unknown;
}

/** Tells which object of the stored document each object of a changed value is. */
export class Provenance {
  /** The objects that may be gone, or may have been copied and changed. True for one that has unknown fields. */
  readonly doubts = new Map<unknown, boolean>();
  readonly #origins: ReadonlyMap<unknown, unknown>;
  readonly #kept: ReadonlySet<unknown>;
  #root: Source | undefined;
  #stored: Map<unknown, unknown> | undefined;

  /** `origins` gives, for objects of the changed value, those that they were before. Both are in stored form. */
  constructor(origins: ReadonlyMap<unknown, unknown> = new Map()) {
    this.#origins = origins;
    this.#kept = new Set(origins.values());
  }

  /** Begins a merge into `root`. */
  start(root: Source): void {
    this.#root = root;
    this.#stored = undefined;
  }

  /** What an object of the changed value was before, if it is one that was handed out. */
  originOf(after: unknown): unknown {
    return this.#origins.get(after);
  }

  /** The same, with what is stored for it, wherever in the document that is. */
  sourceOf(after: unknown): Source | undefined {
    const before = this.#origins.get(after);
    if (before === undefined) return undefined;
    this.#stored ??= twins(undefined, this.#root?.before, this.#root?.stored);
    return this.#stored.has(before) ? { stored: this.#stored.get(before), before } : undefined;
  }

  /** Whether an object that was handed out is still somewhere in the changed value. */
  isKept(before: unknown): boolean {
    return this.#kept.has(before);
  }

  /** Whether objects have changed places, which equal ones do unseen. */
  hasMoves(before: unknown, after: unknown): boolean {
    return [...twins(undefined, after, before)].some(([part, old]) => (this.originOf(part) ?? old) !== old);
  }

  /** Notes that it cannot be told what became of an object. */
  doubt({ stored, before }: Source): void {
    this.doubts.set(before, hasUnknownFields(stored, before));
  }
}

/**
 * For each container in `left`, the one at the same place in `right`. It stops where `type` has a transform of a
 * container, which may have moved the members.
 */
export function twins(type: $ZodType | undefined, left: unknown, right: unknown): Map<unknown, unknown> {
  const found = new Map<unknown, unknown>();
  const visit = (at: $ZodType | undefined, a: unknown, b: unknown): void => {
    if (!isContainer(a) || !isContainer(b) || found.has(a)) return;
    found.set(a, b);
    const mayMove = at !== undefined && (traitsOf(at).pipes || traitsOf(at).normalizes);
    if (mayMove && [...storedTypesOf(at)].some(transforms)) return;
    const twinAt = lookUpIn(b);
    for (const [key, member] of entriesOf(a)) {
      if (isContainer(member)) visit(mayMove ? typeAt(at, [key as PropertyKey]) : undefined, member, twinAt(key));
    }
  };
  visit(type, left, right);
  return found;
}

function transforms(type: $ZodType): boolean {
  const def = defOf(type);
  return def.type === "pipe" || def.checks.some(({ kind }) => kind === "overwrite");
}

function hasUnknownFields(stored: unknown, before: unknown): boolean {
  if (!isContainer(before)) return false;
  const knownAt = lookUpIn(before);
  return entriesOf(stored).some(([key, member]) =>
    knownAt(key) === undefined ? member !== undefined : hasUnknownFields(member, knownAt(key)),
  );
}
