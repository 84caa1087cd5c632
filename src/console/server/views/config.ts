import { setImmediate as yieldToOthers } from "node:timers/promises";
import {
  CommandError,
  configsIn,
  EXIT,
  escapeControls,
  healthOf,
  StoredConfig,
  type Workspace,
} from "../../../admin/index.js";
import {
  type ConfigSpec,
  describeProblems,
  eachConfig,
  ignoredNames,
  ignoredVariables,
} from "../../../config/index.js";
import type { Problem } from "../../../shape/index.js";
import type { ConfigRef, ConfigView, Input, OneConfig, Remark, Tenant } from "../../protocol.js";
import { configValues } from "./config-values.js";

const WORST_FIRST = ["invalid", "unknown", "incomplete", "valid"];
/** How many tenants are judged before other calls get a turn. */
const BATCH = 50;

/** The config that the page names, with the parameters that it has filled. */
export function specOf(workspace: Workspace, { index, texts }: ConfigRef): ConfigSpec {
  const spec = configsIn(workspace)[index];
  if (spec === undefined || Object.keys(texts).some((name) => !spec.parameters.includes(name))) {
    throw new CommandError(EXIT.missing, "The models have no such config");
  }
  return Object.keys(texts).length === 0 ? spec : spec.filled(texts);
}

/** The configs that have a node in a layer, with the parameters that its path fills. */
export function configsAt(workspace: Workspace, path: string): ConfigRef[] {
  return configsIn(workspace).flatMap((spec, index) => {
    const layer = spec.layerAt(path);
    return layer ? { index, texts: layer.template.match(layer.path) ?? {} } : [];
  });
}

/** A config as a service with the console's own environment would have it, or while a parameter is open, its tenants. */
export async function configView(
  workspace: Workspace,
  { reveal, ...ref }: Input<"config">,
  signal: AbortSignal,
): Promise<ConfigView> {
  const spec = specOf(workspace, ref);
  const stored = await StoredConfig.read(workspace.client, spec, workspace);
  return {
    documentation: spec.documentation,
    layers: spec.checkedLayers.all.map((layer) => ({
      name: layer.name,
      kind: layer.kind,
      path: "path" in layer && layer.parameters.length === 0 ? layer.path : undefined,
    })),
    unreadable: stored.unreadable.map((path) => ({ path, text: "It cannot be read" })),
    ...(spec.parameters.length > 0
      ? { kind: "tenants", tenants: await tenantsOf(stored, workspace.env, signal) }
      : oneConfig(stored, workspace.env, reveal)),
  };
}

function oneConfig(stored: StoredConfig, env: NodeJS.ProcessEnv, reveal: boolean): OneConfig {
  const { spec, nodes, unreadable } = stored;
  const health = healthOf(stored, env);
  const { status, inspection, errors, missing } = health;
  const remarkOn = (problem: Problem): Remark => {
    const origin = problem.place?.origin;
    const path = origin?.path;
    return { path, text: describeProblems(spec.type, [problem], path === undefined ? undefined : origin) };
  };
  const names = ignoredNames(inspection).filter(({ isDescription }) => !isDescription);
  const paths = [...nodes.map(({ path }) => path), ...unreadable];
  return {
    kind: "one",
    status,
    exists: !eachConfig(spec.declared, new Map(paths.map((path) => [path, true]))).next().done,
    errors: errors.map(remarkOn),
    missing: missing.map((problem) => ({ ...remarkOn(problem), path: undefined })),
    ignored: [
      ...names.map(({ path, key }) => ({ path, text: key === undefined ? "The whole node" : `The key ${key}` })),
      ...ignoredVariables(inspection).map((name) => ({ text: escapeControls(`The console's variable ${name}`) })),
    ],
    ...configValues(health, reveal),
  };
}

async function tenantsOf(all: StoredConfig, env: NodeJS.ProcessEnv, signal: AbortSignal): Promise<Tenant[]> {
  const tenants: Tenant[] = [];
  for (const config of all.each().filter(({ spec }) => spec.parameters.length === 0)) {
    if (tenants.length % BATCH === 0) await yieldToOthers(undefined, { signal });
    const { type, texts } = config.spec;
    const { status, errors } = healthOf(config, env);
    const label = escapeControls(all.spec.parameters.map((name) => texts[name]).join(" / "));
    tenants.push({ texts, label, status, reason: describeProblems(type, errors) });
  }
  return tenants.sort((a, b) => WORST_FIRST.indexOf(a.status) - WORST_FIRST.indexOf(b.status));
}
