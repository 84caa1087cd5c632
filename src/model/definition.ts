import type { $ZodType } from "zod/v4/core";
import { checkMode, copyAcl, isEphemeral, isSequential, type NodeOptions } from "../async/index.js";
import { type Codec, createCodec, type SerializerOption } from "../codec/index.js";
import { badArgument, checkOptionNames } from "../common/index.js";
import { checkModelHistory, type HistoryOptions } from "../history/index.js";
import type { JsonSchema, SchemaOptions } from "../schema/index.js";
import { defOf, type Limits } from "../shape/index.js";
import type { AnyZPath } from "../zpath/index.js";
import { checkParams } from "./params.js";

/** How a model is stored, and the rules that it brings to a registry. */
export interface ModelOptions<Input = unknown, Name extends string = string>
  extends Pick<NodeOptions, "mode" | "ttlMs" | "acl" | "compress">,
    Pick<SchemaOptions, "documentation" | "watched" | "canBeDeleted" | "metadata"> {
  /** Names the model in errors, in a registry and in the events of `watchModels`. Default: the template. */
  readonly name?: Name | undefined;
  /** Default: `"auto"`, which is plain JSON unless the type names something that JSON cannot hold. */
  readonly serializer?: SerializerOption<Input> | undefined;
  /** Whether writes create missing parents. Default: `true`. The server deletes empty `"container"` parents. */
  readonly parents?: boolean | "container" | undefined;
  /** Bounds on size and nesting, for reads and writes. */
  readonly limits?: Limits | undefined;
  /**
   * Each write also records what it replaced, when and by whom, in the same transaction, under this path.
   * `zkmodel history` shows the records, and `zkmodel rollback` restores from them.
   */
  readonly history?: string | HistoryOptions | undefined;
  /**
   * Turns an old stored shape into today's, before validation. It sees every document, today's too.
   *
   * It gets the text of a text model, and nested strings for properties. In YAML, a number in a field that the type does
   * not know is given as text if it would lose its spelling, as `1.10` would. Keys come as they are stored. In YAML and
   * properties, return them spelled as their fields are.
   */
  readonly upgrade?: ((stored: unknown) => unknown) | undefined;
}

/** The options of `ModelSpec.of`: those of any model, and those that depend on the template. */
export interface SpecOptions<
  Input = unknown,
  Name extends string = string,
  Types = unknown,
  Mode extends ModelOptions["mode"] = ModelOptions["mode"],
> extends ModelOptions<Input, Name> {
  readonly mode?: Mode;
  /**
   * A zod type for some of the parameters. A name that spells no value of its type is no node of the model.
   *
   * A codec must encode exactly as the tree's other writers do. `encodeURIComponent` differs from Java's `URLEncoder` in
   * spaces and `!'()~`, so names such as Dubbo's need this one:
   *
   * ```ts
   * z.codec(z.string(), z.string(), {
   *   decode: (name) => decodeURIComponent(name.replaceAll("+", " ")),
   *   encode: (text) => new URLSearchParams({ "": text }).toString().slice(1),
   * });
   * ```
   */
  readonly params?: Types | undefined;
}

/** The part of a model that does not depend on its path. Derived specs share it. */
export interface Definition {
  readonly type: $ZodType;
  readonly codec: Codec<unknown, unknown>;
  readonly compress: boolean;
  /** The type of the parameters with these names, in any template. */
  readonly params: ReadonlyMap<string, $ZodType>;
  /** False for `z.void()`: that the node exists is the value, and its bytes are neither fetched nor changed. */
  readonly hasData: boolean;
  /** The options of the model's nodes. `compress` is left out, since the codec has applied it. */
  readonly node: NodeOptions;
  readonly history: HistoryOptions | undefined;
  readonly rules: SchemaOptions;
}

const OPTIONS = [
  "name",
  "params",
  "serializer",
  "mode",
  "ttlMs",
  "acl",
  "compress",
  "parents",
  "limits",
  "history",
  "upgrade",
  "documentation",
  "watched",
  "canBeDeleted",
  "metadata",
] as const;

/** Checks the options, all but those that `Schema` checks, and copies them. */
export function define(template: AnyZPath, type: $ZodType, options: SpecOptions): Definition {
  checkOptionNames("a model", options, OPTIONS);
  const { ttlMs, parents = true, documentation, watched, canBeDeleted, metadata } = options;
  if (typeof parents !== "boolean" && parents !== "container") {
    throw badArgument('parents must be true, false or "container"');
  }
  const acl = copyAcl(options.acl);
  const mode = checkMode(options);
  const codec = createCodec(type, options);
  // A serializer or an upgrade asks for bytes, whatever the type.
  const hasData = !isVoid(type) || (options.serializer ?? "auto") !== "auto" || !!options.upgrade;
  const dataRules: SchemaOptions = {
    validate(data, path) {
      if (data.length > 0) codec.decode(data, path);
    },
    jsonSchema: () => codec.jsonSchema() as JsonSchema,
  };
  return {
    type,
    codec,
    hasData,
    params: checkParams(options.params, template),
    history: options.history === undefined ? undefined : checkModelHistory(options.history, template, mode),
    compress: options.compress === true,
    node: { mode, ttlMs, parents, acl },
    rules: {
      documentation,
      watched,
      canBeDeleted,
      metadata,
      ephemeral: isEphemeral(mode) ? "must" : "cannot",
      sequential: isSequential(mode) ? "must" : "cannot",
      ...(hasData && dataRules),
    },
  };
}

/** Whether `undefined` is the type's only value. A lazy type is not opened, as it may name a constant defined later. */
function isVoid(type: $ZodType): boolean {
  const def = defOf(type);
  switch (def.type) {
    case "optional":
    case "readonly":
    case "default":
    case "prefault":
    case "catch":
      return isVoid(def.innerType);
    case "union":
      return def.options.every(isVoid);
    default:
      return def.type === "void" || def.type === "undefined";
  }
}

/** A node without data only holds other nodes. It is no model, unless the model has no data either. */
export function isDirectory({ hasData }: Definition, dataLength: number): boolean {
  return hasData && dataLength === 0;
}
