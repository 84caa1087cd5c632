import { type AsyncClient, type CheckOp, NO_DATA, type NodeData, type Stat } from "../../async/index.js";
import { ZkError } from "../../common/index.js";
import type { ConfigSpec, Snapshot } from "../../config/index.js";
import { readLayers } from "../../config/index.js";
import { isAtOrUnder, parentOf } from "../../zpath/index.js";
import type { Workspace } from "../workspace.js";
import { type Inspection, inspect } from "./inspection.js";
import { LayerUsage } from "./unused.js";

/** A node's new data, or without data its deletion. */
export interface Edit {
  readonly path: string;
  readonly data: Buffer | undefined;
  /** Whether a deletion takes the descendants too. */
  readonly recursive?: boolean | undefined;
}

/** The layers of a config as ZooKeeper held them at one moment. */
export class StoredConfig {
  readonly spec: ConfigSpec;
  readonly unreadable: string[] = [];
  readonly #nodes = new Map<string, NodeData>();

  private constructor(spec: ConfigSpec, snapshot: Snapshot) {
    this.spec = spec;
    for (const [path, node] of snapshot) {
      if (node instanceof ZkError) this.unreadable.push(path);
      else this.#nodes.set(path, node);
    }
  }

  /** Reads the layers as a service does. */
  static async read(client: AsyncClient, spec: ConfigSpec, { flags }: Pick<Workspace, "flags">): Promise<StoredConfig> {
    return new StoredConfig(spec, await readLayers(client, spec.checkedLayers, { timeoutMs: flags.timeout * 1000 }));
  }

  /** The nodes that could be read, as the edits that would write them. */
  get nodes(): Edit[] {
    return Array.from(this.#nodes, ([path, { data }]) => ({ path, data }));
  }

  /** What a service with this environment would make of the layers after the edits. */
  inspect(env: NodeJS.ProcessEnv, edits: readonly Edit[] = []): Inspection {
    return inspect(this.spec, env, this.#nodesAfter(edits), this.unreadable);
  }

  /** Check ops with the version that was read, for each node that the config uses and the edits leave alone. */
  checks(edits: readonly Edit[], result: Inspection): CheckOp[] {
    const after = this.#nodesAfter(edits);
    const edited = new Set(edits.map(({ path }) => path));
    const usage = new LayerUsage(result);
    return [...this.#nodes]
      .filter(([path, node]) => after.get(path) === node && !edited.has(path) && usage.reads(path))
      .map(([path, { stat }]) => ({ type: "check", path, version: stat.version }));
  }

  #nodesAfter(edits: readonly Edit[]): Map<string, NodeData> {
    const deleted = new Map(edits.filter(({ data }) => data === undefined).map((edit) => [edit.path, edit]));
    const isInDeletedTree = (path: string): boolean =>
      deleted.get(path)?.recursive === true || (path !== "/" && isInDeletedTree(parentOf(path)));
    // The server refuses to delete a node with children on its own.
    const isGone = (path: string, { stat }: NodeData): boolean =>
      isInDeletedTree(path) || (deleted.has(path) && stat.numChildren === 0);
    const nodes = new Map([...this.#nodes].filter(([path, node]) => !isGone(path, node)));
    for (const { path, data } of edits) {
      if (data === undefined) continue;
      const write = (at: string, bytes: Buffer): unknown =>
        this.spec.layerAt(at) && nodes.set(at, { data: bytes, stat: NEWEST_STAT });
      write(path, data);
      for (let at = path; at !== "/"; at = parentOf(at)) if (!nodes.has(parentOf(at))) write(parentOf(at), NO_DATA);
    }
    return nodes;
  }
}

/** The stat of an edited node. The assembler reads only `mzxid`, to tell which node was written last. */
const NEWEST_STAT = { mzxid: 2n ** 63n } as Stat;

/** The names of the config's layers that the edits may change. */
export function layersOf({ checkedLayers }: ConfigSpec, edits: readonly Edit[]): string[] {
  const owners = new Set(edits.map(({ path }) => checkedLayers.ownerOf(path)));
  const trees = edits.filter(({ data, recursive }) => data === undefined && recursive);
  return [...checkedLayers.stored.values()]
    .filter((layer) => owners.has(layer) || trees.some(({ path }) => isAtOrUnder(layer.path, path)))
    .map(({ name }) => name);
}
