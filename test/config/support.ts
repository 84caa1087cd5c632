import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { vi } from "vitest";
import { connect } from "zkmodel";
import { FaultProxy } from "zkmodel/testing";
import { z } from "zod";
import { wireDriver } from "../../src/driver/wire.js";
import { test as base, sharedServer } from "../support/index.js";

export const drivers = [
  ["persistent", wireDriver],
  ["one-shot", { ...wireDriver, capabilities: { ...wireDriver.capabilities, persistentWatches: false } }],
] as const;

export const App = z.object({
  level: z.enum(["DEBUG", "INFO", "WARN"]).default("INFO"),
  database: z.object({ url: z.string().default("local"), pool: z.int().min(1).default(4) }).prefault({}),
  features: z.record(z.string(), z.boolean()).default({}),
});

/** Creates nodes, with their parents, in one transaction. */
export function plant(client, nodes: Record<string, string | Uint8Array>) {
  return client.transaction(
    Object.entries(nodes).map(([path, data]) => ({ type: "create", path, data, parents: true })),
  );
}

export const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern
  file: async ({}, use) => {
    const folder = fs.mkdtempSync(join(tmpdir(), "zkmodel-fallback-"));
    await use(join(folder, "config.json"));
    fs.rmSync(folder, { recursive: true });
  },
  // biome-ignore lint/correctness/noEmptyPattern: as above
  warnings: async ({}, use) => {
    const warnings = [];
    const spy = vi.spyOn(process, "emitWarning").mockImplementation((message, { code }) => {
      if (code === "ZKMODEL_FALLBACK_FILE") warnings.push(message);
    });
    await use(warnings);
    spy.mockRestore();
  },
  /** A client that has never had a session, until its proxy is healed. */
  offline: async ({ namespace }, use) => {
    await using proxy = await FaultProxy.start(sharedServer());
    proxy.down();
    await using client = await connect(proxy.connectString, { namespace, wait: false });
    await use({ client, proxy });
  },
});
