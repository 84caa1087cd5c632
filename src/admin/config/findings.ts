import { quote } from "../../common/index.js";
import { describeProblems } from "../../config/index.js";
import type { Problem } from "../../shape/index.js";
import { isSecretField } from "../../shape/index.js";
import { isAtOrUnder } from "../../zpath/index.js";
import { configsIn, type Workspace } from "../workspace.js";
import { hasVariables, type Inspection } from "./inspection.js";
import { layersOf, StoredConfig } from "./stored-config.js";
import { findUnused } from "./unused.js";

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
}

/** Merges and validates each config that has a layer in the subtree. */
export async function checkConfigs(workspace: Workspace, scope: Scope): Promise<ConfigFinding[]> {
  const { client } = workspace;
  const { root } = scope;
  const specs = configsIn(workspace).filter(
    (spec) => layersOf(spec, [{ path: root, data: undefined, recursive: true }]).length > 0,
  );
  const configs = await Promise.all(specs.map((spec) => StoredConfig.read(client, spec, workspace)));
  const nodes = new Map(configs.flatMap((config) => config.nodes).map((node) => [node.path, node]));
  const inScope = [...nodes.values()].filter(({ path }) => isAtOrUnder(path, root));
  const { env } = workspace;
  const results = configs.map((config) => ({ config, inspection: config.inspect(env) }));
  const unused = findUnused(
    results.map(({ inspection }) => inspection),
    inScope,
  );
  return [
    ...unused.map(({ path, text }) => ({ type: scope.strict ? "unlisted" : "warning", path, error: text }) as const),
    ...results.flatMap(({ config, inspection }) => findingsOf(config, inspection, scope, env)),
  ];
}

export function findingsOf(
  config: Pick<StoredConfig, "spec" | "unreadable">,
  { problems, isPartial }: Inspection,
  { strict, reported }: Scope,
  env: NodeJS.ProcessEnv,
): ConfigFinding[] {
  const { spec } = config;
  const expectsAllFields = config.unreadable.length === 0 && (strict || hasVariables(spec, env));
  const mayBeSetElsewhere = ({ kind, field }: Problem): boolean =>
    isPartial && kind === "missing" && (!expectsAllFields || isSecretField(spec.type, field));
  const unreported = problems.filter(
    ({ kind, place }) => kind === "missing" || !reported.has(place?.origin.path ?? ""),
  );
  const finding = (type: ConfigFinding["type"], verdict: string, some: Problem[]): ConfigFinding[] => {
    const path = some[0]?.place?.origin.path ?? spec.checkedLayers.lastPath;
    const error = `The config ${quote(spec.name)} ${verdict}: ${describeProblems(spec.type, some)}`;
    return some.length === 0 ? [] : [{ type, path, schema: spec.name, error }];
  };
  const source = config.unreadable.length > 0 ? "its unreadable nodes or the environment" : "the environment";
  return [
    ...finding("warning", `depends on ${source}`, unreported.filter(mayBeSetElsewhere)),
    ...finding(
      "invalid",
      "is not valid",
      unreported.filter((problem) => !mayBeSetElsewhere(problem)),
    ),
  ];
}
