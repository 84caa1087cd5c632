import type { $ZodType, output } from "zod/v4/core";
import type { IsDynamic, Listed, NodeName, Params, WithChild } from "../zpath/index.js";

/** The condition of a call that needs every parameter: anything if none is open, else a sentence that the error shows. */
export type Complete<Open extends readonly string[]> =
  IsDynamic<Open> extends true
    ? unknown
    : Open extends readonly []
      ? unknown
      : `Fill ${Listed<Open>} with resolved() first`;

/** The condition of a create, which leaves open the parameter that the server numbers. */
export type Creatable<Open extends readonly string[], Typed> = Typed extends { readonly "/counter": infer Counter }
  ? Complete<Open extends readonly [...infer Others extends string[], Counter] ? Others : Open>
  : Complete<Open>;

/**
 * A method's arguments, or in their place the sentence of a condition that is not met. As the type of `this`, the
 * sentence would come after the model's whole type in the error.
 */
export type Provided<Condition, Args extends unknown[]> = unknown extends Condition ? Args : Condition & Args;

/** The parameters of a model's nodes: of their type if `Typed` has one, and else strings. */
export type TypedParams<Open extends readonly string[], Typed> = [keyof Typed] extends [never]
  ? Params<Open>
  : IsDynamic<Open> extends true
    ? Params<Open> & Partial<Omit<Typed, "/counter">>
    : { readonly [Name in Open[number]]: Name extends keyof Typed ? Typed[Name] : string };

/** The parameters of a model's nodes after one more name or parameter. */
export type ChildParams<NodeParams, Open extends readonly string[], Child, Typed> = [Child] extends [NodeName]
  ? NodeParams
  : Flat<NodeParams & TypedParams<WithChild<Open, Child>, Typed>>;

/** The `params` option. */
export type ParamTypes = Readonly<Record<string, $ZodType>>;

/** Has a sentence, which the compiler's error then shows, for each key of `params` that is no parameter. */
export type KnownParams<Open extends readonly string[], Types> = {
  readonly [Name in keyof Types]: Name extends Open[number]
    ? unknown
    : `Unknown parameter {${Name & string}}. Parameters: ${Listed<Open>}`;
} & { readonly [Name in Open[number]]?: $ZodType };

/**
 * The value of each parameter that has a type. The key `/counter`, which no parameter can have, names the one that the
 * server numbers.
 */
export type ValuesOf<Types, Template, Mode> = [Types] extends [infer Given extends ParamTypes]
  ? [Given] extends [never]
    ? unknown
    : Flat<{ readonly [Name in keyof Given]: output<Given[Name]> } & CounterOf<Given, Template, Mode>>
  : unknown;

type CounterOf<Types extends ParamTypes, Template, Mode> = [Mode] extends [`${string}-sequential`]
  ? {
      readonly [Name in keyof Types & string as Template extends `${string}{${Name}}`
        ? output<Types[Name]> extends number | bigint
          ? "/counter"
          : never
        : never]: Name;
    }
  : unknown;

type Flat<Fields> = { [Name in keyof Fields]: Fields[Name] } & {};
