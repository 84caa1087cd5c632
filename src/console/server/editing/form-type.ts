import type { $ZodType } from "zod/v4/core";
import { configsIn, definitionAt, typesOfNode } from "../../../admin/index.js";
import { type Codec, createCodec } from "../../../codec/index.js";
import type { SchemaRegistry } from "../../../schema/index.js";
import { containersOf, isKind, maskKeys, problemsOfInput, storedJsonSchema, valueAt } from "../../../shape/index.js";
import type { FieldIssue, JsonSchema } from "../../protocol.js";

const MAX_ISSUES = 100;

/** The type that a node's form is made from. */
export interface FormType {
  readonly type: $ZodType;
  readonly codec: Codec<unknown, unknown>;
  /** What the node is: a model's, a config's document, which other layers may complete, or one setting in a tree. */
  readonly kind: "model" | "document" | "setting";
}

/** That of the node's model, of the config that it is a document of, or of the one setting that it holds in a tree. */
export function formTypeOf(registries: readonly SchemaRegistry[], path: string): FormType | undefined {
  const model = definitionAt({ registries }, path);
  if (model) return model.hasData ? { type: model.type, codec: model.codec, kind: "model" } : undefined;
  for (const spec of configsIn({ registries })) {
    const layer = spec.layerAt(path);
    if (layer?.kind !== "document") continue;
    const codec = createCodec(spec.type, { serializer: layer.serializer, limits: spec.limits });
    return { type: spec.type, codec, kind: "document" };
  }
  const [type] = typesOfNode(registries, path).flatMap(({ types }) => types);
  const isScalar = (each: $ZodType): boolean =>
    isKind(each, "string", "number", "bigint", "boolean", "enum", "literal");
  if (type === undefined || !containersOf(type).every(isScalar)) return undefined;
  return { type, codec: createCodec(type, { serializer: "text" }), kind: "setting" };
}

/** It has no default or example that may show a secret. */
export function schemaOfForm({ type, kind }: FormType): JsonSchema {
  const schema = JSON.stringify(storedJsonSchema(type, false), (key, value) =>
    kind === "document" && key === "required" && Array.isArray(value) ? undefined : value,
  );
  return JSON.parse(schema);
}

/** What the zod type says of each field. No message quotes a value. */
export function issuesOfForm({ type, kind }: FormType, value: unknown): FieldIssue[] {
  const isPartial = kind === "document";
  return problemsOfInput(type, value)
    .filter(({ kind, field }) => !(isPartial && kind === "missing" && valueAt(value, field) === undefined))
    .slice(0, MAX_ISSUES)
    .map(({ field, reason }) => ({ field: maskKeys(type, field).map(String), message: reason }));
}
