import { badArgument, checkText } from "../../async/arguments.js";
import { checkOptionNames, kindOf, quote } from "../../errors/index.js";
import { type PathLike, parentOf, pathString } from "../../zpath/index.js";
import { type AllLimits, checkExpansion } from "../codec/limits.js";
import { isPlainObject } from "../codec/values.js";
import { type Entry, entryOf } from "./entries.js";

const KINDS = ["values", "document", "tree"] as const;

type Sparse<T> = T extends readonly unknown[] | Date | ReadonlyMap<unknown, unknown> | ReadonlySet<unknown>
  ? T
  : T extends object
    ? { readonly [Key in keyof T]?: Sparse<T[Key]> | undefined }
    : T;

/** One source of settings. `name` is what `sourceOf` calls it: by default its path, or `values`. */
export type ConfigLayer<Input = unknown> = { readonly name?: string | undefined } & (
  | {
      /** Any part of the zod type's input, given in code. */
      readonly values: Sparse<Input>;
    }
  | {
      /** A node that holds a JSON object. */
      readonly document: PathLike;
      /** Makes the config invalid while the node is missing or has no data. */
      readonly required?: boolean | undefined;
    }
  | {
      /** A node whose descendants are named as the fields are, and hold text. */
      readonly tree: PathLike;
      /** Makes the config invalid while the node is missing. */
      readonly required?: boolean | undefined;
    }
);

export interface StoredLayer {
  readonly kind: "document" | "tree";
  readonly name: string;
  readonly path: string;
  readonly required: boolean;
}

type Layer = StoredLayer | { readonly kind: "values"; readonly entry: Entry };

/** The checked layers of a config. */
export class Layers {
  readonly all: readonly Layer[];
  /** Those in ZooKeeper, by path. */
  readonly stored = new Map<string, StoredLayer>();

  constructor(given: readonly ConfigLayer[], limits: AllLimits) {
    if (!Array.isArray(given)) throw badArgument(`layers must be an array, got ${kindOf(given)}`);
    this.all = given.map((layer, index) => checkLayer(layer, `layers[${index}]`, limits));
    for (const layer of this.all) {
      if (layer.kind === "values") continue;
      if (this.stored.has(layer.path)) throw badArgument(`Two layers have the path ${quote(layer.path)}`);
      this.stored.set(layer.path, layer);
    }
  }

  /** The nearest layer at or above a path. A tree leaves out the layers that lie inside it. */
  ownerOf(path: string): StoredLayer | undefined {
    return this.stored.get(path) ?? (path === "/" ? undefined : this.ownerOf(parentOf(path)));
  }
}

function checkLayer(layer: unknown, label: string, limits: AllLimits): Layer {
  const [kind, ...otherKinds] = KINDS.filter((key) => isPlainObject(layer) && key in layer);
  if (!isPlainObject(layer) || kind === undefined || otherKinds.length > 0) {
    throw badArgument(`${label} must be one of { values }, { document } and { tree }`);
  }
  checkOptionNames(label, layer, kind === "values" ? [kind, "name"] : [kind, "name", "required"]);
  const { values, required = false } = layer;
  const name = layer.name === undefined ? undefined : checkText(`${label}.name`, layer.name as string);
  if (kind === "values") {
    if (!isPlainObject(values)) throw badArgument(`${label}.values must be a plain object, got ${kindOf(values)}`);
    checkExpansion(values, limits, `${label}.values`);
    return { kind, entry: entryOf(values, { layer: name ?? kind, path: undefined, zxid: 0n }) };
  }
  if (typeof required !== "boolean") throw badArgument(`${label}.required must be true or false`);
  const path = pathString(layer[kind] as PathLike);
  return { kind, name: name ?? path, path, required };
}
