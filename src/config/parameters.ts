import { badArgument, quote, ZkError } from "../common/index.js";
import { isPlainObject, own } from "../shape/index.js";
import {
  type AnyZPath,
  type IsDynamic,
  type Listed,
  type ParametersOf,
  type Segment,
  segmentsOf,
  slotsOf,
  typedText,
  ZPath,
} from "../zpath/index.js";
import { type Layer, type Layers, parametersOf, placed, type StoredLayer, type Texts, takesFields } from "./layers.js";

type ParametersOfPath<Path> = unknown extends Path
  ? []
  : Path extends string
    ? ParametersOf<Path>
    : Path extends ZPath<infer Open>
      ? Open
      : string[];

type Added<Open extends readonly string[], More> = More extends readonly [infer First extends string, ...infer Rest]
  ? Added<First extends Open[number] ? Open : [...Open, First], Rest>
  : More extends readonly []
    ? Open
    : string[];

/** The parameters of the paths of some layers, each once; `string[]` where only the run time can tell. */
export type ParametersOfPaths<Paths, Open extends readonly string[] = []> =
  IsDynamic<Open> extends true
    ? string[]
    : Paths extends readonly [infer First, ...infer Rest]
      ? ParametersOfPaths<Rest, Added<Open, ParametersOfPath<First>>>
      : Paths extends readonly []
        ? Open
        : string[];

/** The arguments if no parameter is open, else a sentence that the compiler's error shows. */
export type IfResolved<Open extends readonly string[], Args extends unknown[]> = Open extends readonly [
  string,
  ...string[],
]
  ? `Fill ${Listed<Open>} with resolved() first, or use LiveConfig.openAll` & Args
  : Args;

/** Refuses layers that have an open parameter. */
export function checkResolved(layers: Layers): void {
  const path = layers.open[0]?.path;
  if (path === undefined) return;
  const advice = `fill ${listed(layers.parameters)} with a ConfigSpec's resolved(), or use LiveConfig.openAll`;
  const message = `The layer ${quote(path)} is a template: ${advice}. For literal braces give a ZPath`;
  throw new ZkError("INVALID_PATH", message, { path });
}

/** Refuses an open layer that would take every child of a tree layer for its own. */
export function checkApart(layers: Layers): void {
  for (const tree of layers.stored.values()) {
    const inside = layers.open.find(({ template }) => takesFields(template, tree.template));
    if (tree.kind !== "tree" || !inside) continue;
    const problem = `the fields of the tree ${quote(tree.path)} cannot be told from the nodes of ${quote(inside.path)}`;
    throw badArgument(`Cannot open all configs: ${problem}. Put a fixed name between the two`);
  }
}

export function areByName(given: readonly unknown[]): given is [Record<string, unknown>] {
  return given.length === 1 && isPlainObject(given[0]) && typeof given[0].nodeName !== "function";
}

/** The arguments of `resolved` by name. They are one object with values by name, or values from the left. */
export function valuesOf({ parameters, lastPath: path }: Layers, given: readonly unknown[]): Map<string, unknown> {
  const refusal = (problem: string): ZkError => {
    const message = `Cannot resolve ${quote(path)}: ${problem}. Open parameters: ${listed(parameters)}`;
    return new ZkError("INVALID_PATH", message, { path });
  };
  if (!areByName(given)) {
    if (given.length > parameters.length) throw refusal(`too many values (${given.length})`);
    return new Map(given.map((value, at) => [parameters[at] as string, value]));
  }
  const unknown = Object.keys(given[0]).find((name) => !parameters.includes(name));
  if (unknown !== undefined) throw refusal(`it has no parameter ${quote(unknown)}`);
  return new Map(Object.entries(given[0]));
}

/** The texts of some values of open parameters. Each must fit every layer that has it, or is `INVALID_PATH`. */
export function textsOf(layers: Layers, values: ReadonlyMap<string, unknown>): Texts {
  const texts: [string, string][] = [];
  for (const { template, path } of layers.open) {
    for (const slot of slotsOf(template)) {
      if (values.has(slot.parameter)) texts.push([slot.parameter, typedText(values.get(slot.parameter), slot, path)]);
    }
  }
  return Object.fromEntries(texts);
}

/** A template with those of its parameters filled that have a text. */
export function filledIn(template: AnyZPath, texts: Texts): ZPath<string[]> {
  const fill = (segment: Segment): Segment => {
    const text = typeof segment === "string" ? undefined : (own(texts, segment.parameter) as string | undefined);
    return typeof segment === "string" || text === undefined ? segment : segment.fill(text);
  };
  return ZPath.assemble(segmentsOf(template).map(fill));
}

/** Like `filledIn` with every text. It runs for each config, and so builds no `ZPath`. */
function pathFor(template: AnyZPath, texts: Texts): string {
  let path = "";
  for (const name of segmentsOf(template)) {
    path += `/${typeof name === "string" ? name : name.fill(texts[name.parameter] as string)}`;
  }
  return path;
}

/** Tells apart the configs of one spec. It looks like a path, as the keys of a feed must. */
export function keyOf({ parameters }: Layers, texts: Texts): string {
  return `/${parameters.map((name) => texts[name]).join("/")}`;
}

/**
 * Which values of the open parameters have a config: those for which each parameter is in the path of a layer that has
 * a node.
 */
export class ParameterValues {
  readonly #layers: Layers;
  /** For each open layer, the paths at which it has a node. */
  readonly #present = new Map<AnyZPath, Set<string>>();
  /** Those paths of the layers with several parameters again, by `groupOf` each parameter's text. */
  readonly #groups = new Map<string, Set<string>>();

  constructor(layers: Layers) {
    this.#layers = layers;
    for (const { template } of layers.open) this.#present.set(template, new Set());
  }

  /** Takes note of whether a placed layer has a node. */
  set({ template, parameters, path }: StoredLayer, hasNode: boolean): void {
    const change = hasNode ? "add" : "delete";
    this.#present.get(template)?.[change](path);
    if (parameters.length < 2) return;
    for (const entry of Object.entries(template.match(path) ?? {})) {
      const group = groupOf(template, entry);
      const paths = this.#groups.get(group) ?? new Set();
      paths[change](path);
      if (paths.size > 0) this.#groups.set(group, paths);
      else this.#groups.delete(group);
    }
  }

  /** Whether there is a config with these layers, as `layersFor` gives them. */
  has(layers: readonly Layer[]): boolean {
    const names = (name: string, layer: Layer): boolean =>
      "path" in layer && layer.parameters.includes(name) && this.#present.get(layer.template)?.has(layer.path) === true;
    return this.#layers.parameters.every((name) => layers.some((layer) => names(name, layer)));
  }

  /** The configs that have the `known` texts, which are those of a layer with a node. One may come more than once. */
  *with(known: Texts = {}): Generator<Texts> {
    const missing = this.#layers.parameters.find((name) => !Object.hasOwn(known, name));
    if (missing === undefined) {
      if (areValues(this.#layers, known, this.#present)) yield known;
      return;
    }
    for (const [template, all] of this.#present) {
      const names = parametersOf(template);
      if (!names.includes(missing)) continue;
      const groups = Object.entries(known)
        .filter(([name]) => names.includes(name))
        .map((entry) => this.#groups.get(groupOf(template, entry)) ?? new Set<string>());
      const paths = groups.reduce((fewest, group) => (group.size < fewest.size ? group : fewest), all);
      const narrowed = filledIn(template, known);
      for (const path of paths) {
        const more = narrowed.match(path);
        if (more) yield* this.with({ ...known, ...more });
      }
    }
  }
}

function groupOf(template: AnyZPath, [name, text]: readonly [string, string]): string {
  return `${template}\0${name}\0${text}`;
}

/** The layers of one config, with the open ones placed. */
export function layersFor(layers: Layers, texts: Texts): Layer[] {
  return layers.all.map((layer) =>
    "path" in layer && layer.parameters.length > 0 ? placed(layer, pathFor(layer.template, texts)) : layer,
  );
}

/**
 * Whether each open layer takes these texts. Beside a layer `/tenants/default`, `/tenants/{id}` takes no `default`.
 * `present` are paths that the layers are known to take.
 */
export function areValues(layers: Layers, texts: Texts, present?: ReadonlyMap<AnyZPath, Set<string>>): boolean {
  return layers.open.every(({ template }) => {
    const path = pathFor(template, texts);
    return present?.get(template)?.has(path) || (template.match(path) && layers.ownerOf(path)?.template === template);
  });
}

function listed(names: readonly string[]): string {
  return names.map((name) => `{${name}}`).join(", ") || "none";
}
