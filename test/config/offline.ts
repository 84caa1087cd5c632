import { Evaluator } from "../../src/config/evaluation/evaluator.js";
import { ignoredNames, ignoredVariables } from "../../src/config/evaluation/ignored.js";
import { errorOfProblems } from "../../src/config/evaluation/wording.js";
import { Layers } from "../../src/config/layers.js";
import { DEFAULT_LIMITS } from "../../src/shape/limits.js";

/** The snapshot of these nodes and their parents, written in this order. */
export function snapshotOf(nodes: Record<string, string | Uint8Array>) {
  const snapshot = new Map();
  for (const [path, data] of Object.entries(nodes)) {
    const stat = { mzxid: BigInt(snapshot.size + 1) };
    for (let end = path.indexOf("/", 1); end > 0; end = path.indexOf("/", end + 1)) {
      if (!snapshot.has(path.slice(0, end))) snapshot.set(path.slice(0, end), { data: Buffer.alloc(0), stat });
    }
    snapshot.set(path, { data: Buffer.from(data), stat });
  }
  return snapshot;
}
export function evaluatorOf(type, layers, environment = {}, limits = DEFAULT_LIMITS) {
  return new Evaluator(type, new Layers(layers, limits, environment), limits);
}

/** What a user sees of an evaluation. */
export function outcomeOf(evaluation) {
  const { type, problems, value } = evaluation;
  if (problems.length > 0) return { error: errorOfProblems(type, problems, "/") };
  const ignored = ignoredNames(evaluation).map(({ path, key }) => (key === undefined ? path : `${path}#${key}`));
  return { value, ignored: ignored.sort(), ignoredVariables: ignoredVariables(evaluation) };
}

/** What a config makes of nodes, without a server. Throws its error if they are invalid. */
export function assemble(type, layers, nodes = {}, environment = {}) {
  const outcome = outcomeOf(evaluatorOf(type, layers, environment).evaluate(snapshotOf(nodes)));
  if (outcome.error) throw outcome.error;
  return outcome;
}
