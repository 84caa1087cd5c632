import { fanOut, internalsOf } from "../../async/index.js";
import type { ConfigSpec, Report } from "../../config/index.js";
import { unlessRefused } from "../../history/index.js";
import { isAtOrUnder, parentOf } from "../../zpath/index.js";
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
  /** Whether a refusal names a node of the plan, or its instance has no earlier verdict to compare with. */
  readonly isBlamed: boolean;
  /** Those that reported before the plan, and do so no more. */
  readonly gone: readonly Instance[];
}

/** The configs whose instances report. Throws if there is none. */
export function reportingConfigs(workspace: Workspace): ConfigSpec[] {
  const specs = configsIn(workspace).filter(({ instances }) => instances);
  if (specs.length > 0) return specs;
  throw new CommandError(EXIT.usage, "This needs --models with a ConfigSpec that has the instances option");
}

/**
 * Call it before the commit, and its result after. That waits until the instances have judged the plan, or one refuses.
 * The two waits share the time. `isBegun` says that an earlier run has made some of the changes.
 */
export async function expectArrival(
  workspace: Workspace,
  { base, changes }: SavedPlan,
  { timeoutMs, isBegun }: { readonly timeoutMs: number; readonly isBegun: boolean },
): Promise<() => Promise<Arrival>> {
  const { client } = workspace;
  // A job that was killed while it waited finds no change the next time. Then the whole subtree counts.
  const isEmpty = changes.length === 0;
  const edits: Edit[] = isEmpty
    ? [{ path: base.path, data: undefined, recursive: true }]
    : changes.map(({ path, after }) => ({ path, data: after?.data }));
  const isAffected = (spec: ConfigSpec): boolean => layersOf(spec, edits).length > 0;
  const specs = reportingConfigs(workspace).filter(isAffected);
  // An instance that lags has yet to tell of its old faults, which would be taken for the plan's.
  const isBehind = ({ status, report, spec }: Instance): boolean =>
    status === "lags" && isAffected(spec) && !(isBegun && report?.seen);
  const start = performance.now();
  const found = await new Rollout(workspace, specs).until((all) => !all.some(isBehind), timeoutMs / 2);
  const leftMs = timeoutMs - (performance.now() - start);
  const before = new Map(found.map((instance) => [instance.path, instance]));
  const written = new Set<string | undefined>(changes.map(({ path }) => path));
  const namesPlan = ({ path }: Refusal): boolean => (isEmpty ? isAtOrUnder(path ?? "/", base.path) : written.has(path));
  const startZxid = internalsOf(client).lastZxid;
  const verdicts = new Map(found.flatMap((each) => (each.report && !isBehind(each) ? [[each.path, each.report]] : [])));
  // One that has started since is compared with the others.
  const earlierOf = (path: string): Report[] =>
    (before.has(path) ? [verdicts.get(path)] : [...verdicts.values()]).filter((each) => each !== undefined);

  // A config may have been invalid all along, and someone else may break one meanwhile.
  const refusesPlan = async ({ path, spec, status, report }: Instance): Promise<boolean> => {
    if (isEmpty || status !== "refused" || !report) return false;
    const [own, earlier] = [verdicts.get(path), earlierOf(path)];
    const known = new Set(earlier.flatMap((each) => each.refusals.map((refusal) => configOf(each, refusal))));
    // A report lists only its newest refusals, so a config that is not among them may have had one.
    const mayBeKnown = own !== undefined && own.refused > own.refusals.length && report.refused <= own.refused;
    const judgedUpTo = own?.seen ? BigInt(own.seen.zxid) : startZxid;
    for (const refusal of report.refusals) {
      const isNew = earlier.length > 0 && !mayBeKnown && !known.has(configOf(report, refusal));
      if (written.has(refusal.path)) {
        // A rule across fields blames the node that was written last, also for a tenant's old fault.
        if (isNew || isOwnNode(spec, refusal)) return true;
      } else if (isNew && isAffected(spec.filled(refusal.params))) {
        const stat = await unlessRefused(client.exists(refusal.path ?? "/"));
        if (!stat || stat.mzxid <= judgedUpTo) return true;
      }
    }
    return false;
  };
  const arrivalOf = async (all: readonly Instance[]): Promise<Arrival> => {
    const instances = all.filter(({ spec }) => isAffected(spec));
    const present = new Set(all.map(({ path }) => path));
    const gone = [...before.values()].filter(({ path, spec }) => !present.has(path) && isAffected(spec));
    const refuses = await fanOut(instances, refusesPlan);
    const isBlamed = instances.some(
      ({ path, status, report }) =>
        status === "refused" && (earlierOf(path).length === 0 || report?.refusals.some(namesPlan)),
    );
    return { instances, refusing: instances.filter((_, index) => refuses[index]), isBlamed, gone };
  };
  const isDecided = async (all: readonly Instance[]): Promise<boolean> => {
    const { instances, refusing } = await arrivalOf(all);
    return refusing.length > 0 || !instances.some(isPending);
  };
  return async () => {
    const rollout = new Rollout(workspace, specs, isEmpty ? undefined : await appliedAt(workspace, changes));
    return await arrivalOf(await rollout.until(isDecided, leftMs));
  };
}

/** The zxid of the plan's last write, or a later one. Unlike a revision, it needs no right to read other nodes. */
async function appliedAt({ client }: Workspace, changes: SavedPlan["changes"]): Promise<bigint> {
  let newest = 0n;
  await fanOut(changes, async ({ path, after }) => {
    const stat = await unlessRefused(client.exists(after ? path : parentOf(path)));
    // A parent that the plan deletes too shows in its own parent.
    if (stat === null && !after) return;
    const zxid = (after ? stat?.mzxid : stat?.pzxid) ?? internalsOf(client).lastZxid;
    if (zxid > newest) newest = zxid;
  });
  return newest;
}

/** Names the config that has a refusal. */
function configOf({ name, params }: Report, refusal: Refusal): string {
  return JSON.stringify([name, Object.entries({ ...params, ...refusal.params }).sort()]);
}

/** Whether the blamed node is the config's own: there are no tenants, or its layer has the last parameter. */
function isOwnNode({ declared }: ConfigSpec, { path = "/" }: Refusal): boolean {
  const last = declared.parameters.at(-1);
  return last === undefined || declared.checkedLayers.layerAt(path)?.parameters.includes(last) === true;
}
