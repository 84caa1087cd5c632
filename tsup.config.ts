import { readFileSync } from "node:fs";
import { build, defineConfig } from "tsup";

/** The console's page, with Preact inside, so that users install nothing for it. */
async function buildConsole(): Promise<void> {
  await build({
    config: false,
    entry: { app: "src/console/browser/main.tsx" },
    tsconfig: "src/console/browser/tsconfig.json",
    outDir: "dist/console",
    format: "esm",
    platform: "browser",
    target: "es2022",
    minify: true,
    silent: true,
    banner: { js: `/*! Includes Preact.\n${readFileSync("node_modules/preact/LICENSE", "utf8")}*/` },
  });
}

// One ES module build serves `import` and `require` alike, so a process never holds two copies of `ZkError`.
// The small packages that every import needs are `devDependencies`, and so are bundled: loading their many files took
// a quarter of the time of an import.
// The declarations come from `tsc`, which makes them in a fraction of the time.
export default defineConfig({
  entry: {
    index: "src/index.ts",
    recipes: "src/recipes.ts",
    testing: "src/testing/index.ts",
    native: "src/driver/native/index.ts",
    cli: "src/cli/bin.ts",
  },
  format: "esm",
  target: "node20",
  removeNodeProtocol: false,
  // The file that loads parsers on first use needs a real `require`, so it stays CommonJS.
  loader: { ".cjs": "copy" },
  splitting: true,
  clean: true,
  onSuccess: buildConsole,
  silent: true,
});
