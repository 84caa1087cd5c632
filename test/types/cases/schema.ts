import { z } from "zod";
import { type Allowance, ConfigSpec, type DataValidator, type RegistryEntry } from "../../../src/index.js";
import { Schema, SchemaRegistry } from "../../../src/schema/index.js";
import type { EnsembleMember, MemberRole } from "../../../src/testing/index.js";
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

// A user's emitted declarations spell these inferred types by name, so the entries must export them.
declare const member: EnsembleMember;
declare const anyRegistry: SchemaRegistry;
export const rule: Allowance = Schema.of("/a").watched;
export const validator: DataValidator | undefined = Schema.of("/a").validate;
export const entries: readonly RegistryEntry[] = anyRegistry.entries;
export const role: Promise<MemberRole> = member.role();

const config = ConfigSpec.of(z.object({ pool: z.int() }), { layers: [{ tree: "/shop" }] });
export const withConfig: SchemaRegistry = new SchemaRegistry([config, spec]);
export const schemas: Schema[] = entries.map((entry) => (entry instanceof Schema ? entry : entry.schema()));
