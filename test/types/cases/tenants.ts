import { type AsyncClient, type ConfigLayer, ConfigSpec, LiveConfig, springLayers, ZPath } from "zkmodel";
import { z } from "zod";

declare const client: AsyncClient;
declare const layers: ConfigLayer<{ pool?: number }>[];
declare const host: string;
const Settings = z.object({ pool: z.int().default(4) });
const Tenant = ConfigSpec.of(Settings, {
  layers: [
    { values: { pool: 2 } },
    { document: "/regions/{region}", serializer: "yaml" },
    { tree: ZPath.parseWithIds("/regions/{region}/tenants/{tenant}") },
    { document: ZPath.parse("/{literal}") },
    { env: "SHOP_" },
  ],
  params: { tenant: z.int() },
});

export const names: readonly ["region", "tenant"] = Tenant.parameters;
export const specs: ConfigSpec<typeof Settings>[] = [Tenant, Tenant.resolved("eu")];
export const configs: LiveConfig<{ pool: number }>[] = [
  await LiveConfig.open(client, Tenant.resolved("eu", 7)),
  await LiveConfig.open(client, Tenant.resolved({ tenant: 7 }).resolved({ region: "eu" })),
  await LiveConfig.open(client, ConfigSpec.of(Settings, { layers })),
  await LiveConfig.open(client, ConfigSpec.of(Settings, { layers: [{ tree: `/hosts/${host}` }] })),
  await LiveConfig.open(
    client,
    ConfigSpec.of(Settings, { layers: [...springLayers({ name: "a" }), { tree: "/{id}" }] }).resolved({ id: 1 }),
  ),
];

// error: Fill {tenant} with resolved() first, or use LiveConfig.openAll
await LiveConfig.open(client, Tenant.resolved("eu"));

// error: Unknown parameter {tennant}. Open parameters: {region}, {tenant}
Tenant.resolved({ tennant: 7 });

// error: Type 'string' is not assignable to type 'number'
Tenant.resolved({ tenant: "7" });

ConfigSpec.of(Settings, {
  layers: [{ document: "/{a}" }],
  // error: Unknown parameter {b}. Parameters: {a}
  params: { b: z.int() },
});

ConfigSpec.of(Settings, {
  // error: 'size' does not exist
  layers: [{ values: { size: 1 } }, { document: "/{a}" }],
});

ConfigSpec.of(Settings, {
  // error: 'requird' does not exist
  layers: [{ document: "/{a}", requird: true }],
});
