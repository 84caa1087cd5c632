import * as z from "zod/v4-mini";
import { quote } from "../../common/index.js";
import type { Layers } from "../layers.js";
import type { Snapshot } from "../watch/snapshot.js";
import type { FileFormat } from "./fallback-file.js";
import { decodeNode, encodeNode, FileHead, listOf, ownerOf, type Provenance, SavedNode } from "./saved-nodes.js";

const Body = z.lazy(() => z.object({ nodes: z.array(SavedNode) }));

/** A config's nodes. */
export interface SavedState extends Provenance {
  readonly snapshot: Snapshot;
}

/** What a fallback file holds of a config's layers. */
export interface SavedLayers extends SavedState {
  /** The paths of the config's layers that the file lacks, in whole or in part. */
  readonly lacking: readonly string[];
}

/** The fallback file of one config. docs/reference/config.md has the format. */
export class FallbackFormat implements FileFormat<SavedState, SavedLayers> {
  readonly #head: FileHead;
  readonly #layers: Layers;

  constructor(prefix: string, layers: Layers) {
    this.#head = new FileHead("open", prefix, layers);
    this.#layers = layers;
  }

  encode(state: SavedState): string {
    const lines = Array.from(state.snapshot, ([path, node]) => encodeNode(path, node));
    return this.#head.encode(state, { nodes: listOf(lines) });
  }

  decode(bytes: Buffer, writtenAt: number): SavedLayers {
    const { body, layers, common, ...head } = this.#head.decode(bytes, writtenAt, Body);
    const isOfOthers = (path: string): boolean =>
      !this.#layers.stored.has(path) && this.#layers.filled.some(({ declared }) => declared.match(path));
    const foreign = head.lacking.length > 0 ? [...layers.keys()].find(isOfOthers) : undefined;
    if (foreign !== undefined) throw new Error(`it belongs to another config, with the layer ${quote(foreign)}`);
    const nodes = body.nodes.map(decodeNode).filter(([path]) => common.has(ownerOf(path, layers) ?? ""));
    return { ...head, snapshot: new Map(nodes) };
  }
}
