import { quote, ZkError } from "../common/index.js";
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
import { type Layers, parametersOf, type StoredLayer, type Texts } from "./layers.js";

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

/** Anything if no parameter is open, else a sentence that the compiler's error shows. */
export type Resolved<Open extends readonly string[]> = Open extends readonly [string, ...string[]]
  ? `Fill ${Listed<Open>} with resolved() first, or use LiveConfig.openAll`
  : unknown;

/** Refuses layers that have an open parameter. */
export function checkResolved(layers: Layers): void {
  const path = layers.open[0]?.path;
  if (path === undefined) return;
  const advice = `fill ${listed(layers.parameters)} with a ConfigSpec's resolved(), or use LiveConfig.openAll`;
  const message = `The layer ${quote(path)} is a template: ${advice}. For literal braces give a ZPath`;
  throw new ZkError("INVALID_PATH", message, { path });
}

/** The texts of the arguments of `resolved`: one object with values by name, or values from the left. */
export function textsOf(layers: Layers, given: readonly unknown[]): Texts {
  const { parameters, lastPath: path } = layers;
  const refusal = (problem: string): ZkError =>
    new ZkError("INVALID_PATH", `Cannot resolve ${quote(path)}: ${problem}. Open parameters: ${listed(parameters)}`, {
      path,
    });
  const [first] = given;
  const isByName = given.length === 1 && isPlainObject(first) && typeof first.nodeName !== "function";
  if (!isByName && given.length > parameters.length) throw refusal(`too many values (${given.length})`);
  const values = isByName
    ? Object.entries(first)
    : given.map((value, at) => [parameters[at] as string, value] as const);
  return Object.fromEntries(
    values.map(([name, value]) => {
      let text: string | undefined;
      for (const layer of layers.open) {
        const slot = slotsOf(layer.template).find(({ parameter }) => parameter === name);
        if (slot) text = typedText(value, slot, layer.path);
      }
      if (text === undefined) throw refusal(`it has no parameter ${quote(name)}`);
      return [name, text];
    }),
  );
}

/** A template with those of its parameters filled that have a text. */
export function filledIn(template: AnyZPath, texts: Texts): ZPath<string[]> {
  const fill = (segment: Segment): Segment => {
    const text = typeof segment === "string" ? undefined : (own(texts, segment.parameter) as string | undefined);
    return typeof segment === "string" || text === undefined ? segment : segment.fill(text);
  };
  return ZPath.assemble(segmentsOf(template).map(fill));
}

/** Tells apart the configs of one spec. No text has a slash. */
export function keyOf({ parameters }: Layers, texts: Texts): string {
  return parameters.map((name) => texts[name]).join("/");
}

/**
 * Which values of the open parameters have a config: those for which each parameter is in the path of a layer that has
 * a node.
 */
export class ParameterValues {
  readonly #layers: Layers;
  /** For each open layer, the paths at which it has a node. */
  readonly #present = new Map<AnyZPath, Set<string>>();

  constructor(layers: Layers) {
    this.#layers = layers;
    for (const { template } of layers.open) this.#present.set(template, new Set());
  }

  /** Takes note of whether a placed layer has a node. */
  set({ template, path }: StoredLayer, hasNode: boolean): void {
    if (hasNode) this.#present.get(template)?.add(path);
    else this.#present.get(template)?.delete(path);
  }

  has(texts: Texts): boolean {
    const present = [...this.#present].filter(([template, paths]) => paths.has(String(filledIn(template, texts))));
    return new Set(present.flatMap(([template]) => parametersOf(template))).size === this.#layers.parameters.length;
  }

  /** The configs that have the `known` texts, which are those of a layer with a node. One may come more than once. */
  *with(known: Texts = {}): Generator<Texts> {
    const missing = this.#layers.parameters.find((name) => !Object.hasOwn(known, name));
    if (missing === undefined) {
      if (this.#areOwn(known)) yield known;
      return;
    }
    for (const [template, paths] of this.#present) {
      if (!parametersOf(template).includes(missing)) continue;
      const narrowed = filledIn(template, known);
      for (const path of paths) {
        const more = narrowed.match(path);
        if (more) yield* this.with({ ...known, ...more });
      }
    }
  }

  /** Whether no text leads to the path of another layer, as `default` does beside a layer `/tenants/default`. */
  #areOwn(texts: Texts): boolean {
    const layers = this.#layers;
    return layers.open.every(
      ({ template }) => layers.ownerOf(String(filledIn(template, texts)))?.template === template,
    );
  }
}

function listed(names: readonly string[]): string {
  return names.map((name) => `{${name}}`).join(", ") || "none";
}
