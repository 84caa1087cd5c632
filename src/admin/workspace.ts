import type { AsyncClient } from "../async/index.js";
import type { ZkError } from "../common/index.js";
import { quote } from "../common/index.js";
import type { ConfigSpec } from "../config/index.js";
import { configsOf } from "../config/index.js";
import type { HistoryOptions } from "../history/index.js";
import { unlessRefused } from "../history/index.js";
import { type Definition, modelAt, modelsOf } from "../model/index.js";
import type { SchemaRegistry } from "../schema/index.js";
import { isAtOrUnder } from "../zpath/index.js";
import { CommandError, EXIT } from "./failures.js";

/** What an action works with. It knows no terminal, so that the command and the console can share each action. */
export interface Workspace {
  /** It has no registry: the actions check the user's themselves. */
  readonly client: AsyncClient;
  /** One for each `--models`. A write must pass them all. */
  readonly registries: readonly SchemaRegistry[];
  /** Records the writes to nodes whose model has no history of its own. */
  readonly history: HistoryOptions | undefined;
  /** Without it, what a write destroys and no history records is lost. */
  readonly local?: LocalFiles | undefined;
  /** The trees that are the server's own. */
  readonly systemRoots: readonly string[];
  /** The variables that a config's `env` layer reads. */
  readonly env: NodeJS.ProcessEnv;
  readonly flags: {
    /** In seconds. */
    readonly timeout: number;
    readonly maxRequestBytes: number;
    readonly allowInvalidConfig?: boolean;
    readonly allowUnknownKeys?: boolean;
  };
  /** Aborts when the user interrupts the action, which closes the client. Its reason is the failure to report. */
  readonly interrupt?: AbortSignal | undefined;
  /** Takes what the user should know about an action that goes ahead. */
  readonly warn: (message: string) => Promise<void> | void;
}

/** The folder on this machine that stands in for a history. */
export interface LocalFiles {
  readonly folder: string;
  /** Tells one cluster from another. */
  readonly server: string;
  /** Hears of a backup, before the write. */
  onSaved(file: string): Promise<void>;
}

type Models = Pick<Workspace, "registries">;

/** What the node's model in each registry says. */
export function definitionsAt({ registries }: Models, path: string): Definition[] {
  return registries.flatMap((registry) => modelAt(registry, path)?.definition ?? []);
}

/** The model that says how the node is stored, if it has one. Of several, it is the first with an ACL, else the first. */
export function definitionAt(models: Models, path: string): Definition | undefined {
  const definitions = definitionsAt(models, path);
  return definitions.find(({ node }) => node.acl) ?? definitions[0];
}

export function configsIn({ registries }: Models): ConfigSpec[] {
  return [...new Set(registries.flatMap((registry) => configsOf(registry)))];
}

/** Throws if a registry forbids the operation. */
export function checkAllowed({ registries }: Models, operation: Parameters<SchemaRegistry["check"]>[0]): void {
  for (const registry of registries) registry.check(operation);
}

/** Why a registry finds a node invalid, if one does. */
export function faultOf({ registries }: Models, node: Parameters<SchemaRegistry["judge"]>[0]): ZkError | undefined {
  return registries.map((registry) => registry.judge(node)).find((verdict) => verdict.type === "invalid")?.error;
}

/** Where a node's writes are recorded. Its model's history comes first, since the services record there. */
export function historyOf(workspace: Workspace, path: string): HistoryOptions | undefined {
  const { history } = workspace;
  const own = definitionsAt(workspace, path).find((definition) => definition.history)?.history;
  // The model's `by` names a service, and not the person who runs the command.
  if (own) return { ...own, by: history?.by };
  const config = history && configsIn(workspace).find((spec) => spec.layerAt(`${history.path}/log`));
  if (!config) return history;
  throw new CommandError(EXIT.usage, `The history must not be inside a layer of the config ${quote(config.name)}`);
}

/** Every history that the workspace knows of, once each. */
export function historiesOf({ registries, history }: Workspace): HistoryOptions[] {
  const ofModels = registries.flatMap((registry) =>
    Array.from(modelsOf(registry).values(), (spec) => spec.definition.history),
  );
  return [...new Map([...ofModels, history].flatMap((each) => (each ? [[each.path, each]] : []))).values()];
}

/** Makes a test of whether a node is part of a history. */
export function inHistory(workspace: Workspace): (path: string) => boolean {
  const roots = historiesOf(workspace).map(({ path }) => path);
  return (path) => roots.some((root) => isAtOrUnder(path, root));
}

/**
 * `/zookeeper`, and on ClickHouse Keeper `/keeper`. No transaction made that one, which tells it from a user's. In a
 * chroot, nodes of these names are the user's.
 */
export async function findSystemRoots(client: AsyncClient, chroot: string): Promise<string[]> {
  if (chroot !== "") return isAtOrUnder(chroot, "/zookeeper") ? ["/"] : [];
  const isKeeper = (await unlessRefused(client.exists("/keeper")))?.czxid === 0n;
  return isKeeper ? ["/zookeeper", "/keeper"] : ["/zookeeper"];
}

export function isSystemPath({ systemRoots }: Pick<Workspace, "systemRoots">, path: string): boolean {
  return systemRoots.some((root) => isAtOrUnder(path, root));
}

/** Makes a test of whether a node is the server's own, or part of a history. */
export function internalNodes(workspace: Workspace): (path: string) => boolean {
  const isInHistory = inHistory(workspace);
  return (path) => isSystemPath(workspace, path) || isInHistory(path);
}
