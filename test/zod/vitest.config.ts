import { defineConfig } from "vitest/config";
import { common, globalSetup, projectsOf, testFiles } from "../../vitest.config.js";

/** The package that stands in for zod. `ZOD` names another alias, to try a version between the oldest and the newest. */
const zod = process.env.ZOD ?? "zod-oldest";

const base = defineConfig({
  ...common,
  resolve: {
    alias: [
      ...common.resolve.alias,
      { find: /^zod$/, replacement: `${zod}/v4` },
      { find: /^zod\/mini$/, replacement: `${zod}/v4-mini` },
      { find: /^zod\//, replacement: `${zod}/` },
    ],
  },
});
const files = testFiles.filter((file) => /^test\/(codec|shape|config|zod)\/|^test\/model\/params\./.test(file));

export default defineConfig({ ...base, test: { ...base.test, globalSetup, projects: projectsOf(files, base) } });
