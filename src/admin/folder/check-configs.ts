import { NO_DATA, type NodeData, type Stat } from "../../async/index.js";
import { ZkError } from "../../common/index.js";
import { type ConfigSpec, inputOf } from "../../config/index.js";
import type { SchemaRegistry } from "../../schema/index.js";
import type { Problem } from "../../shape/index.js";
import { isAtOrUnder, joinPath, parentOf } from "../../zpath/index.js";
import { findingsIn } from "../config/findings.js";
import type { Inspection } from "../config/inspection.js";
import { layersOf, StoredConfig } from "../config/stored-config.js";
import type { Finding } from "../findings.js";
import { configsIn } from "../workspace.js";
import { unlessMasked } from "./problems.js";
import { type Folder, isMaskedWhole, maskedData } from "./read.js";

export interface FolderCheck {
  readonly registries: readonly SchemaRegistry[];
  readonly env: NodeJS.ProcessEnv;
  readonly strict: boolean;
}

/** No file is newer than another. */
const STAT = { mzxid: 0n } as Stat;

/** Merges and validates each config that has a layer in the folder. What lies outside counts as unreadable. */
export function checkFolderConfigs({ root, nodes }: Folder, { registries, env, strict }: FolderCheck): Finding[] {
  const unknown = new ZkError("NO_AUTH", "The folder does not hold it");
  const masked = new Set(nodes.filter(isMaskedWhole).map(({ path }) => path));
  const outside = (spec: ConfigSpec): string[] => {
    const layers = [...spec.checkedLayers.stored.values()].filter(({ template }) => template.isResolved());
    // A folder that is a part of a tree has siblings.
    const around = root !== "/" && spec.layerAt(parentOf(root))?.kind === "tree" ? [joinPath(parentOf(root), "*")] : [];
    return [
      ...around,
      ...layers.map(({ path }) => path).filter((path) => !isAtOrUnder(path, root) && !isAtOrUnder(root, path)),
    ];
  };
  const read = (spec: ConfigSpec): StoredConfig => {
    const snapshot = new Map<string, NodeData | ZkError>(outside(spec).map((path) => [path, unknown]));
    for (let path = root; path !== "/"; path = parentOf(path)) {
      const layer = spec.layerAt(parentOf(path));
      if (layer) snapshot.set(parentOf(path), layer.kind === "tree" ? { data: NO_DATA, stat: STAT } : unknown);
    }
    for (const node of nodes) {
      const layer = spec.layerAt(node.path);
      const isUnknown = (node.file && !node.content) || (layer?.kind === "document" && masked.has(node.path));
      if (layer) snapshot.set(node.path, isUnknown ? unknown : { data: maskedData(node), stat: STAT });
    }
    return new StoredConfig(spec, snapshot);
  };
  const certain = (inspection: Inspection, { unreadable }: StoredConfig): Problem[] => {
    const { type, problems } = inspection;
    // An unknown layer may set the other field that a rule reads.
    const known = problems.filter(({ kind }) => kind !== "refinement" || unreadable.length === 0);
    return unlessMasked(type, inputOf(inspection), known, ({ place }) => masked.has(place?.origin.path ?? ""));
  };
  const subtree = [{ path: root, data: undefined, recursive: true }];
  const specs = configsIn({ registries }).filter((spec) => layersOf(spec, subtree).length > 0);
  return findingsIn(specs.map(read), { root, strict, reported: new Set(), eachOf: certain }, env);
}
