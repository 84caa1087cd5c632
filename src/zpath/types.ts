/** What can stand for one node name. */
export type NodeName = string | number | bigint | { nodeName(): string };

/** A place in a template that one node name fills. */
export interface Parameter<Name extends string = string> {
  readonly parameter: Name;
}

/** The texts that a path has in the places of a template's parameters. */
export type Params<Open extends readonly string[]> = { readonly [Name in Open[number]]: string };

/** Whether the parameters are known only at run time. */
export type IsDynamic<Open extends readonly string[]> = number extends Open["length"] ? true : false;

/** The names of parameters for a message: `{env}, {name}`. */
export type Listed<Open extends readonly unknown[]> = Open extends readonly [infer First extends string, ...infer Rest]
  ? Rest extends readonly []
    ? `{${First}}`
    : `{${First}}, ${Listed<Rest>}`
  : "none";

// A record keyed by `string` or by a pattern such as `a${string}` has no required key.
type IsLiteral<Text extends string> = Record<never, never> extends Record<Text, unknown> ? false : true;

type FreeId<Open extends readonly string[], Count extends unknown[] = [1]> = (
  Count extends [1]
    ? "id"
    : `id${Count["length"]}`
) extends infer Name extends string
  ? Name extends Open[number]
    ? FreeId<Open, [...Count, 1]>
    : Name
  : never;

/** The open parameters after one more name or parameter. */
export type WithChild<Open extends readonly string[], Child> =
  IsDynamic<Open> extends true
    ? string[]
    : [Child] extends [NodeName]
      ? Open
      : [Child] extends [Parameter<infer Name>]
        ? IsLiteral<Name> extends true
          ? [...Open, Name extends "" ? FreeId<Open> : Name]
          : string[]
        : string[];

/** The open parameters after more names and parameters. */
export type WithChildren<
  Open extends readonly string[],
  Children extends readonly unknown[],
> = Children extends readonly [infer First, ...infer Rest]
  ? WithChildren<WithChild<Open, First>, Rest>
  : Children extends readonly NodeName[]
    ? Open
    : string[];

type Scan<Text extends string, Open extends readonly string[]> = Text extends `${string}{${infer Name}}${infer Rest}`
  ? Scan<Rest, WithChild<Open, Parameter<Name>>>
  : Open;

/** The parameters of a template, in order: `["env"]` for `"/config/{env}"`, `string[]` if it is not a literal. */
export type ParametersOf<Template extends string> = Template extends unknown
  ? IsLiteral<Template> extends true
    ? Scan<Template, []>
    : string[]
  : never;

/**
 * The bound for the arguments of `resolved`. It is loose, so that `CheckedValues` is what reports a mistake, and it
 * names the parameters, so that editors complete them.
 */
export type Values<Open extends readonly string[], Typed = unknown> = readonly (
  | NodeName
  | Typed[keyof Typed]
  | { readonly [Name in Open[number]]?: NodeName }
  | object
)[];

type KeysOf<Named> = `${keyof Named & (string | number)}`;

type UnknownKeys<Open extends readonly string[], Named> =
  string extends KeysOf<Named> ? never : Exclude<KeysOf<Named>, Open[number]>;

type HasSurplus<Open extends readonly string[], Given extends readonly unknown[]> =
  IsDynamic<Open> extends true ? false : `${Open["length"]}` extends keyof Given ? true : false;

/** What a parameter takes: a value of its type if `Typed` has one, and else anything that can stand for a name. */
export type ValueFor<Typed, Name> = Name extends keyof Typed
  ? Typed[Name]
  : string extends Name
    ? NodeName | Typed[keyof Typed]
    : NodeName;

type IsByName<Open extends readonly string[], Given extends readonly unknown[], Typed> = Given extends readonly [
  infer Only,
]
  ? [Only] extends [NodeName | boolean | null | undefined | Date | ValueFor<Typed, Open[0]>]
    ? false
    : true
  : false;

type TooMany<Open extends readonly string[]> = [`Too many values. Open parameters: ${Listed<Open>}`, ...unknown[]];

type Expected<Open extends readonly string[], Given extends readonly unknown[], Typed> =
  IsByName<Open, Given, Typed> extends true
    ? [UnknownKeys<Open, Given[0]>] extends [never]
      ? [ByName<Given[0], Typed>]
      : [`Unknown parameter {${UnknownKeys<Open, Given[0]>}}. Open parameters: ${Listed<Open>}`]
    : HasSurplus<Open, Given> extends true
      ? TooMany<Open>
      : { [At in keyof Given]: ValueFor<Typed, At extends keyof Open ? Open[At] : Open[number]> };

type ByName<Named, Typed> = { readonly [Name in keyof Named]: ValueFor<Typed, Name> };

/**
 * The arguments of `resolved` if they fit, else what was expected or a sentence in their place, which the compiler's
 * error then shows. `Typed` has the value of each parameter that has a type.
 */
export type CheckedValues<Open extends readonly string[], Given extends readonly unknown[], Typed = unknown> = [
  keyof Typed,
] extends [never]
  ? CheckedNames<Open, Given>
  : Given extends Readonly<Expected<Open, Given, Typed>>
    ? Given
    : Expected<Open, Given, Typed>;

type CheckedNames<Open extends readonly string[], Given extends readonly unknown[]> = Given extends readonly NodeName[]
  ? HasSurplus<Open, Given> extends true
    ? TooMany<Open>
    : Given
  : Given extends readonly [infer Named]
    ? [UnknownKeys<Open, Named>] extends [never]
      ? [{ readonly [Name in keyof Named]: NodeName }]
      : [`Unknown parameter {${UnknownKeys<Open, Named>}}. Open parameters: ${Listed<Open>}`]
    : ["Give one object with values by name, or only values by position", ...unknown[]];

type Without<Open extends readonly unknown[], Names> = Open extends readonly [infer First extends string, ...infer Rest]
  ? First extends Names
    ? Without<Rest, Names>
    : [First, ...Without<Rest, Names>]
  : [];

type Drop<Open extends readonly string[], Given extends readonly unknown[]> = Given extends readonly [
  unknown,
  ...infer MoreGiven,
]
  ? Open extends readonly [string, ...infer MoreOpen extends string[]]
    ? Drop<MoreOpen, MoreGiven>
    : []
  : Given extends readonly []
    ? Open
    : string[];

type UncertainKeys<Named> = {
  [Name in keyof Named]-?: Record<never, never> extends Pick<Named, Name> ? Name : never;
}[keyof Named];

/** The parameters that stay open after `resolved(...given)`; `string[]` where only the run time can tell. */
export type Remaining<Open extends readonly string[], Given extends readonly unknown[], Typed = unknown> = [
  keyof Typed,
] extends [never]
  ? Unfilled<Open, Given>
  : IsByName<Open, Given, Typed> extends true
    ? Unfilled<Open, Given>
    : Unfilled<Open, { [At in keyof Given]: string }>;

type Unfilled<Open extends readonly string[], Given extends readonly unknown[]> =
  IsDynamic<Open> extends true
    ? string[]
    : Given extends readonly NodeName[]
      ? Drop<Open, Given>
      : Given extends readonly [infer Named]
        ? [UncertainKeys<Named>] extends [never]
          ? Without<Open, KeysOf<Named>>
          : string[]
        : string[];

/** The parameters of a parent. The type does not say whether a template's last name is a parameter. */
export type OfParent<Open extends readonly string[]> = Open extends readonly [] ? [] : string[];
