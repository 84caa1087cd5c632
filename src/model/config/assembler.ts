import { type $ZodType, safeParse } from "zod/v4/core";
import { ZkError } from "../../errors/index.js";
import { type FieldPath, reviveBigints, validate } from "../codec/index.js";
import { MAX_ISSUES } from "../codec/issues.js";
import type { AllLimits } from "../codec/limits.js";
import { callbackFailed } from "../codec/problems.js";
import { isSame } from "../codec/values.js";
import { type Entry, entryAt, entryOf, newest, newestOrigin, type Origin, overlay, plainValue } from "./entries.js";
import { freeze } from "./frozen.js";
import { type Fault, LayerReader } from "./layer-reader.js";
import type { Layers } from "./layers.js";
import type { Snapshot } from "./snapshot.js";

const EMPTY = entryOf({}, { layer: "", path: undefined, zxid: 0n });

/** A valid config. */
export interface Assembled {
  /** Frozen, and the very same object for as long as it is equal. */
  readonly value: unknown;
  readonly merged: Entry;
  readonly ignored: readonly string[];
}

/** Turns snapshots into configs: reads the layers, merges them and validates the result. */
export class Assembler {
  readonly #type: $ZodType;
  readonly #layers: Layers;
  readonly #limits: AllLimits;
  /** Named in an error that no one node is the cause of. */
  readonly #topPath: string;

  constructor(type: $ZodType, layers: Layers, limits: AllLimits) {
    this.#type = type;
    this.#layers = layers;
    this.#limits = limits;
    this.#topPath = [...layers.stored.keys()].at(-1) ?? "/";
  }

  /** Never throws. */
  assemble(snapshot: Snapshot, lastGood: Assembled | undefined): Assembled | Fault {
    try {
      const reader = new LayerReader(snapshot, this.#layers, this.#limits);
      const merged = this.#layers.all
        .flatMap((layer) => (layer.kind === "values" ? layer.entry : (reader.read(layer, this.#type) ?? [])))
        .reduce(overlay, EMPTY);
      return newest(reader.faults) ?? this.#validate(merged, reader.ignored, lastGood);
    } catch (thrown) {
      return { error: this.#asZkError(thrown), zxid: 0n };
    }
  }

  #validate(merged: Entry, ignored: readonly string[], lastGood: Assembled | undefined): Assembled | Fault {
    // Parsing equal input again would run function defaults and transforms, whose results may differ.
    if (lastGood && isSame(plainValue(merged), plainValue(lastGood.merged))) return { ...lastGood, merged, ignored };
    let value: unknown;
    try {
      value = validate(this.#type, this.#inputOf(merged), this.#topPath);
    } catch {
      // The error names a node, which only the failure tells. So it is made by a second run.
      const culprit = newest(this.#failingFields(merged).map((field) => blame(field, merged, lastGood?.merged)));
      try {
        value = validate(this.#type, this.#inputOf(merged), culprit?.path ?? this.#topPath);
      } catch (thrown) {
        return { error: this.#asZkError(thrown), zxid: culprit?.zxid ?? 0n };
      }
    }
    const isUnchanged = freeze(value).comparable && lastGood !== undefined && isSame(value, lastGood.value);
    return { value: isUnchanged ? lastGood.value : value, merged, ignored };
  }

  #failingFields(merged: Entry): FieldPath[] {
    try {
      const issues = safeParse(this.#type, this.#inputOf(merged)).error?.issues ?? [];
      return issues
        .slice(0, MAX_ISSUES)
        .map((issue) => (issue.code === "unrecognized_keys" ? [...issue.path, ...issue.keys.slice(0, 1)] : issue.path));
    } catch {
      return [[]];
    }
  }

  #inputOf(merged: Entry): unknown {
    return reviveBigints(this.#type, plainValue(merged));
  }

  #asZkError(thrown: unknown): ZkError {
    return thrown instanceof ZkError ? thrown : callbackFailed(this.#topPath, "the zod type", thrown);
  }
}

/** The node that set a failing field last. For a missing field, the node that used to set it, or else its parent. */
function blame(field: FieldPath, merged: Entry, before: Entry | undefined): Origin {
  const entry = entryAt(merged, field);
  if (entry) return newestOrigin(entry);
  return (entryAt(before, field) ?? entryAt(merged, field.slice(0, -1)) ?? merged).origin;
}
