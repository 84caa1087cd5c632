import { Schema, SchemaRegistry } from "../../../src/schema/index.js";
import { typeOf } from "../same.js";

declare const spec: { readonly name: "database"; schema(): Schema };
const registry = new SchemaRegistry([spec, Schema.of("/a")]);

typeOf(registry.entries).is<readonly [typeof spec, Schema]>();
export const bare: SchemaRegistry = registry;

// error: not assignable to type 'RegistryEntry'
new SchemaRegistry(["/a"]);
// error: not assignable to type 'Allowance | undefined'
Schema.of("/a", { ephemeral: true });
// error: 'Promise<boolean>' is not assignable
Schema.of("/a", { validate: async () => true });
