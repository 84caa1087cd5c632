import type { LayerSerializer, ReadOnlySerializer, Serializer } from "../codec/index.js";
import { badArgument, checkOptionNames, checkText, kindOf, quote } from "../common/index.js";
import { type AllLimits, checkExpansion, copyOf, isPlainObject } from "../shape/index.js";
import { type AnyZPath, type Params, parentOf, segmentsOf, slotsOf, untyped, ZPath } from "../zpath/index.js";
import { checkProfiles } from "./spring/profiles.js";

const KINDS = ["values", "document", "tree", "env"] as const;

/** The key under which `springLayers` leaves its settings on a layer. As a symbol it is no public option. */
export const SPRING_SETTINGS: unique symbol = Symbol.for("zkmodel.springSettings");

/** The key under which a `ConfigSpec` leaves a layer's template, as it was before `resolved`. */
export const DECLARED: unique symbol = Symbol.for("zkmodel.declaredPath");

/** What a layer that is read by Spring's rules knows of the application. */
export interface SpringSettings {
  /** The value of `spring.application.name`, if `springLayers` made the layer. */
  readonly name?: string | undefined;
  readonly profiles: readonly string[];
  /** How the tree would move in the order `import`, if no order was chosen. */
  readonly inImportOrder?: "rises" | "sinks" | undefined;
}

type Sparse<T> = T extends readonly unknown[] | Date | ReadonlyMap<unknown, unknown> | ReadonlySet<unknown>
  ? T
  : T extends object
    ? { readonly [Key in keyof T]?: Sparse<T[Key]> | undefined }
    : T;

/**
 * One source of settings. `name` is what `sourceOf` calls it: by default its path, or `values` or `env`.
 *
 * The manual's page on config layers has the rules for merging. These are the finer ones:
 *
 * - A path given as a string is a template, such as `/tenants/{tenant}`. For literal braces, give a `ZPath`.
 * - Two layers with the same path are `BAD_ARGUMENTS`. The children of a document's node are not read.
 * - In a union of several objects, a default fills fields only if the union has a discriminator.
 * - If a refinement refuses the fields that an object's default adds, its value is tried without them.
 * - The keys of `values` are taken as they are spelled.
 */
export type ConfigLayer<Input = unknown, Path = string | AnyZPath> = { readonly name?: string | undefined } & (
  | {
      /** Any part of the zod type's input, given in code. */
      readonly values: Sparse<Input>;
    }
  | {
      /** A node that holds an object. */
      readonly document: Path;
      /** The node's format. Default: `"json"`. */
      readonly serializer?: "json" | "yaml" | "properties" | ReadOnlySerializer | Serializer | undefined;
      /** Makes the config invalid while the node is missing or has no data. */
      readonly required?: boolean | undefined;
      /**
       * Reads the document as Spring Boot reads a file: the sections of the active `profiles`, with placeholders.
       * Without profiles, those count that the document itself activates.
       */
      readonly spring?: { readonly profiles?: readonly string[] | undefined } | undefined;
    }
  | {
      /** A node whose descendants are named as the fields are, and hold text. */
      readonly tree: Path;
      /** Makes the config invalid while the node is missing. */
      readonly required?: boolean | undefined;
      /** Reads the tree as Spring Cloud ZooKeeper does. `springLayers` sets it. */
      readonly rules?: "spring" | undefined;
    }
  | {
      /** A prefix such as `SHOP_`, under which `SHOP_DATABASE_POOL` sets `database.pool`. Read once, at the start. */
      readonly env: string;
    }
);

export interface StoredLayer {
  readonly kind: "document" | "tree";
  readonly name: string;
  /** With the open parameters in braces. */
  readonly path: string;
  /** The path that the config gives the layer. It stays open in a layer that `placed` has made. */
  readonly template: ZPath<string[]>;
  /** The template with all its parameters open, those that `resolved` has filled too. */
  readonly declared: ZPath<string[]>;
  /** The names of the open parameters of `template`. */
  readonly parameters: readonly string[];
  readonly required: boolean;
  readonly serializer: LayerSerializer;
  readonly spring: SpringSettings | undefined;
}

export interface EnvLayer {
  readonly kind: "env";
  readonly name: string;
  readonly prefix: string;
  /** The variables under the prefix, by their whole names. */
  readonly variables: ReadonlyMap<string, string>;
}

export type Layer =
  StoredLayer | EnvLayer | { readonly kind: "values"; readonly name: string; readonly values: unknown };

type Environment = Readonly<Record<string, string | undefined>>;

/** The checked layers of a config. */
export class Layers {
  readonly all: readonly Layer[];
  readonly limits: AllLimits;
  /** The layers that are in ZooKeeper, by path. */
  readonly stored = new Map<string, StoredLayer>();
  /** The names of all variables that are set, under a layer's prefix or not. */
  readonly variableNames: ReadonlySet<string>;
  /** The layers that have open parameters. Where two match a path, the one with more fixed text comes first. */
  readonly open: readonly StoredLayer[];
  /** The names of the open parameters, in the order in which they first appear. */
  readonly parameters: readonly string[];
  /** The layers in which `resolved` has filled a parameter. */
  readonly filled: readonly StoredLayer[];
  readonly #hasTree: boolean;

  constructor(given: readonly ConfigLayer[], limits: AllLimits, environment: Environment = process.env) {
    if (!Array.isArray(given)) throw badArgument(`layers must be an array, got ${kindOf(given)}`);
    this.limits = limits;
    this.all = given.map((layer, index) => checkLayer(layer, `layers[${index}]`, limits, environment));
    this.variableNames = new Set(Object.keys(environment).filter((name) => environment[name] !== undefined));
    for (const layer of this.all) {
      if (layer.kind === "values" || layer.kind === "env") continue;
      if (this.stored.has(layer.path)) throw badArgument(`Two layers have the path ${quote(layer.path)}`);
      this.stored.set(layer.path, layer);
    }
    const open = [...this.stored.values()].filter(({ template }) => !template.isResolved());
    this.parameters = [...new Set(open.flatMap(({ parameters }) => parameters))];
    this.open = open.sort((a, b) => fixedLength(b) - fixedLength(a));
    this.filled = [...this.stored.values()].filter(({ template, declared }) => template !== declared);
    this.#hasTree = this.all.some(({ kind }) => kind === "tree");
  }

  /** The path of the last layer in ZooKeeper, which an error has if no one node is its cause. */
  get lastPath(): string {
    return [...this.stored.keys()].at(-1) ?? "/";
  }

  /** Whether configs with different values of the open parameters may have this layer at the same path. */
  isShared(layer: Layer): boolean {
    return "parameters" in layer && layer.parameters.length < this.parameters.length;
  }

  /** The layer that a node is part of. */
  layerAt(path: string): StoredLayer | undefined {
    const layer = this.ownerOf(path);
    return layer?.kind === "tree" || layer?.path === path ? layer : undefined;
  }

  /**
   * The nearest layer at or above a path. A tree leaves out the layers that lie inside it, whatever their parameters'
   * values. An open layer is `placed` at its match.
   */
  ownerOf(path: string): StoredLayer | undefined {
    const fixed = this.stored.get(path);
    if (fixed?.template.isResolved()) return fixed;
    const open = this.open.find(({ template }) => template.match(path));
    const above = path === "/" || (open && !this.#hasTree) ? undefined : this.ownerOf(parentOf(path));
    if (above?.kind !== "tree") return open ? placed(open, path) : above;
    if (open && !hasFixedNameFirst(above.declared, open.declared)) return placed(open, path);
    const isOfOthers = ({ declared }: StoredLayer): boolean =>
      !!declared.match(path) && !hasFixedNameFirst(above.declared, declared) && !takesFields(declared, above.declared);
    return this.filled.some(isOfOthers) ? undefined : above;
  }
}

/** The texts that parameters have in paths, by name. */
export type Texts = Params<string[]>;

/** An open layer at one of the paths that it matches. */
export function placed(layer: StoredLayer, path: string): StoredLayer {
  return { ...layer, path, name: layer.name === layer.path ? path : layer.name };
}

export function parametersOf(template: AnyZPath): string[] {
  return slotsOf(template).map(({ parameter }) => parameter);
}

/** Whether a template would match every child of a tree layer. */
export function takesFields(template: AnyZPath, tree: AnyZPath): boolean {
  const [top, segments] = [segmentsOf(tree), segmentsOf(template)];
  const next = segments[top.length];
  const isUnder = top.every((segment, level) => String(segment) === String(segments[level]));
  return isUnder && typeof next === "object" && next.prefix + next.suffix === "" && !next.type;
}

/** From the left, a fixed name beats a parameter: the tree `/config/defaults` is no region of `/config/{region}/{id}`. */
function hasFixedNameFirst(tree: AnyZPath, template: AnyZPath): boolean {
  const segments = segmentsOf(template);
  return typeof segmentsOf(tree).find((segment, level) => String(segment) !== String(segments[level])) === "string";
}

function fixedLength({ path }: StoredLayer): number {
  return path.replace(/\{[^{}]*\}/g, "").length;
}

function checkLayer(layer: unknown, label: string, limits: AllLimits, environment: Environment): Layer {
  const [kind, ...otherKinds] = KINDS.filter((key) => isPlainObject(layer) && key in layer);
  if (!isPlainObject(layer) || kind === undefined || otherKinds.length > 0) {
    throw badArgument(`${label} must be one of { values }, { document }, { tree } and { env }`);
  }
  checkLayerOptions(label, layer as ConfigLayer);
  const { values, rules, required = false, serializer = "json" } = layer;
  const name = layer.name === undefined ? undefined : checkText(`${label}.name`, layer.name as string);
  if (kind === "values") {
    if (!isPlainObject(values)) throw badArgument(`${label}.values must be a plain object, got ${kindOf(values)}`);
    checkExpansion(values, limits, `${label}.values`);
    return { kind, name: name ?? kind, values: copyOf(values) };
  }
  if (kind === "env") {
    if (typeof layer.env !== "string") throw badArgument(`${label}.env must be a prefix, got ${kindOf(layer.env)}`);
    return envLayer(name ?? kind, layer.env, environment);
  }
  if (rules !== undefined && rules !== "spring") throw badArgument(`${label}.rules must be "spring"`);
  if (typeof required !== "boolean") throw badArgument(`${label}.required must be true or false`);
  if (!isLayerSerializer(serializer)) {
    throw badArgument(`${label}.serializer must be "json", "yaml", "properties" or { deserialize }`);
  }
  const given = layer[kind] as string | AnyZPath;
  // `springLayers` builds its paths from names, which are text.
  const parse = SPRING_SETTINGS in layer ? ZPath.parse : ZPath.parseWithIds;
  const template = untyped(typeof given === "string" ? parse(given) : given);
  const path = String(template);
  const spring = springSettingsOf(layer as ConfigLayer);
  const declared = (layer as { [DECLARED]?: ZPath<string[]> })[DECLARED] ?? template;
  const parameters = parametersOf(template);
  return { kind, name: name ?? path, path, template, declared, parameters, required, serializer, spring };
}

function springSettingsOf(layer: ConfigLayer & { [SPRING_SETTINGS]?: SpringSettings }): SpringSettings | undefined {
  if ("tree" in layer) return layer.rules && (layer[SPRING_SETTINGS] ?? { profiles: [] });
  if (!("spring" in layer) || layer.spring === undefined) return undefined;
  checkOptionNames("spring", layer.spring, ["profiles"]);
  return { profiles: checkProfiles(layer.spring.profiles) };
}

function checkLayerOptions(label: string, layer: ConfigLayer): void {
  if ("values" in layer) checkOptionNames(label, layer, ["values", "name"]);
  else if ("document" in layer)
    checkOptionNames(label, layer, ["document", "name", "required", "serializer", "spring"]);
  else if ("tree" in layer) checkOptionNames(label, layer, ["tree", "name", "required", "rules"]);
  else checkOptionNames(label, layer, ["env", "name"]);
}

function isLayerSerializer(option: unknown): option is LayerSerializer {
  if (typeof option === "string") return ["json", "yaml", "properties"].includes(option);
  return typeof (option as Partial<Serializer> | null)?.deserialize === "function";
}

function envLayer(name: string, given: string, environment: Environment): EnvLayer {
  // A prefix ends in a separator, so that `SHOP` does not match `SHOPPING_LIST`.
  const prefix = /[a-z\d]$/i.test(given) ? `${given}_` : given;
  const variables = new Map<string, string>();
  for (const variable of Object.keys(environment).sort()) {
    const text = environment[variable];
    if (text !== undefined && variable.startsWith(prefix)) variables.set(variable, text);
  }
  return { kind: "env", name, prefix, variables };
}
