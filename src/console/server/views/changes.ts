import { listChanges, type Workspace } from "../../../admin/index.js";
import type { ChangesView } from "../../protocol.js";
import { excerpt } from "./display.js";

const VERBS = { create: "created", setData: "updated", delete: "deleted" } as const;
const MAX_NODES = 10;

export async function changesView(workspace: Workspace, limit: number): Promise<ChangesView> {
  const warnings: string[] = [];
  const found = await listChanges({ ...workspace, warn: (text) => void warnings.push(text) }, "/", limit + 1);
  const changes = found.slice(0, limit).map(({ id, by, time, undoes, marker, nodes }) => ({
    id,
    by: excerpt(by),
    time: time.getTime(),
    undoes,
    isUnfinished: marker !== undefined,
    nodes: nodes.slice(0, MAX_NODES).map(({ path, type }) => ({ path, verb: VERBS[type] })),
    total: nodes.length,
  }));
  return { changes, hasMore: found.length > limit, warnings };
}
