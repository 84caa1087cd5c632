import { NO_DATA, type NodeData, type Stat } from "../../async/index.js";
import { type ConfigSpec, eachConfig, inputOf } from "../../config/index.js";
import { isAtOrUnder, parentOf } from "../../zpath/index.js";
import { findingsOf } from "../config/findings.js";
import { type Inspection, inspect } from "../config/inspection.js";
import { findUnused } from "../config/unused.js";
import type { Finding } from "../findings.js";
import { configsIn } from "../workspace.js";
import type { FolderCheck } from "./check.js";
import { unlessMasked } from "./problems.js";
import { type Folder, isMaskedWhole, maskedData } from "./read.js";

/** No file is newer than another. */
const STAT = { mzxid: 0n } as Stat;

/** Merges and validates each config that has a layer in the folder. Its other layers are unknown. */
export function checkFolderConfigs({ root, nodes }: Folder, { registries, env, strict }: FolderCheck): Finding[] {
  const stored = new Map(nodes.map((node): [string, NodeData] => [node.path, { data: maskedData(node), stat: STAT }]));
  // The folder may be a part of a tree layer.
  for (let path = root; path !== "/"; path = parentOf(path)) stored.set(parentOf(path), { data: NO_DATA, stat: STAT });
  const masked = new Set(nodes.filter(isMaskedWhole).map(({ path }) => path));
  const faulty = new Set(nodes.filter(({ file, content }) => file && !content).map(({ path }) => path));

  const inspections: Inspection[] = [];
  const check = (spec: ConfigSpec, layerNodes: ReadonlyMap<string, NodeData>): Finding[] => {
    const layers = [...spec.checkedLayers.stored.values()];
    if (!layers.some(({ path }) => isAtOrUnder(path, root)) && !spec.layerAt(root)) return [];
    const unknown = [
      ...layers
        .filter(({ path, kind }) => !isAtOrUnder(path, root) || (kind === "document" && masked.has(path)))
        .map(({ path }) => path),
      ...[...layerNodes.keys()].filter((path) => faulty.has(path)),
      ...(spec.parameters.length > 0 ? layers.filter(({ path }) => !layerNodes.has(path)).map(({ path }) => path) : []),
    ];
    const snapshot = new Map(
      [...layerNodes].map(([path, node]) => [path, unknown.includes(path) ? { ...node, data: NO_DATA } : node]),
    );
    const inspection = inspect(spec, env, snapshot, unknown);
    inspections.push(inspection);
    const problems = unlessMasked(spec.type, inputOf(inspection), inspection.problems, ({ place }) =>
      masked.has(place?.origin.path ?? ""),
    );
    return problems.flatMap((problem) => {
      const findings = findingsOf(
        { spec, unreadable: unknown },
        { ...inspection, problems: [problem] },
        { root, strict, reported: new Set() },
        env,
      );
      // A layer that is not here may set the other field that a rule reads.
      const isDoubtful = problem.kind === "refinement" && unknown.length > 0;
      return findings.map((finding): Finding => (isDoubtful ? { ...finding, type: "warning" } : finding));
    });
  };
  const findings = configsIn({ registries }).flatMap((spec) => {
    const configs = [...eachConfig(spec, stored)];
    // The layers that all share are checked even while no parameter has a node.
    if (configs.length === 0) return check(spec, new Map([...stored].filter(([path]) => spec.layerAt(path))));
    return configs.flatMap((config) => check(config.spec, config.nodes));
  });
  const unused = findUnused(
    inspections,
    nodes.map((node) => ({ path: node.path, data: maskedData(node) })),
  );
  return [
    ...unused.map(({ path, text }): Finding => ({ type: strict ? "unlisted" : "warning", path, error: text })),
    ...findings,
  ];
}
