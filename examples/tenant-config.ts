// The config of tenant-service.ts. It has a file of its own so that `zkmodel --models` can load it.
import { ConfigSpec } from "zkmodel";
import { z } from "zod";

const Settings = z.object({
  greeting: z.string().default("Hello"),
  seats: z.int().min(1).default(5),
});

export const Tenant = ConfigSpec.of(Settings, {
  name: "tenants",
  layers: [{ document: "/defaults" }, { document: "/regions/{region}" }, { document: "/tenants/{tenant}/config" }],
  instances: "/instances/tenants",
});
