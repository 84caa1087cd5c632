import type { ConfigSpec, Report } from "../../config/index.js";
import { type Edit, layersOf } from "../config/stored-config.js";
import { CommandError, EXIT } from "../failures.js";
import { configsIn, type Workspace } from "../workspace.js";
import type { SavedPlan } from "./plan-file.js";
import { type Instance, isPending, Rollout } from "./rollout.js";

type Refusal = Report["refusals"][number];

/** What became of a plan in the instances that read one of its nodes. */
export interface Arrival {
  readonly instances: readonly Instance[];
  /** Those that refuse something because of the plan. */
  readonly refusing: readonly Instance[];
  /** Those that reported before the plan, and do so no more. */
  readonly gone: readonly Instance[];
}

/** The configs whose instances report. Throws if there is none. */
export function reportingConfigs(workspace: Workspace): ConfigSpec[] {
  const specs = configsIn(workspace).filter(({ instances }) => instances);
  if (specs.length > 0) return specs;
  throw new CommandError(EXIT.usage, "This needs --models with a ConfigSpec that has the instances option");
}

/** Call it before the commit, and its result after. That waits until the instances have judged the plan, or one refuses. */
export async function expectArrival(
  workspace: Workspace,
  { changes }: SavedPlan,
): Promise<(timeoutMs: number) => Promise<Arrival>> {
  const edits = changes.map(({ path, after }): Edit => ({ path, data: after?.data }));
  const isAffected = (spec: ConfigSpec): boolean => layersOf(spec, edits).length > 0;
  const specs = reportingConfigs(workspace).filter(isAffected);
  const before = new Map(
    (await new Rollout(workspace, specs).instances()).map((instance) => [instance.path, instance]),
  );
  const written = new Set<string | undefined>(changes.map(({ path }) => path));

  // An instance may have refused something else all along, such as another tenant's node.
  const refusesPlan = ({ path, status, report }: Instance): boolean => {
    if (status !== "refused" || !report) return false;
    if (report.refusals.some((refusal) => written.has(refusal.path))) return true;
    const own = before.get(path)?.report;
    // A report lists only its newest refusals, so older ones move up as those are mended.
    if (own && own.refused > own.refusals.length) return report.refused > own.refused;
    const earlier = own ? own.refusals : [...before.values()].flatMap((other) => other.report?.refusals ?? []);
    const known = new Set(earlier.map(idOf));
    return report.refusals.some((refusal) => !known.has(idOf(refusal)));
  };
  const arrivalOf = (all: readonly Instance[]): Arrival => {
    const instances = all.filter(({ spec }) => isAffected(spec));
    const present = new Set(all.map(({ path }) => path));
    const gone = [...before.values()].filter(({ path, spec }) => !present.has(path) && isAffected(spec));
    return { instances, refusing: instances.filter(refusesPlan), gone };
  };
  const isDecided = (all: readonly Instance[]): boolean => {
    const { instances, refusing } = arrivalOf(all);
    return refusing.length > 0 || !instances.some(isPending);
  };
  return async (timeoutMs) => arrivalOf(await new Rollout(workspace, specs).until(isDecided, timeoutMs));
}

function idOf({ params, path, code }: Refusal): string {
  return JSON.stringify([params, path, code]);
}
