import type { IsDynamic, Listed, NodeName, Params, WithChild } from "../zpath/index.js";

/** The `this` of a call that needs every parameter: anything if none is open, else a sentence that the error shows. */
export type Complete<Open extends readonly string[]> =
  IsDynamic<Open> extends true
    ? unknown
    : Open extends readonly []
      ? unknown
      : `Fill ${Listed<Open>} with resolved() first`;

/** The parameters of a model's nodes after one more name or parameter. */
export type ChildParams<NodeParams, Open extends readonly string[], Child> = [Child] extends [NodeName]
  ? NodeParams
  : Flat<NodeParams & Params<WithChild<Open, Child>>>;

type Flat<Fields> = { [Name in keyof Fields]: Fields[Name] } & {};
