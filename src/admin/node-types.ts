import type { $ZodType } from "zod/v4/core";
import { readSections, unpack } from "../codec/index.js";
import { decodeText } from "../common/index.js";
import type { ConfigSpec } from "../config/index.js";
import type { SchemaRegistry } from "../schema/index.js";
import { isSecretAsWhole, isSecretByName, parseJson, resolveLimits, typesOfValue } from "../shape/index.js";
import { namesOf } from "../zpath/index.js";
import { typesAtName } from "./masking.js";
import { pathInActiveProfile } from "./spring-profiles.js";
import { configsIn, definitionsAt } from "./workspace.js";

/** How one model or config types and reads a node. */
export interface NodeType {
  /** The type of the model or of the whole config. */
  readonly root: $ZodType;
  /** The types that the node's value may have. There are none for a leaf that names no field. */
  readonly types: readonly $ZodType[];
  /** Whether the node lies in a tree, under a name that makes it a secret. */
  readonly isInSecret?: boolean;
  /**
   * The value of each section, as it is stored: without defaults, and with unknown keys. Only a Spring document has
   * more than one. Throws a `ZkError` if the data is invalid.
   */
  readonly read: (data: Buffer) => unknown[];
}

/** One entry for each model of the node, and one for each config that has it in a layer, under any Spring profile. */
export function typesOfNode(registries: readonly SchemaRegistry[], path: string): NodeType[] {
  const modelTypes = definitionsAt({ registries }, path).map(({ codec, type }): NodeType => {
    const read = (data: Buffer): unknown[] => {
      codec.decode(data, path);
      return [codec.readStored(data, path)];
    };
    return { root: type, types: [type], read };
  });
  return [...modelTypes, ...configsIn({ registries }).flatMap((spec) => typeInConfig(spec, path) ?? [])];
}

function typeInConfig(spec: ConfigSpec, nodePath: string): NodeType | undefined {
  // The active profiles usually come from the environment, so an operator's are often not the service's.
  const path = spec.layerAt(nodePath) ? nodePath : (pathInActiveProfile(spec, nodePath) ?? nodePath);
  const layer = spec.layerAt(path);
  if (layer === undefined) return undefined;
  const root = spec.type;
  const limits = resolveLimits(spec.limits);
  const names = namesOf(path).slice(namesOf(layer.path).length);
  const nested = names.reduce<$ZodType[]>(typesAtName, [root]);
  // To Spring a slash is a dot, so several names may be one key of a record.
  const types = nested.length > 0 ? nested : typesAtName([root], names.join("."));
  const read = (data: Buffer): unknown[] => {
    spec.schema().validate?.(data, path);
    if (layer.kind === "document")
      return readSections(data, path, layer.serializer, limits, !!layer.spring).map(({ raw }) => raw);
    const text = decodeText(unpack(data, true, limits, path), path);
    const isJson = types.length > 0 && !typesOfValue(types).some(isSecretAsWhole) && /^\s*[{[]/.test(text);
    return [isJson ? parseJson(text, path, limits) : text];
  };
  const isInSecret = names.some((name, index) =>
    isSecretByName(name, names.slice(0, index + 1).reduce<$ZodType[]>(typesAtName, [root])),
  );
  return { root, types, isInSecret, read };
}
