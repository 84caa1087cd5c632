import type { CheckOp } from "../../async/index.js";
import { quote } from "../../common/index.js";
import type { ConfigSpec } from "../../config/index.js";
import type { Problem } from "../../shape/index.js";
import { CommandError, EXIT } from "../failures.js";
import { configsIn, type Workspace } from "../workspace.js";
import { hasVariables, mayBeValid } from "./inspection.js";
import { regressions } from "./regressions.js";
import { type Edit, layersOf, StoredConfig } from "./stored-config.js";
import { findUnused, LayerUsage, newlyUnused, type Unused } from "./unused.js";
import { describeVerdicts, firstOf, type Verdict } from "./verdicts.js";

/** The result of reviewing edits that are allowed. */
export interface Review {
  /** Version checks for the write's transaction. They fail if another node of the layers changed after it was read. */
  readonly checks: readonly CheckOp[];
  readonly warnings: readonly string[];
  /** The nodes and keys that the edits add, and no config uses. */
  readonly newlyUnused: readonly Unused[];
}

/** What the edits do to one config. Its `problems` are those that they add. */
interface Result extends Verdict {
  readonly needsVariables: boolean;
  /** Why it is not valid after the edits, whether or not they are the cause. */
  readonly remaining: readonly Problem[];
  readonly isPartial: boolean;
  readonly usage: LayerUsage;
  readonly usageBefore: LayerUsage;
  readonly checks: readonly CheckOp[];
}

/** Refuses edits of layers that would leave a config invalid. */
export class ConfigGuard {
  readonly #configs: readonly ConfigSpec[];
  readonly #workspace: Workspace;

  constructor(workspace: Workspace) {
    this.#configs = configsIn(workspace);
    this.#workspace = workspace;
  }

  /** Throws if the edits, taken together, would break a config. */
  async review(edits: readonly Edit[]): Promise<Review> {
    const touched = this.#configs.filter((spec) => layersOf(spec, edits).length > 0);
    const stored = await Promise.all(touched.map((spec) => StoredConfig.readFor(this.#workspace, spec, edits)));
    const judged = stored.map((config) => ({
      config,
      results: config.changedBy(edits).map(({ before, after }) => this.#judge(before, after)),
    }));
    const all = judged.flatMap(({ results }) => results);
    const unused = findUnused(
      all.map(({ usage }) => usage),
      edits,
    );
    const unusedBefore = findUnused(
      all.map(({ usageBefore }) => usageBefore),
      unused.length > 0 ? stored.flatMap(({ nodes }) => nodes) : [],
    );
    const warnings = [
      ...judged.flatMap(({ config, results }) => this.#warningsOf(config, edits, results)),
      ...unused.map(({ text }) => text),
    ];
    const checks = new Map(all.flatMap((result) => result.checks).map((check) => [check.path, check]));
    for (const { path } of edits) checks.delete(path);
    return { checks: [...checks.values()], warnings, newlyUnused: newlyUnused(unusedBefore, unused) };
  }

  /** This shell's variables may not be the service's, so they can cause a refusal but never prevent one. */
  #judge(stored: StoredConfig, edited: StoredConfig): Result {
    const { env } = this.#workspace;
    const { spec } = edited;
    const [before, after] = [stored.inspect({}), edited.inspect({})];
    const added = regressions(before, after);
    const needsVariables = added.length === 0 && hasVariables(spec, env);
    const usage = new LayerUsage(after, edited.nodes);
    return {
      spec,
      problems: needsVariables ? regressions(stored.inspect(env), edited.inspect(env)) : added,
      needsVariables,
      remaining: mayBeValid(after) ? [] : after.problems,
      isPartial: after.isPartial,
      usage,
      usageBefore: new LayerUsage(before, stored.nodes),
      checks: edited.checks(usage),
    };
  }

  /** Throws if the edits break one of the spec's configs. */
  #warningsOf({ spec, unreadable }: StoredConfig, edits: readonly Edit[], results: readonly Result[]): string[] {
    const name = quote(spec.name);
    const warnings = unreadable.map((path) => `The config ${name} was judged without the unreadable ${quote(path)}`);
    const broken = results.filter(({ problems }) => problems.length > 0);
    if (broken.length > 0) {
      const layers = firstOf(layersOf(spec, edits).map(quote), ", ");
      const withVariables = broken.every(({ needsVariables }) => needsVariables) ? " with this shell's variables" : "";
      const verdict = `leaves the config ${name} invalid${withVariables}${describeVerdicts(spec, broken)}`;
      if (this.#workspace.flags.allowInvalidConfig)
        return [...warnings, `The change of the layer ${layers} ${verdict}`];
      const remedy = broken.some(({ isPartial }) => isPartial)
        ? "If the service has other values than this command sees"
        : "To make it anyway";
      const refusal = new CommandError(EXIT.invalid, `The change of the layer ${layers} is refused, as it ${verdict}`);
      throw refusal.adding(`${remedy}, pass --allow-invalid-config`);
    }
    const remaining = describeVerdicts(
      spec,
      results.map((result) => ({ spec: result.spec, problems: result.remaining })),
    );
    return remaining === "" ? warnings : [...warnings, `The config ${name} is not valid yet${remaining}`];
  }
}
