import { defineConfig } from "tsup";

// Under tsx every closure is given its name as it is made, which would slow the simulation down a lot.
export default defineConfig({
  entry: ["test/simulation/run.ts"],
  outDir: ".cache/simulation",
  format: "esm",
  target: "node20",
  removeNodeProtocol: false,
  loader: { ".cjs": "copy" },
  splitting: true,
  silent: true,
});
