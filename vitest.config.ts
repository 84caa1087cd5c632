import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const fromRoot = (path: string): string => fileURLToPath(new URL(path, import.meta.url));
const entries: Record<string, [string]> = JSON.parse(readFileSync(fromRoot("tsconfig.json"), "utf8")).compilerOptions
  .paths;

export default defineConfig({
  // Node 20 cannot parse `await using`.
  oxc: { target: "node20" },
  resolve: {
    alias: Object.entries(entries).map(([name, [source]]) => ({
      find: new RegExp(`^${name}$`),
      replacement: fromRoot(source),
    })),
  },
  test: {
    include: ["test/**/*.test.ts"],
    exclude: ["test/package/**", "test/console/**"],
    globalSetup: "test/support/global-setup.ts",
    maxWorkers: 3,
    maxConcurrency: 8,
    testTimeout: 90_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 20_000, interval: 25 } },
    coverage: { include: ["src/**/*.ts"], reporter: ["text-summary", "html"], reportOnFailure: true },
  },
});
