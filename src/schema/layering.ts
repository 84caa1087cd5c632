import type { AnyZPath } from "../zpath/index.js";
import type { Schema } from "./schema.js";

/**
 * Where the layers of a config lie. Configs may share a layer, so the schema of a config competes with no other for a
 * node: its check is added to that of every entry that covers the node.
 */
export interface Layering {
  /** The top node of each layer. */
  readonly paths: readonly AnyZPath[];
  /** Where the processes that run it keep their reports. No rule applies to that node or its children. */
  readonly instances: AnyZPath | undefined;
  /** Whether the user chose the config's name. If not, the name gets a number when another entry has it. */
  readonly isNamed: boolean;
  /** The rules of the layer that a node belongs to. */
  layerAt(path: string): Schema | undefined;
}

/** The layering of each schema that stands for a config. */
export const layerings: WeakMap<Schema, Layering> = new WeakMap();
