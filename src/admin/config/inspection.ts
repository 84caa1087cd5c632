import { type ConfigSpec, type Evaluation, Evaluator, Layers, type Snapshot } from "../../config/index.js";
import { areAllMissing, resolveLimits } from "../../shape/index.js";

/** A config's evaluation, as far as the command can see what its service would. */
export interface Inspection extends Evaluation {
  readonly spec: ConfigSpec;
  /** Whether the service may have values that the command does not see: an environment, unreadable nodes or a tenant's. */
  readonly isPartial: boolean;
}

/** `snapshot` lacks the `unreadable` nodes. */
export function inspect(
  spec: ConfigSpec,
  env: NodeJS.ProcessEnv,
  snapshot: Snapshot,
  unreadable: readonly string[],
): Inspection {
  const limits = resolveLimits(spec.limits);
  const layers = new Layers(spec.layers, limits, env);
  const evaluation = new Evaluator(spec.type, layers, limits).evaluate(snapshot);
  return {
    ...evaluation,
    spec,
    problems: evaluation.problems.filter(({ place }) => !unreadable.includes(place?.origin.path ?? "")),
    isPartial: unreadable.length > 0 || spec.parameters.length > 0 || layers.all.some(({ kind }) => kind === "env"),
  };
}

/** Whether the config is valid, or would be with values that the command does not see. */
export function mayBeValid({ problems, isPartial }: Inspection): boolean {
  return problems.length === 0 || (isPartial && areAllMissing(problems));
}

/** Whether an environment has variables under the prefix of one of the config's layers. */
export function hasVariables(spec: ConfigSpec, env: NodeJS.ProcessEnv): boolean {
  const { all } = new Layers(spec.layers, resolveLimits(spec.limits), env);
  return all.some((layer) => layer.kind === "env" && layer.variables.size > 0);
}
