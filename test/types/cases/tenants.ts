import { type AsyncClient, type ConfigLayer, ConfigSpec, LiveConfig, springLayers, ZPath } from "zkmodel";
import { z } from "zod";
import { typeOf } from "../same.js";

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

const tenants = await LiveConfig.openAll(client, Tenant.resolved("eu"), { id: "web-1" });
typeOf(tenants.get({ tenant: 7 })?.value.pool).is<number | undefined>();
typeOf(tenants.get(7)?.params).is<{ readonly region: string; readonly tenant: number } | undefined>();
for await (const event of tenants.watch()) if (event.type === "added") tenants.get(event.params);
for await (const pool of (await LiveConfig.open(client, Tenant.resolved("eu", 7))).select((all) => all.pool)) {
  typeOf(pool).is<number>();
}

// error: Argument of type '[{ tennant: number; }]' is not assignable
tenants.get({ tennant: 7 });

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
