import { type AsyncClient, type CheckOp, NO_DATA, type NodeData, type Stat } from "../../async/index.js";
import { ZkError } from "../../common/index.js";
import type { ConfigSpec, Snapshot } from "../../config/index.js";
import { eachConfig, readLayers } from "../../config/index.js";
import { matchAbove, parentOf } from "../../zpath/index.js";
import type { Workspace } from "../workspace.js";
import { type Inspection, inspect } from "./inspection.js";
import type { LayerUsage } from "./unused.js";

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
  readonly #snapshot: Snapshot;
  readonly #nodes = new Map<string, NodeData>();

  constructor(spec: ConfigSpec, snapshot: Snapshot) {
    this.spec = spec;
    this.#snapshot = snapshot;
    for (const [path, node] of snapshot) {
      if (node instanceof ZkError) this.unreadable.push(path);
      else this.#nodes.set(path, node);
    }
  }

  /** Reads as much of the layers as the edits bear on. */
  static async readFor(workspace: Workspace, spec: ConfigSpec, edits: readonly Edit[]): Promise<StoredConfig> {
    const read = await StoredConfig.read(workspace.client, narrowedTo(spec, edits), workspace);
    return new StoredConfig(spec, read.#snapshot);
  }

  /** Reads the layers as a service does. */
  static async read(client: AsyncClient, spec: ConfigSpec, { flags }: Pick<Workspace, "flags">): Promise<StoredConfig> {
    return new StoredConfig(spec, await readLayers(client, spec.checkedLayers, { timeoutMs: flags.timeout * 1000 }));
  }

  /** The nodes that could be read, as the edits that would write them. */
  get nodes(): Edit[] {
    return Array.from(this.#nodes, ([path, { data }]) => ({ path, data }));
  }

  /** What a service with this environment would make of the layers. */
  inspect(env: NodeJS.ProcessEnv): Inspection {
    return inspect(this.spec, env, this.#nodes, this.unreadable);
  }

  /** The layers as the edits would leave them. */
  after(edits: readonly Edit[]): StoredConfig {
    const unreadable = [...this.#snapshot].filter(([, node]) => node instanceof ZkError);
    return new StoredConfig(this.spec, new Map([...unreadable, ...this.#nodesAfter(edits)]));
  }

  /** The config for each value of the open parameters. With none yet, it is this one, of which the shared layers count. */
  each(): StoredConfig[] {
    const configs = Array.from(
      eachConfig(this.spec, this.#snapshot),
      ({ spec, nodes }) => new StoredConfig(spec, nodes),
    );
    return configs.length > 0 ? configs : [this];
  }

  /** Those of `each` that the edits change or add, before and after them. */
  changedBy(edits: readonly Edit[]): { before: StoredConfig; after: StoredConfig }[] {
    const edited = this.after(edits);
    if (this.spec.parameters.length === 0) return [{ before: this, after: edited }];
    const keyOf = ({ spec }: StoredConfig): string =>
      JSON.stringify(this.spec.parameters.map((name) => spec.texts[name]));
    const existing = new Map(this.each().map((config) => [keyOf(config), config]));
    return edited.each().flatMap((after) => {
      const known = existing.get(keyOf(after));
      if (known && after.#hasNodesOf(known)) return [];
      const shared = [...after.#snapshot.keys()].flatMap((path) => {
        const node = this.#snapshot.get(path);
        return node ? [[path, node] as const] : [];
      });
      return { before: known ?? new StoredConfig(after.spec, new Map(shared)), after };
    });
  }

  /** Check ops with the version that was read, for each stored node that the config uses. */
  checks(usage: LayerUsage): CheckOp[] {
    return [...this.#nodes]
      .filter(([path, { stat }]) => stat !== NEWEST_STAT && usage.reads(path))
      .map(([path, { stat }]) => ({ type: "check", path, version: stat.version }));
  }

  #hasNodesOf(other: StoredConfig): boolean {
    const nodes = this.#snapshot;
    return (
      nodes.size === other.#snapshot.size && [...nodes].every(([path, node]) => other.#snapshot.get(path) === node)
    );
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
  const trees = edits.filter(({ data, recursive }) => data === undefined && recursive);
  const owners = edits.flatMap(({ path }) => checkedLayers.ownerOf(path) ?? []);
  return [...checkedLayers.stored.values()].flatMap(({ name, template }) =>
    trees.some(({ path }) => matchAbove(template, path))
      ? name
      : [...new Set(owners.filter((owner) => owner.template === template).map((owner) => owner.name))],
  );
}

/** The spec with the parameters filled in which all the edits agree, so that one tenant's edit reads no other tenant. */
function narrowedTo(spec: ConfigSpec, edits: readonly Edit[]): ConfigSpec {
  const { checkedLayers: layers } = spec;
  if (layers.open.length === 0) return spec;
  const templates = [...layers.stored.values()].map(({ template }) => template);
  const [first = {}, ...others] = edits.flatMap(({ path, recursive }) => {
    const owner = layers.ownerOf(path);
    const below = recursive ? templates.map((template) => matchAbove(template, path)) : [];
    return [owner?.template.match(owner.path), ...below].filter((texts) => !!texts);
  });
  const agreed = Object.entries(first).filter(([name, text]) => others.every((texts) => texts[name] === text));
  return spec.filled(Object.fromEntries(agreed));
}
