import { type AsyncClient, ConfigSpec, LiveConfig, type LiveConfigOptions } from "zkmodel";
import { z } from "zod";

declare const client: AsyncClient;
const Settings = z.object({ pool: z.int().default(4) });
const Spec = ConfigSpec.of(Settings, { layers: [] });

export const configs: LiveConfig<{ pool: number }>[] = [
  await LiveConfig.open(client, Spec),
  await LiveConfig.open(client, Spec, { fallback: {} }),
  await LiveConfig.open(client, Settings, { layers: [], fallback: { file: "config.json" } }),
  await LiveConfig.open<typeof Settings>(client, Settings, { layers: [] }),
];

export const options: Parameters<typeof LiveConfig.open>[2] = { layers: [] };
await LiveConfig.open(client, JSON.parse("a type that is any"), { layers: [] });

// error: Property 'size' does not exist on type '{ readonly pool: number; }'
(await LiveConfig.open(client, Spec)).current.size;

export function withType<Type extends z.ZodType>(
  type: Type,
  options: LiveConfigOptions<z.input<Type>>,
): Promise<LiveConfig<z.output<Type>>> {
  return LiveConfig.open(client, type, options);
}

declare const AnySpec: ConfigSpec;
await LiveConfig.open(client, AnySpec, { fallback: {} });

export function withSpec<Type extends z.ZodType>(spec: ConfigSpec<Type>): Promise<LiveConfig<z.output<Type>>> {
  return LiveConfig.open(client, spec);
}

await LiveConfig.open(client, Settings, {
  // error: Type 'string' is not assignable to type 'number'
  layers: [{ values: { pool: "16" } }],
});

await LiveConfig.open(client, Spec, {
  // error: 'path' does not exist in type 'FallbackOptions'
  fallback: { path: "config.json" },
});

await LiveConfig.open(client, Spec, {
  // error: 'layers' does not exist in type 'OpenConfigOptions'
  layers: [],
});

// error: Expected 3 arguments
await LiveConfig.open(client, Settings);
