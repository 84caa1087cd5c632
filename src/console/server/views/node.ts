import { hex, historyOf, type Workspace } from "../../../admin/index.js";
import type { Stat } from "../../../async/index.js";
import { unlessRefused } from "../../../history/index.js";
import type { NodeView, Revision } from "../../protocol.js";
import { configsAt } from "./config.js";
import type { Verdicts } from "./verdicts.js";

export async function nodeView(workspace: Workspace, verdicts: Verdicts, path: string): Promise<NodeView> {
  const { client, registries } = workspace;
  const [{ stat, problem }, access] = await Promise.all([verdicts.of(path), unlessRefused(client.getAcl(path))]);
  const schema = registries.map((registry) => registry.find(path)).find(Boolean);
  return {
    revision: revisionOf(stat),
    exists: stat !== undefined || problem !== undefined,
    stat: stat ? statFields(stat) : {},
    acl: access?.acl ?? [],
    problem,
    schema: schema && { name: schema.name, documentation: schema.documentation },
    configs: configsAt(workspace, path),
    hasHistory: historyOf(workspace, path) !== undefined,
  };
}

/** A server that starts empty uses its zxids again, so the time is part of it. */
export function revisionOf(stat: Stat | undefined): Revision {
  return stat ? `${stat.mzxid}@${stat.mtime}` : null;
}

function statFields(stat: Stat): Record<string, string> {
  const textOf = (name: string, value: unknown): string => {
    // The nodes that a server starts with have no times.
    if (name.endsWith("time")) return Number(value) === 0 ? "" : new Date(Number(value)).toISOString();
    return typeof value === "bigint" ? hex(value) : String(value);
  };
  return Object.fromEntries(Object.entries(stat).map(([name, value]) => [name, textOf(name, value)]));
}
