import { quote } from "../../common/index.js";
import type { Problem } from "../../shape/index.js";
import { isSecretField } from "../../shape/index.js";
import { isAtOrUnder } from "../../zpath/index.js";
import { configsIn, type Workspace } from "../workspace.js";
import { hasVariables, type Inspection } from "./inspection.js";
import { layersOf, StoredConfig } from "./stored-config.js";
import { findUnused, LayerUsage } from "./unused.js";
import { groupVerdicts, type Verdict } from "./verdicts.js";

/** An error or a warning of `zkmodel check` about a config's merged layers. */
export interface ConfigFinding {
  readonly type: "invalid" | "unlisted" | "warning";
  readonly path: string;
  readonly schema?: string;
  readonly error: string;
}

interface Scope {
  readonly root: string;
  readonly strict: boolean;
  /** The nodes that were found invalid on their own. */
  readonly reported: ReadonlySet<string>;
  /** Picks the problems to report, each as a finding of its own. */
  readonly eachOf?: (inspection: Inspection, config: StoredConfig) => Problem[];
}

/** Merges and validates each config that has a layer in the subtree. */
export async function checkConfigs(workspace: Workspace, scope: Scope): Promise<ConfigFinding[]> {
  const subtree = [{ path: scope.root, data: undefined, recursive: true }];
  const specs = configsIn(workspace).filter((spec) => layersOf(spec, subtree).length > 0);
  const stored = await Promise.all(specs.map((spec) => StoredConfig.readFor(workspace, spec, subtree)));
  return findingsIn(stored, scope, workspace.env);
}

/** The same for layers that have been read. */
export function findingsIn(stored: readonly StoredConfig[], scope: Scope, env: NodeJS.ProcessEnv): ConfigFinding[] {
  const usages: LayerUsage[] = [];
  const findings = stored.flatMap((all) => {
    const results = all.each().flatMap((config) => {
      const inspection = config.inspect(env);
      usages.push(new LayerUsage(inspection, config.nodes));
      const lists = scope.eachOf?.(inspection, config).map((problem) => [problem]) ?? [inspection.problems];
      return lists.map((problems) => sortProblems(config, { ...inspection, problems }, scope, env));
    });
    const { spec } = all;
    const source = [
      ...(all.unreadable.length > 0 ? ["its unreadable nodes"] : []),
      ...(results.some((result) => result.warning.spec.parameters.length > 0) ? ["layers that have no node yet"] : []),
      "the environment",
    ].join(" or ");
    const findingsOf = (type: "warning" | "invalid", verdict: string): ConfigFinding[] =>
      groupVerdicts(
        spec,
        results.map((result) => result[type]),
      ).map(({ problems, text }) => ({
        type,
        path: problems[0]?.place?.origin.path ?? spec.checkedLayers.lastPath,
        schema: spec.name,
        error: `The config ${quote(spec.name)} ${verdict}${text}`,
      }));
    return [...findingsOf("warning", `depends on ${source}`), ...findingsOf("invalid", "is not valid")];
  });
  const nodes = new Map(stored.flatMap((config) => config.nodes).map((node) => [node.path, node]));
  const inScope = [...nodes.values()].filter(({ path }) => isAtOrUnder(path, scope.root));
  const type = scope.strict ? "unlisted" : "warning";
  return [...findUnused(usages, inScope).map(({ path, text }) => ({ type, path, error: text }) as const), ...findings];
}

/** A missing field that the service may get elsewhere is only a warning. */
export function sortProblems(
  { spec, unreadable }: StoredConfig,
  { problems, isPartial }: Inspection,
  { strict, reported }: Pick<Scope, "strict" | "reported">,
  env: NodeJS.ProcessEnv,
): Record<"warning" | "invalid", Verdict> {
  // With no tenant yet, the first one may bring what the shared layers lack.
  const isWhole = unreadable.length === 0 && spec.parameters.length === 0;
  const expectsAllFields = isWhole && (strict || hasVariables(spec, env));
  const mayBeSetElsewhere = ({ kind, field }: Problem): boolean =>
    isPartial && kind === "missing" && (!expectsAllFields || isSecretField(spec.type, field));
  const unreported = problems.filter(
    ({ kind, place }) => kind === "missing" || !reported.has(place?.origin.path ?? ""),
  );
  return {
    warning: { spec, problems: unreported.filter(mayBeSetElsewhere) },
    invalid: { spec, problems: unreported.filter((problem) => !mayBeSetElsewhere(problem)) },
  };
}
