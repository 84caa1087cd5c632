import { defineConfig } from "tsup";

// One ES module build serves `import` and `require` alike, so a process never holds two copies of `ZkError`.
// The declarations come from `tsc`, which makes them in a fraction of the time.
export default defineConfig({
  entry: {
    index: "src/index.ts",
    recipes: "src/recipes/index.ts",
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
  silent: true,
});
