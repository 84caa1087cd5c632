import type { $ZodType, input } from "zod/v4/core";
import { badArgument, checkFromFactory, checkOptionNames, checkText, FROM_FACTORY, quote } from "../common/index.js";
import {
  bindTemplate,
  checkParams,
  type KnownParams,
  type ParamTypes,
  type TypedParams,
  type ValuesOf,
} from "../model/index.js";
import type { Schema, SchemaRegistry } from "../schema/index.js";
import { copyOf, describeNonType, isPlainObject, isZodType, type Limits, resolveLimits } from "../shape/index.js";
import {
  type AnyZPath,
  type CheckedValues,
  joinPath,
  type Remaining,
  untyped,
  type Values,
  ZPath,
} from "../zpath/index.js";
import { type ConfigLayer, DECLARED, Layers, parametersOf, type StoredLayer, type Texts } from "./layers.js";
import { filledIn, type ParametersOfPaths, textsOf, valuesOf } from "./parameters.js";
import { schemaOfConfig } from "./schema.js";

/** Options of `ConfigSpec.of`. */
export interface ConfigSpecOptions<Input = unknown, Types = unknown> {
  /** Later layers override earlier ones. A parameter has the same value in all their paths. */
  readonly layers: readonly ConfigLayer<Input>[];
  /** A zod type for some of the parameters. A name that spells no value of its type belongs to no config. */
  readonly params?: Types | undefined;
  /** Each process that opens the config keeps an ephemeral node under this path, with its revision and its error. */
  readonly instances?: string | AnyZPath | undefined;
  /** Bounds on each node's data, as for a model. */
  readonly limits?: Limits | undefined;
  /** Names the config in errors and in generated docs. Default: the path of its last layer in ZooKeeper. */
  readonly name?: string | undefined;
  /** Plain text for the generated documentation. */
  readonly documentation?: string | undefined;
}

/** What `resolved` hands on. */
interface Filling {
  readonly declared: ConfigSpec;
  readonly texts: Texts;
}

/**
 * An immutable description of a config: its zod type, and the layers that add up to it.
 *
 * A registry's generated documents list the layers and describe the merged config, under its `name` or else under the
 * path of its last layer in ZooKeeper.
 *
 * @typeParam Open - The parameters that are still open, in order. With `string[]` they are checked at run time.
 * @typeParam AllParams - All the parameters, as `LiveConfig.openAll` gives them.
 * @typeParam Typed - The value of each parameter that the `params` option gives a type.
 */
export class ConfigSpec<
  out Type extends $ZodType = $ZodType,
  out Open extends readonly string[] = readonly string[],
  out AllParams = unknown,
  out Typed = unknown,
> {
  /** The `name` option, or else the path of the last layer in ZooKeeper. */
  readonly name: string;
  /** The zod type of the merged layers. */
  readonly type: Type;
  /** The layers, lowest first, with the resolved parameters filled in. */
  readonly layers: readonly ConfigLayer[];
  /** The names of the open parameters, in the order in which they first appear in the layers. */
  readonly parameters: Readonly<Open>;
  /** The bounds on each node's data, with the defaults filled in. */
  readonly limits: Limits;
  /** The `documentation` option. */
  readonly documentation: string | undefined;
  /** The `instances` option, with the resolved parameters filled in. */
  readonly instances: ZPath<string[]> | undefined;
  /** The layers, with an empty environment. @internal */
  readonly checkedLayers: Layers;
  /** The parameters that `resolved` has filled. @internal */
  readonly texts: Texts;
  /** The `name` option. @internal */
  readonly givenName: string | undefined;
  readonly #declared: ConfigSpec | undefined;
  #schema: Schema | undefined;

  private constructor(key: typeof FROM_FACTORY, type: Type, options: ConfigSpecOptions, filling?: Filling) {
    checkFromFactory(key, "ConfigSpec.of");
    const limits = resolveLimits(options.limits);
    this.checkedLayers = new Layers(options.layers, limits, {});
    this.#declared = filling?.declared;
    this.texts = filling?.texts ?? {};
    this.givenName = options.name;
    this.name = options.name ?? [...this.checkedLayers.stored.keys()].at(-1) ?? "config";
    this.type = type;
    this.layers = Object.freeze(options.layers);
    this.parameters = Object.freeze(this.checkedLayers.parameters) as Open;
    this.limits = Object.freeze({ ...limits });
    this.documentation = options.documentation;
    this.instances = options.instances as ZPath<string[]> | undefined;
    Object.freeze(this);
  }

  /** Describes a config, and refuses a wrong layer. Neither ZooKeeper nor the environment is read before `open`. */
  static of<Type extends $ZodType, const Paths extends readonly unknown[] = string[], Types extends ParamTypes = never>(
    type: Type,
    options: Omit<
      ConfigSpecOptions<unknown, Types & NoInfer<KnownParams<ParametersOfPaths<Paths>, Types>>>,
      "layers"
    > & {
      readonly layers: {
        readonly [At in keyof Paths]: ConfigLayer<NoInfer<input<Type>>, Paths[At] & (string | AnyZPath)>;
      };
    },
  ): ConfigSpec<
    Type,
    ParametersOfPaths<Paths>,
    TypedParams<ParametersOfPaths<Paths>, ValuesOf<Types, string, undefined>>,
    ValuesOf<Types, string, undefined>
  >;
  static of(type: $ZodType, options: ConfigSpecOptions): unknown {
    if (!isZodType(type)) throw badArgument(`A config needs a zod 4 type, got ${describeNonType(type)}`);
    checkOptionNames("a ConfigSpec", options, ["layers", "params", "instances", "limits", "name", "documentation"]);
    const { layers, params, instances, limits, name, documentation } = options ?? {};
    const plain = new Layers(layers, resolveLimits(limits), {});
    if (name !== undefined) checkText("name", name);
    if (documentation !== undefined) checkText("documentation", documentation);
    const types = checkParams(params, name ?? plain.lastPath, plain.parameters);
    const typed = (template: AnyZPath): AnyZPath => bindTemplate(template, { params: types, node: {} });
    return new ConfigSpec(FROM_FACTORY, type, {
      layers: withPaths(layers.map(frozenCopyOf), plain, ({ kind, template }) => ({ [kind]: typed(template) })),
      instances: instances === undefined ? undefined : typed(checkInstances(instances, plain)),
      limits,
      name,
      documentation,
    });
  }

  // The parameters are taken from `this`, so that every spec is a plain `ConfigSpec` too.
  /** Fills parameters by name, `resolved({ tenant: "acme" })`, or from the left. Some may stay open. */
  resolved<Names extends readonly string[], Types, const Given extends Values<Names, Types>>(
    this: ConfigSpec<Type, Names, AllParams, Types>,
    ...values: CheckedValues<Names, Given, Types>
  ): ConfigSpec<Type, Remaining<Names, Given, Types>, AllParams, Typed>;
  resolved(...values: unknown[]): unknown {
    return this.filled(textsOf(this.checkedLayers, valuesOf(this.checkedLayers, values)));
  }

  /** The spec with all its parameters open. @internal */
  get declared(): ConfigSpec {
    return this.#declared ?? this;
  }

  /** Like `resolved`, with the texts of the values. @internal */
  filled(texts: Texts): ConfigSpec<Type> {
    const fill = (template: AnyZPath): AnyZPath => filledIn(template, texts);
    const options: ConfigSpecOptions = {
      layers: withPaths(this.layers, this.checkedLayers, ({ kind, template, declared }) => ({
        [kind]: fill(template),
        [DECLARED]: declared,
      })),
      instances: this.instances && fill(this.instances),
      limits: this.limits,
      name: this.givenName,
      documentation: this.documentation,
    };
    const filling = { declared: this.declared, texts: { ...this.texts, ...texts } };
    return new ConfigSpec(FROM_FACTORY, this.type, options, filling);
  }

  /** For a `SchemaRegistry`: it covers every layer in ZooKeeper, and checks each node as a part of the config. */
  schema(): Schema {
    this.#schema ??= schemaOfConfig(this, this.givenName !== undefined);
    return this.#schema;
  }

  /** The layer that a node is part of. @internal */
  layerAt(path: string): StoredLayer | undefined {
    return this.checkedLayers.layerAt(path);
  }
}

/** The registry's configs. */
export function configsOf(registry: SchemaRegistry | undefined): ConfigSpec[] {
  return registry?.entries.filter((entry) => entry instanceof ConfigSpec) ?? [];
}

/** The layers with another path in the place of each open one. `checked` are the same layers. */
function withPaths(
  layers: readonly ConfigLayer[],
  checked: Layers,
  replace: (open: StoredLayer) => object,
): ConfigLayer[] {
  return layers.map((layer, index) => {
    const open = checked.open.find((each) => each === checked.all[index]);
    return open ? Object.freeze({ ...layer, ...replace(open) }) : layer;
  });
}

function checkInstances(given: string | AnyZPath, layers: Layers): AnyZPath {
  const path = typeof given === "string" ? ZPath.parseWithIds(given) : untyped(given);
  const unknown = parametersOf(path).find((name) => !layers.parameters.includes(name));
  if (unknown !== undefined) throw badArgument(`instances has the parameter {${unknown}}, which no layer has`);
  // In a tree each report would be an edit. Under an open layer its parent would be a config, even one that was deleted.
  const layer = layers.ownerOf(joinPath(String(path), "instance"));
  if (layer && (layer.kind === "tree" || layer.parameters.length > 0)) {
    throw badArgument(`instances must lie outside the layer ${quote(String(layer.template))}`);
  }
  return path;
}

/** A serializer may have state, so it stays the caller's own object. */
function frozenCopyOf(layer: ConfigLayer): ConfigLayer {
  if ("spring" in layer && layer.spring)
    return Object.freeze({ ...layer, spring: freezeContainers(copyOf(layer.spring) as object) });
  return Object.freeze("values" in layer ? { ...layer, values: freezeContainers(copyOf(layer.values)) } : { ...layer });
}

/**
 * Freezes plain objects and arrays at every depth. Instances of classes are shared with the caller, and stay unfrozen.
 */
function freezeContainers<T>(value: T): T {
  if (!Array.isArray(value) && !isPlainObject(value)) return value;
  for (const member of Object.values(value)) freezeContainers(member);
  return Object.freeze(value);
}
