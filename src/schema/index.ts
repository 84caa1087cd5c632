export { type CuratorSchemaOptions, parseCuratorSchemas } from "./curator-file.js";
export { type NodeVerdict, type RegistryEntry, SchemaRegistry, type SchemaRegistryOptions } from "./registry.js";
export type { CheckedOperation, ExistingNode } from "./rules.js";
export { type Allowance, type DataValidator, type JsonSchema, Schema, type SchemaOptions } from "./schema.js";
