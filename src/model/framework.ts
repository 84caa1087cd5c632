import type { $ZodType, input, output } from "zod/v4/core";
import {
  type AsyncClient,
  type CheckOp,
  type CreateOp,
  checkClient,
  type DeleteOp,
  type DeleteOptions,
  internalsOf,
  KEPT_ACL,
  type SetDataOp,
  type Stat,
  SUBSCRIPTION_OPTIONS,
  type Subscription,
  type SubscriptionOptions,
  subscribe,
  type VersionOptions,
  WAIT_OPTIONS,
  type WaitOptions,
  type WatchEvent,
  type WriteResult,
  type ZNode,
} from "../async/index.js";
import { badArgument, checkOptionNames, kindOf } from "../common/index.js";
import type {
  CheckedValues,
  NodeName,
  OfParent,
  Parameter,
  ParametersOf,
  Params,
  Remaining,
  Values,
  WithChild,
  ZPath,
} from "../zpath/index.js";
import { ModelCache } from "./cache.js";
import { checkHasValue, encode } from "./coding.js";
import { pathToCreate } from "./coverage.js";
import { watch } from "./events.js";
import { childNodes, childPaths, type ListOptions, list } from "./listing.js";
import { type Change, type ModifyOptions, modify } from "./modify.js";
import { readModel, statOf, toZNode, tryReadModel, valueFrom } from "./reads.js";
import { deleteModel, markOp } from "./recorded-writes.js";
import { type AnyModelSpec, type DynamicSpec, ModelSpec } from "./spec.js";
import type { ChildParams, Complete, Creatable, Provided, TypedParams } from "./types.js";
import { VALUES_OPTIONS, ValueSource, type ValuesOptions } from "./values.js";
import { waitFor } from "./wait-for.js";
import { create, pathOf, set, UPDATE_OPTIONS, type UpdateOptions, update } from "./writes.js";

/** The type of a spec's wrapped model, for fields and arguments: `ModelOf<typeof Database>`. */
export type ModelOf<Spec extends AnyModelSpec> =
  Spec extends ModelSpec<infer Type, infer Open, infer NodeParams, string, infer Typed>
    ? ModeledFramework<Type, Open, NodeParams, Typed>
    : ModeledFramework<$ZodType, string[]>;

const LIST_OPTIONS = ["onInvalid", ...WAIT_OPTIONS] as const;

/**
 * A `ModelSpec` bound to a client. It holds no resource, and is cheap to derive.
 *
 * Calls on one node need every parameter filled: the compiler checks that, or for a template that is known only at run
 * time, the call fails with `INVALID_PATH`. A node without data is a directory, and counts as no model,
 * unless the type is `z.void()`: then every node is one, and no data is fetched.
 */
export class ModeledFramework<
  Type extends $ZodType = $ZodType,
  Open extends readonly string[] = [],
  NodeParams = Params<Open>,
  Typed = unknown,
> {
  readonly #client: AsyncClient;
  // The public signatures hold the types. Behind them, everything is checked at run time.
  readonly #spec: DynamicSpec;

  private constructor(client: AsyncClient, spec: AnyModelSpec) {
    checkClient("wrap", client);
    if (!(spec instanceof ModelSpec)) throw badArgument(`wrap takes a ModelSpec second, got ${kindOf(spec)}`);
    this.#client = client;
    this.#spec = spec as DynamicSpec;
  }

  /** Binds a spec to a client. */
  static wrap<Type extends $ZodType, Open extends readonly string[], NodeParams, Typed = unknown>(
    client: AsyncClient,
    spec: ModelSpec<Type, Open, NodeParams, string, Typed>,
  ): ModeledFramework<Type, Open, NodeParams, Typed> {
    return new ModeledFramework(client, spec);
  }

  /** The spec, with the resolved parameters filled in. */
  get spec(): ModelSpec<Type, Open, NodeParams, string, Typed> {
    return this.#spec as AnyModelSpec as ModelSpec<Type, Open, NodeParams, string, Typed>;
  }

  /** The client. */
  unwrap(): AsyncClient {
    return this.#client;
  }

  /** Fills parameters by name, `resolved({ env: "prod" })`, or from the left. Some may stay open. */
  resolved<const Given extends Values<Open, Typed>>(
    ...values: CheckedValues<Open, Given, Typed>
  ): ModeledFramework<Type, Remaining<Open, Given, Typed>, NodeParams, Typed>;
  resolved(...values: unknown[]): object {
    return new ModeledFramework(this.#client, this.#spec.resolved(...(values as NodeName[])));
  }

  /** The same kind of node one level down: under a name, or under a `ZPath.parameter()`. */
  child<Child extends NodeName | Parameter>(
    name: Child,
  ): ModeledFramework<Type, WithChild<Open, Child>, ChildParams<NodeParams, Open, Child, Typed>, Typed>;
  child(name: NodeName | Parameter): object {
    return new ModeledFramework(this.#client, this.#spec.child(name));
  }

  /** The same kind of node one level up. */
  parent(): ModeledFramework<Type, OfParent<Open>, Partial<NodeParams>, Typed> {
    return new ModeledFramework(this.#client, this.#spec.parent());
  }

  /** The same kind of node at another path or template, such as the path that a sequential `create` gave. */
  withPath<Template extends string>(
    template: Template,
  ): ModeledFramework<Type, ParametersOf<Template>, TypedParams<ParametersOf<Template>, Typed>, Typed>;
  withPath<Other extends readonly string[]>(
    template: ZPath<Other>,
  ): ModeledFramework<Type, Other, TypedParams<Other, Typed>, Typed>;
  withPath(template: unknown): object {
    return new ModeledFramework(this.#client, this.#spec.withPath(template as string));
  }

  /** The value. `NO_NODE` if there is no model, `INVALID_DATA` if it fails the type. */
  read(...args: Provided<Complete<Open>, [options?: WaitOptions]>): Promise<output<Type>>;
  read(options?: WaitOptions): Promise<unknown> {
    return readModel(this.#client, this.#spec, options, valueFrom);
  }

  /** The value, or `undefined` if there is no model. Invalid data is still an error. */
  tryRead(...args: Provided<Complete<Open>, [options?: WaitOptions]>): Promise<output<Type> | undefined>;
  tryRead(options?: WaitOptions): Promise<unknown> {
    return tryReadModel(this.#client, this.#spec, this.#spec.path, options, valueFrom);
  }

  /** The value with its path, parameters and stat. */
  readAsZNode(...args: Provided<Complete<Open>, [options?: WaitOptions]>): Promise<ZNode<output<Type>, NodeParams>>;
  readAsZNode(options?: WaitOptions): Promise<ZNode<unknown, unknown>> {
    const spec = this.#spec;
    return readModel(this.#client, spec, options, (node) => toZNode(spec, "read", spec.path.fullPath(), node));
  }

  /** Creates the node or replaces its value. With `version` it is an `update`. */
  set(...args: Provided<Complete<Open>, [value: input<Type>, options?: UpdateOptions]>): Promise<WriteResult>;
  set(value: unknown, options?: UpdateOptions): Promise<WriteResult> {
    return set(this.#client, this.#spec, value, options);
  }

  /** Creates the node, or fills a directory. `NODE_EXISTS` if there is a model already. */
  create(...args: Provided<Creatable<Open, Typed>, [value: input<Type>, options?: WaitOptions]>): Promise<WriteResult>;
  async create(value: unknown, options?: WaitOptions): Promise<WriteResult> {
    checkOptionNames("create", options, WAIT_OPTIONS);
    return await create(
      this.#client,
      this.#spec,
      encode(this.#spec, "create", value, String(pathToCreate(this.#spec))),
      options,
    );
  }

  /** Replaces the value. With `version`, unknown stored fields are kept. `NO_NODE` if the node does not exist. */
  update(...args: Provided<Complete<Open>, [value: input<Type>, options?: UpdateOptions]>): Promise<WriteResult>;
  async update(value: unknown, options?: UpdateOptions): Promise<WriteResult> {
    checkOptionNames("update", options, UPDATE_OPTIONS);
    return await update(this.#client, this.#spec, encode(this.#spec, "update", value), options);
  }

  /**
   * Reads, changes and writes the value, again if another writer came between. Unknown stored fields are kept.
   *
   * One client's calls on a node take turns. A function or pause that lasts over a second lets the next call go ahead,
   * and is allowed twice as long at its next try. A function that sets or modifies its own node makes its own write
   * conflict: the tenth time, that is `BAD_ARGUMENTS`.
   *
   * Each try gets a fresh copy of the value, after a random pause of up to half a second. It also starts again if the
   * node was deleted and created again, unless its write is on its way by then.
   */
  modify(
    ...args: Provided<Complete<Open>, [change: Change<output<Type>>, options?: ModifyOptions<input<Type>>]>
  ): Promise<ZNode<output<Type>, NodeParams>>;
  async modify(change: unknown, options?: ModifyOptions): Promise<ZNode<unknown, unknown>> {
    checkOptionNames("modify", options, ["initial", "retry", ...WAIT_OPTIONS]);
    return await modify(this.#client, this.#spec, change as Change<unknown>, options);
  }

  /** Deletes the node. One with children is `NOT_EMPTY`, unless `recursive` deletes them too. */
  delete(...args: Provided<Complete<Open>, [options?: DeleteOptions]>): Promise<void>;
  delete(options?: DeleteOptions): Promise<void> {
    const { history } = this.#spec.definition;
    if (history) return deleteModel(this.#client, history, this.#spec.path, options);
    return this.#client.delete(this.#spec.path, options);
  }

  /** The node's stat, or `null` if there is no model. The data is not validated. */
  exists(...args: Provided<Complete<Open>, [options?: WaitOptions]>): Promise<Stat | null>;
  exists(options?: WaitOptions): Promise<Stat | null> {
    return statOf(this.#client, this.#spec, options);
  }

  /** The paths of the models one level down, sorted. Their data is not validated. */
  children(...args: Provided<Complete<Open>, [options?: WaitOptions]>): Promise<ZPath[]>;
  async children(options?: WaitOptions): Promise<ZPath[]> {
    checkOptionNames("children", options, WAIT_OPTIONS);
    return await childPaths(this.#client, this.#spec, options);
  }

  /** The models one level down, read with this model's type and sorted by path. */
  childrenAsZNodes(
    ...args: Provided<Complete<Open>, [options?: ListOptions]>
  ): Promise<ZNode<output<Type>, NodeParams>[]>;
  async childrenAsZNodes(options?: ListOptions): Promise<ZNode<unknown, unknown>[]> {
    checkOptionNames("childrenAsZNodes", options, LIST_OPTIONS);
    return await childNodes(this.#client, this.#spec, options);
  }

  /**
   * The value, as soon as there is a valid one that meets the predicate. A short-lived value may be missed.
   *
   * The predicate must be synchronous. A `TIMEOUT` names the fault if the node is invalid at that time. Closing the
   * client rejects the call with `CLOSED`.
   */
  waitFor(...args: Provided<Complete<Open>, [options?: WaitOptions]>): Promise<output<Type>>;
  waitFor(
    ...args: Provided<
      Complete<Open>,
      [predicate: ((value: output<Type>) => boolean) | undefined, options?: WaitOptions]
    >
  ): Promise<output<Type>>;
  waitFor(first?: WaitOptions | ((value: never) => boolean), options?: WaitOptions): Promise<unknown> {
    return typeof first === "function"
      ? waitFor(this.#client, this.#spec, first as (value: unknown) => boolean, options)
      : waitFor(this.#client, this.#spec, () => true, first ?? options);
  }

  /** The newest valid value, again at each change. The options' callbacks tell when the last one is not current. */
  values(...args: Provided<Complete<Open>, [options?: ValuesOptions]>): Subscription<output<Type>>;
  values(options?: ValuesOptions): Subscription<unknown> {
    checkOptionNames("values", options, VALUES_OPTIONS);
    return subscribe((sink) => new ValueSource(this.#client, this.#spec, sink, options), options);
  }

  /** Creates the node in a `client.transaction`, with its parents. */
  createOp(...args: Provided<Creatable<Open, Typed>, [value: input<Type>]>): CreateOp;
  createOp(value: unknown): CreateOp {
    const path = pathToCreate(this.#spec);
    const data = encode(this.#spec, "createOp", value, String(path));
    return this.#writeOp({ type: "create", path: path, data, ...this.#spec.definition.node });
  }

  /** An `update` in a `client.transaction`. */
  updateOp(...args: Provided<Complete<Open>, [value: input<Type>, options?: VersionOptions]>): SetDataOp;
  updateOp(value: unknown, options?: VersionOptions): SetDataOp {
    checkOptionNames("updateOp", options, ["version"]);
    checkHasValue(this.#spec, "updateOp");
    const data = encode(this.#spec, "updateOp", value);
    const op = { type: "setData", path: pathOf(this.#spec), data, version: options?.version } as const;
    return this.#writeOp({ ...op, [KEPT_ACL]: this.#spec.definition.node.acl });
  }

  /** Deletes the node in a `client.transaction`. */
  deleteOp(...args: Provided<Complete<Open>, [options?: VersionOptions]>): DeleteOp;
  deleteOp(options?: VersionOptions): DeleteOp {
    checkOptionNames("deleteOp", options, ["version"]);
    return this.#writeOp({ type: "delete", path: pathOf(this.#spec), version: options?.version });
  }

  /** Fails a `client.transaction` unless the node exists, with this version if one is given. */
  checkOp(...args: Provided<Complete<Open>, [options?: VersionOptions]>): CheckOp;
  checkOp(options?: VersionOptions): CheckOp {
    checkOptionNames("checkOp", options, ["version"]);
    return internalsOf(this.#client).bind({ type: "check", path: pathOf(this.#spec), version: options?.version });
  }

  /** Every model that matches the template, sorted by path. It sets no watch, and is no snapshot of one moment. */
  list(options?: ListOptions): Promise<ZNode<output<Type>, NodeParams>[]>;
  async list(options?: ListOptions): Promise<ZNode<unknown, unknown>[]> {
    checkOptionNames("list", options, LIST_OPTIONS);
    return await list(this.#client, this.#spec, options);
  }

  /** Events for every model that matches the template, starting with those that exist. */
  watch(options?: SubscriptionOptions): Subscription<WatchEvent<output<Type>, NodeParams>>;
  watch(options?: SubscriptionOptions): Subscription<unknown> {
    checkOptionNames("watch", options, SUBSCRIPTION_OPTIONS);
    return watch(this.#client, this.#spec, options);
  }

  /**
   * Every model that matches the template, in memory. It resolves once they are loaded; close it when done.
   *
   * To cache the children of a node, use `model.child(ZPath.parameter("name")).cached()`.
   */
  cached(options?: WaitOptions): Promise<ModelCache<output<Type>, Open, NodeParams, Typed>>;
  async cached(options?: WaitOptions): Promise<object> {
    checkOptionNames("cached", options, WAIT_OPTIONS);
    return await ModelCache.load(this.#client, this.#spec, options);
  }

  #writeOp<O extends CreateOp | SetDataOp | DeleteOp>(op: O): O {
    return markOp(internalsOf(this.#client).bind(op), this.#client, this.#spec);
  }
}
