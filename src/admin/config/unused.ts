import { quote } from "../../common/index.js";
import { type ConfigSpec, ignoredNames } from "../../config/index.js";
import { MAX_ISSUES } from "../../shape/index.js";
import { parentOf } from "../../zpath/index.js";
import type { Inspection } from "./inspection.js";

/** A node, or some keys in one, that set nothing. */
export interface Unused {
  readonly path: string;
  /** None if it is the whole node. */
  readonly keys: readonly string[];
  readonly text: string;
}

/** The nodes and keys, among `nodes`, that no config uses although they are in its layers. They may be typos. */
export function findUnused(
  usages: readonly LayerUsage[],
  nodes: readonly { readonly path: string; readonly data: Buffer | undefined }[],
): Unused[] {
  const byPath = new Map<string, LayerUsage[]>();
  for (const usage of usages)
    for (const path of usage.paths) if (!byPath.get(path)?.push(usage)) byPath.set(path, [usage]);
  return nodes.flatMap(({ path, data }) => {
    const owners = byPath.get(path) ?? [];
    if (!data?.length || owners.length === 0) return [];
    const configs = [...new Set(owners.map(({ spec }) => quote(spec.declared.name)))].join(" or ");
    const unused = (keys: string[], what: string): Unused => ({
      path,
      keys,
      text: `The config ${configs} passes over ${what}`,
    });
    const lists = owners.filter((usage) => usage.reads(path)).map((usage) => new Set(usage.unknownKeysIn(path)));
    if (lists.length === 0) return unused([], `${quote(path)}: no field has its name, or another node sets that field`);
    const unknown = [...new Set(lists.flatMap((keys) => [...keys]))].filter((key) =>
      lists.every((keys) => isAmong(key, keys)),
    );
    const names = unknown.slice(0, MAX_ISSUES).join(", ");
    return unknown.length === 0 ? [] : unused(unknown, `${names} in ${quote(path)}: no field has that name`);
  });
}

/** What is in `after` alone. */
export function newlyUnused(before: readonly Unused[], after: readonly Unused[]): Unused[] {
  // An item keeps its keys when it moves in its list.
  const idOf = (key: string): string => key.replace(/\[\d+\]/g, "");
  const old = new Map(before.map(({ path, keys }) => [path, new Set(keys.map(idOf))]));
  return after.flatMap((each) => {
    const keys = each.keys.filter((key) => !old.get(each.path)?.has(idOf(key)));
    return keys.length > 0 || !old.has(each.path) ? { ...each, keys } : [];
  });
}

/** Whether a key, or an object around it, is one of `keys`. */
function isAmong(key: string, keys: ReadonlySet<string>): boolean {
  return [...key.matchAll(/[.[]|$/g)].some(({ index }) => keys.has(key.slice(0, index)));
}

/** Which nodes and keys of its layers one config uses. */
export class LayerUsage {
  readonly spec: ConfigSpec;
  /** The nodes of its layers. */
  readonly paths: readonly string[];
  readonly #unknownNodes = new Set<string>();
  readonly #unknownKeys = new Map<string, string[]>();
  readonly #referenced: ReadonlySet<string | undefined>;

  constructor(inspection: Inspection, nodes: readonly { readonly path: string }[]) {
    this.spec = inspection.spec;
    this.paths = nodes.map(({ path }) => path);
    this.#referenced = new Set(Array.from(inspection.referenced, ({ origin }) => origin.path));
    // A description is no typo, and the nodes below it are read.
    for (const { path, key } of ignoredNames(inspection).filter(({ isDescription }) => !isDescription)) {
      if (key === undefined) this.#unknownNodes.add(path);
      else if (!this.#unknownKeys.get(path)?.push(key)) this.#unknownKeys.set(path, [key]);
    }
  }

  reads(path: string): boolean {
    if (this.#referenced.has(path)) return true;
    return !this.#unknownNodes.has(path) && (this.spec.layerAt(path)?.path === path || this.reads(parentOf(path)));
  }

  unknownKeysIn(path: string): readonly string[] {
    return this.#unknownKeys.get(path) ?? [];
  }
}
