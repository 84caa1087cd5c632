import { readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const fromRoot = (path: string): string => fileURLToPath(new URL(path, import.meta.url));
const entries: Record<string, [string]> = JSON.parse(readFileSync(fromRoot("tsconfig.json"), "utf8")).compilerOptions
  .paths;

/** What every run of the tests on the source has in common. */
export const common = defineConfig({
  // Node 20 cannot parse `await using`.
  oxc: { target: "node20" },
  resolve: {
    alias: Object.entries(entries).map(([name, [source]]) => ({
      find: new RegExp(`^${name}$`),
      replacement: fromRoot(source),
    })),
  },
  test: {
    // Many tests store bad data on purpose, and do not listen for it.
    execArgv: ["--disable-warning=ZKMODEL_UNHEARD_PROBLEM"],
    maxWorkers: 4,
    maxConcurrency: 8,
    testTimeout: 90_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 20_000, interval: 25 } },
  },
});

export const globalSetup = "test/support/global-setup.ts";

const CHANGES_GLOBALS = /\bvi\.(?!fn\b|waitFor\b)|z\.config\(|process\.on\b|process\.env\.\w+ = /;

/** The test files, but for those of the package and the browser, which have their own runs. */
export const testFiles = readdirSync(fromRoot("test"), { withFileTypes: true })
  .filter(({ name }) => name !== "package")
  .flatMap((entry) =>
    entry.isDirectory()
      ? readdirSync(fromRoot(`test/${entry.name}`), { recursive: true }).map((file) => `${entry.name}/${file}`)
      : entry.name,
  )
  .map((file) => `test/${file.replaceAll("\\", "/")}`)
  .filter((file) => file.endsWith(".test.ts") && !file.startsWith("test/console/browser/"));

/** Importing the library anew takes a second for each file, so those that change nothing global share their processes. */
export function projectsOf(files: readonly string[], base = common) {
  const isolated = files.filter((file) => CHANGES_GLOBALS.test(readFileSync(fromRoot(file), "utf8")));
  return [
    { name: "shared", include: files.filter((file) => !isolated.includes(file)), isolate: false },
    { name: "isolated", include: isolated },
  ].map((test) => ({ ...base, test: { ...base.test, ...test } }));
}

export default defineConfig({
  ...common,
  test: {
    ...common.test,
    globalSetup,
    projects: projectsOf(testFiles),
    coverage: { include: ["src/**/*.ts"], reporter: ["text-summary", "html"], reportOnFailure: true },
  },
});
