import {
  describeInstances,
  describeRefusal,
  escapeControls,
  forTenant,
  Rollout,
  type Workspace,
} from "../../../admin/index.js";
import type { ConfigRef, InstancesView } from "../../protocol.js";
import { specOf } from "./config.js";

const WORST_FIRST = ["refused", "unknown", "lags", "runs"];

/** How the processes that follow a config stand to what is stored. */
export async function instancesView(workspace: Workspace, ref: ConfigRef): Promise<InstancesView> {
  const spec = specOf(workspace, ref);
  const found = (await new Rollout(workspace, [spec]).instances()).map((instance) => forTenant(instance, spec.texts));
  const instances = found.map(({ path, id, status, report }) => ({
    path,
    id: escapeControls(id),
    status,
    revision: escapeControls(report?.revision ?? ""),
    refusals: (status === "refused" ? (report?.refusals ?? []) : []).map((refusal) => ({
      text: describeRefusal(refusal),
      path: refusal.path,
    })),
  }));
  return {
    summary: describeInstances(found),
    instances: instances.sort((a, b) => WORST_FIRST.indexOf(a.status) - WORST_FIRST.indexOf(b.status)),
  };
}
