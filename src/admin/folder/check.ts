import { NO_DATA } from "../../async/index.js";
import { quote, type ZkError } from "../../common/index.js";
import { modelAt } from "../../model/index.js";
import type { Finding } from "../findings.js";
import { keysUnknownToModels } from "../plan/unknown-keys.js";
import { checkFolderConfigs, type FolderCheck } from "./check-configs.js";
import { errorsInModel } from "./problems.js";
import { type Folder, type FolderNode, hasMasks, isMaskedWhole, maskedData } from "./read.js";

/** All that the models have against a folder, with no server. A masked value is unknown, so no rule that reads it runs. */
export function checkFolder(folder: Folder, options: FolderCheck): Finding[] {
  const files = new Map(folder.nodes.map(({ path, file }) => [path, file]));
  const ofConfigs = checkFolderConfigs(folder, options);
  const inConfigs = new Set(ofConfigs.filter(({ type }) => type === "invalid").map(({ path }) => path));
  const ofNodes = folder.nodes.flatMap((node) =>
    node.file && !node.content ? [] : checkNode(node, options, inConfigs),
  );
  const all = [...ofNodes, ...ofConfigs].map((finding) => ({ ...finding, file: files.get(finding.path) }));
  // The models of two releases find much the same.
  return [...folder.faults, ...new Map(all.map((finding) => [JSON.stringify(finding), finding])).values()];
}

function checkNode(node: FolderNode, { registries, strict }: FolderCheck, inConfigs: ReadonlySet<string>): Finding[] {
  const { path } = node;
  const data = maskedData(node);
  const isMasked = hasMasks(node);
  const verdicts = registries.map((registry) => ({
    registry,
    verdict: registry.judge({ path, data, ephemeral: false }),
  }));
  if (verdicts.every(({ verdict }) => verdict.type === "unlisted"))
    return strict && path !== "/" ? [{ type: "unlisted", path }] : [];
  const faults = verdicts.flatMap(({ registry, verdict }): Finding[] => {
    if (verdict.type !== "invalid") return [];
    const finding = (error: ZkError): Finding => ({
      type: "invalid",
      path,
      schema: verdict.schema.name,
      error: error.message,
    });
    const model = modelAt(registry, path);
    // A rule such as "must be ephemeral" is broken whatever the data.
    if (model && registry.judge({ path, data: NO_DATA, ephemeral: false }).type === "invalid")
      return [finding(verdict.error)];
    const errors = model?.schema() === verdict.schema ? errorsInModel(model.definition, node, data) : [];
    return (errors.length > 0 || isMasked || inConfigs.has(path) ? errors : [verdict.error]).map(finding);
  });
  // A plan refuses these too, unless they are stored already.
  const unknown = [...keysUnknownToModels({ registries }, path, isMaskedWhole(node) ? NO_DATA : data).values()].map(
    (key): Finding => ({
      type: strict ? "unlisted" : "warning",
      path,
      error: `No type has a field for ${key} in ${quote(path)}`,
    }),
  );
  return [...faults, ...unknown];
}
