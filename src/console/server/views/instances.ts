import {
  describeInstances,
  escapeControls,
  forTenant,
  Rollout,
  reasonsOf,
  type Workspace,
} from "../../../admin/index.js";
import type { ConfigRef, InstancesView } from "../../protocol.js";
import { specOf } from "./config.js";

const WORST_FIRST = ["refused", "unknown", "lags", "runs"];

/** How the processes that follow a config stand to what is stored. */
export async function instancesView(workspace: Workspace, ref: ConfigRef): Promise<InstancesView> {
  const spec = specOf(workspace, ref);
  const found = (await new Rollout(workspace, [spec]).instances()).map((instance) => forTenant(instance, spec.texts));
  const instances = found.map((instance) => ({
    path: instance.path,
    id: escapeControls(instance.id),
    status: instance.status,
    revision: escapeControls(instance.report?.revision ?? ""),
    refusals: reasonsOf(instance),
  }));
  return {
    summary: describeInstances(found),
    instances: instances.sort((a, b) => WORST_FIRST.indexOf(a.status) - WORST_FIRST.indexOf(b.status)),
  };
}
